"""The anneal solver: classical search on the problem's own structure."""

from spinyard.errors import LimitError
from spinyard.formulation.formulation import Formulation
from spinyard.problem.algebra.expressions import walk
from spinyard.problem.algebra.packed import TableTerms, Terms
from spinyard.problem.model import Problem
from spinyard.solvers.classical.exact import enumerate_space
from spinyard.solvers.classical.space import Space
from spinyard.solvers.context import RunContext
from spinyard.solvers.effort import check_effort, most_reads
from spinyard.solvers.options import solution_count
from spinyard.solvers.result import Outcome
from spinyard.solvers.tracking.monitor import Monitor
from spinyard.v1.solver_pb2 import SolverOptions

# Up to here, trying every assignment takes less time than loading Numba, and proves the answer.
_MOST_ENUMERATED = 4096
_MOST_ENUMERATED_OPERATIONS = 2_000_000


def check(formulation: Formulation, options: SolverOptions) -> None:
    check_effort(options.anneal)
    width = formulation.problem.slot_count
    if options.anneal.reads > most_reads(width):
        raise LimitError(
            f"at most {most_reads(width):,} reads of {width:,} variables fit in a run, "
            f"got {options.anneal.reads:,}",
            "reads",
        )


def solve(formulation: Formulation, options: SolverOptions, context: RunContext) -> Outcome:
    problem, presolved = formulation.problem, formulation.presolved
    space = Space(problem, presolved.lower, presolved.upper)
    if space.digits == 0 or (not options.anneal.ListFields() and _is_tiny(problem, space)):
        return enumerate_space(space, Monitor(problem, options, context), solution_count(options))
    from spinyard.solvers.classical.anneal.run import Run

    return Run(problem, presolved, options, context).outcome()


def _is_tiny(problem: Problem, space: Space) -> bool:
    if space.digits > 9 or space.count > _MOST_ENUMERATED:
        return False
    operations = problem.slot_count
    for root in problem.minimized(), *(constraint.condition for constraint in problem.constraints):
        for node in walk(root):
            packed = (
                node.literals
                if isinstance(node, Terms)
                else node.slots
                if isinstance(node, TableTerms)
                else None
            )
            operations += 1 if packed is None else packed.size
    return space.count * operations <= _MOST_ENUMERATED_OPERATIONS
