"""The `Machine` functions that the classical samplers share."""

from spinyard.solvers.context import RunContext
from spinyard.solvers.effort import check_effort
from spinyard.solvers.machine import RoundPlan
from spinyard.solvers.result import Details, Outcome
from spinyard.v1.solver_pb2 import SolverOptions

DEFAULT_BITS = 64
DEFAULT_READS = 20
DEFAULT_SWEEPS = 300


def check_rounds(options: SolverOptions) -> None:
    check_effort(options.sampler)


def plan_rounds(options: SolverOptions, context: RunContext) -> RoundPlan:
    own = SolverOptions(solver=options.solver, sampler=options.sampler)
    own.sampler.reads = own.sampler.reads or DEFAULT_READS
    if context.own_sampler is None:
        own.sampler.sweeps = own.sampler.sweeps or DEFAULT_SWEEPS
    return RoundPlan(options.subproblem_bits or DEFAULT_BITS, own)


def after_round(options: SolverOptions, total: Details | None, outcome: Outcome) -> None:
    """They have no report of their own."""


def end_rounds(options: SolverOptions, context: RunContext) -> None:
    """They hold nothing."""
