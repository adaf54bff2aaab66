"""Lists of lists in flat arrays, read many at a time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinyard.solvers.classical.anneal.network.network import grouped

Indexes: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]


def spans(starts: Indexes, counts: Indexes) -> Indexes:
    """Each range of `counts` numbers from `starts`, end to end."""
    return np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


@dataclass(frozen=True, eq=False)
class Groups:
    """Group k is `items[starts[k]:starts[k + 1]]`."""

    starts: Indexes
    items: Indexes

    @staticmethod
    def by(keys: Indexes, count: int, items: Indexes | None = None) -> Groups:
        """The items, or by default their positions, under their keys."""
        order, starts = grouped(keys, count)
        return Groups(starts, order if items is None else items[order])

    def __getitem__(self, key: int) -> Indexes:
        return self.items[self.starts[key] : self.starts[key + 1]]

    def sizes(self, keys: Indexes) -> Indexes:
        return self.starts[keys + 1] - self.starts[keys]

    def of(self, keys: Indexes) -> tuple[Indexes, Indexes]:
        """The items of several groups, and for each the position of its key."""
        counts = self.sizes(keys)
        return self.items[spans(self.starts[keys], counts)], np.repeat(np.arange(len(keys)), counts)

    def some_of(self, keys: Indexes, most: int, rng: np.random.Generator) -> Indexes:
        """Up to so many items of each group."""
        sizes = self.sizes(keys)
        whole, drawn = keys[sizes <= most], np.repeat(keys[sizes > most], most)
        picks = self.starts[drawn] + rng.integers(0, self.sizes(drawn))
        return np.concatenate((self.of(whole)[0], self.items[picks]))


def pairs_within(sorted_keys: Indexes) -> tuple[Indexes, Indexes]:
    """Every two positions that hold the same key, the earlier one first."""
    positions = np.arange(len(sorted_keys))
    later = np.searchsorted(sorted_keys, sorted_keys, "right") - positions - 1
    return np.repeat(positions, later), spans(positions + 1, later)


def distinct(keys: Indexes) -> Indexes:
    """Sorted. NumPy's own hashes first, which is slower here."""
    keys = np.sort(keys)
    return keys[_firsts(keys)]


def _firsts(sorted_keys: Indexes) -> Indexes:
    return np.flatnonzero(np.diff(sorted_keys, prepend=-1))


@dataclass(frozen=True, eq=False)
class Sums:
    """A sparse vector. Its keys are sorted, distinct and not negative."""

    keys: Indexes
    values: NDArray[Any]

    @staticmethod
    def of(keys: Indexes, values: NDArray[Any]) -> Sums:
        order = np.argsort(keys)
        firsts = _firsts(keys[order])
        return Sums(keys[order[firsts]], np.add.reduceat(values[order], firsts) if len(keys) else values)

    def plus(self, other: Sums) -> Sums:
        if not len(self.keys):
            return other
        return Sums.of(np.concatenate((self.keys, other.keys)), np.concatenate((self.values, other.values)))

    def at(self, keys: Indexes) -> NDArray[Any]:
        if not len(self.keys):
            return np.zeros(len(keys), dtype=self.values.dtype)
        places = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[places] == keys, self.values[places], 0)
