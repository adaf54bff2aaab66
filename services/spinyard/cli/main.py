"""The `spinyard` command: its subcommands, and how errors become exit statuses."""

import io
import os
import sys
from typing import Annotated

import typer

import spinyard
from spinyard.cli.commands import (
    accounts,
    archives,
    batches,
    formulating,
    jobs,
    services,
    solving,
    studies,
    submitting,
)
from spinyard.cli.help import App
from spinyard.cli.terminal import EXIT_INTERRUPTED, exit_status, note, say
from spinyard.errors import InputError, SpinyardError, quoted

app = App(
    help="State a combinatorial problem in your own variables; solve it by annealing or QAOA.",
    epilog="Exit status: 0 feasible answer, 1 failure, 2 bad input, 3 no feasible answer.",
)
for commands in solving, formulating, submitting, jobs, batches, archives, studies, services, accounts:
    commands.register(app)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"spinyard {spinyard.__version__}")
        raise typer.Exit


@app.callback()
def _common(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit."""
    # gRPC would log each failed handshake, which our own error says better.
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")
    for name in "stdout", "stderr":
        if getattr(sys, name) is None:  # The caller closed it.
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        sys.exit(app(arguments, prog_name="spinyard", standalone_mode=False) or 0)
    except KeyboardInterrupt:
        sys.exit(EXIT_INTERRUPTED)
    except Exception as error:
        if os.environ.get("SPINYARD_TRACEBACK"):
            raise
        sys.exit(_report(error))


def _report(error: Exception) -> int:
    if isinstance(error, typer.TyperException):
        message = error.format_message()
        if message.startswith("Usage: "):  # A group was named without a command, and this is its help.
            print(message)
        else:
            note(f"error: {message}")
            note(f"Try `{getattr(getattr(error, 'ctx', None), 'command_path', 'spinyard')} --help`.")
        return error.exit_code
    if isinstance(error, UnicodeEncodeError):
        error = InputError(f"{quoted(error.object)} is not valid UTF-8")
    if isinstance(error, SpinyardError | OSError):
        note(f"error: {error}")
    elif isinstance(error, MemoryError):
        note("error: this machine ran out of memory")
    else:
        note(f"error: {type(error).__name__}: {error}")
        note("This is a fault in Spinyard; SPINYARD_TRACEBACK=1 shows where.")
    return exit_status(error)
