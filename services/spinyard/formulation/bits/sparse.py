"""Small polynomials over bits, as dictionaries from sorted literals to coefficients.

Literal 2k is bit k and 2k + 1 is its complement, so a clause is one entry however long it is.
"""

import math
from collections.abc import Callable, Container, Iterable, Sequence
from fractions import Fraction
from typing import TypeAlias

from spinyard.problem.numbers import Number, simplest

Sparse: TypeAlias = dict[tuple[int, ...], Number]
# For a literal, the others that are false whenever it is true in a valid pattern.
Rivals: TypeAlias = Callable[[int], Iterable[int]]


def constant(value: Number) -> Sparse:
    return {(): value} if value else {}


def combination(parts: Iterable[tuple[Number, Sparse]]) -> Sparse:
    """Σ factor * polynomial, with each lone complement written as 1 - x so that it can cancel."""
    result: Sparse = {}
    for factor, polynomial in parts:
        for literals, coefficient in polynomial.items():
            value = coefficient if factor == 1 else factor * coefficient
            if len(literals) == 1 and literals[0] & 1:
                result[()] = result.get((), 0) + value
                literals, value = (literals[0] ^ 1,), -value
            result[literals] = result.get(literals, 0) + value
    return {literals: value for literals, value in result.items() if value}


def affine(polynomial: Sparse, factor: Number, shift: Number) -> Sparse:
    return combination([(factor, polynomial), (1, constant(shift))])


def complement(polynomial: Sparse) -> Sparse:
    return affine(polynomial, -1, 1)


def as_factor(polynomial: Sparse) -> Sparse:
    """c - c * x as the one literal c * (1 - x), which multiplies without expanding."""
    if len(polynomial) == 2 and () in polynomial:
        literals = max(polynomial)
        if len(literals) == 1 and polynomial[literals] == -polynomial[()]:
            return {(literals[0] ^ 1,): polynomial[()]}
    return polynomial


def times(first: Sparse, second: Sparse, rivals: Rivals) -> Sparse:
    result: Sparse = {}
    for left, left_value in first.items():
        present = set(left)
        excluded = {rival for literal in left for rival in rivals(literal)} - present
        for right, right_value in second.items():
            if excluded.isdisjoint(right):
                literals = tuple(sorted(present.union(right)))
                result[literals] = result.get(literals, 0) + left_value * right_value
    return {literals: value for literals, value in result.items() if value}


def monomial(factors: Sequence[Sparse], rivals: Rivals) -> Sparse:
    """The product of polynomials of at most one term each, in linear time."""
    present = {literal for factor in factors for literals in factor for literal in literals}
    if not all(factors) or any(rival != one and rival in present for one in present for rival in rivals(one)):
        return {}
    return {tuple(sorted(present)): math.prod(value for factor in factors for value in factor.values())}


def opposite(literal: int) -> Iterable[int]:
    return (literal ^ 1,)


def multiplication_cost(factors: Sequence[Sparse]) -> int:
    """About how many pairs of terms meet when the factors are multiplied out in turn."""
    seen: set[int] = set()
    size, degree, cost = 1, 0, 0
    for factor in factors:
        size *= len(factor)
        cost += size
        if cost > 10**30:
            break
        seen.update(literal for literals in factor for literal in literals)
        degree = min(degree + degree_of(factor), len(seen))
        if size > 1 and degree <= 64:
            size = min(size, sum(math.comb(len(seen), count) for count in range(degree + 1)))
    return cost


def degree_of(polynomial: Sparse) -> int:
    return max(map(len, polynomial), default=0)


def bits_in(polynomial: Sparse) -> set[int]:
    return {literal >> 1 for literals in polynomial for literal in literals}


def span(polynomial: Sparse) -> tuple[Number, Number]:
    """Bounds over all bit patterns, exact for a linear polynomial."""
    least = greatest = polynomial.get((), 0)
    for literals, value in polynomial.items():
        if literals and value < 0:
            least += value
        elif literals:
            greatest += value
    return least, greatest


def in_lowest_terms(polynomial: Sparse) -> tuple[Sparse, Number]:
    """The non-constant terms over their greatest common divisor, and that divisor."""
    values = [value for literals, value in polynomial.items() if literals]
    top, bottom = math.gcd(*(one.numerator for one in values)), math.lcm(*(one.denominator for one in values))
    terms: Sparse = {literals: value * bottom // top for literals, value in polynomial.items() if literals}
    return terms, simplest(Fraction(top or 1, bottom)) if bottom > 1 else top or 1


def with_positive_singles(polynomial: Sparse) -> Sparse:
    """The same polynomial with -c * x written as c * (1 - x) - c."""
    result: Sparse = {(): 0}
    for literals, value in polynomial.items():
        if len(literals) == 1 and value < 0:
            result[()] += value
            literals, value = (literals[0] ^ 1,), -value
        result[literals] = result.get(literals, 0) + value
    return result


def restricted(polynomial: Sparse, literal: int) -> Sparse:
    """The polynomial where this literal is true."""
    result: Sparse = {}
    for literals, value in polynomial.items():
        if literal ^ 1 not in literals:
            rest = tuple(other for other in literals if other != literal)
            result[rest] = result.get(rest, 0) + value
    return result


def value_at(polynomial: Sparse, true_literals: Container[int]) -> Number:
    return sum(
        value for literals, value in polynomial.items() if all(one in true_literals for one in literals)
    )
