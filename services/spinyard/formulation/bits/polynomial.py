"""The penalised polynomial over bits. Tables, squares and groups stay whole until a form needs them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import located
from spinyard.formulation.bits.couplings import Cells, Tiling
from spinyard.formulation.bits.forms import BitGroup
from spinyard.formulation.bits.products import (
    MAX_HIGHER_TERMS,
    MAX_TERMS,
    ONE,
    Products,
    from_entries,
    merged,
    require_room,
)
from spinyard.formulation.bits.sparse import Sparse, degree_of
from spinyard.problem.numbers import Integers, Number, Rationals
from spinyard.v1.formulation_pb2 import GROUP_KIND_DOMAIN_WALL, GROUP_KIND_PERMUTATION


@dataclass(frozen=True, eq=False)
class Block:
    """Σ weight * table[i, j] * x[row + i] * x[column + j], over pairs of one-hot slots.

    `rows` and `columns` hold the slots' first bits. Weights are positive. In a hollow block, no
    valid pattern sets the same level in both slots.
    """

    table: Integers
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    weights: Rationals
    hollow: bool

    @property
    def term_count(self) -> int:
        return int(np.count_nonzero(self.table)) * len(self.rows)

    def tilings(self, factor: Number = 1) -> Iterator[Tiling]:
        forward, weights = self.rows < self.columns, self.weights.times(factor)
        for chosen, table, rows, columns in (
            (forward, self.table, self.rows, self.columns),
            (~forward, self.table.T, self.columns, self.rows),
        ):
            places, cells = (
                Cells(rows[chosen], columns[chosen], weights.numerators[chosen]),
                np.nonzero(table),
            )
            yield Tiling(places, Cells(cells[0], cells[1], table[cells]), weights.denominator)


@dataclass(frozen=True, eq=False)
class Part:
    """The objective, or one penalty: the sum of all its fields. A group stands for its own penalty."""

    name: str
    terms: Sparse = field(default_factory=dict)
    squares: Sequence[tuple[Number, Sparse]] = ()
    packed: Sequence[Products] = ()
    blocks: Sequence[Block] = ()
    group: BitGroup | None = None

    def term_counts(self) -> tuple[int, int]:
        """The terms it expands to before merging: in all, and in squares of more than linear bases."""
        count = len(self.terms) + sum(len(chunk.literals) for chunk in self.packed)
        count += sum(block.term_count for block in self.blocks)
        if self.group is not None:
            bits = self.group.bits
            count += bits.size * (
                1 if self.group.kind == GROUP_KIND_DOMAIN_WALL else len(bits) * bits.ndim // 2
            )
        sizes = [(len(base) * (len(base) + 1) // 2, degree_of(base)) for _, base in self.squares]
        return count + sum(size for size, _ in sizes), sum(size for size, degree in sizes if degree > 1)


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Σ weight * part. The first part is the objective."""

    bit_count: int
    parts: Sequence[Part]
    weights: Sequence[Number]

    @property
    def groups(self) -> list[BitGroup]:
        return [part.group for part in self.parts if part.group is not None]

    def replaced(self, stand_ins: Mapping[int, Sequence[Part]]) -> Polynomial:
        """With other parts, or none, at some places. They take the weight of the one that was there."""
        left = [(place, one) for place, part in enumerate(self.parts) for one in stand_ins.get(place, [part])]
        return Polynomial(
            self.bit_count, [one for _, one in left], [self.weights[place] for place, _ in left]
        )

    def expanded(self) -> tuple[list[Products], list[Tiling]]:
        """Every term, unmerged."""
        weighted = list(zip(self.weights, self.parts, strict=True))
        require_expandable([part for _, part in weighted])
        products = from_entries((key, w * value) for w, part in weighted for key, value in part.terms.items())
        products += [chunk.times(weight) for weight, part in weighted for chunk in part.packed]
        products += _squared([(w * scale, base) for w, part in weighted for scale, base in part.squares])
        tilings = [one for w, part in weighted for block in part.blocks for one in block.tilings(w)]
        for chunk in _group_penalties([(w, part.group) for w, part in weighted if part.group is not None]):
            if isinstance(chunk, Tiling):
                tilings.append(chunk)
            else:
                products.append(chunk)
        return products, tilings

    def products(self) -> list[Products]:
        """The merged terms."""
        products, tilings = self.expanded()
        return merged([*products, *(chunk.products() for chunk in tilings)])


