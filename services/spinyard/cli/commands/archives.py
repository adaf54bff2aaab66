"""`spinyard export` and `spinyard import`: jobs into a file and back."""

from pathlib import Path
from typing import Annotated

import typer

from spinyard.cli.commands.jobs import for_each
from spinyard.cli.groups import with_option_groups
from spinyard.cli.options import Connection, Selecting
from spinyard.cli.terminal import check_writable, say
from spinyard.errors import InputError, counted, located


def register(app: typer.Typer) -> None:
    app.command("export", rich_help_panel="Jobs")(export_jobs)
    app.command("import", rich_help_panel="Jobs")(import_jobs)


@with_option_groups
def export_jobs(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT", help="The file to write.")],
    selecting: Selecting,
    connection: Connection,
    job_ids: Annotated[
        list[str] | None, typer.Argument(metavar="ID...", help="The jobs. Default: all that match.")
    ] = None,
) -> None:
    """Write jobs, with their problems and results, to a file."""
    from spinyard.client.archives import write_archives
    from spinyard.v1.gateway_pb2 import ExportJobsRequest

    check_writable(output)
    if job_ids and selecting != Selecting():
        raise InputError("name the jobs or select them, not both")
    request = ExportJobsRequest(job_ids=job_ids) if job_ids else ExportJobsRequest(filter=selecting.filter())
    with connection.open() as session:
        count = write_archives(
            output, (one.archive for one in session.stream(session.stub.ExportJobs, request))
        )
    say(f"{counted(count, 'job')} exported to {output}")


@with_option_groups
def import_jobs(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="What `spinyard export` wrote.")],
    connection: Connection,
) -> None:
    """Store exported jobs under their ids. Unfinished ones are queued again. Safe to repeat."""
    from spinyard.client.archives import read_archives
    from spinyard.v1.gateway_pb2 import ImportJobRequest
    from spinyard.v1.job_pb2 import JobArchive

    created: list[bool] = []

    def store(archive: JobArchive) -> None:
        with located(f"job {archive.job.id}"):
            created.append(session.call(session.stub.ImportJob, ImportJobRequest(archive=archive)).created)

    with connection.open() as session:
        try:
            for_each(read_archives(file), store)
        except BaseException:
            if created:
                _say_counts(created)
            raise
    _say_counts(created)


def _say_counts(created: list[bool]) -> None:
    say(f"{counted(sum(created), 'job')} imported, {created.count(False):,} already there")
