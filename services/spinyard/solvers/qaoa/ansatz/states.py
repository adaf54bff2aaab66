"""The states that a circuit starts in and moves between."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError
from spinyard.formulation.bits.forms import BitGroup
from spinyard.solvers.qaoa.shots import Bits
from spinyard.v1.formulation_pb2 import GROUP_KIND_DOMAIN_WALL, GROUP_KIND_ONE_HOT, GROUP_KIND_PERMUTATION
from spinyard.v1.qaoa_pb2 import MIXER_X, MIXER_XY_COMPLETE, Mixer


@dataclass(frozen=True, eq=False)
class Ansatz:
    """A mixer, the groups that it keeps valid, and any solution to start near.

    The reachable states form a grid. Each free bit is an axis, and so is each one-hot or domain-wall
    group. A permutation has an axis for each row k after the first: row k takes one of the columns 0 to
    k, and the row that held that column moves to column k. Free bits come first, and change fastest.
    """

    qubit_count: int
    mixer: Mixer.ValueType = MIXER_X
    groups: Sequence[BitGroup] = ()
    start: Bits | None = None
    spread: float = 0.5
    # Without a start, the chance that a free bit begins as 1.
    set_share: float = 0.5

    @property
    def plain(self) -> bool:
        """Whether this is the original QAOA, with Hadamards and the X mixer."""
        return self.mixer == MIXER_X and self.is_even

    @property
    def is_even(self) -> bool:
        return self.start is None and self.set_share == 0.5

    @cached_property
    def free_bits(self) -> NDArray[np.intp]:
        free = np.ones(self.qubit_count, dtype=bool)
        for group in self.groups:
            free[group.bits] = False
        return np.flatnonzero(free)

    @cached_property
    def state_bits(self) -> float:
        """log₂ of the number of reachable states."""
        return len(self.free_bits) + sum(
            math.log2(size) for group in self.groups for size in axis_sizes(group)
        )

    def hops(self, group: BitGroup) -> list[tuple[int, int]]:
        """In order, the pairs that XY exchanges: of a one-hot group's bits, or of a wall's values."""
        size, is_wall = group.bits.size, group.kind == GROUP_KIND_DOMAIN_WALL
        if self.mixer == MIXER_XY_COMPLETE and not is_wall:
            return _all_pairs(size)
        neighbours = [(one, one + 1) for first in (0, 1) for one in range(first, size + is_wall - 1, 2)]
        return neighbours + [(0, size - 1)] * (not is_wall and size > 2)

    def bit_amplitudes(self, bit: int) -> NDArray[np.float64]:
        """A free bit's start state."""
        if self.start is None:
            return np.sqrt([1 - self.set_share, self.set_share])
        return self._amplitudes(2, int(self.start[bit]))

    def group_amplitudes(self, group: BitGroup) -> list[NDArray[np.float64]]:
        """The start state of each of a group's axes."""
        sizes = axis_sizes(group)
        values = [None] * len(sizes) if self.start is None else axis_values(group, self.start)
        return [self._amplitudes(size, value) for size, value in zip(sizes, values, strict=True)]

    def _amplitudes(self, size: int, favoured: int | None) -> NDArray[np.float64]:
        if favoured is None or size == 1:
            return np.full(size, size**-0.5)
        return np.sqrt(np.where(np.arange(size) == favoured, 1 - self.spread, self.spread / (size - 1)))

    def bits_at(self, indices: NDArray[np.int64]) -> Bits:
        """The patterns at places in the grid."""
        bits = np.zeros((len(indices), self.qubit_count), dtype=np.uint8)
        octets = indices.astype("<u8").view(np.uint8).reshape(-1, 8)
        bits[:, self.free_bits] = np.unpackbits(octets, axis=1, count=len(self.free_bits), bitorder="little")
        rest = indices >> len(self.free_bits)
        for group in self.groups:
            values = []
            for size in axis_sizes(group):
                rest, value = np.divmod(rest, size)
                values.append(value[:, None])
            bits[:, group.bits.ravel()] = _spelt(group, values, len(indices))
        return bits


def axis_sizes(group: BitGroup) -> list[int]:
    if group.kind == GROUP_KIND_PERMUTATION:
        return list(range(2, math.isqrt(group.bits.size) + 1))
    size = group.bits.size
    return [size + 1 if group.kind == GROUP_KIND_DOMAIN_WALL else math.comb(size, group.count)]


def _all_pairs(size: int) -> list[tuple[int, int]]:
    """In the order in which they meet on a line, when even and odd neighbours swap in turn."""
    line, pairs = list(range(size)), []
    for turn in range(size):
        for place in range(turn % 2, size - 1, 2):
            pairs.append((line[place], line[place + 1]))
            line[place], line[place + 1] = line[place + 1], line[place]
    return pairs


def choices_at(size: int, count: int, ranks: NDArray[np.int64]) -> NDArray[np.bool_]:
    """A row for each rank: which of `size` bits are set in that choice of `count`, in lexicographic order."""
    chosen, left = np.empty((len(ranks), size), dtype=bool), np.full(len(ranks), count)
    for place in range(size):
        ways = [0, *(min(math.comb(size - place - 1, more), 2**62) for more in range(count))]
        with_this = np.array(ways)[left]
        chosen[:, place] = taken = ranks < with_this
        ranks, left = np.where(taken, ranks, ranks - with_this), left - taken
    return chosen


def axis_values(group: BitGroup, pattern: Bits) -> list[int]:
    """Where on its axes a group lies in a pattern of all the bits."""
    bits = pattern[group.bits.ravel()]
    if group.kind == GROUP_KIND_PERMUTATION:
        columns = bits.reshape(math.isqrt(len(bits)), -1).argmax(axis=1)
        values: list[int] = []
        for row in reversed(range(1, len(columns))):
            values.insert(0, int(columns[row]))
            columns[columns == row] = columns[row]
    else:
        values = [int(bits.argmax() if group.kind == GROUP_KIND_ONE_HOT else bits.sum())]
    if not np.array_equal(_spelt(group, [np.array([[value]]) for value in values], 1)[0], bits):
        raise InputError(
            "it breaks an exactly-one constraint, which this mixer keeps; use the x mixer", "start"
        )
    return values


def _spelt(group: BitGroup, values: list[NDArray[np.int64]], count: int) -> NDArray[np.bool_]:
    """A group's bits, given a column of values for each of its axes."""
    if group.count > 1:
        return choices_at(group.bits.size, group.count, values[0][:, 0])
    if group.kind != GROUP_KIND_PERMUTATION:
        places = np.arange(group.bits.size)
        return places == values[0] if group.kind == GROUP_KIND_ONE_HOT else places < values[0]
    columns = np.zeros((count, 1), dtype=np.int64)
    for row, taken in enumerate(values, 1):
        columns = np.hstack((np.where(columns == taken, row, columns), taken))
    return (columns[:, :, None] == np.arange(len(values) + 1)).reshape(count, group.bits.size)
