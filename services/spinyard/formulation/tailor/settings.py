"""Weights and prices as plain numbers, and the polynomial that they give."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError
from spinyard.formulation.bits import sparse
from spinyard.formulation.bits.polynomial import Part, line_sets
from spinyard.formulation.bits.products import Products, from_entries
from spinyard.formulation.penalise.compilation import Lowered
from spinyard.formulation.penalise.penalties import Excess
from spinyard.formulation.penalise.recentring import means, recentred
from spinyard.formulation.penalise.sensitivity import Sensitivity
from spinyard.problem.algebra.evaluation import Evaluator
from spinyard.problem.numbers import Number, Rationals, ratio, simplest, to_float
from spinyard.v1.formulation_pb2 import GROUP_KIND_DOMAIN_WALL

Floats: TypeAlias = NDArray[np.float64]
Bits: TypeAlias = NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Setting:
    """A weight for each penalty; a price for each one-hot line, and then for each excess."""

    weights: Floats
    prices: Floats


@dataclass(frozen=True, eq=False)
class Seen:
    """What some samples say about a setting. Matrices have a column for each sample."""

    # The minimised objective of each feasible sample.
    values: Floats
    # The share of the samples that violate each penalty.
    violations: Floats
    # By how much each one-hot line is overfull, on average, from -1 to 1.
    residuals: Floats
    excesses: Floats


class Priced:
    """The penalties of a lowered problem, with all that a price can be put on."""

    def __init__(self, lowered: Lowered) -> None:
        self.lowered = lowered
        penalties = lowered.penalties.built
        lines = [
            (index, line)
            for index, penalty in enumerate(penalties)
            if (group := penalty.part.group) is not None and group.kind != GROUP_KIND_DOMAIN_WALL
            for matrix in line_sets(group)
            for line in matrix
        ]
        self.line_penalties = np.array([index for index, _ in lines], dtype=np.int64)
        self._line_sizes = np.array([len(line) for _, line in lines], dtype=np.int64)
        self._line_bits = np.concatenate([np.empty(0, dtype=np.int64), *(line for _, line in lines)])
        self.excess_penalties = np.flatnonzero([one.excess is not None for one in penalties])
        self.excesses: list[Excess] = [one.excess for one in penalties if one.excess is not None]

    @cached_property
    def centred(self) -> Part:
        """The objective with its tables centred on their means, which keeps its coefficients small."""
        return recentred(self.lowered.objective, self.lowered.lowering.layout, means)

    def exact(self, weights: Sequence[float], prices: Sequence[float]) -> tuple[Part, list[Number]]:
        """The objective with the prices' terms, and the weights. Each double counts as exactly what it is."""
        counts = len(self.lowered.penalties.built), len(self.line_penalties) + len(self.excesses)
        for place, given, count in zip(("weights", "prices"), (weights, prices), counts, strict=True):
            if len(given) != count and (len(given) or place == "weights"):
                raise InputError(f"this formulation takes {count:,}, got {len(given):,}", place)
        if min(weights, default=1) <= 0:
            raise InputError(f"each must be positive, got {min(weights):g}", "weights")
        exact_prices = [simplest(Fraction(one)) for one in prices] or [0] * counts[1]
        return self.with_prices(self.centred, exact_prices), [simplest(Fraction(one)) for one in weights]

    def with_prices(self, objective: Part, prices: Sequence[Number]) -> Part:
        of_lines = Rationals.of_exact(prices[: len(self._line_sizes)])
        repeated = of_lines.take(np.repeat(np.arange(len(of_lines)), self._line_sizes))
        constants = Products(np.empty((len(of_lines), 0), dtype=np.int64), of_lines.times(-1))
        terms = zip(prices[len(of_lines) :], (one.terms for one in self.excesses), strict=True)
        packed = [*objective.packed, Products(2 * self._line_bits[:, None], repeated), constants]
        return replace(objective, packed=packed + from_entries(sparse.combination(terms).items()))

    @cached_property
    def natural_weights(self) -> Floats:
        """For each penalty, the weight at which one flip moves it about as much as it moves the objective."""
        sensitivity = Sensitivity.of(self.centred, self.lowered.lowering.bit_count, [])
        rises = [to_float(ratio(abs(one), sensitivity.denominator)) for one in sensitivity.rise]
        reach = np.minimum(np.array(rises).reshape(-1, 2).max(axis=1, initial=0), 1e250)
        usual = reach[reach > 0].mean() if reach.any() else 1.0
        weights = np.array(
            [
                (reach[list(one.bits)].mean() if one.bits else 0) or usual
                for one in self.lowered.penalties.built
            ]
        )
        weights[self.excess_penalties] /= self.excess_steps**2
        return np.maximum(weights, 1e-250)

    @cached_property
    def excess_steps(self) -> Floats:
        """How far one flip typically moves each excess."""
        sizes = ([abs(to_float(value)) for key, value in one.terms.items() if key] for one in self.excesses)
        return np.array([min(math.hypot(*some) / math.sqrt(len(some)), 1e120) for some in sizes])

    def seen(self, bits: Bits) -> Seen:
        layout, penalties = self.lowered.lowering.layout, self.lowered.penalties.built
        assignments, broken = layout.decode(bits)
        evaluator = Evaluator(assignments)
        violated = np.zeros((len(penalties), len(bits)), dtype=bool)
        for index, penalty in enumerate(penalties):
            if penalty.condition is not None:
                violated[index] = ~evaluator.holds(penalty.condition)
            elif penalty.part.group is not None and broken is not None:
                violated[index] = broken[:, layout.problem.domains.owner[layout.owners[min(penalty.bits)]]]
        feasible = ~violated.any(axis=0)
        # An indicator that lies shows only in the constraints or the objective that use it.
        violated[[penalty.indicator is not None for penalty in penalties]] = ~feasible
        values = evaluator.value(layout.problem.minimized()).floats()[feasible]
        return Seen(values, violated.mean(axis=1), self._residuals(bits), self._excesses(bits))

    def _excesses(self, bits: Bits) -> Floats:
        literals = np.stack((bits.T, 1 - bits.T), axis=1).reshape(-1, len(bits))
        values = np.zeros((len(self.excesses), len(bits)))
        for row, chunks in zip(values, self._excess_chunks, strict=True):
            for chunk in chunks:
                row += np.clip(chunk.coefficients.floats(), -1e120, 1e120) @ literals[chunk.literals].prod(
                    axis=1
                )
        return values

    @cached_property
    def _excess_chunks(self) -> list[list[Products]]:
        return [from_entries(one.terms.items()) for one in self.excesses]

    def _residuals(self, bits: Bits) -> Floats:
        if not len(self._line_sizes):
            return np.zeros(0)
        starts = np.cumsum(self._line_sizes) - self._line_sizes
        excess = np.add.reduceat(bits[:, self._line_bits].mean(axis=0), starts) - 1
        shared = np.bincount(self.line_penalties, excess)[self.line_penalties]
        return np.clip(excess + shared / np.bincount(self.line_penalties)[self.line_penalties] / 2, -1, 1)


def shortened(values: Floats, digits: int) -> Floats:
    """Rounded to so many binary digits, which keeps the exact coefficients short."""
    mantissas, exponents = np.frexp(values)
    return np.ldexp(np.rint(np.ldexp(mantissas, digits)), exponents - digits)
