"""Jobs and batches as text for people, and as JSON or CSV."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC
from pathlib import Path
from typing import Any

import typer
from google.protobuf.timestamp_pb2 import Timestamp

from spinyard.cli.options import Showing
from spinyard.cli.progress import progress_details, show_progress, status
from spinyard.cli.terminal import EXIT_INFEASIBLE, exit_status, note, say, show_table, write_output
from spinyard.cli.views.answers import show_result
from spinyard.client.session import Finished, Session, outcome_of
from spinyard.errors import SpinyardError
from spinyard.export.job_table import job_row, jobs_to_csv, state_of
from spinyard.export.json_text import to_json
from spinyard.export.results import message_to_dict, result_to_dict
from spinyard.messages.failures import error_of
from spinyard.solvers.result import Result
from spinyard.v1.job_pb2 import Batch, Job, JobCounts, JobEvent


def local_time(stamp: Timestamp, pattern: str = "%Y-%m-%d %H:%M:%S") -> str:
    return stamp.ToDatetime(UTC).astimezone().strftime(pattern)


def counts_text(counts: JobCounts) -> str:
    found = [f"{count:,} {field.name}" for field, count in counts.ListFields() if field.name != "total"]
    return ", ".join(found) or "no jobs"


def event_line(event: JobEvent) -> str:
    parts = [event.message or event.progress.stage, progress_details(event.progress)]
    what = ": ".join(filter(None, parts))
    return f"{local_time(event.time, '%H:%M:%S')}  {state_of(event):11}  {what}".rstrip()


def remark(job: Job) -> str:
    """The one thing most worth knowing about a job."""
    if job.HasField("failure"):
        return str(error_of(job.failure))
    if job.HasField("summary"):
        if (feasibility := message_to_dict(job.summary)["feasibility"]) == "feasible":
            return f"objective {job.summary.objective}"
        return "proved infeasible" if feasibility == "proved-infeasible" else "no feasible answer found"
    if job.HasField("finish_time"):
        return ""
    return "cancelling" if job.cancel_requested else job.wait_message or progress_details(job.progress)


def show_jobs(jobs: Sequence[Job]) -> None:
    header = "ID", "STATE", "SOLVER", "OWNER", "SUBMITTED", "NAME", "REMARK"
    rows = (
        (
            job.id,
            state_of(job),
            job.options.solver,
            job.owner,
            local_time(job.create_time),
            job.name,
            remark(job),
        )
        for job in jobs
    )
    show_table(header, rows)


def note_next_page(token: str) -> None:
    if token:
        note(f"There are more: add --page {shlex.quote(token)}, or --limit 0 for all.")


def show_job(job: Job) -> None:
    times = {"Submitted": job.create_time, "Started": job.start_time, "Finished": job.finish_time}
    facts = {
        "Job": job.id,
        "Name": job.name,
        "State": ": ".join(filter(None, (state_of(job), remark(job)))),
        "Solver": job.options.solver,
        "Owner": job.owner,
        "Batch": job.batch_id,
        "Labels": _labels_text(job),
        "Priority": job.priority,
        "Attempts": job.attempts,
        **{label: local_time(stamp) for label, stamp in times.items() if stamp.seconds},
    }
    for label, fact in facts.items():
        if fact:
            say(f"{label}: {fact}")


def _labels_text(job: Job) -> str:
    return " ".join(f"{key}={value}" for key, value in sorted(job.labels.items()))


@contextmanager
def job_status() -> Iterator[Callable[[JobEvent | Job], None]]:
    """Yields a listener that shows a job's updates as progress."""
    with status() as show:

        def listen(update: JobEvent | Job) -> None:
            if isinstance(update, JobEvent):
                if update.HasField("progress"):
                    show_progress(show, update.progress)
            elif update.wait_message:
                show(f"{state_of(update)}: {update.wait_message}")
            elif not update.HasField("finish_time") and not update.HasField("progress"):
                show(state_of(update))

        yield listen


def show_finished(
    finished: Finished, showing: Showing, plot: Path | None = None, qasm: Path | None = None
) -> None:
    """Print a job's result, or why it has none, and exit as `spinyard solve` would."""
    outcome, job = outcome_of(finished), finished.job
    if not isinstance(outcome, SpinyardError):
        return show_result(outcome, showing, plot, qasm, job=job.id, state=state_of(job))
    if showing.format == "json":
        nothing: dict[str, object] = {"feasible": False, "objective": None, "values": {}}
        facts = {"job": job.id, "state": state_of(job), "error": str(outcome)}
        write_output(to_json({**nothing, **facts}) + "\n", showing.output)
    if job.HasField("failure"):
        note(f"error: job {job.id} failed: {outcome}")
        raise typer.Exit(exit_status(outcome))
    note(outcome)
    raise typer.Exit(EXIT_INFEASIBLE)


def follow_batch(session: Session, batch_id: str) -> Batch:
    """Show a progress bar until the batch is finished."""
    batch = Batch()
    with status() as show:
        for batch in session.batch_updates(batch_id):
            counts = batch.counts
            done = counts.succeeded + counts.failed + counts.cancelled
            details = f"{done:,} of {counts.total:,} done ({counts_text(counts)})"
            show("batch", details, done / max(counts.total, 1))
    return batch


def show_batch_results(session: Session, batch_id: str, showing: Showing) -> None:
    """A row for each job. JSON also has each best answer's values."""
    finished = session.batch_jobs(batch_id, results=showing.format == "json")
    jobs = [one.job for one in finished]
    if showing.for_people:
        rows = (
            (job.id, state_of(job), job.options.solver, job.name, _labels_text(job), remark(job))
            for job in jobs
        )
        show_table(("ID", "STATE", "SOLVER", "NAME", "LABELS", "RESULT"), rows)
    if showing.format == "json":
        answers = [{**job_row(one.job), "labels": dict(one.job.labels), **_answer(one)} for one in finished]
        write_output(to_json({"batch": batch_id, "results": answers}) + "\n", showing.output)
    elif showing.format == "csv":
        write_output(jobs_to_csv(jobs), showing.output)


def _answer(finished: Finished) -> dict[str, Any]:
    if not finished.HasField("result"):
        return {"values": {}}
    whole = result_to_dict(Result.from_message(finished.result))
    return {key: whole[key] for key in ("values", "violations", "warnings", "front") if key in whole}
