"""Real records, against readers that are not ours."""

import re
from functools import cache
from unicodedata import normalize

import pymarc
import pytest
from lxml import etree

from formats.records import Availability, Reader
from formats.records.holdings import preset
from formats.records.stream import UnreadableFile
from tests.fixtures import samples
from tests.fixtures.samples import titles

records_in = cache(samples.records_in)  # several tests look at the same large files
TITLE_PATHS = (
    "*[@tag='245' or @tag='021A' or @tag='331']/*[@code='a']",
    "*[@id='021A']/*[@id='a']",
    "*[@nr='331']",
    "*[local-name()='titleInfo' and local-name(..)='mods']/*[local-name()='title']",
    "*[local-name()='title' and local-name(..)='dc']",
)


def letters(text):
    return re.sub(r"[\W_]", "", normalize("NFC", text))


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("marc21-quirks/marc4j-bad_too_long_plus_2.mrc", 3),
        ("marc21-quirks/marc4j-bad_oversize_field_bad_directory.mrc", 5),
        ("marc21-quirks/marc4j-datos-20161010-slice.mrc", 1),
        ("marc21-quirks/marc4j-incomplete_esc_seq.mrc", 1),
        ("marc21-quirks/marc4j-pride-and-prejudice-with-many-errors.mrc", 383),
        ("marc21-utf8/xbib-zdbtitutf8.mrc", 8),
        ("marc21-utf8/xbib-SWB3.mrc", 1),
        ("unimarc/xbib-periouni.mrc", 3064),
        ("unimarc/xbib-rusmarc.xml", 1),
        ("mab2/xbib-1217zdbtit.dat", 4338),
        ("mab2/xbib-DE-Bo410-sample.ma2", 503),
        ("mab2/xbib-aleph-mab.mrc", 12),
        ("pica/catpica-picaplus.dat", 10),
    ],
)
def test_every_record_yields_a_clean_title(corpus, name, count):
    found = titles(records_in(corpus / name))
    assert len(found) == count
    assert [title for title in found if not title or re.search(r"[\x80-\x9f]| [/:;]$", title)] == []


def test_records_with_a_short_leader_are_not_shifted(corpus):
    found = titles(
        records_in(corpus / "marc21-quirks/marc4j-pride-and-prejudice-with-many-errors.mrc")
    )
    assert {"The Penguin Jane Austen", "Ponos i predrasude", "傲慢與偏見"} <= set(found)
    assert not [title for title in found if re.fullmatch(r"[\dX-]{13}", title)]


def test_every_title_in_xml_is_found(corpus):
    total = 0
    for path in sorted(corpus.glob("*/*.xml")):
        if path.parent.name == "atom":
            continue
        records = etree.parse(path, etree.XMLParser(recover=True)).xpath(
            " | ".join(f"//*[{title}[normalize-space()]]" for title in TITLE_PATHS)
        )
        try:
            found = "\n".join(map(letters, titles(records_in(path))))
        except UnreadableFile:
            found = ""
        for record in records:
            title = record.xpath(f"string({' | '.join(TITLE_PATHS)})")
            if record.xpath("ancestor::*[local-name()='about']") or not letters(title):
                continue
            if record.tag.endswith("dc"):  # which may run on into the statement of responsibility
                title = title.partition(" / ")[0]
            assert letters(title) in found, (path.name, title)
            total += 1
    assert total > 1000


@pytest.mark.parametrize("name", ["solrmarc-uva_001_2000.mrc", "evergreen-lul_fre_500.mrc"])
def test_titles_and_authors_agree_with_pymarc(corpus, name):
    for record in records_in(corpus / "marc21-marc8" / name):
        theirs, ours = pymarc.Record(record.native, hide_utf8_warnings=True), record.metadata
        assert letters(theirs["245"].get("a", "")) in letters(ours.first("title"))
        if "100" in theirs:
            main_entry = ours.names[0]
            assert letters(theirs["100"]["a"]) in letters(main_entry.text)
            assert main_entry.text == ours.first("creator") or {"edt", "trl"} & {*main_entry.roles}


def test_no_marc8_or_mab_record_is_taken_for_a_code_page(corpus):
    paths = [*corpus.glob("marc21-marc8/*"), *corpus.glob("mab2/*")]
    guessed = [
        path.name
        for path in paths
        for record in records_in(path)
        if any("guessed" in str(warning) for warning in record.metadata.warnings)
        or (
            record.family == "mab" and any("marc-8" in str(one) for one in record.metadata.warnings)
        )
    ]
    assert guessed == []


