"""Our exceptions as gRPC statuses, and back."""

from typing import Any, NoReturn

import grpc
from google.rpc import error_details_pb2, status_pb2
from grpc import StatusCode
from grpc_status import rpc_status

from spinyard import errors
from spinyard.errors import InputError, LimitError, SpinyardError
from spinyard.messages.failures import failure_of
from spinyard.v1.job_pb2 import FAILURE_KIND_LIMIT, Failure

# A subclass comes before its base.
_CODES: dict[type[SpinyardError], StatusCode] = {
    errors.NotFoundError: StatusCode.NOT_FOUND,
    errors.ConflictError: StatusCode.ALREADY_EXISTS,
    InputError: StatusCode.INVALID_ARGUMENT,
    errors.StateError: StatusCode.FAILED_PRECONDITION,
    errors.UnauthenticatedError: StatusCode.UNAUTHENTICATED,
    errors.AccessError: StatusCode.PERMISSION_DENIED,
    errors.BusyError: StatusCode.RESOURCE_EXHAUSTED,
    errors.UnavailableError: StatusCode.UNAVAILABLE,
}
_ERRORS = {code: kind for kind, code in _CODES.items()}


def code_of(error: BaseException) -> StatusCode:
    return next((code for kind, code in _CODES.items() if isinstance(error, kind)), StatusCode.INTERNAL)


def abort(context: grpc.ServicerContext, error: BaseException) -> NoReturn:
    """End a call with the status that stands for `error`."""
    failure = failure_of(error)
    message = f"{failure.place}: {failure.message}" if failure.place else failure.message
    status = status_pb2.Status(code=code_of(error).value[0], message=message)
    if isinstance(error, InputError):
        field, _, within = failure.place.partition(", ")
        violation = error_details_pb2.BadRequest.FieldViolation(
            field=field,
            description=f"{within}: {failure.message}" if within else failure.message,
            reason="LIMIT" if isinstance(error, LimitError) else "INVALID",
        )
        status.details.add().Pack(error_details_pb2.BadRequest(field_violations=[violation]))
        # The same, with the place and the cause apart.
        status.details.add().Pack(failure)
    elif isinstance(error, errors.UnavailableError):
        retry = error_details_pb2.RetryInfo()
        retry.retry_delay.FromMilliseconds(round(error.retry_seconds * 1000))
        status.details.add().Pack(retry)
    context.abort_with_status(rpc_status.to_status(status))


def error_from_call(call: Any) -> SpinyardError:
    """The exception that a failed call (a `grpc.RpcError`) stands for."""
    code, message = call.code(), call.details() or call.code().name
    failure, retry = Failure(), error_details_pb2.RetryInfo()
    try:
        status = rpc_status.from_call(call)
    except ValueError:  # A proxy rewrote the status but not its details.
        status = None
    for detail in status.details if status else ():
        detail.Unpack(failure if detail.Is(failure.DESCRIPTOR) else retry)
    kind = _ERRORS.get(code, errors.InternalError if code == StatusCode.INTERNAL else SpinyardError)
    if kind is errors.BusyError and status is None and "larger than max" in message:
        return LimitError(f"the message is past the size limit: {message}")
    if issubclass(kind, errors.UnavailableError):
        return kind(message, retry.retry_delay.ToMilliseconds() / 1000 or 1.0)
    if issubclass(kind, InputError) and failure.message:
        return (LimitError if failure.kind == FAILURE_KIND_LIMIT else kind)(failure.message, failure.place)
    return kind(message)
