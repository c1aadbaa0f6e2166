"""Users, groups and logins. `Accounts` has one service for each."""

from broker.accounts.faults import (
    AccountClosed,
    InvalidValue,
    LoginRefused,
    LoginUnavailable,
    Throttled,
)
from broker.accounts.model import Group, NewUser, User
from broker.accounts.services import Accounts

__all__ = [
    "AccountClosed",
    "Accounts",
    "Group",
    "InvalidValue",
    "LoginRefused",
    "LoginUnavailable",
    "NewUser",
    "Throttled",
    "User",
]
