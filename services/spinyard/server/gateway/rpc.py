"""The gateway's gRPC shell."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection, reflection_pb2_grpc

from spinyard.client.status import abort
from spinyard.errors import SpinyardError, UnavailableError
from spinyard.server.gateway.calls.watching import MAX_WATCHES
from spinyard.server.gateway.service import SERVICE, Gateway
from spinyard.server.serving.hangup import Hangup
from spinyard.server.serving.rpc import bearer_token, listen, new_server

_THREADS = MAX_WATCHES + 256


def _token(context: Any) -> str:
    return bearer_token(dict(context.invocation_metadata()).get("authorization"))


def _hangup(context: Any) -> Hangup:
    hangup = Hangup()
    if not context.add_callback(hangup.set):
        hangup.set()
    return hangup


def _receive(requests: Iterator[bytes]) -> bytes:
    try:
        return next(requests)
    except (StopIteration, grpc.RpcError):
        raise UnavailableError("the request did not arrive") from None


def _unary(gateway: Gateway, method: str, requests: Iterator[bytes], context: grpc.ServicerContext) -> bytes:
    try:
        return gateway.call(method, _token(context), partial(_receive, requests), _hangup(context))
    except SpinyardError as error:
        abort(context, error)


def _streamed(
    gateway: Gateway, method: str, requests: Iterator[bytes], context: grpc.ServicerContext
) -> Iterator[bytes]:
    try:
        responses = gateway.stream(method, _token(context), partial(_receive, requests), _hangup(context))
        with closing(responses):
            yield from (response for response in responses if response is not None)
    except SpinyardError as error:
        abort(context, error)


class _Reflection(reflection.ReflectionServicer):
    """Reflection needs a token like any other call."""

    def __init__(self, gateway: Gateway) -> None:
        super().__init__([SERVICE.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME])
        self._gateway = gateway

    def ServerReflectionInfo(self, request_iterator: Any, context: Any) -> Any:
        try:
            if self._gateway.settings.auth:
                self._gateway.access.admit(_token(context), Hangup())
        except SpinyardError as error:
            abort(context, error)
        return super().ServerReflectionInfo(request_iterator, context)


class RpcServer:
    def __init__(self, gateway: Gateway) -> None:
        settings, self._gateway = gateway.settings, gateway
        self._server = new_server(settings, _THREADS)
        # The wire is the same, and as a stream a request is not read until its caller has been admitted.
        handlers: dict[str, Any] = {
            method.name: grpc.stream_stream_rpc_method_handler(partial(_streamed, gateway, method.name))
            if method.server_streaming
            else grpc.stream_unary_rpc_method_handler(partial(_unary, gateway, method.name))
            for method in SERVICE.methods
        }
        self._server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(SERVICE.full_name, handlers)]
        )
        self._health = _Health(gateway)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        reflection_pb2_grpc.add_ServerReflectionServicer_to_server(_Reflection(gateway), self._server)
        credentials = None
        if settings.tls_key_file and settings.tls_cert_file:
            pair = settings.tls_key_file.read_bytes(), settings.tls_cert_file.read_bytes()
            credentials = grpc.ssl_server_credentials([pair])
        listen(self._server, settings.address(settings.port), "SPINYARD_PORT", credentials)
        self._server.start()

    def update_health(self) -> None:
        self._health.update()

    def stop(self) -> None:
        self._health.update()
        self._server.stop(min(self._gateway.settings.shutdown_seconds, 5)).wait()


class _Health(health.HealthServicer):
    """Follows the gateway's readiness."""

    def __init__(self, gateway: Gateway) -> None:
        super().__init__()
        self._gateway = gateway
        self._ready: bool | None = None
        self.update()

    def update(self) -> None:
        if (ready := not self._gateway.unready()) != self._ready:
            statuses = health_pb2.HealthCheckResponse
            for service in "", SERVICE.full_name:
                self.set(service, statuses.SERVING if ready else statuses.NOT_SERVING)
            self._ready = ready

    def Check(self, request: Any, context: Any) -> Any:
        self.update()
        return super().Check(request, context)
