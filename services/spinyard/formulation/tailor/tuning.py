"""Weights found by trial runs. They carry no proof.

A sampler does best when penalties are barely heavy enough. So each round anneals briefly, then lowers the
weights if enough samples were feasible, and raises the violated ones if not. Each one-hot line also gets a
multiplier of (Σx - 1), which vanishes on feasible answers and balances empty lines against overfull ones.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from spinyard.formulation.bits.forms import Quadratic
from spinyard.formulation.bits.polynomial import Part
from spinyard.formulation.bits.precision import largest
from spinyard.formulation.bits.quadratic import to_bqm
from spinyard.formulation.penalise.compilation import Lowered
from spinyard.formulation.penalise.recentring import means, recentred
from spinyard.formulation.penalise.sensitivity import Sensitivity
from spinyard.formulation.penalise.weights import Weight
from spinyard.formulation.reduce.quadratize import quadratize
from spinyard.formulation.tailor.settings import Floats, Priced, Seen
from spinyard.problem.numbers import Number, simplest, to_float
from spinyard.v1.formulation_options_pb2 import FormulationOptions

DEFAULT_SECONDS = 5.0

# The budget is spent by counting work, so that a seed gives the same weights again.
# The clock only stops a machine much slower than these figures.
_SECONDS_PER_COUPLING_SWEEP = 1.2e-9
_SECONDS_PER_ROUND = 0.004
_SECONDS_PER_PENALTY = 0.0002
_READS = 16
_SWEEPS = 60
_LONG_SWEEPS = 1000
_CONFIRMING_SHARE = 0.15
_FEASIBLE_SHARE = 0.15
_MIN_ROUNDS = 8
_MAX_ROUNDS = 80
# The range of a weight, as multiples of its safe value.
_LIGHTEST, _HEAVIEST = 1e-7, 4


def tune(
    lowered: Lowered, objective: Part, safe: list[Weight], options: FormulationOptions
) -> tuple[Part, list[Weight]]:
    """From the objective and weights of the safe setting, which are kept if no trial is feasible."""
    seconds = options.tuning_seconds if options.HasField("tuning_seconds") else DEFAULT_SECONDS
    deadline = time.thread_time() + seconds
    qubo, _ = quadratize(lowered.polynomial(objective, [weight.value for weight in safe]), options)
    if not qubo.variable_count or largest(qubo.linear, qubo.couplings) > 1e250:
        return objective, safe
    sweep, overhead = sweep_seconds(qubo), trial_overhead_seconds(qubo, len(safe))
    reads = _READS if seconds > _MIN_ROUNDS * (overhead + sweep * _SWEEPS * _READS) else _READS // 4
    long_sweeps = min(int(seconds * _CONFIRMING_SHARE / (sweep * reads)) + 1, _LONG_SWEEPS)
    rounds = int(seconds * (1 - 2 * _CONFIRMING_SHARE) / (overhead + sweep * _SWEEPS * reads))
    objectives = [objective]
    if objective.blocks and rounds >= 4 * _MIN_ROUNDS:
        objectives.append(recentred(lowered.objective, lowered.lowering.layout, means))
    rng = np.random.default_rng(options.tuning_seed)
    searches = [_Search(lowered, one, safe, options, reads, rng) for one in objectives]
    outcomes = [search.run(min(rounds // len(searches), _MAX_ROUNDS), deadline) for search in searches]
    found = [(outcome, search) for outcome, search in zip(outcomes, searches, strict=True) if outcome]
    if not found:
        return objective, safe
    best, search = min(found, key=lambda pair: pair[0].score)
    objective, weights = search.rounded(search.confirmed(best, long_sweeps, deadline))
    return objective, [Weight(weight, None, "from trial runs") for weight in weights]


def annealed(
    qubo: Quadratic, reads: int, sweeps: int, seed: int, betas: tuple[float, float] | None = None
) -> NDArray[np.uint8]:
    """A row of bits for each read of dwave-samplers' annealer."""
    from dwave.samplers import SimulatedAnnealingSampler

    samples = SimulatedAnnealingSampler().sample(
        to_bqm(qubo), num_reads=reads, num_sweeps=sweeps, beta_range=betas, seed=seed
    )
    return samples.record.sample[:, np.argsort(list(samples.variables))].astype(np.uint8)


def sweep_seconds(qubo: Quadratic) -> float:
    return _SECONDS_PER_COUPLING_SWEEP * (len(qubo.couplings) + 20 * qubo.variable_count)


