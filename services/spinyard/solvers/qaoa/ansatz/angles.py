"""Where training starts. Angles are one array: the gammas, then the betas."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.problem.numbers import to_float
from spinyard.solvers.qaoa.ansatz.states import Ansatz
from spinyard.v1.qaoa_pb2 import MIXER_GROVER, MIXER_XY_COMPLETE

Floats = NDArray[np.float64]

# Multiples of the ramp's γ that one layer tries first. Penalties can move the best one far from it.
SCAN = (1.0, 0.5, 2.0, 0.25, 4.0, 0.125, 8.0)
TEXTBOOK_ANGLE = 0.1


@dataclass(frozen=True)
class Scale:
    """The size of H. Training divides by it; the angles that it hands on are for H unscaled."""

    # The mean and standard deviation of the energy over all patterns.
    mean: float
    deviation: float
    # The γ and β that suit one layer.
    gamma: float
    beta: float

    @staticmethod
    def of(pauli: PauliTerms, ansatz: Ansatz) -> "Scale":
        squares, degrees = pauli.coefficients.floats() ** 2, np.diff(pauli.offsets)
        mean, variance = to_float(pauli.constant), float(squares.sum())
        if not variance:
            return Scale(mean, 1.0, 0.5, -math.pi / 8)
        if ansatz.mixer == MIXER_GROVER:
            # The best angles for normally distributed energies.
            return Scale(mean, math.sqrt(variance), 1 / math.sqrt(variance), -math.pi / 2)
        # The best angles for a large random polynomial of this degree, given the typical field on a qubit.
        weighted = float(squares @ degrees)
        field = math.sqrt(weighted / len(np.unique(pauli.qubits)))
        beta = -math.asin(math.sqrt(variance / weighted)) / 2
        if ansatz.mixer == MIXER_XY_COMPLETE:
            # The more partners a bit has, the faster it mixes.
            beta *= 3 / max([3, *(group.bits.size for group in ansatz.groups)])
        return Scale(mean, math.sqrt(variance), 0.5 / field, beta)

    def ramp(self, layers: int) -> Floats:
        """γ rises and β falls, as in annealing. β is negative, since the start is the mixer's top state."""
        return _ramp(self.gamma, self.beta, layers)


def _ramp(gamma: float, beta: float, layers: int) -> Floats:
    # The best shallow schedules start well above 0, and the best deep ones near it.
    foot = 0.55 / (1 + (layers / 9) ** 2)
    rising = foot + (1.65 - foot) * (np.arange(layers) + 0.5) / layers
    return np.concatenate((gamma * rising, beta * rising[::-1]))


def interpolated(angles: Floats, layers: int) -> Floats:
    """The same schedule, stretched over more layers. A single layer has no slope, so it becomes a ramp."""
    if len(angles) == 2 and layers > 1:
        return _ramp(angles[0], angles[1], layers)
    old, new = np.linspace(0, 1, len(angles) // 2), np.linspace(0, 1, layers)
    return np.concatenate([np.interp(new, old, half) for half in angles.reshape(2, -1)])


def padded(angles: Floats, layers: int) -> Floats:
    """The same circuit, with idle layers added."""
    return np.pad(angles.reshape(2, -1), ((0, 0), (0, layers - len(angles) // 2))).ravel()


def depths(layers: int) -> list[int]:
    """The depths that training passes through: 1, 2, 3, 4, 6, 9 and so on."""
    passed = [1]
    while passed[-1] < layers:
        passed.append(min(max(passed[-1] + 1, passed[-1] * 3 // 2), layers))
    return passed
