"""The exact solver: every assignment of the user's own variables, in exact arithmetic."""

import numpy as np

from spinyard.errors import LimitError
from spinyard.formulation.formulation import Formulation
from spinyard.problem.dominance import undominated
from spinyard.problem.solution import Samples
from spinyard.solvers.classical.space import Space
from spinyard.solvers.context import RunContext
from spinyard.solvers.options import solution_count
from spinyard.solvers.result import Outcome
from spinyard.solvers.tracking.monitor import Monitor, joined
from spinyard.v1 import result_pb2
from spinyard.v1.anneal_pb2 import AnnealDetails
from spinyard.v1.solver_pb2 import SolverOptions

MAX_ASSIGNMENTS = 2**24

_FIRST_BLOCK = 1024
_BLOCK_CELLS = 1 << 21
_BLOCK_SECONDS = 0.02


def check(formulation: Formulation, options: SolverOptions) -> None:
    problem = formulation.problem
    space = None if formulation.infeasibility_proof else _space(formulation)
    if space is not None and (space.digits > 15 or space.count > MAX_ASSIGNMENTS):
        count = f"about 10^{space.digits:,.0f}" if space.digits > 15 else f"{space.count:,}"
        raise LimitError(
            f"the problem's {problem.slot_count:,} variables have {count} assignments, and exact "
            f"enumerates at most {MAX_ASSIGNMENTS:,}; use the solver anneal",
            "solver",
        )


def solve(formulation: Formulation, options: SolverOptions, context: RunContext) -> Outcome:
    problem = formulation.problem
    return enumerate_space(_space(formulation), Monitor(problem, options, context), solution_count(options))


def _space(formulation: Formulation) -> Space:
    return Space(formulation.problem, formulation.presolved.lower, formulation.presolved.upper)


def enumerate_space(space: Space, monitor: Monitor, keep: int) -> Outcome:
    """The best `keep` assignments, and with several objectives all that no other dominates."""
    problem, count = monitor.problem, space.count
    position, kept = monitor.resumed.position, monitor.resumed.samples
    largest_block = max(_BLOCK_CELLS // (problem.slot_count + len(problem.constraints)), 16)
    block = min(_FIRST_BLOCK, largest_block)
    stop_reason = None
    while position < count and stop_reason is None:
        monitor.keep_safe(lambda: (position, kept))  # noqa: B023
        began, end = monitor.elapsed, min(position + block, count)
        scores = monitor.see(joined(problem, [kept, Samples.of(space.assignments(position, end))]))
        rows = scores.ranking()[:keep]
        if len(problem.objectives) > 1:
            rows = np.union1d(rows, undominated(problem, scores))
        position, kept = end, Samples.of(scores.samples.assignments[rows])
        if monitor.elapsed - began < _BLOCK_SECONDS or block < len(kept):
            block = min(2 * block, largest_block)
        if monitor.report_is_due or position == count:
            monitor.report("enumerating", position, position / count)
        stop_reason = monitor.stop_reason()
    proof = ""
    if position == count or stop_reason is None:
        stop_reason = result_pb2.STOP_REASON_PROVED
        if monitor.best_value is None:
            proof = f"each of the {count:,} possible assignments violates a constraint"
    details = AnnealDetails(
        engines=["enumeration"], assignments=position, best_found_seconds=monitor.best_found_seconds
    )
    classical = result_pb2.EXECUTION_CLASSICAL
    return Outcome(kept, "enumeration", classical, stop_reason, details, infeasibility_proof=proof)
