"""The static files. They are the same for everyone and hold no data, so they need no token."""

from functools import cache
from importlib import resources
from pathlib import PurePath

from werkzeug.exceptions import NotFound
from werkzeug.wrappers import Response

from spinyard.server.gateway.web.visit import Visit

# Not from the machine's own table, since a browser refuses a module of the wrong type.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


@cache
def _files() -> dict[str, bytes]:
    folder = resources.files(__package__) / "static"
    return {file.name: file.read_bytes() for file in folder.iterdir() if PurePath(file.name).suffix in _TYPES}


def static_file(visit: Visit, name: str) -> Response:
    if name not in _files():
        raise NotFound
    response = Response(_files()[name], mimetype=_TYPES[PurePath(name).suffix])
    response.headers["Cache-Control"] = "no-cache"
    response.add_etag()
    return response.make_conditional(visit.request)
