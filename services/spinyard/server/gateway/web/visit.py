"""One HTTP request's way into the gateway."""

from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from typing import Any

from google.protobuf import message_factory
from google.protobuf.message import Message
from werkzeug.wrappers import Request

from spinyard.server.gateway.open_calls import OpenCalls
from spinyard.server.gateway.service import SERVICE, Gateway
from spinyard.server.serving.hangup import Hangup
from spinyard.server.serving.opaque import opaque
from spinyard.server.serving.rpc import bearer_token

MAX_TRANSFERS_PER_USER = 4


def new_transfers() -> OpenCalls:
    """Counts each user's uploads and conversions, since each holds a whole file in memory."""
    refusal = f"you have {MAX_TRANSFERS_PER_USER} uploads or downloads under way already"
    return OpenCalls(refusal, MAX_TRANSFERS_PER_USER)


class Visit:
    """A route reaches jobs only through these calls, which carry the request's token."""

    def __init__(self, request: Request, gateway: Gateway, transfers: OpenCalls) -> None:
        self.request, self.settings = request, gateway.settings
        self._gateway, self._transfers, self._hangup = gateway, transfers, Hangup()
        self._token = bearer_token(request.headers.get("Authorization"))

    def call(self, request: Message) -> Any:
        """GetJob answers a GetJobRequest. The response's large fields stay bytes."""
        method, response_class = _method_of(request)
        content = self._gateway.call(method, self._token, request.SerializeToString(), self._hangup)
        return response_class.FromString(content)

    def stream(self, request: Message) -> Generator[Any, None, None]:
        method, response_class = _method_of(request)
        contents = self._gateway.stream(method, self._token, request.SerializeToString(), self._hangup)
        with closing(contents):
            yield from (response_class.FromString(content) for content in contents if content is not None)

    @contextmanager
    def transferring(self) -> Iterator[None]:
        """Admit the caller before any memory is spent on them."""
        with self._transfers.counted(self._gateway.access.admit(self._token, self._hangup).user):
            yield


def _method_of(request: Message) -> tuple[str, Any]:
    method = SERVICE.methods_by_name[request.DESCRIPTOR.name.removesuffix("Request")]
    response_class: Any = message_factory.GetMessageClass(method.output_type)
    return method.name, opaque(response_class)
