import pytest

from formats.records import Reader
from tests.fixtures.samples import marc, metadata_of

UNIMARC = "00000naa0 2200000   450 "


def test_a_unimarc_article():
    fields = ("200 1 $aA", "461  1$12001 $aRevue$vvol. 12", "463  1$12001 $aN° 3$vP. 12-34")
    names = ("700  1$aТолстой$gЛев", "701  1$aHugo$bV.$gVictor", "702  1$aBrod$bMax")
    metadata = metadata_of(*fields, *names, leader=UNIMARC)
    assert (metadata.volume, metadata.issue, metadata.pages) == ("12", "3", "12-34")
    assert metadata.dc["creator"] == ["Толстой, Лев", "Hugo, Victor"]
    assert metadata.dc["contributor"] == ["Brod, Max"]


@pytest.mark.parametrize(
    ("codes", "charset", "title"), [("0110", "gbk", "红楼梦研究"), ("0189", "cp1251", "Мы")]
)
def test_unimarc_names_a_national_character_set_second(codes, charset, title):
    fields = (f"100   $a19900101d1972    m  y0chiy{codes}    ea", f"200 1 $a{title}")
    metadata = metadata_of(*fields, leader=UNIMARC, charset=charset)
    assert (metadata.dc["title"], metadata.warnings) == ([title], [])


def test_content_outweighs_the_hint():
    unimarc = marc("101 0 $afre", "200 1 $aTitre$esous-titre", "700  1$aHugo$bVictor")
    record = Reader().read(unimarc, "usmarc")
    assert (record.format, record.family) == ("unimarc", "unimarc")
    assert record.metadata.dc["title"] == ["Titre : sous-titre"]
    assert record.metadata.dc["creator"] == ["Hugo, Victor"]
    assert Reader().read(marc("245 00$aX"), "unimarc").format == "marc21"


def test_unimarc_in_iso5426():
    metadata = metadata_of(b"200 1 $a\x88L'\x89\xc2et\xc2e \xc1a No\xc8el")
    assert (metadata.dc["title"], metadata.sort_title) == (["L'été à Noël"], "été à Noël")
    assert metadata.warnings == []


def test_bodies_keep_their_qualifiers():
    fields = ("710 02$aMusée social$c(Paris)", "712 12$aCongrès$d3$f1999$eLyon$4070")
    metadata = metadata_of("200 1 $aA", *fields, "604   $aHugo$tHernani", leader=UNIMARC)
    assert metadata.dc["creator"] == ["Musée social (Paris)", "Congrès (3 : 1999 : Lyon)"]
    assert metadata.dc["subject"] == ["Hugo. Hernani"]


def test_the_year_of_publication_comes_before_that_of_printing():
    fields = ("200 1 $aA", "214  3$aTours$d2021", "214  0$aParis$d2020")
    metadata = metadata_of(*fields, leader=UNIMARC)
    assert (metadata.place, metadata.dc["date"]) == ("Paris", ["2020"])


def book(*fields, kind="am"):
    return metadata_of(*fields, leader=f"00000n{kind}0 2200000   450 ")


def roles(metadata):
    return [(name.text, name.is_creator, *name.roles) for name in metadata.names]


def test_roles_come_from_numbers_and_else_from_the_statement():
    title = "200 1 $aA$fsous la direction d'Anne Aulne$gtraduit par Eve Orme"
    names = ("701  1$aAulne$bAnne", "701  1$aPin$bPaul$4340", "702  1$aOrme$bEve")
    assert roles(book(title, *names, "702  1$aIf$bIda$4070$4440")) == [
        ("Aulne, Anne", False, "edt"),
        ("Pin, Paul", False, "edt"),
        ("Orme, Eve", False, "trl"),
        ("If, Ida", True, "aut", "ill"),
    ]


def test_cnmarc_has_words_for_roles():
    metadata = book(
        "200 1 $a苔藓$f王明著$g李华译", "701  0$a王明$9wang ming$4著", "702  0$a李华$4译"
    )
    assert roles(metadata) == [("王明", True, "aut"), ("李华", False, "trl")]


@pytest.mark.parametrize(("original", "romanised"), [("$6a01$7ca", "$6a01$7ba"), ("$7ca", "$7ba")])
def test_two_scripts_are_one_name_and_one_title(original, romanised):
    titles = ("200 1 $6a02$7ca$aВойна и мир", "200 1 $6a02$7ba$aVojna i mir")
    metadata = book(*titles, f"700  1{original}$aТолстой$bЛев", f"700  1{romanised}$aTolstoj$bLev")
    assert metadata.dc["title"] == ["Vojna i mir", "Война и мир"]
    assert metadata.details.original_script_title == "Война и мир"
    assert [(n.text, n.original_script) for n in metadata.names] == [
        ("Tolstoj, Lev", "Толстой, Лев")
    ]


