"""`spinyard up` and `spinyard serve`."""

import importlib
from pathlib import Path
from typing import Annotated

import typer

from spinyard.errors import unknown
from spinyard.server import SERVICES


def register(app: typer.Typer) -> None:
    for command in up, serve:
        app.command(rich_help_panel="Running a service")(command)


def up(
    port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help="For gRPC. Default: 50051; 0 is any.")
    ] = None,
    http_port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="For the web page and metrics. Default: 8080."),
    ] = None,
    data_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For jobs and logs. Default: ~/.local/share/spinyard.")
    ] = None,
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Where the gateway listens. Default: 127.0.0.1.")
    ] = None,
    auth: Annotated[bool | None, typer.Option("--auth", help="Require tokens.")] = None,
    allow_unauthenticated: Annotated[
        bool | None, typer.Option("--allow-unauthenticated", help="Listen beyond loopback without --auth.")
    ] = None,
    tls_cert_file: Annotated[Path | None, typer.Option(metavar="PEM", help="Serve TLS with this.")] = None,
    tls_key_file: Annotated[Path | None, typer.Option(metavar="PEM", help="The certificate's key.")] = None,
    worker_slots: Annotated[
        int | None, typer.Option(metavar="N", help="The jobs that each worker runs at once. Default: 2.")
    ] = None,
) -> None:
    """Run the whole platform on this machine, until Ctrl-C.

    Jobs are kept in an embedded Valkey, or in the Redis of SPINYARD_REDIS_URL.
    The other SPINYARD_* settings apply too. A line that starts with "ready" says that it can take work.
    """
    from spinyard.cli.up.supervisor import run_platform

    flags = {
        "port": port,
        "http_port": http_port,
        "host": host,
        "auth": auth,
        "allow_unauthenticated": allow_unauthenticated,
        "tls_cert_file": tls_cert_file,
        "tls_key_file": tls_key_file,
        "worker_slots": worker_slots,
    }
    run_platform(data_dir, {name: value for name, value in flags.items() if value is not None})


def serve(
    service: Annotated[str, typer.Argument(metavar="SERVICE", help=f"One of {', '.join(SERVICES)}.")],
) -> None:
    """Run one service, as a deployment does, with its settings from SPINYARD_* variables."""
    if service not in SERVICES:
        raise unknown("service", service, SERVICES)
    importlib.import_module(f"spinyard.server.{service}.main").main()
