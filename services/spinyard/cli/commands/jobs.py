"""The commands for single jobs, and the list of jobs."""

from collections.abc import Callable, Iterable
from typing import Annotated, TypeVar

import typer

from spinyard.cli.groups import with_option_groups
from spinyard.cli.options import (
    Connection,
    JsonFlag,
    PageOption,
    PageSizeOption,
    PlotOption,
    Selecting,
    Showing,
)
from spinyard.cli.terminal import exit_status, note, print_json, say, write_output
from spinyard.errors import InputError

Subject = TypeVar("Subject")

JobArgument = Annotated[str, typer.Argument(metavar="ID", help="The job.")]
JobsArgument = Annotated[list[str], typer.Argument(metavar="ID...", help="The jobs.")]


def register(app: typer.Typer) -> None:
    for command in result, watch, status, cancel, jobs, delete:
        app.command(rich_help_panel="Jobs")(command)


@with_option_groups
def result(
    job_id: JobArgument,
    connection: Connection,
    showing: Showing,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the job to finish.")] = False,
    plot: PlotOption = None,
) -> None:
    """Print a job's answer."""
    from spinyard.cli.views.jobs import job_status, show_finished
    from spinyard.errors import StateError

    with connection.open() as session:
        try:
            finished = session.finished(job_id, wait=False)
        except StateError as error:
            if not wait:
                raise StateError(f"{error}; --wait waits for it") from None
            with job_status() as listener:
                for update in session.updates(job_id, session.job(job_id).last_event_id):
                    listener(update)
            finished = session.finished(job_id, wait=True)
    show_finished(finished, showing, plot)


@with_option_groups
def watch(
    job_id: JobArgument,
    connection: Connection,
    after: Annotated[
        int, typer.Option(metavar="EVENT", min=0, max=2**63, help="Skip events up to this id.")
    ] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON object on each line.")] = False,
) -> None:
    """Print a job's events as they happen, then its answer.

    It goes on after a disconnect. Ctrl-C stops watching and leaves the job running.
    """
    from spinyard.cli.views.jobs import event_line, show_finished
    from spinyard.export.results import message_to_dict
    from spinyard.v1.job_pb2 import JobEvent

    with connection.open() as session:
        for update in session.updates(job_id, after):
            if not isinstance(update, JobEvent):
                if update.wait_message:
                    note(update.wait_message)
            elif as_json:
                print_json(message_to_dict(update))
            else:
                say(event_line(update))
        finished = session.finished(job_id, wait=True)
    if not as_json:
        say()
    show_finished(finished, Showing(as_json=as_json))


@with_option_groups
def status(
    job_id: JobArgument,
    connection: Connection,
    explain: Annotated[bool, typer.Option("--explain", help="Show how it was formulated instead.")] = False,
    problem: Annotated[bool, typer.Option("--problem", help="Print its problem as YAML instead.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show a job's state, and why it is waiting or has failed."""
    from spinyard.cli.views.jobs import show_job
    from spinyard.export.results import message_to_dict
    from spinyard.formats.problem_file.writer import problem_to_yaml
    from spinyard.v1.gateway_pb2 import GetExplanationRequest

    if problem and (explain or as_json):
        raise InputError("--problem goes with neither --explain nor --json")
    with connection.open() as session:
        if problem:
            write_output(problem_to_yaml(session.problem(job_id)), None)
        elif explain:
            steps = session.call(
                session.stub.GetExplanation, GetExplanationRequest(job_id=job_id)
            ).explanation
            if as_json:
                print_json(message_to_dict(steps))
            else:
                for step in steps.steps:
                    for line in step.title, *(f"  {line}" for line in step.lines):
                        say(line)
        elif as_json:
            print_json(message_to_dict(session.job(job_id)))
        else:
            show_job(session.job(job_id))


@with_option_groups
def cancel(job_ids: JobsArgument, connection: Connection, as_json: JsonFlag = False) -> None:
    """Stop jobs. A running one keeps its best answer so far."""
    from spinyard.export.job_table import state_of
    from spinyard.export.results import message_to_dict

    def stop(job_id: str) -> None:
        job = session.cancel(job_id)
        if as_json:
            print_json(message_to_dict(job))
        else:
            say(f"{job.id} {state_of(job) if job.HasField('finish_time') else 'cancelling'}")

    with connection.open() as session:
        for_each(job_ids, stop)


@with_option_groups
def delete(job_ids: JobsArgument, connection: Connection) -> None:
    """Remove finished jobs, with their problems and results."""

    def remove(job_id: str) -> None:
        session.delete(job_id)
        say(f"{job_id} deleted")

    with connection.open() as session:
        for_each(job_ids, remove)


def for_each(subjects: Iterable[Subject], act: Callable[[Subject], None]) -> None:
    """A refusal that concerns one subject is reported, and the others are still dealt with."""
    from spinyard.errors import StateError

    worst = 0
    for subject in subjects:
        try:
            act(subject)
        except (InputError, StateError) as error:
            note(f"error: {error}")
            worst = max(worst, exit_status(error))
    if worst:
        raise typer.Exit(worst)


@with_option_groups
def jobs(
    selecting: Selecting,
    connection: Connection,
    limit: PageSizeOption = 50,
    page: PageOption = "",
    as_json: JsonFlag = False,
) -> None:
    """List jobs, newest first."""
    from spinyard.cli.views.jobs import note_next_page, show_jobs
    from spinyard.export.results import message_to_dict
    from spinyard.v1.gateway_pb2 import ListJobsRequest

    with connection.open() as session:
        request = ListJobsRequest(filter=selecting.filter(), page_token=page)
        found = list(session.listed(session.stub.ListJobs, request, "jobs", limit or None))
    if as_json:
        print_json({"jobs": [message_to_dict(job) for job in found], "next_page": request.page_token or None})
    else:
        show_jobs(found)
        note_next_page(request.page_token)
