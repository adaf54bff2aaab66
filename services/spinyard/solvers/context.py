"""A solver's link to whoever runs it."""

import threading
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from spinyard.solvers.resources import available_threads
from spinyard.v1.solver_pb2 import Progress


class Suspended(BaseException):
    """Unwinds a solver whose job goes on in a later attempt. It is no error: never catch it."""


@dataclass(frozen=True)
class OwnSampler:
    """A user's dimod sampler, with the parameters that they gave for it."""

    sampler: Any
    parameters: Mapping[str, Any]

    @property
    def name(self) -> str:
        return type(self.sampler).__name__

    def sample(self, bqm: Any, reads: int, seed: int, **wishes: Any) -> Any:
        """One call, with those of our parameters that it lists. The user's own come first."""
        ours = {"num_reads": reads, "seed": seed % 2**31, **wishes}
        listed = {name: value for name, value in ours.items() if name in self.sampler.parameters}
        return self.sampler.sample(bqm, **(listed | dict(self.parameters)))


class RunContext:
    """How a solver reports progress, saves a checkpoint and learns that it must stop.

    This one serves a run in the caller's process. A worker's subclass backs it with the job store,
    and there any method may raise `Suspended`, as when the job's lease is lost.
    """

    def __init__(self, run_id: str = "") -> None:
        # The same in every attempt at a job, so it can label submissions to a vendor.
        self.run_id = run_id or uuid.uuid4().hex
        self.threads = available_threads()
        # The time that the solver had in earlier attempts.
        self.earlier_seconds = 0.0
        self.own_sampler: OwnSampler | None = None
        self._checkpoint: bytes | None = None
        self._cancelled = threading.Event()

    def report(self, progress: Progress) -> None:
        """Tell whoever is watching."""

    def cancel(self) -> None:
        self._cancelled.set()

    def cancelled(self) -> bool:
        """Whether the user gave up: cancel at the vendor and return the best answer so far. Cheap."""
        return self._cancelled.is_set()

    def must_hand_back(self) -> bool:
        """Whether the worker is shutting down: save a checkpoint and raise `Suspended`. Cheap."""
        return False

    def load_checkpoint(self) -> bytes | None:
        return self._checkpoint

    def save_checkpoint(self, checkpoint: bytes) -> None:
        """Replace the checkpoint. It is stored when this returns."""
        self._checkpoint = checkpoint

    def wait_for_vendor(self, seconds: float, reason: str) -> None:
        """Pause between polls or retries; a cancel ends the pause early.

        A worker may free its slot instead and start the solver again later, so the checkpoint must
        already hold all that is needed to go on, including counts of retries and time spent.
        """
        self._cancelled.wait(seconds)

    def reserve_qpu(self, submission: str, seconds: float) -> None:
        """Claim QPU time before a vendor call, or raise `BudgetError`. Safe to repeat for a submission."""

    def settle_qpu(self, submission: str, vendor: str, seconds: float) -> None:
        """Replace a reservation with the time really used. Safe to repeat for a submission."""

    def count_vendor_error(self, vendor: str, transient: bool) -> None:
        """Note a failed call to "dwave" or "ibm", for monitoring."""
