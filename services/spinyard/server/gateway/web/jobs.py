"""The routes about jobs."""

from contextlib import closing
from typing import Any

from google.protobuf.message import Message
from werkzeug.wrappers import Response

from spinyard.errors import located
from spinyard.export.results import message_to_dict
from spinyard.messages.enums import enum_number
from spinyard.messages.keywords import set_keywords
from spinyard.server.gateway.web.queries import PAGE_SIZE, prefixed
from spinyard.server.gateway.web.responses import attachment
from spinyard.server.gateway.web.solutions import solution_view
from spinyard.server.gateway.web.visit import Visit
from spinyard.v1 import gateway_pb2 as messages
from spinyard.v1.formulation_pb2 import Explanation
from spinyard.v1.job_pb2 import Job, JobEvent, JobState

_POINT_FIELDS = "iteration", "elapsed_seconds", "energy", "best_objective"


def page(visit: Visit) -> dict[str, object]:
    query = visit.request.args
    with located("state"):
        states = [enum_number(JobState.DESCRIPTOR, word) for word in query.getlist("state")]
    wanted = messages.JobFilter(
        states=states,
        owner=query.get("owner", ""),
        batch_id=query.get("batch", ""),
        labels=prefixed(visit.request, "label"),
    )
    request = messages.ListJobsRequest(filter=wanted, page_size=PAGE_SIZE, page_token=query.get("page", ""))
    found = visit.call(request)
    return {"jobs": [_job_view(job) for job in found.jobs], "next_page": found.next_page_token}


def updates(visit: Visit, job_id: str) -> dict[str, object]:
    """The job, and its events after a given one.

    The page polls for these: a browser opens only six connections to a host, and streams would use them up.
    """
    request = messages.WatchJobRequest(job_id=job_id)
    set_keywords([request], {"after_event_id": visit.request.args.get("after")})
    points, history = [], []
    with closing(visit.stream(request)) as watch:
        while (update := next(watch)).HasField("event"):
            if update.event.HasField("progress"):
                points.append(_point(update.event))
            else:
                history.append(message_to_dict(update.event))
    return {"job": _job_view(update.job), "points": points, "history": history}


def best_so_far(visit: Visit, job_id: str) -> dict[str, object]:
    progress = visit.call(messages.GetJobRequest(job_id=job_id)).job.progress
    return {"solution": solution_view(progress.best) if progress.HasField("best") else None}


def explanation(visit: Visit, job_id: str) -> dict[str, object]:
    content = visit.call(messages.GetExplanationRequest(job_id=job_id)).explanation
    return message_to_dict(Explanation.FromString(content))


def problem_file(visit: Visit, job_id: str) -> Response:
    with visit.transferring():
        content = visit.call(messages.GetProblemRequest(job_id=job_id)).problem
    return attachment(content, f"{job_id}-problem.pb", "application/octet-stream")


def cancel(visit: Visit, job_id: str) -> dict[str, object]:
    return {"job": _job_view(visit.call(messages.CancelJobRequest(job_id=job_id)).job)}


def _job_view(job: Job) -> dict[str, object]:
    job.options.ClearField("start")
    if job.HasField("progress"):
        job.progress.ClearField("best")
    options = _given(job.options)
    return {**message_to_dict(job), "solver": options.pop("solver", ""), "options": options}


def _given(options: Message) -> dict[str, Any]:
    """The options that are set, under the flat names that users type."""
    whole = message_to_dict(options)
    given: dict[str, Any] = {}
    for field, value in options.ListFields():
        given |= _given(value) if isinstance(value, Message) else {field.name: whole[field.name]}
    return given


def _point(event: JobEvent) -> dict[str, object]:
    progress = event.progress
    point = {field.name: value for field, value in progress.ListFields() if field.name in _POINT_FIELDS}
    return {"iteration": 0, "elapsed_seconds": 0, "layers": len(progress.qaoa.gammas), **point}
