"""Compiled loops over a statevector.

A state is a flat array of doubles, real and imaginary parts in turn. Its amplitudes form rows that are
`pitch` apart. Energies are a matrix with the same rows: either `levels`, which index a table of phases,
or `energies`, with the other one empty. The costate is the second vector of an adjoint gradient.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinyard.solvers.kernels import amplitudes
from spinyard.solvers.kernels.jit import float_kernel, float_part

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Levels: TypeAlias = NDArray[np.uint16]

# A step of a tile's plan mixes 1, 2 or 3 strided bits, or the lowest 4.
LOWEST = 4

# Taylor coefficients, highest first, which reach double precision up to π/4.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(8)))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in reversed(range(9)))


@float_part
def _mix(state: Floats, corners: Indices, shape: Any, plan: Indices, tangent: float) -> None:
    height, width, pitch = shape
    for part in range(len(corners)):
        corner = corners[part, 0] * pitch + corners[part, 1]
        for step in range(len(plan)):
            kind, start, stride, count = plan[step, 0], corner + plan[step, 1], plan[step, 2], plan[step, 3]
            if kind == 3:
                amplitudes.mix_3(state, start, stride, count, tangent)
            elif kind == LOWEST:
                amplitudes.mix_lowest_4(state, start, stride, count, tangent)
            elif kind == 2:
                amplitudes.mix_2(state, start, stride, count, tangent)
            else:
                amplitudes.mix_1(state, start, stride, count, tangent)
    if len(corners) == 2:
        for row in range(height):
            end = (height - 1 - row) * pitch + corners[1, 1] + width
            amplitudes.mix_mirror(state, row * pitch + corners[0, 1], end, width, tangent)


@float_part
def _overlap(state: Floats, costate: Floats, corners: Indices, shape: Any, plan: Indices) -> float:
    height, width, pitch = shape
    total = 0.0
    for part in range(len(corners)):
        corner = corners[part, 0] * pitch + corners[part, 1]
        for step in range(len(plan)):
            kind, start, stride, count = plan[step, 0], corner + plan[step, 1], plan[step, 2], plan[step, 3]
            if kind == 3:
                total += amplitudes.overlap_3(state, costate, start, stride, count)
            elif kind == LOWEST:
                total += amplitudes.overlap_lowest_4(state, costate, start, stride, count)
            elif kind == 2:
                total += amplitudes.overlap_2(state, costate, start, stride, count)
            else:
                total += amplitudes.overlap_1(state, costate, start, stride, count)
    if len(corners) == 2:
        for row in range(height):
            end = (height - 1 - row) * pitch + corners[1, 1] + width
            total += amplitudes.overlap_mirror(state, costate, row * pitch + corners[0, 1], end, width)
    return total


@float_kernel
def turn(numbers: Floats, energies: Floats, gamma: float, scale: float) -> None:
    """Multiply each amplitude by scale·exp(-iγE). Unlike libm's, this sine and cosine vectorise."""
    turns_per_unit = -gamma / (2 * math.pi)
    for k in range(len(energies)):
        turns = turns_per_unit * energies[k]
        quarter = (turns - np.rint(turns)) * (math.pi / 2)
        square, sine, cosine = quarter * quarter, 0.0, 0.0
        for coefficient in _SINE:
            sine = sine * square + coefficient
        for coefficient in _COSINE:
            cosine = cosine * square + coefficient
        sine *= quarter
        sine, cosine = 2 * sine * cosine, cosine * cosine - sine * sine
        sine, cosine = 2 * scale * sine * cosine, scale * (cosine * cosine - sine * sine)
        real, imaginary = numbers[2 * k], numbers[2 * k + 1]
        numbers[2 * k] = real * cosine - imaginary * sine
        numbers[2 * k + 1] = real * sine + imaginary * cosine


@float_kernel
def energy_overlap(numbers: Floats, conumbers: Floats, energies: Any) -> float:
    """Im ⟨costate|H|state⟩."""
    total = 0.0
    for k in range(len(energies)):
        total += energies[k] * (conumbers[2 * k] * numbers[2 * k + 1] - conumbers[2 * k + 1] * numbers[2 * k])
    return total


