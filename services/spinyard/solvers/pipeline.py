"""Formulate, solve, decode: the one path that both the library and the services take."""

import time
import zlib

import numpy as np

from spinyard.errors import SolverError
from spinyard.formulation.formulation import Formulation
from spinyard.messages.enums import enum_word
from spinyard.problem.model import Problem
from spinyard.problem.solution import Samples, Scores, Solution
from spinyard.problem.variables import Kind
from spinyard.solvers import baselines
from spinyard.solvers.context import RunContext
from spinyard.solvers.options import check_options, solution_count, start_assignment
from spinyard.solvers.registry import SolverSpec, solver_spec
from spinyard.solvers.result import Outcome, Result, Sampled
from spinyard.v1 import result_pb2
from spinyard.v1.solver_pb2 import FORM_STRUCTURED, Form, SolverOptions


def check(problem: Problem, options: SolverOptions) -> Formulation:
    """Refuse what the solver cannot take, building no more than that needs. Raises `InputError`."""
    check_options(options, in_process=True)
    start_assignment(problem, options)
    spec = solver_spec(options.solver)
    formulation = Formulation(problem, options.formulation)
    if options.rounds:
        spec.machine().check_rounds(options)
    else:
        spec.load().check(formulation, options)
    return formulation


def prepare(problem: Problem, options: SolverOptions) -> Formulation:
    """The formulator's stage: check, then build the one form that the solver takes."""
    formulation, spec = check(problem, options), solver_spec(options.solver)
    if options.rounds or (spec.tailors and options.formulation.tailor):
        formulation.build(FORM_STRUCTURED)
    else:
        formulation.build(spec.form)
    return formulation


def run(formulation: Formulation, options: SolverOptions, context: RunContext) -> Result:
    """The worker's stage, in one shot: sample a prepared formulation and evaluate the samples exactly."""
    options, started = with_seed(options, context.run_id), time.monotonic()
    outcome = sample(formulation, options, context)
    return reported(
        formulation, outcome, context.earlier_seconds + time.monotonic() - started, options, context
    )


def reported(
    formulation: Formulation, outcome: Outcome, seconds: float, options: SolverOptions, context: RunContext
) -> Result:
    """The result of one shot, with its baselines where it needs them."""
    problem = formulation.problem
    scores = Scores(problem, outcome.samples.distinct())
    result = evaluated(formulation, outcome, scores, seconds, options, context)
    if not result.sample_count or (result.execution == "classical" and not options.baseline):
        return result
    guessing = baselines.guessed(problem, result.sample_count, options.seed)
    return baselines.judged(result, problem, baselines.Tally().add(scores), guessing, options, context)


def sample(formulation: Formulation, options: SolverOptions, context: RunContext) -> Outcome:
    """The solver's raw samples. The options have a seed."""
    spec = solver_spec(options.solver)
    outcome = settled(formulation, spec.form) or spec.load().solve(formulation, options, context)
    _check_samples(formulation.problem, outcome.samples, spec)
    return outcome


def evaluated(
    formulation: Formulation,
    outcome: Outcome,
    scores: Scores,
    seconds: float,
    options: SolverOptions,
    context: RunContext,
) -> Result:
    problem, counts, sampled = formulation.problem, scores.samples.counts, outcome.formulation or formulation
    feasibility = "proved-infeasible" if outcome.infeasibility_proof else "none-found"
    was_tailored = options.formulation.tailor or sampled.options.weights
    return Result(
        solver=solver_spec(options.solver).name,
        backend=outcome.backend,
        execution=enum_word(result_pb2.Execution.DESCRIPTOR, outcome.execution),
        stop_reason=enum_word(result_pb2.StopReason.DESCRIPTOR, outcome.stop_reason),
        feasibility="feasible" if scores.feasible.any() else feasibility,
        solutions=scores.best(solution_count(options)),
        sample_count=int(counts.sum()),
        feasible_share=float(counts[scores.feasible].sum() / max(counts.sum(), 1)),
        seed=options.seed,
        solve_seconds=seconds,
        polished=_polished(problem, scores, options, context) if options.polish and len(counts) else (),
        warnings=tuple(dict.fromkeys((*sampled.warnings, *outcome.warnings))),
        infeasibility_proof=outcome.infeasibility_proof,
        details=outcome.details,
        choices=tuple(dict.fromkeys((*sampled.choices, *outcome.choices))),
        tailored=sampled.options if was_tailored and not options.rounds else None,
        sampled=Sampled(sampled, outcome.circuit),
    )


def with_seed(options: SolverOptions, run_id: str) -> SolverOptions:
    """Options with a seed. A drawn one follows from the run's id, so every attempt gets the same."""
    if options.HasField("seed"):
        return options
    seeded = SolverOptions(seed=zlib.crc32(run_id.encode()) >> 1)
    seeded.MergeFrom(options)
    return seeded


def settled(formulation: Formulation, form: Form.ValueType) -> Outcome | None:
    """The outcome when formulating left nothing to solve, so that no backend is called."""
    problem = formulation.problem
    samples = Samples.of(np.empty((0, problem.slot_count), dtype=np.int64))
    is_constant = form != FORM_STRUCTURED and formulation.unscanned.is_constant
    if not (proof := formulation.infeasibility_proof):
        if is_constant:
            samples = formulation.decode_bits(np.zeros((1, formulation.bit_count), dtype=np.uint8))
        elif problem.slot_count == 0:
            samples = Samples.of(np.empty((1, 0), dtype=np.int64))
        else:
            return None
    classical, proved = result_pb2.EXECUTION_CLASSICAL, result_pb2.STOP_REASON_PROVED
    return Outcome(samples, "presolve", classical, proved, infeasibility_proof=proof)


def _check_samples(problem: Problem, samples: Samples, spec: SolverSpec) -> None:
    """An answer outside the variables' domains is our fault, and must not reach the user."""
    domains, assignments = problem.domains, samples.assignments
    valid = (assignments >= domains.lower) & (assignments <= domains.upper)
    valid &= (domains.stride == 1) | (assignments != 0)
    for variable in problem.variables:
        if variable.kind is Kind.PERMUTATION:
            ordered = np.sort(assignments[:, variable.slots], axis=1)
            valid[:, variable.slots] &= ordered == np.arange(variable.slot_count)
    if not valid.all():
        name = problem.slot(int(np.argwhere(~valid)[0, 1])).name
        raise SolverError(f"{spec.name} gave {name!r} a value outside its domain; please report this")


def _polished(
    problem: Problem, scores: Scores, options: SolverOptions, context: RunContext
) -> tuple[Solution, ...]:
    from spinyard.solvers.classical.polish import polish

    best_first = scores.samples.assignments[scores.ranking()]
    improved = Samples.of(polish(problem, best_first, options.seed, context))
    return Scores(problem, improved.distinct()).best(solution_count(options))
