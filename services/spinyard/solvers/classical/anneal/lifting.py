"""Finds the categories and permutations that a user wrote as one-hot binaries, and searches those instead."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.declarations import Assignment
from spinyard.solvers.classical.anneal.engines.base import Engine, Read, Score, resting_assignment
from spinyard.solvers.classical.anneal.network.network import Atom, AtomKind, Network, grouped

_SMALLEST_GROUP = 3


@dataclass(frozen=True, eq=False)
class _Group:
    """Binary slots of which exactly one is set, by a hard `row` or because its square is penalised."""

    row: int
    bits: tuple[int, ...]
    square: int | None


class Lifting:
    """`network` has a slot for each group, whose level k stands for the group's k-th bit."""

    def __init__(self, original: Network, groups: list[_Group]) -> None:
        choices, permutations, implied = _arranged(groups)
        # A penalty, unlike a constraint, may be worth paying, and then the optimum is not in `network`.
        self.is_exact = all(group.square is None for group in implied)
        self._width = original.slot_count
        self._bits = np.concatenate(choices)
        self._resting = resting_assignment(original)
        needed = [original.used_slots, original.lookups.slots.ravel(), *map(np.array, original.permutations)]
        self._kept = np.setdiff1d(np.concatenate(needed), self._bits)
        self._sizes = np.array([len(bits) for bits in choices])
        self._firsts = np.cumsum(self._sizes) - self._sizes
        self._owners = np.repeat(np.arange(len(choices)), self._sizes)
        self._levels = np.arange(len(self._bits)) - self._firsts[self._owners]
        self.network = self._lifted(original, permutations, implied)

    def _lifted(self, original: Network, permutations: list[range], implied: list[_Group]) -> Network:
        kept, added = self._kept, len(self._sizes)
        gone = {group.square for group in implied}
        old_derived = [index for index in range(self._width, len(original.atom_reaches)) if index not in gone]
        numbers = np.full(len(original.atom_reaches), -1)
        numbers[kept] = np.arange(len(kept))
        numbers[[*self._bits, *old_derived]] = (
            len(kept) + added + np.arange(len(self._bits) + len(old_derived))
        )
        derived = [
            Atom(AtomKind.INDICATOR, len(kept) + owner, level, level)
            for owner, level in zip(self._owners.tolist(), self._levels.tolist(), strict=True)
        ]
        for atom in (original.derived[index - self._width] for index in old_derived):
            is_of_slot = atom.kind is AtomKind.INDICATOR
            derived.append(atom._replace(source=int(numbers[atom.source])) if is_of_slot else atom)
        rows, terms = {group.row for group in implied}, original.products
        terms = terms.where(~np.isin(terms.rows, list(rows)) & (numbers[terms.first_atoms] >= 0))
        reaches = original.atom_reaches
        return replace(
            original,
            lower=np.concatenate((original.lower[kept], np.zeros(added, dtype=np.int64))),
            upper=np.concatenate((original.upper[kept], self._sizes - 1)),
            stride=np.concatenate((original.stride[kept], np.ones(added, dtype=np.int64))),
            is_ordered=np.concatenate((original.is_ordered[kept], np.zeros(added, dtype=bool))),
            permutations=[
                *(range(numbers[one.start], numbers[one.start] + len(one)) for one in original.permutations),
                *(range(len(kept) + one.start, len(kept) + one.stop) for one in permutations),
            ],
            derived=derived,
            atom_reaches=[
                *(reaches[slot] for slot in kept),
                *self._sizes.tolist(),
                *(reaches[index] for index in (*self._bits, *old_derived)),
            ],
            products=replace(terms, literals=2 * numbers[terms.literals >> 1] + (terms.literals & 1)),
            lookups=replace(original.lookups, slots=numbers[original.lookups.slots]),
            limits=[limit for limit in original.limits if limit.row not in rows],
        )

    def lowered(self, assignments: Assignment) -> Assignment:
        """One or more assignments of `network`, in the original's slots."""
        result = np.tile(self._resting, (*assignments.shape[:-1], 1))
        result[..., self._kept] = assignments[..., : len(self._kept)]
        result[..., self._bits] = assignments[..., len(self._kept) + self._owners] == self._levels
        return result

    def _raised(self, assignment: Assignment | None) -> Assignment | None:
        """The inverse of `lowered`, or None where some group is not one-hot."""
        if assignment is None or (np.add.reduceat(assignment[self._bits], self._firsts) != 1).any():
            return None
        raised = np.concatenate((assignment[self._kept], self._levels[assignment[self._bits] == 1]))
        is_whole = all(len(set(raised[slots].tolist())) == len(slots) for slots in self.network.permutations)
        return raised if is_whole else None

    def engine(self, inner: Engine) -> Engine:
        """An engine of `network`, as one of the original."""
        return replace(
            inner,
            begin=lambda seed, start: _LiftedRead(inner.begin(seed, self._raised(start)), self),
            floor=inner.floor if self.is_exact else -np.inf,
        )


