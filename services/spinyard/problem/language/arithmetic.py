"""What the operators of an expression's text do to single values.

A value is a number, a truth value, the text of a level, or an expression that holds variables.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, TypeAlias

from spinyard.errors import InputError
from spinyard.problem.algebra import functions
from spinyard.problem.algebra.expressions import (
    All,
    AnyOf,
    Condition,
    Constant,
    Expression,
    Slot,
    Within,
    as_condition,
    as_expression,
    compare,
    multiply,
)
from spinyard.problem.algebra.functions import Box
from spinyard.problem.algebra.sums import total
from spinyard.problem.numbers import Number, format_number
from spinyard.problem.variables import Kind

Single: TypeAlias = Number | bool | str | Expression

RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}


def plain(expression: Expression) -> Single:
    return expression.value if isinstance(expression, Constant) else expression


def number(value: Single, role: str) -> Number:
    if isinstance(value, str | Expression):
        raise InputError(f"{role} must be a number that does not depend on the variables")
    return +value


def added(*values: Single) -> Single:
    return plain(total(values))


def multiplied(*values: Single) -> Single:
    coefficient = Constant(1)
    factors = []
    for value in values:
        if isinstance(value, str | Expression):
            factors.append(value)
        else:
            coefficient = Constant(coefficient.value * value)
    return plain(multiply(coefficient, *factors))


def _divisor(value: Single) -> Number:
    divisor = number(value, "a divisor")
    if divisor == 0:
        raise InputError("this divides by zero")
    return divisor


def reciprocal(value: Single, box: Box = None) -> Single:
    return plain(functions.reciprocal(value, box))


def divided(symbol: str, value: Single, divisor: Single) -> Single:
    """The quotient for //, and the remainder for %."""
    return plain(Constant(divmod(number(value, f"each side of {symbol}"), _divisor(divisor))[symbol == "%"]))


def power(base: Single, exponent: Single, box: Box = None) -> Single:
    if isinstance(exponent, int) and exponent < 0:
        base, exponent = reciprocal(base, box), -exponent
    return plain(as_expression(base) ** as_expression(exponent))


def condition(value: Single) -> Single:
    return value if isinstance(value, bool) else as_condition(value)


def negation(value: Single) -> Single:
    return not value if isinstance(value, bool) else ~as_condition(value)


def connected(decisive: bool, *values: Single) -> Single:
    """`or` when `decisive` is true, and `and` when it is false."""
    conditions = [as_condition(value) for value in values if not isinstance(value, bool)]
    if any(value is decisive for value in values):
        return decisive
    if not conditions:
        return not decisive
    return conditions[0] if len(conditions) == 1 else (AnyOf if decisive else All)(conditions)


def implied(*values: Single) -> Single:
    """a -> b -> c means a -> (b -> c)."""
    return connected(True, *map(negation, values[:-1]), values[-1])


def equivalent(*values: Single) -> Single:
    """A chain says that all hold, or none."""
    return connected(False, *(implied(*pair) for both in pairwise(values) for pair in (both, both[::-1])))


def chosen(box: Box, test: Single, yes: Single, no: Single) -> Single:
    return plain(functions.indexed("if", as_condition(test), 2, (), (no, yes).__getitem__, box))


def compared(relations: Sequence[str], *values: Single) -> Single:
    """A chain of comparisons. Two limits on one expression become a single range."""
    links = [_link(*link) for link in zip(values, relations, values[1:], strict=False)]
    match links:
        case [Within() as first, Within() as second] if first.operand is second.operand is values[1]:
            if first.upper is not None:
                first, second = second, first
            if first.upper is None and second.lower is None:
                return _range(first.operand, first.lower, second.upper)
    return connected(False, *links)


def _range(operand: Expression, lower: Number | None, upper: Number | None) -> Condition:
    if lower is not None and upper is not None and lower > upper:
        raise InputError(f"the range from {format_number(lower)} to {format_number(upper)} is empty")
    return Within(operand, lower, upper)


def _link(left: Single, relation: str, right: Single) -> Single:
    sides = (left, right)
    if not any(isinstance(side, Expression) for side in sides):
        texts = sum(isinstance(side, str) for side in sides)
        if texts == 0 or (texts == 2 and relation in ("==", "!=")):
            return bool(RELATIONS[relation](left, right))
    if any(isinstance(side, Slot) and side.variable.kind is Kind.CATEGORICAL for side in sides):
        left, right = (format_number(side) if isinstance(side, Fraction) else side for side in sides)
    return compare(left, relation, right)
