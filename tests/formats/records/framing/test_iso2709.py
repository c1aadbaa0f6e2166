import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.records import Reader, read_records
from tests.fixtures.samples import in_chunks, marc, titles, written

FIELDS = ("001 1", "100 1 $aMüller, Jörg", "245 10$aÜber Bäume", "650  0$aTrees")
SOUND = marc(*FIELDS)
BEFORE, AFTER = marc("001 0", "245 00$aBefore"), marc("001 2", "245 00$aAfter")
DAMAGE = {
    "length too small": b"00050" + SOUND[5:],
    "length too large": b"09999" + SOUND[5:],
    "length blank": b"     " + SOUND[5:],
    "lengths count letters": marc(*FIELDS, charset="latin-1").decode("latin-1").encode(),
    "leader short": SOUND[:23] + SOUND[24:],
    "leader long": SOUND[:24] + b" " + SOUND[24:],
    "no record terminator": SOUND[:-1],
    "full stop for a terminator": SOUND[:-1] + b".",
    "cut in the last field": SOUND[:-4],
    "oversize field": marc(*FIELDS[:2], "500   $a" + "x" * 12_000, *FIELDS[2:]),
    "oversize record": marc(*FIELDS[:2], *["500   $a" + "x" * 9_000] * 12, *FIELDS[2:])[1:],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("size", [1_000, 1_000_000])
def test_damage_is_recovered_with_a_warning_and_stays_in_its_record(damage, size):
    records = list(read_records(in_chunks(BEFORE + DAMAGE[damage] + AFTER, size)))
    assert titles(records) == ["Before", "Über Bäume", "After"]
    assert records[1].metadata.dc["creator"] == ["Müller, Jörg"]
    assert [bool(record.metadata.warnings) for record in records] == [False, True, False]


def test_a_directory_in_another_order_than_the_fields():
    swapped = SOUND[:36] + SOUND[48:60] + SOUND[36:48] + SOUND[60:]
    assert Reader().read(swapped).metadata == Reader().read(SOUND).metadata


@pytest.mark.parametrize("terminator", ["\x1d", "\x1e"])
def test_a_terminator_inside_a_field(terminator):
    data = marc(f"100 1 $aA{terminator}B", "245 10$aTitle") + AFTER
    assert titles(read_records([data])) == ["Title", "After"]


def test_line_ends_and_padding_between_records():
    data = b"\xef\xbb\xbf" + BEFORE + b"\r\n" + AFTER + b"\r\n\x1a"
    assert [record.native for record in read_records([data])] == [BEFORE, AFTER]


def test_an_unreadable_record_keeps_its_position():
    records = list(read_records([BEFORE + b"rubbish\x1d" + AFTER]))
    assert titles(records) == ["Before", "", "After"]
    assert records[1].metadata.warnings


@given(st.integers(0, len(SOUND) - 1), st.integers(0, 20), st.binary(max_size=8))
def test_no_damage_reaches_the_neighbours(at, cut, inserted):
    damaged = SOUND[:at] + inserted + SOUND[at + cut :]
    records = list(read_records([BEFORE + damaged + AFTER]))
    assert (titles(records)[0], titles(records)[-1]) == ("Before", "After")
    warnings = [str(warning) for record in records for warning in record.metadata.warnings]
    assert not [warning for warning in warnings if "Error" in warning]


@pytest.mark.parametrize("replacement", [b"", b" "])
@pytest.mark.parametrize("lost", range(4))
def test_a_lost_field_terminator_moves_no_text_into_another_field(lost, replacement):
    parts = marc("001 1", "100 1 $aKafka", "245 10$aAmerika").split(b"\x1e")
    parts[lost : lost + 2] = [replacement.join(parts[lost : lost + 2])]
    metadata = Reader().read(b"\x1e".join(parts)).metadata
    assert (metadata.dc["creator"], metadata.dc["title"]) == (["Kafka"], ["Amerika"])
    assert metadata.warnings


@pytest.mark.parametrize("first", [marc("001 1", "245 10$aA")[:30], b"garbage\x1d"])
def test_a_first_record_beyond_recognition_does_not_cost_the_file(first):
    assert titles(read_records([first + marc("245 10$aB")])) == ["", "B"]


def test_control_characters_are_left_out_with_a_warning():
    metadata = Reader().read(marc("245 10$aAme\x00\x07rika")).metadata
    assert metadata.dc["title"] == ["Amerika"]
    assert "control characters" in str(metadata.warnings[0])


def laid_out(entry_map, indicators, fields):
    directory, body = "", ""
    for tag, text in fields:
        data = (text if tag < "010" else f"{'0' * indicators}\x1fa{text}") + "\x1e"
        length, start, own = map(int, entry_map)
        directory += f"{tag}{len(data):0{length}}{len(body):0{start}}{'x' * own}"
        body += data
    base = 25 + len(directory)
    leader = f"{base + len(body) + 1:05}nam a{indicators}2{base:05}   {entry_map}0"
    return f"{leader}{directory}\x1e{body}\x1d".encode()


@pytest.mark.parametrize("entry_map", ["450", "340", "360", "540", "560", "452", "453"])
@pytest.mark.parametrize("indicators", [0, 1, 2])
def test_the_leader_lays_out_directory_and_indicators(entry_map, indicators):
    fields = [("001", "1"), ("100", "Kafka, Franz"), ("245", "Amerika"), ("650", "Travel")]
    native, usual = laid_out(entry_map, indicators, fields), laid_out("450", 2, fields)
    records = list(read_records([native + AFTER + native]))
    assert titles(records) == ["Amerika", "After", "Amerika"]
    assert records[0].metadata == Reader().read(usual).metadata
    rewritten = Reader().read(written("marc21-original", records[0]))
    assert (rewritten.native[10:12], rewritten.native[20:24]) == (b"22", b"4500")
    assert rewritten.metadata == records[0].metadata


def test_an_entry_map_that_does_not_fit_the_directory_is_ignored():
    damaged = SOUND[:20] + b"3400" + SOUND[24:-1]
    assert titles([Reader().read(damaged)]) == ["Über Bäume"]


@pytest.mark.parametrize(
    "padding",
    [
        b"\x1a\x19\x19\x19",
        b"\r\n\x1a",
        b"\x04",
        b"\xff" * 99,
        b"^" * 99,
        b"\x1e\x1d",
        b"\xef\xbb\xbf",
    ],
)
def test_padding_between_and_after_records_is_no_record(padding):
    first, second = marc("245 10$aFaust"), marc("245 10$aLenz")
    records = read_records([first + padding + second + padding])
    assert [(one.native, one.metadata.warnings) for one in records] == [(first, []), (second, [])]
