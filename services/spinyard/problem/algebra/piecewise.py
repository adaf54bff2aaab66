"""The nodes that are no polynomials, and named quantities. `functions` builds and checks them."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable, Sequence
from fractions import Fraction
from itertools import count
from typing import Any

from spinyard.problem.algebra.expressions import Condition, Expression, Slot, walk
from spinyard.problem.numbers import Number, common_denominator

_serials = count()


class Piecewise(Expression):
    def __init__(self, operands: Iterable[Expression]) -> None:
        self._operands = parts = tuple(operands)
        digits = max(one.digits + math.log10(one.size) for one in parts)
        self._measure(1 + max(one.depth for one in parts), 1 + sum(one.size for one in parts), digits)
        self._denominator = common_denominator({one.denominator for one in parts})

    @property
    def operands(self) -> tuple[Expression, ...]:
        return self._operands

    @property
    def denominator(self) -> int:
        return self._denominator


class Extreme(Piecewise):
    """The greatest of its operands, or with a `sign` of -1 the least."""

    def __init__(self, operands: Iterable[Expression], sign: int) -> None:
        super().__init__(operands)
        self.sign = sign


class Absolute(Piecewise):
    def __init__(self, operand: Expression) -> None:
        super().__init__((operand,))
        self.operand = operand


class Reciprocal(Piecewise):
    """One over an operand that takes only these `values`. At 0 it is 0, and the answer is infeasible."""

    def __init__(self, operand: Expression, values: Sequence[Number]) -> None:
        super().__init__((operand,))
        self.operand, self.values = operand, values
        self.inverses: list[Number] = [Fraction(1) / one if one else 0 for one in values]
        self._denominator = math.lcm(*(one.denominator for one in self.inverses))
        self._measure(self.depth, self.size, math.log10(self._denominator))


class Choice(Piecewise):
    """The option at a whole index, which runs from `first` and never leaves the options."""

    def __init__(self, index: Expression, options: Sequence[Expression], first: int) -> None:
        super().__init__((index, *options))
        self.index, self.options, self.first = index, tuple(options), first
        self.is_truth = all(isinstance(one, Condition) or _is_bit(one) for one in options)
        self._has_levels = any(_has_levels(one) for one in options)

    def by_case(self, function: Callable[[Any], Any]) -> Expression | None:
        return Choice(self.index, list(map(function, self.options)), self.first) if self._has_levels else None


def _is_bit(node: Expression) -> bool:
    return (
        node.variable.kind.value == "binary" if isinstance(node, Slot) else getattr(node, "is_truth", False)
    )


def _has_levels(node: Expression) -> bool:
    return (
        node.variable.kind.value == "categorical"
        if isinstance(node, Slot)
        else getattr(node, "_has_levels", False)
    )


class Named(Expression):
    """One element of a named quantity. It lies within `span`, and is a multiple of `spacing`."""

    definition: Expression

    def __init__(
        self,
        name: str,
        key: tuple[int | str, ...],
        definition: Expression,
        span: tuple[Number, Number],
        spacing: Number,
    ) -> None:
        self.name, self.key, self.definition, self.span, self.spacing = name, key, definition, span, spacing
        self.is_truth = isinstance(definition, Condition) or _is_bit(definition)
        # Later ones can use only earlier ones.
        self.serial = next(_serials)
        self._denominator = spacing.denominator
        self._measure(1, 1, math.log10(math.ceil(max(span[1], -span[0], 1)) * self._denominator))

    @property
    def denominator(self) -> int:
        return self._denominator

    @property
    def label(self) -> str:
        return self.name + f"[{','.join(map(str, self.key))}]" * bool(self.key)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A definition is unpickled before its user, so the order holds in this process too."""
        vars(self).update(state, serial=next(_serials))


def quantities_in(expression: Expression, known: Container[Expression] = ()) -> list[Named]:
    """Those that it depends on and that are not `known`, each after all that it uses."""
    found = {node for node in walk(expression, known) if isinstance(node, Named) and node not in known}
    return sorted(found, key=lambda node: node.serial)
