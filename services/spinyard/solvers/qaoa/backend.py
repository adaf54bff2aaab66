"""What takes the samples."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from spinyard.solvers.qaoa.ansatz.angles import Floats
from spinyard.solvers.qaoa.journal import Journal
from spinyard.solvers.qaoa.plan import Plan
from spinyard.solvers.qaoa.shots import Shots
from spinyard.solvers.qaoa.training.local import Local
from spinyard.v1 import result_pb2


class Backend(ABC):
    execution: ClassVar[result_pb2.Execution.ValueType] = result_pb2.EXECUTION_SIMULATED

    def __init__(self, plan: Plan, local: Local, journal: Journal) -> None:
        self._plan, self._local, self._journal = plan, local, journal
        # The last circuit that was built for it, measured.
        self.circuit: Any = None

    @property
    def name(self) -> str:
        return str(self._plan.backend)

    @property
    def is_waiting(self) -> bool:
        """Whether shots were ordered from a vendor and have not been collected."""
        return False

    def open(self) -> None:  # noqa: B027
        """Fail now for what would otherwise fail only after training."""

    def close(self) -> None:  # noqa: B027
        """The run has ended, in whatever way."""

    def preview(self, angles: Floats) -> None:  # noqa: B027
        """Build and size the circuit as `sample` would, but run nothing."""

    def abandon(self) -> str:
        """The run ends early: leave nothing running, or return what the user must be told."""
        return ""

    @abstractmethod
    def sample(self, angles: Floats, count: int, generator: np.random.Generator) -> Shots:
        """Take `count` shots; or, if that would take long, a first batch of them."""

    def shots_to_take(self, taken: Shots) -> int:
        return self._plan.shots - taken.total

    def all_shots(self, angles: Floats, generator: np.random.Generator) -> Shots:
        shots = self.sample(angles, self._plan.shots, generator)
        while (count := self.shots_to_take(shots)) and not self._journal.out_of_time:
            self._journal.pulse()
            shots += self.sample(angles, count, generator)
        return shots


class StatevectorBackend(Backend):
    def sample(self, angles: Floats, count: int, generator: np.random.Generator) -> Shots:
        energy, details = self._local.engine.evolve(*angles.reshape(2, -1)), self._journal.details
        if not details.HasField("energy") and self._journal.state.stop_reason:
            details.energy = energy
        return self._local.engine.sample(count, generator)
