"""Questions about the shape of an expression tree."""

import math
from collections.abc import Iterable, Iterator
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
    as_condition,
    walk,
)
from spinyard.problem.algebra.packed import TableTerms, Terms
from spinyard.problem.algebra.piecewise import Absolute, Choice, Extreme, Named
from spinyard.problem.numbers import Number, ratio

# The coefficient of each slot, and a constant.
Linear: TypeAlias = tuple[dict[int, Number], Number]


def summands(expression: Expression) -> Iterator[tuple[Number, Expression]]:
    """The expression as a sum of factor * node, through nested sums and constant multiples."""
    pending: list[tuple[Number, Expression]] = [(1, expression)]
    while pending:
        factor, node = pending.pop()
        if isinstance(node, Sum):
            pending.extend((factor, operand) for operand in reversed(node.operands))
            continue
        if isinstance(node, Product):
            rest = [operand for operand in node.operands if not isinstance(operand, Constant)]
            if len(rest) <= 1:
                for operand in node.operands:
                    factor *= operand.value if isinstance(operand, Constant) else 1
                pending.append((factor, rest[0] if rest else Constant(1)))
                continue
        yield factor, node


def linear_form(expression: Expression) -> Linear | None:
    """None unless the expression is written as a weighted sum of slots."""
    coefficients: dict[int, Number] = {}
    constant: Number = 0
    for factor, node in summands(expression):
        if isinstance(node, Constant):
            constant += factor * node.value
        elif isinstance(node, Slot):
            coefficients[node.index] = coefficients.get(node.index, 0) + factor
        elif isinstance(node, Terms) and len(node.literals) <= len(node.coefficients):
            offsets, literals = node.offsets.tolist(), node.literals.tolist()
            for weight, start, end in zip(node.coefficients.tolist(), offsets, offsets[1:], strict=False):
                if end - start > 1:
                    return None
                if start == end or literals[start] & 1:
                    constant += factor * weight
                if start < end:
                    slot, signed = literals[start] >> 1, -weight if literals[start] & 1 else weight
                    coefficients[slot] = coefficients.get(slot, 0) + factor * signed
        else:
            return None
    return {slot: weight for slot, weight in coefficients.items() if weight}, constant


def slot_groups(expression: Expression) -> Iterator[int | NDArray[np.int64]]:
    """The slot, or the array of slots, of each leaf."""
    for node in walk(expression):
        if isinstance(node, Slot):
            yield node.index
        elif isinstance(node, Terms):
            yield node.literals >> 1
        elif isinstance(node, TableTerms):
            yield node.slots.ravel()


def slots_in(expression: Expression) -> set[int]:
    groups = (one.tolist() if isinstance(one, np.ndarray) else [one] for one in slot_groups(expression))
    return set().union(*groups)


def conjuncts(condition: Expression) -> Iterator[Expression]:
    """Conditions that all hold exactly when this one does."""
    if isinstance(condition, All):
        parts = list(condition.operands)
    elif isinstance(condition, Not) and isinstance(condition.operand, Not):
        parts = [condition.operand.operand]
    elif isinstance(condition, Not) and isinstance(condition.operand, AnyOf):
        parts = [Not(as_condition(operand)) for operand in condition.operand.operands]
    else:
        yield condition
        return
    for part in parts:
        yield from conjuncts(part)


def common_step(numbers: Iterable[Number]) -> Number:
    """The greatest number of which all are multiples; 0 if all are 0."""
    listed = set(numbers)
    return ratio(math.gcd(*(one.numerator for one in listed)), math.lcm(*(one.denominator for one in listed)))


def spacing(expression: Expression) -> Number:
    """Every value is a multiple of this. It is often coarser than the expression's `denominator` says."""
    return common_step(factor * _own_spacing(node) for factor, node in summands(expression))


def _own_spacing(node: Expression) -> Number:
    match node:
        case Constant():
            return node.value
        case Named():
            return node.spacing
        case Terms():
            return common_step(node.coefficients.tolist())
        case Product():
            return math.prod(map(spacing, node.operands))
        case Power():
            return spacing(node.base) ** node.exponent
        case Extreme() | Absolute():
            return common_step(map(spacing, node.operands))
        case Choice():
            return common_step(map(spacing, node.options))
    return ratio(1, node.denominator)
