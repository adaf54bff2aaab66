"""The public client of a gateway."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

from spinyard.client.requests import Tags, items_of, job_filter, swept_variants
from spinyard.client.session import Finished, Session, SubmittedBatch, outcome_of
from spinyard.errors import SpinyardError
from spinyard.formats.objects.conversion import as_problem
from spinyard.formulation.formulation import Formulation
from spinyard.problem.model import Problem
from spinyard.solvers.options import build_options
from spinyard.solvers.result import Result
from spinyard.studies.front.driving import spread_front
from spinyard.studies.runner import Part
from spinyard.v1 import gateway_pb2 as gateway
from spinyard.v1.job_pb2 import Batch, Job, JobEvent
from spinyard.v1.solver_pb2 import Progress, Solver


class Client:
    """The same work as `spinyard.solve` and `spinyard.formulate`, through a gateway. Threads may share one.

    Arguments left out come from SPINYARD_SERVER, SPINYARD_TOKEN, SPINYARD_TLS and SPINYARD_CA_FILE.
    `ca_file` names the certificate to trust, and implies TLS.

    A call that meets an outage is tried again, which never makes a second job. It raises
    `UnavailableError` after `retry_seconds`; by default after 2 s if the gateway was never reached,
    10 minutes while following a job, and 15 s otherwise.
    """

    def __init__(
        self,
        address: str | None = None,
        *,
        token: str | None = None,
        tls: bool | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        retry_seconds: float | None = None,
    ) -> None:
        self._session = Session(address, token, tls, ca_file, retry_seconds)

    def __repr__(self) -> str:
        return f"Client({self._session.address!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._session.close()

    def solve(
        self,
        problem: Problem,
        solver: str | None = None,
        *,
        progress: Callable[[Progress], object] | None = None,
        **options: Any,
    ) -> Result:
        """Submit and wait. Ctrl-C cancels the job and returns its best answer so far.

        The front of several objectives is found by many jobs, side by side.
        """
        if isinstance(problem, Problem) and len(problem.objectives) > 1:
            return spread_front(problem, build_options(solver, **options), self, progress)

        def listen(update: JobEvent | Job) -> None:
            if progress and isinstance(update, JobEvent) and update.HasField("progress"):
                progress(update.progress)

        job_id = self.submit(problem, solver, **options)
        return _result_of(self._session.see_through(job_id, listen if progress else None))

    def formulate(self, problem: Problem, penalty: str = "safe", **options: Any) -> Formulation:
        """The problem's QUBO, built by the server."""
        return self._session.formulate(as_problem(problem), {"penalty": penalty, **options})

    def solvers(self) -> list[Solver]:
        return list(self._session.solvers().solvers)

    def submit(
        self,
        problem: Problem,
        solver: str | None = None,
        *,
        name: str = "",
        labels: Mapping[str, object] | None = None,
        priority: int = 0,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> str:
        """Store a job and return its id. With your own `idempotency_key`, a repeat returns the same job."""
        tags = Tags(name, labels, priority, idempotency_key)
        return self._session.submit(as_problem(problem), build_options(solver, **options), tags).id

    def result(self, job_id: str, *, wait: bool = True, timeout: float | None = None) -> Result:
        """A job's result. Raises the error that a failed job ended with.

        `StateError` means that it is unfinished, or was cancelled before it had an answer.
        After `timeout` seconds this raises `TimeoutError`, and the job goes on.
        """
        return _result_of(self._session.finished(job_id, wait, timeout))

    def watch(self, job_id: str, after_event_id: int = 0) -> Iterator[JobEvent]:
        """A job's events until it ends, each once, also across a disconnect."""
        updates = self._session.updates(job_id, after_event_id)
        return (update for update in updates if isinstance(update, JobEvent))

    def job(self, job_id: str) -> Job:
        return self._session.job(job_id)

    def problem(self, job_id: str) -> Problem:
        """The problem of a job in any state."""
        return self._session.problem(job_id)

    def cancel(self, job_id: str) -> Job:
        """A running job ends a little later, with its best answer so far. A finished one is left as it is."""
        return self._session.cancel(job_id)

    def delete(self, job_id: str) -> None:
        """Remove a finished job with all that it stores."""
        self._session.delete(job_id)

    def jobs(
        self,
        *,
        states: str | Iterable[str] = (),
        owner: str = "",
        labels: Mapping[str, object] | None = None,
        batch: str = "",
    ) -> Iterator[Job]:
        """The jobs that match, newest first, fetched as they are needed. States are words, like "failed"."""
        request = gateway.ListJobsRequest(filter=job_filter(states, owner, labels, batch))
        return self._session.listed(self._session.stub.ListJobs, request, "jobs")

    def submit_batch(
        self,
        problems: Problem | Iterable[Problem],
        solver: str | None = None,
        *,
        sweep: Mapping[str, Iterable[Any]] | None = None,
        name: str = "",
        labels: Mapping[str, object] | None = None,
        priority: int = 0,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> SubmittedBatch:
        """A job for each problem and each combination of `sweep`, as in `sweep={"seed": range(10)}`.

        Each is accepted or refused on its own, and is labelled with its swept values.
        """
        listed = [problems] if isinstance(problems, Problem) else list(problems)
        variants = swept_variants(len(listed), {"solver": solver, **options}, sweep or {})
        items = [item for problem in listed for item in items_of(problem, variants)]
        return self._session.submit_batch(items, Tags(name, labels, priority, idempotency_key))

    def run_all(self, parts: Sequence[Part]) -> list[Result | SpinyardError]:
        """Internal: this is how studies run their parts as a batch."""
        return self._session.run_all(parts)

    def watch_batch(self, batch_id: str) -> Iterator[Batch]:
        """The batch now and whenever its counts change, until it is finished."""
        return self._session.batch_updates(batch_id)

    def batch_results(self, batch_id: str, *, wait: bool = True) -> list[tuple[Job, Result | SpinyardError]]:
        """Each job, in the order of submission, with its result or the reason why it has none."""
        for _ in self.watch_batch(batch_id) if wait else ():
            pass
        return [(one.job, outcome_of(one)) for one in self._session.batch_jobs(batch_id, results=True)]

    def cancel_batch(self, batch_id: str) -> Batch:
        return self._session.cancel_batch(batch_id)

    def retry_batch(self, batch_id: str) -> int:
        """Give each failed item a new job, and return how many there were."""
        return self._session.retry_batch(batch_id).retried


def _result_of(finished: Finished) -> Result:
    outcome = outcome_of(finished)
    if isinstance(outcome, SpinyardError):
        raise outcome
    return outcome
