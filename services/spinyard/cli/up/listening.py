"""The gateway's address under `spinyard up`."""

import errno
import socket
from contextlib import ExitStack

from spinyard.errors import InputError
from spinyard.server.settings import Settings


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [one.getsockname()[1] for one in held]


def check_ports(settings: Settings) -> None:
    """Refuse a busy port now, and not after every service has started."""
    if settings.port == settings.http_port:
        raise InputError(f"--port and --http-port must differ; both are {settings.port}")
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    for flag, port in ("--port", settings.port), ("--http-port", settings.http_port):
        try:
            socket.create_server((settings.host, port), family=family).close()
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise InputError(f"port {port} is in use; choose another, or 0 for any", flag) from None
            reason = str(error.strerror).partition(" (while")[0]
            raise InputError(f"cannot listen on {settings.address(port)}: {reason}") from None


def local_host(settings: Settings) -> str:
    """The host at which this machine reaches the gateway."""
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.host, settings.host)
