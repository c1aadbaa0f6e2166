import pytest

from formats.protocols.z3950.requests import ScanParameters
from formats.scan import ScanList
from querylang.tree import Term

INDEX = "abcdefghij"


def scanned(start, size, position):
    """By the standard: `start` would stand at `position`, which is less at the index's low end."""
    first = INDEX.index(start) - position + 1
    return ScanList(list(INDEX[max(first, 0) : max(first + size, 0)]), position + min(first, 0))


@pytest.mark.parametrize("start", "acfj")
def test_the_longer_scan_is_cut_to_the_one_that_was_asked_for(start):
    for position in range(-4, 10):
        wish = ScanParameters(Term(start), 3, position)
        assert 0 <= wish.longer_position <= wish.longer_size + 1
        longer = scanned(start, wish.longer_size, wish.longer_position)
        assert wish.cut(longer) == scanned(start, 3, position)
