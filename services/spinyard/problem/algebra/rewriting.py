"""Copies of expressions in which some slots stand for something else."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.algebra.expressions import (
    All,
    AnyOf,
    Expression,
    Not,
    Power,
    Product,
    Slot,
    Sum,
    Within,
    as_condition,
    multiply,
    subtract,
)
from spinyard.problem.algebra.functions import absolute, extreme
from spinyard.problem.algebra.packed import TableTerms, Terms
from spinyard.problem.algebra.piecewise import Absolute, Choice, Extreme, Named, Reciprocal, quantities_in
from spinyard.problem.algebra.sums import total


def rebuilt(node: Expression, operands: list[Expression]) -> Expression:
    """The same operation on other operands."""
    if all(new is old for new, old in zip(operands, node.operands, strict=True)):
        return node
    match node:
        case Sum():
            return total(operands) if not any(_is_level(one) for one in operands) else Sum(operands)
        case Product():
            return (
                Product(operands) if any(_is_level(one) for one in operands) else total([multiply(*operands)])
            )
        case Power():
            return operands[0] ** node.exponent
        case Within():
            return Within(operands[0], node.lower, node.upper)
        case Not():
            return Not(as_condition(operands[0]))
        case All() | AnyOf():
            return type(node)(map(as_condition, operands))
        case Extreme():
            return extreme(operands, node.sign)
        case Absolute():
            return absolute(operands[0])
        case Reciprocal():
            return Reciprocal(operands[0], node.values)
    assert isinstance(node, Choice)
    return Choice(operands[0], operands[1:], node.first)


def _is_level(node: Expression) -> bool:
    """Comparisons of levels do arithmetic on categorical slots, which users may not."""
    return isinstance(node, Slot) and bool(node.variable.levels)


class Substitution:
    """`values` replace their slots. Another slot k becomes `slot(moved[k])`; `name` remakes a quantity."""

    def __init__(
        self,
        values: Mapping[int, Expression],
        moved: NDArray[np.int64],
        slot: Callable[[int], Expression],
        name: Callable[[Named, Expression], Expression],
    ) -> None:
        self._values, self._moved, self._slot, self._name = values, moved, slot, name
        self._quantities: dict[Expression, Expression] = {}

    def __call__(self, node: Expression) -> Expression:
        match node:
            case Slot():
                return self._content(node.index)
            case Named():
                for one in quantities_in(node, self._quantities):
                    self._quantities[one] = self._name(one, self(one.definition))
                return self._quantities[node]
            case Terms():
                return self._terms(node)
            case TableTerms():
                return TableTerms(node.table, self._moved[node.slots], node.weights)
        return rebuilt(node, list(map(self, node.operands)))

    def _content(self, slot: int) -> Expression:
        return self._values[slot] if self._moved[slot] < 0 else self._slot(int(self._moved[slot]))

    def _terms(self, node: Terms) -> Expression:
        parts: list[Expression] = []
        for rows, weights in node.by_degree:
            kept = (self._moved[rows >> 1] >= 0).all(axis=1)
            if kept.any():
                parts.append(
                    Terms.of_rows(2 * self._moved[rows[kept] >> 1] + (rows[kept] & 1), weights.take(kept))
                )
            for row, weight in zip(rows[~kept].tolist(), weights.take(~kept).tolist(), strict=True):
                factors = (
                    subtract(1, self._content(one >> 1)) if one & 1 else self._content(one >> 1)
                    for one in row
                )
                parts.append(multiply(weight, *factors))
        return total(parts)
