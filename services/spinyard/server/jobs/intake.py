"""Putting new jobs into the store: submitted, retried or imported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import version
from typing import Any

from spinyard.errors import BusyError, ConflictError, UnavailableError
from spinyard.messages.enums import enum_word
from spinyard.server.jobs.accounts import microseconds
from spinyard.server.jobs.connection import FULL_MESSAGE, PART_BYTES
from spinyard.server.jobs.records import FINAL_STATES, ID_LENGTH, digest, label_scope, new_id, write_failure
from spinyard.server.jobs.store import JobStore
from spinyard.server.settings import Settings
from spinyard.solvers.registry import solver_spec
from spinyard.v1.job_pb2 import Job, JobState
from spinyard.v1.solver_pb2 import SolverOptions

# Small, since other clients' commands wait behind one exchange.
_ITEMS_PER_EXCHANGE = 50
_KEY_TAKEN = "this key was used for a different request"


class QueueLimitError(BusyError):
    """The user has as many unfinished jobs as they may."""


@dataclass(frozen=True)
class ProblemBlob:
    """A user's serialised `Problem`, stored once however many of their jobs use it."""

    owner: str
    content: bytes

    @cached_property
    def name(self) -> str:
        return f"problem:{digest(self.owner, self.content)}"


@dataclass(frozen=True)
class NewJob:
    problem: ProblemBlob
    options: SolverOptions
    name: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)
    priority: int = 0
    # Whether the formulator has found that the solver can take the problem.
    checked: bool = False

    @cached_property
    def fields(self) -> dict[str, Any]:
        solver = solver_spec(self.options.solver)
        spec = Job(name=self.name, labels=self.labels, priority=self.priority, options=self.options)
        spec.options.solver = solver.name
        spec.options.ClearField("start")
        choices = self.options.formulation.SerializeToString(deterministic=True)
        return {
            "owner": self.problem.owner,
            "spec": spec.SerializeToString(deterministic=True),
            "start": SolverOptions(start=self.options.start).SerializeToString() or None,
            "solver": solver.name,
            "worker": solver.worker,
            "priority": self.priority,
            "problem": self.problem.name,
            # All that the formulation depends on.
            "recipe": digest(self.problem.name, choices, str(solver.form), _release()),
            "checked": self.checked,
        }

    @property
    def fingerprint(self) -> str:
        return digest(self.problem.name, self.fields["spec"], self.fields["start"] or b"")

    def scopes(self, batch_id: str = "") -> str:
        labels = [label_scope(*label) for label in self.labels.items()]
        return " ".join(
            ["all", f"owner:{self.problem.owner}", *labels, *[f"batch:{batch_id}"] * bool(batch_id)]
        )


@cache
def _release() -> str:
    return version("spinyard")


def batch_id_for(owner: str, idempotency_key: str) -> str:
    return digest("batch", owner, idempotency_key)[:ID_LENGTH] if idempotency_key else new_id()


def _refusal(reply: Sequence[Any]) -> Exception | None:
    match reply:
        case [b"full"]:
            return BusyError(FULL_MESSAGE, 30)
        case [b"limit", limit]:
            return QueueLimitError(f"you have reached your limit of {limit:,} unfinished jobs", 5)
        case [b"conflict"]:
            return ConflictError(_KEY_TAKEN, "idempotency_key")
        case [b"missing"]:
            return UnavailableError("the job store lost an upload; try again")
    return None


