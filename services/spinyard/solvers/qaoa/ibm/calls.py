"""Calls to IBM that cannot hang a job, and that are tried again through outages."""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from spinyard.errors import SolverError, SpinyardError
from spinyard.solvers.qaoa.ibm.errors import IbmError, explained
from spinyard.solvers.qaoa.ibm.runtime import Runtime
from spinyard.solvers.qaoa.journal import Journal

T = TypeVar("T")

VENDOR = "ibm"
# About a minute of trying before any work is done, and about a day once there is work to lose.
TRIES_AT_FIRST, TRIES_LATER = 7, 1440
# Most of the SDK's requests have no timeout of their own.
CALL_SECONDS, SUBMIT_SECONDS = 120.0, 960.0

_LONGEST_RETRY_SECONDS = 60.0


def in_time(
    runtime: Runtime,
    call: Callable[[], T],
    seconds: float | None = None,
    meanwhile: Callable[[], None] = lambda: None,
) -> T:
    """Use the SDK on a thread of its own, so that a silent server cannot hold the job for ever."""
    deadline = time.monotonic() + (seconds or CALL_SECONDS)
    answers: queue.SimpleQueue[tuple[Any, SpinyardError | None]] = queue.SimpleQueue()

    def work() -> None:
        try:
            answers.put((call(), None))
        except Exception as error:
            answers.put((None, explained(error, runtime.token)))

    threading.Thread(target=work, daemon=True).start()
    error: SpinyardError | None = IbmError("IBM is not available: it did not answer in time", transient=True)
    while time.monotonic() < deadline:
        with suppress(queue.Empty):
            result, error = answers.get(timeout=0.5)
            break
        meanwhile()
    if error is None:
        return result
    runtime.disconnect()
    raise error


def patiently(journal: Journal, step: Callable[[], T]) -> T:
    """The count of tries is stored, since a wait may end this attempt."""
    state = journal.state
    while True:
        try:
            result = step()
        except IbmError as error:
            if not error.transient:
                raise
            state.vendor_failures += 1
            if state.vendor_failures >= (TRIES_LATER if journal.details.angle_source else TRIES_AT_FIRST):
                raise SolverError(f"{error}; gave up after {state.vendor_failures} tries") from None
            pause = min(2.0 ** min(state.vendor_failures - 1, 10), _LONGEST_RETRY_SECONDS)
            wait(journal, pause, f"waiting to try again: {error}")
        else:
            state.vendor_failures = 0
            return result


def wait(journal: Journal, seconds: float, reason: str) -> None:
    journal.save()
    journal.pulse()
    journal.announce(reason)
    journal.context.wait_for_vendor(seconds, reason)


def close_batch(run_id: str, instance: str, batch_id: str) -> None:
    """One that stays open costs nothing and times out, so a failure here is no failure of the job."""
    with suppress(SpinyardError):
        runtime = Runtime(run_id)
        in_time(runtime, lambda: runtime.close_batch(instance, batch_id), 20)
