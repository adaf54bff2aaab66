"""Reading, cancelling and deleting stored jobs and batches."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from spinyard.errors import NotFoundError, StateError, quoted
from spinyard.messages.enums import enum_word
from spinyard.server.jobs.connection import Connection
from spinyard.server.jobs.records import STATES, WORKERS, is_id, label_scope, read_batch, read_event, read_job
from spinyard.v1.job_pb2 import Batch, Job, JobEvent, JobState

_UNFINISHED = (b"queued", b"formulating", b"running")


class Worker(NamedTuple):
    queue: str
    host: str
    pid: int
    slots: int


@dataclass(frozen=True)
class Selection:
    """The jobs that match every field that is set."""

    owner: str | None
    states: Sequence[JobState.ValueType]
    labels: Mapping[str, str]
    batch_id: str

    def arguments(self) -> dict[str, str]:
        scopes = [label_scope(*label) for label in self.labels.items()]
        scopes += [f"batch:{self.batch_id}"] * bool(self.batch_id) + [f"owner:{self.owner}"] * bool(
            self.owner
        )
        states = {enum_word(JobState.DESCRIPTOR, state) for state in self.states} or STATES
        return {"scopes": " ".join(scopes) or "all", "states": " ".join(states)}


class JobStore:
    """`user` confines a call to that user's jobs: to them, another's raises `NotFoundError`.

    None reaches all.
    """

    def __init__(self, connection: Connection, formulator_is_up: Callable[[], bool] = lambda: True) -> None:
        self.connection = connection
        self._formulator_is_up = formulator_is_up

    def read(self, record: Sequence[Any]) -> Job:
        return read_job(record, self._formulator_is_up())

    def _on(self, kind: str, step: str, name: str, user: str | None, **arguments: Any) -> Any:
        reply = self.connection.run(step, id=name, user=user, **arguments) if is_id(name) else None
        if reply is None:
            raise NotFoundError(f"there is no {kind} {quoted(name)}", f"{kind}_id")
        return reply

    def get(self, job_id: str, user: str | None, *parts: str) -> tuple[Job, list[bytes | None]]:
        """A job in full, with any of its "problem", "result", "explanation" and "checkpoint"."""
        record, start, best, blobs = self._on("job", "get", job_id, user, parts=" ".join(parts))
        job = self.read(record)
        if start:
            job.options.MergeFromString(start)
        if best is not None:
            job.progress.best.MergeFromString(best)
        return job, [blob and self.connection.read_blob(blob) for blob in blobs]

    def events(self, job_id: str, user: str | None, after: int) -> tuple[Job, list[JobEvent]]:
        """The job, and the next run of the events that are still stored after the given id."""
        record, first_id, events = self._on("job", "events", job_id, user, after=after)
        return self.read(record), [read_event(*numbered) for numbered in enumerate(events, first_id)]

    def cancel(self, job_id: str, user: str | None) -> Job:
        """A finished job stays as it is. One whose solver has anything to stop or keep is only marked."""
        return self.read(self._on("job", "cancel", job_id, user))

    def delete(self, job_id: str, user: str | None) -> None:
        if (state := self._on("job", "delete", job_id, user)) in _UNFINISHED:
            raise StateError(f"job {job_id} is {state.decode()}; cancel it before deleting it")

    def page(self, selection: Selection, size: int, before: int | None) -> tuple[list[Job], int | None]:
        """Jobs newest first, and the `before` of the next page if there is one."""
        records: list[Any] = []
        while len(records) < size:
            found, before = self._list(selection, size - len(records), before)
            records += found
            if before is None:
                break
        return [self.read(record) for record in records], before

    def job_ids(self, selection: Selection) -> list[str]:
        """Oldest first."""
        found, before = self._list(selection, 1000, None, ids_only=True)
        while before is not None:
            more, before = self._list(selection, 1000, before, ids_only=True)
            found += more
        return [job_id.decode() for job_id in reversed(found)]

    def _list(self, selection: Selection, limit: int, before: int | None, ids_only: bool = False) -> Any:
        bound = "+inf" if before is None else before
        return self.connection.run(
            "list", limit=limit, before=bound, ids_only=ids_only, **selection.arguments()
        )

    def batch(self, batch_id: str, user: str | None) -> Batch:
        return read_batch(self._on("batch", "get_batch", batch_id, user))

    def batch_page(self, owner: str | None, size: int, before: int | None) -> tuple[list[Batch], int | None]:
        scope, bound = f"owner:{owner}" if owner else "all", "+inf" if before is None else before
        records, before = self.connection.run("list_batches", scope=scope, limit=size, before=bound)
        return [read_batch(record) for record in records], before

    def visit_batch(self, step: str, batch_id: str, user: str | None, **arguments: Any) -> Iterator[Any]:
        """Run a step over a batch's items in order, and yield what it says of each."""
        position = 0
        while position is not None:
            try:
                replies, position = self._on("batch", step, batch_id, user, **{"from": position}, **arguments)
            except NotFoundError:
                if not position:
                    raise
                return  # Its last job has been deleted since the previous run.
            yield from replies

    def batch_jobs(self, batch_id: str, user: str | None) -> Iterator[Job]:
        return map(self.read, self.visit_batch("batch_jobs", batch_id, user))

    def cancel_batch(self, batch_id: str, user: str | None) -> None:
        list(self.visit_batch("cancel_batch", batch_id, user))

    def delete_batch(self, batch_id: str, user: str | None) -> None:
        if not self.batch(batch_id, user).finished:
            raise StateError(f"batch {batch_id} is unfinished; cancel it before deleting it")
        list(self.visit_batch("delete_batch", batch_id, user))

    def upkeep(self, reap: bool, retention_days: float) -> tuple[list[str], bool]:
        """End expired leases, requeue parked jobs that are due, delete old jobs and replace lost wake-ups.

        Returns the jobs whose leases it ended, and whether more is due. Any number of gateways may call it.
        """
        expired, more = self.connection.run("upkeep", reap=reap, retention_ms=retention_days * 86_400_000)
        return [job_id.decode() for job_id in expired], bool(more)

    def workers(self) -> list[Worker]:
        return [
            Worker(queue.decode(), host.decode(), int(pid), int(slots))
            for queue, names in self.connection.run("workers")
            for host, pid, slots in (name.rsplit(b" ", 2) for name in names)
        ]

    def live_workers(self) -> dict[str, int]:
        queues = [worker.queue for worker in self.workers()]
        return {queue: queues.count(queue) for queue in WORKERS}
