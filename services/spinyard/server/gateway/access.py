"""Who is calling, and what they may reach."""

from dataclasses import dataclass, field

from spinyard.errors import AccessError, UnauthenticatedError
from spinyard.server.jobs.accounts import Accounts, check_user
from spinyard.server.serving.hangup import Hangup
from spinyard.server.settings import Settings
from spinyard.v1.account_pb2 import ROLE_ADMIN, Role


@dataclass(frozen=True)
class Caller:
    """The user behind one request."""

    user: str
    role: Role.ValueType
    secret: str | None = field(repr=False)
    hangup: Hangup

    @property
    def reach(self) -> str | None:
        """The user whose jobs the caller may reach; None for everyone's."""
        return None if self.role == ROLE_ADMIN else self.user

    def require_admin(self, action: str) -> None:
        if self.role != ROLE_ADMIN:
            raise AccessError(f"only an admin may {action}")

    def asking_about(self, user: str, place: str) -> str | None:
        """The user that a request's field names, where empty means all in reach."""
        if user and user != self.user:
            self.require_admin("ask about another user")
        return check_user(user, place) if user else self.reach


class Access:
    def __init__(self, accounts: Accounts, settings: Settings) -> None:
        self._accounts, self._settings = accounts, settings

    def admit(self, token: str, hangup: Hangup) -> Caller:
        """Authenticate a request and count it against its user's rate.

        Without authentication any token will do.
        """
        if self._settings.auth and not token:
            raise UnauthenticatedError("this service needs a token; ask its admin for one")
        secret = token if self._settings.auth else None
        return Caller(*self._accounts.admit(secret, self._settings.requests_per_second, 1), secret, hangup)

    def confirm(self, caller: Caller) -> None:
        """Raise if the caller's token has been revoked since."""
        if caller.secret is not None:
            self._accounts.admit(caller.secret, self._settings.requests_per_second, 0)
