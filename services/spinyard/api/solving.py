"""Solving in the caller's own process."""

from collections.abc import Callable
from typing import Any

from spinyard import running
from spinyard.errors import InputError
from spinyard.formats.objects.conversion import as_problem
from spinyard.problem.model import Problem
from spinyard.solvers import pipeline
from spinyard.solvers.context import OwnSampler, RunContext
from spinyard.solvers.options import build_options
from spinyard.solvers.result import Result
from spinyard.solvers.tracking.interrupts import cancelling_on_interrupt
from spinyard.v1.solver_pb2 import Progress, SolverOptions


def solve(
    problem: Any,
    solver: Any = None,
    *,
    progress: Callable[[Progress], object] | None = None,
    **options: Any,
) -> Result:
    """Formulate, solve and decode in this process.

    `problem` may also be a model of dimod, a dict QUBO or a Qiskit `QuadraticProgram`.
    `solver` is a solver's name, or any `dimod.Sampler`, which also takes the parameters that it lists.
    `options` are the fields of `SolverOptions`, of `FormulationOptions` and of the chosen solver's own
    options, such as `time_limit=10`, `seed=1`, `penalty="tuned"` or `layers=3`. `progress` is called with
    each of the solver's reports. Ctrl-C stops the solver and returns the best answer so far, with the
    stop reason "cancelled"; a second one raises `KeyboardInterrupt`.
    """
    problem = as_problem(problem)
    if solver is None or isinstance(solver, str):
        return solve_here(problem, build_options(solver, **options), progress)
    name, own = _own_sampler(solver, options)
    return solve_here(problem, build_options(name, **options), progress, own)


def _own_sampler(sampler: Any, options: dict[str, Any]) -> tuple[str, OwnSampler]:
    """The solver that runs it. Its own parameters are taken out of `options`."""
    import dimod

    if not isinstance(sampler, dimod.Sampler):
        got = f"the class {sampler.__name__}" if isinstance(sampler, type) else type(sampler).__name__
        raise InputError(f"expected a solver's name or an instance of dimod.Sampler, got {got}", "solver")
    if "num_reads" in options:
        if "reads" in options:
            raise InputError("num_reads is another name for reads; give only one")
        options["reads"] = options.pop("num_reads")
    ours = {"time_limit", "reads", *SolverOptions.DESCRIPTOR.fields_by_name}
    theirs = {
        name: options.pop(name) for name in list(options) if name in sampler.parameters and name not in ours
    }
    return "dimod-structured" if isinstance(sampler, dimod.Structured) else "dimod", OwnSampler(
        sampler, theirs
    )


def solve_here(
    problem: Problem,
    options: SolverOptions,
    progress: Callable[[Progress], object] | None = None,
    own_sampler: OwnSampler | None = None,
) -> Result:
    """`solve`, for options that are already a message."""
    formulation = pipeline.prepare(problem, options)
    context = _ReportingContext(progress) if progress else RunContext()
    context.own_sampler = own_sampler
    with cancelling_on_interrupt(context.cancel):
        return running.run(formulation, options, context)


class _ReportingContext(RunContext):
    def __init__(self, listener: Callable[[Progress], object]) -> None:
        super().__init__()
        self._listener = listener

    def report(self, progress: Progress) -> None:
        self._listener(progress)
