"""A problem: variables, objectives and constraints."""

from __future__ import annotations

import copy
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from spinyard.errors import InputError, located, quoted
from spinyard.problem.algebra import hooks
from spinyard.problem.algebra.expressions import (
    Condition,
    Constant,
    Expression,
    Operand,
    add,
    as_condition,
    as_expression,
    multiply,
)
from spinyard.problem.checks import check_expression
from spinyard.problem.declarations import Declarations, checked_name, positive
from spinyard.problem.numbers import Number, NumberLike


@dataclass(frozen=True, eq=False)
class Objective:
    expression: Expression
    maximize: bool = False

    @property
    def sign(self) -> int:
        """The factor that makes this something to minimise."""
        return -1 if self.maximize else 1


@dataclass(frozen=True, eq=False)
class Constraint:
    """`weight` is the user's own penalty weight. With a `cost` it is soft: failing costs that much."""

    name: str
    condition: Condition
    weight: Number | None = None
    cost: Number | None = None


class Problem(Declarations, hooks.Shown):
    """A combinatorial problem in the user's own variables.

    Each declaring method returns the variable as an expression, or as a NumPy array of expressions
    for a permutation and when given a `shape`.
    """

    def __init__(self, name: str = "") -> None:
        super().__init__()
        self.name = checked_name(name)
        self.objectives: list[Objective] = []
        self.constraints: list[Constraint] = []

    def minimize(self, expression: Operand) -> None:
        """Make this the only objective."""
        self.objectives = [Objective(self._goal(expression))]

    def maximize(self, expression: Operand) -> None:
        """Make this the only objective."""
        self.objectives = [Objective(self._goal(expression), maximize=True)]

    def add_objective(self, *, minimize: Operand | None = None, maximize: Operand | None = None) -> None:
        """Add one of several objectives; solving then gives the Pareto front."""
        if (minimize is None) == (maximize is None):
            raise InputError("give exactly one of minimize and maximize")
        expression = self._goal(maximize if minimize is None else minimize)
        self.objectives.append(Objective(expression, maximize=minimize is None))

    def subject_to(
        self,
        condition: Condition | bool | Iterable[Any],
        name: str = "",
        *,
        weight: NumberLike | None = None,
        cost: NumberLike | None = None,
    ) -> None:
        """Add a constraint. `weight` fixes its penalty weight; `cost` makes it soft, at that price.

        An array or an iterable of conditions gives a constraint for each, with its index after the name.
        """
        if isinstance(condition, Iterable) and not isinstance(condition, str):
            numbered: Any = np.ndenumerate if isinstance(condition, np.ndarray) else enumerate
            for index, one in numbered(condition):
                position = ",".join(map(str, np.ravel(index)))
                self.subject_to(one, name and f"{name}[{position}]", weight=weight, cost=cost)
            return
        name = checked_name(name) if name else f"constraint {len(self.constraints) + 1}"
        with located(quoted(name)):
            if weight is not None and cost is not None:
                raise InputError("a constraint takes a weight or a cost, not both")
            statement = as_condition(self._native(condition))
            check_expression(statement, self)
            self.constraints.append(
                Constraint(
                    name,
                    statement,
                    None if weight is None else positive("weight", weight),
                    None if cost is None else positive("cost", cost),
                )
            )

    def _goal(self, expression: object) -> Expression:
        goal = as_expression(self._native(expression))
        check_expression(goal, self)
        return goal

    def _native(self, value: object) -> object:
        """A SymPy expression over this problem's variables, matched by name; anything else as it is."""
        if "sympy" in sys.modules and isinstance(value, getattr(sys.modules["sympy"], "Basic", ())):
            from spinyard.problem.language.from_sympy import from_sympy

            return from_sympy(value, self)
        return value

    @property
    def objective(self) -> Objective:
        """The first objective, without soft constraints' costs; 0 when there is none."""
        return self.objectives[0] if self.objectives else Objective(Constant(0))

    @property
    def hard_constraints(self) -> list[Constraint]:
        return [constraint for constraint in self.constraints if constraint.cost is None]

    def minimized(self) -> Expression:
        """What a solver minimises: the first objective, negated when maximising, plus soft costs."""
        costs = (multiply(soft.cost, ~soft.condition) for soft in self.constraints if soft.cost is not None)
        return add(multiply(self.objective.sign, self.objective.expression), *costs)

    def copy(self) -> Problem:
        """A problem over the same variables, which can be changed without touching this one."""
        other = copy.copy(self)
        other.variables, other._by_name = list(self.variables), dict(self._by_name)
        other.objectives, other.constraints = list(self.objectives), list(self.constraints)
        return other
