"""How far the objective can move when one bit flips, whatever the other bits are."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from spinyard.formulation.bits import sparse
from spinyard.formulation.bits.forms import BitGroup
from spinyard.formulation.bits.polynomial import Block, Part, alone, line_sets
from spinyard.formulation.bits.products import common_divisor
from spinyard.problem.numbers import Integers, Number, magnitude, ratio, simplest, total
from spinyard.v1.formulation_pb2 import GROUP_KIND_DOMAIN_WALL


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The lists count in steps of one over `denominator`."""

    denominator: int
    # For each literal, the most that making it true adds. It can be negative.
    rise: list[int]
    # For each bit, the most that setting it adds while no one-hot slot has two bits set.
    fill: list[int]
    # Summed over the bits of a one-hot slot, a bound on the sum of what setting each alone adds then.
    fill_shares: list[int]
    # A lower bound on the objective over all patterns.
    least: Number
    # Any two values of the objective differ by a multiple of this.
    unit: Number

    @staticmethod
    def of(objective: Part, bit_count: int, groups: Sequence[BitGroup]) -> Sensitivity:
        chunks = list(objective.packed)
        if objective.squares:
            chunks = alone(replace(objective, blocks=()), bit_count).products()
        blocks = objective.blocks
        numbers = [chunk.coefficients for chunk in chunks] + [block.weights for block in blocks]
        denominator = math.lcm(*(one.denominator for one in numbers))
        values = [one.over(denominator) for one in numbers]
        factors = [1] * len(chunks) + [magnitude(block.table) * block.table.size for block in blocks]
        reach = sum(
            magnitude(one) * len(one) * max(factor, 1) for one, factor in zip(values, factors, strict=True)
        )
        kind = np.int64 if reach < 2**60 else object
        rise = np.zeros(2 * bit_count, dtype=kind)
        for chunk, weights in zip(chunks, values, strict=False):
            for literals in chunk.literals.T:
                for side, change in (literals, weights), (literals ^ 1, -weights):
                    np.add.at(
                        rise, side, (change if chunk.degree == 1 else np.maximum(change, 0)).astype(kind)
                    )
        fill = rise[::2].copy()
        for chunk, weights in zip(chunks, values, strict=False):
            if chunk.degree == 2 and groups:
                fill -= _exclusions(chunk.literals, weights.astype(kind), groups, bit_count)
        shares = fill.copy()
        divisors = [common_divisor(one) for chunk, one in zip(chunks, values, strict=False) if chunk.degree]
        for block, weights in zip(blocks, values[len(chunks) :], strict=True):
            _add_block(block, weights.astype(kind), rise, fill, shares)
            divisors.append(common_divisor(weights) * common_divisor(block.table))
        unit = simplest(Fraction(math.gcd(*divisors) or denominator, denominator))
        least = _least(objective)
        if objective.squares:
            least = max(least, _least(replace(objective, squares=(), packed=chunks)))
        return Sensitivity(denominator, rise.tolist(), fill.tolist(), shares.tolist(), least, unit)


def _exclusions(
    literals: NDArray[np.int64], weights: Integers, groups: Sequence[BitGroup], bit_count: int
) -> Integers:
    """For each bit, the part of its couplings that cannot count while each line has at most one bit set."""
    gaining = (weights > 0) & ~(literals & 1).any(axis=1)
    own, other = np.concatenate((literals[gaining], literals[gaining, ::-1])).T >> 1
    gains = np.tile(weights[gaining], 2)
    best = np.zeros(bit_count, dtype=weights.dtype)
    for side in 0, -1:
        line_of = np.arange(bit_count)
        for group in groups:
            if group.kind != GROUP_KIND_DOMAIN_WALL:
                lines = line_sets(group)[side]
                line_of[lines] = lines[:, :1]
        keys, positions = np.unique(own * bit_count + line_of[other], return_inverse=True)
        largest, excluded = np.zeros(len(keys), dtype=weights.dtype), np.zeros_like(best)
        np.maximum.at(largest, positions, gains)
        np.add.at(excluded, own, gains)
        np.subtract.at(excluded, keys // bit_count, largest)
        best = np.maximum(best, excluded)
    return best


def _add_block(block: Block, weights: Integers, rise: Integers, fill: Integers, shares: Integers) -> None:
    entries = block.table.astype(rise.dtype)
    for starts, table in (block.rows, entries), (block.columns, entries.T):
        slots, positions = np.unique(starts, return_inverse=True)
        loads = np.zeros(len(slots), dtype=rise.dtype)
        np.add.at(loads, positions, weights)
        bits, gains = slots[:, None] + np.arange(len(table)), np.maximum(table, 0)
        rise[2 * bits] += loads[:, None] * gains.sum(axis=1)
        rise[2 * bits + 1] += loads[:, None] * (gains - table).sum(axis=1)
        fill[bits] += loads[:, None] * gains.max(axis=1)
        shares[slots] += loads * max(table.sum(axis=0).max(), 0)


def _least(objective: Part) -> Number:
    least: Number = 0
    for chunk in objective.packed:
        values = chunk.coefficients.numerators
        least += ratio(
            total(np.minimum(values, 0) if chunk.degree else values), chunk.coefficients.denominator
        )
    for block in objective.blocks:
        losses = total(block.weights.numerators) * total(np.minimum(block.table, 0))
        least += ratio(losses, block.weights.denominator)
    for scale, base in objective.squares:
        low, high = sparse.span(base)
        least += scale * (min(max(low, 0), high) if scale > 0 else max(-low, high)) ** 2
    return least
