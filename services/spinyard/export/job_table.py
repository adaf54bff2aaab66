"""Jobs as the rows of a results table."""

from collections.abc import Sequence
from typing import Any

from spinyard.export.results import message_to_dict
from spinyard.export.tables import to_csv
from spinyard.messages.enums import enum_word
from spinyard.messages.failures import error_of
from spinyard.problem.numbers import parse_computed
from spinyard.v1.job_pb2 import Job, JobEvent, JobState

_SUMMARY_COLUMNS = "feasibility", "stop_reason", "backend", "execution", "solve_seconds", "seed"


def state_of(job: Job | JobEvent) -> str:
    return enum_word(JobState.DESCRIPTOR, job.state)


def job_row(job: Job) -> dict[str, Any]:
    summary = message_to_dict(job.summary) if job.HasField("summary") else {}
    return {
        "job": job.id,
        "name": job.name,
        "state": state_of(job),
        "solver": job.options.solver,
        "feasible": summary.get("feasibility") == "feasible",
        "objective": parse_computed(job.summary.objective) if job.summary.objective else None,
        **{column: summary.get(column) for column in _SUMMARY_COLUMNS},
        "error": str(error_of(job.failure)) if job.HasField("failure") else None,
    }


def jobs_to_csv(jobs: Sequence[Job]) -> str:
    """The columns of `job_row`, then one for each label."""
    keys = sorted({key for job in jobs for key in job.labels})
    header = [*job_row(Job()), *(f"label {key}" for key in keys)]
    return to_csv(header, ([*job_row(job).values(), *map(job.labels.get, keys)] for job in jobs))
