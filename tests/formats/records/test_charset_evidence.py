from itertools import chain, repeat

import pytest

from broker.search.peers import wire
from formats.charsets import encode
from formats.records import Reader, read_records
from formats.records.charset_evidence import CharsetEvidence
from formats.records.framing import iso2709

CZECH = [
    "Příliš žluťoučký kůň",
    "Dějiny české literatury v přehledu",
    "Osudy dobrého vojáka Švejka",
]
GERMAN = ["Über die Größe der Wälder", "Erzählungen für Anfänger", "Französische Könige"]
RUSSIAN = ["Преступление и наказание", "История государства Российского"]
CHINESE = ["中国文学史纲要", "现代汉语词典"]
CASES = [
    ("č. 1", CZECH, "iso8859-2"),
    ("Hasišká", CZECH, "iso8859-2"),
    ("Pérez", GERMAN, "latin-1"),
    ("Ч.1", RUSSIAN, "koi8-r"),
    ("с. 5", RUSSIAN, "cp1251"),
    ("同", CHINESE, "gbk"),  # valid UTF-8 by chance
]


def marc(title, charset):
    field = b"00\x1fa" + encode(title, charset)
    return iso2709.put_together("00000nam  2200000   4500", [("245", field)])


def unimarc(title, charset, declared):
    coded = f"  \x1fa20010101d2001    em y0chiy{declared}    ea".encode()
    fields = [("100", coded), ("200", b"1 \x1fa" + encode(title, charset))]
    return iso2709.put_together("00000nam  2200000   450 ", fields)


def titles(records):
    return [record.metadata.first("title") for record in records]


@pytest.mark.parametrize(("short", "others", "charset"), CASES)
def test_a_short_record_is_read_like_its_neighbours(short, others, charset):
    texts = [others[0], short, *others[1:]]
    assert titles(read_records(marc(text, charset) for text in texts)) == texts


@pytest.mark.parametrize(("short", "others", "charset"), CASES)
def test_the_first_record_profits_from_later_ones(short, others, charset):
    texts = [short, *["Plain"] * 300, *others]
    assert titles(read_records(marc(text, charset) for text in texts)) == texts


@pytest.mark.parametrize("declared", ["0121", "50  ", "0110"])
@pytest.mark.parametrize(
    ("texts", "charset"), [(["诗", *CHINESE], "gbk"), (["Ч.1", *RUSSIAN], "koi8-r")]
)
def test_unimarc_whatever_it_declares(texts, charset, declared):
    assert titles(read_records(unimarc(text, charset, declared) for text in texts)) == texts


def test_the_wait_for_evidence_ends():
    endless = chain([marc("Pérez", "latin-1")], repeat(marc("x" * 5000, "ascii")))
    assert next(read_records(endless)).format == "marc21"


def test_records_that_wait_are_not_lost_when_the_file_breaks_off():
    def chunks():
        yield marc(GERMAN[0], "latin-1") + marc("x" * 5000, "ascii") * 30
        raise OSError

    records = read_records(chunks())
    assert titles([next(records)]) == GERMAN[:1]
    with pytest.raises(OSError):  # noqa: PT011
        list(records)


def test_a_file_may_mix_character_sets():
    written = [(text, charset) for charset in ("marc-8", "latin-1", "utf-8") for text in GERMAN]
    written += [(RUSSIAN[0], "cp1251"), (CZECH[0], "cp1250"), ("Dvořák, Antonín", "marc-8")]
    records = list(read_records(marc(*each) for each in written))
    assert titles(records) == [text for text, _ in written]
    for record, (_, charset) in zip(records, written, strict=True):
        assert bool(record.metadata.warnings) == (charset not in ("marc-8", "utf-8"))


def test_a_record_that_is_unclear_by_itself_has_a_warning():
    [record] = read_records([marc("Pérez", "latin-1")])
    assert "but may be" in str(record.metadata.warnings[0])


def test_a_close_decision_against_the_neighbours_has_a_warning():
    *_, record = read_records(marc(text, "latin-1") for text in [*GERMAN, "BZZTôH"])
    assert record.metadata.warnings


def test_a_named_character_set_is_not_overruled():
    natives = [marc(text, "koi8-r") for text in RUSSIAN]
    assert {each.charset for each in read_records(natives, Reader(charset="cp1251"))} == {"cp1251"}


@pytest.mark.parametrize(("short", "others", "charset"), CASES)
def test_a_targets_record_reads_the_same_later_and_at_a_peer(short, others, charset):
    evidence, reader = CharsetEvidence(), Reader()
    evidence.applied([reader.read(marc(text, charset)) for text in others])
    [record] = evidence.applied([reader.read(marc(short, charset))])
    evidence.applied([reader.read(marc(f"{GERMAN[0]} {n}", "cp850")) for n in range(2000)])
    answer = wire.decode(wire.encode(wire.Answer(records=[wire.packed(record)])), wire.Answer)
    for each in (record, wire.unpacked(answer.records[0])):
        assert each.dublin_core()[0]["title"] == [short]
        assert each.fields()[1].subfields == [("a", short)]
