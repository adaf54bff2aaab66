"""The dwave-sim solver: the QPU's path, with classical annealing of the physical qubits in its place."""

from spinyard.formulation.formulation import Formulation
from spinyard.solvers.context import RunContext
from spinyard.solvers.dwave.limits import checked_schedule
from spinyard.solvers.dwave.options import check_embedded_run
from spinyard.solvers.result import Outcome
from spinyard.v1.solver_pb2 import SolverOptions

# Those typical of an Advantage system, whatever the topology.
PROPERTIES = {
    "h_range": [-4.0, 4.0],
    "extended_j_range": [-2.0, 1.0],
    "annealing_time_range": [0.5, 2000.0],
    "default_annealing_time": 20.0,
    "max_anneal_schedule_points": 12,
}


def check(formulation: Formulation, options: SolverOptions) -> None:
    check_embedded_run(formulation, options)
    checked_schedule(options, PROPERTIES, "dwave-sim")


def solve(formulation: Formulation, options: SolverOptions, context: RunContext) -> Outcome:
    from spinyard.solvers.dwave.simulation import simulate

    return simulate(formulation, options, context, PROPERTIES)
