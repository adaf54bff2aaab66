"""What the two statevector engines share: the energies, and reading the state."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.solvers.kernels.threads import shared_out
from spinyard.solvers.qaoa.shots import Bits, Shots
from spinyard.solvers.qaoa.simulator import kernels
from spinyard.solvers.qaoa.simulator.sweeps import Floats, Indices

Angles: TypeAlias = Sequence[float] | Floats
T = TypeVar("T")

NO_COSTATE = np.empty(0)
# Below this many amplitudes, starting a thread costs more than it saves.
_THREADED_AMPLITUDES = 1 << 17
# Their energies stay in the L1 cache while every term is added.
_PATTERNS_AT_ONCE = 2048
_EVALUATED_AT_ONCE = 1 << 15
_CVAR_BINS = 2048
_CVAR_ROUNDS = 4


class Engine(ABC):
    """A QAOA state. Call `evolve` first; `gradient` uses the state up.

    The state is not normalised: its squared length is `_norm`. An energy is `_offset` plus `_step` times
    the matching entry of `_energies`, which lies within `_bounds`.
    """

    _energies: NDArray[Any]
    _offset: float
    _step: float
    _bounds: tuple[float, float]

    def __init__(self, rows: int, width: int, pitch: int, threads: int) -> None:
        self._rows, self._width, self._pitch = rows, width, pitch
        self._threads, self._is_large = threads, rows * width >= _THREADED_AMPLITUDES
        self._state = _aligned(2 * rows * pitch)
        self._costate = NO_COSTATE
        self._norm = 1.0

    @abstractmethod
    def evolve(self, gammas: Angles, betas: Angles) -> float:
        """Run the circuit, and return the mean energy."""

    @abstractmethod
    def _unwind(self) -> Floats:
        """Undo the last evolution: Im ⟨costate|G|state⟩ for the generator G of each gamma, then each beta."""

    @abstractmethod
    def patterns_at(self, indices: Indices) -> list[Bits]:
        """The patterns that these amplitudes stand for: one matrix, or two that are equally likely."""

    def table(self, function: Callable[[Bits], Floats]) -> Floats:
        """The function's mean over the patterns of each amplitude."""
        values = np.empty(self._rows * self._width)
        for first in range(0, len(values), _EVALUATED_AT_ONCE):
            patterns = self.patterns_at(np.arange(first, min(first + _EVALUATED_AT_ONCE, len(values))))
            values[first : first + _EVALUATED_AT_ONCE] = np.mean(list(map(function, patterns)), axis=0)
        return values.reshape(self._rows, self._width)

    def use_energies(self, table: Floats) -> None:
        """From now on, evolve under these in place of the polynomial's."""
        self._energies, self._offset, self._step = table, 0.0, 1.0
        self._bounds = float(table.min()), float(table.max())

    def mean(self, table: Floats) -> float:
        return self._weigh(NO_COSTATE, table, math.inf)

    def cvar(self, share: float) -> float:
        """The mean of the lowest `share` of the energies' distribution."""
        cap = self._quantile(share)
        below = self._weigh(NO_COSTATE, self._energies, cap)
        return self._offset + self._step * (cap + (below - cap) / share)

    def gradient(self, share: float = 1.0) -> Floats:
        """The derivative of `cvar(share)` by each gamma, then each beta.

        CVaR is stationary in its quantile, so its gradient is that of the mean of the energies cut off there.
        """
        return self.gradient_of(self._energies, self._quantile(share)) * (self._step / share)

    def gradient_of(self, table: NDArray[Any], cap: float = math.inf) -> Floats:
        """That of `mean(table)`, by the adjoint method."""
        if not len(self._costate):
            self._costate = _aligned(len(self._state))
        self._weigh(self._costate, table, cap)
        return 2 * self._unwind()

    def sample(self, count: int, generator: np.random.Generator) -> Shots:
        # Rounding must not leave a mark past the last amplitude.
        marks = np.sort(generator.random(count)) * (self._norm * (1 - 1e-11))
        indices = np.zeros(count, dtype=np.int64)
        kernels.locate(self._state, self._rows, self._width, self._pitch, marks, indices)
        bits, *others = self.patterns_at(indices)
        if others:
            bits = np.where(generator.integers(2, size=(count, 1), dtype=np.uint8), others[0], bits)
        return Shots.of(bits)

    def _weigh(self, costate: Floats, table: NDArray[Any], cap: float) -> float:
        def work(first: int, last: int) -> float:
            skipped = 2 * first * self._pitch
            return kernels.weigh(
                self._state[skipped:], costate[skipped:], self._pitch, table[first:last], cap
            )

        return sum(self._shared_out(work, self._rows)) / self._norm

    def _quantile(self, share: float) -> float:
        """Found by ever finer histograms, since sorting would need more memory than the state."""
        low, high = self._bounds
        whole = self._energies.dtype.kind == "u"
        for _ in range(_CVAR_ROUNDS if share < 1 and low < high else 0):
            bin_width = (high - low) / _CVAR_BINS
            masses = np.zeros(_CVAR_BINS)
            kernels.histogram(self._state, self._pitch, self._energies, low, bin_width, masses)
            low += bin_width * min(int(np.searchsorted(masses.cumsum(), share * self._norm)), _CVAR_BINS - 1)
            high = low + bin_width
            if whole and bin_width < 0.5:
                return float(round(high))
        return high

    def _shared_out(self, work: Callable[[int, int], T], count: int) -> list[T]:
        """`work(first, last)` for each part of a range, on all threads where the state is large."""
        if not self._is_large:
            return [work(0, count)]
        return shared_out(work, count, self._threads)


def _aligned(count: int) -> Floats:
    """Zeros that start on a cache line."""
    spare = np.zeros(count + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][:count]


def term_masks(pauli: PauliTerms, qubits: NDArray[np.intp]) -> Indices:
    """For each term, the number whose bit k says whether it acts on qubits[k]."""
    weights = np.zeros(pauli.qubit_count, dtype=np.int64)
    present = qubits < pauli.qubit_count
    weights[qubits[present]] = (1 << np.arange(len(qubits)))[present]
    running = np.concatenate(([0], np.cumsum(weights[pauli.qubits])))
    return np.diff(running[pauli.offsets])


def energies_of(
    pauli: PauliTerms, coefficients: Floats, patterns: Bits, masks: Indices, width: int
) -> Floats:
    """Without the constant: a row for each pattern, and a column for each setting of the bits in `masks`."""
    energies = np.zeros((len(patterns), width))
    terms = np.array(pauli.offsets, np.int64), np.array(pauli.qubits, np.int64), coefficients
    for first in range(0, len(patterns), _PATTERNS_AT_ONCE):
        columns = np.ascontiguousarray(patterns[first : first + _PATTERNS_AT_ONCE].T)
        odd = np.empty(columns.shape[1], dtype=np.uint8)
        kernels.tabulate(columns, terms, masks, odd, energies[first:].ravel(), width)
    return energies


def energy_bound(coefficients: Floats) -> float:
    return math.fsum(np.abs(coefficients))
