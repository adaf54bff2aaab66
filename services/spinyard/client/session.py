"""Jobs and batches on a gateway, in terms of messages. `Client` and the command line are built on this."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from spinyard.client.requests import Item, Tags, batch_request, job_request, problem_message
from spinyard.client.transport import Transport
from spinyard.errors import SpinyardError, StateError
from spinyard.formulation.formulation import Formulation
from spinyard.messages.failures import error_of
from spinyard.messages.keywords import set_keywords
from spinyard.problem.messages.problems import problem_from_message
from spinyard.problem.model import Problem
from spinyard.solvers.result import Result
from spinyard.solvers.tracking.interrupts import cancelling_on_interrupt
from spinyard.studies.runner import Part
from spinyard.v1 import gateway_pb2 as gateway
from spinyard.v1.job_pb2 import Batch, Job, JobEvent
from spinyard.v1.solver_pb2 import SolverOptions

MAX_PAGE_SIZE = 1000

Finished = gateway.GetResultResponse | gateway.GetBatchResultsResponse


@dataclass(frozen=True)
class SubmittedBatch:
    """`jobs` holds each item's job id, or the error it was refused with. `id` is None if all were refused."""

    id: str | None
    jobs: list[str | SpinyardError]


class Session(Transport):
    """It is also a `studies.runner.Runner`."""

    def solvers(self) -> gateway.ListSolversResponse:
        return self.call(self.stub.ListSolvers, gateway.ListSolversRequest())

    def formulate(self, problem: Problem, keywords: Mapping[str, Any]) -> Formulation:
        request = gateway.FormulateProblemRequest(problem=problem_message(problem))
        set_keywords([request.options], keywords)
        return Formulation.from_message(self.call(self.stub.FormulateProblem, request).formulation)

    def submit(self, problem: Problem, options: SolverOptions, tags: Tags) -> Job:
        return self.call(self.stub.SubmitJob, job_request(problem, options, tags)).job

    def job(self, job_id: str) -> Job:
        return self.call(self.stub.GetJob, gateway.GetJobRequest(job_id=job_id)).job

    def problem(self, job_id: str) -> Problem:
        request = gateway.GetProblemRequest(job_id=job_id)
        return problem_from_message(self.call(self.stub.GetProblem, request).problem)

    def cancel(self, job_id: str) -> Job:
        return self.call(self.stub.CancelJob, gateway.CancelJobRequest(job_id=job_id)).job

    def delete(self, job_id: str) -> None:
        self.remove(self.stub.DeleteJob, gateway.DeleteJobRequest(job_id=job_id))

    def finished(self, job_id: str, wait: bool, timeout: float | None = None) -> gateway.GetResultResponse:
        request = gateway.GetResultRequest(job_id=job_id, wait=wait)
        if wait:
            return self.wait(self.stub.GetResult, request, timeout)
        return self.call(self.stub.GetResult, request)

    def updates(self, job_id: str, after_event_id: int = 0) -> Iterator[JobEvent | Job]:
        """Each event once, across disconnects, and the job itself whenever it has changed and at the end."""
        request = gateway.WatchJobRequest(job_id=job_id, after_event_id=after_event_id)
        for response in self.stream(self.stub.WatchJob, request):
            if response.HasField("event"):
                request.after_event_id = response.event.id
                yield response.event
            else:
                yield response.job

    def see_through(
        self, job_id: str, listener: Callable[[JobEvent | Job], object] | None
    ) -> gateway.GetResultResponse:
        """Wait for a job of the caller's own. Ctrl-C cancels it, which keeps its best answer so far."""

        def cancel() -> None:
            with suppress(SpinyardError):  # The wait below meets the same trouble, and reports it.
                self.cancel(job_id)

        with cancelling_on_interrupt(cancel):
            if listener:
                for update in self.updates(job_id):
                    listener(update)
            return self.finished(job_id, wait=True)

    def listed(self, method: Any, request: Any, field: str, limit: int | None = None) -> Iterator[Any]:
        """The entries of page after page. Afterwards `request.page_token` leads to the rest, if any."""
        left = sys.maxsize if limit is None else limit
        while left > 0:
            request.page_size = min(left, MAX_PAGE_SIZE)
            page = self.call(method, request)
            request.page_token = page.next_page_token
            yield from getattr(page, field)
            left = left - len(getattr(page, field)) if page.next_page_token else 0

    def submit_batch(self, items: Sequence[Item | SpinyardError], tags: Tags) -> SubmittedBatch:
        """An error among the items stands for one that was refused already."""
        request = batch_request((item for item in items if isinstance(item, Item)), tags)
        response = (
            self.call(self.stub.SubmitBatch, request) if request.items else gateway.SubmitBatchResponse()
        )
        outcomes = (outcome.job_id or error_of(outcome.refusal) for outcome in response.outcomes)
        jobs = [next(outcomes) if isinstance(item, Item) else item for item in items]
        return SubmittedBatch(response.batch.id or None, jobs)

    def batch_updates(self, batch_id: str) -> Iterator[Batch]:
        for response in self.stream(self.stub.WatchBatch, gateway.WatchBatchRequest(batch_id=batch_id)):
            yield response.batch

    def batch_jobs(self, batch_id: str, results: bool) -> list[gateway.GetBatchResultsResponse]:
        """In the order of the items."""
        request = gateway.GetBatchResultsRequest(batch_id=batch_id, summaries_only=not results)
        # A stream that broke starts again from the first item.
        by_index = {one.job.batch_index: one for one in self.stream(self.stub.GetBatchResults, request)}
        return [by_index[index] for index in sorted(by_index)]

    def cancel_batch(self, batch_id: str) -> Batch:
        return self.call(self.stub.CancelBatch, gateway.CancelBatchRequest(batch_id=batch_id)).batch

    def retry_batch(self, batch_id: str) -> gateway.RetryBatchResponse:
        return self.call(self.stub.RetryBatch, gateway.RetryBatchRequest(batch_id=batch_id))

    def run_all(self, parts: Sequence[Part]) -> list[Result | SpinyardError]:
        """Run the parts as one batch. If the wait is interrupted, the batch is cancelled."""
        batch = self.submit_batch([Item(*part) for part in parts], Tags(name="study"))
        outcomes: dict[int, Result | SpinyardError] = {}
        if batch.id:
            try:
                for _ in self.batch_updates(batch.id):
                    pass
            except KeyboardInterrupt:
                self.cancel_batch(batch.id)
                raise
            outcomes = {
                one.job.batch_index: outcome_of(one) for one in self.batch_jobs(batch.id, results=True)
            }
        return [
            outcomes.get(index, StateError(f"job {job} was deleted")) if isinstance(job, str) else job
            for index, job in enumerate(batch.jobs)
        ]


def outcome_of(finished: Finished) -> Result | SpinyardError:
    """A job's result, or the reason why it has none."""
    if finished.HasField("result"):
        return Result.from_message(finished.result)
    if finished.job.HasField("failure"):
        return error_of(finished.job.failure)
    if finished.job.HasField("finish_time"):
        return StateError(f"job {finished.job.id} was cancelled before its solver had an answer")
    return StateError(f"job {finished.job.id} is not finished")
