"""A small threaded WSGI server, and the probes that every service answers."""

import socket
import socketserver
import ssl
import sys
import threading
from collections.abc import Callable, Iterable, Mapping
from http import HTTPStatus
from typing import Any, TypeAlias
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from spinyard.errors import InputError
from spinyard.server.serving.logs import log_fault

# Says what is wrong, or "" when all is well.
Probe: TypeAlias = Callable[[], str]

_IDLE_SECONDS = 30


class _Handler(WSGIRequestHandler):
    timeout = _IDLE_SECONDS

    def log_message(self, format: str, *args: Any) -> None:
        """Probes and scrapes would drown the log."""


class _Server(socketserver.ThreadingMixIn, WSGIServer):
    daemon_threads = True
    request_queue_size = 128

    def __init__(self, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)

    def server_bind(self) -> None:
        # The base class looks the host's name up, which can take seconds.
        socketserver.TCPServer.server_bind(self)
        self.server_name, self.server_port = self.socket.getsockname()[:2]
        self.setup_environ()

    def handle_error(self, request: Any, client_address: Any) -> None:
        error = sys.exception()
        if error and not isinstance(error, OSError):  # An OSError is a client that left or spoke no TLS.
            log_fault("http_fault", error)


def serve_http(
    host: str, port: int, setting: str, app: WSGIApplication, tls: ssl.SSLContext | None = None
) -> WSGIServer:
    """Serve from a background thread. `setting` names the port in an error."""
    try:
        server = _Server(host, port)
    except OSError as error:
        raise InputError(f"cannot listen on {host}:{port}: {error.strerror}", setting) from None
    if tls:
        # The handshake then happens in the request's thread, so a silent client blocks nobody.
        server.socket = tls.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
        server.base_environ["HTTPS"] = "on"
    server.set_app(app)
    threading.Thread(target=server.serve_forever, name="http", daemon=True).start()
    return server


def plain(start: StartResponse, status: HTTPStatus, text: str) -> Iterable[bytes]:
    start(f"{status.value} {status.phrase}", [("Content-Type", "text/plain; charset=utf-8")])
    return [f"{text}\n".encode()]


def not_found(environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
    return plain(start, HTTPStatus.NOT_FOUND, "not found")


def routed(routes: Mapping[str, WSGIApplication], otherwise: WSGIApplication = not_found) -> WSGIApplication:
    return lambda environ, start: routes.get(environ["PATH_INFO"], otherwise)(environ, start)


def probe_routes(ready: Probe, alive: Probe = lambda: "") -> dict[str, WSGIApplication]:
    def route(probe: Probe) -> WSGIApplication:
        def answer(environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
            trouble = probe()
            return plain(start, HTTPStatus.SERVICE_UNAVAILABLE if trouble else HTTPStatus.OK, trouble or "ok")

        return answer

    return {"/healthz": route(alive), "/readyz": route(ready)}
