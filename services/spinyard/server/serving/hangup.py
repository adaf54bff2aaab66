"""The end of a caller's interest in an answer."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Hangup:
    """Set when the caller has gone, so that the work done for them can stop."""

    def __init__(self) -> None:
        self.happened = False
        self._lock = threading.Lock()
        self._callbacks: list[Callable[[], object]] = []

    def set(self) -> None:
        with self._lock:
            self.happened = True
            callbacks = list(self._callbacks)
        for callback in callbacks:
            callback()

    @contextmanager
    def calling(self, callback: Callable[[], object]) -> Iterator[None]:
        """Call back if the hangup has happened, or happens inside the block."""
        with self._lock:
            self._callbacks.append(callback)
        try:
            if self.happened:
                callback()
            yield
        finally:
            with self._lock:
                self._callbacks.remove(callback)
