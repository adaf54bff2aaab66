"""The entry to a run, for the library and the workers alike."""

from dataclasses import replace

from spinyard.errors import quoted
from spinyard.formulation.formulation import Formulation
from spinyard.problem.numbers import to_float
from spinyard.rounds import entry
from spinyard.running.completion import completed
from spinyard.running.conflict import conflict_in
from spinyard.solvers.context import RunContext
from spinyard.solvers.result import Result
from spinyard.studies.front import driving
from spinyard.v1.solver_pb2 import SolverOptions


def run(formulation: Formulation, options: SolverOptions, context: RunContext) -> Result:
    """Solve a formulation that `pipeline.prepare` gave. Several objectives give their Pareto front."""
    objectives = formulation.stated.objectives
    if len(objectives) < 2:
        result = entry.run(formulation, options, context)
    else:
        result = driving.within_run(formulation, options, context)
        if any(one.name for one in objectives):
            result = replace(result, objective_names=tuple(one.name for one in objectives))
    result = completed(result, formulation, options, context)
    if result.feasibility == "proved-infeasible":
        return replace(result, conflict=conflict_in(formulation.stated, options, context))
    if result.best and result.best.feasible and (tolerated := result.best.tolerated):
        worst = max(tolerated, key=lambda one: one.amount)
        warning = (
            f"the answer is feasible only within the tolerance for rounded numbers: it misses "
            f"{quoted(worst.constraint)} by {to_float(worst.amount):.2g}"
        )
        return replace(result, warnings=(*result.warnings, warning))
    return result
