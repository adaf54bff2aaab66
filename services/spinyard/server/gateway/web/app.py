"""The page as a WSGI application: its routes, and what holds for all of them."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from typing import Any
from wsgiref.types import StartResponse, WSGIEnvironment

from werkzeug.exceptions import HTTPException, MethodNotAllowed
from werkzeug.routing import Map, Rule
from werkzeug.wrappers import Request, Response

from spinyard.errors import SpinyardError
from spinyard.messages.failures import failure_of
from spinyard.server.gateway.service import Gateway
from spinyard.server.gateway.web import assets, batches, jobs, results, session, uploads
from spinyard.server.gateway.web.origins import require_own_host, require_own_page
from spinyard.server.gateway.web.responses import error_response, json_response, refusal
from spinyard.server.gateway.web.visit import Visit, new_transfers
from spinyard.server.serving.logs import log_fault

_get: Any = partial(Rule, methods=["GET"])
_post: Any = partial(Rule, methods=["POST"])

# An endpoint takes a Visit and the path's parts, and returns a Response or the content of a JSON object.
ROUTES = Map(
    [
        _get("/", endpoint=partial(assets.static_file, name="index.html")),
        _get("/static/<name>", endpoint=assets.static_file),
        _get("/api/session", endpoint=session.whoami),
        _get("/api/solvers", endpoint=session.solvers),
        _get("/api/jobs", endpoint=jobs.page),
        _post("/api/jobs", endpoint=uploads.submit),
        _get("/api/jobs/<job_id>/updates", endpoint=jobs.updates),
        _get("/api/jobs/<job_id>/best", endpoint=jobs.best_so_far),
        _get("/api/jobs/<job_id>/explanation", endpoint=jobs.explanation),
        _get("/api/jobs/<job_id>/problem.pb", endpoint=jobs.problem_file),
        _post("/api/jobs/<job_id>/cancel", endpoint=jobs.cancel),
        _get("/api/jobs/<job_id>/result", endpoint=results.overview),
        _get("/api/jobs/<job_id>/result/<kind>/<int:index>", endpoint=results.one_solution),
        _get("/api/jobs/<job_id>/result.<any(json, csv):suffix>", endpoint=results.result_file),
        _get("/api/batches", endpoint=batches.page),
        _get("/api/batches/<batch_id>", endpoint=batches.one),
        _get("/api/batches/<batch_id>/results.csv", endpoint=batches.results_file),
        _post("/api/batches/<batch_id>/cancel", endpoint=batches.cancel),
        _post("/api/batches/<batch_id>/retry", endpoint=batches.retry),
    ],
    merge_slashes=False,
)

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    # The browser then refuses any attempt of our own scripts to turn text into markup.
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_DISCARDED_CHUNK_BYTES = 1 << 16


class WebApp:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway, self._transfers = gateway, new_transfers()

    def __call__(self, environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        request = Request(environ)
        response = self._answer(request)
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        response.call_on_close(partial(self._discard_body, request))
        return response(environ, start)

    def _answer(self, request: Request) -> Response:
        try:
            require_own_host(request, self._gateway.settings)
            endpoint, parts = ROUTES.bind("").match(request.path, request.method)
            if request.path.startswith("/api/"):
                require_own_page(request)
            answer = endpoint(Visit(request, self._gateway, self._transfers), **parts)
            return answer if isinstance(answer, Response) else json_response(answer)
        except SpinyardError as error:
            return error_response(error)
        except HTTPException as error:
            response = refusal(error.code or HTTPStatus.BAD_REQUEST, error.name.lower())
            if isinstance(error, MethodNotAllowed):
                response.allow.update(error.valid_methods or ())
            return response
        except Exception as error:
            log_fault("web_fault", error)
            return refusal(HTTPStatus.INTERNAL_SERVER_ERROR, failure_of(error).message)

    def _discard_body(self, request: Request) -> None:
        """Closing on an unread body resets the connection, and the sender would never see the refusal."""
        with suppress(HTTPException):
            for _ in range(2 * self._gateway.settings.max_message_bytes // _DISCARDED_CHUNK_BYTES):
                if not request.stream.read(_DISCARDED_CHUNK_BYTES):
                    break
