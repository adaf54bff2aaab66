"""From a polynomial to a QUBO whose minimum over the auxiliaries is the polynomial, at every point."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import LimitError
from spinyard.formulation.bits.couplings import Tiling
from spinyard.formulation.bits.forms import Quadratic
from spinyard.formulation.bits.polynomial import Polynomial
from spinyard.formulation.bits.products import Products, from_entries, merged, monomials, to_sparse
from spinyard.formulation.bits.quadratic import summed
from spinyard.formulation.penalise.weights import textbook_weight
from spinyard.formulation.reduce import gadgets
from spinyard.formulation.reduce.gadgets import Gadget, LocalReduction
from spinyard.formulation.reduce.substitution import Substitute, substitute
from spinyard.problem.numbers import Number
from spinyard.v1.formulation_options_pb2 import (
    PENALTY_TEXTBOOK,
    REDUCTION_AUTO,
    REDUCTION_FEWEST,
    REDUCTION_LOCAL,
    REDUCTION_LOGARITHMIC,
    REDUCTION_SUBSTITUTION,
    FormulationOptions,
)

# Substitution works term by term, so it is bounded by the pairs of literals that it has to track.
MAX_SUBSTITUTION_PAIRS = 10_000_000
# Local reductions anneal better, unless substitution needs no more than this share of their auxiliaries.
_AUTO_SHARE = 0.4
_AUTO_PAIRS = 2_000_000
_AUTO_LOGARITHMIC_DEGREE = 13


@dataclass(eq=False)
class Reduced:
    """Terms of degree 2 or less that stand in for the higher ones, and how their auxiliaries are defined."""

    bit_count: int
    terms: list[Products] = field(default_factory=list)
    substitutes: list[Substitute] = field(default_factory=list)
    local: list[LocalReduction] = field(default_factory=list)

    def substitute(
        self, chunks: list[Products], worthwhile: Callable[[list[int]], bool], weight: Number | None = None
    ) -> list[Products]:
        """Returns the products that are still above degree 2."""
        terms, added = substitute(to_sparse(chunks), self.bit_count, worthwhile, weight)
        self.bit_count += len(added)
        self.substitutes += added
        self.terms += from_entries(entry for one in added for entry in one.penalty())
        return self.keep_quadratic(from_entries(terms.items()))

    def keep_quadratic(self, chunks: list[Products]) -> list[Products]:
        self.terms += [chunk for chunk in chunks if chunk.degree <= 2]
        return [chunk for chunk in chunks if chunk.degree > 2]

    def reduce_locally(self, chunks: list[Products], positive: Callable[[int], Gadget]) -> Reduced:
        for chunk in chunks:
            below_zero = chunk.coefficients.numerators < 0
            for chosen, gadget in (below_zero, gadgets.negative), (~below_zero, positive):
                if chosen.any():
                    self.local.append(
                        LocalReduction(gadget(chunk.degree), chunk.take(chosen), self.bit_count)
                    )
                    self.terms += self.local[-1].quadratic()
                    self.bit_count += self.local[-1].bits.size
        return self

    def with_auxiliaries(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """The polynomial's bits, followed by the auxiliaries that minimise the QUBO there."""
        complete = np.zeros(self.bit_count, dtype=np.uint8)
        complete[: len(bits)] = bits
        for one in self.substitutes:
            complete[one.bit] = all(complete[literal >> 1] != literal & 1 for literal in one.pair)
        for reduction in self.local:
            reduction.set_auxiliaries(complete)
        return complete


def chosen_reduction(options: FormulationOptions) -> int:
    return options.reduction or (
        REDUCTION_SUBSTITUTION if options.penalty == PENALTY_TEXTBOOK else REDUCTION_AUTO
    )


