"""The dimod-structured solver: the QPU's path, on a user's own `dimod.Structured` sampler."""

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
    from spinyard.solvers.dwave.in_process import run_on
    from spinyard.solvers.dwave.own_annealer import OwnAnnealer

    annealer = OwnAnnealer(options, context)
    return annealer.with_its_times(run_on(annealer, formulation, options, context))


def plan_rounds(options: SolverOptions, context: RunContext) -> RoundPlan:
    from spinyard.solvers.dwave.own_annealer import OwnAnnealer

    annealer = OwnAnnealer(options, context)
    rounds.require_one_call(options, annealer.most_reads(0), annealer.chip.name)
    return rounds.plan_on(annealer.chip, options, context)
