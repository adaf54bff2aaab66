"""The dwave-qpu solver: quantum annealing on a D-Wave QPU."""

from spinyard.formulation.formulation import Formulation
from spinyard.solvers.context import RunContext
from spinyard.solvers.dwave.options import check_embedded_run
from spinyard.solvers.result import Outcome
from spinyard.v1.solver_pb2 import SolverOptions


def check(formulation: Formulation, options: SolverOptions) -> None:
    check_embedded_run(formulation, options)


def solve(formulation: Formulation, options: SolverOptions, context: RunContext) -> Outcome:
    from spinyard.solvers.dwave.leap.qpu_route import QpuRoute
    from spinyard.solvers.dwave.leap.remote import run_at_leap

    return run_at_leap(QpuRoute(formulation, options, context), formulation.problem, options, context)
