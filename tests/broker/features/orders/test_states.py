from broker.features.orders.states import LABELS, OPEN, TRANSITIONS, OrderState


def test_every_state_can_be_reached_and_every_open_one_can_be_closed():
    assert (
        {transition.target for transition in TRANSITIONS.values()} == set(OrderState) == set(LABELS)
    )
    left = {state for t in TRANSITIONS.values() if t.target not in OPEN for state in t.sources}
    assert left == {*OPEN, OrderState.DELIVERED}
