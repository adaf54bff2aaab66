"""Calls to Leap through Ocean's cloud client. No error or log record that leaves here holds the token.

Problems go through the client's thin API layer. Its futures poll from their own threads, hide failed
submissions, and cannot be cancelled once re-attached, none of which suits a job that moves between workers.
"""

import io
import json
import logging
import math
import re
import ssl
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias
from urllib.parse import urlsplit

from dwave.cloud import api
from dwave.cloud.api.resources import accepts
from dwave.cloud.client import Client
from dwave.cloud.config import load_config, validate_config_v1
from dwave.cloud.config.constants import DEFAULT_REGION
from dwave.cloud.exceptions import ConfigFileError, ProblemUploadError, SolverNotFoundError
from dwave.cloud.regions import resolve_endpoints
from requests.exceptions import InvalidHeader, InvalidSchema, InvalidURL, MissingSchema

from spinyard.errors import SolverError
from spinyard.v1.dwave_pb2 import DwaveAnswer

Solver: TypeAlias = Any

# Ocean's own retries would sleep in a worker's slot, and its cache would hide a solver that went offline.
_OVERRIDES = {"client": "base", "http_retry_total": 0, "cache_enabled": False, "cache_home": "off"}
_MISCONFIGURED = InvalidHeader, InvalidSchema, InvalidURL, MissingSchema
# A call that hangs holds a worker's slot, so unless it is configured this is less than Ocean's default.
_REQUEST_SECONDS = 20.0
_SHOWN_CHARACTERS = 300
_MICROSECONDS = 1e6

# As in Ocean's own client; Leap refuses a much larger body.
PROBLEMS_A_REQUEST = 20
_GONE = 410
_QUEUE_IS_FULL = re.compile(r"too many|queue.*(full|limit)|limit.*queue", re.IGNORECASE)

_secrets: set[str] = set()


class VendorError(SolverError):
    """A failed call. `status` is its HTTP status, or 0 without one."""

    def __init__(
        self, message: str, transient: bool = False, status: int = 0, retry_after: float = 0.0
    ) -> None:
        super().__init__(message)
        self.transient, self.status, self.retry_after = transient, status, retry_after


class SolverUnavailableError(VendorError):
    """The solver is offline, which is transient, or gone."""


class GarbledAnswerError(VendorError):
    """An answer arrived, but is no JSON. A proxy may have cut it short."""


class _Problems(api.Problems):
    @accepts(media_type="application/vnd.dwave.sapi.problem+json", version="~=3.0", ask_version="3.0.0")
    def get_content(self, problem_id: str) -> bytes:
        """Ocean's own call checks a schema that refuses valid answers, such as raw ones."""
        return self.session.get(problem_id).content


@dataclass(frozen=True)
class RemoteProblem:
    id: str
    label: str
    # PENDING, IN_PROGRESS, COMPLETED, FAILED or CANCELLED; or MISSING when Leap no longer knows the id.
    status: str
    submitted: float = math.inf
    error: str = ""

    @property
    def completed(self) -> bool:
        return self.status == "COMPLETED"

    @property
    def live(self) -> bool:
        return self.status not in ("COMPLETED", "FAILED", "CANCELLED", "MISSING")


@dataclass(frozen=True)
class Request:
    problem_type: str
    data: dict[str, Any]
    parameters: dict[str, Any]


def message_of(answer: DwaveAnswer) -> dict[str, Any]:
    """What Ocean's decoders take."""
    return json.loads(zlib.decompress(answer.message))


