"""The calls that export and import jobs."""

from collections.abc import Iterator
from typing import Any

from spinyard.errors import InputError, NotFoundError, quoted, require_known_version
from spinyard.messages.failures import shortened
from spinyard.server.gateway.access import Caller
from spinyard.server.gateway.calls.checks import check_enums, check_job, check_priority, selection_of
from spinyard.server.jobs.accounts import check_text, check_user
from spinyard.server.jobs.intake import Intake, NewJob, ProblemBlob
from spinyard.server.jobs.records import is_id, summarize
from spinyard.server.jobs.store import JobStore
from spinyard.server.serving.logs import log
from spinyard.server.serving.opaque import opaque, parse
from spinyard.server.serving.places import in_field
from spinyard.solvers import result as results
from spinyard.v1 import gateway_pb2 as messages
from spinyard.v1.account_pb2 import ROLE_ADMIN
from spinyard.v1.job_pb2 import JOB_STATE_FAILED, JOB_STATE_SUCCEEDED, FailureKind, Job, JobArchive, JobState
from spinyard.v1.problem_pb2 import Problem
from spinyard.v1.result_pb2 import Result

FORMAT_VERSION = 1


class Archives:
    def __init__(self, store: JobStore, intake: Intake) -> None:
        self._store, self._intake = store, intake

    def export_jobs(self, caller: Caller, request: messages.ExportJobsRequest) -> Iterator[Any]:
        if request.job_ids and request.filter.ListFields():
            raise InputError("set job_ids or filter, not both", "job_ids")
        for job_id in request.job_ids or self._store.job_ids(selection_of(request.filter, caller)):
            try:
                job, (problem, result, checkpoint) = self._store.get(
                    job_id, caller.reach, "problem", "result", "checkpoint"
                )
                batch_name = job.batch_id and self._store.batch(job.batch_id, None).name
            except NotFoundError:
                if request.job_ids:
                    raise
                continue  # Deleted since it was listed.
            parts = {"problem": problem, "result": result, "checkpoint": checkpoint, "batch_name": batch_name}
            archive = opaque(JobArchive)(format_version=FORMAT_VERSION, job=job, **parts)
            yield opaque(messages.ExportJobsResponse)(archive=archive.SerializeToString())

    def import_job(self, caller: Caller, request: Any) -> messages.ImportJobResponse:
        with in_field("archive"):
            archive = parse(opaque(JobArchive), request.archive)
            require_known_version("job archive", archive.format_version, FORMAT_VERSION)
            with in_field("job"):
                was = _checked(archive.job)
            result = _checked_parts(archive)
        # A checkpoint can name work at a vendor, which must not come from just anyone.
        trusted = caller.role == ROLE_ADMIN
        owner = check_user(was.owner, "archive.job.owner") if trusted and was.owner else caller.user
        new = NewJob(ProblemBlob(owner, archive.problem), was.options, was.name, was.labels, was.priority)
        checkpoint = archive.checkpoint if trusted and archive.checkpoint else None
        job, created = self._intake.restore(new, was, archive.batch_name, result, checkpoint)
        log("job_imported", job_id=job.id, user=caller.user, created=created)
        return messages.ImportJobResponse(job=job, created=created)


def _checked(job: Job) -> Job:
    for place, name in ("id", job.id), ("batch_id", job.batch_id or job.id):
        if not is_id(name):
            raise InputError(f"{quoted(name)} is not an id that Spinyard gave", place)
    check_enums([job.state], JobState, "state")
    check_job(job.options, job.name, job.labels)
    check_priority(job.priority)
    for place in "create_time", "start_time", "finish_time":
        time = getattr(job, place)
        if not (0 <= time.seconds < 2**35 and 0 <= time.nanos < 10**9):
            raise InputError("this is not a time at which a job could have run", place)
    if job.state == JOB_STATE_FAILED:
        check_enums([job.failure.kind], FailureKind, "failure.kind")
        job.failure.message, job.failure.place = shortened(job.failure.message), shortened(job.failure.place)
    else:
        job.ClearField("failure")
    return job


def _checked_parts(archive: Any) -> bytes | None:
    """The archive's result, from which its job's summary is made afresh."""
    check_text(archive.batch_name, "batch_name")
    if not archive.HasField("problem"):
        raise InputError("it is missing", "problem")
    parse(opaque(Problem), archive.problem, "problem")
    if not archive.HasField("result"):
        if archive.job.state == JOB_STATE_SUCCEEDED:
            raise InputError("a job that succeeded must have one", "result")
        return None
    with in_field("result"):
        result = parse(Result, archive.result)
        require_known_version("result", result.format_version, results.FORMAT_VERSION)
    archive.job.summary.CopyFrom(summarize(result))
    return archive.result
