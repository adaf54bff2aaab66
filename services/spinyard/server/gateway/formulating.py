"""The gateway's side of the formulator."""

import threading
import time
from collections.abc import Sequence
from typing import Any

import grpc
from google.protobuf.message import Message

from spinyard.client.status import error_from_call
from spinyard.errors import AccessError, BusyError, InputError, SpinyardError, UnavailableError
from spinyard.server.serving.hangup import Hangup
from spinyard.server.serving.logs import log, warn
from spinyard.server.serving.opaque import opaque
from spinyard.server.serving.rpc import USER_METADATA, size_options
from spinyard.server.settings import Settings
from spinyard.v1 import formulator_pb2 as messages
from spinyard.v1.formulation_options_pb2 import FormulationOptions
from spinyard.v1.job_pb2 import Failure
from spinyard.v1.solver_pb2 import SolverOptions

_SERVICE = messages.DESCRIPTOR.services_by_name["Formulator"]
_PROBE_SECONDS = 1.0
_PROBE_DEADLINE_SECONDS = 5
_UNREACHABLE = "the formulator cannot be reached"


class FormulatorClient:
    """Problems and formulations pass through as bytes. A hangup cancels the call, which ends its process."""

    def __init__(self, settings: Settings) -> None:
        options = [
            *size_options(settings),
            # A name that resolves to several formulators spreads the calls over them.
            ("grpc.lb_policy_name", "round_robin"),
            ("grpc.dns_min_time_between_resolutions_ms", 1000),
            ("grpc.initial_reconnect_backoff_ms", 100),
            ("grpc.max_reconnect_backoff_ms", 500),
            ("grpc.keepalive_time_ms", 10_000),
            ("grpc.http2.ping_timeout_ms", 20_000),
            ("grpc.http2.max_pings_without_data", 0),
            ("grpc.enable_http_proxy", 0),
        ]
        channel = grpc.insecure_channel(settings.formulator_address, options)
        self._methods: dict[str, Any] = {
            name: channel.unary_unary(f"/{_SERVICE.full_name}/{name}") for name in _SERVICE.methods_by_name
        }
        self._authorization = ("authorization", f"Bearer {settings.formulator_token}".strip())
        # Why it cannot be used, or "".
        self.trouble = _UNREACHABLE
        self._troubled = threading.Event()
        threading.Thread(target=self._probe_forever, name="formulator-probe", daemon=True).start()

    def is_up(self) -> bool:
        return not self.trouble

    def _probe_forever(self) -> None:
        while True:
            try:
                self._methods["Check"](b"", timeout=_PROBE_DEADLINE_SECONDS, metadata=[self._authorization])
                self._note("")
            except grpc.RpcError as call:
                error = error_from_call(call)
                self._note(str(error) if isinstance(error, AccessError) else _UNREACHABLE)
            # A failed call ends the longer pause early.
            self._troubled.wait(_PROBE_SECONDS)
            time.sleep(_PROBE_SECONDS / 10)

    def _note(self, trouble: str) -> None:
        if trouble and trouble != self.trouble:
            warn("formulator_down", cause=trouble)
        elif self.trouble and not trouble:
            log("formulator_up")
        self.trouble = trouble
        (self._troubled.set if trouble else self._troubled.clear)()

    def _call(
        self, method: str, request: Message, user: str, hangup: Hangup, seconds: float | None = None
    ) -> bytes:
        metadata = [self._authorization, (USER_METADATA, user)]
        call = self._methods[method].future(request.SerializeToString(), timeout=seconds, metadata=metadata)
        try:
            with hangup.calling(call.cancel):
                return call.result()
        except grpc.FutureCancelledError:
            raise UnavailableError("the call was cancelled") from None
        except grpc.RpcError:
            raise self._error(call) from None

    def _error(self, call: Any) -> SpinyardError:
        error = error_from_call(call)
        if call.code() == grpc.StatusCode.DEADLINE_EXCEEDED:
            return UnavailableError("the formulator took too long")
        # Its refusal of our token is not the user's to mend.
        if isinstance(error, AccessError):
            self._note(str(error))
            return UnavailableError(str(error))
        # Its own errors have details, so one with none comes from the transport.
        if not (call.trailing_metadata() or isinstance(error, InputError)):
            self._note(_UNREACHABLE)
            return UnavailableError(_UNREACHABLE)
        if isinstance(error, BusyError):
            self._note(str(error))
        return error

    def read(self, file: messages.ProblemFile, user: str, hangup: Hangup) -> bytes:
        response = self._call("Read", messages.ReadRequest(file=file), user, hangup)
        return opaque(messages.ReadResponse).FromString(response).problem

    def check(
        self, problem: bytes, options: Sequence[SolverOptions], user: str, hangup: Hangup, seconds: float
    ) -> dict[int, Failure] | None:
        """The refused options by index, or None if no verdict comes in time. Raises for a faulty problem."""
        if self.trouble or seconds <= 0:
            return None
        request = opaque(messages.CheckRequest)(problem=problem, options=options)
        try:
            return dict(
                messages.CheckResponse.FromString(
                    self._call("Check", request, user, hangup, seconds)
                ).refusals
            )
        except UnavailableError:
            if hangup.happened:
                raise
            return None

    def prepare(self, problem: bytes, options: SolverOptions, user: str, hangup: Hangup) -> bytes:
        request = opaque(messages.PrepareRequest)(problem=problem, options=options)
        return (
            opaque(messages.PrepareResponse)
            .FromString(self._call("Prepare", request, user, hangup))
            .formulation
        )

    def formulate(
        self, problem: bytes, options: FormulationOptions, forms: Sequence[int], user: str, hangup: Hangup
    ) -> bytes:
        request = opaque(messages.FormulateRequest)(problem=problem, options=options, forms=forms)
        return (
            opaque(messages.FormulateResponse)
            .FromString(self._call("Formulate", request, user, hangup))
            .formulation
        )
