"""Tells the user when Numba compiles, and keeps that time off the solver's clock."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class CompileClock:
    """Sums the time that this thread spends compiling kernels, loading them, or waiting to."""

    def __init__(self, announce: Callable[[], None], leave_out: Callable[[float], None]) -> None:
        self.seconds = 0.0
        self._tell, self._leave_out = announce, leave_out
        self._thread = threading.get_ident()
        self._depth = 0
        self._began = 0.0
        self._announced = False

    @contextmanager
    def watching(self) -> Iterator[None]:
        with (
            event.install_listener("numba:compiler_lock", _Listener(self._thread, self._enter, self._leave)),
            event.install_listener("numba:compile", _Listener(self._thread, self._announce, lambda: None)),
        ):
            yield

    def _enter(self) -> None:
        if self._depth == 0:
            self._began = time.monotonic()
        self._depth += 1

    def _leave(self) -> None:
        self._depth -= 1
        if self._depth == 0:
            spent = time.monotonic() - self._began
            self.seconds += spent
            self._leave_out(spent)

    def _announce(self) -> None:
        if not self._announced:
            self._announced = True
            self._tell()


class _Listener(event.Listener):
    def __init__(self, thread: int, on_start: Callable[[], None], on_end: Callable[[], None]) -> None:
        self._thread, self._on_start, self._on_end = thread, on_start, on_end

    def on_start(self, _: Any) -> None:
        if threading.get_ident() == self._thread:
            self._on_start()

    def on_end(self, _: Any) -> None:
        if threading.get_ident() == self._thread:
            self._on_end()
