"""Collects the rows and atoms of a network, scaling exact numbers to integers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinyard.problem.algebra.packed import Table
from spinyard.problem.model import Problem
from spinyard.problem.numbers import (
    Integers,
    Number,
    Rationals,
    holding,
    integers,
    magnitude,
    simplest,
    total,
)
from spinyard.problem.variables import Kind
from spinyard.solvers.classical.anneal.network.network import (
    Atom,
    AtomKind,
    Limit,
    Lookups,
    Network,
    Products,
    starts_of,
)

Literals: TypeAlias = tuple[int, ...]


@dataclass(eq=False)
class Polynomial:
    """A row in the making. `blocks` and `lookups` keep packed terms in their arrays."""

    constant: Number = 0
    terms: dict[Literals, Number] = field(default_factory=dict)
    blocks: list[tuple[NDArray[np.int64], Rationals]] = field(default_factory=list)
    lookups: list[tuple[Table, NDArray[np.int64], Rationals]] = field(default_factory=list)

    @property
    def is_plain(self) -> bool:
        return not self.blocks and not self.lookups

    def add_term(self, literals: Literals, coefficient: Number) -> None:
        if len(literals) == 1 and literals[0] & 1:
            self.constant += coefficient
            literals, coefficient = (literals[0] - 1,), -coefficient
        if not literals:
            self.constant += coefficient
        elif summed := self.terms.get(literals, 0) + coefficient:
            self.terms[literals] = summed
        else:
            self.terms.pop(literals, None)

    def add(self, other: Polynomial, factor: Number) -> None:
        self.constant += factor * other.constant
        for literals, coefficient in other.terms.items():
            self.add_term(literals, factor * coefficient)
        self.blocks += [(literals, numbers.times(factor)) for literals, numbers in other.blocks]
        self.lookups += [(table, slots, weights.times(factor)) for table, slots, weights in other.lookups]

    def unit(self, with_constant: bool) -> Number:
        """The largest number of which all coefficients are whole multiples."""
        numbers = [*self.terms.values(), self.constant] if with_constant else list(self.terms.values())
        for packed in (*(block[1] for block in self.blocks), *(lookup[2] for lookup in self.lookups)):
            numbers.append(Fraction(int(np.gcd.reduce(packed.numerators)), packed.denominator))
        numerator = math.gcd(*(number.numerator for number in numbers)) or 1
        denominator = math.lcm(*{number.denominator for number in numbers})
        return numerator if denominator == 1 else simplest(Fraction(numerator, denominator))


class Rows:
    """A lookup's weight multiplies the numerators of its table, so it includes the table's denominator."""

    def __init__(self, problem: Problem, lower: NDArray[np.int64], upper: NDArray[np.int64]) -> None:
        self._problem, self._lower, self._upper = problem, lower, upper
        self.derived: list[Atom] = []
        self.limits: list[Limit] = []
        self.is_boolean: list[bool] = ((lower == 0) & (upper == 1)).tolist()
        self.reaches: list[int] = []
        # For each atom, a bound on the size of both its literals.
        self._atom_reaches: list[int] = np.maximum(upper, 1 - lower).tolist()
        for slot in np.flatnonzero(problem.domains.stride == 2).tolist():
            self._atom_reaches[slot] = 1
        self._known_atoms: dict[Any, int] = {}
        self._constants: list[int] = []
        self._term_rows: list[int] = []
        self._terms: list[Literals] = []
        self._coefficients: list[int] = []
        self._blocks: list[tuple[ArrayLike, NDArray[np.int64], Integers]] = []
        self._lookups: list[tuple[int, int, NDArray[np.int64], Integers]] = []
        self._table_numbers: dict[Table, int] = {}

    def add_row(self, polynomial: Polynomial, unit: Number, constant: int = 0) -> int:
        """A row of `constant` plus the polynomial's terms, in multiples of `unit`."""
        row, reach = len(self.reaches), abs(constant)
        for literals, coefficient in polynomial.terms.items():
            whole = int(coefficient // unit)
            self._terms.append(literals)
            self._coefficients.append(whole)
            size = abs(whole)
            for literal in literals:
                size *= self._atom_reaches[literal >> 1] + (literal & 1 and not self.is_boolean[literal >> 1])
            reach += size
        self._term_rows += [row] * len(polynomial.terms)
        for block, numbers in polynomial.blocks:
            coefficients = _in_units(numbers, unit)
            self._blocks.append((row, block, coefficients))
            reach += self._block_reach(block, coefficients)
        for table, slots, numbers in polynomial.lookups:
            weights = _in_units(numbers, unit)
            number = self._table_numbers.setdefault(table, len(self._table_numbers))
            self._lookups.append((row, number, slots, weights))
            reach += total(np.abs(weights)) * table.largest_numerator
        self._constants.append(constant)
        self.reaches.append(reach)
        return row

    def _block_reach(self, block: NDArray[np.int64], coefficients: Integers) -> int:
        slots = block >> 1
        lower, upper = self._lower[slots], self._upper[slots]
        if lower.min() >= 0 and upper.max() <= 1:
            return total(np.abs(coefficients))
        sizes = np.maximum(np.maximum(upper - (block & 1), (block & 1) - lower), 1)
        bound = magnitude(sizes) ** block.shape[1] * magnitude(coefficients) * len(block)
        return int((holding(sizes, bound).prod(axis=1) * np.abs(holding(coefficients, bound))).sum())

    def add_limit(self, polynomial: Polynomial, lower: Number | None, upper: Number | None) -> None:
        self.limits.append(self._limited_row(polynomial, lower, upper))

    def forbid(self, products: NDArray[np.int64]) -> None:
        """Add a constraint against each row of boolean literals: as a sum, which shows how to repair it."""
        count, degree = products.shape
        rows = np.arange(len(self.reaches), len(self.reaches) + count)
        self._blocks.append(
            (np.repeat(rows, degree), (products & ~1).reshape(-1, 1), 1 - 2 * (products.ravel() & 1))
        )
        self._constants += [0] * count
        self.reaches += [degree] * count
        uppers = degree - 1 - (products & 1).sum(axis=1)
        self.limits += map(Limit, rows.tolist(), [-degree] * count, uppers.tolist())

    def _limited_row(self, polynomial: Polynomial, lower: Number | None, upper: Number | None) -> Limit:
        unit = polynomial.unit(with_constant=False)
        least = None if lower is None else -((polynomial.constant - lower) // unit)
        greatest = None if upper is None else (upper - polynomial.constant) // unit
        row = self.add_row(polynomial, unit)
        reach = self.reaches[row]
        return Limit(
            row,
            -reach if least is None else min(max(least, -reach), reach + 1),
            reach if greatest is None else max(min(greatest, reach), -reach - 1),
        )

    def indicator(self, slot: int, level: int) -> int:
        if (slot, level) not in self._known_atoms:
            self._known_atoms[slot, level] = self._add_atom(Atom(AtomKind.INDICATOR, slot, level, level), 1)
        return self._known_atoms[slot, level]

    def comparison(
        self, kind: AtomKind, polynomial: Polynomial, lower: Number | None, upper: Number | None
    ) -> int:
        """A bracket or distance atom."""
        key = (kind, lower, upper, *_identity(polynomial))
        if key not in self._known_atoms:
            limit = self._limited_row(polynomial, lower, upper)
            reach = 1 if kind is AtomKind.BRACKET else 2 * self.reaches[limit.row] + 1
            self._known_atoms[key] = self._add_atom(Atom(kind, *limit), reach)
        return self._known_atoms[key]

    def excess(self, polynomial: Polynomial, most: Number, both_ways: bool) -> tuple[Number, int]:
        """A factor and an atom whose product is the polynomial's positive part or size, up to `most`."""
        key, unit = ("excess", both_ways, *_identity(polynomial)), polynomial.unit(with_constant=True)
        if key not in self._known_atoms:
            row = self.add_row(polynomial, unit, int(polynomial.constant // unit))
            atom = Atom(AtomKind.DISTANCE, row, 0 if both_ways else -self.reaches[row], 0)
            # Along a chain, a row's own reach would double at every link.
            self._known_atoms[key] = self._add_atom(
                atom, max(min(self.reaches[row], int(most // unit)), 0) + 1
            )
        return unit, self._known_atoms[key]

    def power(self, polynomial: Polynomial, exponent: int, is_boolean: bool = False) -> tuple[Number, int]:
        """A factor and an atom whose product is the polynomial to this power."""
        key = (AtomKind.POWER, exponent, is_boolean, *_identity(polynomial))
        unit = 1 if is_boolean else polynomial.unit(with_constant=True)
        if key not in self._known_atoms:
            row = self.add_row(polynomial, unit, int(polynomial.constant // unit))
            atom = Atom(AtomKind.POWER, row, exponent, exponent)
            self._known_atoms[key] = self._add_atom(atom, max(self.reaches[row], 1) ** exponent, is_boolean)
        return unit**exponent, self._known_atoms[key]

    def _add_atom(self, atom: Atom, reach: int, is_boolean: bool = False) -> int:
        self.derived.append(atom)
        self.is_boolean.append(is_boolean or atom.kind in (AtomKind.INDICATOR, AtomKind.BRACKET))
        self._atom_reaches.append(reach)
        return len(self.is_boolean) - 1

    def network(self, objective: Polynomial) -> Network:
        unit = objective.unit(with_constant=False)
        row = self.add_row(objective, unit)
        return Network(
            self._lower,
            self._upper,
            self._problem.domains.stride,
            ~self._problem.domains.indexes_tables,
            [one.slots for one in self._problem.variables if one.kind is Kind.PERMUTATION],
            self.derived,
            self._constants,
            self.reaches,
            self._atom_reaches,
            self._products(),
            self._all_lookups(),
            self.limits,
            row,
            objective.constant,
            unit,
        )

    def _products(self) -> Products:
        rows = [np.array(self._term_rows, dtype=np.int64)]
        degrees = [np.fromiter(map(len, self._terms), dtype=np.int64)]
        literals = [np.array([literal for term in self._terms for literal in term], dtype=np.int64)]
        coefficients = [integers(self._coefficients)]
        for row, block, numbers in self._blocks:
            rows.append(np.full(len(block), row))
            degrees.append(np.full(len(block), block.shape[1]))
            literals.append(block.ravel())
            coefficients.append(numbers)
        starts = starts_of(np.concatenate(degrees))
        return Products(np.concatenate(rows), starts, np.concatenate(literals), np.concatenate(coefficients))

    def _all_lookups(self) -> Lookups:
        counts = np.array([len(lookup[2]) for lookup in self._lookups], dtype=np.int64)
        rows, tables = (np.array([one[part] for one in self._lookups], dtype=np.int64) for part in (0, 1))
        return Lookups(
            np.repeat(rows, counts),
            np.repeat(tables, counts),
            np.concatenate([np.empty((0, 2), np.int64), *(lookup[2] for lookup in self._lookups)]),
            np.concatenate([np.empty(0, np.int64), *(lookup[3] for lookup in self._lookups)]),
            [table.entries.numerators.reshape(table.shape[0], -1) for table in self._table_numbers],
        )


def _identity(polynomial: Polynomial) -> tuple[Any, ...]:
    """Equal for equal plain polynomials; others are taken as all different."""
    return (
        (polynomial.constant, frozenset(polynomial.terms.items())) if polynomial.is_plain else (polynomial,)
    )


def _in_units(numbers: Rationals, unit: Number) -> Integers:
    ratio = Fraction(unit * numbers.denominator)
    if ratio == 1:
        return numbers.numerators
    wide = holding(
        numbers.numerators, max(magnitude(numbers.numerators), ratio.numerator) * ratio.denominator
    )
    whole = wide * ratio.denominator // ratio.numerator
    return holding(whole, magnitude(whole))
