"""The gateway with no transport. Every shell goes through `Gateway.call`, and so has the same rules."""

import re
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeAlias

from google.protobuf import message_factory

from spinyard.client.status import code_of
from spinyard.errors import InternalError, SpinyardError
from spinyard.messages.failures import failure_of
from spinyard.server.gateway.access import Access
from spinyard.server.gateway.calls.archives import Archives
from spinyard.server.gateway.calls.jobs import Jobs
from spinyard.server.gateway.calls.submitting import Submitting
from spinyard.server.gateway.calls.users import Users
from spinyard.server.gateway.calls.watching import Watching
from spinyard.server.gateway.dispatcher import Dispatcher
from spinyard.server.gateway.formulating import FormulatorClient
from spinyard.server.gateway.metrics import Metrics
from spinyard.server.gateway.upkeep import Upkeep
from spinyard.server.jobs.accounts import Accounts
from spinyard.server.jobs.changes import Changes
from spinyard.server.jobs.connection import connect
from spinyard.server.jobs.intake import Intake
from spinyard.server.jobs.store import JobStore
from spinyard.server.serving.hangup import Hangup
from spinyard.server.serving.logs import log_fault
from spinyard.server.serving.opaque import opaque, parse
from spinyard.server.settings import Settings
from spinyard.v1 import gateway_pb2

SERVICE = gateway_pb2.DESCRIPTOR.services_by_name["Gateway"]

# The message, or a function that receives it once the caller has been admitted.
Request: TypeAlias = bytes | Callable[[], bytes]


class _Method(NamedTuple):
    request_class: Any
    handler: Callable[..., Any]


class Gateway:
    """Requests and responses are the serialised messages of gateway.proto.

    Every error is a `SpinyardError`.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        connection = connect(settings)
        changes, accounts = Changes(connection), Accounts(connection)
        self._formulator = FormulatorClient(settings)
        store = JobStore(connection, self._formulator.is_up)
        intake, users = Intake(store, settings), Users(accounts, settings)
        self.access = Access(accounts, settings)
        self._watching = Watching(store, changes, self.access)
        self._upkeep = Upkeep(store, settings)
        self._dispatcher = Dispatcher(connection, changes, self._formulator, settings)
        self.metrics = Metrics(store, users, self._formulator.is_up, self._watching.count)
        self._stopping = False
        submitting = Submitting(store, intake, self._formulator, settings)
        parts = submitting, Jobs(store), self._watching, Archives(store, intake), users
        self._methods = {method.name: _bind(method, parts) for method in SERVICE.methods}

    def start(self) -> None:
        """Begin the work that no caller asks for."""
        self._upkeep.start()
        self._dispatcher.start()

    def stop(self) -> None:
        self._stopping = True
        self._watching.close()
        self._dispatcher.stop()

    def unready(self) -> str:
        """Why it cannot take work, or ""."""
        return "shutting down" if self._stopping else self._upkeep.trouble or self._formulator.trouble

    def call(self, method: str, token: str, request: Request, hangup: Hangup) -> bytes:
        """Answer a unary method, such as "GetJob"."""
        started = time.monotonic()
        with self._accounted(method, hangup):
            response = self._handle(method, token, request, hangup).SerializeToString()
        self.metrics.observe_call(method, time.monotonic() - started)
        return response

    def stream(
        self, method: str, token: str, request: Request, hangup: Hangup
    ) -> Generator[bytes | None, None, None]:
        """Answer a streaming method. A watch yields None every few seconds while nothing happens."""
        with self._accounted(method, hangup):
            for response in self._handle(method, token, request, hangup):
                yield None if response is None else response.SerializeToString()

    def _handle(self, method: str, token: str, request: Request, hangup: Hangup) -> Any:
        caller = self.access.admit(token, hangup)
        content = request() if callable(request) else request
        self.settings.require_size("the request", len(content))
        request_class, handler = self._methods[method]
        return handler(caller, parse(request_class, content))

    @contextmanager
    def _accounted(self, method: str, hangup: Hangup) -> Iterator[None]:
        code = "CANCELLED"
        try:
            yield
            code = "OK"
        except SpinyardError as error:
            code = code if hangup.happened else code_of(error).name
            raise
        except Exception as error:
            code = "INTERNAL"
            log_fault("call_fault", error, method=method)
            raise InternalError(failure_of(error).message) from error
        finally:
            self.metrics.count_call(method, code)


def _bind(method: Any, parts: tuple[object, ...]) -> _Method:
    """GetJob is answered by the one part that has a `get_job`."""
    name = re.sub(r"(?<!^)(?=[A-Z])", "_", method.name).lower()
    (handler,) = (getattr(part, name) for part in parts if hasattr(part, name))
    request_class: Any = message_factory.GetMessageClass(method.input_type)
    return _Method(opaque(request_class), handler)
