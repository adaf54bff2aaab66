"""The run context of a job, backed by the store."""

import copy
import threading
from collections import deque
from contextlib import suppress
from typing import Any

from spinyard.errors import BudgetError
from spinyard.messages.failures import shortened
from spinyard.server.jobs.accounts import microseconds
from spinyard.server.jobs.leases import Lease, LeaseLostError
from spinyard.server.worker.slots import Slot
from spinyard.solvers.context import RunContext, Suspended
from spinyard.v1.solver_pb2 import Progress

_FLUSH_SECONDS = 0.1
# While Redis is away the solver goes on, and older reports than these are dropped.
_PENDING_REPORTS = 5000


class Parked(Suspended):
    """The job has given up its slot to wait for a vendor."""


class JobContext(RunContext):
    """Reports never hold the solver up: they go with the next write, or from a thread a moment later."""

    def __init__(self, lease: Lease, slot: Slot) -> None:
        super().__init__(lease.key.job_id)
        self._lease, self._slot = lease, slot
        self._checkpoint = lease.checkpoint()
        self._pending: deque[Progress] = deque(maxlen=_PENDING_REPORTS)
        self._flusher: threading.Thread | None = None
        self._closed = threading.Event()
        self._writing = threading.Lock()
        self._lost = False

    def report(self, progress: Progress) -> None:
        if self._lost or self._slot.lost:
            raise Suspended
        # The solver may go on to change its message.
        self._pending.append(copy.copy(progress))
        if self._flusher is None:
            self._flusher = threading.Thread(target=self._flush_until_closed, name="reports", daemon=True)
            self._flusher.start()

    def _flush_until_closed(self) -> None:
        with suppress(Suspended):
            while not self._closed.wait(_FLUSH_SECONDS):
                if self._pending:
                    self.write("report")

    def close(self) -> None:
        self._closed.set()

    def write(self, step: str, blobs: dict[str, bytes] | None = None, **arguments: Any) -> Any:
        """A fenced step, after the pending reports. Raises `Suspended` if the lease is lost."""
        with self._writing:
            reports = [self._pending.popleft() for _ in range(len(self._pending))]
            try:
                return self._lease.write(step, reports, blobs, **arguments)
            except LeaseLostError:
                self._lost = True
                raise Suspended from None

    def cancelled(self) -> bool:
        return self._lease.cancel_requested or self._slot.cancelled or super().cancelled()

    def must_hand_back(self) -> bool:
        # A cancelled job is about to end, and handing it back would lose its answer.
        return self._lost or self._slot.lost or (self._slot.stopping and not self.cancelled())

    def save_checkpoint(self, checkpoint: bytes) -> None:
        self.write("save_checkpoint", {"checkpoint": checkpoint})
        super().save_checkpoint(checkpoint)

    def wait_for_vendor(self, seconds: float, reason: str) -> None:
        if not self.cancelled():
            self.write(
                "park", delay_ms=round(seconds * 1000), reason=shortened(reason) or "waiting for the vendor"
            )
            raise Parked

    def reserve_qpu(self, submission: str, seconds: float) -> None:
        left = self.write("reserve_qpu", submission=submission, amount=microseconds(seconds))
        if left is not None:
            raise BudgetError(
                f"this needs up to {seconds:.3g} s of QPU time, and {left / 1e6:.3g} s is left of "
                f"{self._lease.owner}'s budget for this month; ask for less, or ask an admin for more"
            )

    def settle_qpu(self, submission: str, vendor: str, seconds: float) -> None:
        self.write("settle_qpu", submission=submission, vendor=vendor, amount=microseconds(seconds))

    def count_vendor_error(self, vendor: str, transient: bool) -> None:
        self.write("count_vendor_error", vendor=vendor, kind="transient" if transient else "permanent")
