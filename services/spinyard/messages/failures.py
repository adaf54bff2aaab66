"""Errors as the `Failure` that a job keeps, and back."""

from spinyard.errors import BusyError, InputError, InternalError, LimitError, SolverError, SpinyardError
from spinyard.v1 import job_pb2

# A status holds each of these four times, once percent-encoded, within gRPC's 8 KiB of metadata.
_MESSAGE_BYTES = 800
_PLACE_BYTES = 250


# A subclass comes before its base.
_KINDS: dict[type[SpinyardError], job_pb2.FailureKind.ValueType] = {
    LimitError: job_pb2.FAILURE_KIND_LIMIT,
    InputError: job_pb2.FAILURE_KIND_INPUT,
    BusyError: job_pb2.FAILURE_KIND_BUSY,
    InternalError: job_pb2.FAILURE_KIND_INTERNAL,
}


def shortened(text: str, most_bytes: int = _MESSAGE_BYTES) -> str:
    encoded = text.encode(errors="backslashreplace")
    return encoded[:most_bytes].decode(errors="ignore") + "…" * (len(encoded) > most_bytes)


def failure_of(error: BaseException) -> job_pb2.Failure:
    """An unexpected error gives only its type, since its text could hold a vendor's token."""
    if isinstance(error, MemoryError):
        error = SolverError("the solver ran out of memory")
    elif not isinstance(error, SpinyardError):
        error = InternalError(f"internal error ({type(error).__name__}); the service's log has the details")
    kind = next(
        (kind for base, kind in _KINDS.items() if isinstance(error, base)), job_pb2.FAILURE_KIND_SOLVER
    )
    cause, place = (error.cause, error.place) if isinstance(error, InputError) else (str(error), "")
    return job_pb2.Failure(kind=kind, message=shortened(cause), place=shortened(place, _PLACE_BYTES))


def error_of(failure: job_pb2.Failure) -> SpinyardError:
    base = next((base for base, kind in _KINDS.items() if kind == failure.kind), SolverError)
    return base(failure.message, failure.place) if issubclass(base, InputError) else base(failure.message)
