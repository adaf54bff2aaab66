"""The variables of a problem, and the slots that they fill."""

from __future__ import annotations

import math
import operator
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial
from numbers import Rational
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError, LimitError, located, quoted, unknown
from spinyard.problem.algebra.arrays import with_axes
from spinyard.problem.algebra.evaluation import Evaluator
from spinyard.problem.algebra.expressions import (
    Condition,
    Expression,
    Slot,
    add,
    multiply,
)
from spinyard.problem.algebra.labels import Axis, axis_of, matched
from spinyard.problem.algebra.packed import Table
from spinyard.problem.algebra.piecewise import Named
from spinyard.problem.algebra.structure import common_step
from spinyard.problem.numbers import (
    Number,
    NumberLike,
    Rationals,
    digits_of,
    exact,
    format_number,
    require_digits,
    simplest,
)
from spinyard.problem.variables import Grid, Kind, Value, Variable

MAX_SLOTS = 5_000_000
MAX_AXES = 8
MAX_BOUND = 10**18

_SURROGATE = re.compile("[\ud800-\udfff]")

# A size or several. In place of a size, the names of an axis's items.
Shape: TypeAlias = int | Sequence[Any]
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
        # By name and then by key, the elements of each named quantity.
        self.quantities: dict[str, dict[tuple[int | str, ...], Named]] = {}
        self._domains: Domains | None = None

    def binary(self, name: str, shape: Shape = ()) -> Any:
        return self._handle(self.declare(name, Kind.BINARY, 0, 1, shape))

    def spin(self, name: str, shape: Shape = ()) -> Any:
        return self._handle(self.declare(name, Kind.SPIN, -1, 1, shape))

    def integer(self, name: str, lower: Any, upper: Any, shape: Shape = ()) -> Any:
        """An integer from lower to upper, both included. An array's bounds may differ by element."""
        return self._handle(self.declare_integer(name, lower, upper, shape))

    def real(
        self, name: str, lower: Any, upper: Any, step: NumberLike | None = None, shape: Shape = ()
    ) -> Any:
        """A variable that takes lower, lower + step, ..., up to upper; with no step, any value between."""
        return self._handle(self.declare_real(name, lower, upper, step, shape))

    def categorical(self, name: str, levels: Iterable[object], shape: Shape = ()) -> Any:
        return self._handle(self.declare_categorical(name, levels, shape))

    def permutation(self, name: str, elements: int | Iterable[object]) -> Any:
        """An ordering of 0 to n - 1, given n or a list of n labels."""
        return self._handle(self.declare_permutation(name, elements))

    def declare_integer(self, name: str, lower: Any, upper: Any, shape: Shape = ()) -> Variable:
        if _is_many(lower) or _is_many(upper):
            return self._declare_bounded(name, lower, upper, shape, self.declare_integer)
        with located(f"variable {quoted(name)}"):
            least, greatest = _bound(lower), _bound(upper)
            if not isinstance(least, int) or not isinstance(greatest, int):
                raise InputError(f"an integer's bounds are whole numbers, got {lower} and {upper}")
        return self.declare(name, Kind.INTEGER, least, greatest, shape)

    def declare_real(
        self,
        name: str,
        lower: Any,
        upper: Any,
        step: NumberLike | None,
        shape: Shape = (),
        assumed: bool = False,
    ) -> Variable:
        if _is_many(lower) or _is_many(upper):
            return self._declare_bounded(name, lower, upper, shape, partial(self.declare_real, step=step))
        with located(f"variable {quoted(name)}"):
            origin, end = _bound(lower), _bound(upper)
            spacing = unit_for(origin, end) if step is None else positive("step", step)
            if end < origin:
                raise InputError(f"the range from {lower} to {upper} is empty")
        grid = Grid.NONE if step is None else Grid.ASSUMED if assumed else Grid.DECLARED
        steps = int((end - origin) // spacing)
        return self.declare(name, Kind.REAL, 0, steps, shape, origin=origin, step=spacing, grid=grid)

    def _declare_bounded(self, name: str, lower: Any, upper: Any, shape: Shape, declare: Any) -> Variable:
        """Over the widest range, with a constraint for each element that has a narrower one."""
        with located(f"variable {quoted(name)}"):
            tables = [
                one if isinstance(one, Table) else Table(one, "the bounds")
                for one in (lower, upper)
                if _is_many(one)
            ]
            if isinstance(shape, tuple | list) and not shape:
                shape = [axis or size for axis, size in zip(tables[0].axes, tables[0].shape, strict=True)]
            sizes, axes = _sizes_and_axes(shape)
            ends = [_for_each(one, sizes, axes) for one in (lower, upper)]
        variable: Variable = declare(name, min(ends[0]), max(ends[1]), shape=shape)
        whole = min(ends[0]), max(ends[1])
        for slot, least, greatest in zip(variable.slots, *ends, strict=True):
            if least > greatest:
                span = f"{format_number(least)} to {format_number(greatest)}"
                raise InputError(
                    f"the range from {span} is empty", f"variable {quoted(variable.slot_name(slot))}"
                )
            if (least, greatest) != whole:
                self._require(
                    element(variable, slot).between(least, greatest), f"bounds of {variable.slot_name(slot)}"
                )
        return variable

    def _require(self, condition: Condition, name: str) -> None:
        raise NotImplementedError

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
        with located(f"variable {quoted(name)}") if type(shape) is not tuple or shape else nullcontext():
            sizes, axes = _sizes_and_axes(shape)
        details |= {"axes": axes} if any(axes) else {}
        variable = Variable(name, kind, self.slot_count, int(lower), int(upper), sizes, **details)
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
        checked_name("".join(label for axis in variable.axes for label in axis))
        if variable.name in self._by_name or variable.name in self.quantities:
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
        """A declared variable, as its declaring method returned it; or a quantity's elements."""
        if name in self.quantities:
            return nested(self.quantities[name])
        return self._handle(self.variable(name))

    def _handle(self, variable: Variable) -> Any:
        if not variable.shape:
            return element(variable, variable.first_slot)
        elements = (element(variable, slot) for slot in variable.slots)
        array = np.fromiter(elements, dtype=object, count=variable.slot_count)
        return with_axes(array.reshape(variable.shape), variable.axes)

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

    @property
    def continuous_slots(self) -> dict[int, Variable]:
        """Each slot of a real without a step, with its variable."""
        return {slot: one for one in self.variables if one.grid is Grid.NONE for slot in one.slots}

    @property
    def box(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        return self.domains.lower, self.domains.upper

    def values_of(self, assignment: Assignment) -> dict[str, Value]:
        """Of the variables, and then of the named quantities."""
        contents = assignment.tolist()
        values = {one.name: one.value_in(contents) for one in self.variables if one.part_of is None}
        if self.quantities:
            evaluator = Evaluator(assignment[None, :])
            for name, elements in self.quantities.items():
                values[name] = nested(
                    {key: _shown(one, evaluator.value(one).at(0)) for key, one in elements.items()}
                )
        return values

    def assignment_of(self, values: Mapping[str, object]) -> Assignment:
        """The slots' contents at a value for every variable. Those given for quantities are passed over."""
        for name in values:
            if name not in self.quantities:
                self.variable(name)
        wholes = {one.part_of[0] if one.part_of else one: None for one in self.variables}
        if missing := [one.name for one in wholes if one.name not in values]:
            raise InputError(f"no value for variable {quoted(missing[0])} ({len(missing)} missing in all)")
        parts = cache(lambda whole: whole.elements_of(values[whole.name]))
        contents = [
            content
            for one in self.variables
            for content in one.contents_of(
                parts(one.part_of[0])[one.part_of[1]] if one.part_of else values[one.name]
            )
        ]
        return np.array(contents, dtype=np.int64)


def _shown(quantity: Named, value: Number) -> Value:
    """One that is just a variable with levels shows its level."""
    source = quantity.definition
    return (
        source.variable.levels[int(value)] if isinstance(source, Slot) and source.variable.levels else value
    )


def nested(elements: Mapping[tuple[int | str, ...], Any]) -> Any:
    """Lists where the keys count from 0, and maps elsewhere."""
    if () in elements:
        return elements[()]
    rows: dict[int | str, dict[tuple[int | str, ...], Any]] = {}
    for key, value in elements.items():
        rows.setdefault(key[0], {})[key[1:]] = value
    if rows.keys() == set(range(len(rows))):
        return [nested(rows[index]) for index in range(len(rows))]
    return {str(index): nested(row) for index, row in rows.items()}


def unit_for(lower: Number, upper: Number) -> Number:
    """The step in which a continuous variable's slot counts: a millionth or less, with both ends on it."""
    width = upper - lower
    steps = min(int(width / Fraction(common_step([width, Fraction(1, 10**6)]))), MAX_BOUND)
    return simplest(Fraction(width, steps)) if steps > 0 else 1


def _is_many(value: Any) -> bool:
    return isinstance(value, Table | Mapping) or (hasattr(value, "__iter__") and np.ndim(value) > 0)


def _for_each(ends: Any, sizes: tuple[int, ...], axes: tuple[Axis, ...]) -> list[Number]:
    """Labels are matched, and the bounds of fewer axes are repeated as NumPy does."""
    if math.prod(sizes) > MAX_SLOTS:
        raise LimitError(f"it has more elements than the limit of {MAX_SLOTS:,}")
    if not _is_many(ends):
        return [_bound(ends)] * math.prod(sizes)
    table = ends if isinstance(ends, Table) else Table(ends, "the bounds")
    numerators = table.entries.numerators
    for place, (given, own) in enumerate(zip(table.axes, axes[-len(table.axes) :], strict=False)):
        if given and own:
            numerators = numerators.take(matched("the bounds' labels", given, "its items", own), place)
    if numerators.shape != sizes[-numerators.ndim :]:
        raise InputError(f"its bounds have the shape {numerators.shape}, and it has {sizes}")
    return Rationals(np.broadcast_to(numerators, sizes), table.entries.denominator).tolist()


def _sizes_and_axes(shape: Any) -> tuple[tuple[int, ...], tuple[Axis, ...]]:
    parts = list(shape) if isinstance(shape, Iterable) and not isinstance(shape, str) else [shape]
    if parts and all(isinstance(one, str) for one in parts) and not isinstance(shape, str):
        parts = [parts]
    axes = tuple(
        axis_of(one) if isinstance(one, Iterable) and not isinstance(one, str) else None for one in parts
    )
    try:
        sizes = tuple(
            operator.index(one) if axis is None else len(axis) for one, axis in zip(parts, axes, strict=True)
        )
    except TypeError:
        raise InputError(f"a size is a whole number, got {quoted(shape)}") from None
    return sizes, tuple(axis or () for axis in axes)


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
