"""Samples, and the exactly evaluated solutions that they give."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.algebra.evaluation import Evaluator
from spinyard.problem.algebra.expressions import Constant
from spinyard.problem.algebra.hooks import Shown
from spinyard.problem.algebra.structure import slots_in
from spinyard.problem.declarations import Assignment
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number, Rationals, exact
from spinyard.problem.restating import restate, substitution, without_continuous
from spinyard.problem.tolerance import tolerant
from spinyard.problem.variables import Grid, Value


@dataclass(frozen=True)
class Violation:
    constraint: str
    amount: Number


@dataclass(frozen=True, repr=False)
class Solution(Shown):
    """A value for every variable, with the exact objectives in the user's sense."""

    values: dict[str, Value]
    objectives: tuple[Number, ...]
    violations: tuple[Violation, ...] = ()
    soft_violations: tuple[Violation, ...] = ()
    count: int = 1
    # The constraints that it meets only within the tolerance for rounded numbers.
    tolerated: tuple[Violation, ...] = ()

    @property
    def objective(self) -> Number:
        return self.objectives[0]

    @property
    def feasible(self) -> bool:
        return not self.violations


@dataclass(frozen=True, eq=False)
class Samples:
    """Assignments, one a row, each within the variables' domains, and how often each was seen.

    `broken[i, v]` marks that sample i's bits spelt no value of variable v. The assignment then holds
    a nearby value, and the sample is infeasible.
    """

    assignments: Assignment
    counts: NDArray[np.int64]
    broken: NDArray[np.bool_] | None = None

    @staticmethod
    def of(assignments: Assignment) -> Samples:
        """Each row seen once."""
        return Samples(np.asarray(assignments, dtype=np.int64), np.ones(len(assignments), dtype=np.int64))

    def __len__(self) -> int:
        return len(self.assignments)

    def distinct(self) -> Samples:
        """Equal samples merged, in order of first appearance."""
        keys = self.assignments if self.broken is None else np.hstack((self.assignments, self.broken))
        first_seen: dict[bytes, int] = {}
        firsts = np.array(
            [first_seen.setdefault(key.tobytes(), row) for row, key in enumerate(keys)], np.int64
        )
        kept = np.unique(firsts)
        counts = np.zeros(len(self), dtype=np.int64)
        np.add.at(counts, firsts, self.counts)
        return Samples(
            self.assignments[kept], counts[kept], None if self.broken is None else self.broken[kept]
        )


class Scores:
    """The exact objectives and violations of every sample, on the original problem."""

    def __init__(self, problem: Problem, samples: Samples) -> None:
        self._problem = problem
        self.samples = samples
        evaluator = Evaluator(samples.assignments)
        self.minimized = evaluator.value(problem.minimized())
        self.objectives: list[Rationals] = [self.minimized.times(problem.objective.sign)]
        self.objectives += [evaluator.value(other.expression) for other in problem.objectives[1:]]
        amounts = ((one, evaluator.violation(one.condition)) for one in problem.constraints)
        self._violated = [(one, amount) for one, amount in amounts if amount.numerators.any()]
        self.violation_counts = np.zeros(len(samples), dtype=np.int64)
        if samples.broken is not None:
            self.violation_counts += samples.broken.sum(axis=1)
        for constraint, amount in self._violated:
            if constraint.cost is None:
                self.violation_counts += amount.numerators != 0
        self.feasible: NDArray[np.bool_] = self.violation_counts == 0

    def ranking(self) -> NDArray[np.intp]:
        """Rows from best to worst: fewest violations, then best objective, then most often seen."""
        order = np.argsort(-self.samples.counts, kind="stable")
        for key in self.minimized.numerators, self.violation_counts:
            order = order[np.argsort(key[order], kind="stable")]
        return order

    def solution(self, row: int) -> Solution:
        hard: list[Violation] = []
        soft: list[Violation] = []
        if self.samples.broken is not None:
            for variable in np.flatnonzero(self.samples.broken[row]):
                hard.append(Violation(f"encoding of {self._problem.variables[variable].name}", 1))
        for constraint, amount in self._violated:
            if amount.numerators[row]:
                (hard if constraint.cost is None else soft).append(Violation(constraint.name, amount.at(row)))
        return Solution(
            self._problem.values_of(self.samples.assignments[row]),
            tuple(objective.at(row) for objective in self.objectives),
            tuple(hard),
            tuple(soft),
            int(self.samples.counts[row]),
            self._tolerated(row, {one.constraint for one in hard}),
        )

    def _tolerated(self, row: int, violated: set[str]) -> tuple[Violation, ...]:
        return tuple(
            Violation(name, amount.at(row))
            for name, amount in self._as_written
            if amount.numerators[row] and name not in violated
        )

    @cached_property
    def _as_written(self) -> list[tuple[str, Rationals]]:
        rounded = [(one.name, one.written) for one in self._problem.constraints if one.written is not None]
        evaluator = Evaluator(self.samples.assignments if rounded else self.samples.assignments[:0])
        return [(name, evaluator.violation(written)) for name, written in rounded]

    def best(self, count: int) -> tuple[Solution, ...]:
        return tuple(self.solution(int(row)) for row in self.ranking()[:count])


def solution_at(problem: Problem, assignment: Assignment) -> Solution:
    return Scores(problem, Samples.of(assignment[None, :])).solution(0)


def evaluate(problem: Problem, values: Mapping[str, object]) -> Solution:
    """The exact objective and violated constraints at a value for every variable."""
    assignment = problem.assignment_of(values)
    if not (continuous := [one for one in problem.variables if one.grid is Grid.NONE]):
        return solution_at(problem, assignment)
    # Their values need not be whole numbers of any step, so they go into the expressions.
    reals = {one: list(map(exact, one.elements_of(values[one.name]))) for one in continuous}
    contents = {
        slot: Constant(Fraction(value - one.origin) / one.step)
        for one, elements in reals.items()
        for slot, value in zip(one.slots, elements, strict=True)
    }
    pinned, moved = without_continuous(problem)
    constraints = [
        one if slots_in(one.condition).isdisjoint(contents) else tolerant(one, problem.tolerance)
        for one in problem.constraints
    ]
    restate(problem, pinned, substitution(pinned, contents, moved), constraints)
    solution = solution_at(pinned, assignment[moved >= 0])
    found = solution.values | {one.name: one.arranged(elements) for one, elements in reals.items()}
    return replace(solution, values={one.name: found[one.name] for one in problem.variables} | found)
