"""abs, min, max, division, indexing by variables, and the constraints that many models share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from itertools import combinations
from typing import Any

import numpy as np

from spinyard.errors import InputError, LimitError, quoted
from spinyard.problem.algebra.bounds import Interval, Limits, bounds
from spinyard.problem.algebra.expressions import (
    All,
    AnyOf,
    Condition,
    Constant,
    Expression,
    Slot,
    add,
    as_expression,
    compare,
    walk,
)
from spinyard.problem.algebra.hooks import operations
from spinyard.problem.algebra.labels import Axis, position_of, positions_of
from spinyard.problem.algebra.packed import TableTerms, Terms
from spinyard.problem.algebra.piecewise import Absolute, Choice, Extreme, Reciprocal
from spinyard.problem.algebra.structure import spacing
from spinyard.problem.numbers import format_number, simplest

MAX_DIVISOR_VALUES = 1000
MAX_PAIRED = 1000

Box = tuple[Limits, Limits] | None


def span(expression: Expression, box: Box = None) -> Interval:
    """Its bounds within the box, or else within the domains of the variables that it was built from."""
    if box is not None:
        return bounds(expression, *box)
    nodes = list(walk(expression, known=_Everything()))
    variables = {
        one for node in nodes for one in ((node.variable,) if isinstance(node, Slot) else node.sources)
    }
    size = max((one.slots.stop for one in variables), default=0)
    lower, upper = np.ones(size, dtype=np.int64), np.zeros(size, dtype=np.int64)
    for one in variables:
        lower[one.first_slot : one.slots.stop], upper[one.first_slot : one.slots.stop] = one.lower, one.upper
    for node in nodes:
        slots = (
            node.literals >> 1
            if isinstance(node, Terms)
            else node.slots
            if isinstance(node, TableTerms)
            else None
        )
        if slots is not None and (slots.max(initial=-1) >= size or (lower[slots] > upper[slots]).any()):
            raise InputError("its range is not known here; give it a name with problem.define first")
    return bounds(expression, lower, upper)


class _Everything:
    def __contains__(self, _: object) -> bool:
        return True


def flat(values: Iterable[Any]) -> list[Any]:
    """The arguments of a function that takes either several values or one collection of them."""
    items = list(values)
    if len(items) == 1 and isinstance(items[0], Iterable) and not isinstance(items[0], str):
        only = items[0]
        return list(
            only.flat if isinstance(only, np.ndarray) else only.values() if isinstance(only, dict) else only
        )
    return items


def extreme(values: Iterable[object], sign: int) -> Expression:
    parts = [as_expression(one) for one in values]
    if not parts:
        raise InputError(f"{'max' if sign > 0 else 'min'} needs at least one value")
    parts = [one for part in parts for one in (part.operands if _is_extreme(part, sign) else (part,))]
    rest = [one for one in parts if not isinstance(one, Constant)]
    if constants := [sign * one.value for one in parts if isinstance(one, Constant)]:
        rest.append(Constant(sign * max(constants)))
    return rest[0] if len(rest) == 1 else Extreme(rest, sign)


def _is_extreme(node: Expression, sign: int) -> bool:
    return isinstance(node, Extreme) and node.sign == sign


def maximum(*values: Any) -> Expression:
    """The greatest of some numbers and expressions, or of one collection of them."""
    return extreme(flat(values), 1)


def minimum(*values: Any) -> Expression:
    """The least of some numbers and expressions, or of one collection of them."""
    return extreme(flat(values), -1)


def absolute(value: object) -> Expression:
    node = as_expression(value)
    return Constant(max(node.value, -node.value)) if isinstance(node, Constant) else Absolute(node)


def reciprocal(value: object, box: Box = None) -> Expression:
    node = as_expression(value)
    (least, greatest), step = span(node, box), spacing(node) or 1
    if least == greatest == 0:
        raise InputError("this divides by zero")
    if isinstance(node, Constant):
        return Constant(Fraction(1) / node.value)
    steps = range(-(-least // step), greatest // step + 1)
    if steps.stop - steps.start > MAX_DIVISOR_VALUES:
        raise LimitError(
            f"the divisor takes up to {steps.stop - steps.start:,} values, and the limit is "
            f"{MAX_DIVISOR_VALUES:,}; give it tighter bounds or a coarser step"
        )
    return Reciprocal(node, [simplest(one * step) for one in steps] or [step])


def indexed(
    name: str, index: Expression, length: int, axis: Axis, option: Callable[[int], Any], box: Box = None
) -> Expression:
    """The option at an index that depends on the variables. Levels are matched to the axis's labels."""
    if (cases := index.by_case(lambda one: indexed(name, one, length, axis, option, box))) is not None:
        return cases
    if isinstance(index, Slot) and index.variable.indexes_tables:
        least, greatest = 0, index.variable.upper
        positions = positions_of(name, axis, length, index.variable, index.name)
    else:
        if spacing(index).denominator != 1:
            raise InputError(f"an index of {quoted(name)} must be a whole number")
        least, greatest = (int(end) for end in span(index, box))
        if greatest - least >= length or not (axis or 0 <= least <= greatest < length):
            ends = f"{format_number(least)} to {format_number(greatest)}"
            raise InputError(
                f"an index of {quoted(name)} can run from {ends}, but it has {length} entries, from 0"
            )
        positions = [position_of(name, axis, length, one) for one in range(least, greatest + 1)]
    options = [one if isinstance(one, Expression) else as_expression(one) for one in map(option, positions)]
    return options[0] if least == greatest else Choice(index, options, least)


def _paired(items: Sequence[Any], role: str) -> Iterable[tuple[Any, Any]]:
    if len(items) > MAX_PAIRED:
        raise LimitError(f"{role} takes up to {MAX_PAIRED:,} items, got {len(items):,}")
    return combinations(items, 2)


def all_different(*values: Any) -> Condition:
    """The condition that no two of some values, or of one collection of them, are equal."""
    return All(compare(one, "!=", other) for one, other in _paired(flat(values), "all_different"))


def no_overlap(starts: Iterable[Any], lengths: Iterable[Any]) -> Condition:
    """The condition that of any two intervals, one ends no later than the other starts."""
    firsts, sizes = flat([starts]), flat([lengths])
    if len(firsts) != len(sizes):
        raise InputError(f"no_overlap takes a length for each start, got {len(sizes)} for {len(firsts)}")
    spans = [(start, add(start, size)) for start, size in zip(firsts, sizes, strict=True)]
    pairs = _paired(spans, "no_overlap")
    return All(
        AnyOf((compare(one[1], "<=", other[0]), compare(other[1], "<=", one[0]))) for one, other in pairs
    )


operations.update(abs=absolute, reciprocal=reciprocal, indexed=indexed)