def test_no_real_marc_record_is_taken_for_another_dialect(corpus):
    paths = [*corpus.glob("marc21-*/*"), *corpus.glob("marcxml/*"), *corpus.glob("unimarc/*")]
    found = [(path.name, record) for path in paths for record in records_in(path)]
    assert [name for name, record in found if "dialect" in str(record.metadata.warnings)] == []
    danish = [name for name, record in found if record.family == "danmarc2"]
    assert danish == ["zebra-sample-marc.mrc"]


def test_real_k10plus_records_have_their_linked_names_and_hosts(corpus):
    found = [one.metadata for one in records_in(corpus / "sets/exchange/qacat-pica-download.txt")]
    names = [name.text for metadata in found for name in metadata.names]
    assert {"Sigler, Sebastian", "Trgovačka Komora (Belgrad)"} <= set(names)
    assert [name for name in names if re.search(r"[$*@]|ID:|^\d{9}", name)] == []
    hosts = {(metadata.first("type"), metadata.host) for metadata in found}
    assert {("article", "Tourism economics"), ("chapter", "The economics of philanthropy")} <= hosts


def test_real_danmarc2(corpus):
    records = records_in(corpus / "sets/exchange/dataio-danmarc2.iso")
    assert [(one.family, one.metadata.warnings) for one in records] == [("danmarc2", [])] * 74
    assert [title for title in titles(records) if not title or "¤" in title] == []
    (metadata,) = (one.metadata for one in records if one.metadata.record_id == "1463064")
    assert metadata.sort_title.startswith("gode opgave : håndbog")
    assert metadata.dc["creator"] == ["Rienecker, Lotte", "Stray Jørgensen, Peter"]
    assert metadata.isbns == ["9788759315217"]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("marc21-quirks/pymarc-1251.mrc", "Основы гидравлического расчета"),
        ("mab2/xbib-mgl.txt", "Die 13 1/2 Leben des Käpt'n Blaubär"),
    ],
)
def test_code_pages(corpus, name, words):
    assert titles(records_in(corpus / name))[0].startswith(words)


@pytest.mark.parametrize(
    ("name", "system", "expected"),
    [
        (
            "folio-not-requestable",
            None,
            [("Olin Library", "available"), ("Olin Library", "on loan")],
        ),
        ("sierra-laroche", None, [("Circulation", "available")]),
        ("sierra-laroche-unavail", None, [("Circulation", "on loan")]),
        ("alma-princeton", None, [("Firestone Library", "available")]),
        ("wms-lfmm", None, [("LFMM", "available")]),
        ("koha-chatham", "koha", [("CHATHAM", "available")]),
        ("koha-chatham_checked_out", "koha", [("CHATHAM", "on loan")]),
        ("polaris-with-in-item-status", "polaris", [("Main Library", "available")]),
        ("polaris-with-held-item-status", "polaris", [("Main Library", "unavailable")]),
        ("polaris-with-out-item-status", "polaris", [("Main Library", "on loan")]),
        (
            "evergreen-east-central-with-in-transit-item-status",
            "evergreen",
            [("EC-PR", "unavailable")],
        ),
        ("tlc-eastern", "tlc", [("Warner Library", "available")]),
        ("symphony-stanford", "symphony", [("SAL3", "unknown")]),
    ],
)
def test_holdings(corpus, name, system, expected):
    (record,) = records_in(
        corpus / f"opac-xml/modrs-{name}.xml", holdings=system and preset(system)
    )
    copies = record.metadata.holdings
    assert [(copy.library, copy.availability) for copy in copies] == expected
    assert all(copy.shelf_mark for copy in copies)


def test_a_status_is_not_taken_for_a_location(corpus):
    (record,) = records_in(corpus / "opac-xml/modrs-horizon-southeastern.xml")
    copies = record.metadata.holdings
    assert len(copies) == 3
    assert (copies[0].location, copies[0].status) == ("Juvenile Fiction Book", "Available")
    assert copies[0].availability is Availability.AVAILABLE
    assert (record.format, record.family) == ("opacxml", "marc21")
    assert Reader().read(record.native).metadata == record.metadata


def test_an_explain_response_has_no_records(corpus):
    with pytest.raises(UnreadableFile, match="explainResponse"):
        records_in(corpus / "sru/sruthi-test_explain.xml")