class Leap(ExitStack):
    """One attempt's connections, each opened when first used. Every method may raise `VendorError`."""

    def __init__(self) -> None:
        super().__init__()
        self._known_solvers: dict[str, Solver] = {}

    @cached_property
    def _settings(self) -> dict[str, Any]:
        for name, logger in list(logging.root.manager.loggerDict.items()):
            if name.startswith("dwave.cloud") and isinstance(logger, logging.Logger):
                logger.addFilter(_without_secrets)
        try:
            settings = {"request_timeout": _REQUEST_SECONDS, **load_config(**_OVERRIDES)}
            # A secret mounted from a file often ends in a newline.
            token = settings["token"] = (settings.get("token") or "").strip()
            _secrets.update(filter(None, (token, urlsplit(settings.get("proxy") or "").password)))
            config = validate_config_v1(settings)
        except (ConfigFileError, ValueError, SyntaxError) as error:
            # Its text can quote a line of the file.
            raise SolverError(
                f"Ocean's configuration is not valid ({type(error).__name__}); "
                "check dwave.conf, DWAVE_PROFILE and the other DWAVE_ variables"
            ) from None
        if not token:
            raise SolverError(
                "no D-Wave token is configured: set DWAVE_API_TOKEN where the job runs, or run "
                "`dwave config create` there. To try the path without an account, use dwave-sim"
            )
        if not (token.isascii() and token.isprintable()):
            raise SolverError("the D-Wave token holds characters that no token has; check DWAVE_API_TOKEN")
        try:
            resolved = resolve_endpoints(config)
        except (OSError, ValueError) as error:
            # A ValueError is for a region that does not exist.
            message = f"looking up the Leap region failed: {_shown(error)}"
            raise VendorError(message, transient=isinstance(error, OSError)) from None
        if config.region not in (None, DEFAULT_REGION) and resolved.region != config.region:
            # Ocean has turned to the default region, which does not know this run's problems.
            raise VendorError(f"Leap did not say where region {config.region!r} is", transient=True)
        return {**settings, "endpoint": resolved.endpoint}

    @cached_property
    def _problems(self) -> Any:
        return self.enter_context(_Problems.from_config(validate_config_v1(self._settings)))

    @cached_property
    def _client(self) -> Any:
        """It starts 16 threads, so a poll does without it."""
        client = Client(**self._settings)
        self.callback(client.close, wait=False)
        return client

    def solvers(
        self, name: str, wanted: str, suits: Callable[[Solver], bool], order: str = ""
    ) -> list[Solver]:
        """The online solvers that suit, best first: the one named, else those of Ocean's configuration."""
        configured = {"name": name} if name else dict(self._client.config.solver or {})
        order = configured.pop("order_by", order)
        for filters in configured, {}:
            online = self._matching({**filters, "online": True}, order)
            if suitable := [solver for solver in online if suits(solver)]:
                self._known_solvers.update((solver.name, solver) for solver in suitable)
                return suitable
            offline = self._matching({**filters, "online": False}, order)
            if names := [solver.name for solver in offline if suits(solver)]:
                raise SolverUnavailableError(f"the D-Wave solver {names[0]} is offline", transient=True)
            # A configuration that picks only solvers of another kind was not meant for this run.
            if name or not filters or not (online or offline):
                break
        offered = ", ".join(sorted(solver.name for solver in self._matching({}, ""))) or "none"
        chosen = f" named {name}" if name else " that matches Ocean's configuration" if filters else ""
        raise SolverUnavailableError(f"this Leap account has no {wanted}{chosen}; its solvers are: {offered}")

    def solver(self, name: str) -> Solver:
        return self._known_solvers.get(name) or self.solvers(name, "solver", lambda _: True)[0]

    def forget_solvers(self) -> None:
        self._known_solvers.clear()

    def _matching(self, filters: dict[str, Any], order: str) -> list[Solver]:
        with _translated("listing solvers"), suppress(SolverNotFoundError):
            return self._client.get_solvers(order_by=order, **filters)
        return []

    def upload(self, solver: Solver, file: Any) -> str:
        with _translated("uploading the model"):
            return solver.client.upload_problem_encoded(file).result()

    def submit(self, solver: Solver, requests: dict[str, Request]) -> list[RemoteProblem | VendorError]:
        """By label, in one call. Leap accepts or refuses each by itself."""
        jobs = [
            api.models.ProblemJob(
                solver=solver.identity,
                type=one.problem_type,
                data=one.data,
                params=one.parameters,
                label=label,
            )
            for label, one in requests.items()
        ]
        with _translated("submitting"):
            return [
                _refusal("submitting", reply.error_code, reply.error_msg)
                if isinstance(reply, api.models.ProblemSubmitError)
                else _remote_problem(reply)
                for reply, _ in zip(self._problems.submit_problems(jobs), jobs, strict=True)
            ]

    def find(self, label_prefix: str) -> list[RemoteProblem]:
        with _translated("listing problems"):
            found = map(_remote_problem, self._problems.list_problems(label=label_prefix))
        # Leap matches any part of a label.
        return [problem for problem in found if problem.label.startswith(label_prefix)]

    def look_up(self, problem_id: str, label: str) -> RemoteProblem:
        try:
            with _translated("looking up a problem"):
                content = json.loads(self._problems.get_content(problem_id))
                status = _remote_problem(api.models.ProblemStatus.model_validate(content | {"label": label}))
                return replace(status, error=_shown(content.get("error_message")))
        except VendorError as error:
            if error.status not in (404, _GONE):
                raise
            # One that Leap has dropped for its age did end, and fetching its answer will tell of the loss.
            return RemoteProblem(problem_id, label, "COMPLETED" if error.status == _GONE else "MISSING")

    def cancel(self, problem: RemoteProblem) -> RemoteProblem:
        """The problem afterwards. One that has started may still run to its end."""
        too_late = api.exceptions.ResourceConflictError, api.exceptions.ResourceNotFoundError
        with _translated("cancelling"), suppress(*too_late):
            reply = self._problems.cancel_problem(problem.id)
            if isinstance(reply, api.models.ProblemStatus):
                return _remote_problem(reply)
        return self.look_up(problem.id, problem.label)

    def answer(self, problem_id: str) -> DwaveAnswer:
        """One that no further try could get has a `loss`."""
        try:
            return self._answer(problem_id)
        except VendorError as error:
            if error.status not in (404, _GONE):
                raise
            return DwaveAnswer(loss="Leap no longer keeps it, as it keeps only a user's last 1,000 problems")
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            return DwaveAnswer(loss=f"it is unusable ({type(error).__name__}: {_shown(error)})")

    def _answer(self, problem_id: str) -> DwaveAnswer:
        with _translated("fetching an answer"):
            content = self._problems.get_content(problem_id)
        try:
            answer, file = json.loads(content)["answer"], io.BytesIO()
        except ValueError:
            raise GarbledAnswerError("Leap's answer is no JSON", transient=True) from None
        if answer["format"] == "binary-ref":
            reference = api.models.UnstructuredProblemAnswerBinaryRef.model_validate(answer)
            with _translated("fetching an answer"):
                self._problems.get_answer_data(reference, file)
        timing = answer["data"]["info"] if answer["format"] == "bq" else answer["timing"]
        qpu = timing.get("qpu_access_time", 0)
        return DwaveAnswer(
            message=zlib.compress(content, 1),
            file=file.getvalue(),
            qpu_seconds=qpu / _MICROSECONDS,
            charged_seconds=timing.get("charge_time", qpu) / _MICROSECONDS,
        )


