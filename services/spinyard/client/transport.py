"""Calls to a gateway that outlast its restarts, with failures as our exceptions."""

import os
import random
import re
import socket
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Self

import grpc

from spinyard.client.status import error_from_call
from spinyard.errors import BusyError, InputError, NotFoundError, SpinyardError, UnavailableError, quoted
from spinyard.v1.gateway_pb2_grpc import GatewayStub

DEFAULT_ADDRESS = "localhost:50051"

# How long to go on trying: when nothing has ever answered, for a call, and while following a job.
_FIRST_CONTACT_SECONDS = 2.0
_CALL_SECONDS = 15.0
_WAIT_SECONDS = 600.0
_FIRST_PAUSE_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 1.0

_ADDRESS = re.compile(r"(?P<host>[\w.-]+|\[[0-9a-fA-F:.]+\]):(?P<port>[0-9]{1,5})")
_NOT_CONNECTED = re.compile("failed to connect|resolution failed|errors resolving", re.IGNORECASE)
# A gateway or a proxy that goes away in mid-call gives these under several codes.
_CUT_OFF = re.compile("stream removed|rst_stream|socket closed|connection reset", re.IGNORECASE)
_CHANNEL_OPTIONS = {
    # The gateway enforces the size limit.
    "grpc.max_receive_message_length": -1,
    "grpc.max_send_message_length": -1,
    # Pings find a dead connection while a job is silent for hours.
    "grpc.keepalive_time_ms": 20_000,
    "grpc.http2.ping_timeout_ms": 20_000,
    "grpc.http2.max_pings_without_data": 0,
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 1000,
    "grpc.use_local_subchannel_pool": 1,
}


