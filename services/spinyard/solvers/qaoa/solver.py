"""The qaoa solver, as the registry loads it."""

from dataclasses import replace

from spinyard.formulation.formulation import Formulation
from spinyard.solvers.context import RunContext
from spinyard.solvers.qaoa.ibm.account import require_account
from spinyard.solvers.qaoa.journal import FORMAT_VERSION, Journal, read_checkpoint
from spinyard.solvers.qaoa.plan import Plan
from spinyard.solvers.qaoa.rounds import after_round, check_rounds, end_rounds, plan_rounds
from spinyard.solvers.qaoa.settings import Settings
from spinyard.solvers.qaoa.tailoring.candidates import candidates
from spinyard.solvers.result import Outcome
from spinyard.v1.solver_pb2 import SolverOptions

__all__ = ["after_round", "check", "check_rounds", "end_rounds", "plan_rounds", "solve"]


def check(formulation: Formulation, options: SolverOptions) -> None:
    plan = Plan(formulation.unscanned, options)
    if formulation.infeasibility_proof or not formulation.bit_count:
        return
    if options.formulation.tailor:
        candidates(formulation, options)
    else:
        plan.check_sizes()


def solve(formulation: Formulation, options: SolverOptions, context: RunContext) -> Outcome:
    settings = Settings(options.qaoa, warm=bool(options.start))
    if settings.backend.kind == "ibm" and not options.qaoa.angles_only:
        require_account()
    if not options.formulation.tailor:
        return _run(formulation, options, context)
    from spinyard.solvers.qaoa.tailoring.choice import tailored

    if not (stored := context.load_checkpoint()):
        first = tailored(formulation, options, context)
        first.format_version = FORMAT_VERSION
        context.save_checkpoint(stored := first.SerializeToString())
    tailoring, chosen = read_checkpoint(stored).tailoring, SolverOptions()
    chosen.CopyFrom(options)
    chosen.qaoa.CopyFrom(tailoring.options)
    formulation = Formulation(formulation.stated, tailoring.formulation)
    return replace(
        _run(formulation, chosen, context), formulation=formulation, choices=tuple(tailoring.choices)
    )


def _run(formulation: Formulation, options: SolverOptions, context: RunContext) -> Outcome:
    plan = Plan(formulation, options)
    # This worker's memory need not be that of the process that checked the job.
    plan.check_sizes()
    from spinyard.solvers.qaoa.run import Run

    return Run(plan, Journal(formulation, options, context)).outcome()
