"""Why a login or a change is refused.

LoginRefused        the credentials prove nothing; it does not say whether the account exists
  AccountClosed     they are right, but the account is locked or has expired
  Throttled         they were not looked at
  LoginUnavailable  they cannot be checked at present
InvalidValue        `detail` names the field, for a form to mark
"""

from querylang.diagnostics import Bib1
from querylang.messages import Fault, Message


class LoginRefused(Fault):
    diagnostic = Bib1.BAD_USER_OR_PASSWORD

    @classmethod
    def wrong_password(cls) -> "LoginRefused":
        return cls(Message("The login or the password is wrong."))


class AccountClosed(LoginRefused):
    diagnostic = Bib1.ACCESS_CONTROL_FAILURE


class Throttled(LoginRefused):
    diagnostic = Bib1.BLOCKED_ADDRESS

    def __init__(self, seconds: int) -> None:
        minutes = -(-seconds // 60)
        super().__init__(
            Message("There were too many attempts. Try again in {minutes} min.", minutes=minutes)
        )
        self.seconds = seconds


class LoginUnavailable(LoginRefused):
    """The cause is in the log: it is not for strangers."""

    diagnostic = Bib1.AUTHENTICATION_SYSTEM_ERROR

    def __init__(self, *, is_a_guess: bool = False) -> None:
        super().__init__(Message("Logins cannot be checked at present. Try again later."))
        self.is_a_guess = is_a_guess  # another library system did answer, and found it wrong


class InvalidValue(Fault):
    def __init__(self, name: str, message: Message) -> None:
        super().__init__(message, detail=name)
