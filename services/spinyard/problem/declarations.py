"""The variables of a problem, and the slots that they fill."""

from __future__ import annotations

import operator
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Rational
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError, LimitError, located, quoted, unknown
from spinyard.problem.algebra.arrays import ExpressionArray
from spinyard.problem.algebra.expressions import (
    Expression,
    Slot,
    add,
    multiply,
)
from spinyard.problem.numbers import Number, NumberLike, digits_of, exact, format_number, require_digits
from spinyard.problem.variables import Kind, Value, Variable

MAX_SLOTS = 5_000_000
MAX_AXES = 8
MAX_BOUND = 10**18

_SURROGATE = re.compile("[\ud800-\udfff]")

Shape: TypeAlias = int | Sequence[int]
# One integer for each slot; a matrix of assignments has one row each.
Assignment: TypeAlias = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Domains:
    """For each slot: it takes lower, lower + stride, ..., upper, and belongs to variable number `owner`."""

    lower: NDArray[np.int64]
    upper: NDArray[np.int64]
    stride: NDArray[np.int64]
    owner: NDArray[np.int64]
    indexes_tables: NDArray[np.bool_]


class Declarations:
    """All that an expression needs to know of the problem that it belongs to."""

    def __init__(self) -> None:
        self.variables: list[Variable] = []
        self.slot_count = 0
        # The most that any slot holds, in size.
        self.largest_bound = 1
        self._by_name: dict[str, Variable] = {}
        self._domains: Domains | None = None

    def binary(self, name: str, shape: Shape = ()) -> Any:
        return self._handle(self.declare(name, Kind.BINARY, 0, 1, shape))

    def spin(self, name: str, shape: Shape = ()) -> Any:
        return self._handle(self.declare(name, Kind.SPIN, -1, 1, shape))

    def integer(self, name: str, lower: NumberLike, upper: NumberLike, shape: Shape = ()) -> Any:
        """An integer from lower to upper, both included."""
        return self._handle(self.declare_integer(name, lower, upper, shape))

    def real(
        self, name: str, lower: NumberLike, upper: NumberLike, step: NumberLike, shape: Shape = ()
    ) -> Any:
        """A variable that takes lower, lower + step, ..., up to upper."""
        return self._handle(self.declare_real(name, lower, upper, step, shape))

    def categorical(self, name: str, levels: Iterable[object], shape: Shape = ()) -> Any:
        return self._handle(self.declare_categorical(name, levels, shape))

    def permutation(self, name: str, elements: int | Iterable[object]) -> Any:
        """An ordering of 0 to n - 1, given n or a list of n labels."""
        return self._handle(self.declare_permutation(name, elements))

    def declare_integer(self, name: str, lower: NumberLike, upper: NumberLike, shape: Shape = ()) -> Variable:
        with located(f"variable {quoted(name)}"):
            least, greatest = _bound(lower), _bound(upper)
            if not isinstance(least, int) or not isinstance(greatest, int):
                raise InputError(f"an integer's bounds are whole numbers, got {lower} and {upper}")
        return self.declare(name, Kind.INTEGER, least, greatest, shape)

    def declare_real(
        self, name: str, lower: NumberLike, upper: NumberLike, step: NumberLike, shape: Shape = ()
    ) -> Variable:
        with located(f"variable {quoted(name)}"):
            origin, end, spacing = _bound(lower), _bound(upper), positive("step", step)
            if end < origin:
                raise InputError(f"the range from {lower} to {upper} is empty")
        steps = int((end - origin) // spacing)
        return self.declare(name, Kind.REAL, 0, steps, shape, origin=origin, step=spacing)

    def declare_categorical(self, name: str, levels: Iterable[object], shape: Shape = ()) -> Variable:
        names = _level_names(name, levels)
        return self.declare(name, Kind.CATEGORICAL, 0, len(names) - 1, shape, levels=names)

    def declare_permutation(self, name: str, elements: int | Iterable[object]) -> Variable:
        labels = _level_names(name, elements) if isinstance(elements, Iterable) else ()
        size = len(labels) if isinstance(elements, Iterable) else elements
        return self.declare(name, Kind.PERMUTATION, 0, size - 1, size, levels=labels)

    def declare(
        self, name: str, kind: Kind, lower: int, upper: int, shape: Shape = (), **details: Any
    ) -> Variable:
        """Add a variable without making expressions for it, which is what bulk readers need."""
        try:
            axes = tuple(map(operator.index, shape if isinstance(shape, Iterable) else (shape,)))
        except TypeError:
            raise InputError(
                f"a size is a whole number, got {quoted(shape)}", f"variable {quoted(name)}"
            ) from None
        variable = Variable(name, kind, self.slot_count, int(lower), int(upper), axes, **details)
        try:
            self._check_declaration(variable)
        except InputError as error:
            raise type(error)(error.cause, f"variable {quoted(name)}") from None
        self.variables.append(variable)
        self._by_name[name] = variable
        self.slot_count += variable.slot_count
        self.largest_bound = max(self.largest_bound, variable.upper, -variable.lower)
        self._domains = None
        return variable

    def _check_declaration(self, variable: Variable) -> None:
        if not checked_name(variable.name):
            raise InputError("a name is text, and not empty")
        checked_name("".join(variable.levels))
        if variable.name in self._by_name:
            raise InputError("it is declared twice")
        if len(variable.shape) > MAX_AXES or min(variable.shape, default=1) < 1:
            raise InputError(f"expected up to {MAX_AXES} sizes of 1 or more, got {quoted(variable.shape)}")
        if variable.lower > variable.upper:
            raise InputError(f"the range from {variable.lower} to {variable.upper} is empty")
        if max(variable.upper, -variable.lower) > MAX_BOUND:
            ends = " to ".join(f"{Decimal(end):.20g}" for end in (variable.lower, variable.upper))
            raise LimitError(f"the range from {ends} is past the limit of ±10^18")
        if variable.kind is Kind.REAL:
            for number in variable.origin, variable.step, variable.origin + variable.upper * variable.step:
                _short("grid", number)
        if (count := self.slot_count + variable.slot_count) > MAX_SLOTS:
            raise LimitError(f"it brings the problem to {count:,} variables; the limit is {MAX_SLOTS:,}")

    def variable(self, name: str) -> Variable:
        if name not in self._by_name:
            raise unknown("variable", name, self._by_name)
        return self._by_name[name]

    def owns(self, variable: Variable) -> bool:
        return self._by_name.get(variable.name) is variable

    def __contains__(self, name: str) -> bool:
        return name in self._by_name

    def __getitem__(self, name: str) -> Any:
        """A declared variable, as its declaring method returned it."""
        return self._handle(self.variable(name))

    def _handle(self, variable: Variable) -> Any:
        if not variable.shape:
            return element(variable, variable.first_slot)
        elements = (element(variable, slot) for slot in variable.slots)
        array = np.fromiter(elements, dtype=object, count=variable.slot_count)
        return array.reshape(variable.shape).view(ExpressionArray)

    @property
    def domains(self) -> Domains:
        if self._domains is None:
            rows = [(one.lower, one.upper, one.stride, one.indexes_tables) for one in self.variables]
            counts = np.array([one.slot_count for one in self.variables], dtype=np.int64)
            owner = np.repeat(np.arange(len(rows)), counts)
            lower, upper, stride, levelled = np.array(rows, dtype=np.int64).reshape(-1, 4)[owner].T.copy()
            self._domains = Domains(lower, upper, stride, owner, levelled.astype(bool))
        return self._domains

    def slot(self, index: int) -> Slot:
        if not 0 <= index < self.slot_count:
            raise InputError(f"slot {index} is outside 0 to {self.slot_count - 1}")
        return Slot(self.variables[self.domains.owner[index]], index)

    def values_of(self, assignment: Assignment) -> dict[str, Value]:
        contents = assignment.tolist()
        return {variable.name: variable.value_in(contents) for variable in self.variables}

    def assignment_of(self, values: Mapping[str, object]) -> Assignment:
        """The slots' contents at a value for every variable."""
        for name in values:
            self.variable(name)
        if missing := [name for name in self._by_name if name not in values]:
            raise InputError(f"no value for variable {quoted(missing[0])} ({len(missing)} missing in all)")
        contents = [one for variable in self.variables for one in variable.contents_of(values[variable.name])]
        return np.array(contents, dtype=np.int64)


def element(variable: Variable, slot: int) -> Expression:
    """One element of a variable as the user means it: a real is its origin plus so many steps."""
    if variable.kind is Kind.REAL:
        return add(multiply(variable.step, Slot(variable, slot)), variable.origin)
    return Slot(variable, slot)


def _bound(value: object) -> Number:
    if value is None or (
        not isinstance(value, Rational) and str(value).lower().strip("+-.") in ("inf", "infinity")
    ):
        raise InputError("it is unbounded; give a finite lower and upper bound")
    return _short("bound", value)


def _short(role: str, value: object) -> Number:
    number = exact(value)
    require_digits(digits_of(number), f"the {role}")
    return number


def checked_name(name: object) -> str:
    """A name that every file and message can hold."""
    if not isinstance(name, str):
        raise InputError(f"a name is text, got {type(name).__name__} {quoted(name)}")
    if not name.isascii() and _SURROGATE.search(name):
        raise InputError(f"{quoted(name)} is not valid Unicode")
    return name


def positive(role: str, value: object) -> Number:
    number = _short(role, value)
    if number <= 0:
        raise InputError(f"the {role} must be positive, got {format_number(number)}")
    return number


def _level_names(name: str, levels: Iterable[object]) -> tuple[str, ...]:
    place = f"variable {quoted(name)}"
    names = tuple(map(str, levels)) if isinstance(levels, Iterable) else ()
    if not names or isinstance(levels, str):
        raise InputError("it needs a list of at least one level", place)
    level, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"the level {quoted(level)} is listed {count} times", place)
    return names
