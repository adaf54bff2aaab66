"""The formulator's entry point and its gRPC shell."""

import hmac
from contextlib import closing
from functools import partial
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from spinyard.client.status import abort
from spinyard.errors import SpinyardError, UnauthenticatedError
from spinyard.server.formulator.pool import Pool
from spinyard.server.formulator.tasks import TASKS
from spinyard.server.serving.http import probe_routes, routed, serve_http
from spinyard.server.serving.logs import log
from spinyard.server.serving.process import run_service, stop_signal
from spinyard.server.serving.rpc import USER_METADATA, bearer_token, listen, new_server
from spinyard.server.settings import Settings
from spinyard.v1 import formulator_pb2

_SERVICE = formulator_pb2.DESCRIPTOR.services_by_name["Formulator"].full_name
# Calls that wait for a process hold a thread, and must not keep health checks waiting.
_THREADS = 1024


def _call(
    settings: Settings, pool: Pool, method: str, request: bytes, context: grpc.ServicerContext
) -> bytes:
    metadata = dict(context.invocation_metadata())
    try:
        token = bearer_token(metadata.get("authorization")).encode()
        if settings.formulator_token and not hmac.compare_digest(token, settings.formulator_token.encode()):
            raise UnauthenticatedError(
                "SPINYARD_FORMULATOR_TOKEN differs between the gateway and the formulator"
            )
        if method == "Check" and not request:
            return b""  # A gateway's probe, which must not wait for a process.
        response = pool.run(method, request, str(metadata.get(USER_METADATA)), context.is_active)
        settings.require_size("it" if method == "Read" else "its formulation", len(response), "problem")
    except SpinyardError as error:
        abort(context, error)
    return response


def serve(settings: Settings) -> None:
    address, setting = settings.formulator_address, "SPINYARD_FORMULATOR_ADDRESS"
    if not address.startswith("unix:"):
        address, setting = settings.address(settings.formulator_port), "SPINYARD_FORMULATOR_PORT"
        settings.require_protection(bool(settings.formulator_token), "SPINYARD_FORMULATOR_TOKEN")
    stop = stop_signal()
    with closing(Pool(settings)) as pool:
        server = new_server(settings, _THREADS)
        handlers: dict[str, Any] = {
            name: grpc.unary_unary_rpc_method_handler(partial(_call, settings, pool, name)) for name in TASKS
        }
        server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(_SERVICE, handlers)])
        checks = health.HealthServicer()
        checks.set(_SERVICE, health_pb2.HealthCheckResponse.SERVING)
        health_pb2_grpc.add_HealthServicer_to_server(checks, server)
        reflection.enable_server_reflection([_SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
        listen(server, address, setting)
        server.start()
        if settings.probe_port:
            routes = routed(probe_routes(lambda: "shutting down" * stop.is_set()))
            serve_http(settings.host, settings.probe_port, "SPINYARD_PROBE_PORT", routes)
        log("ready", address=address)
        stop.wait()
        checks.enter_graceful_shutdown()
        pool.stop()
        server.stop(settings.shutdown_seconds).wait()


def main() -> None:
    run_service("formulator", serve)
