"""A comparison over bits, scaled to whole numbers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

from spinyard.formulation.bits import sparse
from spinyard.formulation.bits.sparse import Sparse
from spinyard.problem.algebra.bounds import Interval
from spinyard.problem.numbers import Number

_ENUMERATED_BITS = 8


@dataclass(frozen=True, eq=False)
class Comparison:
    """lower <= terms <= upper, where valid bit patterns keep `terms` within least and greatest.

    The terms have no constant and no common divisor, and the limits are cut to that range.
    """

    terms: Sparse
    least: int
    greatest: int
    lower: int
    upper: int
    # Whether the limits met the range before they were rounded to its grid.
    overlaps: bool = True

    @staticmethod
    def of(
        polynomial: Sparse, lower: Number | None, upper: Number | None, known: Interval | None
    ) -> Comparison:
        """`known` bounds the polynomial over valid patterns, where that may be tighter than its own span."""
        first, last = sparse.span(polynomial)
        if known is not None:
            first, last = max(first, known[0]), min(last, known[1])
        lower, upper = (
            first if lower is None else max(first, lower),
            last if upper is None else min(last, upper),
        )
        terms, unit = sparse.in_lowest_terms(polynomial)
        shift = polynomial.get((), 0)
        return Comparison(
            terms,
            -((shift - first) // unit),
            (last - shift) // unit,
            -((shift - lower) // unit),
            (upper - shift) // unit,
            lower <= upper,
        )

    @property
    def never(self) -> bool:
        return self.lower > self.upper

    @property
    def always(self) -> bool:
        return (self.lower, self.upper) == (self.least, self.greatest)

    @property
    def one_sided(self) -> bool:
        return self.lower == self.least or self.upper == self.greatest

    def as_ceiling(self) -> Comparison:
        """A one-sided comparison, negated if need be so that only its upper limit counts."""
        if self.lower == self.least:
            return self
        negated = {literals: -value for literals, value in self.terms.items()}
        return Comparison(negated, -self.greatest, -self.least, -self.upper, -self.lower)

    def negation(self) -> Comparison:
        """The opposite of a one-sided comparison that can both hold and fail."""
        ceiling = self.as_ceiling()
        return Comparison(ceiling.terms, ceiling.least, ceiling.greatest, ceiling.upper + 1, ceiling.greatest)

    def knapsack(self) -> tuple[list[tuple[int, int]], int] | None:
        """If linear and one-sided: (positive weight, literal) items, lightest first, and a capacity."""
        if not self.one_sided or sparse.degree_of(self.terms) != 1:
            return None
        ceiling = self.as_ceiling()
        positive = cast(dict[tuple[int, ...], int], sparse.with_positive_singles(ceiling.terms))
        capacity = ceiling.upper - positive.pop(())
        return sorted((weight, literals[0]) for literals, weight in positive.items()), capacity

    def clause(self) -> tuple[int, ...] | None:
        """The literals of the one pattern at which it fails, if there is just one."""
        if (knapsack := self.knapsack()) is None:
            return None
        items, capacity = knapsack
        if sum(weight for weight, _ in items[1:]) > capacity:
            return None
        return tuple(sorted(literal for _, literal in items))

    def short_bracket(self) -> Sparse | None:
        """Its bracket as a few products that exclude each other, if there is such a form."""
        if (clause := self.clause()) is not None:
            return sparse.complement({clause: 1})
        if self.one_sided and (clause := self.negation().clause()) is not None:
            return {clause: 1}
        bit_count = len(sparse.bits_in(self.terms))
        if bit_count > _ENUMERATED_BITS:
            return None
        holds: Sparse = {}
        fails: Sparse = {}
        pending: list[tuple[tuple[int, ...], Sparse]] = [((), self.terms)]
        while pending and min(len(holds), len(fails)) <= bit_count:
            path, rest = pending.pop()
            least, greatest = sparse.span(rest)
            if self.lower <= least and greatest <= self.upper:
                holds[tuple(sorted(path))] = 1
            elif least > self.upper or greatest < self.lower:
                fails[tuple(sorted(path))] = 1
            else:
                literal = max((abs(value), literals) for literals, value in rest.items() if literals)[1][0]
                pending += [((*path, one), sparse.restricted(rest, one)) for one in (literal, literal ^ 1)]
        if min(len(holds), len(fails)) > bit_count:
            return None
        return holds if len(holds) <= len(fails) else sparse.complement(fails)
