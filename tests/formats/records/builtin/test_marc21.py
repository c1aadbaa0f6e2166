import pytest

from formats.records import Attachment, Reader
from tests.fixtures.samples import marc, metadata_of, records_in

PART = "00000naa a2200000 a 4500"
FIXED = "008 850101s1984    gw            000 0 ger d"


def test_a_whole_record():
    metadata = metadata_of(
        "001 123",
        "003 DE-101",
        FIXED,
        "010   $a   84-6919 //r85",
        "020   $a3-15-000001-7 (pbk.) :$cDM 5$z3150000025",
        "024 7 $a10.1000/AbC$2doi",
        "035   $a(OCoLC)ocm00012345",
        "035   $a(Sirsi) a1",
        "041 0 $agerlat",
        "100 1 $aGoethe, Johann Wolfgang von,$d1749-1832.",
        "245 14$aDie Leiden$h[text] :$bRoman.$n1,$pErstes Buch /$cvon Goethe.",
        "250   $a2. Aufl.",
        "260   $a[Stuttgart :$bReclam],$cc1983.",
        "650  0$aLove$zGermany$vFiction.",
        "700 1 $aTrunz, E.$4edt",
        "700 1 $aSchiller, Friedrich,$eauthor.",
        "700 12$aLenz, J.$tDer Hofmeister.",
        "776 08$z9783150000038",
        "856 42$3Table of contents$uhttp://example.org/toc.pdf",
        "856 40$uhttp://example.org/text",
        "856 40$ujavascript:alert(1)",
    )
    assert metadata.dc == {
        "title": ["Die Leiden : Roman. 1, Erstes Buch"],
        "creator": ["Goethe, Johann Wolfgang von", "Schiller, Friedrich"],
        "subject": ["Love -- Germany -- Fiction"],
        "publisher": ["Reclam"],
        "contributor": ["Trunz, E."],
        "date": ["1984"],
        "type": ["book"],
        "identifier": ["urn:isbn:3150000017", "doi:10.1000/AbC", "http://example.org/text"],
        "language": ["ger", "lat"],
    }
    assert metadata.sort_title == "Leiden : Roman. 1, Erstes Buch"
    assert (metadata.edition, metadata.place) == ("2. Aufl.", "Stuttgart")
    assert (metadata.isbns, metadata.dois) == (["9783150000014"], ["10.1000/abc"])
    assert metadata.control_numbers == ["(DLC)84006919", "(OCoLC)12345", "(DE-101)123"]
    assert metadata.attachments == [
        Attachment("Table of contents", "application/pdf", "http://example.org/toc.pdf")
    ]
    assert metadata.warnings == []


@pytest.mark.parametrize(
    ("field", "title", "sort_title"),
    [
        ("245 00$a\x98Der\x9c Prozess$bRoman", "Der Prozess : Roman", "Prozess : Roman"),
        ("245 00$a<<Das>> Schloss", "Das Schloss", "Schloss"),
        ("245 04$a\x88The \x89end.", "The end", "end"),
        ("245 04$aTheory of games", "Theory of games", "Theory of games"),
        ("245 04$aHē agora", "Hē agora", "agora"),
        ("245 00$aMade in U.S.A. /$cX", "Made in U.S.A.", "Made in U.S.A."),
        ("245 00$aAnd then ...", "And then ...", "And then ..."),
        ("245 00$aKrieg =$bWar.", "Krieg = War", "Krieg = War"),
        ("245 00$aa << b and c >> d", "a << b and c >> d", "a << b and c >> d"),
        ("245 00$aA\x07  tab\there", "A tab here", "A tab here"),
        ("245 00$aMu\u0308ller GÃ¶tz", "Müller Götz", "Müller Götz"),
        ("245 00$aGÃ¶tz", "Götz", "Götz"),
        ("245 00$aPride &amp; prejudice", "Pride & prejudice", "Pride & prejudice"),
        ("245 00$a&amp;<b>", "&amp;<b>", "&amp;<b>"),
    ],
)
def test_titles(field, title, sort_title):
    metadata = metadata_of(field)
    assert (metadata.dc["title"], metadata.sort_title) == ([title], sort_title)


def test_original_script_follows_the_romanised_form():
    metadata = metadata_of(
        "880 10$6245-01/(N$aВойна и мир /", "245 10$6880-01$aVoĭna i mir /", "880   $aБез связи"
    )
    assert metadata.dc["title"] == ["Voĭna i mir", "Война и мир"]
    assert metadata.dc["description"] == ["Без связи"]


