"""How every service starts and stops."""

import signal
import sys
import threading
from collections.abc import Callable

from spinyard.errors import InputError
from spinyard.server.serving.logs import configure_logs, log
from spinyard.server.settings import Settings, load_settings

BAD_SETTINGS_STATUS = 2


def run_service(name: str, serve: Callable[[Settings], None]) -> None:
    try:
        settings = load_settings()
        configure_logs(name, settings.log_level)
        serve(settings)
    except InputError as error:
        print(f"spinyard {name}: {error}", file=sys.stderr)
        sys.exit(BAD_SETTINGS_STATUS)
    log("stopped")


def stop_signal() -> threading.Event:
    """An event that SIGTERM or SIGINT sets."""
    stop = threading.Event()
    for number in signal.SIGTERM, signal.SIGINT:
        signal.signal(number, lambda *_: stop.set())
    return stop
