"""Every way in which an order can change, and who may bring it about."""

from enum import StrEnum
from typing import NamedTuple

from querylang.messages import Fault, Message


class OrderState(StrEnum):
    """The states of an order."""

    PLACED = "placed"
    IN_PROGRESS = "in_progress"
    FORWARDED = "forwarded"
    ACCEPTED = "accepted"
    SHIPPED = "shipped"
    DELIVERED = "delivered"
    EXPIRED = "expired"
    HANDED_OVER = "handed_over"
    REJECTED = "rejected"
    CANCELLED = "cancelled"


class Event(StrEnum):
    """The events that are recorded in an order's history."""

    PLACE = "place"
    TAKE = "take"
    FORWARD = "forward"
    ACCEPT = "accept"
    SHIP = "ship"
    RETURN = "return"
    DELIVER = "deliver"
    REPLACE = "replace"
    EXPIRE = "expire"
    HAND_OVER = "hand_over"
    REJECT = "reject"
    CANCEL = "cancel"
    REMARK = "remark"  # a line in the history, in any state


class Party(StrEnum):
    """The kinds of actor that can change an order."""

    READER = "reader"
    STAFF = "staff"
    SUPPLIER = "supplier"
    SYSTEM = "system"


class Transition(NamedTuple):
    """A change of state: from which states to which, and who may cause it."""

    sources: tuple[OrderState, ...]
    target: OrderState
    parties: tuple[Party, ...]
    tells_reader: bool = False


_HERE = (OrderState.PLACED, OrderState.IN_PROGRESS)
AWAY = (OrderState.FORWARDED, OrderState.ACCEPTED, OrderState.SHIPPED)
OPEN = (*_HERE, *AWAY)

_READER, _STAFF, _SUPPLIER, _SYSTEM = Party

TRANSITIONS = {
    Event.PLACE: Transition((), OrderState.PLACED, (_READER,), True),
    Event.TAKE: Transition((OrderState.PLACED,), OrderState.IN_PROGRESS, (_STAFF,)),
    Event.FORWARD: Transition(_HERE, OrderState.FORWARDED, (_STAFF, _SYSTEM)),
    Event.ACCEPT: Transition((OrderState.FORWARDED,), OrderState.ACCEPTED, (_SUPPLIER,), True),
    Event.SHIP: Transition(
        (OrderState.FORWARDED, OrderState.ACCEPTED), OrderState.SHIPPED, (_SUPPLIER,), True
    ),
    Event.RETURN: Transition(
        (OrderState.IN_PROGRESS, *AWAY), OrderState.PLACED, (_STAFF, _SUPPLIER, _SYSTEM)
    ),
    Event.DELIVER: Transition(OPEN, OrderState.DELIVERED, (_STAFF, _SUPPLIER), True),
    Event.REPLACE: Transition((OrderState.DELIVERED,), OrderState.DELIVERED, (_STAFF,), True),
    Event.EXPIRE: Transition((OrderState.DELIVERED,), OrderState.EXPIRED, (_SYSTEM,)),
    Event.HAND_OVER: Transition(OPEN, OrderState.HANDED_OVER, (_STAFF,), True),
    Event.REJECT: Transition(OPEN, OrderState.REJECTED, (_STAFF,), True),
    Event.CANCEL: Transition(_HERE, OrderState.CANCELLED, (_READER,), True),
}

LABELS = {
    OrderState.PLACED: Message("Waiting"),
    OrderState.IN_PROGRESS: Message("In progress"),
    OrderState.FORWARDED: Message("Sent to a supplier"),
    OrderState.ACCEPTED: Message("Accepted by the supplier"),
    OrderState.SHIPPED: Message("On its way to the library"),
    OrderState.DELIVERED: Message("Ready to download"),
    OrderState.EXPIRED: Message("Download expired"),
    OrderState.HANDED_OVER: Message("Supplied on paper"),
    OrderState.REJECTED: Message("Declined"),
    OrderState.CANCELLED: Message("Cancelled"),
}


class WrongState(Fault):
    """The event is not allowed in the order's present state."""

    def __init__(self, state: OrderState) -> None:
        super().__init__(
            Message(
                "This change is not possible in the order's state: {state}.", state=LABELS[state]
            )
        )


def allows(state: OrderState, event: Event, party: Party) -> bool:
    transition = TRANSITIONS.get(event)
    return transition is None or (state in transition.sources and party in transition.parties)


def after(state: OrderState, event: Event, party: Party) -> OrderState:
    """The state of an order after an event. Raises WrongState."""
    if not allows(state, event, party):
        raise WrongState(state)
    return TRANSITIONS[event].target if event in TRANSITIONS else state
