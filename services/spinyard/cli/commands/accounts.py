"""`spinyard token`, `spinyard usage` and `spinyard limits`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spinyard.cli.groups import with_option_groups
from spinyard.cli.help import App
from spinyard.cli.options import Connection, JsonFlag
from spinyard.cli.terminal import note, print_json, say, show_table

if TYPE_CHECKING:
    from spinyard.v1.account_pb2 import Usage

UserArgument = Annotated[str, typer.Argument(metavar="USER", help="The user's name.")]
DataDirOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The folder of a running `spinyard up`; needs no token.")
]

tokens = App(
    "Issue, list and revoke tokens.\n\n"
    "With --server or a token, these ask the gateway. Otherwise they go straight to the store, which is how "
    "the first admin token is made: that of --data-dir, else SPINYARD_REDIS_URL, else that of a "
    "`spinyard up` with no --data-dir.",
)


def register(app: typer.Typer) -> None:
    app.add_typer(tokens, name="token", rich_help_panel="Running a service")
    for command in usage, limits:
        app.command(rich_help_panel="Running a service")(command)


@tokens.command()
@with_option_groups
def issue(
    user: UserArgument,
    connection: Connection,
    admin: Annotated[bool, typer.Option("--admin", help="Reach everyone's jobs, tokens and limits.")] = False,
    remark: Annotated[str, typer.Option("--note", metavar="TEXT", help="Where it is used, say.")] = "",
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Print a new token's secret. It cannot be shown again."""
    from spinyard.cli.token_stores import token_store
    from spinyard.export.results import message_to_dict
    from spinyard.v1.account_pb2 import ROLE_ADMIN, ROLE_USER

    with token_store(connection, data_dir) as store:
        token, secret = store.issue_token(user, ROLE_ADMIN if admin else ROLE_USER, remark)
    if as_json:
        print_json({**message_to_dict(token), "secret": secret})
    else:
        say(secret)
        note(
            f"That is token {token.id} of {token.user}, who sets it as SPINYARD_TOKEN. It is not shown again."
        )


@tokens.command("list")
@with_option_groups
def list_tokens(connection: Connection, data_dir: DataDirOption = None, as_json: JsonFlag = False) -> None:
    """List tokens, without their secrets."""
    from spinyard.cli.token_stores import token_store
    from spinyard.cli.views.jobs import local_time
    from spinyard.export.results import message_to_dict

    with token_store(connection, data_dir) as store:
        found = store.tokens()
    if as_json:
        print_json({"tokens": [message_to_dict(one) for one in found]})
    else:
        rows = (
            (one.id, one.user, message_to_dict(one)["role"], local_time(one.create_time), one.note)
            for one in found
        )
        show_table(("ID", "USER", "ROLE", "ISSUED", "NOTE"), rows)


@tokens.command()
@with_option_groups
def revoke(
    token_id: Annotated[str, typer.Argument(metavar="ID", help="As `spinyard token list` shows it.")],
    connection: Connection,
    data_dir: DataDirOption = None,
) -> None:
    """Revoke a token at once. Its jobs go on."""
    from spinyard.cli.token_stores import token_store
    from spinyard.errors import NotFoundError

    with token_store(connection, data_dir) as store:
        if not store.revoke_token(token_id):
            raise NotFoundError("there is no token with that id; `spinyard token list` shows the ids")
    say(f"token {token_id} revoked")


@with_option_groups
def usage(
    connection: Connection,
    user: Annotated[str, typer.Argument(metavar="USER", help="Default: you, or everyone for an admin.")] = "",
    as_json: JsonFlag = False,
) -> None:
    """Show jobs, limits and this month's QPU time, by user."""
    from spinyard.v1.gateway_pb2 import GetUsageRequest

    with connection.open() as session:
        _show_usages(session.call(session.stub.GetUsage, GetUsageRequest(user=user)).usages, as_json)


@with_option_groups
def limits(
    user: UserArgument,
    connection: Connection,
    max_queued_jobs: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=2**32 - 1, help="The most unfinished jobs.")
    ] = None,
    requests_per_second: Annotated[
        float | None, typer.Option(metavar="RATE", help="The request rate.")
    ] = None,
    qpu_budget: Annotated[float | None, typer.Option(metavar="SECONDS", help="QPU time a month.")] = None,
    reset: Annotated[bool, typer.Option("--reset", help="First go back to the deployment's limits.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Set a user's limits; for admins."""
    from spinyard.v1.account_pb2 import Limits
    from spinyard.v1.gateway_pb2 import SetLimitsRequest

    changes = Limits(
        max_queued_jobs=max_queued_jobs,
        requests_per_second=requests_per_second,
        qpu_budget_seconds=qpu_budget,
    )
    with connection.open() as session:
        request = SetLimitsRequest(user=user, limits=changes, reset=reset)
        _show_usages([session.call(session.stub.SetLimits, request).usage], as_json)


def _show_usages(usages: Sequence["Usage"], as_json: bool) -> None:
    from spinyard.cli.views.jobs import counts_text
    from spinyard.export.results import message_to_dict

    if as_json:
        return print_json({"usage": [message_to_dict(one) for one in usages]})
    header = "USER", "QPU USED", "QPU RESERVED", "QPU BUDGET", "MAX QUEUED", "REQUESTS/S", "JOBS"
    rows = (
        (
            one.user,
            f"{one.qpu_used_seconds:g} s",
            f"{one.qpu_reserved_seconds:g} s",
            f"{one.limits.qpu_budget_seconds:g} s"
            if one.limits.HasField("qpu_budget_seconds")
            else "no limit",
            f"{one.limits.max_queued_jobs:,}",
            f"{one.limits.requests_per_second:g}",
            counts_text(one.jobs),
        )
        for one in usages
    )
    return show_table(header, rows)
