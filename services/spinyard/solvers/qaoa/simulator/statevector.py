"""The engine for the X mixer, built to pass over memory as seldom as it can.

The amplitudes form a matrix, and a tile is a part of it that stays in cache: a row, which holds the low
bits, or a strip of columns, which holds the high ones. A mixer's rotations commute. So one pass over the
rows ends a mixer, applies the next cost layer and begins the next mixer, and a pass over the strips does
the same for the layer after. p layers take p + 1 passes.

Without terms of odd degree, a pattern and its complement have the same amplitude, and only patterns with
the last bit 0 are kept. Mixing that bit pairs each strip with its mirror image.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.problem.numbers import ratio, to_float
from spinyard.solvers.qaoa.ansatz.states import Ansatz
from spinyard.solvers.qaoa.shots import Bits
from spinyard.solvers.qaoa.simulator import kernels, sweeps
from spinyard.solvers.qaoa.simulator.engine import Angles, Engine, energies_of, energy_bound, term_masks
from spinyard.solvers.qaoa.simulator.memory import is_symmetric, level_unit
from spinyard.solvers.qaoa.simulator.sweeps import Floats, Indices

# The kernels need 16 amplitudes in a row. Smaller problems get idle qubits.
_FEWEST_BITS = 4
# 16 KB, within any L1 cache.
_CHUNK_BITS = 10
# Rows of 128 KB to 8 MB.
_SHORTEST_ROW_BITS, _LONGEST_ROW_BITS = 13, 19
_STRIP_AMPLITUDES = 1 << 14
_NARROWEST_STRIP = 256
_TABULATED_AT_ONCE = 1 << 18
# Past this, powers of tan β could overflow, and the mixer is applied in two halves.
_LEAST_COSINE = 0.05


@dataclass(frozen=True, eq=False)
class _Tiling:
    """Tiles, each as the (row, column) corners of its one or two parts, and how to mix their bits."""

    tiles: Indices
    shape: tuple[int, int, int]
    plan: Indices
    bit_count: int


class Statevector(Engine):
    def __init__(
        self,
        pauli: PauliTerms,
        threads: int,
        between_steps: Callable[[], None] = lambda: None,
        whole: bool = False,
    ) -> None:
        """`whole` keeps every amplitude, as other energies than the polynomial's may need."""
        self._pauli, self._symmetric = pauli, is_symmetric(pauli) and not whole
        bits = max(pauli.qubit_count - self._symmetric, _FEWEST_BITS)
        self._low = low = _row_bits(bits)
        rows, width = 1 << bits - low, 1 << low
        strip = min(max(_STRIP_AMPLITUDES // rows >> self._symmetric, _NARROWEST_STRIP), width // 2)
        # Rows a power of two apart would all compete for the same few cache sets.
        pitch = width + (min(strip, 256) + 4) * (rows > 1)
        super().__init__(rows, width, pitch, threads)
        self._qubit_count = bits + self._symmetric
        self._grid = Ansatz(self._qubit_count)
        self._tilings = _by_rows(rows, width, pitch), _by_strips(rows, width, pitch, strip, self._symmetric)
        self._between_steps = between_steps
        self._tabulate()

    def _tabulate(self) -> None:
        pauli, unit = self._pauli, level_unit(self._pauli)
        coefficients = (
            (pauli.coefficients.numerators // unit).astype(float) if unit else pauli.coefficients.floats()
        )
        bound = energy_bound(coefficients)
        self._offset, self._step, self._bounds = to_float(pauli.constant), 1.0, (-bound, bound)
        if unit:
            # Whole coefficients of total size B give energies -B + 2k, for levels k from 0 to B.
            size = ratio(unit, pauli.coefficients.denominator)
            self._offset, self._step = to_float(pauli.constant - int(bound) * size), to_float(2 * size)
            self._bounds = 0.0, bound
        self._energies = np.empty((self._rows, self._width), dtype=np.uint16 if unit else np.float64)
        masks = term_masks(pauli, np.arange(self._low))
        height = max(_TABULATED_AT_ONCE // self._width, 1)

        def work(first: int, last: int) -> None:
            for row in range(first, last, height):
                patterns = self._grid.bits_at(np.arange(row, min(row + height, last)) << self._low)
                energies = energies_of(pauli, coefficients, patterns, masks, self._width)
                self._energies[row : row + len(patterns)] = (energies + bound) / 2 if unit else energies

        self._shared_out(work, self._rows)
        no_levels, no_energies = np.empty((0, 0), dtype=np.uint16), np.empty((0, 0))
        self._diagonal = (self._energies, no_energies) if unit else (no_levels, self._energies)
        self._level_exponents = -1j * self._step * np.arange(int(bound) + 1 if unit else 0)

    def evolve(self, gammas: Angles, betas: Angles) -> float:
        if not len(gammas):
            return self.evolve([0.0], [0.0])
        self._depth = len(gammas)
        # Each as (γ, tan β, the layer it stands for, its share of that layer's β).
        self._layers: list[tuple[float, float, int, float]] = []
        for layer, (gamma, beta) in enumerate(zip(gammas, betas, strict=True)):
            if abs(math.cos(beta)) < _LEAST_COSINE:
                self._layers += [(part, math.tan(beta / 2), layer, 0.5) for part in (float(gamma), 0.0)]
            else:
                self._layers.append((float(gamma), math.tan(beta), layer, 1.0))
        self._norm = float(self._rows * self._width)
        for tiling, fresh, last, before, gamma, after in self._moves():
            self._norm *= (1 + before**2) ** tiling.bit_count
            phase = self._phase(gamma, self._norm**-0.5)
            sums = self._sweep(sweeps.advance, (self._state,), tiling, (fresh, last, before, phase, after))
            if not last:
                self._norm = (1 + after**2) ** tiling.bit_count
        return self._offset + self._step * float(sums[0]) / self._norm

    def _moves(self) -> Iterator[tuple[_Tiling, bool, bool, float, float, float]]:
        """For each pass: its tiles, whether it is the first or the last, and its tan β, γ and next tan β."""
        before = 0.0
        for move, (gamma, after, _, _) in enumerate([*self._layers, (0.0, 0.0, 0, 0.0)]):
            yield self._tilings[move % 2], move == 0, move == len(self._layers), before, gamma, after
            before = after

    def _unwind(self) -> Floats:
        slopes = np.zeros((2, self._depth))
        for move, (tiling, fresh, last, before, gamma, after) in reversed(list(enumerate(self._moves()))):
            at_mixer, at_cost = self._norm, self._norm * (1 + after**2) ** tiling.bit_count
            undone = fresh, last, -before, self._phase(-gamma, at_cost**-0.5), -after
            sums = self._sweep(sweeps.retreat, (self._state, self._costate), tiling, undone)
            if not last:
                _, _, layer, share = self._layers[move]
                if move == 0 or self._layers[move - 1][2] != layer:
                    slopes[0, layer] = self._step * sums[1] / at_cost
                slopes[1, layer] += share * sums[2] / at_mixer
                self._norm = 1.0
            if not fresh:
                _, _, layer, share = self._layers[move - 1]
                slopes[1, layer] += share * sums[0] / self._norm
                self._norm *= (1 + before**2) ** tiling.bit_count
        return slopes.ravel()

    def _phase(self, gamma: float, scale: float) -> tuple[float, float, Any]:
        return gamma, scale, scale * np.exp(gamma * self._level_exponents)

    def _sweep(self, kernel: Any, vectors: tuple[Floats, ...], tiling: _Tiling, move: Any) -> Floats:
        self._between_steps()
        sums = np.zeros((len(tiling.tiles), 3))

        def work(first: int, last: int) -> None:
            kernel(
                *vectors,
                tiling.tiles[first:last],
                tiling.shape,
                tiling.plan,
                self._diagonal,
                move,
                sums[first:last],
            )

        self._shared_out(work, len(tiling.tiles))
        return sums.sum(axis=0)

    def patterns_at(self, indices: Indices) -> list[Bits]:
        bits = self._grid.bits_at(indices)[:, : self._pauli.qubit_count]
        return [bits, bits ^ np.uint8(1)] if self._symmetric else [bits]

    def use_energies(self, table: Floats) -> None:
        super().use_energies(table)
        self._diagonal, self._level_exponents = (
            (np.empty((0, 0), dtype=np.uint16), table),
            np.empty(0, complex),
        )

    def correlations(self) -> Floats:
        """⟨Z…Z⟩ for each term, in the evolved state."""
        columns = term_masks(self._pauli, np.arange(self._low))
        high = term_masks(self._pauli, np.arange(self._low, self._qubit_count))
        totals = np.zeros(len(columns))
        for row, amplitudes in enumerate(self._state.view(np.complex128).reshape(self._rows, self._pitch)):
            spectrum = np.abs(amplitudes[: self._width]) ** 2
            kernels.walsh_transform(spectrum)
            totals += np.where(np.bitwise_count(high & row) & 1, -spectrum[columns], spectrum[columns])
        return totals / self._norm


def _row_bits(bits: int) -> int:
    """Few, long strips suit the prefetcher; rows, being contiguous, may outgrow L2."""
    return min(bits, max(_SHORTEST_ROW_BITS, bits - 5), _LONGEST_ROW_BITS)


def _stages(first_bit: int, end_bit: int) -> Iterator[tuple[int, int]]:
    """The (lowest bit, bit count) of each step over a range of bits."""
    return ((bit, min(3, end_bit - bit)) for bit in range(first_bit, end_bit, 3))


def _by_rows(rows: int, width: int, pitch: int) -> _Tiling:
    bits = width.bit_length() - 1
    chunk = min(width, 1 << _CHUNK_BITS)
    plan = []
    # Depth first, so that each step finds its amplitudes in the nearest cache that can hold them.
    for end in range(chunk, width + 1, chunk):
        plan.append((sweeps.LOWEST, end - chunk, 0, chunk))
        for bit, count in _stages(_FEWEST_BITS, bits):
            span = 1 << bit + count
            if end % span == 0:
                plan += [
                    (count, start, 1 << bit, 1 << bit) for start in range(end - max(span, chunk), end, span)
                ]
    tiles = np.array([[(row, 0)] for row in range(rows)], dtype=np.int64)
    return _Tiling(tiles, (1, width, pitch), np.array(plan, dtype=np.int64), bits)


def _by_strips(rows: int, width: int, pitch: int, strip: int, symmetric: bool) -> _Tiling:
    bits = rows.bit_length() - 1
    plan = [
        (count, row * pitch, pitch << bit, strip)
        for bit, count in _stages(0, bits)
        for row in range(rows)
        if not row >> bit & (1 << count) - 1
    ]
    columns = range(0, width >> symmetric, strip)
    tiles = [[(0, column), (0, width - strip - column)][: 1 + symmetric] for column in columns]
    steps = np.array(plan, dtype=np.int64).reshape(-1, 4)
    return _Tiling(np.array(tiles, dtype=np.int64), (rows, strip, pitch), steps, bits + symmetric)
