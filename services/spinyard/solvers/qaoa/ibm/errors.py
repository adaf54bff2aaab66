"""The SDK's errors, sorted into passing and lasting ones, and rid of tokens."""

import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlparse

from qiskit.providers.exceptions import QiskitBackendNotFoundError

from spinyard.errors import BudgetError, SolverError, SpinyardError

# IBM's code for a job that met a closed batch.
BATCH_CLOSED = 1217

_SHOWN_CHARACTERS = 400
_ACCESS_TOKEN = re.compile(r"eyJ[\w-]+\.[\w-]+\.[\w-]*")


class IbmError(SolverError):
    """A failed call. A `transient` one may work later."""

    def __init__(self, message: str, transient: bool = False) -> None:
        super().__init__(message)
        self.transient = transient


def explained(error: Exception, token: str) -> SpinyardError:
    """Our error for one of the SDK's. It keeps no link to the original, which may quote the token."""
    if isinstance(error, SpinyardError):
        return error
    causes = list(_causes(error))
    text = cleaned(str(error) if len(causes) == 1 else f"{error} ({causes[-1]})", token)
    reply: Any = next((reply for reply in map(_reply, causes) if reply is not None), None)
    code, path = (0, "") if reply is None else (reply.status_code, urlparse(reply.url).path)
    # When IAM is down the SDK offers the key itself, and a refusal of that says nothing about the key.
    if code == 401 and reply.request.headers.get("Authorization", "").startswith("apikey"):
        return IbmError("IBM is not available: its login service gave no access token", transient=True)
    # IAM answers 400 to a key that it does not know.
    if code == 401 or (code == 400 and path.endswith("/identity/token")):
        return IbmError("IBM refused the token; check QISKIT_IBM_TOKEN or the saved account")
    if code == 404 and "/jobs/" in path:
        return IbmError(f"IBM no longer knows the job: {text}")
    if 400 <= code < 500 and re.search(rf'"code": ?{BATCH_CLOSED}\b', reply.text):
        return IbmError("the batch at IBM has just closed", transient=True)
    if code == 409 and path.endswith("/jobs"):
        return BudgetError(f"the IBM instance has reached its usage limit; raise it or name another: {text}")
    if code == 413:
        return IbmError("IBM refused the circuit as too large; try fewer layers, or --rounds 100")
    unreachable = any(isinstance(cause, OSError | QiskitBackendNotFoundError) for cause in causes)
    if code >= 500 or code in (408, 429) or (unreachable and code < 400):
        return IbmError(f"IBM is not available: {text}", transient=True)
    return IbmError(f"IBM refused the request: {text}")


def cleaned(text: str, token: str) -> str:
    text = _ACCESS_TOKEN.sub("[token]", text.replace(token, "[token]"))
    shown = " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
    return shown if len(shown) <= _SHOWN_CHARACTERS else shown[:_SHOWN_CHARACTERS] + "…"


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """`raise … from None` hides the HTTP error, but keeps it as the context."""
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _reply(error: BaseException) -> Any:
    """The HTTP reply, as requests or IBM's cloud SDK attaches it."""
    return getattr(error, "response", getattr(error, "http_response", None))
