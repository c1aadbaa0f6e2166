import pytest

from formats.records import Reader


@pytest.mark.parametrize(
    "native",
    [
        b"Title: Moss\nEditor: Birch, Bob\nDate: 2019-06\nSource: Bryology, 5(2), 10-20\n",
        b"@FILE { -\nTitle{4}:\tMoss\nEditor{10}:\tBirch, Bob\nDate{7}:\t2019-06\n"
        b"Source{21}:\tBryology, 5(2), 10-20\n}\n",
    ],
)
def test_plain_formats_have_editors_hosts_and_dates(native):
    found = Reader().read(native).metadata
    assert [(name.text, name.roles) for name in found.names] == [("Birch, Bob", ("edt",))]
    assert (found.host, found.pages, found.details.issued) == ("Bryology", "10-20", "2019-06")


def test_dblps_editors_and_theses():
    volume = b'<proceedings key="a"><editor>Bob Birch 0001</editor><title>M</title></proceedings>'
    assert Reader().read(volume).metadata.names[0].roles == ("edt",)
    without = Reader(mapping={"dblp": {"contributor": []}})
    assert without.read(volume).metadata.names == []
    thesis = b'<mastersthesis key="a"><title>M</title><school>Elm</school></mastersthesis>'
    details = Reader().read(thesis).metadata.details
    assert (details.degree, details.institution) == ("Master's thesis", "Elm")
