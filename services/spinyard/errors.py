"""The exceptions that Spinyard raises on purpose."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice

_SHOWN_CHARACTERS = 80
_LISTED_CHOICES = 12
_SEARCHED_CHOICES = 20_000


class SpinyardError(Exception):
    """The base of all our errors. The message is meant for the user."""


class InputError(SpinyardError, ValueError):
    """The caller's problem, file or options are wrong. `place` says where: a field, or a file and line."""

    def __init__(self, cause: str, place: str = "") -> None:
        super().__init__(cause, place)
        self.cause = cause
        self.place = place

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}" if self.place else self.cause


class LimitError(InputError):
    """The input is past a stated limit."""


class SolverError(SpinyardError):
    """A solver or its backend failed on valid input, and trying again will not help."""


class BudgetError(SolverError):
    """The user's QPU budget has no room for a submission."""


class NotFoundError(InputError):
    """There is no such job, batch or token, or it is another user's."""


class ConflictError(InputError):
    """An idempotency key or an id is taken by something else."""


class StateError(SpinyardError):
    """The job or batch is not in a state that allows this."""


class AccessError(SpinyardError):
    """The caller may not do this."""


class UnauthenticatedError(AccessError):
    """The caller gave no token, or an unknown or revoked one."""


class UnavailableError(SpinyardError):
    """The service cannot answer now. The same request may work after `retry_seconds`."""

    def __init__(self, message: str, retry_seconds: float = 1.0) -> None:
        super().__init__(message)
        self.retry_seconds = retry_seconds


class BusyError(UnavailableError):
    """A user's limit is reached, or the store is full."""


class InternalError(SpinyardError):
    """A fault of ours."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of the place of any input error raised inside."""
    try:
        yield
    except InputError as error:
        error.place = f"{place}, {error.place}" if error.place else place
        error.args = (error.cause, error.place)
        raise


def quoted(text: object) -> str:
    """A user's text, cut short and with control characters escaped, for a message."""
    shown = str(text)
    return repr(shown if len(shown) <= _SHOWN_CHARACTERS else shown[:_SHOWN_CHARACTERS] + "…")


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def unknown(kind: str, name: object, known: Iterable[str], place: str = "") -> InputError:
    """The error for a name that is not among `known`, with the nearest match."""
    choices = list(islice(known, _SEARCHED_CHOICES))
    by_folded = {choice.casefold()[:_SHOWN_CHARACTERS]: choice for choice in choices}
    few = len(choices) <= _LISTED_CHOICES
    matches = difflib.get_close_matches(str(name).casefold()[:_SHOWN_CHARACTERS], by_folded, 1, 0.5)
    cause = f"unknown {kind} {quoted(name)}"
    if matches:
        cause += f"; did you mean {quoted(by_folded[matches[0]])}?"
    elif choices and few:
        cause += f"; choose from {', '.join(map(quoted, choices))}"
    return InputError(cause, place)


def require_known_version(kind: str, version: int, newest: int) -> None:
    if version > newest:
        raise InputError(
            f"this {kind} has format version {version}, and this release reads up to {newest}; "
            "upgrade Spinyard",
            "format_version",
        )
