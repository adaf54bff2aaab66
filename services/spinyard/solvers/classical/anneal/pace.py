"""Divides a read into kernel calls of some milliseconds, and moves it through its schedule."""

import time

from spinyard.solvers.classical.anneal.engines.base import Engine, Read

_CALL_SECONDS = 0.01
_FIRST_CALL_SECONDS = 2e-4


class Pace:
    """With `sweeps`, the schedule follows the count of steps. Without, it ends after `seconds` of this
    thread's own time, or at the deadline if that comes first."""

    def __init__(
        self, engine: Engine, sweeps: int | None, seconds: float, now: float, deadline: float
    ) -> None:
        self._sweep_steps = engine.sweep_steps
        self._total = None if sweeps is None else sweeps * engine.sweep_steps
        self._seconds, self._began, self._deadline = seconds, now, deadline
        self._step_seconds = engine.sweep_seconds / engine.sweep_steps
        self._call_seconds = _FIRST_CALL_SECONDS
        self._busy_seconds = self._progress = 0.0
        self._done = 0
        # Whether the sweeps had to be given up, because they would not fit the time.
        self.was_hurried = False

    @property
    def sweeps(self) -> int:
        return self._done // self._sweep_steps

    @property
    def is_complete(self) -> bool:
        return self._done == self._total or self._busy_seconds >= self._seconds

    def advance(self, read: Read, now: float, goal: float) -> None:
        first, spent = self._done, now - self._began
        if self._total is not None and spent > self._deadline - now and first < self._total / 2:
            self._total, self.was_hurried = None, True
        # On a busy machine, this thread gets only a share of the time until the deadline.
        share = min((self._busy_seconds + _CALL_SECONDS) / (spent + _CALL_SECONDS), 1.0)
        left = max(min((self._deadline - now) * share, self._seconds - self._busy_seconds), 1e-9)
        end = first + max(int(min(self._call_seconds, left / 2 + 1e-4) / self._step_seconds), 1)
        if self._total is None:
            slope = (1 - self._progress) * min(self._step_seconds / left, 1 / (end - first))
            origin = self._progress - slope * first
        else:
            end, origin, slope = min(end, self._total), 0.0, 1 / max(self._total - 1, 1)
        before = time.thread_time()
        self._done = read.advance(first, end, origin, slope, goal)
        seconds = time.thread_time() - before
        self._progress = min(origin + slope * self._done, 1.0)
        self._call_seconds = min(4 * self._call_seconds, _CALL_SECONDS)
        if first:
            self._busy_seconds += seconds
            self._step_seconds = max(seconds / (self._done - first), self._step_seconds / 4)
        else:
            # The first step also sets the read up, so it says nothing of the others.
            self._began += seconds
