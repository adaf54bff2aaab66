"""Whether the processes of `spinyard up` can take work."""

import http.client
import ssl
from collections.abc import Sequence
from contextlib import closing

from spinyard.cli.up.children import Child
from spinyard.cli.up.listening import local_host
from spinyard.errors import UnavailableError
from spinyard.server.jobs.connection import connect
from spinyard.server.jobs.store import JobStore
from spinyard.server.settings import Settings
from spinyard.solvers.registry import SOLVERS

_PROBE_SECONDS = 2.0


class Readiness:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._store = JobStore(connect(settings))

    def require_redis(self) -> None:
        try:
            self._store.workers()
        except UnavailableError as error:
            raise UnavailableError(f"SPINYARD_REDIS_URL: {error}") from None

    def missing(self, services: Sequence[Child]) -> str:
        """What is not ready yet, or nothing."""
        try:
            # By process id, since a killed worker stays listed for a while.
            listed = {(worker.queue, worker.pid) for worker in self._store.workers()}
        except UnavailableError as error:
            return str(error)
        workers = {spec.worker for spec in SOLVERS.values()}
        for service in services:
            if service.name in workers and (service.name, service.pid) not in listed:
                return f"the {service.name} takes no jobs yet"
        return self._gateway_trouble()

    def _gateway_trouble(self) -> str:
        address = local_host(self._settings), self._settings.http_port
        connection = http.client.HTTPConnection(*address, timeout=_PROBE_SECONDS)
        if self._settings.tls_cert_file:
            # This is our own child, and nothing secret is sent; its certificate need not name loopback.
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
            connection = http.client.HTTPSConnection(*address, timeout=_PROBE_SECONDS, context=context)
        try:
            with closing(connection):
                connection.request("GET", "/readyz")
                response = connection.getresponse()
                return "" if response.status == 200 else f"the gateway says: {response.read(200).decode()}"
        except (OSError, http.client.HTTPException):
            return "the gateway does not answer yet"