class Intake:
    """Each method raises `BusyError` when the store is full or the user's queue is."""

    def __init__(self, store: JobStore, settings: Settings) -> None:
        self._store, self._connection = store, store.connection
        budget = settings.qpu_budget_seconds
        self._policy: dict[str, Any] = {
            "max_attempts": settings.max_attempts,
            "default_max_queued_jobs": settings.max_queued_jobs,
            "default_budget": None if budget is None else microseconds(budget),
        }

    def _content(self, problem: ProblemBlob) -> dict[str, Any]:
        if len(problem.content) > PART_BYTES and self._connection.blob_exists(problem.name):
            return {}
        return self._connection.blob_arguments("content", problem.content)

    def _accepted(self, reply: Sequence[Any]) -> Job:
        if error := _refusal(reply):
            raise error
        return self._store.read(reply[1])

    def submit(self, job: NewJob, idempotency_key: str = "") -> Job:
        """Store a job, or return the one that the same key stored before."""
        keyed = {"key": digest(idempotency_key), "fingerprint": job.fingerprint} if idempotency_key else {}
        arguments = {**job.fields, **self._policy, **self._content(job.problem), **keyed}
        return self._accepted(self._connection.run("submit", id=new_id(), scopes=job.scopes(), **arguments))

    def submit_batch(
        self, batch_id: str, name: str, fingerprint: str, jobs: Mapping[int, NewJob]
    ) -> dict[int, str | BusyError]:
        """The id of the job at each position, or why there was no room for it.

        A repeat stores what is missing.
        """
        shared = {"batch": batch_id, "batch_name": name, "fingerprint": fingerprint, **self._policy}
        outcomes: dict[int, str | BusyError] = {}
        sent: set[str] = set()

        def arguments(position: int, with_content: bool) -> dict[str, Any]:
            job = jobs[position]
            content = self._content(job.problem) if with_content or job.problem.name not in sent else {}
            sent.add(job.problem.name)
            place = {"id": new_id(), "position": position, "scopes": job.scopes(batch_id)}
            return {**job.fields, **shared, **place, **content}

        positions = list(jobs)
        for start in range(0, len(positions), _ITEMS_PER_EXCHANGE):
            run = positions[start : start + _ITEMS_PER_EXCHANGE]
            replies = self._connection.run_each("submit", [arguments(position, False) for position in run])
            for position, reply in zip(run, replies, strict=True):
                if reply == [b"missing"]:  # The item that carried this problem was refused.
                    reply = self._connection.run("submit", **arguments(position, True))
                error = _refusal(reply)
                # Once some items are in, the caller must learn which.
                if isinstance(error, QueueLimitError) or (isinstance(error, BusyError) and outcomes):
                    outcomes[position] = error
                elif error:
                    raise error
                else:
                    outcomes[position] = reply[1][0].decode()
        return outcomes

    def retry_batch(self, batch_id: str, user: str | None) -> int:
        """Give each failed item a new job, and say how many. Raises only if there was room for none."""
        replies = self._store.visit_batch("retry_batch", batch_id, user, nonce=new_id(), **self._policy)
        errors = [_refusal(reply) for reply in replies]
        if errors and errors[0] and all(errors):
            raise errors[0]
        return errors.count(None)

    def restore(
        self, job: NewJob, was: Job, batch_name: str, result: bytes | None, checkpoint: bytes | None
    ) -> tuple[Job, bool]:
        """Store an exported job under its id, and say whether it was new."""
        history: dict[str, Any] = {"created": was.create_time.ToMilliseconds() or None}
        if was.state in FINAL_STATES:
            history |= {
                "started": was.start_time.ToMilliseconds() or None,
                "finished": was.finish_time.ToMilliseconds() or None,
                "attempts": was.attempts,
                "failure": write_failure(was.failure) if was.HasField("failure") else None,
                "summary": was.summary.SerializeToString() if result is not None else None,
                **self._connection.blob_arguments("result", result),
            }
        else:
            history |= self._connection.blob_arguments("checkpoint", checkpoint)
        if was.batch_id:
            history |= {"batch": was.batch_id, "batch_name": batch_name, "position": was.batch_index}
        reply = self._connection.run(
            "import",
            id=was.id,
            state=enum_word(JobState.DESCRIPTOR, was.state),
            scopes=job.scopes(was.batch_id),
            **{**job.fields, **self._policy, **self._content(job.problem), **history},
        )
        if reply == [b"conflict"]:
            raise ConflictError(f"the id {was.id} is taken by another user's job", "archive.job.id")
        return self._accepted(reply), reply[0] == b"stored"
