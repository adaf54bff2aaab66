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
from spinyard.v1.qaoa_pb2 import MIXER_X, Mixer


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

    @property
    def plain(self) -> bool:
        """Whether this is the original QAOA, with Hadamards and the X mixer."""
        return self.mixer == MIXER_X and self.start is None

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

    def bit_amplitudes(self, bit: int) -> NDArray[np.float64]:
        """A free bit's start state."""
        return self._amplitudes(2, None if self.start is None else int(self.start[bit]))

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
    return [group.bits.size + (group.kind == GROUP_KIND_DOMAIN_WALL)]


def hops(group: BitGroup) -> list[tuple[int, int]]:
    """The pairs of values that the XY mixer exchanges, in order: even neighbours, odd ones, the two ends."""
    (size,) = axis_sizes(group)
    neighbours = [(value, value + 1) for first in (0, 1) for value in range(first, size - 1, 2)]
    return neighbours + [(0, size - 1)] * (group.kind == GROUP_KIND_ONE_HOT and size > 2)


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
    if group.kind != GROUP_KIND_PERMUTATION:
        places = np.arange(group.bits.size)
        return places == values[0] if group.kind == GROUP_KIND_ONE_HOT else places < values[0]
    columns = np.zeros((count, 1), dtype=np.int64)
    for row, taken in enumerate(values, 1):
        columns = np.hstack((np.where(columns == taken, row, columns), taken))
    return (columns[:, :, None] == np.arange(len(values) + 1)).reshape(count, group.bits.size)
