"""Columns and rows, with exact coefficients, that mean the same as a problem."""

from collections.abc import Iterable
from fractions import Fraction
from functools import reduce
from typing import TypeAlias

from spinyard.problem.algebra.evaluation import Evaluator
from spinyard.problem.algebra.expressions import (
    All,
    AnyOf,
    Condition,
    Constant,
    Expression,
    Not,
    Product,
    Slot,
    Within,
    as_condition,
)
from spinyard.problem.algebra.packed import Terms
from spinyard.problem.algebra.piecewise import Absolute, Choice, Extreme, Named, quantities_in
from spinyard.problem.algebra.structure import slots_in, spacing, summands
from spinyard.problem.declarations import Assignment
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number

# The coefficient of each column, and under ONE the constant.
Form: TypeAlias = dict[int, Number]
ONE = -1

# How far a continuous value keeps from a limit that it must not touch.
_STRICT_GAP = Fraction(1, 10**5)


class NotLinear(Exception):
    pass


def combined(parts: Iterable[tuple[Number, Form]]) -> Form:
    form: Form = {}
    for factor, part in parts:
        for column, weight in part.items():
            form[column] = form.get(column, 0) + factor * weight
    return {column: weight for column, weight in form.items() if weight}


def _is_constant(form: Form) -> bool:
    return len(form) <= (ONE in form)


