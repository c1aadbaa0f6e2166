import pytest

from tests.fixtures.samples import metadata_of

PART = "00000naa a2200000 a 4500"


@pytest.mark.parametrize(
    ("citation", "expected"),
    [
        ("$g12:3 (2001), 45-67", ("12", "3", "45-67")),
        ("$g12 (2001), 45-67", ("12", "", "45-67")),
        ("$g12 (2001), 3, S. 45", ("12", "3", "45")),
        ("$gt. 12, n° 3, p. 4-9", ("12", "3", "4-9")),
        ("$gVol. 12, Iss. 3, pp. e12-e13", ("12", "3", "e12-e13")),
        ("$g52.2019, Nr. 1, S. 20", ("52", "1", "20")),
        ("$g39. Jahrgang, Ausgabe 4 (2018), Seite [17]-31", ("39", "4", "17-31")),
        ("$g30(2003)4, S. 46-47.", ("30", "4", "46-47")),
        ("$g1995 (24), s. 13", ("", "", "13")),
        ("$q24:3<12", ("24", "3", "12")),
    ],
)
def test_the_place_in_the_host(citation, expected):
    metadata = metadata_of("245 00$aA", f"773 0 $tJ{citation}", leader=PART)
    assert (metadata.volume, metadata.issue, metadata.pages) == expected


def test_a_host_may_be_given_by_its_number_alone():
    assert metadata_of("773 08$w(DE-600)1$gS. 3-9", leader=PART).pages == "3-9"
