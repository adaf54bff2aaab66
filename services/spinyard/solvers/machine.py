"""What rounds need to know of a sampler, beyond `check` and `solve`."""

from dataclasses import dataclass
from typing import Protocol

from spinyard.solvers.context import RunContext
from spinyard.solvers.result import Details, Outcome
from spinyard.v1.solver_pb2 import SolverOptions


@dataclass(frozen=True)
class RoundPlan:
    """A round samples an unconstrained quadratic problem over binaries, where all zeros changes nothing."""

    # The size of a sub-problem, however dense: the user's `subproblem_bits`, or what suits the machine.
    bits: int
    # The options of every round, to which the loop adds a seed. They are stored in its checkpoint.
    options: SolverOptions
    # The most QPU time that one round can spend.
    qpu_seconds: float = 0.0
    # Whether each round is given all zeros as its start, as a reverse anneal needs.
    from_current: bool = False


class Machine(Protocol):
    """The functions of a solver's module that has rounds."""

    def check_rounds(self, options: SolverOptions) -> None:
        """In place of `check`: raise `InputError` for options that rounds cannot take. Quick and offline."""

    def plan_rounds(self, options: SolverOptions, context: RunContext) -> RoundPlan:
        """Called before the first round, and again only if that call was unwound. It spends no QPU time."""

    def after_round(self, options: SolverOptions, total: Details | None, outcome: Outcome) -> Details | None:
        """The report on all rounds so far. It may change the plan's `options`, for the rounds that follow."""

    def end_rounds(self, options: SolverOptions, context: RunContext) -> None:
        """Release what the plan's `options` hold at a vendor, however the run ended. Safe to repeat."""
