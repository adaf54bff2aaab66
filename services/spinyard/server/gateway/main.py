"""The gateway's entry point."""

import os
import sys

from spinyard.server.gateway.http import start_http
from spinyard.server.gateway.rpc import RpcServer
from spinyard.server.gateway.service import Gateway
from spinyard.server.serving.logs import log, warn
from spinyard.server.serving.process import run_service, stop_signal
from spinyard.server.settings import Settings, is_loopback

_HEALTH_SECONDS = 0.5


def serve(settings: Settings) -> None:
    settings.require_protection(settings.auth, "SPINYARD_AUTH=true")
    if settings.auth and not settings.tls_cert_file and not is_loopback(settings.host):
        warn("no_tls", cause="tokens travel in the clear unless a proxy in front of this gateway adds TLS")
    # While one thread works through a large batch, each Redis reply of another waits this long for the
    # interpreter.
    sys.setswitchinterval(0.001)
    stop = stop_signal()
    gateway = Gateway(settings)
    start_http(gateway)
    server = RpcServer(gateway)
    gateway.start()
    log("listening", grpc=settings.address(settings.port), http=settings.address(settings.http_port))
    while not stop.wait(_HEALTH_SECONDS):
        server.update_health()
    gateway.stop()
    server.stop()


def main() -> None:
    run_service("gateway", serve)
    # A thread may still be waiting for an absent Redis, and would keep the process alive.
    os._exit(0)
