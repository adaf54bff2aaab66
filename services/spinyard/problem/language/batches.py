"""Values inside `for` clauses, for all combinations of the indexes at once.

Each combination is a row. Numbers, array elements, products of them and table lookups stay in arrays
until they become packed terms. Anything else is a list with one value for each row.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError, LimitError
from spinyard.problem.algebra.expressions import Expression, Slot, add
from spinyard.problem.algebra.packed import Table, TableTerms, Terms
from spinyard.problem.declarations import element
from spinyard.problem.language.arithmetic import Single, number, plain
from spinyard.problem.numbers import INT64_ROOM, Number, Rationals, integers, joined, magnitude
from spinyard.problem.variables import Kind, Variable

Rows: TypeAlias = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Elements:
    variable: Variable
    slots: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Block:
    """Term k belongs to `rows[k]`. Its `factors[k]` are literals to multiply, or slots that index `table`."""

    rows: Rows
    coefficients: Rationals
    factors: NDArray[np.int64]
    table: Table | None = None


@dataclass(frozen=True, eq=False)
class Polynomials:
    """For each row, the sum of its terms in all the blocks. `monomial`: one product in each row."""

    blocks: Sequence[Block]
    monomial: bool = False


# A single value is the same in every row.
Batch: TypeAlias = Single | Rationals | NDArray[np.bool_] | Elements | Polynomials | list[Single]


def is_single(value: Batch) -> bool:
    return isinstance(value, int | Expression | Fraction | str)


def _fits(numbers: Rationals) -> bool:
    return numbers.numerators.dtype != object and numbers.denominator < INT64_ROOM


def as_numbers(value: Batch, count: int) -> Rationals | None:
    """None unless the value is numbers that fit machine integers."""
    if isinstance(value, int | Fraction) and abs(value.numerator) < INT64_ROOM:
        value = Rationals(np.full(count, value.numerator, dtype=np.int64), value.denominator)
    elif isinstance(value, np.ndarray):
        value = Rationals(value.astype(np.int64))
    return value if isinstance(value, Rationals) and _fits(value) else None


def whole_numbers(value: Batch, count: int, role: str) -> NDArray[np.int64]:
    numbers = as_numbers(value, count)
    if numbers is None:
        numbers = Rationals.of([number(one, role) for one in listed(value, count)])
    if numbers.denominator != 1 and (numbers.denominator >= INT64_ROOM or _has_remainder(numbers)):
        raise InputError(f"{role} must be a whole number")
    whole = numbers.numerators // numbers.denominator if numbers.denominator != 1 else numbers.numerators
    if whole.dtype == object and magnitude(whole) >= INT64_ROOM:
        raise LimitError(f"{role} is past the limit of ±2^62")
    return whole.astype(np.int64, copy=False)


def _has_remainder(numbers: Rationals) -> bool:
    return bool((numbers.numerators % numbers.denominator).any())


def as_elements(value: Batch, count: int) -> Elements | None:
    if isinstance(value, Slot) and value.variable.kind is not Kind.REAL:
        return Elements(value.variable, np.full(count, value.index))
    return value if isinstance(value, Elements) else None


def one_term_each(count: int, factors: NDArray[np.int64], table: Table | None = None) -> Polynomials:
    ones = Rationals(np.ones(count, dtype=np.int64))
    return Polynomials([Block(np.arange(count), ones, factors, table)], monomial=table is None)


def as_polynomials(value: Batch, count: int) -> Polynomials | None:
    """None for a value that has to be handled row by row."""
    if isinstance(value, Polynomials):
        return value if all(_fits(block.coefficients) for block in value.blocks) else None
    if (numbers := as_numbers(value, count)) is not None:
        return Polynomials([Block(np.arange(count), numbers, np.empty((count, 0), np.int64))], monomial=True)
    elements = as_elements(value, count)
    if elements is None or elements.variable.kind is Kind.CATEGORICAL:
        return None
    slots = one_term_each(count, 2 * elements.slots[:, None])
    if elements.variable.kind is not Kind.REAL:
        return slots
    steps = product(elements.variable.step, slots, count)
    values = None if steps is None else sum_of(steps, elements.variable.origin, count)
    return values if isinstance(values, Polynomials) else None


def sum_of(first: Batch, second: Batch, count: int) -> Batch | None:
    left, right = as_numbers(first, count), as_numbers(second, count)
    if left is not None and right is not None:
        return left + right
    these, those = as_polynomials(first, count), as_polynomials(second, count)
    return None if these is None or those is None else Polynomials([*these.blocks, *those.blocks])


def complement(first: Batch, second: Batch, count: int) -> Polynomials | None:
    """first - second as a literal, when that is 1 minus a binary variable."""
    if isinstance(first, int) and first == 1 and isinstance(second, Elements):
        binary = second.variable.kind is Kind.BINARY
        return one_term_each(count, 2 * second.slots[:, None] + 1) if binary else None
    return None


def product(first: Batch, second: Batch, count: int) -> Batch | None:
    """None where the product would have to be multiplied out."""
    left, right = as_numbers(first, count), as_numbers(second, count)
    if left is not None and right is not None:
        return left * right
    if right is not None:
        left, second = right, first
    those = as_polynomials(second, count)
    if those is not None and left is not None:
        blocks = [replace(one, coefficients=one.coefficients * left.take(one.rows)) for one in those.blocks]
        return Polynomials(blocks, those.monomial)
    these = as_polynomials(first, count)
    if these is None or those is None or not (these.monomial and those.monomial):
        return None
    this, that = these.blocks[0], those.blocks[0]
    factors = np.hstack((this.factors, that.factors))
    return Polynomials([Block(this.rows, this.coefficients * that.coefficients, factors)], monomial=True)


def regrouped(value: Batch, parents: Rows, parent_count: int) -> Batch | None:
    """For each parent row, the sum over the rows that came from it."""
    numbers = as_numbers(value, len(parents))
    if numbers is not None and magnitude(numbers.numerators) * len(parents) < INT64_ROOM:
        sums = np.zeros(parent_count, dtype=np.int64)
        np.add.at(sums, parents, numbers.numerators)
        return Rationals(sums, numbers.denominator)
    polynomials = as_polynomials(value, len(parents)) if numbers is None else None
    if polynomials is None:
        return None
    return Polynomials([replace(block, rows=parents[block.rows]) for block in polynomials.blocks])


def gathered(values: list[Single]) -> Batch:
    """The inverse of `listed`, for the values that arrays can hold."""
    kinds = set(map(type, values))
    if kinds == {bool}:
        return np.array(values)
    return Rationals(integers(values)) if kinds <= {int} else values


def listed(value: Batch, count: int) -> Sequence[Single]:
    if isinstance(value, list):
        return value
    if isinstance(value, Rationals | np.ndarray):
        return value.tolist()
    if isinstance(value, Elements):
        return [element(value.variable, slot) for slot in value.slots.tolist()]
    if not isinstance(value, Polynomials):
        return [value] * count
    by_table: dict[Table | None, list[Block]] = defaultdict(list)
    for block in value.blocks:
        by_table[block.table].append(block)
    parts = [_by_row(blocks, count) for blocks in by_table.values()]
    return parts[0] if len(parts) == 1 else [plain(add(*row)) for row in zip(*parts, strict=True)]


def _by_row(blocks: Sequence[Block], count: int) -> list[Single]:
    """Each row's terms as one packed node. The blocks all have the same table, or none."""
    rows = np.concatenate([block.rows for block in blocks])
    coefficients = joined([block.coefficients for block in blocks])
    degrees = np.concatenate([np.full(len(block.rows), block.factors.shape[1]) for block in blocks])
    kept = np.flatnonzero(coefficients.numerators)
    order = kept[np.argsort(rows[kept], kind="stable")]
    offsets = np.concatenate(([0], np.cumsum(degrees[order])))
    moves = np.repeat((np.cumsum(degrees) - degrees)[order] - offsets[:-1], degrees[order])
    factors = np.concatenate([block.factors.ravel() for block in blocks])[moves + np.arange(offsets[-1])]
    coefficients = coefficients.take(order)
    table = blocks[0].table

    def node(start: int, end: int) -> Expression | Number:
        own, weights = factors[offsets[start] : offsets[end]], coefficients.take(slice(start, end))
        if not len(own):
            return sum(weights.tolist())
        if table is not None:
            return TableTerms(table, own, weights)
        return Terms(offsets[start : end + 1] - offsets[start], own, weights)

    return list(map(node, *_spans(rows[order], count)))


def _spans(sorted_rows: Rows, count: int) -> tuple[list[int], list[int]]:
    bounds = np.searchsorted(sorted_rows, np.arange(count + 1)).tolist()
    return bounds[:-1], bounds[1:]


def grouped(values: Sequence[Single], parents: Rows, parent_count: int) -> list[Sequence[Single]]:
    return [values[start:end] for start, end in zip(*_spans(parents, parent_count), strict=True)]


@dataclass(frozen=True, eq=False)
class Frame:
    """`count` rows, with each index's value in every row. `parents` are their rows in the outer frame."""

    indexes: dict[str, Rationals | list[Single]]
    parents: Rows

    @property
    def count(self) -> int:
        return len(self.parents)

    def take(self, rows: Rows) -> Frame:
        indexes = {name: taken(values, rows) for name, values in self.indexes.items()}
        return Frame(indexes, self.parents[rows])

    def restarted(self) -> Frame:
        """The same rows, each its own parent."""
        return Frame(self.indexes, np.arange(self.count))


def taken(values: Rationals | list[Single], rows: Rows) -> Rationals | list[Single]:
    return values.take(rows) if isinstance(values, Rationals) else [values[row] for row in rows.tolist()]
