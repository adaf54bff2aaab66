"""Kernels on plain threads. Numba's own pool does not survive the fork of a Celery worker."""

import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def shared_out(work: Callable[[int, int], T], count: int, threads: int) -> list[T]:
    """`work(first, last)` for each part of a range.

    The parts do not depend on the threads up to 8, and so neither does the rounding of a sum over them.
    """
    parts = min(count, max(8, threads))
    todo, results = iter(range(parts)), {}

    def drain() -> None:
        for part in todo:
            results[part] = work(count * part // parts, count * (part + 1) // parts)

    helpers = [threading.Thread(target=drain) for _ in range(min(threads, parts) - 1)]
    for helper in helpers:
        helper.start()
    try:
        drain()
    finally:
        for helper in helpers:
            helper.join()
    return [results[part] for part in range(parts)]
