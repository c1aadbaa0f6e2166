from hypothesis import given
from hypothesis import strategies as st

from broker.search.core.budgets import BudgetedStore

KB = 1000


def filled(entries, budget, most=10**6):
    store = BudgetedStore()
    for key, size, client in entries:
        store.put(key, size, size, client)
        store.make_room(budget, most, spared=key)
    return store


def keys(store):
    return [key for key, _ in store.items()]


def test_a_greedy_client_loses_its_own_entries():
    modest = [(f"small {n}", KB, f"client {n}") for n in range(50)]
    store = filled([*modest, *((n, 100 * KB, "greedy") for n in range(99))], 1000 * KB)
    assert keys(store) == [*(key for key, _, _ in modest), *range(90, 99)]


def test_so_does_one_that_floods_with_small_ones():
    flood = [(n, KB, "flood") for n in range(500)]
    assert keys(filled([("large", 500 * KB, "other"), *flood], 1000 * KB, most=20))[0] == "large"


def test_among_modest_clients_the_least_recently_used_goes():
    store = filled([(n, (1 + n % 3) * KB, str(n)) for n in range(100)], 1000 * KB)
    store.touch(0)
    assert [key for key, _ in store.make_room(store.size - 1)] == [1]


def test_an_entry_beyond_the_whole_budget_displaces_nothing_and_is_the_next_to_go():
    store = filled([("a", KB, "ada"), ("huge", 5000 * KB, "eve")], 1000 * KB)
    assert keys(store) == ["a", "huge"]
    store.make_room(1000 * KB)
    assert keys(store) == ["a"]


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30 * KB), st.sampled_from("abcd"))))
def test_the_limits_hold_and_the_accounts_add_up(entries):
    store = filled(entries, 100 * KB, most=12)
    assert sum(size for _, size in store.items()) <= store.size <= 100 * KB
    assert len(store) <= 12
    assert not entries or keys(store)[-1] == entries[-1][0]
    for key in keys(store):
        store.pop(key)
    assert store.size == 0
