"""How a problem's constraints and objectives depend on its continuous variables."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from spinyard.problem.algebra.expressions import Constant, Expression, Slot, Within, as_condition, multiply
from spinyard.problem.algebra.packed import Terms
from spinyard.problem.algebra.piecewise import Named, quantities_in
from spinyard.problem.algebra.structure import conjuncts, slots_in, summands
from spinyard.problem.algebra.sums import total
from spinyard.problem.model import Constraint, Problem
from spinyard.problem.numbers import Number


@dataclass(eq=False)
class Split:
    """An expression as a weighted sum of the values of continuous slots, plus the rest."""

    weights: dict[int, Number] = field(default_factory=dict)
    rest: list[Expression] = field(default_factory=list)


@dataclass(eq=False)
class Row:
    constraint: Constraint
    split: Split
    lower: Number | None
    upper: Number | None


class Rows:
    """`tangled` are the continuous slots that are not only linear terms of hard rows and objectives."""

    def __init__(self, problem: Problem) -> None:
        self.variables = problem.continuous_slots
        self._is_continuous = np.isin(np.arange(problem.slot_count), list(self.variables))
        self._quantities: dict[Expression, Split] = {}
        self.tangled: set[int] = set()
        self.objectives = [self._split(one.sign * one.expression) for one in problem.objectives]
        self.rows: list[Row] = []
        self.others: list[Constraint] = []
        self.rows_of: dict[int, list[Row]] = defaultdict(list)
        for constraint in problem.constraints:
            self._add(constraint)

    def _add(self, constraint: Constraint) -> None:
        if (
            not (reals := slots_in(constraint.condition) & self.variables.keys())
            or constraint.cost is not None
        ):
            self.tangled |= reals
            self.others.append(constraint)
            return
        parts = list(conjuncts(constraint.condition))
        for part in parts:
            own = (
                constraint
                if len(parts) == 1
                else Constraint(constraint.name, as_condition(part), constraint.weight)
            )
            if isinstance(part, Within):
                self.rows.append(row := Row(own, self._split(part.operand), part.lower, part.upper))
                for slot in row.split.weights:
                    self.rows_of[slot].append(row)
            else:
                self.tangled |= slots_in(part) & self.variables.keys()
                self.others.append(own)

    def _split(self, expression: Expression) -> Split:
        for one in quantities_in(expression, self._quantities):
            self._quantities[one] = self._split(one.definition)
        split = Split()

        def add_slot(slot: int, weight: Number) -> None:
            variable = self.variables[slot]
            per_unit = Fraction(weight) / variable.step
            split.weights[slot] = split.weights.get(slot, 0) + per_unit
            split.rest.append(Constant(-per_unit * variable.origin))

        for factor, node in summands(expression):
            if isinstance(node, Slot) and node.index in self.variables:
                add_slot(node.index, factor)
            elif isinstance(node, Named) and (inner := self._quantities[node]).weights:
                for slot, weight in inner.weights.items():
                    split.weights[slot] = split.weights.get(slot, 0) + factor * weight
                split.rest.append(multiply(factor, *inner.rest))
            elif isinstance(node, Terms):
                for literals, weights in node.by_degree:
                    is_real = self._is_continuous[literals >> 1].any(axis=1)
                    is_alone = is_real & (literals.shape[1] == 1) & ~(literals & 1).any(axis=1)
                    self.tangled.update(
                        self.variables.keys() & (literals[is_real & ~is_alone] >> 1).ravel().tolist()
                    )
                    for literal, weight in zip(
                        literals[is_alone].ravel().tolist(), weights.take(is_alone).tolist(), strict=True
                    ):
                        add_slot(literal >> 1, factor * weight)
                    if not is_alone.all():
                        split.rest.append(
                            Terms.of_rows(literals[~is_alone], weights.take(~is_alone).times(factor))
                        )
            else:
                if not isinstance(node, Named):
                    self.tangled |= slots_in(node) & self.variables.keys()
                split.rest.append(multiply(factor, node))
        return Split({slot: weight for slot, weight in split.weights.items() if weight}, [total(split.rest)])
