"""A problem as a model of dwave-optimization, which keeps permutations, tables and functions whole."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError, LimitError, located, quoted
from spinyard.formulation.reals.resolution import resolved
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
    add,
    multiply,
)
from spinyard.problem.algebra.packed import Table, TableTerms, Terms
from spinyard.problem.algebra.piecewise import Absolute, Choice, Extreme, Named, Reciprocal, quantities_in
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number, to_float
from spinyard.problem.solution import Samples
from spinyard.problem.variables import Kind, Variable

# The widest bounds that the library allows an integer.
MAX_INTEGER = 2_000_000_000


@dataclass(frozen=True, eq=False)
class NonlinearModel:
    """`model` is minimised, and has a decision for each variable. That of a spin is 1 where the spin is."""

    problem: Problem
    model: Any

    def samples(self) -> Samples:
        """The model's states."""
        rows = np.zeros((self.model.states.size(), self.problem.slot_count), dtype=np.int64)
        for variable, decision in zip(self.problem.variables, self.model.iter_decisions(), strict=True):
            for number, row in enumerate(rows):
                state = np.rint(decision.state(number))
                row[variable.slots] = 2 * state - 1 if variable.kind is Kind.SPIN else state
        return Samples.of(rows)


def to_nonlinear(problem: Problem) -> NonlinearModel:
    if len(problem.objectives) > 1:
        raise InputError(
            f"a nonlinear model has one objective, and this problem has {len(problem.objectives)}"
        )
    problem = resolved(problem).problem
    converter = _Converter(problem)
    with located("the objective"):
        converter.model.minimize(converter.symbol(problem.minimized()))
    for constraint in problem.hard_constraints:
        with located(quoted(constraint.name)):
            condition = constraint.condition
            for part in condition.operands if isinstance(condition, All) else (condition,):
                converter.model.add_constraint(converter.symbol(part))
    converter.model.lock()
    return NonlinearModel(problem, converter.model)


class _Converter:
    def __init__(self, problem: Problem) -> None:
        import dwave.optimization

        self._library, self.model = dwave.optimization, dwave.optimization.Model()
        self._domains = problem.domains
        self._arrays = [self._declared(variable) for variable in problem.variables]
        self._firsts = np.array([variable.first_slot for variable in problem.variables])
        self._known: dict[Expression | Table | int, Any] = {}
        # In order, so that a long chain of quantities needs no deep recursion.
        for root in (problem.minimized(), *(one.condition for one in problem.hard_constraints)):
            for quantity in quantities_in(root):
                self.symbol(quantity)

    def _declared(self, variable: Variable) -> Any:
        if max(variable.upper, -variable.lower) > MAX_INTEGER:
            place = f"variable {quoted(variable.name)}"
            raise LimitError(f"a nonlinear model's integers stay within ±{MAX_INTEGER:,}", place)
        if variable.kind is Kind.PERMUTATION:
            return self.model.list(variable.slot_count)
        if variable.kind in (Kind.BINARY, Kind.SPIN):
            bits = self.model.binary(variable.slot_count)
            return bits * self._constant(2) - self._constant(1) if variable.kind is Kind.SPIN else bits
        return self.model.integer(variable.slot_count, lower_bound=variable.lower, upper_bound=variable.upper)

    def _constant(self, value: Any) -> Any:
        if not np.isfinite(array := np.asarray(value, dtype=float)).all():
            raise LimitError("a coefficient is too large for the floats that a nonlinear model holds")
        return self.model.constant(array)

    def _once(self, key: Expression | Table | int, build: Callable[[], Any]) -> Any:
        if key not in self._known:
            self._known[key] = build()
        return self._known[key]

    def _slots(self, slots: NDArray[np.int64]) -> Any:
        """Of one variable where that is enough, since an index must be known to stay inside its table."""
        owners = np.unique(self._domains.owner[slots])
        if len(owners) == 1:
            return self._arrays[owners[0]][self._constant(slots - self._firsts[owners[0]])]
        return self._once(-1, lambda: self._library.concatenate(self._arrays))[self._constant(slots)]

    def symbol(self, node: Expression) -> Any:
        return self._once(node.index if isinstance(node, Slot) else node, lambda: self._built(node))

    def _built(self, node: Expression) -> Any:
        library = self._library
        match node:
            case Constant():
                return self._constant(to_float(node.value))
            case Slot():
                return self._arrays[self._domains.owner[node.index]][node.index - node.variable.first_slot]
            case Sum():
                return self._folded(library.add, list(map(self.symbol, node.operands)), 0)
            case Product():
                return self._folded(library.multiply, list(map(self.symbol, node.operands)), 1)
            case Power():
                return self._folded(library.multiply, [self.symbol(node.base)] * node.exponent, 1)
            case All():
                return self._folded(library.minimum, list(map(self.symbol, node.operands)), 1)
            case AnyOf():
                return self._folded(library.maximum, list(map(self.symbol, node.operands)), 0)
            case Not():
                return library.logical_not(self.symbol(node.operand))
            case Terms():
                return self._folded(library.add, [self._terms(*some) for some in node.by_degree], 0)
            case TableTerms():
                return self._lookups(node)
            case Named():
                return self.symbol(node.definition)
            case Extreme():
                pick = library.maximum if node.sign > 0 else library.minimum
                return self._folded(pick, list(map(self.symbol, node.operands)), 0)
            case Absolute():
                return abs(self.symbol(node.operand))
            case Choice():
                return self._by_cases(node.index, enumerate(node.options, node.first))
            case Reciprocal():
                return self._by_cases(node.operand, zip(node.values, node.inverses, strict=True))
        assert isinstance(node, Within)
        return self._within(node)

    def _by_cases(self, key: Expression, cases: Iterable[tuple[Number, Any]]) -> Any:
        return self.symbol(add(*(multiply(Within(key, at, at), value) for at, value in cases)))

    def _folded(self, operation: Callable[..., Any], operands: list[Any], neutral: int) -> Any:
        return operation(*operands) if len(operands) > 1 else (operands or [self._constant(neutral)])[0]

    def _terms(self, literals: NDArray[np.int64], coefficients: Any) -> Any:
        factors = [self._constant(coefficients.floats())]
        for column in literals.T:
            values, negated = self._slots(column >> 1), column & 1
            factors.append(
                values * self._constant(1 - 2 * negated) + self._constant(negated)
                if negated.any()
                else values
            )
        return self._folded(self._library.multiply, factors, 1).sum()

    def _lookups(self, node: TableTerms) -> Any:
        table = self._once(node.table, lambda: self._constant(node.table.entries.floats()))
        kinds, groups = np.unique(self._domains.owner[node.slots], axis=0, return_inverse=True)
        parts = []
        for group in range(len(kinds)):
            own = groups.ravel() == group
            entries = table[tuple(self._slots(axis) for axis in node.slots[own].T)]
            parts.append((entries * self._constant(node.weights.floats()[own])).sum())
        return self._folded(self._library.add, parts, 0)

    def _within(self, node: Within) -> Any:
        """Values lie on a grid, so a limit halfway to the next point makes rounding harmless."""
        value, grid, sides = self.symbol(node.operand), node.operand.denominator, []
        if node.lower is not None:
            sides.append(self._constant((math.ceil(node.lower * grid) * 2 - 1) / (2 * grid)) <= value)
        if node.upper is not None:
            sides.append(value <= self._constant((math.floor(node.upper * grid) * 2 + 1) / (2 * grid)))
        return self._folded(self._library.logical_and, sides, 1)
