"""How changes of a few slots spread through a network, in time that follows only what they touch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.declarations import Assignment
from spinyard.rounds.groups import Groups, Indexes, Sums, distinct, pairs_within, spans
from spinyard.solvers.classical.anneal.network.network import AtomKind, Network, starts_of

_NONE = np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Changes:
    """Several changes of an assignment: change `owners[k]` adds `steps[k]` to `slots[k]`."""

    count: int
    owners: Indexes
    slots: Indexes
    steps: Indexes

    @staticmethod
    def single(slots: Indexes, steps: Indexes) -> Changes:
        return Changes(len(slots), np.arange(len(slots)), slots, steps)

    @staticmethod
    def joined(parts: list[Changes]) -> Changes:
        firsts = starts_of(np.array([part.count for part in parts], dtype=np.int64))
        owners = np.concatenate(
            [_NONE, *(part.owners + first for part, first in zip(parts, firsts, strict=False))]
        )
        slots, steps = (
            np.concatenate([_NONE, *(getattr(one, name) for one in parts)]) for name in ("slots", "steps")
        )
        return Changes(int(firsts[-1]), owners, slots, steps)

    def united(self, wholes: Indexes, parts: Indexes, count: int) -> Changes:
        """New changes, in which number `wholes[k]` includes change `parts[k]` of these."""
        entries, places = Groups.by(self.owners, self.count).of(parts)
        return Changes(count, wholes[places], self.slots[entries], self.steps[entries])

    def take(self, chosen: Indexes) -> Changes:
        return self.united(np.arange(len(chosen)), chosen, len(chosen))

    def rivals(self) -> NDArray[np.bool_]:
        """For every two changes, whether they share a slot."""
        slots, columns = np.unique(self.slots, return_inverse=True)
        touches = np.zeros((self.count, len(slots)), dtype=np.float32)
        touches[self.owners, columns] = 1
        touches = touches[:, touches.sum(axis=0) > 1]
        return (touches @ touches.T > 0) & ~np.eye(self.count, dtype=bool)


@dataclass(frozen=True, eq=False)
class Values:
    atoms: NDArray[Any]
    rows: NDArray[Any]


@dataclass(frozen=True, eq=False)
class Effects:
    """What each of n changes adds to atoms and rows, under the key `atom * n + change`; and what two add
    together beyond that, under `(row * n + first) * n + second`. Whatever a change reaches has a key."""

    count: int
    atoms: Sums
    rows: Sums
    row_pairs: Sums


class Spread:
    """Numbers are doubles, or Python's integers for `dtype` object."""

    def __init__(self, network: Network, dtype: Any) -> None:
        self.network, self.dtype = network, dtype
        self._read_terms(network)
        derived = network.derived
        self.atom_count, self.row_count = network.slot_count + len(derived), len(network.constants)
        self._kinds = np.array([atom.kind for atom in derived], dtype=np.int64)
        self.sources = np.array([atom.source for atom in derived], dtype=np.int64)
        self._lower, self._upper = np.array([atom[2:] for atom in derived], dtype).reshape(-1, 2).T
        self.is_indicator = self._kinds == AtomKind.INDICATOR
        of_slots, of_rows = np.flatnonzero(self.is_indicator), np.flatnonzero(~self.is_indicator)
        self.indicators = Groups.by(self.sources[of_slots], network.slot_count, of_slots)
        self.readers = Groups.by(self.sources[of_rows], self.row_count, of_rows)
        owners = np.repeat(np.arange(len(self.term_rows)), np.diff(self.factors.starts))
        self.atom_terms = Groups.by(self.factors.items, self.atom_count, owners)
        self.row_terms = Groups.by(self.term_rows, self.row_count)
        self._row_levels = self._levels(of_rows)
        self.depth = int(self._row_levels.max()) + 1

    def _read_terms(self, network: Network) -> None:
        """A term is its coefficient times the product of `scale * atom + shift` over its factors, or for a
        lookup, times the entry of `_entries` at their sum."""
        products, lookups = network.products, network.lookups
        self.term_rows = np.concatenate((products.rows, lookups.rows))
        self.coefficients = np.concatenate((products.coefficients, lookups.weights)).astype(self.dtype)
        self._first_lookup = len(products.rows)
        degrees = np.concatenate((products.degrees, np.full(len(lookups.rows), 2)))
        self.factors = Groups(
            starts_of(degrees), np.concatenate((products.literals >> 1, lookups.slots.ravel()))
        )
        matrices = lookups.matrices
        self._entries = np.concatenate([_NONE, *(one.ravel() for one in matrices)]).astype(self.dtype)
        offsets = starts_of(np.array([one.size for one in matrices], dtype=np.int64))[lookups.tables]
        widths = np.array([one.size // len(one) for one in matrices], dtype=np.int64)[lookups.tables]
        negated = products.literals & 1
        scales = np.concatenate((1 - 2 * negated, np.stack((widths, ~lookups.unary), axis=1).ravel()))
        shifts = np.concatenate((negated, np.stack((offsets, 0 * offsets), axis=1).ravel()))
        self._scales, self._shifts = scales.astype(self.dtype), shifts.astype(self.dtype)

    def _levels(self, of_rows: Indexes) -> Indexes:
        """A row's level is above those of all the rows that it reads through atoms."""
        terms, places = self.atom_terms.of(of_rows + self.network.slot_count)
        levels = np.zeros(self.row_count, dtype=np.int64)
        # An atom reads only rows that were made before it.
        for row, source in zip(
            self.term_rows[terms].tolist(), self.sources[of_rows[places]].tolist(), strict=True
        ):
            levels[row] = max(levels[row], levels[source] + 1)
        return levels

    def values_at(self, assignment: Assignment) -> Values:
        first = self.network.slot_count
        atoms = np.concatenate((assignment, np.zeros(len(self._kinds), np.int64))).astype(self.dtype)
        rows = np.array(self.network.constants, dtype=self.dtype)
        indicators = self.indicators.items
        atoms[first + indicators] = self._derived(indicators, atoms[self.sources[indicators]])
        by_level = Groups.by(self._row_levels, self.depth)
        for level in range(self.depth):
            terms = np.sort(self.row_terms.of(by_level[level])[0])
            np.add.at(rows, self.term_rows[terms], self._terms(terms, lambda some, _: atoms[some]))
            readers = self.readers.of(by_level[level])[0]
            atoms[first + readers] = self._derived(readers, rows[self.sources[readers]])
        return Values(atoms, rows)

    def _terms(self, terms: Indexes, value: Callable[[Indexes, Indexes], NDArray[Any]]) -> NDArray[Any]:
        """The values of sorted terms. `value` gives those of atoms, each for the term at some position."""
        if not len(terms):
            return np.zeros(0, dtype=self.dtype)
        counts = self.factors.sizes(terms)
        entries, starts = spans(self.factors.starts[terms], counts), np.cumsum(counts) - counts
        factors = value(self.factors.items[entries], np.repeat(np.arange(len(terms)), counts))
        factors = factors * self._scales[entries] + self._shifts[entries]
        split = np.searchsorted(terms, self._first_lookup)
        middle = len(factors) - 2 * (len(terms) - split)
        products = np.multiply.reduceat(factors[:middle], starts[:split]) if split else factors[:0]
        found = self._entries[(factors[middle::2] + factors[middle + 1 :: 2]).astype(np.int64)]
        return self.coefficients[terms] * np.concatenate((products, found))

    def _derived(self, atoms: Indexes, inputs: NDArray[Any]) -> NDArray[Any]:
        """Atoms are numbered among the derived ones, and `inputs` are the values of their sources."""
        values = np.zeros(len(atoms), dtype=self.dtype)
        for kind in distinct(self._kinds[atoms]):
            chosen = self._kinds[atoms] == kind
            given, lower, upper = inputs[chosen], self._lower[atoms[chosen]], self._upper[atoms[chosen]]
            values[chosen] = _FUNCTIONS[AtomKind(kind)](given, lower, upper)
        return values

    def effects(
        self, values: Values, changes: Changes, compatible: NDArray[np.bool_] | None = None
    ) -> Effects:
        """With `compatible`, a matrix, also of each pair of changes that it allows."""
        return _Wave(self, values, max(changes.count, 1), compatible).run(changes)


_FUNCTIONS: dict[AtomKind, Callable[[Any, Any, Any], Any]] = {
    AtomKind.INDICATOR: lambda given, level, _: (given == level).astype(np.int64),
    AtomKind.POWER: lambda given, exponent, _: given**exponent,
    AtomKind.BRACKET: lambda given, lower, upper: ((lower <= given) & (given <= upper)).astype(np.int64),
    AtomKind.DISTANCE: lambda given, lower, upper: np.maximum(np.maximum(lower - given, given - upper), 0),
}


class _Wave:
    """One pass through the levels, which follows each change alone and each pair of them."""

    def __init__(
        self, spread: Spread, values: Values, count: int, compatible: NDArray[np.bool_] | None
    ) -> None:
        self._spread, self._values, self._count, self._compatible = spread, values, count, compatible
        self._first_derived = spread.network.slot_count
        self._atoms = self._atom_pairs = self._nothing = Sums(_NONE, np.zeros(0, dtype=spread.dtype))
        self._pending = _NONE

    def run(self, changes: Changes) -> Effects:
        spread, count, old = self._spread, self._count, self._values.atoms
        steps = changes.steps.astype(spread.dtype)
        self._note(changes.slots, changes.owners, steps)
        indicators, places = spread.indicators.of(changes.slots)
        atoms = indicators + self._first_derived
        added = spread._derived(indicators, (old[changes.slots] + steps)[places]) - old[atoms]
        moved = np.flatnonzero(added)
        self._note(atoms[moved], changes.owners[places[moved]], added[moved])
        rows = row_pairs = self._nothing
        while len(self._pending):
            levels = spread._row_levels[spread.term_rows[self._pending // count]]
            due = levels == levels.min()
            keys, self._pending = distinct(self._pending[due]), self._pending[~due]
            singles, pairs = self._through_terms(keys)
            self._through_atoms(singles, pairs)
            rows, row_pairs = rows.plus(singles), row_pairs.plus(pairs)
        return Effects(count, self._atoms, rows, row_pairs)

    def _note(self, atoms: Indexes, owners: Indexes, added: NDArray[Any]) -> None:
        if len(atoms):
            self._atoms = self._atoms.plus(Sums.of(atoms * self._count + owners, added))
            terms, places = self._spread.atom_terms.of(atoms)
            self._pending = np.concatenate((self._pending, terms * self._count + owners[places]))

    def _pairs(self, keys: Indexes, owners: Indexes) -> tuple[Indexes, Indexes]:
        if self._compatible is None:
            return _NONE, _NONE
        first, second = pairs_within(keys)
        allowed = self._compatible[owners[first], owners[second]]
        return first[allowed], second[allowed]

    def _through_terms(self, keys: Indexes) -> tuple[Sums, Sums]:
        spread, count, old = self._spread, self._count, self._values.atoms
        terms, owners = np.divmod(keys, count)
        before = spread._terms(terms, lambda atoms, _: old[atoms])
        added = spread._terms(
            terms, lambda atoms, at: old[atoms] + self._atoms.at(atoms * count + owners[at])
        )
        added -= before
        first, second = self._pairs(terms, owners)
        one, other = owners[first], owners[second]

        def together(atoms: Indexes, at: Indexes) -> NDArray[Any]:
            keys = atoms * count + one[at]
            alone = self._atoms.at(keys) + self._atoms.at(atoms * count + other[at])
            return old[atoms] + alone + self._atom_pairs.at(keys * count + other[at])

        beyond = spread._terms(terms[first], together) - before[first] - added[first] - added[second]
        row_keys = spread.term_rows[terms] * count + owners
        return Sums.of(row_keys, added), Sums.of(row_keys[first] * count + other, beyond)

    def _through_atoms(self, singles: Sums, pairs: Sums) -> None:
        spread, count = self._spread, self._count
        rows, owners = np.divmod(singles.keys, count)
        readers, places = spread.readers.of(rows)
        if not len(readers):
            return
        order = np.argsort(readers, kind="stable")
        readers, places = readers[order], places[order]
        atoms, owners, shift = readers + self._first_derived, owners[places], singles.values[places]
        inputs, before = self._values.rows[rows[places]] + shift, self._values.atoms[atoms]
        added = spread._derived(readers, inputs) - before
        first, second = self._pairs(readers, owners)
        joint = inputs[first] + shift[second] + pairs.at(singles.keys[places[first]] * count + owners[second])
        beyond = spread._derived(readers[first], joint) - before[first] - added[first] - added[second]
        matter = np.flatnonzero(beyond)
        first, second = first[matter], second[matter]
        keys = (atoms[first] * count + owners[first]) * count + owners[second]
        self._atom_pairs = self._atom_pairs.plus(Sums.of(keys, beyond[matter]))
        # An atom that a change leaves as it was, alone and in every pair, carries nothing further.
        kept = distinct(np.concatenate((np.flatnonzero(added), first, second)))
        self._note(atoms[kept], owners[kept], added[kept])
