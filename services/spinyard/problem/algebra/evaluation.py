"""Exact values of expressions, at many assignments at once."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.algebra.expressions import (
    All,
    AnyOf,
    Condition,
    Constant,
    Expression,
    Not,
    Power,
    Product,
    Slot,
    Sum,
    Within,
)
from spinyard.problem.algebra.packed import TableTerms, Terms
from spinyard.problem.algebra.piecewise import (
    Absolute,
    Choice,
    Extreme,
    Named,
    Piecewise,
    Reciprocal,
    quantities_in,
)
from spinyard.problem.numbers import INT64_ROOM, Integers, Rationals, holding, magnitude, scaled, summable

# Terms times assignments in one step, which keeps the temporaries in cache.
_BLOCK_CELLS = 1 << 17


class Evaluator:
    """Evaluates expressions at the rows of a matrix of assignments, giving one value for each row."""

    def __init__(self, assignments: NDArray[np.int64]) -> None:
        self._count = len(assignments)
        self._slots = np.ascontiguousarray(assignments.T, dtype=np.int64)
        self._literals: NDArray[np.int64] | None = None
        self._quantities: dict[Expression, Rationals] = {}

    def value(self, node: Expression) -> Rationals:
        match node:
            case Slot():
                return Rationals(self._slots[node.index])
            case Constant():
                numerator = node.value.numerator
                kind = np.int64 if abs(numerator) < INT64_ROOM else object
                return Rationals(np.full(self._count, numerator, dtype=kind), node.denominator)
            case Sum():
                return reduce(Rationals.__add__, map(self.value, node.operands or (Constant(0),)))
            case Product():
                return reduce(Rationals.__mul__, map(self.value, node.operands or (Constant(1),)))
            case Power():
                base = self.value(node.base)
                wide = holding(base.numerators, magnitude(base.numerators) ** max(node.exponent, 1))
                return Rationals(wide**node.exponent, base.denominator**node.exponent)
            case Terms():
                return self._terms(node)
            case TableTerms():
                return self._table_terms(node)
            case Named():
                for one in quantities_in(node, self._quantities):
                    # Otherwise a common denominator could grow with every link of a chain.
                    value = self.value(one.definition)
                    scale = Fraction(one.denominator, value.denominator)
                    whole = scaled(value.numerators, scale.numerator) // scale.denominator
                    self._quantities[one] = Rationals(holding(whole, magnitude(whole)), one.denominator)
                return self._quantities[node]
            case Piecewise():
                return self._piecewise(node)
        return Rationals(self.holds(node).astype(np.int64))

    def _piecewise(self, node: Piecewise) -> Rationals:
        first, *others = values = list(map(self.value, node.operands))
        if isinstance(node, Absolute):
            return Rationals(abs(first.numerators), first.denominator)
        if isinstance(node, Reciprocal):
            distinct, places = np.unique(first.numerators, return_inverse=True)
            inverses = [Fraction(first.denominator, one) if one else 0 for one in distinct.tolist()]
            return Rationals.of_exact(inverses).take(places)
        values = others if isinstance(node, Choice) else values
        denominator = math.lcm(*(one.denominator for one in values))
        rows = np.stack([one.over(denominator) for one in values])
        if isinstance(node, Choice):
            chosen = (first.numerators // first.denominator - node.first).astype(np.int64)
            return Rationals(rows[chosen, np.arange(self._count)], denominator)
        assert isinstance(node, Extreme)
        return Rationals(rows.max(axis=0) if node.sign > 0 else rows.min(axis=0), denominator)

    def holds(self, node: Expression) -> NDArray[np.bool_]:
        truth = np.full(self._count, not isinstance(node, AnyOf))
        match node:
            case Within():
                value = self.value(node.operand)
                if node.lower is not None:
                    truth &= value.numerators >= math.ceil(node.lower * value.denominator)
                if node.upper is not None:
                    truth &= value.numerators <= math.floor(node.upper * value.denominator)
            case Not():
                truth = ~self.holds(node.operand)
            case All():
                for operand in node.operands:
                    truth &= self.holds(operand)
            case AnyOf():
                for operand in node.operands:
                    truth |= self.holds(operand)
            case _:
                raise TypeError(f"{type(node).__name__} is not a condition")
        return truth

    def violation(self, condition: Condition) -> Rationals:
        """0 where the condition holds; else the distance from its range, or 1 where it has none."""
        if not isinstance(condition, Within):
            return Rationals((~self.holds(condition)).astype(np.int64))
        value = self.value(condition.operand)
        distance = self.value(Constant(0))
        for limit, sign in (condition.lower, -1), (condition.upper, 1):
            if limit is not None:
                excess = value.times(sign) + self.value(Constant(-sign * Fraction(limit)))
                distance += Rationals(np.maximum(excess.numerators, 0), excess.denominator)
        return distance

    def _terms(self, node: Terms) -> Rationals:
        if self._literals is None:
            self._largest = max(magnitude(self._slots), magnitude(1 - self._slots), 1)
            both = np.stack((self._slots, 1 - self._slots), axis=1).reshape(2 * len(self._slots), self._count)
            self._literals = both.astype(np.int8) if self._largest == 1 else both
        literals = self._literals
        result = self.value(Constant(0))
        for rows, coefficients in node.by_degree:
            bound = self._largest ** rows.shape[1]

            def products(block: slice, rows: NDArray[np.int64] = rows, bound: int = bound) -> Integers:
                factors = literals[rows[block]]
                factors = holding(factors, bound) if bound > 1 else factors
                return factors.prod(axis=1, dtype=factors.dtype)

            result += self._weighted(coefficients, products, bound)
        return result

    def _table_terms(self, node: TableTerms) -> Rationals:
        entries = node.table.entries

        def lookups(block: slice) -> Integers:
            return entries.numerators[tuple(self._slots[axis[block]] for axis in node.slots.T)]

        weighted = self._weighted(node.weights, lookups, node.table.largest_numerator)
        return Rationals(weighted.numerators, node.denominator)

    def _weighted(self, weights: Rationals, values: Callable[[slice], Integers], bound: int) -> Rationals:
        """The sum of weight * value over terms, taken in blocks; no value exceeds `bound`."""
        numerators = summable(weights.numerators, len(weights) * max(bound, 1))
        if bound >= INT64_ROOM:
            numerators = numerators.astype(object)
        result = np.zeros(self._count, dtype=numerators.dtype)
        height = max(_BLOCK_CELLS // max(self._count, 1), 1)
        for start in range(0, len(weights), height):
            block = slice(start, start + height)
            result += numerators[block] @ values(block).astype(numerators.dtype, copy=False)
        return Rationals(result, weights.denominator)
