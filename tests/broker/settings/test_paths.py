import pytest

from broker.settings import paths


@pytest.mark.parametrize(
    ("written", "path"),
    [("top:south:UB", "top:south@UB"), ("top@Köln-1.a", "top@Köln-1.a"), ("@UB", "UB")],
)
def test_a_path_has_one_form_and_compares_in_any_case(written, path):
    assert paths.canonical(written) == path
    assert paths.segments(written.upper()) == paths.segments(path)


@pytest.mark.parametrize("written", ["", "top:", "a@b@c", "a@b:c", "a b", "a/b", "-a"])
def test_what_is_no_path(written):
    with pytest.raises(ValueError, match="expected multiplexers and a name"):
        paths.canonical(written)


def test_a_target_cannot_be_another_or_lie_below_one():
    targets = [("a", "b"), ("a", "c"), ("a", "b"), ("d", "e"), ("d",)]
    assert list(paths.conflicts(targets)) == [(2, 0), (3, 4)]
