"""A problem: variables, objectives and constraints."""

from __future__ import annotations

import copy
import operator
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spinyard.errors import InputError, located, quoted
from spinyard.problem.algebra import hooks
from spinyard.problem.algebra.arrays import with_axes
from spinyard.problem.algebra.bounds import bounds
from spinyard.problem.algebra.expressions import (
    Condition,
    Constant,
    Expression,
    Not,
    Operand,
    Within,
    add,
    as_condition,
    as_expression,
    multiply,
)
from spinyard.problem.algebra.piecewise import Named, Reciprocal
from spinyard.problem.algebra.structure import spacing
from spinyard.problem.checks import check_expression
from spinyard.problem.declarations import MAX_AXES, Declarations, checked_name, positive
from spinyard.problem.numbers import Number, NumberLike

# Of the problem file and of the message alike.
FORMAT_VERSION = 2


@dataclass(frozen=True, eq=False)
class Objective:
    expression: Expression
    maximize: bool = False

    @property
    def sign(self) -> int:
        """The factor that makes this something to minimise."""
        return -1 if self.maximize else 1

    @property
    def name(self) -> str:
        """That of the quantity that it is, if it is one."""
        return self.expression.label if isinstance(self.expression, Named) else ""


@dataclass(frozen=True, eq=False)
class Constraint:
    """`weight` is the user's own penalty weight. With a `cost` it is soft: failing costs that much."""

    name: str
    condition: Condition
    weight: Number | None = None
    cost: Number | None = None
    # Where `condition` allows for a tolerance: the condition as its file wrote it.
    written: Condition | None = None
    # It keeps a divisor from 0, and comes with the division, so it is never written out.
    is_implied: bool = False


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
        # How far a row with continuous variables may be missed, in a file whose numbers were rounded.
        self.tolerance: Number = 0
        self._has_piecewise, self._implied_count = False, 0

    @property
    def is_polynomial(self) -> bool:
        """Whether it has only sums, products, tables and conditions, and no named quantity."""
        return not self._has_piecewise and not self.quantities

    def define(self, name: str, value: Any, index: Any = ()) -> Any:
        """Name a quantity, which is computed and not searched, and which answers show. Gives it back for use.

        `value` is an expression, or an array, list or map of them. With an `index`, it is one element, so
        later elements can build on earlier ones.
        """
        key = tuple(
            one if isinstance(one, str) else operator.index(one)
            for one in (index if isinstance(index, tuple) else (index,))
        )
        if isinstance(value, Mapping):
            return {label: self.define(name, one, (*key, label)) for label, one in value.items()}
        if isinstance(value, Iterable) and not isinstance(value, str):
            axes = getattr(value, "axes", ()) if isinstance(value, np.ndarray) else ()
            array: Any = value
            rows = [array[label] for label in axes[0]] if axes and axes[0] else list(value)
            labels = axes[0] if axes and axes[0] else range(len(rows))
            parts = [self.define(name, one, (*key, label)) for label, one in zip(labels, rows, strict=True)]
            return with_axes(np.array(parts, dtype=object), axes) if isinstance(value, np.ndarray) else parts
        with located(f"quantity {quoted(name)}"):
            elements = self.quantities.get(name, {})
            if not checked_name(name) or name in self or key in elements:
                raise InputError("it is defined twice" if name else "a name is text, and not empty")
            if len(key) > MAX_AXES or len(key) != len(next(iter(elements), key)):
                raise InputError(f"all its elements take the same number of indexes, up to {MAX_AXES}")
            checked_name("".join(map(str, key)))
            definition = self._goal(value)
            elements[key] = Named(name, key, definition, bounds(definition, *self.box), spacing(definition))
        self.quantities[name] = elements
        return elements[key]

    def _checked(self, expression: Expression) -> None:
        for node in check_expression(expression, self):
            self._has_piecewise = True
            if isinstance(node, Reciprocal) and 0 in node.values:
                condition = Not(Within(node.operand, 0, 0))
                self.constraints.append(Constraint("a divisor is not 0", condition, is_implied=True))
                self._implied_count += 1

    def _require(self, condition: Condition, name: str) -> None:
        self.subject_to(condition, name)

    def minimize(self, expression: Operand) -> None:
        """Make this the only objective."""
        self.objectives = [Objective(self._goal(expression))]

    def maximize(self, expression: Operand) -> None:
        """Make this the only objective."""
        self.objectives = [Objective(self._goal(expression), maximize=True)]

    def add_objective(
        self, *, minimize: Operand | None = None, maximize: Operand | None = None, name: str = ""
    ) -> None:
        """Add one of several objectives; solving then gives the Pareto front. Answers show its `name`."""
        if (minimize is None) == (maximize is None):
            raise InputError("give exactly one of minimize and maximize")
        stated = maximize if minimize is None else minimize
        self.add_goal(
            self.define(name, as_expression(self._native(stated))) if name else stated, minimize is None
        )

    def add_goal(self, expression: object, maximize: bool) -> None:
        """`add_objective`, for a sense that is a value."""
        self.objectives.append(Objective(self._goal(expression), maximize))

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
        name = checked_name(name) if name else f"constraint {len(self.constraints) + 1 - self._implied_count}"
        with located(quoted(name)):
            if weight is not None and cost is not None:
                raise InputError("a constraint takes a weight or a cost, not both")
            statement = as_condition(self._native(condition))
            self._checked(statement)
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
        self._checked(goal)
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

    def bare(self) -> Problem:
        """A problem with the same variables, and nothing else yet."""
        other = self.copy()
        other.objectives, other.constraints, other.quantities = [], [], {}
        other._has_piecewise, other._implied_count = False, 0
        return other

    def copy(self) -> Problem:
        """A problem over the same variables, which can be changed without touching this one."""
        other = copy.copy(self)
        other.variables, other._by_name = list(self.variables), dict(self._by_name)
        other.objectives, other.constraints = list(self.objectives), list(self.constraints)
        other.quantities = {name: dict(elements) for name, elements in self.quantities.items()}
        return other
