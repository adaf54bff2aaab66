"""The goal `best`: many samples that are feasible and near the best objective."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spinyard.formulation.formulation import Formulation
from spinyard.problem.solution import Scores
from spinyard.solvers.qaoa.ansatz.angles import Floats
from spinyard.solvers.qaoa.shots import Bits
from spinyard.solvers.qaoa.simulator.engine import Engine

# A sample that is worse by one standard deviation of the feasible objectives counts e^-this as much.
_SHARPNESS = 24.0
# Keeps the logarithm finite.
LEAST_WEIGHT = 1e-100


@dataclass(frozen=True)
class Goal:
    """Training minimises -log of the samples' mean weight. With no feasible state, `least` is infinite."""

    least: float
    spread: float
    # The share of bits that the feasible states set.
    set_share: float = 0.5

    @staticmethod
    def of(formulation: Formulation, engine: Engine, pulse: Callable[[], None]) -> "Goal":
        feasible = []

        def gather(bits: Bits) -> Floats:
            pulse()
            scores = Scores(formulation.problem, formulation.decode_bits(bits))
            if len(values := _values(scores)[scores.feasible]):
                feasible.append(
                    (len(values), values.min(), values.mean(), values.var(), bits[scores.feasible].mean())
                )
            return np.zeros(len(bits))

        engine.table(gather)
        if not feasible:
            return Goal(np.inf, 1.0)
        counts, lows, means, variances, shares = np.array(feasible).T
        variance = np.average(variances + (means - np.average(means, weights=counts)) ** 2, weights=counts)
        return Goal(float(lows.min()), float(np.sqrt(variance)) or 1.0, np.average(shares, weights=counts))

    def weights(self, formulation: Formulation, bits: Bits) -> Floats:
        scores = Scores(formulation.problem, formulation.decode_bits(bits))
        if np.isinf(self.least):
            return np.exp(-2.0 * scores.violation_counts)
        worse = (_values(scores) - self.least).clip(0) / self.spread
        return np.where(scores.feasible, np.exp(-_SHARPNESS * worse), 0.0)

    def table(self, formulation: Formulation, engine: Engine, pulse: Callable[[], None]) -> Floats:
        def weights(bits: Bits) -> Floats:
            pulse()
            return self.weights(formulation, bits)

        return engine.table(weights)


def _values(scores: Scores) -> Floats:
    return scores.minimized.floats().clip(-1e150, 1e150)
