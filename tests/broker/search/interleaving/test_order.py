from hypothesis import given
from hypothesis import strategies as st

from broker.search.interleaving.order import round_robin


@given(st.lists(st.integers(0, 9), max_size=5), st.integers(1, 50), st.integers(0, 50))
def test_any_window_is_a_slice_of_the_whole_order(sizes, start, count):
    whole = [(m, n) for n in range(1, 10) for m, size in enumerate(sizes) if size >= n]
    assert round_robin(sizes, start, count) == whole[start - 1 : start - 1 + count]


def test_a_deep_position_is_computed():
    assert round_robin([2, 2**62, 2**62], 2**61 + 3, 2) == [(1, 2**60 + 1), (2, 2**60 + 1)]
