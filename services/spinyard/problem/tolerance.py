"""Rows whose numbers a program rounded are judged as that program would judge them."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from spinyard.problem.algebra.expressions import All, AnyOf, Condition, Expression, Within, as_condition
from spinyard.problem.algebra.packed import Terms
from spinyard.problem.algebra.structure import slots_in, spacing
from spinyard.problem.model import Constraint, Problem
from spinyard.problem.numbers import Number, simplest

USUAL_TOLERANCE = Fraction(1, 10**6)

_SIMPLE_DENOMINATOR = 1000


def widened(condition: Expression, tolerance: Number) -> Condition:
    """Each comparison that must hold may be missed by so much."""
    if isinstance(condition, All | AnyOf):
        return type(condition)(widened(one, tolerance) for one in condition.operands)
    if not isinstance(condition, Within):
        return as_condition(condition)
    lower, upper = condition.lower, condition.upper
    return Within(
        condition.operand,
        None if lower is None else lower - tolerance,
        None if upper is None else upper + tolerance,
    )


def tolerant(constraint: Constraint, tolerance: Number) -> Constraint:
    if not tolerance:
        return constraint
    written = constraint.condition if constraint.written is None else constraint.written
    return replace(constraint, condition=widened(constraint.condition, tolerance), written=written)


def allow_for_rounding(problem: Problem, tolerance: Number) -> None:
    """Widen the rows for which that admits more. Those with continuous variables are widened when solved."""
    continuous = problem.continuous_slots.keys()
    problem.tolerance = tolerance if continuous else 0
    for place, one in enumerate(problem.constraints if tolerance else ()):
        if continuous and not continuous.isdisjoint(slots_in(one.condition)):
            continue
        if (condition := _allowing(problem, one.condition, tolerance)) is not one.condition:
            problem.constraints[place] = replace(
                one, condition=as_condition(condition), written=one.condition
            )


def _allowing(problem: Problem, condition: Expression, tolerance: Number) -> Expression:
    if isinstance(condition, All | AnyOf):
        parts = [_allowing(problem, one, tolerance) for one in condition.operands]
        is_same = all(new is old for new, old in zip(parts, condition.operands, strict=True))
        return condition if is_same else type(condition)(map(as_condition, parts))
    if not isinstance(condition, Within):
        return condition
    ends = (condition.lower, condition.upper)
    if condition.operand.denominator == 1 and all(end is None or end.denominator == 1 for end in ends):
        return condition
    step = spacing(condition.operand) or 1
    if (limits := _on_grid(condition, tolerance, step)) == _on_grid(condition, 0, step):
        return condition
    simple = _simplified(problem, condition, tolerance)
    return Within(condition.operand, *limits) if simple is None else simple


def _on_grid(row: Within, room: Number, step: Number) -> tuple[Number | None, Number | None]:
    """The first and the last multiple of the step that the row admits, given so much room."""
    return (
        None if row.lower is None else simplest(-((room - row.lower) // step) * step),
        None if row.upper is None else simplest((row.upper + room) // step * step),
    )


def _simplified(problem: Problem, row: Within, tolerance: Number) -> Within | None:
    """With 1/3 for 0.333333333333, which needs far fewer bits; but only if that admits the same points."""
    if not isinstance(terms := row.operand, Terms):
        return None
    written = terms.coefficients.tolist()
    simple = [simplest(Fraction(one).limit_denominator(_SIMPLE_DENOMINATOR)) for one in written]
    lower, upper = (np.abs(ends[terms.literals >> 1]) for ends in problem.box)
    sizes = np.maximum(np.maximum(lower, upper), 1).astype(object)
    products = (one.prod() for one in np.split(sizes, terms.offsets[1:-1]))
    error = sum(abs(old - new) * size for old, new, size in zip(written, simple, products, strict=True))
    if error > tolerance:
        return None
    operand = Terms(terms.offsets, terms.literals, simple)
    step = spacing(operand) or 1
    limits = _on_grid(row, tolerance + error, step)
    return Within(operand, *limits) if limits == _on_grid(row, tolerance - error, step) else None
