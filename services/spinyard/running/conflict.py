"""A few constraints that cannot all hold, found by leaving out the others."""

import time

from spinyard.errors import SpinyardError
from spinyard.formulation.formulation import Formulation
from spinyard.problem.model import Constraint, Problem
from spinyard.solvers import pipeline
from spinyard.solvers.context import RunContext
from spinyard.solvers.options import build_options
from spinyard.v1.solver_pb2 import SolverOptions

MOST_NAMED = 50

_SECONDS, _SECONDS_A_TRIAL = 5.0, 0.5


def conflict_in(problem: Problem, options: SolverOptions, context: RunContext) -> tuple[str, ...]:
    """Of a problem that is proved infeasible. Empty if there was no time to make the set small."""
    deadline = time.monotonic() + min(_SECONDS, options.time_limit_seconds or _SECONDS)
    kept = problem.hard_constraints
    size = len(kept)
    while size > 1:
        size, start = (size + 1) // 2, 0
        while start < len(kept) and time.monotonic() < deadline and not context.cancelled():
            rest = kept[:start] + kept[start + size :]
            if rest and _is_proved_infeasible(problem, rest):
                kept = rest
            else:
                start += size
    names = tuple(dict.fromkeys(one.name for one in kept))
    return names if len(names) <= MOST_NAMED else ()


def _is_proved_infeasible(problem: Problem, constraints: list[Constraint]) -> bool:
    part = problem.copy()
    part.objectives, part.constraints = [], constraints
    try:
        formulation = Formulation(part)
        if formulation.resolved.assumed:
            return False
        options = build_options("anneal", time_limit=_SECONDS_A_TRIAL, seed=0)
        return bool(pipeline.sample(formulation, options, RunContext()).infeasibility_proof)
    except SpinyardError:
        return False
