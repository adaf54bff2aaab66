"""Solving in the caller's own process."""

from collections.abc import Callable
from typing import Any

from spinyard import running
from spinyard.problem.model import Problem
from spinyard.solvers import pipeline
from spinyard.solvers.context import RunContext
from spinyard.solvers.options import build_options
from spinyard.solvers.result import Result
from spinyard.solvers.tracking.interrupts import cancelling_on_interrupt
from spinyard.v1.solver_pb2 import Progress, SolverOptions


def solve(
    problem: Problem,
    solver: str | None = None,
    *,
    progress: Callable[[Progress], object] | None = None,
    **options: Any,
) -> Result:
    """Formulate, solve and decode in this process.

    `options` are the fields of `SolverOptions`, of `FormulationOptions` and of the chosen solver's own
    options, such as `time_limit=10`, `seed=1`, `penalty="tuned"` or `layers=3`. `progress` is called with
    each of the solver's reports. Ctrl-C stops the solver and returns the best answer so far, with the
    stop reason "cancelled"; a second one raises `KeyboardInterrupt`.
    """
    return solve_here(problem, build_options(solver, **options), progress)


def solve_here(
    problem: Problem, options: SolverOptions, progress: Callable[[Progress], object] | None = None
) -> Result:
    """`solve`, for options that are already a message."""
    formulation = pipeline.prepare(problem, options)
    context = _ReportingContext(progress) if progress else RunContext()
    with cancelling_on_interrupt(context.cancel):
        return running.run(formulation, options, context)


class _ReportingContext(RunContext):
    def __init__(self, listener: Callable[[Progress], object]) -> None:
        super().__init__()
        self._listener = listener

    def report(self, progress: Progress) -> None:
        self._listener(progress)