@pytest.mark.parametrize(
    "citation", ["Vol. 24, no. 3 (1999), p. 12-34", "24 (1999), 3, S. 12 - 34"]
)
def test_an_article(citation):
    metadata = metadata_of(
        "245 00$aOn graphs",
        f"773 0 $tNature.$g{citation}$x0028-0836",
        leader="00000naa a22" + " " * 12,
    )
    parts = (metadata.host, metadata.volume, metadata.issue, metadata.pages)
    assert parts == ("Nature", "24", "3", "12-34")
    assert (metadata.dc["type"], metadata.dc["date"], metadata.issns) == (["article"], ["1999"], [])


@pytest.mark.parametrize(
    ("date", "year"), [("c1998.", "1998"), ("1420 [1999]", "1999"), ("[19--?]", "")]
)
def test_the_year_comes_from_the_imprint_if_it_is_not_coded(date, year):
    assert metadata_of(FIXED.replace("1984", "19uu"), f"260   $c{date}").first("date") == year


@pytest.mark.parametrize("label", ["a", " "])
@pytest.mark.parametrize("title", [b"M\xe8uller", "Müller".encode(), b"M\xfcller"])
def test_the_bytes_outweigh_the_leader(label, title):
    leader = f"00000nam {label}2200000 a 4500"
    assert metadata_of(b"245 00$a" + title, leader=leader).dc["title"] == ["Müller"]


def test_the_targets_charset_outweighs_the_bytes():
    record = Reader(charset="cp1250").read(marc(b"245 00$a\xe8aj"))
    assert record.metadata.dc["title"] == ["čaj"]


def test_escapes_left_in_a_record_that_was_relabelled_as_unicode():
    metadata = metadata_of("245 00$aÜ \x1b(NmIR\x1b(B ü")
    assert metadata.dc["title"] == ["Ü Мир ü"]


def test_fields_for_display():
    fields = Reader().read(marc("001 7", b"650  0$aM\xe8uller$xY")).fields()
    shown = [(field.label, field.text) for field in fields[1:]]
    assert shown == [("001", "7"), ("650 _0", "$a Müller $x Y")]


@pytest.mark.parametrize(
    ("field", "title"),
    [
        ("245 00$aThe show.$pActor's home", "The show. Actor's home"),
        ("245 00$aWerke.$nSuppl.$pBriefe", "Werke. Suppl., Briefe"),
        ("245 00$aRevue$h[microform] =$bJournal", "Revue = Journal"),
        ("245 00$a\u200fנפש :\u200f$b\u200fספור", "נפש : ספור"),
        ("245 00$a\n  The end :\n $b\n a tale /\n", "The end : a tale"),
    ],
)
def test_parts_of_a_title_have_one_mark_between_them(field, title):
    assert metadata_of(field).dc["title"] == [title]


def test_parts_of_a_subject_stay_apart_without_isbd_punctuation():
    metadata = metadata_of("600 10$aFontane, Theodor,$d1819-1898$tStechlin", "610 10$aIsrael$bArmy")
    assert metadata.dc["subject"] == ["Fontane, Theodor, 1819-1898. Stechlin", "Israel. Army"]


@pytest.mark.parametrize(
    ("role", "element"),
    [
        ("$ejoint author.", "creator"),
        ("$eVerfasserIn", "creator"),
        ("$eauteur", "creator"),
        ("$4http://id.loc.gov/vocabulary/relators/aut", "creator"),
        ("$eauthor of introduction,$eauthor.", "creator"),
        ("$eauthor of introduction.", "contributor"),
        ("$eVerfasserIn eines Vorworts$4aui", "contributor"),
        ("$ejoint ed.", "contributor"),
    ],
)
def test_only_the_author_of_the_work_is_a_creator(role, element):
    assert metadata_of(f"700 1 $aBrod, Max{role}").dc == {element: ["Brod, Max"], "type": ["book"]}


@pytest.mark.parametrize(
    ("host", "kind"), [("$z3150000017", "chapter"), ("$7nnam", "chapter"), ("$7nnas", "article")]
)
def test_a_part_of_a_book_is_a_chapter(host, kind):
    assert metadata_of("245 00$aA", f"773 0 $tH{host}", leader=PART).dc["type"] == [kind]


@pytest.mark.parametrize(
    ("charset", "title"),
    [
        ("iso8859-5", "Война и мир : роман Толстого"),
        ("cp1255", "סיפור על אהבה וחושך"),
        ("cp1256", "تاريخ الأدب العربي"),
        ("cp1250", "Księga pamiątkowa : więźniowie Łodzi i Śląska"),
    ],
)
def test_code_pages_of_other_scripts(charset, title):
    assert metadata_of(f"245 00$a{title}", charset=charset).dc["title"] == [title]


def test_a_reference_inside_another_marc8_script():
    assert metadata_of(b"245 00$a\x1b(NMIR&#x2013;MIR\x1b(B").dc["title"] == ["мир–мир"]


