"""What to evaluate next: random points at first, and then the answers to surrogates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinyard.errors import SpinyardError
from spinyard.problem.declarations import Assignment
from spinyard.problem.model import Problem
from spinyard.solvers.result import Result
from spinyard.studies.black_box import points
from spinyard.studies.black_box.evaluations import Evaluation, assignments_of
from spinyard.studies.black_box.points import Point
from spinyard.studies.black_box.surrogate import Features, Surrogate
from spinyard.studies.front.archive import samples_of
from spinyard.studies.runner import Runner
from spinyard.v1.solver_pb2 import SolverOptions

MAX_PROPOSALS = 1000

_RANDOM_EVALUATIONS = 10
# A surrogate is only a guess, so a short search of it is enough.
_SWEEPS, _READS = 200, 2
# On a rugged function a quadratic is right only nearby, so this share of proposals steps from a best point.
_LOCAL_SHARE = 0.4
_LEADERS = 20
# In standard deviations from the model's mean. The later ones serve when nothing new is nearby.
_EXPLORATIONS = (0.4, 2.0, 10.0, 50.0)
_NEIGHBOURS = 100
_MOST_MOVES = 3


@dataclass(frozen=True)
class Proposer:
    domain: Problem
    maximize: bool
    runner: Runner
    options: SolverOptions

    @cached_property
    def _features(self) -> Features:
        return Features(self.domain)

    def propose(
        self, evaluations: Sequence[Evaluation], seen: set[Point], count: int, random: np.random.Generator
    ) -> list[Point]:
        """Distinct points outside `seen` that meet the constraints."""
        features, proposed = self._features, []
        if sum(one.objective is not None for one in evaluations) < _RANDOM_EVALUATIONS:
            proposed = points.fresh_points(self.domain, count, seen, random)
        seen, costs = seen.union(proposed), self._costs(evaluations)
        assignments = assignments_of(self.domain, evaluations)
        leaders = assignments[np.argsort(costs, kind="stable")[:_LEADERS]]
        for exploration in _EXPLORATIONS:
            if wanted := count - len(proposed):
                surrogates = Surrogate.draws(features, assignments, costs, wanted, exploration, random)
                for point in filter(None, self._answers(surrogates, leaders, seen, random)):
                    proposed.append(point)
                    seen.add(point)
        return proposed

    def _answers(
        self, surrogates: list[Surrogate], leaders: Assignment, seen: set[Point], random: np.random.Generator
    ) -> Iterator[Point | None]:
        """A new point for each surrogate. The caller adds each to `seen` before it takes the next."""
        to_solve = []
        for surrogate in surrogates:
            if random.random() < _LOCAL_SHARE and (point := self._near(leaders, 1, surrogate, seen, random)):
                yield point
            else:
                to_solve.append(surrogate)
        parts = [(surrogate.problem(), self._options(random)) for surrogate in to_solve]
        for surrogate, outcome in zip(to_solve, self.runner.run_all(parts) if parts else (), strict=True):
            if isinstance(outcome, SpinyardError):
                raise outcome
            yield self._chosen(surrogate, outcome, seen, random)

    def _costs(self, evaluations: Sequence[Evaluation]) -> np.ndarray:
        """A failure counts as the worst value."""
        sign = -1 if self.maximize else 1
        costs = np.array([one.approximately for one in evaluations])
        costs = np.clip(sign * costs, -1e300, 1e300)
        failed = np.isnan(costs)
        return np.where(failed, 0.0 if failed.all() else costs[~failed].max(), costs)

    def _options(self, random: np.random.Generator) -> SolverOptions:
        options = SolverOptions(seed=int(random.integers(2**31)))
        if self.options.solver == "anneal" and not self.options.time_limit_seconds:
            options.anneal.sweeps, options.anneal.reads = _SWEEPS, _READS
        options.MergeFrom(self.options)
        return options

    def _chosen(
        self, surrogate: Surrogate, result: Result, seen: set[Point], random: np.random.Generator
    ) -> Point | None:
        """The solver's best answer if it is new, else a new point near it, else any new point."""
        answers = samples_of(self.domain, [one for one in result.solutions if one.feasible]).assignments
        if len(answers) and (best := tuple(answers[0].tolist())) not in seen:
            return best
        for moves in range(1, _MOST_MOVES + 1):
            if (point := self._near(answers[:1], moves, surrogate, seen, random)) is not None:
                return point
        others = points.unseen(self.domain, answers, seen)
        return next(others, None) or next(iter(points.fresh_points(self.domain, 1, seen, random)), None)

    def _near(
        self,
        centres: Assignment,
        moves: int,
        surrogate: Surrogate,
        seen: set[Point],
        random: np.random.Generator,
    ) -> Point | None:
        """The most promising new neighbour of the first centre that has one."""
        for centre in centres:
            near = surrogate.ranked(points.neighbours(self.domain, centre, _NEIGHBOURS, moves, random))
            if (point := next(points.unseen(self.domain, near, seen), None)) is not None:
                return point
        return None
