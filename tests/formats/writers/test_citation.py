import json

import pytest

from formats.records import Reader, Record
from formats.writers import writer
from tests.fixtures.samples import ARTICLE, marc, written


def test_bibtex():
    assert written("bibtex", ARTICLE).decode() == (
        "@article{muller1999100,\n"
        "  author = {Müller, Jörg and {Smith and Sons}},\n"
        r"  title = {{Die 100\% \textbraceleft{}Größe\textbraceright{} : R\&D <x>}}," + "\n"
        "  journal = {Nature},\n  year = {1999},\n  volume = {24},\n  number = {3},\n"
        "  pages = {12--34},\n  language = {ger},\n  keywords = {Graphs},\n"
        "  doi = {10.1000/a_b},\n}\n"
    )
    assert b"@article{muller1999100-2," in written("bibtex", ARTICLE, ARTICLE)


def test_ris():
    lines = written("ris", ARTICLE).decode().split("\r\n")
    assert (lines[0], lines[-2]) == ("TY  - JOUR", "ER  - ")
    assert {"AU  - Müller, Jörg", "T2  - Nature", "SP  - 12", "EP  - 34"} <= set(lines)


def test_csl_json():
    first, second = json.loads(written("csl-json", ARTICLE, ARTICLE))
    assert first["author"] == [{"family": "Müller", "given": "Jörg"}, {"literal": "Smith and Sons"}]
    assert (first["type"], first["issued"]) == ("article-journal", {"date-parts": [[1999]]})
    assert first["id"] != second["id"]


def test_citations_keep_a_suffix_and_leave_a_body_whole():
    names = ["King, Martin Luther, Jr.", "University of California, Berkeley"]
    record = Record.from_values({"creator": names})
    bibtex, csl = (b"".join(writer(name).stream([record])) for name in ("bibtex", "csl-json"))
    assert b"{King, Jr., Martin Luther and {University of California, Berkeley}}" in bibtex
    assert json.loads(csl)[0]["author"] == [
        {"family": "King", "given": "Martin Luther", "suffix": "Jr."},
        {"literal": names[1]},
    ]


def test_editors_and_series_are_cited():
    book = Reader().read(marc("245 00$aGraphs", "490 0 $aLNCS ;$v12", "700 1 $aBrod, Max$4edt"))
    assert {"ED  - Brod, Max", "T2  - LNCS"} <= set(written("ris", book).decode().splitlines())
    for field in (b"editor = {Brod, Max}", b"series = {LNCS}", b"number = {12}", b"= {Graphs},"):
        assert field in written("bibtex", book)
    (item,) = json.loads(written("csl-json", book))
    assert item["editor"] == [{"family": "Brod", "given": "Max"}]
    assert (item["collection-title"], item["collection-number"]) == ("LNCS", "12")


def test_no_contributor_becomes_a_translator_and_no_relation_a_series():
    assert b"Brod" not in written("ris", ARTICLE)
    related = Reader().read(b"<dc><title>A</title><relation>Reviewed in B</relation></dc>")
    assert b"Reviewed" not in written("ris", related)


@pytest.mark.parametrize(("code", "tag"), [("ger", "de"), ("eng", "en"), ("grc", "grc")])
def test_citation_processors_get_a_language_tag(code, tag):
    record = Record.from_values({"language": [code]})
    assert json.loads(written("csl-json", record))[0]["language"] == tag
    assert f"LA  - {tag}\r\n".encode() in written("ris", record)


def test_an_article_in_ris_has_its_issn_first_and_no_asterisk_where_that_is_forbidden():
    values = {"title": "A* search", "type": "article", "host": "*Mind", "subject": "*Neoplasms"}
    values |= {"creator": "Doe, J.*", "isbn": "3150000017", "issn": "0028-0836"}
    assert written("ris", Record.from_values(values)).decode().splitlines() == [
        "TY  - JOUR",
        "TI  - A* search",
        "AU  - Doe, J.",
        "T2  - Mind",
        "SN  - 0028-0836",
        "SN  - 3150000017",
        "KW  - Neoplasms",
        "ER  - ",
    ]


def test_the_series_of_a_chapter_is_its_tertiary_title():
    fields = ("245 00$aTrees", "490 0 $aLNCS", "773 0 $tGraphs$z3150000017")
    chapter = Reader().read(marc(*fields, leader="00000naa a2200000 a 4500"))
    lines = set(written("ris", chapter).decode().splitlines())
    assert {"TY  - CHAP", "T2  - Graphs", "T3  - LNCS"} <= lines