def _remote_problem(status: Any) -> RemoteProblem:
    error = _shown(getattr(status, "error_message", ""))
    return RemoteProblem(
        status.id, status.label or "", status.status.value, status.submitted_on.timestamp(), error
    )


@contextmanager
def _translated(doing: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, TypeError, ProblemUploadError) as error:
        raise _vendor_error(doing, error) from None


def _vendor_error(doing: str, error: BaseException) -> VendorError:
    cause: BaseException | None = error
    while cause is not None:
        if status := getattr(cause, "error_code", None):
            headers = getattr(getattr(cause, "response", None), "headers", {})
            return _refusal(doing, status, str(cause), headers.get("Retry-After", ""))
        if isinstance(cause, ssl.SSLCertVerificationError):
            return VendorError(f"Leap's certificate is not trusted: {_shown(cause)}")
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, _MISCONFIGURED):
        return VendorError(f"Ocean's configuration is not valid: {_shown(error)}")
    # No reply, or one that was cut short or came from a proxy.
    return VendorError(f"no usable reply from Leap while {doing}: {_shown(error)}", transient=True)


def _refusal(doing: str, status: int, text: str, retry_after: str = "") -> VendorError:
    if status == 401:
        return VendorError("Leap refused the token (401); check DWAVE_API_TOKEN or dwave.conf", status=status)
    transient = (
        status in (408, 429) or status >= 500 or says_offline(text) or bool(_QUEUE_IS_FULL.search(text))
    )
    seconds = float(retry_after) if retry_after.isdecimal() else 0.0
    return VendorError(f"Leap answered {status} while {doing}: {_shown(text)}", transient, status, seconds)


def says_offline(text: str) -> bool:
    return "solver is offline" in text.lower()


def _redacted(text: str) -> str:
    for secret in tuple(_secrets):
        text = text.replace(secret, "[hidden]")
    return text


def _shown(text: object) -> str:
    """A vendor's text, fit for a message."""
    words = " ".join(_redacted(str(text or "")).split())
    return "".join(filter(str.isprintable, words[:_SHOWN_CHARACTERS]))


def _without_secrets(record: logging.LogRecord) -> bool:
    """Ocean's debug records quote its whole configuration, before we can know the token."""
    if record.levelno < logging.INFO:
        return False
    record.msg, record.args, record.exc_info = _redacted(record.getMessage()), (), None
    return True
