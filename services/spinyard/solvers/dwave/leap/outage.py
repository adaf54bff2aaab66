"""How long to keep trying a Leap that does not answer. The counts live in the checkpoint."""

import random

from spinyard.errors import SolverError
from spinyard.solvers.dwave.leap.calls import VendorError
from spinyard.v1.dwave_pb2 import DwaveCheckpoint, DwaveOptions

RETRY_SECONDS, RETRY_SECONDS_WHILE_AT_LEAP = 300.0, 86_400.0

_BACKOFF_SECONDS = (0.5, 60.0)
_LONGEST_RETRY_AFTER_SECONDS = 3600.0


def end_outage(state: DwaveCheckpoint) -> None:
    state.failed_calls, state.outage_seconds = 0, 0.0


def next_retry(state: DwaveCheckpoint, own: DwaveOptions, error: VendorError) -> tuple[float, str]:
    """The pause before the next try, and its reason. Raises when there is to be none."""
    if not error.transient:
        raise error
    shortest, longest = _BACKOFF_SECONDS
    at_leap = any(submission.problem_id for submission in state.plan.submissions)
    default = RETRY_SECONDS_WHILE_AT_LEAP if at_leap else RETRY_SECONDS
    left = (own.retry_seconds if own.HasField("retry_seconds") else default) - state.outage_seconds
    state.failed_calls += 1
    if left <= 1e-9:
        tries = f"{state.failed_calls} tries in {state.outage_seconds:.0f} s"
        raise SolverError(f"{error}. Gave up after {tries}; retry_seconds sets how long to keep trying")
    # The jitter keeps a batch's jobs from coming back all at once.
    pause = min(shortest * 2 ** min(state.failed_calls - 1, 16), longest) * random.uniform(0.75, 1.0)
    pause = min(max(pause, min(error.retry_after, _LONGEST_RETRY_AFTER_SECONDS)), left)
    state.outage_seconds += pause
    return pause, f"waiting to try D-Wave again: {error}"