def cited(*fields, **options):
    """The BibTeX, the lines of RIS and the CSL item for a MARC record."""
    record = Reader().read(marc(*fields, **options))
    bibtex, ris, csl = (written(name, record).decode() for name in ("bibtex", "ris", "csl-json"))
    return bibtex, ris.splitlines(), json.loads(csl)[0]


def read_back(*fields, **options):
    """The metadata of a MARC record, and of its BibTeX and RIS as Elektra reads them."""
    record = Reader().read(marc(*fields, **options))
    others = (Reader().read(written(name, record)).metadata for name in ("bibtex", "ris"))
    return record.metadata, *others


ALDER, BIRCH = "Alder, Ann", "Birch, Bob"


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        (
            [f"100 1 $a{ALDER}", "245 10$aMoss /$cAnn Alder and Bob Birch", f"700 1 $a{BIRCH}"],
            {ALDER: "aut", BIRCH: "aut"},
        ),
        (
            ["245 00$aMoss /$cby Ann Alder, Bob Birch", f"700 1 $a{ALDER}", f"700 1 $a{BIRCH}"],
            {ALDER: "aut", BIRCH: "aut"},
        ),
        (
            ["100 0 $aHomer", "245 10$aIlias", f"700 1 $a{ALDER}$4edt", f"700 1 $a{BIRCH}$4trl"],
            {"Homer": "aut", ALDER: "edt", BIRCH: "trl"},
        ),
        (
            [f"100 1 $a{ALDER}$eeditor", "245 10$aMoss", "710 2 $aSpringerLink (Online service)"],
            {ALDER: "edt"},
        ),
        (["245 00$aMoss", f"700 1 $a{ALDER}"], {}),
        (["245 00$aMoss", "710 2 $aElm Society"], {}),
        (["245 00$aMoss /$cElm Society.", "710 2 $aElm Society"], {"Elm Society": "aut"}),
        (["245 00$aMoss", f"700 1 $a{ALDER}$ecomp."], {ALDER: "edt"}),
        (["110 2 $aAlder, Birch & Co.", "245 10$aMoss"], {"Alder, Birch & Co.": "aut"}),
    ],
)
def test_names_are_cited_in_their_roles(fields, expected):
    for metadata in read_back(*fields)[1:]:
        assert {name.text: " ".join(name.roles) for name in metadata.names} == expected
    item, roles = cited(*fields)[2], {"author": "aut", "editor": "edt", "translator": "trl"}
    assert [code for role, code in roles.items() for _ in item.get(role, ())] == [
        *expected.values()
    ]
    assert "Springer" not in str(item)


def test_a_name_in_two_scripts_is_one_author():
    fields = ("100 1 $6880-01$aWang, Ming", "245 10$6880-02$aTai", "880 1 $6100-01$a王明")
    bibtex, ris, csl = cited(*fields, "880 10$6245-02$a苔")
    assert "author = {Wang, Ming},\n  nameaddon = {王明},\n" in bibtex
    assert "titleaddon = {苔}" in bibtex
    assert ris[1:5] == ["TI  - Tai", "TT  - 苔", "AU  - Wang, Ming", "TA  - 王明"]
    assert csl["author"] == [{"family": "Wang", "given": "Ming"}]
    assert csl["custom"]["original-script-names"] == {"Wang, Ming": "王明"}


@pytest.mark.parametrize(
    ("heading", "in_bibtex", "in_ris"),
    [
        ("100 1 $aBeethoven, Ludwig van", "van Beethoven, Ludwig", "Beethoven, Ludwig van"),
        ("100 1 $aOrtega y Gasset, José", "{Ortega y Gasset}, José", "Ortega y Gasset, José"),
        ("100 1 $aDavis, Sammy,$cJr.,$d1925-", "Davis, Jr., Sammy", "Davis, Sammy, Jr."),
        ("100 1 $aScott, Walter,$cSir", "Scott, Walter", "Scott, Walter"),
        ("100 1 $aSade, Donatien,$cmarquis de", "de Sade, Donatien", "Sade, Donatien de"),
        ("100 1 $aElm, Jacob,$cvon,", "von Elm, Jacob", "Elm, Jacob von"),
        ("100 0 $aTallemant,$c1619-1690.", "{Tallemant}", "Tallemant"),
        ("100 1 $aKing, B. B.$c(Musician)", "King, B. B.", "King, B. B."),
        ("100 1 $aLuther, King", "Luther, King", "Luther, King"),
        ("100 1 $aWang, Ming hua", "Wang, Ming hua", "Wang, Ming hua"),
        ("100 0 $aLeonardo,$cda Vinci", "{Leonardo da Vinci}", "Leonardo da Vinci"),
        ("100 0 $aAugustine,$cSaint", "{Augustine, Saint}", "Augustine, Saint"),
        ("110 2 $aBand, The", "{Band, The}", "Band,, The,"),
    ],
)
def test_a_name_is_taken_apart_by_its_kind(heading, in_bibtex, in_ris):
    bibtex, ris, _ = cited(heading)
    assert f"author = {{{in_bibtex}}}," in bibtex
    assert f"AU  - {in_ris}" in ris


