"""A limit on how many calls of one kind are open at once."""

import math
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from spinyard.errors import BusyError


class OpenCalls:
    def __init__(self, refusal: str, per_user: int, in_all: float = math.inf) -> None:
        self._refusal, self._per_user, self._in_all = refusal, per_user, in_all
        self._lock = threading.Lock()
        self._open: Counter[str] = Counter()

    def count(self) -> int:
        with self._lock:
            return self._open.total()

    @contextmanager
    def counted(self, user: str) -> Iterator[None]:
        with self._lock:
            if self._open[user] >= self._per_user or self._open.total() >= self._in_all:
                raise BusyError(self._refusal)
            self._open[user] += 1
        try:
            yield
        finally:
            with self._lock:
                self._open -= Counter([user])
