"""The qaoa solver, as the registry loads it."""

from spinyard.formulation.formulation import Formulation
from spinyard.solvers.context import RunContext
from spinyard.solvers.qaoa.ibm.account import require_account
from spinyard.solvers.qaoa.journal import Journal
from spinyard.solvers.qaoa.plan import Plan
from spinyard.solvers.qaoa.rounds import after_round, check_rounds, end_rounds, plan_rounds
from spinyard.solvers.result import Outcome
from spinyard.v1.solver_pb2 import SolverOptions

__all__ = ["after_round", "check", "check_rounds", "end_rounds", "plan_rounds", "solve"]


def check(formulation: Formulation, options: SolverOptions) -> None:
    plan = Plan(formulation, options)
    if not formulation.infeasibility_proof and formulation.bit_count:
        plan.check_sizes()


def solve(formulation: Formulation, options: SolverOptions, context: RunContext) -> Outcome:
    plan = Plan(formulation, options)
    if plan.backend.kind == "ibm" and not plan.options.angles_only:
        require_account()
    # This worker's memory need not be that of the process that checked the job.
    plan.check_sizes()
    from spinyard.solvers.qaoa.run import Run

    return Run(plan, Journal(formulation, options, context)).outcome()