def alone(part: Part, bit_count: int) -> Polynomial:
    return Polynomial(bit_count, [part], [1])


def require_expandable(parts: Sequence[Part]) -> None:
    counts = [part.term_counts() for part in parts]
    for sizes, limit in zip(zip(*counts, strict=True), (MAX_TERMS, MAX_HIGHER_TERMS), strict=False):
        with located(parts[sizes.index(max(sizes))].name):
            require_room(sum(sizes), "the polynomial, of which this is the largest part,", limit)


def _squared(squares: Sequence[tuple[Number, Sparse]]) -> Iterator[Products]:
    """Squares of the same shape are expanded together."""
    by_shape = defaultdict(list)
    for scale, base in squares:
        by_shape[len(base), max(degree_of(base), 1)].append((scale, base))
    for (size, degree), alike in by_shape.items():
        rows = [key + (ONE,) * (degree - len(key)) for _, base in alike for key in base]
        literals = np.array(rows, dtype=np.int64).reshape(len(alike), size, degree)
        flat = Rationals.of_exact([value for _, base in alike for value in base.values()])
        values = Rationals(flat.numerators.reshape(len(alike), size), flat.denominator)
        scaled = values * Rationals.of_exact([scale for scale, _ in alike]).take((slice(None), None))
        yield Products(literals.reshape(-1, degree), _flat(scaled * values))
        first, second = np.triu_indices(size, 1)
        crossed = np.concatenate((literals[:, first], literals[:, second]), axis=2)
        doubled = scaled.times(2).take((slice(None), first)) * values.take((slice(None), second))
        yield Products(crossed.reshape(-1, 2 * degree), _flat(doubled))


def _flat(values: Rationals) -> Rationals:
    return Rationals(values.numerators.ravel(), values.denominator)


def line_sets(group: BitGroup) -> list[NDArray[np.int64]]:
    """Matrices with a row for each line of the group: a permutation has its rows and its columns."""
    return [group.bits, group.bits.T] if group.kind == GROUP_KIND_PERMUTATION else [group.bits[None]]


def _group_penalties(groups: Sequence[tuple[Number, BitGroup]]) -> Iterator[Products | Tiling]:
    """(Σx - 1)² for each one-hot line, and Σ (1 - x_i) * x_(i+1) for each wall."""
    by_shape = defaultdict(list)
    for weight, group in groups:
        for line in chain.from_iterable(map(np.sort, line_sets(group))):
            by_shape[group.kind == GROUP_KIND_DOMAIN_WALL, (line - line[0]).tobytes()].append((weight, line))
    for (is_wall, _), alike in by_shape.items():
        lines = np.array([bits for _, bits in alike])
        size, starts, offsets = lines.shape[1], lines[:, 0], lines[0] - lines[0, 0]
        weights = Rationals.of_exact([weight for weight, _ in alike])
        if is_wall:
            steps = np.stack((2 * lines[:, :-1] + 1, 2 * lines[:, 1:]), axis=2)
            yield Products(steps.reshape(-1, 2), _repeated(weights, size - 1))
            continue
        yield Products(np.empty((len(lines), 0), dtype=np.int64), weights)
        yield Products(2 * lines.reshape(-1, 1), _repeated(weights.times(-1), size))
        first, second = np.triu_indices(size, 1)
        pattern = Cells(offsets[first], offsets[second], np.full(len(first), 2))
        yield Tiling(Cells(starts, starts, weights.numerators), pattern, weights.denominator)


def _repeated(values: Rationals, counts: int) -> Rationals:
    return Rationals(np.repeat(values.numerators, counts), values.denominator)
