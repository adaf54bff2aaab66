"""Shift the objective by amounts that vanish on valid bit patterns.

Exactly one bit of a one-hot slot is set, so a constant can move out of each row and column of a table
into the linear terms, and out of those into the offset. Smaller entries need smaller penalties.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from spinyard.formulation.bits.polynomial import Block, Part
from spinyard.formulation.bits.products import Products, merged
from spinyard.formulation.encode.encoding import Layout
from spinyard.problem.numbers import Integers, Rationals, holding, magnitude, multiplied, summable, total

# What to take out of each row of a matrix.
Centre: TypeAlias = Callable[[Integers], Integers]


def minima(rows: Integers) -> Integers:
    """Leaves no negative entry, so that unsetting a bit never costs anything."""
    return rows.min(axis=1)


def means(rows: Integers) -> Integers:
    """Leaves the entries as small as they get."""
    return (2 * summable(rows, 4 * rows.shape[1]).sum(axis=1) + rows.shape[1]) // (2 * rows.shape[1])


def recentred(objective: Part, layout: Layout, centre: Centre) -> Part:
    if not layout.one_hot.any():
        return objective
    blocks: list[Block] = []
    singles = [chunk for chunk in objective.packed if chunk.degree == 1]
    for block in objective.blocks:
        # Shifting would fill a sparse table, such as the identity of a colouring.
        if 2 * np.count_nonzero(block.table) < block.table.size - block.hollow * len(block.table):
            blocks.append(block)
            continue
        table = summable(block.table, 8)
        for starts in block.rows, block.columns:
            shifts = centre(_off_diagonal(table) if block.hollow else table)
            table = (table - shifts[:, None]).T
            values = multiplied(block.weights.numerators[:, None], shifts).ravel()
            literals = 2 * (starts[:, None] + np.arange(len(shifts))).reshape(-1, 1)
            singles.append(Products(literals, Rationals(values, block.weights.denominator)))
        if block.hollow:
            np.fill_diagonal(table, 0)
        blocks.append(replace(block, table=holding(table, magnitude(table))))
    others = [chunk for chunk in objective.packed if chunk.degree != 1]
    return replace(objective, blocks=blocks, packed=merged([*others, *_shifted(singles, layout, centre)]))


def _off_diagonal(table: Integers) -> Integers:
    return table[~np.eye(len(table), dtype=bool)].reshape(len(table), -1)


def _shifted(singles: list[Products], layout: Layout, centre: Centre) -> list[Products]:
    if not singles:
        return []
    denominator = math.lcm(*{chunk.coefficients.denominator for chunk in singles})
    literals = np.concatenate([chunk.literals[:, 0] for chunk in singles])
    values = np.concatenate([chunk.coefficients.over(denominator) for chunk in singles])
    values = summable(values, 8 * len(values))
    linear = np.zeros(max(2 * layout.bit_count, int(literals.max()) + 1), dtype=values.dtype)
    np.add.at(linear, literals, values)
    lines = [matrix.T for matrix in layout.permutations.values()]
    for width in np.unique(layout.widths[layout.one_hot]):
        lines.append(layout.starts[layout.one_hot & (layout.widths == width), None] + np.arange(width))
    offset = 0
    for bits in lines:
        shifts = centre(linear[2 * bits])
        linear[2 * bits] -= shifts[:, None]
        offset += total(shifts)
    kept = np.flatnonzero(linear)
    return [
        Products(kept[:, None], Rationals(holding(linear[kept], magnitude(linear)), denominator)),
        Products(np.empty((1, 0), dtype=np.int64), Rationals(Rationals.of([offset]).numerators, denominator)),
    ]
