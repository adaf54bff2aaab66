"""The normal form that the engines of `anneal` read: integer polynomials over atoms.

An atom is a slot, or a function of a slot or of an earlier row. Literal 2k is atom k, and 2k + 1 is
1 - atom k. A row is a constant, plus products of literals, plus table lookups. Nothing large is
expanded: a clause is one product, and a squared sum is an atom over a row.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.numbers import Integers, Number

# Doubles hold every integer up to 2^53, which leaves room for the engines' sums and differences.
EXACT_REACH = 2**49
FLOAT_REACH = 2**400


class AtomKind(IntEnum):
    SLOT = 0
    # 1 when slot `source` holds `lower`.
    INDICATOR = 1
    # Row `source` to the power `lower`.
    POWER = 2
    # 1 when row `source` is from `lower` to `upper`.
    BRACKET = 3
    # How far row `source` is from that range.
    DISTANCE = 4


class Atom(NamedTuple):
    kind: AtomKind
    source: int
    lower: int
    upper: int


class Limit(NamedTuple):
    """A hard constraint, lower <= row <= upper. A side that was open lies at the row's reach."""

    row: int
    lower: int
    upper: int


@dataclass(frozen=True, eq=False)
class Products:
    """Term i adds coefficients[i] times its literals, from starts[i] to starts[i + 1], to rows[i].

    No term names an atom twice, and a term of one literal never negates it.
    """

    rows: NDArray[np.int64]
    starts: NDArray[np.int64]
    literals: NDArray[np.int64]
    coefficients: Integers

    @cached_property
    def degrees(self) -> NDArray[np.int64]:
        return np.diff(self.starts)

    @cached_property
    def first_atoms(self) -> NDArray[np.int64]:
        return self.literals[self.starts[:-1]] >> 1

    def where(self, chosen: NDArray[np.bool_]) -> Products:
        if chosen.all():
            return self
        literals = self.literals[np.repeat(chosen, self.degrees)]
        return Products(
            self.rows[chosen], starts_of(self.degrees[chosen]), literals, self.coefficients[chosen]
        )


@dataclass(frozen=True, eq=False)
class Lookups:
    """Lookup i adds weights[i] * matrices[tables[i]][slots[i, 0], slots[i, 1]] to rows[i].

    A lookup of one slot names it twice, and its matrix is a single column. All others name two slots.
    """

    rows: NDArray[np.int64]
    tables: NDArray[np.int64]
    slots: NDArray[np.int64]
    weights: Integers
    matrices: list[Integers]

    @property
    def unary(self) -> NDArray[np.bool_]:
        return self.slots[:, 0] == self.slots[:, 1]


@dataclass(frozen=True, eq=False)
class Network:
    """The problem's minimised objective is `offset + scale * row`, for the row `objective`."""

    lower: NDArray[np.int64]
    upper: NDArray[np.int64]
    stride: NDArray[np.int64]
    # Whether a slot is a number, so that near values are alike.
    is_ordered: NDArray[np.bool_]
    permutations: list[range]
    # The atoms that follow the slots.
    derived: list[Atom]
    constants: list[int]
    # Bounds on the size of each row, and of every partial sum of it; and on that of each atom.
    reaches: list[int]
    atom_reaches: list[int]
    products: Products
    lookups: Lookups
    limits: list[Limit]
    objective: int
    offset: Number
    scale: Number

    @property
    def slot_count(self) -> int:
        return len(self.lower)

    @cached_property
    def free_slots(self) -> NDArray[np.int64]:
        return np.flatnonzero(self.lower < self.upper)

    @cached_property
    def used_slots(self) -> NDArray[np.int64]:
        """The free slots on which some row depends."""
        used = np.zeros(self.slot_count + len(self.derived), dtype=bool)
        used[self.products.literals >> 1] = used[self.lookups.slots] = True
        used[[atom.source for atom in self.derived if atom.kind is AtomKind.INDICATOR]] = True
        return self.free_slots[used[self.free_slots]]

    @cached_property
    def _largest_slot(self) -> int:
        return int(max(self.upper.max(), -self.lower.min()))

    @property
    def is_exact_in_doubles(self) -> bool:
        return max(*self.reaches, self._largest_slot) < EXACT_REACH

    @property
    def fits_doubles(self) -> bool:
        """Whether doubles hold every slot exactly, and every row at least roughly."""
        return self._largest_slot < EXACT_REACH and max(self.reaches) < FLOAT_REACH


def starts_of(counts: NDArray[np.int64]) -> NDArray[np.int64]:
    """Where each group begins, and the last ends, when groups of these sizes follow one another."""
    return np.concatenate(([0], np.cumsum(counts, dtype=np.int64)))


def grouped(keys: NDArray[np.int64], count: int) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """The order that sorts items by their keys, which are below `count`, and each key's start in it."""
    narrow = keys.astype(np.uint16) if count <= 1 << 16 else keys  # NumPy sorts these in linear time.
    return np.argsort(narrow, kind="stable"), starts_of(np.bincount(keys, minlength=count))
