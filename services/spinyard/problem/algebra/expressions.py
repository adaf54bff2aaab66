"""Expression trees, built with Python's operators and never expanded here."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable, Iterator
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from spinyard.errors import InputError, LimitError, quoted
from spinyard.problem.algebra.hooks import Shown, as_expression_array, operations
from spinyard.problem.numbers import (
    Number,
    NumberLike,
    common_denominator,
    digits_of,
    exact,
    require_digits,
    simplest,
)
from spinyard.problem.variables import Kind, Variable

MAX_DEPTH = 100
MAX_NODES = 20_000_000
MAX_EXPONENT = 1000

Operand: TypeAlias = "Expression | NumberLike"


class Expression(Shown):
    """A number that depends on the variables. Comparing two gives a `Condition`."""

    # Kept up as the tree grows, so that a runaway expression is refused before any work on it.
    depth = 1
    size = 1
    digits = 0.0
    # For a packed node made from variables' handles, those variables; slots alone would fit any problem.
    sources: frozenset[Variable] = frozenset()

    # What a named quantity stands for. It is no operand, so a long chain of them is no deep tree.
    definition: Expression | None = None
    # Makes `numpy_number * expression` come here; arrays are handled in `elementwise`.
    __array_priority__ = 100

    @property
    def operands(self) -> tuple[Expression, ...]:
        return ()

    @property
    def denominator(self) -> int:
        """Every value of the expression is a multiple of one over this."""
        return 1

    def _measure(self, depth: int, size: int, digits: float) -> None:
        if depth > MAX_DEPTH:
            raise LimitError(f"the expression nests deeper than the limit of {MAX_DEPTH}")
        if size > MAX_NODES:
            raise LimitError(f"the expression has {size:,} nodes; the limit is {MAX_NODES:,}")
        require_digits(digits, "the expression")
        self.depth, self.size, self.digits = depth, size, digits

    def __add__(self, other: Any) -> Any:
        return elementwise(add, self, other)

    def __radd__(self, other: Any) -> Any:
        return elementwise(add, other, self)

    def __sub__(self, other: Any) -> Any:
        return elementwise(subtract, self, other)

    def __rsub__(self, other: Any) -> Any:
        return elementwise(subtract, other, self)

    def __mul__(self, other: Any) -> Any:
        return elementwise(multiply, self, other)

    def __rmul__(self, other: Any) -> Any:
        return elementwise(multiply, other, self)

    def __neg__(self) -> Expression:
        return multiply(-1, self)

    def __pos__(self) -> Expression:
        return as_expression(self)

    def __truediv__(self, other: Any) -> Any:
        return elementwise(divide, self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return elementwise(divide, other, self)

    def __abs__(self) -> Expression:
        return operations["abs"](self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return operations["ufunc"](ufunc, method, *inputs, **keywords)

    def implies(self, other: object) -> Condition:
        return AnyOf((~as_condition(self), as_condition(other)))

    def iff(self, other: object) -> Condition:
        """The condition that both hold or neither does."""
        return All((self.implies(other), as_condition(other).implies(self)))

    def by_case(self, function: Callable[[Any], Any]) -> Expression | None:
        """For a choice among categorical values, the function of the one that is chosen; else None."""
        return None

    def __pow__(self, other: Operand) -> Expression:
        exponent = as_expression(other)
        if not isinstance(exponent, Constant) or not isinstance(exponent.value, int) or exponent.value < 0:
            raise InputError("an exponent must be a constant whole number, 0 or more")
        power = Power(as_expression(self), exponent.value)
        if isinstance(self, Constant) or exponent.value == 0:
            return Constant(self.value**exponent.value if isinstance(self, Constant) else 1)
        return self if exponent.value == 1 else power

    def __eq__(self, other: Any) -> Condition:  # type: ignore[override]
        return _compared(self, "==", other)

    def __ne__(self, other: Any) -> Condition:  # type: ignore[override]
        return _compared(self, "!=", other)

    def __le__(self, other: Operand) -> Condition:
        return _compared(self, "<=", other)

    def __ge__(self, other: Operand) -> Condition:
        return _compared(self, ">=", other)

    def __lt__(self, other: Operand) -> Condition:
        return _compared(self, "<", other)

    def __gt__(self, other: Operand) -> Condition:
        return _compared(self, ">", other)

    def __and__(self, other: Expression) -> Condition:
        return All((as_condition(self), as_condition(other)))

    def __or__(self, other: Expression) -> Condition:
        return AnyOf((as_condition(self), as_condition(other)))

    __rand__, __ror__ = __and__, __or__

    def __invert__(self) -> Condition:
        return self.operand if isinstance(self, Not) else Not(as_condition(self))

    def between(self, lower: NumberLike, upper: NumberLike) -> Condition:
        """The condition lower <= self <= upper, which Python cannot chain."""
        least, greatest = exact(lower), exact(upper)
        if least > greatest:
            raise InputError(f"the range from {lower} to {upper} is empty")
        return Within(as_expression(self), least, greatest)

    def __bool__(self) -> bool:
        raise InputError(
            "an expression has no truth value before it is solved: "
            "write &, | and ~ for and, or and not, and x.between(a, b) for a <= x <= b"
        )

    __hash__ = object.__hash__


class Constant(Expression):
    def __init__(self, value: Number) -> None:
        self.value = simplest(value)
        if value not in (0, 1, -1):
            self._measure(1, 1, digits_of(value))

    @property
    def denominator(self) -> int:
        return self.value.denominator


class Slot(Expression):
    """The integer in one slot of a variable."""

    def __init__(self, variable: Variable, index: int) -> None:
        self.variable = variable
        self.index = index
        if variable.upper > 1 or variable.lower < -1:
            self.digits = math.log10(max(variable.upper, -variable.lower))

    @property
    def name(self) -> str:
        return self.variable.slot_name(self.index)


class _Chain(Expression):
    """An associative operation. Nested ones flatten on first use, so `sum()` takes linear time."""

    def __init__(self, parts: Iterable[Expression]) -> None:
        self._parts = tuple(parts)
        self._measure(
            max((part.depth + (type(part) is not type(self)) for part in self._parts), default=1),
            1 + sum(part.size for part in self._parts),
            self._digits(),
        )

    def _digits(self) -> float:
        return 0.0

    @cached_property
    def operands(self) -> tuple[Expression, ...]:
        flat: list[Expression] = []
        pending = list(reversed(self._parts))
        while pending:
            part = pending.pop()
            if isinstance(part, _Chain) and type(part) is type(self):
                pending.extend(reversed(part._parts))
            else:
                flat.append(part)
        self._parts = tuple(flat)
        return self._parts


def _reach(expression: Expression) -> float:
    """The digits that a value can have; a sum's own `digits` counts only its largest operand."""
    return expression.digits + (math.log10(expression.size) if isinstance(expression, Sum) else 0)


