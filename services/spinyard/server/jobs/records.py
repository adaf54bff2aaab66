"""Stored records as messages, and back. lua/records.lua describes the keys."""

import hashlib
import re
import secrets
from collections.abc import Sequence
from typing import Any, NamedTuple

from spinyard.errors import require_known_version
from spinyard.messages.enums import enum_number, enum_words
from spinyard.v1 import job_pb2
from spinyard.v1.job_pb2 import Batch, Failure, Job, JobCounts, JobEvent, ResultSummary
from spinyard.v1.result_pb2 import Result

FORMAT_VERSION = 1
FORMULATOR = "formulator"
WORKERS = ("annealer", "gate")
STATES = tuple(enum_words(job_pb2.JobState.DESCRIPTOR))
FINAL_STATES = (job_pb2.JOB_STATE_SUCCEEDED, job_pb2.JOB_STATE_FAILED, job_pb2.JOB_STATE_CANCELLED)
ID_LENGTH = 20

_ID = re.compile(f"[0-9a-f]{{{ID_LENGTH}}}")
_STATE_NUMBERS = {state.encode(): enum_number(job_pb2.JobState.DESCRIPTOR, state) for state in STATES}


class _Record(NamedTuple):
    """What `describe` in lua/records.lua returns. Absent fields are None."""

    id: bytes
    live_workers: int
    queue: bytes
    version: bytes
    owner: bytes
    spec: bytes
    state: bytes
    batch: bytes
    position: bytes
    pause: bytes
    cancel: bytes
    attempts: bytes
    created: bytes
    started: bytes
    finished: bytes
    progress: bytes
    failure: bytes
    summary: bytes
    events: bytes


def new_id() -> str:
    return secrets.token_hex(ID_LENGTH // 2)


def is_id(text: str) -> bool:
    return bool(_ID.fullmatch(text))


def digest(*parts: bytes | str) -> str:
    """A name for a sequence of values, safe in a key whatever they hold."""
    hashed = hashlib.sha256()
    for part in parts:
        content = part.encode() if isinstance(part, str) else part
        hashed.update(b"%d " % len(content))
        hashed.update(content)
    return hashed.hexdigest()[:32]


def label_scope(key: str, value: str) -> str:
    return f"label:{digest(key, value)}"


def read_job(fields: Sequence[Any], formulator_is_up: bool) -> Job:
    record = _Record(*fields)
    require_known_version("job record", int(record.version), FORMAT_VERSION)
    job = Job.FromString(record.spec)
    job.id, job.owner, job.state = record.id.decode(), record.owner.decode(), _STATE_NUMBERS[record.state]
    job.cancel_requested, job.attempts = bool(record.cancel), int(record.attempts or 0)
    job.last_event_id = int(record.events)
    if record.batch:
        job.batch_id, job.batch_index = record.batch.decode(), int(record.position)
    times = (
        (job.create_time, record.created),
        (job.start_time, record.started),
        (job.finish_time, record.finished),
    )
    for time, milliseconds in times:
        if milliseconds:
            _set_time(time, milliseconds)
    if record.progress is not None:
        job.progress.MergeFromString(record.progress)
    if record.summary is not None:
        job.summary.MergeFromString(record.summary)
    if record.failure:
        kind, length, text = record.failure.split(b" ", 2)
        place, message = text[: int(length)].decode(), text[int(length) :].decode()
        job.failure.MergeFrom(
            Failure(kind=job_pb2.FailureKind.ValueType(int(kind)), place=place, message=message)
        )
    if record.queue:
        job.wait_reason, job.wait_message = _wait(record, formulator_is_up)
    return job


def _set_time(time: Any, milliseconds: bytes) -> None:
    time.seconds, time.nanos = divmod(int(milliseconds) * 1_000_000, 1_000_000_000)


def _wait(record: _Record, formulator_is_up: bool) -> tuple[job_pb2.WaitReason.ValueType, str]:
    queue, queued = record.queue.decode(), record.state == b"queued"
    if queue == FORMULATOR and queued:
        if formulator_is_up:
            return job_pb2.WAIT_REASON_TURN, "waiting for its turn at the formulator"
        return job_pb2.WAIT_REASON_NO_FORMULATOR, "the formulator cannot be reached"
    if (queued or record.pause) and not record.live_workers:
        return job_pb2.WAIT_REASON_NO_WORKER, f"no {queue} worker is alive"
    if queued:
        return job_pb2.WAIT_REASON_TURN, f"waiting for a free {queue} worker"
    if record.pause:
        return job_pb2.WAIT_REASON_VENDOR, record.pause.decode()
    return job_pb2.WAIT_REASON_UNSPECIFIED, ""


def write_failure(failure: Failure) -> str:
    return f"{failure.kind} {len(failure.place.encode())} {failure.place}{failure.message}"


def read_event(event_id: int, stored: bytes) -> JobEvent:
    time, state, content = stored.split(b" ", 2)
    event = JobEvent(id=event_id, state=_STATE_NUMBERS[state])
    _set_time(event.time, time)
    if content.startswith(b"p"):
        event.progress.MergeFromString(content[1:])
    else:
        event.message = content[1:].decode()
    return event


def read_counts(counts: Sequence[int]) -> JobCounts:
    return JobCounts(total=sum(counts), **dict(zip(STATES, counts, strict=True)))


def read_batch(fields: Sequence[Any]) -> Batch:
    batch_id, counts, version, owner, name, created = fields
    require_known_version("batch record", int(version), FORMAT_VERSION)
    batch = Batch(id=batch_id.decode(), owner=owner.decode(), name=name.decode(), counts=read_counts(counts))
    batch.finished = not (batch.counts.queued or batch.counts.formulating or batch.counts.running)
    _set_time(batch.create_time, created)
    return batch


def summarize(result: Result) -> ResultSummary:
    return ResultSummary(
        feasibility=result.feasibility,
        objective=next((text for solution in result.solutions[:1] for text in solution.objectives), ""),
        stop_reason=result.stop_reason,
        backend=result.backend,
        execution=result.execution,
        solve_seconds=result.solve_seconds,
        seed=result.seed,
    )
