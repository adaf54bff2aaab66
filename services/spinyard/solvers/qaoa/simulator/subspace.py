"""The engine for the XY and Grover mixers and for warm starts. It stores only the reachable states."""

from collections.abc import Callable
from functools import partial, reduce
from typing import TypeAlias

import numpy as np

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.problem.numbers import to_float
from spinyard.solvers.qaoa.ansatz.states import Ansatz, hops
from spinyard.solvers.qaoa.shots import Bits
from spinyard.solvers.qaoa.simulator import kernels, sweeps
from spinyard.solvers.qaoa.simulator.engine import NO_COSTATE, Angles, Engine, energies_of, term_masks
from spinyard.solvers.qaoa.simulator.sweeps import Floats, Indices
from spinyard.v1.qaoa_pb2 import MIXER_GROVER

# The `move` of kernels.hop.
_Hop: TypeAlias = tuple[int, int, int, int, float, float]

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
            for move in self._hops or ():
                self._hop(NO_COSTATE, move, beta)
        return self._offset + sweeps.energy_sum(self._state, self._energies[0])

    def _unwind(self) -> Floats:
        slopes = np.zeros((2, len(self._layers)))
        vectors = self._state, self._costate
        for layer, (gamma, beta) in reversed(list(enumerate(self._layers))):
            if self._hops is None:
                ket, bra = (kernels.reflect(one.view(np.complex128), self._start, -beta) for one in vectors)
                slopes[1, layer] = (bra.conjugate() * ket).imag
            else:
                slopes[1, layer] = sum(self._hop(self._costate, move, -beta) for move in reversed(self._hops))
            slopes[0, layer] = sweeps.energy_overlap(*vectors, self._energies[0])
            for vector in vectors:
                self._turn(vector, -gamma)
        return slopes.ravel()

    def _turn(self, vector: Floats, gamma: float) -> None:
        def work(first: int, last: int) -> None:
            sweeps.turn(vector[2 * first :], self._energies[0, first:last], gamma, 1.0)

        self._between_steps()
        self._shared_out(work, self._width)

    def _hop(self, costate: Floats, move: _Hop, beta: float) -> float:
        work = partial(kernels.hop, self._state.view(np.complex128), costate.view(np.complex128), move, beta)
        return sum(self._shared_out(work, self._width // move[1]))

    def _bits_at(self, indices: Indices, generator: np.random.Generator) -> Bits:
        return self._ansatz.bits_at(indices)


def _hops(ansatz: Ansatz) -> list[_Hop]:
    moves: list[_Hop] = []
    stride = 1
    for bit in ansatz.free_bits:
        # A free bit turns about the axis of its start state: X, unless the start is warm.
        zero, one = ansatz.bit_amplitudes(bit).tolist()
        moves.append((stride, 2, 0, 1, 2 * zero * one, zero**2 - one**2))
        stride *= 2
    for group in ansatz.groups:
        size = len(ansatz.group_amplitudes(group)[0])
        moves += [(stride, size, one, other, 1.0, 0.0) for one, other in hops(group)]
        stride *= size
    return moves
