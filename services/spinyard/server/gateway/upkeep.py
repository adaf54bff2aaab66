"""The loop that reaps expired leases and does the store's other chores."""

import threading
import time

from spinyard.errors import UnavailableError
from spinyard.server.jobs.store import JobStore
from spinyard.server.serving.logs import log, log_fault, warn
from spinyard.server.settings import Settings

_TICK_SECONDS = 0.2
# While Redis was away nobody could renew a lease, so the living get this long to do so once it is back.
_GRACE_SECONDS = 3


class Upkeep:
    def __init__(self, store: JobStore, settings: Settings) -> None:
        self._store, self._settings = store, settings
        self._grace_seconds = min(_GRACE_SECONDS, settings.lease_seconds)
        self._in_touch_since = 0.0
        # Why the store cannot be used, or "".
        self.trouble = "starting"

    def start(self) -> None:
        threading.Thread(target=self._tick_forever, name="upkeep", daemon=True).start()

    def _tick_forever(self) -> None:
        while True:
            more = False
            try:
                more = self._tick()
            except UnavailableError as error:
                if self.trouble != str(error):
                    warn("store_unavailable", cause=str(error))
                self.trouble = str(error)
            except Exception as error:
                log_fault("upkeep_fault", error)
            time.sleep(_TICK_SECONDS / 20 if more else _TICK_SECONDS)

    def _tick(self) -> bool:
        reap = not self.trouble and time.monotonic() - self._in_touch_since > self._grace_seconds
        expired, more = self._store.upkeep(reap, self._settings.retention_days)
        for job_id in expired:
            warn("lease_expired", job_id=job_id)
        if self.trouble:
            if unsafe := self._store.connection.unsafe_settings():
                warn(
                    "store_not_durable",
                    cause="with these settings Redis can lose accepted jobs",
                    settings=unsafe,
                )
            log("store_available")
            self.trouble, self._in_touch_since = "", time.monotonic()
        return more