@pytest.mark.parametrize(
    ("medium", "carrier"),
    [("[microform]", "microform"), ("[Elektronische Ressource]", "electronic"), ("[map]", "")],
)
def test_the_medium_in_the_title_tells_the_carrier_where_no_code_does(medium, carrier):
    assert metadata_of(f"245 00$aFaust$h{medium} :$ba tragedy").carrier == carrier


@pytest.mark.parametrize(
    ("field", "element", "value"),
    [
        ("100 1 $aWarner, G. F.$q(George),$cSir,$d1845-", "creator", "Warner, G. F., Sir"),
        ("100 1 $aSmith, John$c(Musician)", "creator", "Smith, John (Musician)"),
        ("110 2 $aDiözese$gAugsburg$bArchiv", "creator", "Diözese (Augsburg). Archiv"),
        ("110 1 $aVirginia.$bConvention$d(1861)", "creator", "Virginia. Convention (1861)"),
        ("111 2 $aTagung$n3.$d1999$cKöln", "creator", "Tagung (3. : 1999 : Köln)"),
        ("111 2 $aForum$n(9th :$d1974 :$cRome)", "creator", "Forum (9th : 1974 : Rome)"),
        ("111 2 $aForum,$n9th,$cRome,$d1974.", "creator", "Forum, 9th, Rome, 1974"),
        ("711 2 $aBiennale.$eSettore cinema$jauthor", "creator", "Biennale. Settore cinema"),
        ("600 17$aHergé$d1907-1983", "subject", "Hergé, 1907-1983"),
        ("648  7$aGeschichte 1915-2017", "subject", "Geschichte 1915-2017"),
        ("689 00$aMedium$gLinguistik$Ds", "subject", "Medium (Linguistik)"),
        ("502   $bDissertation$cMainz$d2023", "description", "Dissertation, Mainz, 2023"),
        ("662   $aJapan$bHokkaido$dAsahi", "coverage", "Japan -- Hokkaido -- Asahi"),
        ("800 1 $aPoe, E.$tWorks ;$v2", "relation", "Works ; 2"),
        ("534   $pOriginal:$tEmma.", "source", "Emma"),
    ],
)
def test_headings_keep_what_tells_them_apart(field, element, value):
    assert metadata_of("245 00$aA", field).dc[element] == [value]


@pytest.mark.parametrize(
    ("field", "place"),
    [
        ("260   $aCambridge, Mass. :$bMIT", "Cambridge, Mass."),
        ("260   $aLondon.", "London"),
        ("264  0$aWien", "Wien"),
        ("264  3$aWien", ""),
    ],
)
def test_places(field, place):
    assert metadata_of(field).place == place


@pytest.mark.parametrize(
    ("kind", "at", "code", "expected"),
    [
        ("am", 25, "m", "thesis"),
        ("ai", 21, "l", "book"),
        ("ai", 21, "w", "website"),
        ("mm", 26, "a", "dataset"),
        ("mm", 26, "d", "book"),
        ("mm", 26, "b", "software"),
        ("ms", 26, "d", "journal"),
    ],
)
def test_the_fixed_field_refines_the_type(kind, at, code, expected):
    fixed = FIXED[: 4 + at] + code + FIXED[5 + at :]
    metadata = metadata_of(fixed, leader=f"00000n{kind} a2200000 a 4500")
    assert metadata.dc["type"] == [expected]


@pytest.mark.parametrize(
    ("field", "name"),
    [
        ("856 4 $uhttp://a.example/$yFaust$xInhaltsverzeichnis", "Inhaltsverzeichnis"),
        ("856 42$uhttp://a.example/$xchecked by Eva", "http://a.example/"),
    ],
)
def test_a_nonpublic_note_only_tells_the_kind_of_a_link(field, name):
    assert [file.name for file in metadata_of(field).attachments] == [name]


def test_textual_holdings_belong_to_the_location_before_them():
    fields = ("852   $aA", "866  0$av.1-3", "866  0$av.5", "852   $aB", "852   $aC", "866  0$av.9")
    copies = metadata_of("245 00$aA", *fields).holdings
    extents = [(copy.library, copy.extent) for copy in copies]
    assert extents == [("A", "v.1-3 ; v.5"), ("B", ""), ("C", "v.9")]


def test_a_holdings_record_of_the_zdb_is_one_copy(corpus):
    records = records_in(corpus / "marc21-utf8/xbib-zdblokutf8.mrc")
    assert max(len(record.metadata.holdings) for record in records) == 1
    copies = (copy for record in records for copy in record.metadata.holdings)
    shown = [(copy.library, copy.shelf_mark, copy.extent) for copy in copies]
    assert ("DE-Bo127", "AZ 484", "2.1967/69 - 26.2008") in shown
