from datetime import datetime

import pytest

from broker.web.site.localisation import Localiser, own_name


@pytest.mark.parametrize(
    ("language", "name", "moment", "number"),
    [
        ("en", "English", "3 Dec 2026, 15:04", "1,234.5"),
        ("de", "Deutsch", "03.12.2026, 15:04", "1.234,5"),
    ],
)
def test_dates_and_numbers(language, name, moment, number):
    wording = Localiser(language)
    assert own_name(language) == name
    assert wording.value(datetime(2026, 12, 3, 15, 4).astimezone()) == moment
    assert wording.day("2026-12-03T00:00:00") == moment.partition(",")[0]
    assert wording.day("next week") == "next week"
    assert wording.number(1234.5, 1) == number
