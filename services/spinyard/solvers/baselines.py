"""What guessing and the classical solver achieve on the problem that a machine was given."""

from __future__ import annotations

import math
import time
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from spinyard.errors import counted
from spinyard.formulation.formulation import Formulation
from spinyard.formulation.presolve.feasible_point import random_assignments
from spinyard.formulation.presolve.narrowing import Presolved
from spinyard.problem.declarations import Assignment
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number, ratio
from spinyard.problem.solution import Samples, Scores
from spinyard.solvers.context import RunContext
from spinyard.solvers.evidence import Baseline, Baselines, Trace
from spinyard.solvers.registry import solver_spec
from spinyard.solvers.result import Result
from spinyard.v1.solver_pb2 import Progress, SolverOptions

MAX_GUESSES = 1_000_000
_CELLS_AT_ONCE = 2_000_000
_LEAST_SECONDS = 0.05
# In standard deviations, for two shares of samples to count as different.
_SIGNIFICANT = 2.0


@dataclass
class Tally:
    """How many samples there were, and how many feasible ones had each minimised value."""

    count: int = 0
    feasible: Counter[Number] = field(default_factory=Counter)

    def add(self, scores: Scores) -> Tally:
        counts, values = scores.samples.counts, scores.minimized
        self.count += int(counts.sum())
        distinct, places = np.unique(values.numerators[scores.feasible], return_inverse=True)
        for value, count in zip(distinct, np.bincount(places, counts[scores.feasible]), strict=True):
            self.feasible[ratio(value, values.denominator)] += int(count)
        return self

    def merge_above(self, value: Number) -> None:
        """Count all that are worse than this as the worst of them."""
        if worse := [one for one in self.feasible if one > value]:
            self.feasible[max(worse)] = sum(map(self.feasible.pop, worse))

    @property
    def best(self) -> Number | None:
        return min(self.feasible, default=None)

    @property
    def feasible_share(self) -> float:
        return self.feasible.total() / max(self.count, 1)

    def share_as_good_as(self, value: Number | None) -> float:
        hits = 0 if value is None else sum(count for one, count in self.feasible.items() if one <= value)
        return hits / max(self.count, 1)


@dataclass(frozen=True)
class Rival:
    """The samples of a baseline."""

    tally: Tally
    method: str
    seconds: float
    trace: Trace = ()

    def beside(self, best: Number | None, sign: int) -> Baseline:
        tally = self.tally
        objective = None if tally.best is None else sign * tally.best
        shares = tally.feasible_share, tally.share_as_good_as(best)
        return Baseline(objective, *shares, tally.count, self.method, self.seconds, self.trace)


def uniform_assignments(problem: Problem, count: int, rng: np.random.Generator) -> Assignment:
    domains = problem.domains
    return random_assignments(problem, Presolved(domains.lower, domains.upper, []), count, rng)


def guessed(problem: Problem, count: int, seed: int) -> Rival:
    started, tally, rng = time.monotonic(), Tally(), np.random.default_rng([seed, 1])
    count, most = min(count, MAX_GUESSES), max(_CELLS_AT_ONCE // max(problem.slot_count, 1), 1)
    while tally.count < count:
        tally.add(
            Scores(problem, Samples.of(uniform_assignments(problem, min(count - tally.count, most), rng)))
        )
    method = f"the best of {counted(count, 'uniformly random assignment')}"
    return Rival(tally, method, time.monotonic() - started)


def judged(
    result: Result, problem: Problem, own: Tally, guessing: Rival, options: SolverOptions, context: RunContext
) -> Result:
    """The result with its baselines, and a warning if it is no better than the guess."""
    best, sign = own.best, problem.objective.sign
    classical = None
    if options.baseline and not context.cancelled():
        classical = _annealed(problem, result, context).beside(best, sign)
    ahead = _is_ahead(own, guessing.tally, independent=result.rounds is None)
    baselines = Baselines(guessing.beside(best, sign), classical, own.share_as_good_as(best), ahead)
    if ahead or result.stop_reason == "proved":
        return replace(result, baselines=baselines)
    warning = f"{result.solver} did no better than guessing, which gave {baselines.guessing.told}"
    if result.rounds is None and solver_spec(options.solver).has_rounds:
        warning += "; try --rounds 100" if options.formulation.tailor else "; try --tailor, or --rounds 100"
    return replace(result, baselines=baselines, warnings=(*result.warnings, warning))


def _is_ahead(own: Tally, guessing: Tally, independent: bool) -> bool:
    """The samples of rounds depend on each other, so how often they meet an answer shows nothing."""
    if own.best is None or guessing.best is None:
        return own.best is not None
    if own.best != guessing.best or not independent:
        return own.best < guessing.best
    ours, theirs = own.share_as_good_as(own.best), guessing.share_as_good_as(own.best)
    pooled = (ours * own.count + theirs * guessing.count) / (own.count + guessing.count)
    return ours - theirs > _SIGNIFICANT * math.sqrt(
        pooled * (1 - pooled) * (1 / own.count + 1 / guessing.count)
    )


def _annealed(problem: Problem, result: Result, context: RunContext) -> Rival:
    seconds = max(result.solve_seconds, _LEAST_SECONDS)
    options = SolverOptions(solver="anneal", seed=result.seed, time_limit_seconds=seconds)
    formulation, tally, started = Formulation(problem), Tally(), time.monotonic()
    context.report(Progress(stage="running the classical baseline", elapsed_seconds=result.solve_seconds))
    if not formulation.infeasibility_proof:
        outcome = solver_spec("anneal").load().solve(formulation, options, _Aside(context))
        tally.add(Scores(problem, outcome.samples))
    return Rival(tally, f"anneal, given {seconds:.3g} s", time.monotonic() - started)


class _Aside(RunContext):
    """Stops with the run that it serves, and leaves that run's checkpoint and reports alone."""

    def __init__(self, outer: RunContext) -> None:
        super().__init__()
        self._outer, self.threads = outer, outer.threads

    def cancelled(self) -> bool:
        return self._outer.cancelled()

    def must_hand_back(self) -> bool:
        return self._outer.must_hand_back()
