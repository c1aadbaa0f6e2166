"""The `[accounts]` table: profile fields, registration, login sessions and throttling."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from broker.settings.labels import Label
from targets.settings import Section

# A file of users has a column for each of these, and for each profile field.
USER_COLUMNS = ("login", "password", "groups", "expires", "library")

_PAYMENT = re.compile(
    r"(^|_)(iban|bic|blz|cvv|cvc|bank)(_|$)|(credit|debit)_?card|bank_?account|kreditkarte"
    r"|bankleitzahl|kontonummer"
)


def _field_name(name: str) -> str:
    if not re.fullmatch("[a-z][a-z0-9_]{0,49}", name):
        raise ValueError("a field's name is made of small letters, digits and '_'")
    if name in USER_COLUMNS:
        raise ValueError(f"every user has {name!r} already")
    if _PAYMENT.search(name):
        raise ValueError("profiles are not protected as bank and card data must be")
    return name


class ProfileField(Section):
    """A field of users' profiles, as configured in `[accounts.fields]`."""

    label: Label = ""
    type: Literal["text", "email", "date"] = "text"
    required: bool = False
    searchable: bool = False
    editable: bool = True  # by the user
    refreshed: bool = False  # from the user's library system, at each login


class ThrottleSettings(Section):
    """The `[accounts.throttle]` table: limits on failed logins within `window` seconds."""

    window: float = Field(default=900, gt=0, le=86400)
    per_login_and_address: int = Field(default=10, ge=1)
    per_address: int = Field(default=100, ge=1)
    per_login: int = Field(default=50, ge=1)


class AccountSettings(Section):
    """The `[accounts]` table."""

    registration_group: str | None = None
    min_password_length: int = Field(default=10, ge=1, le=100)
    recheck: float = Field(default=300, ge=0, le=86400)
    session_idle: float = Field(default=2 * 3600, gt=0, le=366 * 86400)
    session_lifetime: float = Field(default=12 * 3600, gt=0, le=366 * 86400)
    throttle: ThrottleSettings = ThrottleSettings()
    fields: dict[Annotated[str, AfterValidator(_field_name)], ProfileField] = {
        "name": ProfileField(label="Name", searchable=True, refreshed=True),
        "email": ProfileField(
            label={"en": "E-mail", "de": "E-Mail"}, type="email", searchable=True
        ),
    }