class Sum(_Chain):
    def _digits(self) -> float:
        return max((part.digits for part in self._parts), default=0.0)

    @cached_property
    def denominator(self) -> int:
        return common_denominator(operand.denominator for operand in self.operands)


class Product(_Chain):
    def _digits(self) -> float:
        return sum(map(_reach, self._parts))

    @cached_property
    def denominator(self) -> int:
        factors = [operand.denominator for operand in self.operands]
        require_digits(sum(map(math.log10, factors)), "the product's denominator")
        return math.prod(factors)


class Power(Expression):
    def __init__(self, base: Expression, exponent: int) -> None:
        if exponent > MAX_EXPONENT:
            raise LimitError(f"the exponent {quoted(exponent)} is past the limit of {MAX_EXPONENT:,}")
        self.base = base
        self.exponent = exponent
        self._measure(base.depth + 1, base.size + 1, _reach(base) * exponent)

    @property
    def operands(self) -> tuple[Expression, ...]:
        return (self.base,)

    @property
    def denominator(self) -> int:
        require_digits(math.log10(self.base.denominator) * self.exponent, "the power's denominator")
        return self.base.denominator**self.exponent


class Condition(Expression):
    """A statement about the variables. In arithmetic it is its Iverson bracket: 1 if true, else 0."""


class Within(Condition):
    """lower <= operand <= upper, where None is no limit. Every comparison comes down to this."""

    def __init__(self, operand: Expression, lower: Number | None, upper: Number | None) -> None:
        self.operand = operand
        self.lower = lower
        self.upper = upper
        for limit in filter(None, (lower, upper)):
            require_digits(digits_of(limit), "the comparison")
        self._measure(operand.depth + 1, operand.size + 1, 0.0)

    @property
    def operands(self) -> tuple[Expression, ...]:
        return (self.operand,)


class All(_Chain, Condition):
    """True when all its operands, which are conditions, are."""


class AnyOf(_Chain, Condition):
    """True when any of its operands, which are conditions, is."""


class Not(Condition):
    def __init__(self, operand: Condition) -> None:
        self.operand = operand
        self._measure(operand.depth + 1, operand.size + 1, 0.0)

    @property
    def operands(self) -> tuple[Expression, ...]:
        return (self.operand,)


def walk(expression: Expression, known: Container[Expression] = ()) -> Iterator[Expression]:
    """Every node, parents first. Each quantity's definition comes once, unless the quantity is `known`."""
    pending, seen = [expression], set()
    while pending:
        node = pending.pop()
        yield node
        if node.definition is None:
            pending.extend(reversed(node.operands))
        elif node not in seen and node not in known:
            seen.add(node)
            pending.append(node.definition)