@pytest.mark.parametrize("part", ["predislovii͡a", "posleslovii͡a"])
def test_the_author_of_a_preface_is_not_the_books(part):
    item = cited(f"245 00$aMokh /$csostavitelʹ i avtor {part} A. Alder", f"700 1 $a{ALDER}")[2]
    assert (item.get("author"), item["editor"][0]["family"]) == (None, "Alder")


def test_authors_follow_the_order_of_the_title_page():
    entries = ("100 1 $aCedar, Cy", f"700 1 $a{ALDER}", f"700 1 $a{BIRCH}")
    authors = cited(*entries, "245 10$aMoss /$cCy Cedar, Bob Birch, and Ann Alder")[2]["author"]
    assert [name["family"] for name in authors] == ["Cedar", "Birch", "Alder"]


def test_csl_has_particles_apart():
    fields = ("100 1 $aBeethoven, Ludwig van", "700 1 $ade la Mare, Walter$4aut")
    assert cited(*fields)[2]["author"] == [
        {"family": "Beethoven", "given": "Ludwig", "dropping-particle": "van"},
        {"family": "Mare", "given": "Walter", "non-dropping-particle": "de la"},
    ]


@pytest.mark.parametrize(
    ("note", "entry", "genre"),
    [
        ("$bM.A.$cUniversity of Elm", "mastersthesis", "M.A. thesis"),
        ("$aThesis (Ph. D.)--University of Elm, 1999.", "phdthesis", "Ph. D. thesis"),
        ("$bDiplomarbeit$cUniversity of Elm", "mastersthesis", "Diplomarbeit"),
        ("$cUniversity of Elm", "thesis", "Thesis"),
        ("$bRigorózní práce$cUniversity of Elm", "thesis", "Rigorózní práce"),
        ("$bEd. D.$cUniversity of Elm", "phdthesis", "Ed. D. thesis"),
        ("$bMSc$cUniversity of Elm", "mastersthesis", "MSc thesis"),
        *(
            (f"$b{label}$cUniversity of Elm", "phdthesis", label)
            for label in ("Dissertation", "Disputats", "博士", "Tesi di dottorato", "Dr.-Ing")
        ),
        *(
            (f"$b{label}$cUniversity of Elm", "mastersthesis", label)
            for label in (
                *("Mgr", "Bc", "Ing", "硕士", "修士", "석사", "Tesi di laurea", "Diplomová práce"),
                *("Praca magisterska", "Examensarbete", "Pro gradu", "MSc dissertation"),
            )
        ),
    ],
)
def test_a_thesis_has_its_kind_and_institution(note, entry, genre):
    bibtex, ris, csl = cited("245 00$aMoss", "260   $aAnn Arbor :$bProQuest", f"502   {note}")
    assert bibtex.startswith(f"@{entry}{{")
    assert f"type = {{{genre}}},\n  school = {{University of Elm}},\n  note = {{Ann" in bibtex
    assert {f"M3  - {genre}", "PB  - University of Elm"} <= set(ris)
    assert (csl["genre"], csl["publisher"]) == (genre, "University of Elm")
    assert "publisher-place" not in csl


def test_a_press_is_no_school():
    bibtex = cited("245 00$aMoss", "260   $bElm University Press", "502   $aThesis")[0]
    assert "publisher = {Elm University Press}" in bibtex


def test_a_chapter_has_its_hosts_editors_imprint_and_number():
    host = "773 0 $tBogs / edited by Bob Birch$dOslo : Elm Press, 1993$gp. 10-20$z3150000017"
    for metadata in read_back("245 00$aMoss", host, leader="00000naa a2200000 a 4500"):
        details = metadata.details
        assert (metadata.host, metadata.pages) == ("Bogs", "10-20")
        assert (details.host_editors, details.host_isbn) == (["Bob Birch"], "3150000017")
        assert (details.host_place, details.host_publisher) == ("Oslo", "Elm Press")


