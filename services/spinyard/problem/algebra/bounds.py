"""Interval bounds on expressions, in the user's own variables."""

import math
from functools import reduce
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.algebra.expressions import (
    All,
    AnyOf,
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
from spinyard.problem.algebra.piecewise import Absolute, Choice, Extreme, Named, Reciprocal
from spinyard.problem.numbers import Integers, Number, Rationals, multiplied, ratio, total

Interval: TypeAlias = tuple[Number, Number]
Limits: TypeAlias = NDArray[np.int64]

# Up to here a Python loop is faster than setting up arrays.
_FEW = 24


def bounds(expression: Expression, lower: Limits, upper: Limits) -> Interval:
    """An interval that holds every value of the expression while each slot is within its limits."""
    match expression:
        case Slot():
            return int(lower[expression.index]), int(upper[expression.index])
        case Constant():
            return expression.value, expression.value
        case Named():
            return expression.span
        case Terms():
            return _terms(expression, lower, upper)
        case TableTerms():
            return _table_terms(expression, lower, upper)
    parts = [bounds(operand, lower, upper) for operand in expression.operands]
    match expression:
        case Sum():
            return _sum(parts)
        case Product():
            return reduce(_times, parts) if parts else (1, 1)
        case Power():
            (least, greatest), exponent = parts[0], expression.exponent
            ends = [least**exponent, greatest**exponent, min(max(least, 0), greatest) ** exponent]
            return min(ends), max(ends)
        case Extreme():
            pick = max if expression.sign > 0 else min
            return pick(least for least, _ in parts), pick(greatest for _, greatest in parts)
        case Absolute():
            return max(parts[0][0], -parts[0][1], 0), max(-parts[0][0], parts[0][1])
        case Reciprocal():
            pairs = zip(expression.values, expression.inverses, strict=True)
            inverses = [inverse for value, inverse in pairs if parts[0][0] <= value <= parts[0][1]] or [0]
            return min(inverses), max(inverses)
        case Choice():
            (least, greatest), options = parts[0], enumerate(parts[1:], expression.first)
            open_ones = [option for index, option in options if least <= index <= greatest] or parts[1:]
            return min(least for least, _ in open_ones), max(greatest for _, greatest in open_ones)
        case Within():
            return _within(expression, *parts[0])
        case Not():
            return 1 - parts[0][1], 1 - parts[0][0]
        case All():
            return int(all(least for least, _ in parts)), int(all(greatest for _, greatest in parts))
        case AnyOf():
            return int(any(least for least, _ in parts)), int(any(greatest for _, greatest in parts))
    raise TypeError(f"no bounds for {type(expression).__name__}")


def _sum(parts: list[Interval]) -> Interval:
    return sum(least for least, _ in parts), sum(greatest for _, greatest in parts)


def _times(first: Interval, second: Interval) -> Interval:
    corners = [one * other for one in first for other in second]
    return min(corners), max(corners)


def _within(condition: Within, least: Number, greatest: Number) -> Interval:
    first = least if condition.lower is None else max(least, condition.lower)
    last = greatest if condition.upper is None else min(greatest, condition.upper)
    grid = condition.operand.denominator
    if math.ceil(first * grid) > math.floor(last * grid):
        return 0, 0
    return int(first == least and last == greatest), 1


def _terms(terms: Terms, lower: Limits, upper: Limits) -> Interval:
    slots, negated = terms.literals >> 1, terms.literals & 1
    lows = np.where(negated, 1 - upper[slots], lower[slots])
    highs = np.where(negated, 1 - lower[slots], upper[slots])
    if len(slots) <= _FEW:
        factors, offsets = list(zip(lows.tolist(), highs.tolist(), strict=True)), terms.offsets.tolist()
        spans = zip(terms.coefficients.tolist(), offsets, offsets[1:], strict=False)
        return _sum([reduce(_times, factors[start:end], (weight, weight)) for weight, start, end in spans])
    parts = []
    # Numbering the literals by position lets `by_degree` lay out their bounds as well.
    for positions, weights in Terms(terms.offsets, np.arange(len(slots)), terms.coefficients).by_degree:
        least = greatest = np.ones(len(positions), dtype=np.int64)
        for column in positions.T:
            corners = [multiplied(one, end[column]) for one in (least, greatest) for end in (lows, highs)]
            least, greatest = reduce(np.minimum, corners), reduce(np.maximum, corners)
        parts.append(_weighted(weights, least, greatest))
    return _sum(parts)


def _weighted(weights: Rationals, least: Integers, greatest: Integers) -> Interval:
    ends = multiplied(weights.numerators, least), multiplied(weights.numerators, greatest)
    low, high = total(np.minimum(*ends)), total(np.maximum(*ends))
    return ratio(low, weights.denominator), ratio(high, weights.denominator)


def _table_terms(terms: TableTerms, lower: Limits, upper: Limits) -> Interval:
    entries = terms.table.entries
    sections = [entries.numerators]
    if 0 < len(terms.slots) <= _FEW:
        windows = (tuple(slice(lower[slot], upper[slot] + 1) for slot in row) for row in terms.slots)
        sections = [entries.numerators[window] for window in windows]
    kind = entries.numerators.dtype
    least = np.array([section.min() for section in sections], dtype=kind)
    greatest = np.array([section.max() for section in sections], dtype=kind)
    weights = Rationals(terms.weights.numerators, terms.denominator)
    return _weighted(weights, least, greatest)
