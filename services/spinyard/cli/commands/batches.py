"""`spinyard batch`: the commands for jobs that were submitted together."""

from typing import TYPE_CHECKING, Annotated

import typer

from spinyard.cli.groups import with_option_groups
from spinyard.cli.help import App
from spinyard.cli.options import Connection, JsonFlag, PageOption, PageSizeOption, Showing
from spinyard.cli.terminal import EXIT_FAILURE, print_json, say, show_table
from spinyard.errors import counted

if TYPE_CHECKING:
    from spinyard.v1.job_pb2 import Batch

BatchArgument = Annotated[str, typer.Argument(metavar="ID", help="The batch.")]

commands = App("Follow, cancel or retry a batch, and get its results.")


def register(app: typer.Typer) -> None:
    app.add_typer(commands, name="batch", rich_help_panel="Jobs")


@commands.command("list")
@with_option_groups
def list_batches(
    connection: Connection,
    owner: Annotated[str, typer.Option(metavar="USER", help="This user's; for admins.")] = "",
    limit: PageSizeOption = 50,
    page: PageOption = "",
    as_json: JsonFlag = False,
) -> None:
    """List batches, newest first."""
    from spinyard.cli.views.jobs import counts_text, local_time, note_next_page
    from spinyard.export.results import message_to_dict
    from spinyard.v1.gateway_pb2 import ListBatchesRequest

    with connection.open() as session:
        request = ListBatchesRequest(owner=owner, page_token=page)
        found = list(session.listed(session.stub.ListBatches, request, "batches", limit or None))
    if as_json:
        print_json(
            {"batches": [message_to_dict(one) for one in found], "next_page": request.page_token or None}
        )
    else:
        rows = (
            (one.id, one.owner, local_time(one.create_time), one.name, counts_text(one.counts))
            for one in found
        )
        show_table(("ID", "OWNER", "SUBMITTED", "NAME", "JOBS"), rows)
        note_next_page(request.page_token)


@commands.command()
@with_option_groups
def watch(batch_id: BatchArgument, connection: Connection, as_json: JsonFlag = False) -> None:
    """Show a progress bar until the batch is finished. The exit status is 1 if a job failed."""
    from spinyard.cli.views.jobs import follow_batch

    with connection.open() as session:
        batch = follow_batch(session, batch_id)
    _show(batch, as_json)
    if batch.counts.failed:
        raise typer.Exit(EXIT_FAILURE)


@commands.command()
@with_option_groups
def results(
    batch_id: BatchArgument,
    connection: Connection,
    showing: Showing,
    wait: Annotated[bool, typer.Option("--wait", help="First wait for it, with a progress bar.")] = False,
) -> None:
    """Print a table with a row for each job."""
    from spinyard.cli.views.jobs import follow_batch, show_batch_results

    with connection.open() as session:
        if wait:
            follow_batch(session, batch_id)
        show_batch_results(session, batch_id, showing)


@commands.command()
@with_option_groups
def cancel(batch_id: BatchArgument, connection: Connection, as_json: JsonFlag = False) -> None:
    """Cancel the batch's unfinished jobs."""
    with connection.open() as session:
        _show(session.cancel_batch(batch_id), as_json)


@commands.command()
@with_option_groups
def retry(batch_id: BatchArgument, connection: Connection, as_json: JsonFlag = False) -> None:
    """Give each failed item a new job."""
    from spinyard.export.results import message_to_dict

    with connection.open() as session:
        response = session.retry_batch(batch_id)
    if as_json:
        print_json(message_to_dict(response))
    else:
        say(f"{counted(response.retried, 'job')} retried")


@commands.command()
@with_option_groups
def delete(batch_id: BatchArgument, connection: Connection) -> None:
    """Remove a finished batch and its jobs."""
    from spinyard.v1.gateway_pb2 import DeleteBatchRequest

    with connection.open() as session:
        session.remove(session.stub.DeleteBatch, DeleteBatchRequest(batch_id=batch_id))
    say(f"batch {batch_id} deleted")


def _show(batch: "Batch", as_json: bool) -> None:
    from spinyard.cli.views.jobs import counts_text
    from spinyard.export.results import message_to_dict

    if as_json:
        print_json(message_to_dict(batch))
    else:
        say(f"batch {batch.id}: {counts_text(batch.counts)}")
