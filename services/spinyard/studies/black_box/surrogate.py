"""A quadratic model of a black box, from any number of evaluations: a Gaussian process, written out."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import LimitError
from spinyard.problem.declarations import Assignment
from spinyard.problem.model import Problem
from spinyard.studies.black_box.polynomials import Factor, expression_of

MAX_FEATURES = 1000
# The model learns from the best evaluations, up to this many.
_MOST_POINTS = 1000
_NOISE = 0.01
# The largest term of a proposal, in whole numbers.
_RESOLUTION = 1000

Floats = NDArray[np.float64]


class Features:
    """One for each number and for each level: a factor over its largest value, centred on the domain."""

    def __init__(self, domain: Problem) -> None:
        domains = domain.domains
        free = np.flatnonzero(domains.upper > domains.lower)
        widths = np.where(domains.indexes_tables, domains.upper + 1, 1)[free]
        if widths.sum() > MAX_FEATURES:
            raise LimitError(
                f"these variables have {widths.sum():,} numbers and levels; a search takes {MAX_FEATURES:,}"
            )
        self.domain, self.slots = domain, np.repeat(free, widths)
        self.levelled = domains.indexes_tables[self.slots]
        self.contents = domains.lower[self.slots] + np.arange(len(self.slots))
        self.contents -= np.repeat(np.cumsum(widths) - widths, widths)
        self.spans = np.where(self.levelled, 1, (domains.upper - domains.lower)[self.slots])
        self.centres = np.where(self.levelled, 1 / np.repeat(widths, widths), 0.5)
        # With this factor a point's squared length is at most 1, and each slot has an equal part in it.
        self.scales = np.where(self.levelled, 1 / np.sqrt(1 - self.centres), 2) / math.sqrt(max(len(free), 1))

    def at(self, assignments: Assignment) -> Floats:
        held = assignments[:, self.slots]
        factors = np.where(self.levelled, held == self.contents, (held - self.contents) / self.spans)
        return (factors - self.centres) * self.scales


class Surrogate:
    """One draw of linear·u + uᵀ·quadratic·u from near the posterior mean, so that each proposal differs."""

    def __init__(self, features: Features, linear: Floats, quadratic: Floats) -> None:
        self._features, self._linear, self._quadratic = features, linear, quadratic

    @staticmethod
    def draws(
        features: Features,
        assignments: Assignment,
        costs: Floats,
        count: int,
        exploration: float,
        random: np.random.Generator,
    ) -> list["Surrogate"]:
        best = np.argsort(costs, kind="stable")[:_MOST_POINTS]
        points, targets = features.at(assignments[best]), _tamed(costs[best])
        products = points @ points.T
        kernel = 1 + products + products**2 + _NOISE * np.eye(len(points))
        width = points.shape[1]
        surrogates = []
        for _ in range(count):
            # A draw from the prior, corrected by the data (Matheron's rule).
            noise = random.normal(0, exploration, (width + 1, width))
            prior = Surrogate(features, noise[0], noise[1:])
            weights = np.linalg.solve(kernel, targets - prior._at(points))
            linear = prior._linear + weights @ points
            surrogates.append(Surrogate(features, linear, prior._quadratic + (points.T * weights) @ points))
        return surrogates

    def _at(self, points: Floats) -> Floats:
        return points @ self._linear + ((points @ self._quadratic) * points).sum(axis=1)

    def ranked(self, assignments: Assignment) -> Assignment:
        """The most promising first."""
        return assignments[np.argsort(self._at(self._features.at(assignments)), kind="stable")]

    def problem(self) -> Problem:
        """To be minimised under the domain's constraints; its value is the model's up to scale and shift."""
        features = self._features
        square = (self._quadratic + self._quadratic.T) * np.outer(features.scales, features.scales)
        linear = self._linear * features.scales - square @ features.centres
        pairs = np.triu(square) - np.diag(square.diagonal()) / 2
        # A factor that takes two values is its own square, and two levels of a slot exclude each other.
        two_valued = features.levelled | (features.spans == features.domain.domains.stride[features.slots])
        linear += pairs.diagonal() * two_valued
        pairs[(features.slots[:, None] == features.slots) & two_valued] = 0
        unit = max(np.abs(linear).max(initial=0), np.abs(pairs).max(initial=0)) / _RESOLUTION or 1
        linear, pairs = np.rint(linear / unit), np.rint(pairs / unit)
        factors: list[Factor] = list(zip(features.slots.tolist(), features.contents.tolist(), strict=True))
        spans = features.spans.tolist()
        widest = max(spans, default=1) ** 2

        def whole(weight: float, span: int) -> int:
            return int(weight) * widest if span == 1 else round(Fraction(int(weight) * widest, span))

        polynomial: dict[tuple[Factor, ...], int] = {
            (factors[i],): whole(linear[i], spans[i]) for i in np.flatnonzero(linear).tolist()
        }
        for i, j in np.argwhere(pairs).tolist():
            polynomial[factors[i], factors[j]] = whole(pairs[i, j], spans[i] * spans[j])
        problem = features.domain.copy()
        problem.minimize(expression_of(problem, polynomial))
        return problem


def _tamed(costs: Floats) -> Floats:
    """Standard scores of sorted costs, with the bad half flattened so that an outlier cannot rule the fit."""
    if len(costs) < 2 or costs[0] == costs[-1]:
        return np.zeros(len(costs))
    costs = costs / np.abs(costs).max()
    middle = np.median(costs[costs > costs[0]])
    above = (costs - middle) / (middle - costs[0])
    tamed = np.where(above > 0, np.log1p(np.abs(above)), above)
    return (tamed - tamed.mean()) / tamed.std()
