"""The entry to a run, for the library and the workers alike."""

from collections.abc import Callable

from spinyard.errors import SpinyardError
from spinyard.formulation.formulation import Formulation
from spinyard.problem.model import Problem
from spinyard.solvers import pipeline
from spinyard.solvers.context import RunContext
from spinyard.solvers.result import Result
from spinyard.studies.runner import Runner
from spinyard.v1.solver_pb2 import Progress, SolverOptions


def run(formulation: Formulation, options: SolverOptions, context: RunContext) -> Result:
    """Solve a formulation that `pipeline.prepare` gave. Several objectives give their Pareto front."""
    if len(formulation.problem.objectives) < 2:
        return pipeline.run(formulation, options, context)
    from spinyard.studies.front import driving

    return driving.within_run(formulation, options, context)


def spread_front(
    problem: Problem,
    options: SolverOptions,
    runner: Runner,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """The front that `run` would give, with the parts of each round run side by side as a batch.

    Ctrl-C gives the front of the rounds that are finished.
    """
    from spinyard.studies.front import driving

    if not driving.is_one_run(Formulation(problem, options.formulation), options):
        return driving.on_runner(problem, options, runner, progress or (lambda _: None))
    [outcome] = runner.run_all([(problem, options)])
    if isinstance(outcome, SpinyardError):
        raise outcome
    return outcome
