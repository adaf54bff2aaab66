"""The dwave-qpu solver: quantum annealing on a D-Wave QPU."""

from spinyard.formulation.formulation import Formulation
from spinyard.solvers.context import RunContext
from spinyard.solvers.dwave import rounds
from spinyard.solvers.dwave.options import check_embedded_run
from spinyard.solvers.machine import RoundPlan
from spinyard.solvers.result import Outcome
from spinyard.v1.solver_pb2 import SolverOptions

check = check_embedded_run
check_rounds, after_round, end_rounds = rounds.check_rounds, rounds.after_round, rounds.end_rounds


def solve(formulation: Formulation, options: SolverOptions, context: RunContext) -> Outcome:
    from spinyard.solvers.dwave.leap.qpu_route import QpuRoute
    from spinyard.solvers.dwave.leap.remote import run_at_leap

    return run_at_leap(QpuRoute(formulation, options, context), formulation.problem, options, context)


def plan_rounds(options: SolverOptions, context: RunContext) -> RoundPlan:
    from spinyard.solvers.dwave.leap.qpu_route import plan_qpu_rounds
    from spinyard.solvers.dwave.leap.remote import ask_leap

    return ask_leap(lambda leap: plan_qpu_rounds(leap, options, context), options, context)
