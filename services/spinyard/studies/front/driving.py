"""Runs the search for a front: inside one run or job, or round by round on a runner."""

import math
import time
import uuid
from collections.abc import Callable
from functools import cache

from spinyard.errors import InputError, SpinyardError
from spinyard.formulation.formulation import Formulation
from spinyard.formulation.presolve.narrowing import presolve
from spinyard.messages.enums import enum_word
from spinyard.problem.model import Problem
from spinyard.solvers import pipeline
from spinyard.solvers.classical import exact
from spinyard.solvers.classical.space import Space
from spinyard.solvers.context import RunContext
from spinyard.solvers.options import solution_count
from spinyard.solvers.registry import solver_spec
from spinyard.solvers.result import Result
from spinyard.solvers.tracking import nesting as checkpoint
from spinyard.solvers.tracking.monitor import REPORT_INTERVAL_SECONDS
from spinyard.studies.front.archive import Archive, samples_of
from spinyard.studies.front.search import Search, with_front
from spinyard.studies.runner import LocalRunner, Runner
from spinyard.v1 import result_pb2
from spinyard.v1.solver_pb2 import Progress, SolverOptions

STAGE = "finding the front"

# Up to here, one pass over every assignment is quicker than the dozens of runs of a search.
_MOST_ENUMERATED = 2**20


def is_one_run(formulation: Formulation, options: SolverOptions) -> bool:
    """Whether presolve or one enumeration gives the whole front."""
    problem, solver = formulation.problem, solver_spec(options.solver).name
    if formulation.infeasibility_proof or not problem.slot_count or solver == "exact":
        return True
    if solver != "anneal" or options.anneal.ListFields():
        return False
    presolved = presolve(problem)
    return Space(problem, presolved.lower, presolved.upper).digits <= math.log10(_MOST_ENUMERATED + 0.5)


def within_run(formulation: Formulation, options: SolverOptions, context: RunContext) -> Result:
    """The parts run one after the other, and a later attempt goes on where this one was suspended."""
    problem = formulation.problem
    _check(problem, options)
    options = pipeline.with_seed(options, context.run_id)
    if is_one_run(formulation, options):
        return _in_one_run(formulation, options, context)
    stored = context.load_checkpoint()
    state, inner = checkpoint.unpack(stored) if stored else (None, None)
    search = Search(problem, options, state)
    relay = _Relay(search, context)
    saved_at = time.monotonic()
    while parts := search.parts():
        relay.began = time.monotonic()
        name = str(search.tally.rounds)
        own = checkpoint.InnerContext(context, name, inner, cache(search.stored), relay.report)
        outcomes = LocalRunner(own).run_all(parts)
        # An earlier attempt spent some of a resumed round's time.
        search.absorb(outcomes, math.inf if inner else time.monotonic() - relay.began, context.cancelled())
        inner = None
        if time.monotonic() - saved_at > checkpoint.INTERVAL_SECONDS:
            context.save_checkpoint(checkpoint.pack(search.stored(), None))
            saved_at = time.monotonic()
    context.report(search.progress(STAGE, 0.0))
    return search.result()


def on_runner(
    problem: Problem, options: SolverOptions, runner: Runner, progress: Callable[[Progress], object]
) -> Result:
    _check(problem, options)
    search = Search(problem, pipeline.with_seed(options, uuid.uuid4().hex))
    while parts := search.parts():
        progress(search.progress(STAGE, 0.0))
        began = time.monotonic()
        try:
            outcomes = runner.run_all(parts)
        except KeyboardInterrupt:
            search.absorb([], 0.0, cancelled=True)
        except SpinyardError as error:
            search.absorb([error], 0.0, cancelled=False)
        else:
            search.absorb(outcomes, time.monotonic() - began, cancelled=False)
    return search.result()


def _check(problem: Problem, options: SolverOptions) -> None:
    count = len(problem.objectives)
    if options.target:
        raise InputError(f"a target is for one objective, and the problem has {count}", "target")
    if options.qaoa.angles_only:
        raise InputError("a front of several objectives is made of samples", "angles_only")
    if options.HasField("max_runs") and options.max_runs < count:
        raise InputError(f"each of the {count} objectives needs a run, got {options.max_runs}", "max_runs")


def _in_one_run(formulation: Formulation, options: SolverOptions, context: RunContext) -> Result:
    problem, count = formulation.problem, solution_count(options)
    archive = Archive(problem, count)
    if formulation.infeasibility_proof or not problem.slot_count:
        result = pipeline.run(formulation, options, context)
        archive.add(samples_of(problem, result.solutions))
        return with_front(result, problem, archive, count)
    began = time.monotonic()
    outcome = exact.solve(formulation, options, context)
    archive.add(outcome.samples)
    result = Result(
        solver=solver_spec(options.solver).name,
        backend=outcome.backend,
        execution="classical",
        stop_reason=enum_word(result_pb2.StopReason.DESCRIPTOR, outcome.stop_reason),
        feasibility="proved-infeasible" if outcome.infeasibility_proof else "none-found",
        solutions=(),
        sample_count=len(archive.scores.samples),
        feasible_share=float(archive.feasible),
        seed=options.seed,
        solve_seconds=time.monotonic() - began,
        infeasibility_proof=outcome.infeasibility_proof,
        details=outcome.details,
    )
    return with_front(result, problem, archive, count)


class _Relay:
    """Passes on what a part is doing, but not its values, which are those of a weighted sum."""

    def __init__(self, search: Search, context: RunContext) -> None:
        self._search, self._context = search, context
        self._reported_at: dict[str, float] = {}
        self.began = time.monotonic()

    def report(self, progress: Progress) -> None:
        now, stage = time.monotonic(), f"{STAGE}: {progress.stage}"
        if now - self._reported_at.get(stage, -math.inf) >= REPORT_INTERVAL_SECONDS:
            self._reported_at[stage] = now
            self._context.report(self._search.progress(stage, now - self.began))


def spread_front(
    problem: Problem,
    options: SolverOptions,
    runner: Runner,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """The front that `within_run` would give, with the parts of each round run side by side as a batch.

    Ctrl-C gives the front of the rounds that are finished.
    """
    if not is_one_run(Formulation(problem, options.formulation), options):
        return on_runner(problem, options, runner, progress or (lambda _: None))
    [outcome] = runner.run_all([(problem, options)])
    if isinstance(outcome, SpinyardError):
        raise outcome
    return outcome