def quadratize(polynomial: Polynomial, options: FormulationOptions) -> tuple[Quadratic, Reduced]:
    products, tilings = polynomial.expanded()
    lower = [chunk for chunk in products if chunk.degree <= 2]
    higher = merged(chunk for chunk in products if chunk.degree > 2)
    reduction, reduced = chosen_reduction(options), Reduced(polynomial.bit_count)
    if options.penalty == PENALTY_TEXTBOOK and higher:
        higher = monomials(higher)
    lower += [chunk for chunk in higher if chunk.degree <= 2]
    higher = [chunk for chunk in higher if chunk.degree > 2]
    if not higher:
        pass
    elif reduction == REDUCTION_LOCAL:
        reduced.reduce_locally(higher, gadgets.positive)
    elif reduction == REDUCTION_LOGARITHMIC:
        reduced.reduce_locally(higher, gadgets.logarithmic)
    elif reduction == REDUCTION_FEWEST:
        reduced = _fewest(higher, polynomial.bit_count)
    elif reduction == REDUCTION_AUTO:
        reduced = _best_annealing(higher, polynomial.bit_count)
    else:
        if (count := _pair_count(higher)) > MAX_SUBSTITUTION_PAIRS:
            raise LimitError(
                f"substitution would track {count:,} pairs of literals, and the limit is "
                f"{MAX_SUBSTITUTION_PAIRS:,}; choose the local reduction"
            )
        if options.penalty == PENALTY_TEXTBOOK:
            lower, tilings = _substitute_by_the_book(reduced, higher, lower, tilings), []
        else:
            reduced.substitute(reduced.keep_quadratic(_plain_cubics(higher)), lambda degrees: True)
    return summed([*lower, *reduced.terms], tilings, reduced.bit_count), reduced


def _pair_count(chunks: Sequence[Products]) -> int:
    return sum(chunk.literals.size * (min(chunk.degree, 12) - 1) // 2 for chunk in chunks)


def _plain_cubics(chunks: list[Products]) -> list[Products]:
    """x·y also serves x·(1 - y), so cubics share more pairs once their complements are multiplied out."""
    cubics = monomials(chunk for chunk in chunks if chunk.degree == 3)
    return cubics + [chunk for chunk in chunks if chunk.degree > 3]


def _mild_positive(degree: int) -> Gadget:
    return gadgets.positive(degree) if degree < _AUTO_LOGARITHMIC_DEGREE else gadgets.logarithmic(degree)


def _best_annealing(chunks: list[Products], bit_count: int) -> Reduced:
    """Local for clauses; substitution for dense polynomials, such as powers of integers."""
    local = Reduced(bit_count).reduce_locally(chunks, _mild_positive)
    if _pair_count(chunks) > _AUTO_PAIRS or not _crowded(chunks):
        return local
    shared = Reduced(bit_count)
    shared.reduce_locally(shared.substitute(chunks, lambda degrees: len(degrees) > 1), _mild_positive)
    return shared if shared.bit_count - bit_count <= _AUTO_SHARE * (local.bit_count - bit_count) else local


def _crowded(chunks: list[Products]) -> bool:
    """Whether products share their first two literals enough to try substitution, which is slower."""
    keys = np.concatenate([chunk.literals[:, 0] << 31 | chunk.literals[:, 1] for chunk in chunks])
    keys.sort()
    return bool(np.count_nonzero(keys[1:] == keys[:-1]) >= len(keys) / 4)


def _fewest(chunks: list[Products], bit_count: int) -> Reduced:
    """The smallest of: no substitution, that of pairs shared by cubics, and that of every shared pair."""
    candidates = [Reduced(bit_count).reduce_locally(chunks, gadgets.logarithmic)]
    if _pair_count(chunks) <= MAX_SUBSTITUTION_PAIRS:
        rules: list[Callable[[list[int]], bool]] = [lambda degrees: degrees.count(3) > 1]
        if any(chunk.degree > 3 for chunk in chunks):
            rules.append(lambda degrees: len(degrees) > 1)
        for worthwhile in rules:
            reduced = Reduced(bit_count)
            rest = reduced.substitute(reduced.keep_quadratic(_plain_cubics(chunks)), worthwhile)
            candidates.append(reduced.reduce_locally(rest, gadgets.logarithmic))
    return min(candidates, key=lambda reduced: reduced.bit_count)


def _substitute_by_the_book(
    reduced: Reduced, higher: list[Products], lower: list[Products], tilings: list[Tiling]
) -> list[Products]:
    """One weight for all, from the whole polynomial; and xy becomes z in the quadratic terms too."""
    lower = monomials([*lower, *(chunk.products() for chunk in tilings)])
    reduced.substitute(higher, lambda degrees: True, textbook_weight([*lower, *higher]).value)
    bits: dict[tuple[int, ...], tuple[int, ...]] = {one.pair: (2 * one.bit,) for one in reduced.substitutes}
    return from_entries((bits.get(key, key), value) for key, value in to_sparse(lower).items())
