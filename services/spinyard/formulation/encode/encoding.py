"""How bits spell the slots of a problem, and the way back from bits to values."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError, LimitError, located, quoted
from spinyard.formulation.bits.forms import BitGroup
from spinyard.messages.enums import enum_word
from spinyard.problem.algebra.bounds import Limits
from spinyard.problem.declarations import Assignment
from spinyard.problem.model import Problem
from spinyard.problem.variables import Kind
from spinyard.v1 import formulation_pb2
from spinyard.v1.formulation_options_pb2 import (
    ENCODING_BINARY,
    ENCODING_DOMAIN_WALL,
    ENCODING_ONE_HOT,
    ENCODING_UNARY,
    Encoding,
    FormulationOptions,
)

MAX_BITS = 10_000_000

_POWERS = 1 << np.arange(63, dtype=np.int64)


def binary_weights(span: int) -> list[int]:
    """1, 2, 4, ..., the last one cut so that the total is `span`."""
    weights = [1 << place for place in range(span.bit_length() - 1)]
    return [*weights, span - sum(weights)] if span else []


def variable_encodings(problem: Problem, options: FormulationOptions) -> list[int]:
    """The encoding of each variable."""
    defaults = {
        Kind.INTEGER: options.integer_encoding or ENCODING_BINARY,
        Kind.REAL: options.integer_encoding or ENCODING_BINARY,
        Kind.CATEGORICAL: options.categorical_encoding or ENCODING_ONE_HOT,
    }
    fixed = {Kind.BINARY: ENCODING_BINARY, Kind.SPIN: ENCODING_BINARY, Kind.PERMUTATION: ENCODING_ONE_HOT}
    if options.categorical_encoding in (ENCODING_BINARY, ENCODING_UNARY):
        raise InputError("a categorical is encoded as one-hot or domain-wall", "categorical_encoding")
    chosen = {name: encoding for name, encoding in options.encodings.items() if encoding}
    for name, encoding in chosen.items():
        with located("encodings"):
            kind = problem.variable(name).kind
        levelless = kind is Kind.CATEGORICAL and encoding in (ENCODING_BINARY, ENCODING_UNARY)
        if levelless or fixed.get(kind, encoding) != encoding:
            word = enum_word(Encoding.DESCRIPTOR, encoding)
            raise InputError(f"{quoted(name)} is {kind.value}, which has no {word} encoding", "encodings")
    defaults |= fixed
    return [chosen.get(variable.name, defaults[variable.kind]) for variable in problem.variables]


@dataclass(frozen=True, eq=False)
class Layout:
    """Each slot's consecutive bits spell a count k from 0 to `steps`; the slot holds base + stride * k."""

    problem: Problem
    encodings: NDArray[np.int64]
    bases: NDArray[np.int64]
    strides: NDArray[np.int64]
    steps: NDArray[np.int64]

    @staticmethod
    def of(problem: Problem, options: FormulationOptions, lower: Limits, upper: Limits) -> Layout:
        domains = problem.domains
        encodings = np.array(variable_encodings(problem, options), dtype=np.int64)[domains.owner]
        # A spin is 1 - 2x, so that it is the Pauli Z of its bit.
        spins = domains.stride == 2
        steps = (upper - lower) // domains.stride
        layout = Layout(problem, encodings, np.where(spins, upper, lower), np.where(spins, -2, 1), steps)
        if (count := layout.widths.sum(dtype=np.float64)) > MAX_BITS:
            widest = int(np.bincount(domains.owner, layout.widths).argmax())
            raise LimitError(
                f"the encoding takes {count:,.0f} bits, and the limit is {MAX_BITS:,}",
                f"variable {quoted(problem.variables[widest].name)}",
            )
        return layout

    @cached_property
    def widths(self) -> NDArray[np.int64]:
        """The number of bits of each slot."""
        levelled = self.steps + ((self.encodings == ENCODING_ONE_HOT) & (self.steps > 0))
        return np.where(
            self.encodings == ENCODING_BINARY, _POWERS.searchsorted(self.steps, "right"), levelled
        )

    @cached_property
    def starts(self) -> NDArray[np.int64]:
        return np.cumsum(self.widths) - self.widths

    @cached_property
    def bit_count(self) -> int:
        return int(self.widths.sum())

    @cached_property
    def owners(self) -> NDArray[np.int64]:
        """The slot of each bit."""
        return np.repeat(np.arange(len(self.widths)), self.widths)

    @cached_property
    def places(self) -> NDArray[np.int64]:
        """The position of each bit within its slot."""
        return np.arange(self.bit_count) - self.starts[self.owners]

    @cached_property
    def weights(self) -> NDArray[np.int64]:
        """What each bit adds to its slot's count."""
        encodings, powers = self.encodings[self.owners], _POWERS[np.minimum(self.places, 62)]
        binary = np.minimum(powers, self.steps[self.owners] - powers + 1)
        return np.select(
            [encodings == ENCODING_BINARY, encodings == ENCODING_ONE_HOT], [binary, self.places], 1
        )

    @cached_property
    def one_hot(self) -> NDArray[np.bool_]:
        return (self.encodings == ENCODING_ONE_HOT) & (self.steps > 0)

    @cached_property
    def walled(self) -> NDArray[np.bool_]:
        return (self.encodings == ENCODING_DOMAIN_WALL) & (self.steps > 0)

    def bits_of(self, slot: int) -> range:
        start = int(self.starts[slot])
        return range(start, start + int(self.widths[slot]))

    @cached_property
    def permutations(self) -> dict[int, NDArray[np.int64]]:
        """By variable number, each permutation's bits: a row for each position, a column for each element."""
        # A position that symmetry has fixed has no bits.
        free = {
            number: variable.first_slot + np.flatnonzero(self.steps[variable.slots])
            for number, variable in enumerate(self.problem.variables)
            if variable.kind is Kind.PERMUTATION
        }
        return {
            number: self.starts[slots, None] + np.arange(len(slots))
            for number, slots in free.items()
            if len(slots) > 1
        }

    def groups(self) -> list[tuple[str, BitGroup]]:
        """The bits of which only some patterns spell a value, each with its variable's name."""
        problem = self.problem
        groups = [
            (problem.variables[number].name, BitGroup(formulation_pb2.GROUP_KIND_PERMUTATION, bits))
            for number, bits in self.permutations.items()
        ]
        alone = ~np.isin(problem.domains.owner, list(self.permutations))
        for kind, slots in (
            (formulation_pb2.GROUP_KIND_ONE_HOT, self.one_hot & alone),
            (formulation_pb2.GROUP_KIND_DOMAIN_WALL, self.walled & (self.steps > 1)),
        ):
            for slot in np.flatnonzero(slots).tolist():
                bits = self.bits_of(slot)
                groups.append((problem.slot(slot).name, BitGroup(kind, np.arange(bits.start, bits.stop))))
        return groups

    def labels(self) -> list[str]:
        """A name for each bit: `x`, `paint=red` for a level, `z>=3` for a wall, else `z#0`."""
        labels = []
        for index in np.flatnonzero(self.widths).tolist():
            slot, base = self.problem.slot(index), int(self.bases[index])
            name, levels, places = slot.name, slot.variable.levels, range(self.widths[index])
            if slot.variable.kind in (Kind.BINARY, Kind.SPIN):
                labels.append(name)
            elif slot.variable.kind is Kind.REAL or not (self.one_hot[index] or self.walled[index]):
                labels += [f"{name}#{place}" for place in places]
            else:
                sign, first = ("=", base) if self.one_hot[index] else (">=", base + 1)
                labels += [f"{name}{sign}{levels[first + k] if levels else first + k}" for k in places]
        return labels

    def encode(self, assignment: Assignment) -> NDArray[np.uint8]:
        """The bits of an assignment. A value that presolve ruled out becomes the nearest one left."""
        counts = np.clip((assignment - self.bases) // self.strides, 0, self.steps)[self.owners]
        encodings, last = self.encodings[self.owners], (self.starts + self.widths - 1)[self.owners]
        high = counts >= _POWERS[np.minimum(self.places[last], 62)]
        rest = counts - high * self.weights[last]
        binary = np.where(self.places == self.places[last], high, rest >> np.minimum(self.places, 62) & 1)
        kinds = [encodings == ENCODING_BINARY, encodings == ENCODING_ONE_HOT]
        return np.select(kinds, [binary, self.places == counts], self.places < counts).astype(np.uint8)

    def decode(self, bits: NDArray[np.uint8]) -> tuple[Assignment, NDArray[np.bool_] | None]:
        """An assignment for each row of bits, and which variables' bits spelt no value."""
        bits = bits[:, : self.bit_count]
        if self.bit_count == len(self.steps) and (self.widths == 1).all():
            return self.bases + self.strides * bits, None
        counts = self._by_slot(np.add, bits * self.weights)
        if not (self.one_hot.any() or self.walled.any()):
            return self.bases + self.strides * counts, None
        invalid = self.one_hot & (self._by_slot(np.add, bits) != 1)
        counts = np.where(invalid, self._by_slot(np.maximum, bits * self.weights), counts)
        if self.walled.any():
            invalid |= self.walled & (self._by_slot(np.maximum, bits * (self.places + 1)) != counts)
        broken = np.logical_or.reduceat(invalid, [one.first_slot for one in self.problem.variables], axis=1)
        for number, matrix in self.permutations.items():
            slots = self.owners[matrix[:, 0]]
            broken[:, number] |= (np.sort(counts[:, slots]) != np.arange(len(matrix))).any(axis=1)
            rows = np.flatnonzero(broken[:, number])
            counts[np.ix_(rows, slots)] = _nearby_permutations(bits[rows][:, matrix])
        return self.bases + self.strides * counts, broken

    def _by_slot(self, operation: np.ufunc, values: NDArray[np.integer]) -> NDArray[np.int64]:
        result = np.zeros((len(values), len(self.steps)), dtype=np.int64)
        if len(used := np.flatnonzero(self.widths)):
            result[:, used] = operation.reduceat(values, self.starts[used], axis=1, dtype=np.int64)
        return result


def _nearby_permutations(matrices: NDArray[np.uint8]) -> NDArray[np.int64]:
    """Each position takes its first set element that is still free; the rest fill the gaps in order."""
    count, size = matrices.shape[:2]
    free = np.ones((count, size), dtype=bool)
    chosen = np.full((count, size), -1)
    for position in range(size):
        offered = free & (matrices[:, position] != 0)
        rows = np.flatnonzero(offered.any(axis=1))
        chosen[rows, position] = elements = offered[rows].argmax(axis=1)
        free[rows, elements] = False
    chosen[chosen < 0] = np.nonzero(free)[1]
    return chosen
