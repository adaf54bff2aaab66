"""The gateway's HTTP shell."""

import ssl
from wsgiref.simple_server import WSGIServer

from prometheus_client import make_wsgi_app

from spinyard.errors import InputError
from spinyard.server.gateway.service import Gateway
from spinyard.server.gateway.web.app import WebApp
from spinyard.server.serving.http import probe_routes, routed, serve_http
from spinyard.server.settings import Settings


def _tls(settings: Settings) -> ssl.SSLContext | None:
    if not settings.tls_cert_file:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        # With no password given, an encrypted key would make OpenSSL wait at the terminal.
        context.load_cert_chain(settings.tls_cert_file, settings.tls_key_file, password="")
    except OSError:
        cause = "expected a readable PEM certificate chain and its unencrypted key"
        raise InputError(cause, "SPINYARD_TLS_CERT_FILE and SPINYARD_TLS_KEY_FILE") from None
    return context


def start_http(gateway: Gateway) -> WSGIServer:
    settings = gateway.settings
    # These need no token. Any other route must go through `Gateway.call` or `Gateway.stream`.
    routes = {"/metrics": make_wsgi_app(gateway.metrics.registry), **probe_routes(gateway.unready)}
    app = routed(routes, WebApp(gateway))
    return serve_http(settings.host, settings.http_port, "SPINYARD_HTTP_PORT", app, _tls(settings))
