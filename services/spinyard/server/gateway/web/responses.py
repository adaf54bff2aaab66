"""Data, files and errors as HTTP responses."""

import json
import math
from collections.abc import Mapping
from http import HTTPStatus

from grpc import StatusCode
from werkzeug.wrappers import Response

from spinyard.client.status import code_of
from spinyard.errors import InputError, LimitError, SpinyardError, UnavailableError
from spinyard.messages.failures import shortened

_EXACT_IN_JAVASCRIPT = 2**53
_STATUSES = {
    StatusCode.INVALID_ARGUMENT: HTTPStatus.BAD_REQUEST,
    StatusCode.NOT_FOUND: HTTPStatus.NOT_FOUND,
    StatusCode.ALREADY_EXISTS: HTTPStatus.CONFLICT,
    StatusCode.FAILED_PRECONDITION: HTTPStatus.CONFLICT,
    StatusCode.UNAUTHENTICATED: HTTPStatus.UNAUTHORIZED,
    StatusCode.PERMISSION_DENIED: HTTPStatus.FORBIDDEN,
    StatusCode.RESOURCE_EXHAUSTED: HTTPStatus.TOO_MANY_REQUESTS,
    StatusCode.UNAVAILABLE: HTTPStatus.SERVICE_UNAVAILABLE,
    StatusCode.INTERNAL: HTTPStatus.INTERNAL_SERVER_ERROR,
}


def json_response(content: Mapping[str, object], status: int = HTTPStatus.OK) -> Response:
    text = json.dumps(_for_javascript(content), separators=(",", ":"))
    return Response(text, status, mimetype="application/json")


def _for_javascript(value: object) -> object:
    """An integer that it would round becomes text, and a float that JSON lacks becomes null."""
    if isinstance(value, Mapping):
        return {key: _for_javascript(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [_for_javascript(one) for one in value]
    if isinstance(value, int) and abs(value) >= _EXACT_IN_JAVASCRIPT:
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def attachment(content: str | bytes, name: str, mimetype: str) -> Response:
    """`name` is made of ids, never of a user's text."""
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, mimetype=mimetype, headers=headers)


def refusal(status: int, cause: str, place: str = "") -> Response:
    return json_response({"error": {"message": shortened(cause), "place": shortened(place)}}, status)


def error_response(error: SpinyardError) -> Response:
    too_large = isinstance(error, LimitError)
    status = HTTPStatus.REQUEST_ENTITY_TOO_LARGE if too_large else _STATUSES[code_of(error)]
    if isinstance(error, InputError):
        return refusal(status, error.cause, error.place)
    response = refusal(status, str(error))
    if isinstance(error, UnavailableError):
        response.headers["Retry-After"] = str(math.ceil(error.retry_seconds))
    if status == HTTPStatus.UNAUTHORIZED:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response
