"""Operators applied to batches: on arrays where that is possible, else row by row, within a work limit."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError, LimitError, quoted
from spinyard.problem.algebra.expressions import Expression
from spinyard.problem.algebra.packed import Table
from spinyard.problem.declarations import Declarations, element
from spinyard.problem.language import arithmetic, batches
from spinyard.problem.language.arithmetic import Single
from spinyard.problem.language.batches import Batch, Elements, Rows, as_numbers, is_single
from spinyard.problem.language.indexing import Indexer, index_count
from spinyard.problem.numbers import Rationals
from spinyard.problem.variables import Variable

MAX_STEPS = 400_000_000
# What it costs to handle one value outside an array, in steps.
OBJECT_STEPS = 100
# More operands than this are combined row by row, since each pair copies those before it.
_MOST_CHAINED = 64


class Operators:
    """Counts the steps that `for` clauses ask for, and refuses work before it is done."""

    def __init__(self, problem: Declarations) -> None:
        self._steps, self._problem = 0, problem
        self.indexer = Indexer(problem, lambda count: self.charge(count * OBJECT_STEPS))

    def charge(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise LimitError(
                f"the for clauses ask for {self._steps:,} steps or more; the limit is {MAX_STEPS:,}"
            )

    def listed(self, value: Batch, count: int) -> Sequence[Single]:
        self.charge(count * OBJECT_STEPS)
        return batches.listed(value, count)

    def each(self, operation: Callable[..., Single], values: Sequence[Batch], count: int) -> Batch:
        """Apply an operation on single values to every row."""
        if all(map(is_single, values)):
            return operation(*values)
        self.charge(count * OBJECT_STEPS * len(values))
        return batches.gathered(list(map(operation, *(batches.listed(value, count) for value in values))))

    def _chained(
        self, pairwise: Callable[[Batch, Batch, int], Batch | None], values: Sequence[Batch], count: int
    ) -> Batch | None:
        if len(values) > _MOST_CHAINED or all(map(is_single, values)):
            return None
        result: Batch | None = values[0]
        for value in values[1:]:
            result = None if result is None else pairwise(result, value, count)
        return result

    def product(self, values: Sequence[Batch], count: int) -> Batch:
        result = self._chained(batches.product, values, count)
        return self.each(arithmetic.multiplied, values, count) if result is None else result

    def sum(self, symbols: Sequence[str], values: Sequence[Batch], count: int) -> Batch:
        if symbols == ["-"] and (literal := batches.complement(values[0], values[1], count)):
            return literal
        signed = [
            self.product((-1, value), count) if symbol == "-" else value
            for symbol, value in zip(("+", *symbols), values, strict=True)
        ]
        result = self._chained(batches.sum_of, signed, count)
        return self.each(arithmetic.added, signed, count) if result is None else result

    def divided(self, symbol: str, value: Batch, divisor: Batch, count: int) -> Batch:
        """The quotient for //, and the remainder for %."""
        if not (is_single(value) and is_single(divisor)):
            top, bottom = as_numbers(value, count), as_numbers(divisor, count)
            whole = top is not None and bottom is not None and top.denominator == bottom.denominator == 1
            if whole and top is not None and bottom is not None and bottom.numerators.all():
                return Rationals(np.divmod(top.numerators, bottom.numerators)[int(symbol == "%")])
        return self.each(partial(arithmetic.divided, symbol), (value, divisor), count)

    def power(self, base: Batch, exponent: Batch, count: int) -> Batch:
        if isinstance(base, Rationals) and isinstance(exponent, int) and 2 <= exponent <= _MOST_CHAINED:
            self.charge(count * exponent)
            return self.product([base] * exponent, count)
        return self.each(
            lambda *pair: arithmetic.power(pair[0], pair[1], self._problem.box), (base, exponent), count
        )

    def compared(self, relations: Sequence[str], values: Sequence[Batch], count: int) -> Batch:
        if not all(map(is_single, values)):
            sides = [side for value in values if (side := as_numbers(value, count)) is not None]
            if len(sides) == len(values):
                holds = np.ones(count, dtype=bool)
                for left, relation, right in zip(sides, relations, sides[1:], strict=False):
                    holds &= arithmetic.RELATIONS[relation]((left + right.times(-1)).numerators, 0)
                return holds
        return self.each(partial(arithmetic.compared, relations), values, count)

    def aggregated(self, operation: Callable[..., Single], value: Batch, parents: Rows, count: int) -> Batch:
        """For each of `count` rows, the operation on all the values that have it as their parent."""
        if operation is arithmetic.added and (sums := batches.regrouped(value, parents, count)) is not None:
            return sums
        self.charge(count * OBJECT_STEPS)
        groups = batches.grouped(self.listed(value, len(parents)), parents, count)
        return batches.gathered([operation(*group) for group in groups])

    def element(self, variable: Variable, indexes: Sequence[Batch], count: int) -> Batch:
        _require_index_count(variable.name, variable.shape, len(indexes))
        if variable.axes or not all(_is_numbers(index) for index in indexes):
            return self.each(partial(self.indexer.picked, variable), indexes, count)
        slot = variable.first_slot + _position(variable.name, variable.shape, indexes, count)
        return element(variable, slot) if isinstance(slot, int) else Elements(variable, slot)

    def entry(self, table: Table, indexes: Sequence[Batch], count: int) -> Batch:
        _require_index_count(table.name, table.shape, len(indexes))
        if any(table.axes):
            return self.each(partial(self.indexer.picked, table), indexes, count)
        if all(isinstance(index, int | Rationals) for index in indexes):
            position = _position(table.name, table.shape, indexes, count)
            entries = Rationals(table.entries.numerators.reshape(-1), table.entries.denominator)
            return entries.at(position) if isinstance(position, int) else entries.take(position)
        if len(indexes) <= 2 and not all(map(is_single, indexes)):
            axes = [axis for index in indexes if (axis := batches.as_elements(index, count))]
            sizes = tuple(axis.variable.upper + 1 for axis in axes if axis.variable.indexes_tables)
            if sizes == table.shape:
                return batches.one_term_each(count, np.stack([axis.slots for axis in axes], axis=1), table)
        return self.each(partial(self.indexer.picked, table), indexes, count)


def _is_numbers(value: Batch) -> bool:
    values = value if isinstance(value, list) else [value]
    return not any(isinstance(one, Expression | str | Elements | batches.Polynomials) for one in values)


def _require_index_count(name: str, shape: Sequence[int], given: int) -> None:
    if given != len(shape):
        raise InputError(f"{quoted(name)} takes {index_count(len(shape))}, got {given}")


def _position(
    name: str, shape: Sequence[int], indexes: Sequence[Batch], count: int
) -> int | NDArray[np.int64]:
    """The place in a flattened array."""
    position: int | NDArray[np.int64] = 0
    for index, length in zip(indexes, shape, strict=True):
        if isinstance(index, int):
            outside = [] if 0 <= index < length else [index]
            position = position * length + (0 if outside else index)
        else:
            whole = batches.whole_numbers(index, count, f"an index of {quoted(name)}")
            outside = whole[(whole < 0) | (whole >= length)][:1].tolist()
            position = position * length + whole
        if outside:
            raise InputError(
                f"index {outside[0]} is outside {quoted(name)}, which runs from 0 to {length - 1}"
            )
    return position
