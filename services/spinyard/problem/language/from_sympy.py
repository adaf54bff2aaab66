"""A SymPy expression over a problem's variables. Its tree is walked; no text is parsed or run."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, cast

import sympy

from spinyard.errors import InputError, LimitError, quoted
from spinyard.problem.algebra import functions
from spinyard.problem.algebra.expressions import MAX_DEPTH, Slot
from spinyard.problem.declarations import Declarations
from spinyard.problem.language import arithmetic
from spinyard.problem.language.arithmetic import Single
from spinyard.problem.language.data import Collection
from spinyard.problem.language.operators import Operators
from spinyard.problem.numbers import exact

_ELEMENT_NAME = re.compile(r"(.+)\[([0-9]{1,9}(?:, ?[0-9]{1,9})*)\]")
_DOUBLE_BITS = 53
# What one term of a Sum or a Product costs of the limit on work.
_TERM_STEPS = 400


def from_sympy(expression: Any, problem: Declarations) -> Single:
    """Symbols are matched by name. An array's element is `IndexedBase("x")[3]` or `Symbol("x[3]")`."""
    return _Walk(problem).value(expression, {}, 0)


class _Walk:
    def __init__(self, problem: Declarations) -> None:
        self._problem = problem
        self._operators = Operators(problem)

    def value(self, node: Any, indexes: Mapping[Any, int], depth: int) -> Single:
        if depth > MAX_DEPTH:
            raise LimitError(f"the expression nests deeper than the limit of {MAX_DEPTH}")

        def operands(nodes: Sequence[Any] = node.args) -> list[Single]:
            return [self.value(one, indexes, depth + 1) for one in nodes]

        match node:
            case sympy.Symbol():
                return indexes[node] if node in indexes else self._symbol(node.name)
            case sympy.Indexed():
                return self._element(node.base.name, operands(node.indices))
            case sympy.Rational():
                return exact(Fraction(node.p, node.q))
            case sympy.Float():
                return exact(float(node) if node._prec <= _DOUBLE_BITS else str(node))
            case sympy.logic.boolalg.BooleanAtom():
                return bool(node)
            case sympy.Add():
                return arithmetic.added(*operands())
            case sympy.Mul():
                return arithmetic.multiplied(*operands())
            case sympy.Pow():
                base, exponent = operands()
                return arithmetic.power(base, exponent, self._problem.box)
            case sympy.Abs():
                return arithmetic.plain(functions.absolute(*operands()))
            case sympy.Max() | sympy.Min():
                return arithmetic.plain(
                    functions.extreme(operands(), 1 if isinstance(node, sympy.Max) else -1)
                )
            case sympy.Mod():
                return arithmetic.divided("%", *operands())
            case sympy.Poly():
                return operands([node.as_expr()])[0]
            case sympy.Rel():
                return arithmetic.compared([node.rel_op], *self._sides(node.args, indexes, depth))
            case sympy.KroneckerDelta():
                return arithmetic.compared(["=="], *self._sides(node.args[:2], indexes, depth))
            case sympy.And() | sympy.Or():
                return arithmetic.connected(isinstance(node, sympy.Or), *operands())
            case sympy.Not():
                return arithmetic.negation(*operands())
            case sympy.Implies() | sympy.Equivalent() | sympy.Xor() | sympy.ITE():
                return operands([node.to_nnf(simplify=False)])[0]
            case sympy.Piecewise():
                if node.args[-1][1] is not sympy.true:
                    raise InputError("a Piecewise needs a last branch whose condition is True")
                branches = [operands(branch) for branch in reversed(node.args)]
                return reduce(_branched, branches[1:], branches[0][0])
            case sympy.Sum() | sympy.Product():
                return self._ranged(node, node.limits, indexes, depth + 1)
        raise InputError(f"SymPy's {type(node).__name__} is not a polynomial or a condition: {quoted(node)}")

    def _symbol(self, name: str) -> Single:
        if name not in self._problem and (match := _ELEMENT_NAME.fullmatch(name)):
            return self._element(match[1], [int(index) for index in match[2].split(",")])
        return self._element(name, [])

    def _element(self, name: str, indexes: Sequence[Single]) -> Single:
        if name in self._problem.quantities:
            elements = Collection.of(name, self._problem[name])
            return cast(Single, self._operators.indexer.picked(elements, *indexes) if indexes else elements)
        return cast(Single, self._operators.element(self._problem.variable(name), indexes, 1))

    def _sides(self, sides: Sequence[Any], indexes: Mapping[Any, int], depth: int) -> list[Single]:
        """A symbol that names no variable is a level, when the other side has levels."""
        unknown = [isinstance(one, sympy.Symbol) and not self._knows(one, indexes) for one in sides]
        if sum(unknown) == 1:
            other = self.value(sides[unknown.index(False)], indexes, depth + 1)
            if isinstance(other, Slot) and other.variable.levels:
                return [other, sides[unknown.index(True)].name]
        return [self.value(side, indexes, depth + 1) for side in sides]

    def _knows(self, symbol: Any, indexes: Mapping[Any, int]) -> bool:
        return (
            symbol in indexes
            or symbol.name in self._problem
            or symbol.name in self._problem.quantities
            or bool(_ELEMENT_NAME.fullmatch(symbol.name))
        )

    def _ranged(self, node: Any, limits: Sequence[Any], indexes: Mapping[Any, int], depth: int) -> Single:
        if not limits:
            return self.value(node.function, indexes, depth)
        index, *ends = limits[-1]
        first, last = (self.value(end, indexes, depth) for end in ends)
        if not isinstance(first, int) or not isinstance(last, int) or last < first - 1:
            raise InputError(f"the limits of {quoted(index)} must be whole numbers that rise")
        self._operators.charge((last - first + 1) * _TERM_STEPS)
        terms = (
            self._ranged(node, limits[:-1], {**indexes, index: one}, depth) for one in range(first, last + 1)
        )
        return (arithmetic.added if isinstance(node, sympy.Sum) else arithmetic.multiplied)(*terms)


def _branched(otherwise: Single, branch: Sequence[Single]) -> Single:
    value, condition = branch[0], arithmetic.condition(branch[1])
    return arithmetic.added(
        arithmetic.multiplied(condition, value),
        arithmetic.multiplied(arithmetic.negation(condition), otherwise),
    )
