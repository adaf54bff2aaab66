"""Progress on standard error: a live line in a terminal, and otherwise a plain line now and then."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Protocol

from spinyard.cli.terminal import duration, note, printable

if TYPE_CHECKING:
    from spinyard.v1.solver_pb2 import Progress

_SECONDS_BETWEEN_LINES = 5.0
_BAR_WIDTH = 12


class Status(Protocol):
    def __call__(self, stage: str, details: str = "", share: float | None = None) -> None:
        """Show what is going on, and the share of it that is done if that is known."""


@contextmanager
def status() -> Iterator[Status]:
    if not sys.stderr.isatty():
        yield _PlainStatus()
        return

    from rich.console import Console
    from rich.progress import BarColumn, SpinnerColumn, TextColumn
    from rich.progress import Progress as Display
    from rich.table import Column

    console = Console(stderr=True, highlight=False)
    # The line leaves room for the echo of a Ctrl-C, which would otherwise wrap and leave it behind.
    room = Column(no_wrap=True, max_width=max(console.width - _BAR_WIDTH - 8, 1))
    columns = (
        SpinnerColumn(),
        BarColumn(_BAR_WIDTH),
        TextColumn("{task.description}", markup=False, table_column=room),
    )
    with Display(
        *columns, console=console, transient=True, refresh_per_second=5, redirect_stdout=False
    ) as display:
        task = display.add_task("preparing", total=None)

        def show(stage: str, details: str = "", share: float | None = None) -> None:
            total = None if share is None else 1.0
            display.update(task, description=printable(_line(stage, details)), total=total, completed=share)

        yield show


class _PlainStatus:
    def __init__(self) -> None:
        self._stages_shown: set[str] = set()
        self._shown_at = 0.0

    def __call__(self, stage: str, details: str = "", share: float | None = None) -> None:
        if stage not in self._stages_shown or time.monotonic() - self._shown_at >= _SECONDS_BETWEEN_LINES:
            self._stages_shown.add(stage)
            self._shown_at = time.monotonic()
            note(_line(stage, details))


def _line(stage: str, details: str) -> str:
    return f"{stage}: {details}" if details else stage


def outage_reporter() -> Callable[[Exception], None]:
    """Says now and then that a call is being tried again, but nothing of an outage that is soon over."""
    began = last_heard = -math.inf

    def report(error: Exception) -> None:
        nonlocal began, last_heard
        now = time.monotonic()
        if now - last_heard > _SECONDS_BETWEEN_LINES:
            began = now
        elif now - began > _SECONDS_BETWEEN_LINES:
            note(f"{error}; trying again")
            began = now + 5 * _SECONDS_BETWEEN_LINES
        last_heard = now

    return report


@contextmanager
def counting(stage: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with the number of steps done."""
    with status() as show:
        yield lambda done: show(stage, f"{done:,} of {total:,}", done / max(total, 1))


def show_progress(show: Status, progress: "Progress") -> None:
    share = None
    if progress.HasField("remaining_seconds") and progress.elapsed_seconds:
        share = progress.elapsed_seconds / (progress.elapsed_seconds + progress.remaining_seconds)
    show(progress.stage, progress_details(progress), share)


def progress_details(progress: "Progress") -> str:
    parts = []
    if progress.HasField("best_objective"):
        parts.append(f"best {progress.best_objective:.12g}")
    if progress.HasField("energy"):
        parts.append(f"energy {progress.energy:.6g}")
    if progress.iteration:
        parts.append(f"step {progress.iteration:,}")
    if progress.elapsed_seconds:
        parts.append(duration(progress.elapsed_seconds))
    if progress.remaining_seconds:
        parts.append(f"about {duration(progress.remaining_seconds)} left")
    return ", ".join(parts)
