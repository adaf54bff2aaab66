"""Ctrl-C as a request to stop with the best answer so far."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def cancelling_on_interrupt(cancel: Callable[[], object]) -> Iterator[None]:
    """Turn the first Ctrl-C into a call of `cancel`, unless the program handles that signal itself."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def handle(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        # The handler may have interrupted the holder of a lock that `cancel` needs.
        threading.Thread(target=cancel, daemon=True).start()

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
