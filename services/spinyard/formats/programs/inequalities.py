"""Exact interval reasoning about polynomial inequalities over integers whose bounds may be infinite."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

from spinyard.formats.programs.program import Polynomial
from spinyard.problem.numbers import Number

# An exact number, or one of the two float infinities.
Extended: TypeAlias = Any


@dataclass
class Box:
    """For each column, its least and greatest whole value."""

    lower: list[Extended]
    upper: list[Extended]

    def end(self, column: int, side: int) -> Extended:
        return (self.upper if side > 0 else self.lower)[column]

    def missing(self) -> list[tuple[int, int]]:
        """The infinite ends, as (column, side), where side is -1 for lower and 1 for upper."""
        columns = range(len(self.lower))
        return [(column, side) for column in columns for side in (-1, 1) if infinite(self.end(column, side))]

    def span(self, coefficient: Number, columns: tuple[int, ...]) -> tuple[Extended, Extended]:
        """Limits on coefficient times the product of the columns."""
        ends = [coefficient, coefficient]
        for column in columns:
            corners = [
                times(end, factor) for end in ends for factor in (self.lower[column], self.upper[column])
            ]
            ends = [min(corners), max(corners)]
        return ends[0], ends[1]


def infinite(value: Extended) -> bool:
    return isinstance(value, float)


def times(first: Extended, second: Extended) -> Extended:
    if not first or not second:
        return 0
    if infinite(first) or infinite(second):
        return math.inf if (first > 0) == (second > 0) else -math.inf
    return first * second


class Inequality:
    """The sum of a x² + b x over `singles` and of `products` of several columns is at most `limit`."""

    def __init__(self, polynomial: Polynomial, sign: int, limit: Number) -> None:
        self.limit = limit
        self.singles: dict[int, tuple[Number, Number]] = {}
        self.products: list[tuple[Number, tuple[int, ...]]] = []
        for literals, unsigned in polynomial.items():
            coefficient, columns = sign * unsigned, tuple(literal >> 1 for literal in literals)
            if not columns:
                self.limit -= coefficient
            elif len(columns) <= 2 and columns[0] == columns[-1]:
                a, b = self.singles.get(columns[0], (0, 0))
                self.singles[columns[0]] = (a, coefficient) if len(columns) == 1 else (coefficient, b)
            else:
                self.products.append((coefficient, columns))
        self.columns = {*self.singles, *(column for _, columns in self.products for column in columns)}

    @property
    def linear(self) -> bool:
        return not self.products and not any(a for a, _ in self.singles.values())

    def value_at(self, point: list[int]) -> Number:
        singles = sum((a * point[column] + b) * point[column] for column, (a, b) in self.singles.items())
        products = (
            value * math.prod(point[column] for column in columns) for value, columns in self.products
        )
        return singles + sum(products)


class Least:
    """A lower limit on sign times the left side of an inequality, with any one single left out."""

    def __init__(self, inequality: Inequality, box: Box, sign: int = 1) -> None:
        self._singles = {
            column: _least(sign * a, sign * b, box.lower[column], box.upper[column])
            for column, (a, b) in inequality.singles.items()
        }
        products = (box.span(sign * coefficient, columns)[0] for coefficient, columns in inequality.products)
        parts = [*self._singles.values(), *products]
        self._infinities = sum(map(infinite, parts))
        self._total = sum(part for part in parts if not infinite(part))

    def without(self, column: int) -> Number | None:
        own = self._singles[column]
        if self._infinities > infinite(own):
            return None
        return self._total if infinite(own) else self._total - own


def _least(a: Number, b: Number, lower: Extended, upper: Extended) -> Extended:
    if not a:
        return times(b, lower if b > 0 else upper)
    points = [lower, upper] if a < 0 else [min(max(round(Fraction(-b) / (2 * a)), lower), upper)]
    return min(-math.inf if infinite(x) else (a * x + b) * x for x in points)


def farthest(a: Number, b: Number, limit: Number, side: int) -> Extended:
    """How far a whole x can go to one side while a x² + b x <= limit."""
    if a < 0 or (not a and b * side <= 0):
        return side * math.inf
    if not a:
        return side * (limit // (side * b))
    centre = Fraction(-b * side) / (2 * a)
    radius = math.isqrt(max(math.ceil(Fraction(limit) / a + centre**2), 0))
    x = math.floor(centre) + radius + 2
    while x > centre and (a * x + b * side) * x > limit:
        x -= 1
    return side * x