@pytest.mark.parametrize(
    ("own", "link", "title"),
    [
        ("1 $aТ. 1", "$12001 $aИстория", "История. Т. 1"),
        ("1 $aТ. 1$eДревность", "$1001x$12001 $aИстория$vТ. 1", "История. Т. 1 : Древность"),
        ("1 $a1870-1914", "$1700 1$aAulne$12001 $aИстория$v2", "История. 2, 1870-1914"),
        ("0 $aПисьма", "$tИстория$v3", "История. 3, Письма"),
        ("1 $a上册", "$12001 $aИстория", "История. 上册"),
        ("1 $aЧасть речи", "$tИстория$v3", "Часть речи"),
        ("1 $aBook of days", "$tИстория$v3", "Book of days"),
    ],
)
def test_a_volume_whose_title_says_nothing_has_that_of_its_set(own, link, title):
    metadata = book(f"200 {own}", f"461  0{link}")
    assert metadata.dc["title"] == [title]
    assert (metadata.details.set_title, metadata.host) == ("История", "")


def test_a_chapter_in_embedded_fields():
    host = "463  1$1010  $a88-04-40682-8$1702 1$aPin$bPaul$4340$12001 $aМхи$vС. 10-20"
    metadata = book("200 1 $aA", f"{host}$1210  $aМ.$cНаука$d1999", kind="aa")
    assert (metadata.first("type"), metadata.first("date")) == ("chapter", "1999")
    assert (metadata.host, metadata.pages) == ("Мхи", "10-20")
    details = metadata.details
    assert (details.host_publisher, details.host_isbn) == ("Наука", "8804406828")
    assert details.host_editors == ["Pin, Paul"]


@pytest.mark.parametrize(
    "note",
    ["$bThèse de doctorat$cDroit$eParis 2$d1999", "$aThèse de doctorat : Droit : Paris 2 : 1999"],
)
def test_a_thesis(note):
    details = book("200 1 $aA", f"328  0{note}").details
    assert (details.degree, details.institution) == ("Thèse de doctorat", "Paris 2")


def test_dates_by_kind():
    reprint = book("100   $a20120101e20121880", "200 1 $aA")
    assert (reprint.dc["date"], reprint.details.original_date) == (["2012"], "1880")
    persian = book("100   $a20120101d1383    ", "200 1 $aA", "210   $d1383 [2004]")
    assert (persian.dc["date"], persian.details.other_calendar_date) == (["2004"], "1383")
    arabic = book("100   $a20120101d1425    ", "101 0 $aara", "200 1 $aA", "210   $d1425")
    assert (arabic.dc["date"], arabic.details.other_calendar_date) == (["2004"], "1425")
    assert book("100   $a20120101a1982", "200 1 $aA", "210   $d1982-[2007]").dc["date"] == ["1982"]
    assert book("100   $a20120101j20110304", "200 1 $aA").details.issued == "2011-03-04"


def test_scores_and_discs():
    assert book("125   $acy", "200 1 $aA", kind="cm").details.score_kind == "vocal score"
    assert book("126   $aagbx", "200 1 $aA", kind="jm").details.medium == "CD"


@pytest.mark.parametrize(
    ("field", "heading", "kind"),
    [
        ("200  1$aHugo$bVictor$f1802-1885", "Hugo, Victor, 1802-1885", "person"),
        ("210 02$aMusée social$cParis", "Musée social (Paris)", "body"),
        ("215   $aLyon", "Lyon", "place"),
        ("250   $aMousses$xÉcologie", "Mousses -- Écologie", "subject"),
        ("240   $1200 1$aHugo$bVictor$1230  $aHernani", "Hugo, Victor. Hernani", "title"),
    ],
)
def test_an_authority_record_has_its_heading_as_its_title(field, heading, kind):
    metadata = metadata_of("100   $a19900101afrey50", field, leader="00000nx  a2200000   45  ")
    assert (metadata.dc, metadata.details.authority) == ({"title": [heading]}, kind)


def test_a_volumes_number_counts_once_in_either_numerals():
    fields = ("200 1 $aTome II", "461  0$tHistoire des abeilles$v2")
    record = Reader().read(marc(*fields, leader="00000nam  2200000   450 "))
    assert record.metadata.first("title") == "Histoire des abeilles. Tome II"
