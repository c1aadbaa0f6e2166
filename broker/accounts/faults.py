"""Why a login, or a change to a user or a group, is refused."""

from querylang.diagnostics import Bib1
from querylang.messages import Fault, Message


class LoginRefused(Fault):
    """The credentials were not accepted. This does not say whether the account exists."""

    diagnostic = Bib1.BAD_USER_OR_PASSWORD

    @classmethod
    def wrong_password(cls) -> "LoginRefused":
        return cls(Message("The login or the password is wrong."))


class AccountClosed(LoginRefused):
    """The credentials are right, but the account is locked, deleted or expired."""

    diagnostic = Bib1.ACCESS_CONTROL_FAILURE


class Throttled(LoginRefused):
    """There were too many failed logins, so the credentials were not checked."""

    diagnostic = Bib1.BLOCKED_ADDRESS

    def __init__(self, seconds: int) -> None:
        minutes = -(-seconds // 60)
        super().__init__(
            Message("There were too many attempts. Try again in {minutes} min.", minutes=minutes)
        )
        self.seconds = seconds


class LoginUnavailable(LoginRefused):
    """The credentials cannot be checked at present. Only the log has the cause."""

    diagnostic = Bib1.AUTHENTICATION_SYSTEM_ERROR

    def __init__(self, *, is_a_guess: bool = False) -> None:
        super().__init__(Message("Logins cannot be checked at present. Try again later."))
        self.is_a_guess = is_a_guess  # another library system did answer, and found it wrong


class InvalidValue(Fault):
    """A value for a user or a group is invalid. `detail` names its field."""

    def __init__(self, name: str, message: Message) -> None:
        super().__init__(message, detail=name)
