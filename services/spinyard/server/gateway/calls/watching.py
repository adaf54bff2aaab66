"""The calls that wait for a job or a batch to change."""

import time
from collections.abc import Iterator
from typing import Any

from spinyard.errors import StateError, UnavailableError
from spinyard.server.gateway.access import Access, Caller
from spinyard.server.gateway.open_calls import OpenCalls
from spinyard.server.jobs.changes import Changes
from spinyard.server.jobs.records import FINAL_STATES
from spinyard.server.jobs.store import JobStore
from spinyard.server.serving.opaque import opaque
from spinyard.v1 import gateway_pb2 as messages

# Each open watch holds a thread of the server.
MAX_WATCHES = 2000
MAX_WATCHES_PER_USER = 1000
# How soon a watch notices what has no notice: a worker that is gone, or a revoked token.
_POLL_SECONDS = 3
_BATCH_UPDATE_SECONDS = 0.1


class Watching:
    """A stream yields None when it has looked and found nothing new, so that a shell can ping its client."""

    def __init__(self, store: JobStore, changes: Changes, access: Access) -> None:
        self._store, self._changes, self._access = store, changes, access
        refusal = "too many watches are open; watch a batch rather than each of its jobs"
        self._open = OpenCalls(refusal, MAX_WATCHES_PER_USER, MAX_WATCHES)
        self._closing = False

    def count(self) -> int:
        return self._open.count()

    def close(self) -> None:
        """End every watch with an error that makes clients resume elsewhere."""
        self._closing = True
        self._changes.notify()

    def _rounds(self, caller: Caller, topic: str) -> Iterator[None]:
        """Yields at once, and then whenever the topic may have changed."""
        confirmed = time.monotonic()
        with (
            self._open.counted(caller.user),
            self._changes.subscribed(topic) as changed,
            caller.hangup.calling(changed.set),
        ):
            while True:
                changed.clear()
                if self._closing or caller.hangup.happened:
                    raise UnavailableError("this gateway is shutting down; try again", 0.1)
                if time.monotonic() - confirmed >= _POLL_SECONDS:
                    self._access.confirm(caller)
                    confirmed = time.monotonic()
                yield
                changed.wait(_POLL_SECONDS)

    def watch_job(
        self, caller: Caller, request: messages.WatchJobRequest
    ) -> Iterator[messages.WatchJobResponse | None]:
        after, shown = request.after_event_id, None
        for _ in self._rounds(caller, f"job:{request.job_id}"):
            while True:
                job, events = self._store.events(request.job_id, caller.reach, after)
                yield from (messages.WatchJobResponse(event=event) for event in events)
                after = events[-1].id if events else job.last_event_id
                if after == job.last_event_id:
                    break
            standing = job.state, job.wait_reason, job.wait_message, job.cancel_requested
            yield messages.WatchJobResponse(job=job) if standing != shown else None
            if job.state in FINAL_STATES:
                return
            shown = standing

    def watch_batch(
        self, caller: Caller, request: messages.WatchBatchRequest
    ) -> Iterator[messages.WatchBatchResponse | None]:
        shown = None
        for _ in self._rounds(caller, f"batch:{request.batch_id}"):
            batch = self._store.batch(request.batch_id, caller.reach)
            yield messages.WatchBatchResponse(batch=batch) if batch != shown else None
            if batch.finished:
                return
            shown = batch
            time.sleep(_BATCH_UPDATE_SECONDS)

    def get_result(self, caller: Caller, request: messages.GetResultRequest) -> Any:
        for _ in self._rounds(caller, f"end:{request.job_id}") if request.wait else [None]:
            job, (result,) = self._store.get(request.job_id, caller.reach, "result")
            if job.state in FINAL_STATES:
                return opaque(messages.GetResultResponse)(job=job, result=result)
        raise StateError(f"job {job.id} has no result yet: {job.wait_message or 'it is being worked on'}")