@float_kernel
def energy_sum(numbers: Floats, energies: Any) -> float:
    """⟨state|H|state⟩."""
    total = 0.0
    for k in range(len(energies)):
        total += energies[k] * (numbers[2 * k] * numbers[2 * k] + numbers[2 * k + 1] * numbers[2 * k + 1])
    return total


@float_part
def _phase(state: Floats, corners: Indices, shape: Any, diagonal: Any, phase: Any, fresh: bool) -> None:
    (height, width, pitch), (levels, energies), (gamma, scale, table) = shape, diagonal, phase
    for part in range(len(corners)):
        column = corners[part, 1]
        for row in range(corners[part, 0], corners[part, 0] + height):
            start = row * pitch + column
            numbers = state[2 * start : 2 * (start + width)]
            if fresh:
                for k in range(2 * width):
                    numbers[k] = math.sqrt(0.5)
            if len(levels):
                amplitudes.multiply_by_table(
                    state, start, levels, row * levels.shape[1] + column, width, table
                )
            else:
                turn(numbers, energies[row, column : column + width], gamma, scale)


@float_kernel
def advance(
    state: Floats, tiles: Indices, shape: Any, plan: Indices, diagonal: Any, move: Any, sums: Floats
) -> None:
    """For each tile: end one mixer on its bits, apply a cost layer, and begin the next mixer.

    `move` is (fresh, last, tangent before, (γ, scale, table), tangent after). A fresh state is first made
    uniform. The last move only ends its mixer, and leaves each tile's ⟨H⟩ in `sums`.
    """
    (height, width, pitch), (levels, energies), (fresh, last, before, phase, after) = shape, diagonal, move
    for tile in range(len(tiles)):
        corners = tiles[tile]
        if not fresh:
            _mix(state, corners, shape, plan, before)
        if not last:
            _phase(state, corners, shape, diagonal, phase, fresh)
            _mix(state, corners, shape, plan, after)
            continue
        total = 0.0
        for part in range(len(corners)):
            column = corners[part, 1]
            for row in range(corners[part, 0], corners[part, 0] + height):
                numbers = state[2 * (row * pitch + column) :]
                if len(levels):
                    total += energy_sum(numbers, levels[row, column : column + width])
                else:
                    total += energy_sum(numbers, energies[row, column : column + width])
        sums[tile, 0] = total


@float_kernel
def retreat(
    state: Floats,
    costate: Floats,
    tiles: Indices,
    shape: Any,
    plan: Indices,
    diagonal: Any,
    move: Any,
    sums: Floats,
) -> None:
    """Undo a move of `advance` on both vectors, given its negated angles.

    Each tile's row of `sums` gets Im ⟨costate|G|state⟩ for the generators G of the move's three parts.
    """
    (height, width, pitch), (levels, energies), (fresh, last, before, phase, after) = shape, diagonal, move
    for tile in range(len(tiles)):
        corners = tiles[tile]
        if not last:
            sums[tile, 2] = _overlap(state, costate, corners, shape, plan)
            for vector in (state, costate):
                _mix(vector, corners, shape, plan, after)
            total = 0.0
            for part in range(len(corners)):
                column = corners[part, 1]
                for row in range(corners[part, 0], corners[part, 0] + height):
                    numbers, conumbers = (
                        state[2 * (row * pitch + column) :],
                        costate[2 * (row * pitch + column) :],
                    )
                    if len(levels):
                        total += energy_overlap(numbers, conumbers, levels[row, column : column + width])
                    else:
                        total += energy_overlap(numbers, conumbers, energies[row, column : column + width])
            sums[tile, 1] = total
        if not fresh:
            if not last:
                for vector in (state, costate):
                    _phase(vector, corners, shape, diagonal, phase, fresh)
            sums[tile, 0] = _overlap(state, costate, corners, shape, plan)
            for vector in (state, costate):
                _mix(vector, corners, shape, plan, before)
