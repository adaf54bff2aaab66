"""The engine for the XY and Grover mixers and for warm starts. It stores only the reachable states."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.problem.numbers import to_float
from spinyard.solvers.qaoa.ansatz.states import Ansatz, axis_sizes, choices_at
from spinyard.solvers.qaoa.shots import Bits
from spinyard.solvers.qaoa.simulator import kernels, sweeps
from spinyard.solvers.qaoa.simulator.engine import NO_COSTATE, Angles, Engine, energies_of, term_masks
from spinyard.solvers.qaoa.simulator.sweeps import Floats, Indices
from spinyard.v1.qaoa_pb2 import MIXER_GROVER

_PARTS = 8
_TRANSFORMED_BITS = 14
_TABULATED_AT_ONCE = 1 << 16


class Subspace(Engine):
    def __init__(
        self,
        pauli: PauliTerms,
        ansatz: Ansatz,
        threads: int,
        between_steps: Callable[[], None] = lambda: None,
    ) -> None:
        axes = [ansatz.bit_amplitudes(bit) for bit in ansatz.free_bits]
        axes += [axis for group in ansatz.groups for axis in ansatz.group_amplitudes(group)]
        self._start = reduce(np.multiply.outer, reversed(axes), np.ones(1)).ravel()
        super().__init__(1, len(self._start), len(self._start), threads)
        self._ansatz, self._between_steps = ansatz, between_steps
        self._hops = None if ansatz.mixer == MIXER_GROVER else _hops(ansatz)
        self._tabulate(pauli)

    def _tabulate(self, pauli: PauliTerms) -> None:
        low = self._ansatz.free_bits[:_TRANSFORMED_BITS]
        coefficients, masks, width = pauli.coefficients.floats(), term_masks(pauli, low), 1 << len(low)
        self._energies = np.empty((1, self._width))
        for first in range(0, self._width, _TABULATED_AT_ONCE):
            self._between_steps()
            last = min(first + _TABULATED_AT_ONCE, self._width)
            patterns = self._ansatz.bits_at(np.arange(first, last, width))
            self._energies[0, first:last] = energies_of(pauli, coefficients, patterns, masks, width).ravel()
        self._offset, self._step = to_float(pauli.constant), 1.0
        self._bounds = float(self._energies.min()), float(self._energies.max())

    def evolve(self, gammas: Angles, betas: Angles) -> float:
        self._layers = [(float(gamma), float(beta)) for gamma, beta in zip(gammas, betas, strict=True)]
        amplitudes = self._state.view(np.complex128)
        amplitudes[:] = self._start
        for gamma, beta in self._layers:
            self._turn(self._state, gamma)
            if self._hops is None:
                kernels.reflect(amplitudes, self._start, beta)
            else:
                self._hop(NO_COSTATE, beta, 1)
        return self._offset + sweeps.energy_sum(self._state, self._energies[0])

    def _unwind(self) -> Floats:
        slopes = np.zeros((2, len(self._layers)))
        vectors = self._state, self._costate
        for layer, (gamma, beta) in reversed(list(enumerate(self._layers))):
            if self._hops is None:
                ket, bra = (kernels.reflect(one.view(np.complex128), self._start, -beta) for one in vectors)
                slopes[1, layer] = (bra.conjugate() * ket).imag
            else:
                slopes[1, layer] = self._hop(self._costate, -beta, -1)
            slopes[0, layer] = sweeps.energy_overlap(*vectors, self._energies[0])
            for vector in vectors:
                self._turn(vector, -gamma)
        return slopes.ravel()

    def _turn(self, vector: Floats, gamma: float) -> None:
        def work(first: int, last: int) -> None:
            sweeps.turn(vector[2 * first :], self._energies[0, first:last], gamma, 1.0)

        self._between_steps()
        self._shared_out(work, self._width)

    def _hop(self, costate: Floats, beta: float, direction: int) -> float:
        assert self._hops is not None
        moves, axes = (np.ascontiguousarray(one[::direction]) for one in self._hops[:2])
        vectors, pairs = (self._state.view(np.complex128), costate.view(np.complex128)), self._hops[2]

        def shared(some: slice) -> float:
            def work(first: int, last: int) -> float:
                return kernels.hop(*vectors, moves[some], axes[some], pairs, beta, (first, last, _PARTS))

            return sum(self._shared_out(work, _PARTS))

        # Threads must all finish one move before the next begins.
        at_once = 1 if self._is_large else max(len(moves), 1)
        return sum(shared(slice(first, first + at_once)) for first in range(0, len(moves), at_once))

    def patterns_at(self, indices: Indices) -> list[Bits]:
        return [self._ansatz.bits_at(indices)]


def _hops(ansatz: Ansatz) -> tuple[Indices, Floats, NDArray[np.int32]]:
    """The moves, axes and pairs of `kernels.hop`."""
    moves: list[tuple[int, int, int, int]] = []
    axes: list[tuple[float, float]] = []
    pairs = [np.empty((0, 2), dtype=np.int32)]
    stride = 1

    def add(size: int, paired: Any, x: float = 1.0, z: float = 0.0) -> None:
        first = moves[-1][3] if moves else 0
        pairs.append(np.array(paired, dtype=np.int32).T.reshape(-1, 2))
        moves.append((stride, size, first, first + len(pairs[-1])))
        axes.append((x, z))

    for bit in ansatz.free_bits:
        # A free bit turns about the axis of its start state: X, unless the start is warm.
        zero, one = ansatz.bit_amplitudes(bit).tolist()
        add(2, (0, 1), 2 * zero * one, zero**2 - one**2)
        stride *= 2
    for group in ansatz.groups:
        (size,) = axis_sizes(group)
        chosen = choices_at(group.bits.size, group.count, np.arange(size)).T if group.count > 1 else None
        for first, second in ansatz.hops(group):
            if chosen is None:
                add(size, (first, second))
            else:
                # Exchanging two bits keeps the order of the choices that it changes, so they pair off.
                add(
                    size,
                    [np.flatnonzero(chosen[a] > chosen[b]) for a, b in ((first, second), (second, first))],
                )
        stride *= size
    return (
        np.array(moves, dtype=np.int64).reshape(-1, 4),
        np.array(axes).reshape(-1, 2),
        np.concatenate(pairs),
    )
