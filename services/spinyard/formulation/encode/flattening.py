"""A problem without abs, min, max, division or indexing by variables, for solvers that need polynomials.

Each such node becomes a helper variable that hard constraints tie down, so the proof of `safe` covers it as
it covers any constraint. Where a smaller value can only help, a maximum needs only to lie above its operands,
which takes no bits that select one of them.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from spinyard.problem.algebra.bounds import bounds
from spinyard.problem.algebra.evaluation import Evaluator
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
    as_condition,
    multiply,
)
from spinyard.problem.algebra.packed import Table
from spinyard.problem.algebra.piecewise import Absolute, Choice, Extreme, Named, Reciprocal, quantities_in
from spinyard.problem.algebra.rewriting import rebuilt
from spinyard.problem.algebra.structure import conjuncts, spacing, summands
from spinyard.problem.algebra.sums import total
from spinyard.problem.declarations import Assignment, element
from spinyard.problem.language.names import UniqueNames
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number
from spinyard.problem.solution import Samples
from spinyard.problem.variables import Variable

# Which errors in a node's value must be ruled out, since they could pay: one too low, one too high.
_LOW, _HIGH = 1, 2
_BOTH = _LOW | _HIGH
# A quantity past these is a helper too, and is not copied into its users.
_DEEPEST, _LARGEST = 25, 5000


@dataclass(frozen=True, eq=False)
class Flat:
    """The helpers follow the original's own slots. Each is its slot's content, in the original."""

    original: Problem
    problem: Problem
    helpers: list[Expression]

    def extended(self, assignment: Assignment) -> Assignment:
        if not self.helpers:
            return assignment
        evaluator = Evaluator(assignment[None, :])
        return np.array([*assignment.tolist(), *(int(evaluator.value(one).at(0)) for one in self.helpers)])

    def restricted(self, samples: Samples) -> Samples:
        """What a helper holds says nothing about the answer."""
        if not self.helpers:
            return samples
        broken = None if samples.broken is None else samples.broken[:, : len(self.original.variables)]
        return Samples(samples.assignments[:, : self.original.slot_count], samples.counts, broken)


def flattened(problem: Problem) -> Flat:
    return Flat(problem, problem, []) if problem.is_polynomial else _Flattening(problem).flat


def _turned(risks: int, sign: Number = -1) -> int:
    return risks if sign > 0 or risks == _BOTH else risks ^ _BOTH


def _operands(node: Extreme | Absolute) -> tuple[list[Expression], int]:
    return (
        (list(node.operands), node.sign) if isinstance(node, Extreme) else ([node.operand, -node.operand], 1)
    )


def _split(condition: Expression) -> list[Expression]:
    """max(a, b) <= c is a <= c and b <= c."""
    if isinstance(condition, Within) and (condition.lower is None) != (condition.upper is None):
        parts = list(summands(condition.operand))
        for place, (factor, node) in enumerate(parts):
            if (
                isinstance(node, Extreme | Absolute)
                and sum(isinstance(one, Extreme | Absolute) for _, one in parts) == 1
            ):
                operands, sign = _operands(node)
                if (factor * sign > 0) == (condition.lower is None):
                    rest = [multiply(*part) for part in parts[:place] + parts[place + 1 :]]
                    sums = (total([factor * one, *rest]) for one in operands)
                    return [
                        part for one in sums for part in _split(Within(one, condition.lower, condition.upper))
                    ]
    return [condition]


class _Flattening:
    def __init__(self, original: Problem) -> None:
        self._original, self._problem = original, original.bare()
        self._names = UniqueNames(one.name for one in original.variables)
        self._risks: dict[Expression, int] = defaultdict(int)
        self._done: dict[Expression, Expression] = {}
        self._selectors: dict[tuple[object, ...], Slot] = {}
        self.flat = Flat(original, self._problem, [])
        rules = [
            replace(one, condition=as_condition(part))
            for one in original.constraints
            for part in (
                [one.condition] if one.cost else [p for c in conjuncts(one.condition) for p in _split(c)]
            )
        ]
        roots = [(original.objective.expression, _turned(_LOW, original.objective.sign))]
        roots += [(one.condition, _HIGH) for one in rules]
        needed: dict[Named, None] = {}
        for root, risks in roots:
            self._mark(root, risks)
            needed |= dict.fromkeys(quantities_in(root, needed))
        ordered = sorted(needed, key=lambda one: one.serial)
        for named in reversed(ordered):
            self._mark(named.definition, self._risks[named])
        for named in ordered:
            self._done[named] = self._inlined(named)
        sense = self._problem.maximize if original.objective.maximize else self._problem.minimize
        sense(self._flat(original.objective.expression))
        for one in rules:
            condition = as_condition(self._flat(one.condition))
            self._problem.subject_to(condition, one.name, weight=one.weight, cost=one.cost)

    def _mark(self, node: Expression, risks: int) -> None:
        if isinstance(node, Named | Extreme | Absolute):
            self._risks[node] |= risks
        match node:
            case Within(lower=None):
                risks = _turned(risks)
            case Not():
                risks = _turned(risks)
            case Product() | Power():
                spans = [bounds(one, *self._original.box) for one in node.operands]
                signs = [1 if least >= 0 else -1 if greatest <= 0 else 0 for least, greatest in spans]
                for place, operand in enumerate(node.operands):
                    sign = signs[0] > 0 if isinstance(node, Power) else int(np.prod(np.delete(signs, place)))
                    self._mark(operand, _turned(risks, sign) if sign else _BOTH)
                return
            case Within(upper=None) | Sum() | All() | AnyOf() | Extreme():
                pass
            case _:
                risks = _BOTH
        for operand in node.operands:
            self._mark(operand, risks)

    def _flat(self, node: Expression) -> Expression:
        if node in self._done:
            return self._done[node]
        match node:
            case Extreme() | Absolute():
                result = self._extreme(node)
            case Choice():
                values = range(node.first, node.first + len(node.options))
                result = self._cases(node.index, list(values), list(map(self._flat, node.options)))
            case Reciprocal():
                result = self._cases(node.operand, list(node.values), list(map(Constant, node.inverses)))
            case _:
                return rebuilt(node, list(map(self._flat, node.operands)))
        self._done[node] = result
        return result

    def _helper(self, node: Expression, name: str) -> tuple[Expression, str]:
        (least, greatest), step = bounds(node, *self._original.box), spacing(node) or 1
        least = -(-least // step) * step
        variable = self._problem.declare_real(self._names.claim(name), least, max(greatest, least), step)
        self.flat.helpers.append((node - least) * (Fraction(1) / step))
        return element(variable, variable.first_slot), f"the meaning of {variable.name}"

    def _inlined(self, named: Named) -> Expression:
        definition = self._flat(named.definition)
        if definition.depth <= _DEEPEST and definition.size <= _LARGEST:
            return definition
        helper, name = self._helper(named, named.label)
        risks = self._risks[named]
        self._problem.subject_to(
            Within(helper - definition, 0 if risks & _LOW else None, 0 if risks & _HIGH else None), name
        )
        return helper

    def _extreme(self, node: Extreme | Absolute) -> Expression:
        operands, sign = [self._flat(one) for one in node.operands], getattr(node, "sign", 1)
        operands += [-operands[0]] * isinstance(node, Absolute)
        helper, name = self._helper(
            node, "abs" if isinstance(node, Absolute) else "max" if sign > 0 else "min"
        )
        margins, risks = (
            [total([sign * helper, -sign * one]) for one in operands],
            _turned(self._risks[node], sign),
        )
        for margin in margins if risks & _LOW else ():
            self._problem.subject_to(Within(margin, 0, None), name)
        if risks & _HIGH:
            self._problem.subject_to(AnyOf(Within(margin, None, 0) for margin in margins), name)
        return helper

    def _cases(self, index: Expression, values: list[Number], options: list[Expression]) -> Expression:
        selector = self._selector(index, values)
        fixed = [one.value if isinstance(one, Constant) else 0 for one in options]
        others = (
            Within(selector, at, at) * one for at, one in enumerate(options) if not isinstance(one, Constant)
        )
        return total([*([Table(fixed).look_up(selector)] if any(fixed) else []), *others])

    def _selector(self, index: Expression, values: list[Number]) -> Slot:
        """A variable with a level for each of the values, which are evenly spaced."""
        if (
            isinstance(index, Slot)
            and index.variable.indexes_tables
            and len(values) == index.variable.upper + 1
        ):
            return index
        key = index.index if isinstance(index, Slot) else id(index), values[0], values[-1]
        if key not in self._selectors:
            variable: Variable = self._problem.declare_categorical(
                self._names.claim("case"), range(len(values))
            )
            selector = self._selectors[key] = Slot(variable, variable.first_slot)
            step = values[1] - values[0] if len(values) > 1 else 1
            self.flat.helpers.append(Sum((index, Constant(-values[0]))) * (Fraction(1) / step))
            difference = Sum((self._flat(index), Product((Constant(-step), selector))))
            self._problem.subject_to(
                Within(difference, values[0], values[0]), f"the meaning of {variable.name}"
            )
        return self._selectors[key]
