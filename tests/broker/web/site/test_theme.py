import pytest
from hypothesis import given
from hypothesis import strategies as st

from broker.web.site import theme


def test_contrast_is_that_of_wcag():
    assert theme.contrast("#000000", "#ffffff") == pytest.approx(21)
    assert theme.contrast("#767676", "#ffffff") == pytest.approx(4.54, abs=0.01)


@given(st.binary(min_size=3, max_size=3), st.sampled_from(["#efece5", "#292e32"]))
def test_any_colour_is_made_readable(rgb, ground):
    assert theme.contrast(theme.readable(f"#{rgb.hex()}", ground), ground) >= 4.5
