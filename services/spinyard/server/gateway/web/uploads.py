"""The route that submits a job. Its body is the problem's file, which only the formulator looks into."""

from werkzeug.exceptions import ClientDisconnected

from spinyard.errors import InputError, LimitError
from spinyard.formats.limits import MAX_FILE_BYTES
from spinyard.messages.keywords import set_keywords
from spinyard.server.gateway.web.queries import prefixed
from spinyard.server.gateway.web.visit import Visit
from spinyard.server.serving.opaque import opaque
from spinyard.server.settings import Settings
from spinyard.solvers.options import build_options
from spinyard.v1 import gateway_pb2 as messages
from spinyard.v1.solver_pb2 import SolverOptions

# The rest of the request, which came in a query, is smaller than this.
_ROOM_BYTES = 1 << 17


def max_upload_bytes(settings: Settings) -> int:
    return min(settings.max_message_bytes - _ROOM_BYTES, MAX_FILE_BYTES)


def submit(visit: Visit) -> dict[str, object]:
    query = visit.request.args
    with visit.transferring():
        request = opaque(messages.SubmitJobRequest)(
            options=_options(query.get("solver"), prefixed(visit.request, "option")),
            labels=prefixed(visit.request, "label"),
        )
        set_keywords([request], {name: query.get(name) for name in ("name", "priority", "idempotency_key")})
        flags = ("format", "colors", "maximize", "index", "step", "tolerance")
        reading = {name: query.get(name) for name in flags}
        set_keywords([request.file], {**reading, "name": query.get("file"), "bounds": query.getlist("bound")})
        request.file.content = _body(visit)
        return {"id": visit.call(request).job.id}


def _options(solver: str | None, keywords: dict[str, str]) -> SolverOptions:
    for name in keywords.keys() & {"solver", "start"}:
        raise InputError("it cannot be given as an option here", f"option {name!r}")
    return build_options(solver, None, **keywords)


def _body(visit: Visit) -> bytes:
    size, most = visit.request.content_length, max_upload_bytes(visit.settings)
    if size is None:
        raise InputError("the request must state its Content-Length", "file")
    if size > most:
        raise LimitError(f"it takes {size:,} bytes, and the limit is {most:,}", "file")
    try:
        return visit.request.get_data(cache=False)
    except ClientDisconnected:
        raise InputError("the upload broke off", "file") from None
