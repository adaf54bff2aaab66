"""Taking a job under a lease, and every write that needs one."""

import copy
import itertools
import secrets
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NamedTuple, TypeVar

from spinyard.errors import UnavailableError, require_known_version
from spinyard.messages.failures import failure_of
from spinyard.server.jobs.connection import Connection
from spinyard.server.jobs.records import FORMAT_VERSION
from spinyard.server.serving.logs import log_fault, warn
from spinyard.v1.job_pb2 import FAILURE_KIND_INTERNAL, Job
from spinyard.v1.solver_pb2 import Progress, SolverOptions

T = TypeVar("T")

_FIRST_PAUSE_SECONDS = 0.02
_LONGEST_PAUSE_SECONDS = 0.5


class LeaseLostError(Exception):
    """The job was cancelled or given to someone else, and the write was refused."""


class LeaseKey(NamedTuple):
    job_id: str
    attempt: int


def persistently(action: Callable[[], T], **logged: object) -> T:
    """Repeat an action until Redis answers."""
    pause = _FIRST_PAUSE_SECONDS
    while True:
        try:
            return action()
        except UnavailableError as error:
            if pause == _FIRST_PAUSE_SECONDS:
                warn("store_unavailable", cause=str(error), **logged)
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)


class Lease:
    """One attempt at one stage of a job.

    Its writes wait out an absent Redis, and any thread may make them.
    """

    def __init__(self, connection: Connection, reply: Sequence[Any]) -> None:
        job_id, attempt, self._version, owner, self._spec, self._start, cancel, *self._blobs = reply
        self.key = LeaseKey(job_id.decode(), int(attempt))
        self.owner: str = owner.decode()
        self.cancel_requested = bool(cancel)
        self._connection = connection
        self._steps = itertools.count(1)
        self._lock = threading.Lock()

    def options(self) -> SolverOptions:
        require_known_version("job record", int(self._version), FORMAT_VERSION)
        options = Job.FromString(self._spec).options
        options.MergeFromString(self._start or b"")
        return options

    def input(self) -> bytes:
        """The problem for the formulator, or the formulation for a worker."""
        return self._read(self._blobs[0])

    def checkpoint(self) -> bytes | None:
        """The one that was stored when the lease began."""
        return self._blobs[1] and self._read(self._blobs[1])

    def _read(self, blob: Sequence[bytes]) -> bytes:
        def read() -> bytes:
            try:
                return self._connection.read_blob(blob)
            except UnavailableError:
                # Only another holder can have taken the blob away.
                if self._connection.run("report", id=self.key.job_id, attempt=self.key.attempt) == b"lost":
                    raise LeaseLostError from None
                raise

        return persistently(read, job_id=self.key.job_id)

    def write(
        self,
        step: str,
        reports: Sequence[Progress] = (),
        blobs: dict[str, bytes] | None = None,
        **arguments: Any,
    ) -> Any:
        """Run a fenced step of lua/work.lua, storing `reports` with it. Raises `LeaseLostError`."""
        arguments |= {"id": self.key.job_id, "attempt": self.key.attempt, **_report_arguments(reports)}

        def attempt() -> Any:
            for name, content in (blobs or {}).items():
                arguments.update(self._connection.blob_arguments(name, content))
            if (reply := self._connection.run(step, **arguments)) == b"upload-expired":
                raise UnavailableError("the job store lost an upload")
            return reply

        with self._lock:
            arguments["step"] = next(self._steps)
            reply = persistently(attempt, job_id=self.key.job_id)
        if reply == b"lost":
            raise LeaseLostError
        return reply


def failure_arguments(error: Exception, job_id: str) -> dict[str, Any]:
    """The arguments of the step "fail".

    A fault of ours is logged in full, since the job says little of it.
    """
    failure = failure_of(error)
    if failure.kind == FAILURE_KIND_INTERNAL:
        log_fault("job_fault", error, job_id=job_id)
    return {"kind": failure.kind, "place": failure.place, "message": failure.message}


def _report_arguments(reports: Sequence[Progress]) -> dict[str, Any]:
    if not reports:
        return {}
    arguments: dict[str, Any] = {
        f"report{n}": report.SerializeToString() for n, report in enumerate(reports, 1)
    }
    latest = copy.copy(reports[-1])
    latest.ClearField("best")
    best = next(
        (report.best.SerializeToString() for report in reversed(reports) if report.HasField("best")), None
    )
    return {**arguments, "reports": len(reports), "progress": latest.SerializeToString(), "best": best}


class Queue:
    """One stage's queue, as those who serve it see it."""

    def __init__(self, connection: Connection, name: str, lease_seconds: float) -> None:
        self.name = name
        self._connection = connection
        self._lease_ms = round(lease_seconds * 1000)

    def claim(self, skipped_users: Iterable[str] = ()) -> Lease | None:
        """Lease the next job by fair share, if there is one. Waits out an absent Redis."""
        arguments = {"queue": self.name, "holder": secrets.token_hex(12), "skip": " ".join(skipped_users)}
        reply = persistently(lambda: self._connection.run("claim", lease_ms=self._lease_ms, **arguments))
        return reply and Lease(self._connection, reply)

    def heartbeat(
        self, keys: Sequence[LeaseKey], worker: str | None = None, worker_seconds: float = 0
    ) -> list[str]:
        """Renew leases, and count `worker` as alive for so long.

        Each lease is "held", "cancelled" or "lost".
        """
        standings = self._connection.run(
            "heartbeat",
            queue=self.name,
            lease_ms=self._lease_ms,
            leases=" ".join(f"{key.job_id} {key.attempt}" for key in keys),
            worker=worker,
            worker_ms=round(worker_seconds * 1000) or -1,
        )
        return [standing.decode() for standing in standings]

    def give_up(self, key: LeaseKey, how: Literal["hand_back", "interrupt"], message: str) -> None:
        """End a lease from outside its holder's process.

        An interruption uses up one of the job's attempts.
        """
        if self._connection.run(how, id=key.job_id, attempt=key.attempt, message=message) != b"lost":
            warn("lease_given_up", job_id=key.job_id, cause=message)
