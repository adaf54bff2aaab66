"""The calls that read, cancel and delete jobs and batches."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from spinyard.errors import NotFoundError, StateError
from spinyard.server.gateway.access import Caller
from spinyard.server.gateway.calls.checks import page_of, selection_of
from spinyard.server.jobs.store import JobStore
from spinyard.server.serving.logs import log
from spinyard.server.serving.opaque import opaque
from spinyard.solvers.registry import SOLVERS
from spinyard.v1 import gateway_pb2 as messages


class Jobs:
    def __init__(self, store: JobStore) -> None:
        self._store = store

    def get_job(self, caller: Caller, request: messages.GetJobRequest) -> messages.GetJobResponse:
        return messages.GetJobResponse(job=self._store.get(request.job_id, caller.reach)[0])

    def list_jobs(self, caller: Caller, request: messages.ListJobsRequest) -> messages.ListJobsResponse:
        jobs, before = self._store.page(selection_of(request.filter, caller), *page_of(request))
        return messages.ListJobsResponse(jobs=jobs, next_page_token=str(before or ""))

    def cancel_job(self, caller: Caller, request: messages.CancelJobRequest) -> messages.CancelJobResponse:
        job = self._store.cancel(request.job_id, caller.reach)
        log("job_cancel_requested", job_id=job.id, user=caller.user)
        return messages.CancelJobResponse(job=job)

    def get_problem(self, caller: Caller, request: messages.GetProblemRequest) -> Any:
        _, (problem,) = self._store.get(request.job_id, caller.reach, "problem")
        return opaque(messages.GetProblemResponse)(problem=problem)

    def get_explanation(self, caller: Caller, request: messages.GetExplanationRequest) -> Any:
        job, (explanation,) = self._store.get(request.job_id, caller.reach, "explanation")
        if explanation is None:
            raise StateError(f"job {job.id} has not been formulated here")
        return opaque(messages.GetExplanationResponse)(explanation=explanation)

    def delete_job(self, caller: Caller, request: messages.DeleteJobRequest) -> messages.DeleteJobResponse:
        self._store.delete(request.job_id, caller.reach)
        log("job_deleted", job_id=request.job_id, user=caller.user)
        return messages.DeleteJobResponse()

    def get_batch(self, caller: Caller, request: messages.GetBatchRequest) -> messages.GetBatchResponse:
        return messages.GetBatchResponse(batch=self._store.batch(request.batch_id, caller.reach))

    def list_batches(
        self, caller: Caller, request: messages.ListBatchesRequest
    ) -> messages.ListBatchesResponse:
        batches, before = self._store.batch_page(
            caller.asking_about(request.owner, "owner"), *page_of(request)
        )
        return messages.ListBatchesResponse(batches=batches, next_page_token=str(before or ""))

    def cancel_batch(
        self, caller: Caller, request: messages.CancelBatchRequest
    ) -> messages.CancelBatchResponse:
        self._store.cancel_batch(request.batch_id, caller.reach)
        log("batch_cancel_requested", batch_id=request.batch_id, user=caller.user)
        return messages.CancelBatchResponse(batch=self._store.batch(request.batch_id, caller.reach))

    def get_batch_results(self, caller: Caller, request: messages.GetBatchResultsRequest) -> Iterator[Any]:
        for job in self._store.batch_jobs(request.batch_id, caller.reach):
            result = None
            with suppress(NotFoundError):  # Deleted since it was listed.
                if job.HasField("summary") and not request.summaries_only:
                    _, (result,) = self._store.get(job.id, caller.reach, "result")
                yield opaque(messages.GetBatchResultsResponse)(job=job, result=result)

    def delete_batch(
        self, caller: Caller, request: messages.DeleteBatchRequest
    ) -> messages.DeleteBatchResponse:
        self._store.delete_batch(request.batch_id, caller.reach)
        log("batch_deleted", batch_id=request.batch_id, user=caller.user)
        return messages.DeleteBatchResponse()

    def list_solvers(
        self, caller: Caller, request: messages.ListSolversRequest
    ) -> messages.ListSolversResponse:
        solvers = [solver.to_message() for solver in SOLVERS.values()]
        return messages.ListSolversResponse(solvers=solvers, live_workers=self._store.live_workers())
