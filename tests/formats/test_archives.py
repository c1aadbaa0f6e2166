import bz2
import contextlib
import gzip
import io
import lzma
import tarfile
import tracemalloc
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.records import UnreadableFile, read_records
from formats.serialisation import archives
from formats.serialisation.archives import UnreadableArchive, members
from tests.fixtures.samples import in_chunks, marc, titles

FAUST, WOYZECK = marc("245 10$aFaust"), marc("245 10$aWoyzeck")


class Pipe(io.BytesIO):
    """Makes zipfile put each member's sizes after its data."""

    def seek(self, *_):
        raise OSError


def zipped(files, method=zipfile.ZIP_DEFLATED, target=io.BytesIO, zip64=False):
    with zipfile.ZipFile(output := target(), "w", method) as archive:
        for name, data in files.items():
            with archive.open(name, "w", force_zip64=zip64) as member:
                member.write(data)
    return output.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(output := io.BytesIO()), mode="w:gz") as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return output.getvalue()


def unpacked(data, size=1000):
    return {name: b"".join(chunks) for name, chunks in members(in_chunks(data, size))}


@given(
    st.lists(st.lists(st.sampled_from([b"a", b"\0" * 9, b"PK\7\x08", b"PK\3\4"])), min_size=1),
    st.sampled_from([zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2]),
    st.sampled_from([io.BytesIO, Pipe]),
    st.booleans(),
    st.integers(1, 100),
)
def test_members_come_out_as_zipfile_put_them_in(contents, method, target, zip64, size):
    files = {f"ä/{n}": b"-" + b"".join(parts) for n, parts in enumerate(contents)} | {"empty": b""}
    assert unpacked(zipped(files, method, target, zip64), size) == files


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_joined_and_padded_streams(pack):
    large = FAUST * 20_000
    assert unpacked(pack(large) + pack(WOYZECK) + b"\0" * 9) == {"": large + WOYZECK}


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_each_member_has_its_own_format_and_junk_is_skipped(pack):
    files = {
        "./a.mrc": FAUST,
        "__MACOSX/._a.mrc": b"\0\5\x16\7",
        "d/.DS_Store": b"\0\0\0\1Bud1",
        "README.txt": b"Title: About these files",
        "inner.zip": zipped({"b.txt.gz": gzip.compress(b"Title: Lenz")}),
        "cover.png": b"\x89PNG",
        "list.xlsx": zipped({"[Content_Types].xml": b"<Types/>"}),
        "c.mrc": WOYZECK,
    }
    warnings, names = [], []
    records = read_records([pack(files)], warn=warnings.append, on_member=names.append)
    assert titles(records) == ["Faust", "Lenz", "Woyzeck"]
    assert names == ["./a.mrc", "inner.zip/b.txt.gz", "list.xlsx", "c.mrc"]
    [warning] = warnings
    assert str(warning).startswith("In “list.xlsx”: This is an office document")


def with_byte(data, at, value):
    return data[:at] + bytes([value]) + data[at + 1 :]


STORED = zipped({"a.mrc": FAUST}, zipfile.ZIP_STORED)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (STORED[:60], "“a.mrc”.*cut off"),
        (STORED[: STORED.index(b"PK\1\2")], "cut off"),
        (STORED.replace(b"Faust", b"Feist"), "“a.mrc”.*CRC"),
        (with_byte(STORED, 6, 1), "“a.mrc”.*password"),
        (with_byte(STORED, 8, 9), "“a.mrc”.*method 9"),
        (zipped({}), "no data files"),
        (zipped({"a\x1b.bin": b"\x89PNG"}), r"holds records; one is “a\?.bin”"),
        (zipped({"[Content_Types].xml": b"<Types/>"}), "office document"),
        (zipped({"a": zipped({"b": tarred({"c": gzip.compress(FAUST)})})}), "“a/b/c”.*nested"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(data, cause):
    with pytest.raises(UnreadableFile, match=cause):
        list(read_records([data]))


@pytest.mark.parametrize("name", ["a.mrc", ".hidden"])
def test_a_bomb_is_stopped_in_little_memory(name, monkeypatch):
    monkeypatch.setattr(archives, "_HARMLESS_SIZE", 2**20)
    bomb = zipped({name: b"\0" * 30 * 2**20})
    tracemalloc.start()
    with pytest.raises(UnreadableArchive, match="bomb"):
        sum(len(chunk) for _, chunks in members([bomb]) for chunk in chunks)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * 2**20


@given(st.integers(0, 200), st.integers(0, 255), st.sampled_from([io.BytesIO, Pipe]))
def test_a_changed_byte_never_changes_the_content_unnoticed(at, value, target):
    data = with_byte(zipped({"a.mrc": FAUST}, target=target), at + 4, value)
    with contextlib.suppress(UnreadableArchive):
        assert list(unpacked(data).values()) == [FAUST]


TAR = gzip.decompress(tarred({"a.mrc": FAUST, "b.mrc": WOYZECK}))
SECOND_HEADER = TAR.index(b"b.mrc")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (TAR[:530], "“a.mrc”.*cut off"),
        (TAR[:SECOND_HEADER], "cut off"),
        (TAR[: SECOND_HEADER + 100], "cut off"),
        (with_byte(TAR, SECOND_HEADER, 1), "damaged"),
        (zipped({"a.mrc": FAUST}, zipfile.ZIP_STORED, Pipe)[:60], "“a.mrc”.*cut off"),
    ],
    ids=["in a member", "between members", "in a header", "bad header", "streamed zip"],
)
def test_part_of_an_archive_does_not_pass_for_the_whole(data, cause):
    with pytest.raises(UnreadableArchive, match=cause):
        unpacked(data)


def test_directories_and_links_in_a_tar_archive_are_passed_over(tmp_path):
    (tmp_path / "a.mrc").write_bytes(FAUST)
    (tmp_path / "latest.mrc").symlink_to("a.mrc")
    with tarfile.open(fileobj=(output := io.BytesIO()), mode="w") as archive:
        archive.add(tmp_path, "Bücher")
    assert unpacked(output.getvalue()) == {"Bücher/a.mrc": FAUST}


def test_a_zip_archive_that_was_to_be_split_but_fitted_in_one_part():
    assert unpacked(b"PK\7\x08" + STORED) == {"a.mrc": FAUST}


def test_a_zip64_size_is_found_behind_a_timestamp():
    entry = zipfile.ZipInfo("a.mrc")
    entry.extra = b"UT\5\0\1\0\0\0\0"
    output = io.BytesIO()
    with (
        zipfile.ZipFile(output, "w") as archive,
        archive.open(entry, "w", force_zip64=True) as file,
    ):
        file.write(FAUST)
    assert unpacked(output.getvalue()) == {"a.mrc": FAUST}