def trial_overhead_seconds(qubo: Quadratic, penalty_count: int) -> float:
    return _SECONDS_PER_ROUND + _SECONDS_PER_PENALTY * penalty_count + 100 * sweep_seconds(qubo)


def _short(value: float) -> Fraction:
    """A whole number, or below 4 a binary fraction of three digits."""
    scale = 2 ** max(2 - math.floor(math.log2(value)), 0)
    return Fraction(round(value * scale), scale)


@dataclass(frozen=True, eq=False)
class _Setting:
    weights: Floats
    multipliers: Floats
    # The mean objective of its feasible samples.
    score: float = math.inf


class _Search:
    def __init__(
        self,
        lowered: Lowered,
        objective: Part,
        safe: list[Weight],
        options: FormulationOptions,
        reads: int,
        rng: np.random.Generator,
    ) -> None:
        self._lowered, self._objective, self._options, self._reads, self._rng = (
            lowered,
            objective,
            options,
            reads,
            rng,
        )
        self._safe = np.array([to_float(weight.value) for weight in safe])
        self._unit = Sensitivity.of(objective, lowered.lowering.bit_count, []).unit
        self._priced = Priced(lowered)

    def run(self, rounds: int, deadline: float) -> _Setting | None:
        setting = _Setting(self._safe, np.zeros(len(self._priced.line_penalties)))
        feasible: list[_Setting] = []
        # Halve the weights until the samples turn infeasible; from there, take ever finer steps.
        step, turned = math.log(2), False
        for _ in range(rounds):
            if time.thread_time() > deadline:
                break
            seen = self._trial(setting, _SWEEPS)
            values, violations = seen.values, seen.violations
            if len(values):
                feasible.append(replace(setting, score=float(values.mean())))
            enough = len(values) >= _FEASIBLE_SHARE * self._reads
            turned |= not enough
            step = max(step * 0.7, 0.04) if turned else step
            direction = (
                -np.ones_like(violations) if enough else 1.2 * violations / (violations.max() or 1) - 0.2
            )
            weights = np.clip(
                setting.weights * np.exp(step * direction), _LIGHTEST * self._safe, _HEAVIEST * self._safe
            )
            pull = setting.weights[self._priced.line_penalties] * (0.4 + step)
            setting = _Setting(weights, setting.multipliers + pull * seen.residuals)
        if not feasible:
            return None
        # One round is noisy, so the better of the later ones are averaged.
        chosen = sorted(feasible[len(feasible) // 2 :], key=lambda one: one.score)[: len(feasible) // 4 + 1]
        return _Setting(
            np.mean([one.weights for one in chosen], axis=0),
            np.mean([one.multipliers for one in chosen], axis=0),
            float(np.mean([one.score for one in chosen])),
        )

    def confirmed(self, setting: _Setting, sweeps: int, deadline: float) -> _Setting:
        """A longer run sinks deeper into infeasible states, so the weights rise until it is feasible too."""
        for factor in 1.1, 1.25, 1.5, 2, 4:
            if (
                time.thread_time() > deadline
                or len(self._trial(setting, sweeps).values) >= self._reads // 8 + 1
            ):
                break
            setting = replace(setting, weights=setting.weights * factor)
        return setting

    def rounded(self, setting: _Setting) -> tuple[Part, list[Number]]:
        """The objective with the multipliers' terms, and the weights, as exact numbers."""
        unit, grid = self._unit, to_float(self._unit)
        multipliers = [round(value / grid) * unit for value in setting.multipliers.tolist()]
        weights = [simplest(_short(value / grid) * unit) for value in setting.weights.tolist()]
        return self._priced.with_prices(self._objective, multipliers), weights

    def _trial(self, setting: _Setting, sweeps: int) -> Seen:
        qubo, _ = quadratize(self._lowered.polynomial(*self.rounded(setting)), self._options)
        return self._priced.seen(self._anneal(qubo, float(setting.weights.min()), sweeps))

    def _anneal(self, qubo: Quadratic, lightest: float, sweeps: int) -> NDArray[np.uint8]:
        """A short trial visits only the temperatures at which the penalties freeze."""
        cold = 20 / lightest
        hot = min(1 / max(float(largest(qubo.couplings)), lightest), cold)
        betas = (hot, cold) if sweeps <= _SWEEPS else None
        return annealed(qubo, self._reads, sweeps, int(self._rng.integers(2**31)), betas)
