import pytest

from broker.settings.uploads import UploadSettings
from broker.store.uploads import BadUpload, SentFile, checked
from tests.fixtures.archives import PDF, PNG


@pytest.mark.parametrize(
    ("name", "content", "media_type"),
    [
        ("scan.exe", b"%PDF-1.7", "application/pdf"),
        ("scan.pdf", PNG, "image/png"),
        ("IMG", b"\xff\xd8\xff\xe0", "image/jpeg"),
        ("fax", b"MM\0*", "image/tiff"),
        ("Notes.TXT", "Grüße".encode("utf-16"), "text/plain"),
    ],
    ids=range(5),
)
def test_the_content_tells_the_type(name, content, media_type):
    [upload] = checked([SentFile(f"../../{name}", content)], UploadSettings())
    assert (upload.label, upload.media_type) == (name, media_type)
    assert upload.content == ("Grüße".encode() if "TXT" in name else content)


@pytest.mark.parametrize(
    ("files", "keys", "cause"),
    [
        ([], {}, "Choose a file"),
        ([("a.pdf", b"")], {}, "“a.pdf” is empty"),
        ([("a.pdf", b"<html>%PDF-")], {}, "is none of: PDF, PNG, JPG, TIF, TXT"),
        ([("a.txt", b"MZ\x90\0\3\0\0\0")], {}, "is none of"),
        ([("a.pdf", PDF), ("b.png", PNG)], {"types": "pdf"}, "“b.png” is none of: PDF."),
        ([("a.pdf", PDF)] * 2, {"megabytes": 2}, "larger than 2 MB"),
    ],
)
def test_an_unfit_upload_is_refused(files, keys, cause):
    with pytest.raises(BadUpload, match=cause):
        checked([SentFile(*file) for file in files], UploadSettings(**keys))
