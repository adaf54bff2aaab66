"""The dwave-sim solver: the QPU's path, with classical annealing of the physical qubits in its place."""

from spinyard.formulation.formulation import Formulation
from spinyard.solvers.context import RunContext
from spinyard.solvers.dwave import rounds
from spinyard.solvers.dwave.limits import ADVANTAGE, checked_schedule
from spinyard.solvers.dwave.options import check_embedded_run
from spinyard.solvers.machine import RoundPlan
from spinyard.solvers.result import Outcome
from spinyard.v1.solver_pb2 import SolverOptions

# Whatever the topology.
PROPERTIES = ADVANTAGE

after_round, end_rounds = rounds.after_round, rounds.end_rounds


def check(formulation: Formulation, options: SolverOptions) -> None:
    check_embedded_run(formulation, options)
    checked_schedule(options, PROPERTIES, "dwave-sim")


def solve(formulation: Formulation, options: SolverOptions, context: RunContext) -> Outcome:
    from spinyard.solvers.dwave.in_process import run_on
    from spinyard.solvers.dwave.simulation import Simulation, ideal_chip

    return run_on(Simulation(ideal_chip(options, PROPERTIES), options), formulation, options, context)


def check_rounds(options: SolverOptions) -> None:
    rounds.check_rounds(options)
    checked_schedule(options, PROPERTIES, "dwave-sim")


def plan_rounds(options: SolverOptions, context: RunContext) -> RoundPlan:
    from spinyard.solvers.dwave.simulation import ideal_chip

    return rounds.plan_on(ideal_chip(options, PROPERTIES), options, context)