def as_expression(value: object) -> Expression:
    """A number or an expression, as something to do arithmetic on."""
    if _is_categorical(value):
        assert isinstance(value, Slot)
        raise InputError(
            f"{quoted(value.name)} is categorical and has no numeric value; compare it with a level "
            f"using == or !=, such as {quoted(value.variable.levels[0])}, or look it up in a table"
        )
    if isinstance(value, Expression):
        value.by_case(as_expression)
        return value
    if isinstance(value, str):
        raise InputError(f"{quoted(value)} is text, which can only be compared with a categorical or a label")
    return Constant(exact(value))


def as_condition(value: object) -> Condition:
    """A condition as it is, a Python truth value, or a binary variable read as `== 1`."""
    if isinstance(value, Condition):
        return value
    if isinstance(value, bool | np.bool_):
        return Within(Constant(int(value)), 1, 1)
    if isinstance(value, Slot) and value.variable.kind is Kind.BINARY:
        return Within(value, 1, 1)
    if isinstance(value, Expression) and getattr(value, "is_truth", False):
        return Within(value, 1, 1)
    raise InputError("expected a condition: a comparison with ==, !=, <=, >=, < or >, or and/or/not of those")


def add(*operands: object) -> Expression:
    parts = [as_expression(operand) for operand in operands]
    constant = sum(part.value for part in parts if isinstance(part, Constant))
    rest = [part for part in parts if not isinstance(part, Constant)]
    if constant or not rest:
        rest.append(Constant(constant))
    return rest[0] if len(rest) == 1 else Sum(rest)


def subtract(first: object, second: object) -> Expression:
    return add(first, multiply(-1, second))


def multiply(*operands: object) -> Expression:
    parts = [as_expression(operand) for operand in operands]
    constant = math.prod(part.value for part in parts if isinstance(part, Constant))
    rest = [part for part in parts if not isinstance(part, Constant)]
    if not constant or not rest:
        return Constant(constant)
    if constant != 1:
        rest.insert(0, Constant(constant))
    return rest[0] if len(rest) == 1 else Product(rest)


def divide(dividend: object, divisor: object) -> Expression:
    return multiply(dividend, operations["reciprocal"](divisor))


def elementwise(operation: Callable[..., Any], *operands: Any) -> Any:
    """Apply an operation, element by element when an operand is a NumPy array or a list."""
    if not any(isinstance(operand, (np.ndarray, list)) for operand in operands):
        return operation(*operands)
    return as_expression_array(np.frompyfunc(operation, len(operands), 1)(*map(as_objects, operands)))


def as_objects(operand: Any) -> Any:
    """As an array in which a float32 keeps its own shortest decimal, and no integer becomes a float."""
    if getattr(operand, "dtype", None) == np.float32:
        return np.frompyfunc(exact, 1, 1)(np.asarray(operand).astype(str))
    return np.asarray(operand, dtype=object)


def _compared(left: object, relation: str, right: object) -> Any:
    if isinstance(right, np.ndarray):
        return elementwise(lambda one: compare(left, relation, one), right)
    return compare(left, relation, right)


def compare(left: object, relation: str, right: object) -> Condition:
    """`left relation right`, for a relation among == != <= >= < >."""
    if relation == "!=":
        return Not(compare(left, "==", right))
    if relation == "==":
        for slot, other in (left, right), (right, left):
            if isinstance(slot, Expression):
                cases = slot.by_case(partial(compare, other, "=="))
                if cases is not None:
                    return as_condition(cases)
            if (match := _same_level(slot, other)) is not None:
                return match
    first, second = as_expression(left), as_expression(right)
    if isinstance(first, Constant) and not isinstance(second, Constant):
        return compare(second, relation.translate(str.maketrans("<>", "><")), first)
    operand, limit = (first, second.value) if isinstance(second, Constant) else (first - second, 0)
    if relation in ("<", ">"):
        # Values lie on a grid, so a strict comparison is a closed one at the next grid point.
        grid = operand.denominator
        point = math.ceil(limit * grid) - 1 if relation == "<" else math.floor(limit * grid) + 1
        limit = simplest(Fraction(point, grid))
    return Within(operand, None if "<" in relation else limit, None if ">" in relation else limit)


def _is_categorical(value: object) -> bool:
    return isinstance(value, Slot) and value.variable.kind is Kind.CATEGORICAL


def _same_level(slot: object, other: object) -> Condition | None:
    """The equality of a slot that has named levels with a name or another such slot, if it is one."""
    if not isinstance(slot, Slot) or not slot.variable.levels:
        return None
    if isinstance(other, Slot) and other.variable.levels:
        if other.variable.levels == slot.variable.levels:
            return Within(Sum((slot, Product((Constant(-1), other)))), 0, 0)
        theirs = set(other.variable.levels)
        shared = [level for level in slot.variable.levels if level in theirs]
        return AnyOf(All((slot == level, other == level)) for level in shared)
    name = other.value if isinstance(other, Constant) else other
    if isinstance(name, str) or (_is_categorical(slot) and not isinstance(name, Expression)):
        index = slot.variable.level_index(name)
        return Within(slot, index, index)
    return None