class _LiftedRead:
    is_exhausted = False

    def __init__(self, inner: Read, lifting: Lifting) -> None:
        self._inner, self._lifting = inner, lifting

    @property
    def score(self) -> Score:
        return self._inner.score

    def advance(self, first: int, end: int, origin: float, slope: float, goal: float) -> int:
        return self._inner.advance(first, end, origin, slope, goal)

    def best(self) -> Assignment:
        return self._lifting.lowered(self._inner.best())

    def conclude(self, count: int) -> Assignment:
        return self._lifting.lowered(self._inner.conclude(count))


def liftings(network: Network) -> list[Lifting]:
    """No lifting, or one; or two for a matrix, whose rows or whose columns can be the positions."""
    groups = _one_hot_groups(network)
    if not groups:
        return []
    first = Lifting(network, groups)
    if len(first.network.permutations) == len(network.permutations):
        return [first]
    rows = set(_disjoint(groups))
    return [first, Lifting(network, sorted(groups, key=lambda group: group in rows))]


def _one_hot_groups(network: Network) -> list[_Group]:
    terms = network.products
    # For each candidate row: the coefficient that all its terms must have, and the atom of its square.
    wanted: dict[int, tuple[int, int | None]] = {
        row: (lower, None) for row, lower, upper in network.limits if lower == upper and abs(lower) == 1
    }
    squares = [
        (index, atom.source)
        for index, atom in enumerate(network.derived, network.slot_count)
        if atom.kind is AtomKind.POWER and atom.lower == 2 and abs(network.constants[atom.source]) == 1
    ]
    if not wanted and not squares:
        return []
    is_penalty = (terms.rows == network.objective) & (terms.degrees == 1) & (terms.coefficients > 0)
    other_uses = set((terms.where(~is_penalty).literals >> 1).tolist()) if squares else set()
    wanted |= {row: (-network.constants[row], atom) for atom, row in squares if atom not in other_uses}
    is_bit = np.zeros(len(network.atom_reaches), dtype=bool)
    is_bit[: network.slot_count] = (network.lower == 0) & (network.upper == 1) & network.is_ordered
    is_bit[network.lookups.slots] = False
    order, starts = grouped(terms.rows, len(network.reaches))
    groups = []
    for row in sorted(wanted.keys() - set(network.lookups.rows.tolist())):
        own, (coefficient, square) = order[starts[row] : starts[row + 1]], wanted[row]
        bits = terms.first_atoms[own]
        fits = is_bit[bits] & (terms.degrees[own] == 1) & (terms.coefficients[own] == coefficient)
        if len(own) >= _SMALLEST_GROUP and fits.all():
            groups.append(_Group(row, tuple(sorted(bits.tolist())), square))
    return groups


def _disjoint(groups: list[_Group]) -> list[_Group]:
    taken: set[int] = set()
    chosen = []
    for group in groups:
        if taken.isdisjoint(group.bits):
            taken.update(group.bits)
            chosen.append(group)
    return chosen


def _arranged(groups: list[_Group]) -> tuple[list[NDArray[np.int64]], list[range], list[_Group]]:
    """The bits of each new slot by level; the slots that form permutations; the groups that then hold."""
    rows = _disjoint(groups)
    row_of_bit = {bit: number for number, row in enumerate(rows) for bit in row.bits}
    crossing: dict[frozenset[int], list[_Group]] = defaultdict(list)
    for group in groups:
        crossed = frozenset(row_of_bit.get(bit, -1) for bit in group.bits)
        if -1 not in crossed and all(
            len(rows[row].bits) == len(crossed) == len(group.bits) for row in crossed
        ):
            crossing[crossed].append(group)
    choices: list[NDArray[np.int64]] = []
    permutations, implied = [], list(rows)
    for crossed, candidates in crossing.items():
        columns = sorted(_disjoint(candidates), key=lambda group: group.bits)
        if len(columns) == len(crossed):
            permutations.append(range(len(choices), len(choices) + len(columns)))
            choices += list(np.array([sorted(one.bits, key=row_of_bit.__getitem__) for one in columns]).T)
            implied += columns
    placed = {bit for bits in choices for bit in bits.tolist()}
    choices += [np.array(row.bits) for row in rows if row.bits[0] not in placed]
    return choices, permutations, implied