class LinearProgram:
    """Minimise `cost`, with each of `rows` at least 0. With `fixed`, only continuous slots are columns.

    Comparisons of continuous values may be missed by `room`. Raises `NotLinear`.
    """

    def __init__(
        self, problem: Problem, cost: Expression, fixed: Assignment | None, room: Number = 0
    ) -> None:
        self._problem, self._fixed, self._room = problem, fixed, room
        self._evaluator = None if fixed is None else Evaluator(fixed[None, :])
        self._forms: dict[Expression, Form] = {}
        self.ends: list[tuple[Number, Number]] = []
        self.is_integer: list[bool] = []
        self.rows: list[Form] = []
        # By slot. A continuous variable's column holds its value, and any other the slot's content.
        self.columns = {
            slot: self._column(one.origin, one.end, is_integer=False)
            for slot, one in problem.continuous_slots.items()
        }
        self._continuous = set(self.columns)
        self.cost = self._form(self._with_quantities(cost))
        for one in problem.hard_constraints:
            if fixed is None or not self._continuous.isdisjoint(slots_in(one.condition)):
                self._require(self._with_quantities(one.condition), {ONE: 1})

    def _with_quantities(self, root: Expression) -> Expression:
        for one in quantities_in(root, self._forms):
            self._forms[one] = self._form(one.definition)
        return root

    def _column(self, lower: Number = 0, upper: Number = 1, is_integer: bool = True) -> int:
        self.ends.append((lower, upper))
        self.is_integer.append(is_integer)
        return len(self.ends) - 1

    def _span(self, form: Form) -> tuple[Number, Number]:
        ends = [sorted(w * end for end in ((1, 1) if at == ONE else self.ends[at])) for at, w in form.items()]
        return sum(one[0] for one in ends), sum(one[1] for one in ends)

    def _is_discrete(self, form: Form) -> bool:
        return all(column == ONE or self.is_integer[column] for column in form)

    def _slot(self, slot: int) -> Form:
        if self._fixed is not None and slot not in self._continuous:
            return {ONE: int(self._fixed[slot])}
        variable = self._problem.slot(slot).variable
        if slot in self._continuous:
            per_unit = Fraction(1) / variable.step
            return {self.columns[slot]: per_unit, ONE: -per_unit * variable.origin}
        if variable.indexes_tables or variable.stride > 1:
            raise NotLinear
        if slot not in self.columns:
            self.columns[slot] = self._column(variable.lower, variable.upper)
        return {self.columns[slot]: 1}

    def _form(self, expression: Expression) -> Form:
        parts = []
        for factor, node in summands(expression):
            if node not in self._forms:
                self._forms[node] = self._built(node)
            parts.append((factor, self._forms[node]))
        return combined(parts)

    def _built(self, node: Expression) -> Form:
        if isinstance(node, Constant | Slot):
            return self._slot(node.index) if isinstance(node, Slot) else {ONE: node.value}
        if isinstance(node, Terms):
            return combined(
                (weight, reduce(self._product, map(self._literal, literals), {ONE: 1}))
                for rows, weights in node.by_degree
                for literals, weight in zip(rows.tolist(), weights.tolist(), strict=True)
            )
        if self._evaluator and self._continuous.isdisjoint(slots_in(node)):
            return {ONE: self._evaluator.value(node).at(0)}
        match node:
            case Named():
                return self._form(node.definition)
            case Product():
                return reduce(self._product, map(self._form, node.operands))
            case Absolute():
                return self._greatest([self._form(node.operand), self._form(-node.operand)])
            case Extreme():
                return combined(
                    [(node.sign, self._greatest([self._form(node.sign * one) for one in node.operands]))]
                )
            case Choice() if _is_constant(index := self._form(node.index)):
                return self._form(node.options[int(index.get(ONE, 0)) - node.first])
            case Condition():
                bit = self._column()
                self._require(node, {bit: 1})
                self._require(Not(node), {ONE: 1, bit: -1})
                return {bit: 1}
        raise NotLinear

    def _literal(self, literal: int) -> Form:
        form = self._slot(literal >> 1)
        return combined([(1, {ONE: 1}), (-1, form)]) if literal & 1 else form

    def _product(self, left: Form, right: Form) -> Form:
        for one, other in (left, right), (right, left):
            if _is_constant(one):
                return combined([(one.get(ONE, 0), other)])
        for bit, other in (left, right), (right, left):
            is_whole = self._is_discrete(bit) and all(weight.denominator == 1 for weight in bit.values())
            if is_whole and self._span(bit) == (0, 1):
                product: Form = {
                    self._column(min(self._span(other)[0], 0), max(self._span(other)[1], 0), False): 1
                }
                for sign in 1, -1:
                    self._at_least(combined([(sign, product), (-sign, other)]), 0, bit)
                    self._at_least(combined([(sign, product)]), 0, combined([(1, {ONE: 1}), (-1, bit)]))
                return product
        raise NotLinear

    def _greatest(self, forms: list[Form]) -> Form:
        least, most = map(max, zip(*map(self._span, forms), strict=True))
        greatest: Form = {self._column(least, most, is_integer=False): 1}
        for form, gate in zip(forms, self._gates(len(forms), {ONE: 1}), strict=True):
            self.rows.append(combined([(1, greatest), (-1, form)]))
            self._at_least(combined([(1, form), (-1, greatest)]), 0, gate)
        return greatest

    def _gates(self, count: int, gate: Form) -> list[Form]:
        """Bits of which one is set wherever the gate is."""
        gates: list[Form] = [gate] if count == 1 else [{self._column(): 1} for _ in range(count)]
        self.rows.append(combined([(-1, gate), *((1, one) for one in gates)]))
        return gates

    def _at_least(self, form: Form, limit: Number, gate: Form) -> None:
        """Wherever the gate is 1."""
        least, most = self._span(form)
        if most < limit:
            self.rows.append(combined([(-1, gate)]))
        elif least < limit:
            self.rows.append(combined([(1, form), (-least, {ONE: 1}), (least - limit, gate)]))

    def _sides(self, row: Within) -> list[tuple[Form, Number]]:
        form, sides = self._form(row.operand), ((1, row.lower), (-1, row.upper))
        return [(combined([(sign, form)]), sign * end) for sign, end in sides if end is not None]

    def _require(self, condition: Expression, gate: Form) -> None:
        match condition:
            case Within():
                room = 0 if self._continuous.isdisjoint(slots_in(condition)) else self._room
                for form, limit in self._sides(condition):
                    self._at_least(form, limit - room, gate)
            case All():
                for one in condition.operands:
                    self._require(one, gate)
            case AnyOf():
                for one, own in zip(
                    condition.operands, self._gates(len(condition.operands), gate), strict=True
                ):
                    self._require(one, own)
            case Not(operand=Not(operand=inner)):
                self._require(inner, gate)
            case Not(operand=All() | AnyOf() as inner):
                parts = [Not(as_condition(one)) for one in inner.operands]
                self._require(AnyOf(parts) if isinstance(inner, All) else All(parts), gate)
            case Not(operand=Within() as row):
                sides, step = self._sides(row), spacing(row.operand) or 1
                for (form, limit), own in zip(sides, self._gates(len(sides), gate), strict=True):
                    beyond = (-limit // step + 1) * step if self._is_discrete(form) else _STRICT_GAP - limit
                    self._at_least(combined([(-1, form)]), beyond, own)
            case Not():
                self._at_least(combined([(-1, self._form(condition.operand))]), 0, gate)
            case _:
                self._at_least(self._form(condition), 1, gate)
