"""Keeps other sites from using the service through a user's browser."""

import ipaddress
import socket
from urllib.parse import urlsplit

from werkzeug.wrappers import Request

from spinyard.errors import AccessError, quoted
from spinyard.server.settings import Settings

# Another site's form cannot send a header, and its script would need a CORS preflight, which we refuse.
PAGE_HEADER = "X-Requested-With"


def require_own_host(request: Request, settings: Settings) -> None:
    """With no token to stop it, a site could point its own name at this address and count as this site."""
    host = request.headers.get("Host", "")
    if not settings.auth and not _is_own(host, settings):
        raise AccessError(
            f"authentication is off, so this page is not served under the name {quoted(host)}; "
            "use localhost or an IP address, or set SPINYARD_AUTH=true"
        )


def _is_own(host: str, settings: Settings) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        if name not in ("localhost", settings.host.lower(), socket.gethostname().lower()):
            ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def require_own_page(request: Request) -> None:
    if request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none"):
        raise AccessError("this request comes from another site")
    if request.method not in ("GET", "HEAD") and PAGE_HEADER not in request.headers:
        raise AccessError(f"a request that changes anything needs the header {PAGE_HEADER}")