def test_full_and_original_dates_and_the_series_read_back():
    fields = ("008 000000e20190630", "046   $k1880", "245 00$aMoss", "490 0 $aFlora ;$v3")
    for metadata in read_back(*fields):
        details = metadata.details
        assert (details.issued, details.original_date) == ("2019-06-30", "1880")
        assert details.series == ["Flora ; 3"]
    item = cited(*fields)[2]
    assert item["issued"] == {"date-parts": [[2019, 6, 30]]}
    assert item["original-date"] == {"date-parts": [[1880]]}


@pytest.mark.parametrize(
    ("coded", "printed", "year"),
    [
        ("s1979    ", "1984.", 1984),
        ("t19961997", "1997", 1997),
        ("s1983    ", "1933.", 1983),
        ("s1983    ", "c1982.", 1983),
    ],
)
def test_a_plain_imprint_corrects_a_nearby_coded_year(coded, printed, year):
    item = cited(f"008 000000{coded}", "245 00$aMoss", f"260   $c{printed}")[2]
    assert item["issued"] == {"date-parts": [[year]]}


def test_bibtex_protects_capitals_and_a_publishers_and():
    bibtex = cited("245 00$aMosses of France", "260   $bFaber and Faber")[0]
    assert "title = {{Mosses of France}},\n  publisher = {Faber {and} Faber}," in bibtex


def test_a_film_is_cited_by_its_director():
    fields = ("245 00$aMoss", f"700 1 $a{ALDER}$4drt", f"700 1 $a{BIRCH}$4act")
    bibtex, ris, csl = cited(*fields, leader="00000ngm a2200000 a 4500")
    assert f"author = {{{ALDER}}}" in bibtex
    assert f"AU  - {ALDER}" in ris
    assert (csl["director"][0]["family"], csl["performer"][0]["family"]) == ("Alder", "Birch")


@pytest.mark.parametrize(
    ("statement", "more", "authors"),
    [
        ("Ann Alder ja Bob Birch", [], f"{ALDER} and {BIRCH}"),
        ("A. Alder ve B. Birch", [], f"{ALDER} and {BIRCH}"),
        ("Ann Alder om Bob Birch", [], ALDER),
        ("Ann Alder ... [et al.]", [], f"{ALDER} and {BIRCH}"),
        ("Ann Alder [and three others]", [], f"{ALDER} and {BIRCH} and others"),
        ("Ann Alder u.a.", ["500   $aFestschrift für Bob Birch."], f"{ALDER} and others"),
        ("Ann Alder [et al.] ; translated by Bob Birch", [], f"{ALDER} and others"),
        ("Ann Alder ; translated by Bob Birch [et al.]", [], ALDER),
    ],
)
def test_no_co_author_drops_out(statement, more, authors):
    fields = (f"100 1 $a{ALDER}", f"245 10$aMoss /$c{statement}", *more, f"700 1 $a{BIRCH}")
    assert f"author = {{{authors}}}," in cited(*fields)[0]


def test_others_survive_bibtex_and_ris():
    record = Reader().read(b"@book{a, title={Moss}, author={Alder, Ann and others}}")
    assert record.metadata.dc["creator"] == [ALDER]
    assert json.loads(written("csl-json", record))[0]["author"][1] == {"literal": "others"}
    for each in (record, Reader().read(written("ris", record))):
        assert b"author = {Alder, Ann and others}," in written("bibtex", each)


@pytest.mark.parametrize(
    ("creator", "field"),
    [
        ("Alder, Ann (ed.)", "editor = {Alder, Ann}"),
        ("Alder, Ann (Hrsg.)", "editor = {Alder, Ann}"),
        ("Alder, Ann, translator", "translator = {Alder, Ann}"),
        ("Alder, Ed", "author = {Alder, Ed}"),
        ("Alder, Edward (Ed)", "author = {Alder, Edward}"),
        ("Alder, Ann (Photographer)", "author = {Alder, Ann}"),
    ],
)
def test_dublin_cores_creators_are_cited_in_their_roles(creator, field):
    names = f"<creator>{creator}</creator><creator>SpringerLink (Online service)</creator>"
    bibtex = written("bibtex", Reader().read(f"<dc><title>A</title>{names}</dc>".encode())).decode()
    assert field in bibtex
    assert "Springer" not in bibtex


def test_a_compiler_alone_is_the_editor():
    bibtex = cited(f"100 1 $a{ALDER},$ecompiler.", "245 10$aMoss")[0]
    assert f"editor = {{{ALDER}}}" in bibtex
    assert "author" not in bibtex


def test_a_thesis_note_is_no_abstract():
    fields = ("245 00$aMoss", "502   $aThesis (M.A.)--Elm, 1999.", "520   $aOn moss.")
    assert cited(*fields)[2]["abstract"] == "On moss."
