"""The entry to a run, for the library and the workers alike."""

from spinyard.formulation.formulation import Formulation
from spinyard.rounds import entry
from spinyard.solvers.context import RunContext
from spinyard.solvers.result import Result
from spinyard.studies.front import driving
from spinyard.v1.solver_pb2 import SolverOptions


def run(formulation: Formulation, options: SolverOptions, context: RunContext) -> Result:
    """Solve a formulation that `pipeline.prepare` gave. Several objectives give their Pareto front."""
    if len(formulation.problem.objectives) < 2:
        return entry.run(formulation, options, context)
    return driving.within_run(formulation, options, context)
