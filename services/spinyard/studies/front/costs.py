"""Objectives as whole-number costs, and the problems of one objective that are made from them."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from spinyard.problem.algebra.bounds import bounds
from spinyard.problem.algebra.expressions import Within, add, multiply
from spinyard.problem.algebra.structure import linear_form
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Integers, integers, ratio
from spinyard.problem.solution import Scores

Point: TypeAlias = tuple[int, ...]


@dataclass(frozen=True)
class Probe:
    """Minimise the weighted sum of the costs, with each cost below its limit."""

    weights: Point
    limits: Point


class Costs:
    """Each objective, to be minimised and counted in its own smallest step. Soft costs are in the first."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        others = (multiply(one.sign, one.expression) for one in problem.objectives[1:])
        self._expressions = [problem.minimized(), *others]
        self._steps_in_one = [expression.denominator for expression in self._expressions]
        domains = problem.domains
        ends = [bounds(expression, domains.lower, domains.upper) for expression in self._expressions]
        scaled = list(zip(ends, self._steps_in_one, strict=True))
        self.least: Point = tuple(math.ceil(low * steps) for (low, _), steps in scaled)
        # Above every value, so that it is no limit at all.
        self.unlimited: Point = tuple(math.floor(high * steps) + 1 for (_, high), steps in scaled)
        # An ε-constraint minimises this one and limits the rest, and linear limits are the cheapest.
        self.free = next((i for i, one in enumerate(self._expressions) if linear_form(one) is None), 0)

    def __len__(self) -> int:
        return len(self._expressions)

    def of(self, scores: Scores) -> Integers:
        """A row of costs for each sample."""
        columns = [
            [int(value * objective.sign * steps) for value in values.tolist()]
            for values, objective, steps in zip(
                scores.objectives, self.problem.objectives, self._steps_in_one, strict=True
            )
        ]
        return integers(columns).reshape(len(self), len(scores.samples)).T

    def scalarised(self, probe: Probe) -> Problem:
        """The factors add up to 1, so that the user's own penalty weights keep their scale."""
        part = self.problem.copy()
        part.constraints = self.problem.hard_constraints
        factors = np.array(probe.weights, dtype=object) * np.array(self._steps_in_one, dtype=object)
        shares = [Fraction(factor, factors.sum()) for factor in factors]
        part.minimize(add(*map(multiply, shares, self._expressions)))
        for index, limit in enumerate(probe.limits):
            if limit < self.unlimited[index]:
                most = ratio(limit - 1, self._steps_in_one[index])
                part.subject_to(Within(self._expressions[index], None, most), f"ε of objective {index + 1}")
        return part
