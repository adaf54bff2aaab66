"""Local reductions: a product of d literals as the minimum of a quadratic over auxiliaries of its own."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from spinyard.formulation.bits.products import ONE, Products, require_room
from spinyard.problem.numbers import Rationals, multiplied


@dataclass(frozen=True)
class Gadget:
    """A quadratic in the number S of true literals and the auxiliaries y:

    constant + single·S + pair·S(S-1)/2 + Σ y_i·(own_i + slope_i·S) + Σ crossed·y_i·y_j.
    """

    own: Sequence[int]
    slopes: Sequence[int]
    constant: int = 0
    single: int = 0
    pair: int = 0
    # For each pair of auxiliaries, in the order of `combinations`.
    crossed: Sequence[int] = ()

    def best_auxiliaries(self, true_counts: NDArray[np.int64]) -> NDArray[np.bool_]:
        fields = np.array(self.own) + np.multiply.outer(true_counts, self.slopes)
        if not self.crossed:
            return fields < 0
        patterns = np.arange(1 << len(self.own))[:, None] >> np.arange(len(self.own)) & 1
        first, second = np.triu_indices(len(self.own), 1)
        energies = fields @ patterns.T + (patterns[:, first] * patterns[:, second]) @ self.crossed
        return patterns[energies.argmin(axis=-1)] == 1


def negative(degree: int) -> Gadget:
    """-Πx = min y·(d - 1 - S)."""
    return Gadget([degree - 1], [-1])


def positive(degree: int) -> Gadget:
    """Ishikawa's: ⌊(d - 1)/2⌋ auxiliaries that do not interact."""
    places = range(1, (degree - 1) // 2 + 1)
    factors = [1 if 2 * place + 1 == degree else 2 for place in places]
    own = [2 * place * factor - 1 for place, factor in zip(places, factors, strict=True)]
    return Gadget(own, [-factor for factor in factors], pair=1)


def logarithmic(degree: int) -> Gadget:
    """Πx = min u(u - 1)/2, with u = S + 2^l - d - Σ 2^i·y_i for i from 1 to l - 1, and l = ⌈log2 d⌉."""
    length = (degree - 1).bit_length()
    shift, powers = 2**length - degree, [2**place for place in range(1, length)]
    return Gadget(
        [power * (power + 1) // 2 - shift * power for power in powers],
        [-power for power in powers],
        constant=shift * (shift - 1) // 2,
        single=shift,
        pair=1,
        crossed=[one * other for one, other in combinations(powers, 2)],
    )


@dataclass(frozen=True, eq=False)
class LocalReduction:
    """One gadget, applied to each of many products. Its auxiliaries are numbered from `first_bit`."""

    gadget: Gadget
    terms: Products
    first_bit: int

    @property
    def bits(self) -> NDArray[np.int64]:
        count, each = len(self.terms.literals), len(self.gadget.own)
        return self.first_bit + np.arange(count * each).reshape(count, each)

    def quadratic(self) -> Iterator[Products]:
        gadget, literals, degree = self.gadget, self.terms.literals, self.terms.degree
        width = degree + len(gadget.own)
        require_room(
            len(literals) * width * (width if gadget.pair else 2) / 2, f"reducing products of {degree} bits"
        )
        # Column `width` is the constant 1.
        columns = np.column_stack((literals, 2 * self.bits, np.full(len(literals), ONE)))
        helpers = range(degree, width)
        cells = [(width, width, gadget.constant)] + [(one, width, gadget.single) for one in range(degree)]
        cells += [
            (*pair, value) for pair, value in zip(combinations(helpers, 2), gadget.crossed, strict=False)
        ]
        cells += [(helper, width, own) for helper, own in zip(helpers, gadget.own, strict=True)]
        first, second = np.triu_indices(degree if gadget.pair else 0, 1)
        helper_of, literal_of = np.divmod(np.arange(len(helpers) * degree), degree)
        pairs = np.column_stack((first, second, np.full(len(first), gadget.pair)))
        slopes = np.column_stack((literal_of, degree + helper_of, np.array(gadget.slopes)[helper_of]))
        table = np.vstack((cells, pairs, slopes))
        table = table[table[:, 2] != 0]
        sizes = np.abs(self.terms.coefficients.numerators)
        for order in range(3):
            chosen = table[(table[:, :2] < width).sum(axis=1) == order]
            values = Rationals(
                multiplied(sizes[:, None], chosen[:, 2]).ravel(), self.terms.coefficients.denominator
            )
            yield Products(columns[:, chosen[:, :order]].reshape(len(values), order), values)

    def set_auxiliaries(self, bits: NDArray[np.uint8]) -> None:
        literals = self.terms.literals
        true_counts = (bits[literals >> 1] ^ (literals & 1)).sum(axis=1)
        bits[self.bits] = self.gadget.best_auxiliaries(np.arange(self.terms.degree + 1))[true_counts]
