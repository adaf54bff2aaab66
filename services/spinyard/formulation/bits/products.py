"""Many products of literals at once, in arrays."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import LimitError
from spinyard.formulation.bits.sparse import Sparse
from spinyard.problem.algebra.packed import Terms
from spinyard.problem.numbers import Integers, Number, Rationals, holding, joined, magnitude, summable

MAX_TERMS = 50_000_000
MAX_HIGHER_TERMS = 10_000_000
# A literal that is always true. It pads short rows, and sorts after every other.
ONE = 1 << 40
# The textbook expands every product; past this many complements, one stays as it is.
_EXPANDED_COMPLEMENTS = 8


class Products(NamedTuple):
    """Σ coefficient * product of a row of literals."""

    literals: NDArray[np.int64]
    coefficients: Rationals

    @property
    def degree(self) -> int:
        return self.literals.shape[1]

    def take(self, selection: Any) -> Products:
        return Products(self.literals[selection], self.coefficients.take(selection))

    def times(self, factor: Number) -> Products:
        return Products(self.literals, self.coefficients.times(factor))


def require_room(count: float, what: str, limit: int = MAX_TERMS) -> None:
    if count > limit:
        size = f"about {count:,.0f}" if count < 10**15 else "more than 10^15"
        raise LimitError(f"{what} expands to {size} terms, and the limit is {limit:,}")


def common_divisor(values: Integers) -> int:
    """The greatest one, or 0 of nothing but zeros. The first few values usually settle it."""
    flat = values.ravel()
    return 1 if math.gcd(*flat[:256].tolist()) == 1 else abs(int(np.gcd.reduce(flat, initial=0)))


def from_entries(entries: Iterable[tuple[tuple[int, ...], Number]]) -> list[Products]:
    by_degree: dict[int, tuple[list[tuple[int, ...]], list[Number]]] = defaultdict(lambda: ([], []))
    for literals, value in entries:
        rows, values = by_degree[len(literals)]
        rows.append(literals)
        values.append(value)
    return [
        Products(np.array(rows, dtype=np.int64), Rationals.of_exact(values))
        for rows, values in by_degree.values()
    ]


def to_sparse(chunks: Iterable[Products]) -> Sparse:
    return {
        tuple(literals): value
        for chunk in merged(chunks)
        for literals, value in zip(chunk.literals.tolist(), chunk.coefficients.tolist(), strict=True)
    }


def to_terms(chunks: Sequence[Products]) -> Terms:
    """Of chunks without padding."""
    degrees = np.repeat([chunk.degree for chunk in chunks], [len(chunk.literals) for chunk in chunks] or 0)
    literals = np.concatenate([np.empty(0, dtype=np.int64), *(chunk.literals.ravel() for chunk in chunks)])
    return Terms.of_degrees(degrees, literals, joined([chunk.coefficients for chunk in chunks]))


def merged(chunks: Iterable[Products]) -> list[Products]:
    """One chunk for each degree, ascending, of distinct sorted rows with no padding and no zero."""
    by_degree: dict[int, list[Products]] = defaultdict(list)
    for chunk in chunks:
        for part in _normalised(chunk):
            by_degree[part.degree].append(part)
    summed = (_summed(by_degree[degree]) for degree in sorted(by_degree))
    return [chunk for chunk in summed if len(chunk.literals)]


def _normalised(chunk: Products) -> Iterator[Products]:
    if not chunk.literals.size:
        yield from [chunk] if len(chunk.literals) else []
        return
    literals = np.sort(chunk.literals, axis=1)
    same_bit = literals[:, 1:] >> 1 == literals[:, :-1] >> 1
    if not same_bit.any() and literals[:, -1].max() < ONE:
        yield Products(literals, chunk.coefficients)
        return
    possible = ~(same_bit & (literals[:, 1:] != literals[:, :-1])).any(axis=1)
    literals[:, 1:][same_bit] = ONE
    literals.sort(axis=1)
    degrees = (literals < ONE).sum(axis=1)
    for degree in np.flatnonzero(np.bincount(degrees[possible])):
        yield Products(literals[:, :degree], chunk.coefficients).take(possible & (degrees == degree))


def _summed(parts: list[Products]) -> Products:
    literals = np.concatenate([part.literals for part in parts])
    coefficients = joined([part.coefficients for part in parts])
    width = int(literals.max(initial=0)).bit_length()
    if width * literals.shape[1] < 63:
        keys = literals @ (1 << width * np.arange(literals.shape[1])[::-1])
        order = np.argsort(keys)
        differs = np.diff(keys[order]) != 0
    else:
        order = np.lexsort(literals.T[::-1])
        differs = (np.diff(literals[order], axis=0) != 0).any(axis=1)
    firsts = np.flatnonzero(np.concatenate(([True], differs)))
    sums = run_sums(coefficients.numerators[order], firsts)
    kept = np.flatnonzero(sums)
    return Products(literals[order[firsts[kept]]], Rationals(sums[kept], coefficients.denominator))


def run_sums(values: Integers, firsts: NDArray[np.intp]) -> Integers:
    """The sum of each run of values, given where the runs start."""
    if len(firsts) == len(values):
        return values
    longest = int(np.diff(firsts, append=len(values)).max())
    sums = np.add.reduceat(summable(values, longest), firsts)
    return holding(sums, magnitude(sums))


def subsets(literals: NDArray[np.int64]) -> Iterator[NDArray[np.int64]]:
    """For each size, an array indexed by row, by subset of that row, and by member."""
    width = literals.shape[1]
    for size in range(width + 1):
        yield literals[:, np.array(list(combinations(range(width), size)), dtype=np.intp)]


def monomials(chunks: Iterable[Products]) -> list[Products]:
    """The merged sum with each 1 - x multiplied out, except in products with many of them."""
    result = []
    for chunk in merged(chunks):
        counts = (chunk.literals & 1).sum(axis=1)
        result.append(chunk.take((counts == 0) | (counts > _EXPANDED_COMPLEMENTS)))
        require_room((2.0 ** counts[counts <= _EXPANDED_COMPLEMENTS]).sum(), "the polynomial")
        for count in range(1, min(chunk.degree, _EXPANDED_COMPLEMENTS) + 1):
            literals, coefficients = chunk.take(counts == count)
            negated = literals & 1 == 1
            plain = literals[~negated].reshape(len(literals), chunk.degree - count)
            for picked in subsets(literals[negated].reshape(-1, count) ^ 1):
                terms, ways, size = picked.shape
                rows = np.hstack((np.repeat(plain, ways, axis=0), picked.reshape(terms * ways, size)))
                repeated = coefficients.take(np.repeat(np.arange(terms), ways))
                result.append(Products(rows, repeated.times((-1) ** size)))
    return merged(result)
