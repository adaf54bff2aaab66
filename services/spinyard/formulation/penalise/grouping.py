"""Recognise one-hot groups and permutation matrices that a user wrote out as constraints on binaries."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from spinyard.formulation.bits.forms import BitGroup
from spinyard.formulation.bits.polynomial import Part
from spinyard.formulation.penalise.penalties import Penalty
from spinyard.problem.algebra.expressions import All
from spinyard.v1.formulation_pb2 import GROUP_KIND_ONE_HOT, GROUP_KIND_PERMUTATION


def grouped(penalties: list[Penalty]) -> list[Penalty]:
    """The same penalties, as groups where possible: those get smaller weights, and mixers can keep them."""
    lines = {index: sorted(one.bits) for index, one in enumerate(penalties) if one.exactly_one}
    through: dict[int, list[int]] = defaultdict(list)
    for index, bits in lines.items():
        for bit in bits:
            through[bit].append(index)
    result: dict[int, Penalty] = dict(enumerate(penalties))
    taken: set[int] = set()
    for index, bits in lines.items():
        if not taken.isdisjoint(bits):
            continue
        first = penalties[index]
        members, matrix = _matrix_around(index, lines, through)
        if (
            members
            and taken.isdisjoint(matrix.flat)
            and all(penalties[one].user_weight is None for one in members)
        ):
            part = Part(
                f"{first.part.name} and the {len(members) - 1} like it",
                group=BitGroup(GROUP_KIND_PERMUTATION, matrix),
            )
            conditions = [
                condition for one in members if (condition := result.pop(one).condition) is not None
            ]
            bits = matrix.ravel().tolist()
            result[index] = Penalty(part, "a permutation matrix", bits, condition=All(conditions))
        else:
            part = Part(first.part.name, group=BitGroup(GROUP_KIND_ONE_HOT, np.array(bits)))
            result[index] = replace(first, part=part, form="a one-hot group")
        taken.update(bits)
    return [result[index] for index in sorted(result)]


def _matrix_around(
    row: int, lines: dict[int, list[int]], through: dict[int, list[int]]
) -> tuple[list[int], np.ndarray]:
    """The lines of the permutation matrix that has this row, and its bits; no lines if there is none."""
    size = len(lines[row])

    def crossing(line: int) -> list[int]:
        return [
            other
            for bit in lines[line]
            for other in through[bit]
            if other != line and len(lines[other]) == size
        ]

    nothing: tuple[list[int], np.ndarray] = [], np.empty(0)
    columns = crossing(row)
    rows = crossing(columns[0]) if len(columns) == size else []
    if len({*rows, *columns}) != 2 * size or len(rows) != size:
        return nothing
    column_of = {bit: place for place, column in enumerate(columns) for bit in lines[column]}
    matrix = np.full((size, size), -1)
    for place, line in enumerate(rows):
        for bit in lines[line]:
            matrix[place, column_of.get(bit, 0)] = bit if bit in column_of else -1
    return (rows + columns, matrix) if len(np.unique(matrix[matrix >= 0])) == size * size else nothing
