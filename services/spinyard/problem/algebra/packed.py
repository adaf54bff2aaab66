"""Expressions that hold many terms in arrays: products of literals, and table lookups."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from functools import cached_property
from itertools import accumulate
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinyard.errors import InputError, located, quoted
from spinyard.problem.algebra.expressions import Constant, Expression, Slot, elementwise
from spinyard.problem.algebra.hooks import operations
from spinyard.problem.algebra.labels import Axis, labelled, position_of, positions_of
from spinyard.problem.numbers import Rationals, magnitude
from spinyard.problem.variables import Variable


def _digits(numbers: Rationals) -> float:
    return math.log10(max(magnitude(numbers.numerators) * len(numbers), numbers.denominator))


class Terms(Expression):
    """A sum of coefficient * product of literals. Literal 2k is slot k, and 2k + 1 is 1 - slot k.

    Term i has the literals from `offsets[i]` up to `offsets[i + 1]`; one with none is a constant.
    """

    def __init__(self, offsets: ArrayLike, literals: ArrayLike, coefficients: Any) -> None:
        self.offsets: NDArray[np.int64] = np.asarray(offsets, dtype=np.int64)
        self.literals: NDArray[np.int64] = np.asarray(literals, dtype=np.int64)
        self.coefficients = Rationals.of(coefficients)
        if len(self.offsets) != len(self.coefficients) + 1 or self.offsets[-1] != len(self.literals):
            raise InputError(
                f"{len(self.offsets) - 1} terms of {self.offsets[-1]} literals in all do not match "
                f"{len(self.coefficients)} coefficients and {len(self.literals)} literals"
            )
        self._measure(1, 1, _digits(self.coefficients))

    @staticmethod
    def of_degrees(degrees: ArrayLike, literals: ArrayLike, coefficients: Any) -> Terms:
        return Terms(np.concatenate(([0], np.cumsum(degrees, dtype=np.int64))), literals, coefficients)

    @staticmethod
    def of_rows(literals: ArrayLike, coefficients: Any) -> Terms:
        """From a matrix with one row of literals for each term."""
        count, degree = np.shape(literals)
        return Terms(np.arange(count + 1) * degree, np.ravel(literals), coefficients)

    @staticmethod
    def of_lists(products: Sequence[Iterable[int]], coefficients: Any) -> Terms:
        rows = [list(product) for product in products]
        return Terms([0, *accumulate(map(len, rows))], [one for row in rows for one in row], coefficients)

    @property
    def denominator(self) -> int:
        return self.coefficients.denominator

    @cached_property
    def by_degree(self) -> list[tuple[NDArray[np.int64], Rationals]]:
        """For each degree present, a matrix with a row of literals for each term, and their coefficients."""
        degrees = np.diff(self.offsets)
        present = np.flatnonzero(np.bincount(degrees))
        if len(present) == 1:
            return [(self.literals.reshape(len(degrees), present[0]), self.coefficients)]
        chosen = [(degree, np.flatnonzero(degrees == degree)) for degree in present]
        return [
            (self.literals[self.offsets[terms, None] + np.arange(degree)], self.coefficients.take(terms))
            for degree, terms in chosen
        ]


class Table:
    """A vector or a matrix of exact numbers. Indexing it with variables gives a table term.

    An index is a whole number, a label, an expression with whole values, a categorical variable or a
    position of a permutation, or an array of those. A map or a pandas object brings its labels, and a
    variable with named values is matched to them.
    """

    def __init__(self, entries: Any, name: str = "") -> None:
        self.name = name
        with located(f"table {quoted(name)}") if isinstance(entries, Mapping) else nullcontext():
            entries, axes = labelled(entries)
        self.entries = Rationals.of(entries)
        self.shape: tuple[int, ...] = self.entries.numerators.shape
        self.axes: tuple[Axis, ...] = axes + ((),) * (len(self.shape) - len(axes))
        if not self.shape or 0 in self.shape:
            raise InputError(f"table {quoted(name)} needs at least one entry, in a list")
        self._sections: dict[tuple[int | Variable | None, ...], Table] = {}

    @cached_property
    def largest_numerator(self) -> int:
        return magnitude(self.entries.numerators)

    @cached_property
    def digits(self) -> float:
        return _digits(self.entries)

    def __repr__(self) -> str:
        return f"<Table {quoted(self.name)}: {' by '.join(map(str, self.shape))}>"

    def __getitem__(self, key: Any) -> Any:
        return elementwise(self.look_up, *(key if isinstance(key, tuple) else (key,)))

    def look_up(self, *indexes: object, box: Any = None) -> Expression:
        """`box` holds the bounds of every slot, for where the indexes do not know theirs."""
        if len(indexes) != len(self.shape):
            raise InputError(f"table {quoted(self.name)} takes {len(self.shape)} indexes, got {len(indexes)}")
        slots = [one for one in indexes if isinstance(one, Slot) and one.variable.indexes_tables]
        for place, index in enumerate(indexes):
            is_packed = len(slots) <= 2 and any(index is slot for slot in slots)
            if isinstance(index, Expression) and not isinstance(index, Constant) and not is_packed:

                def option(position: int, place: int = place) -> Expression:
                    key = self.axes[place][position] if self.axes[place] else position
                    return self.look_up(*indexes[:place], key, *indexes[place + 1 :], box=box)

                return operations["indexed"](
                    self.name, index, self.shape[place], self.axes[place], option, box
                )
        fixed = tuple(map(self._fixed, indexes, self.shape, self.axes))
        if not slots:
            return Constant(self.entries.at(cast(tuple[int, ...], fixed)))
        term = TableTerms(
            self._section(fixed), [[one.index for one in slots]], Rationals(np.ones(1, np.int64))
        )
        term.sources = frozenset(slot.variable for slot in slots)
        return term

    def _fixed(self, index: object, length: int, axis: Axis) -> int | Variable | None:
        """A position; or for a slot None, or its variable if the axis must follow its levels' order."""
        if isinstance(index, Slot):
            if axis:
                return index.variable
            self.require_length(length, index.variable.upper + 1, index.name)
            return None
        position = index.value if isinstance(index, Constant) else index
        if not isinstance(position, int | np.integer | str):
            raise InputError(f"table {quoted(self.name)} is indexed by whole numbers, labels and variables")
        if not axis and not isinstance(position, str) and not 0 <= position < length:
            raise InputError(f"index {position} is outside table {quoted(self.name)} (0 to {length - 1})")
        return position_of(self.name, axis, length, position if isinstance(position, str) else int(position))

    def require_length(self, length: int, level_count: int, slot_name: str) -> None:
        if length != level_count:
            raise InputError(
                f"table {quoted(self.name)} has {length} entries along that axis, "
                f"but {quoted(slot_name)} takes {level_count} values"
            )

    def _section(self, fixed: tuple[int | Variable | None, ...]) -> Table:
        if all(index is None for index in fixed):
            return self
        if fixed not in self._sections:
            entries = self.entries
            for place, index in reversed(list(enumerate(fixed))):
                chosen: Any = slice(None) if index is None else index
                if isinstance(index, Variable):
                    chosen = positions_of(self.name, self.axes[place], self.shape[place], index, index.name)
                entries = entries.take((slice(None),) * place + (chosen,))
            self._sections[fixed] = Table(entries, self.name)
        return self._sections[fixed]


class TableTerms(Expression):
    """A sum of weight * table[u, v], or weight * table[u]; `slots` has a row (u, v) for each term."""

    def __init__(self, table: Table, slots: ArrayLike, weights: Any) -> None:
        if len(table.shape) > 2:
            raise InputError(f"at most two indexes of table {quoted(table.name)} can be variables")
        self.table = table
        self.weights = Rationals.of(weights)
        if np.size(slots) != len(self.weights) * len(table.shape):
            raise InputError(f"{np.size(slots)} slots do not match {len(self.weights)} weights")
        self.slots: NDArray[np.int64] = np.asarray(slots, dtype=np.int64).reshape(-1, len(table.shape))
        self._measure(1, 1, _digits(self.weights) + table.digits)

    @property
    def denominator(self) -> int:
        return self.weights.denominator * self.table.entries.denominator