class Transport:
    """A channel to one gateway. `on_outage` hears of each failure that is about to be tried again."""

    def __init__(
        self,
        address: str | None = None,
        token: str | None = None,
        tls: bool | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        retry_seconds: float | None = None,
    ) -> None:
        address = address or os.environ.get("SPINYARD_SERVER") or DEFAULT_ADDRESS
        token = (os.environ.get("SPINYARD_TOKEN", "") if token is None else token).strip()
        if tls is not False:
            ca_file = ca_file or os.environ.get("SPINYARD_CA_FILE") or None
            # Whatever does not say no says yes: a typing slip must not send a token in the clear.
            tls = tls or os.environ.get("SPINYARD_TLS", "").lower() not in ("", "0", "false", "no", "off")
        match = _ADDRESS.fullmatch(address)
        if match is None or not 0 < int(match["port"]) < 2**16:
            raise InputError(f"expected HOST:PORT, got {quoted(address)}", "server")
        if not re.fullmatch("[!-~]*", token):
            raise InputError("it has spaces or other characters that no token has", "token")
        self.address = address
        self.on_outage: Callable[[UnavailableError], object] = lambda _: None
        self._metadata = (("authorization", f"Bearer {token}"),) if token else ()
        self._retry_seconds = retry_seconds
        self._tls = tls or ca_file is not None
        self._has_answered = self._closed = False
        # A proxy from the environment would look for the gateway on its own loopback.
        local = match["host"] in ("localhost", "[::1]") or match["host"].startswith("127.")
        options = [*_CHANNEL_OPTIONS.items(), ("grpc.enable_http_proxy", int(not local))]
        if self._tls:
            credentials = grpc.ssl_channel_credentials(_certificates(Path(ca_file)) if ca_file else None)
            self._channel = grpc.secure_channel(f"dns:///{address}", credentials, options)
        else:
            self._channel = grpc.insecure_channel(f"dns:///{address}", options)
        self.stub = GatewayStub(self._channel)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closed = True
        self._channel.close()

    def call(self, method: Any, request: Any, *, repeatable: bool = True) -> Any:
        """A call that is not `repeatable` is tried again only when it cannot have arrived."""
        outage = _Outage()
        while True:
            try:
                return self._answered(method(request, metadata=self._metadata))
            except grpc.RpcError as failure:
                if not repeatable and not _never_sent(failure):
                    raise self._error_of(failure) from None
                try:
                    self._pause_or_raise(failure, outage, _CALL_SECONDS)
                except UnavailableError as error:
                    key = getattr(request, "idempotency_key", "")
                    if key and outage.may_have_landed and not isinstance(error, BusyError):
                        remedy = f"a repeat with the idempotency key {quoted(key)} makes no second job"
                        error.args = (f"{error}. The request may have been stored; {remedy}",)
                    raise

    def remove(self, method: Any, request: Any) -> None:
        """A call that deletes. When its reply is lost, the next try finds nothing, and that is success."""
        outage = _Outage()
        while True:
            try:
                self._answered(method(request, metadata=self._metadata))
                return
            except grpc.RpcError as failure:
                if outage.may_have_landed and isinstance(error_from_call(failure), NotFoundError):
                    return
                self._pause_or_raise(failure, outage, _CALL_SECONDS)

    def wait(self, method: Any, request: Any, timeout: float | None) -> Any:
        """A call that the gateway answers when a job ends. Raises `TimeoutError` after `timeout` seconds."""
        outage, deadline = _Outage(), None if timeout is None else time.monotonic() + timeout
        while True:
            began = time.monotonic()
            left = None if deadline is None else max(deadline - began, 0)
            try:
                return self._answered(method(request, metadata=self._metadata, timeout=left))
            except grpc.RpcError as failure:
                if deadline is not None and failure.code() == grpc.StatusCode.DEADLINE_EXCEEDED:
                    raise TimeoutError(f"the job is still unfinished after {timeout:g} s") from None
                if time.monotonic() - began > _CALL_SECONDS and not _never_sent(failure):
                    outage = _Outage()  # The gateway held the call, so the last outage was over.
                self._pause_or_raise(failure, outage, _WAIT_SECONDS)

    def stream(self, method: Any, request: Any) -> Iterator[Any]:
        """After a break the stream is opened again with `request`, which the caller may change meanwhile."""
        outage, patience = _Outage(), _CALL_SECONDS
        while True:
            responses = method(request, metadata=self._metadata)
            try:
                for response in responses:
                    outage, patience = _Outage(), _WAIT_SECONDS
                    yield self._answered(response)
                return
            except grpc.RpcError as failure:
                self._pause_or_raise(failure, outage, patience)
            finally:
                responses.cancel()

    def _answered(self, response: Any) -> Any:
        self._has_answered = True
        return response

    def _pause_or_raise(self, failure: grpc.RpcError, outage: "_Outage", patience: float) -> None:
        if not _never_sent(failure):
            self._has_answered = outage.may_have_landed = True
        error = self._error_of(failure)
        if not isinstance(error, UnavailableError):
            raise error from None
        if self._retry_seconds is not None:
            patience = self._retry_seconds
        elif not self._has_answered:
            patience = _FIRST_CONTACT_SECONDS
        pause = outage.next_pause() if _never_sent(failure) else error.retry_seconds
        if outage.seconds() + pause > patience:
            raise error from None
        self.on_outage(error)
        # Clients that lost the same gateway should not all come back at once.
        time.sleep(pause * random.uniform(1, 1.2))

    def _error_of(self, failure: grpc.RpcError) -> SpinyardError:
        details = failure.details() or ""
        if self._closed:
            return SpinyardError("the client is closed")
        if _never_sent(failure):
            return UnavailableError(f"cannot reach a gateway at {self.address}: {self._advice(details)}")
        if failure.code() == grpc.StatusCode.CANCELLED or (
            _CUT_OFF.search(details) and not failure.trailing_metadata()
        ):
            return UnavailableError(f"lost the connection to {self.address}", _FIRST_PAUSE_SECONDS)
        if failure.code() == grpc.StatusCode.UNIMPLEMENTED:
            return SpinyardError(f"{self.address} is not a Spinyard gateway, or is too old for this call")
        return error_from_call(failure)

    def _advice(self, details: str) -> str:
        cause = details.rpartition("last error: ")[2]
        if "refused" in cause.lower():
            # gRPC tells only of a name's last address, and localhost has two.
            host, _, port = self.address.rpartition(":")
            try:
                socket.create_connection((host.strip("[]"), int(port)), _LONGEST_PAUSE_SECONDS).close()
            except OSError:
                return "nothing listens there; `spinyard up` starts one, and --server names another"
            cause = "the handshake failed"
        if re.search("resol|timed out|timeout|unreachable", cause, re.IGNORECASE):
            return cause
        if self._tls:
            return f"{cause}; check that it speaks TLS, and give its certificate with --ca-file"
        return f"{cause}; check that this is its gRPC port, and add --tls if it speaks TLS"


class _Outage:
    """A run of failures with no answer between them."""

    def __init__(self) -> None:
        self.may_have_landed = False
        self._began: float | None = None
        self._pause = _FIRST_PAUSE_SECONDS

    def seconds(self) -> float:
        self._began = self._began or time.monotonic()
        return time.monotonic() - self._began

    def next_pause(self) -> float:
        pause, self._pause = self._pause, min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
        return pause


def _never_sent(failure: grpc.RpcError) -> bool:
    # The gateway's own refusals carry details in their trailers.
    from_channel = failure.code() == grpc.StatusCode.UNAVAILABLE and not failure.trailing_metadata()
    return from_channel and bool(_NOT_CONNECTED.search(failure.details() or ""))


def _certificates(path: Path) -> bytes:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", str(path)) from None
    if b"-----BEGIN CERTIFICATE-----" not in content:
        raise InputError("expected a certificate in PEM form", str(path))
    return content
