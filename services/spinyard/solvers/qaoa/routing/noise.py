"""Classical estimates of what a device's shots would show with less noise. They never change an answer."""

import numpy as np
from numpy.typing import NDArray

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.problem.numbers import to_float
from spinyard.solvers.qaoa.ansatz.angles import Floats
from spinyard.solvers.qaoa.shots import Shots
from spinyard.solvers.qaoa.training.models import lowest_mean, shot_energies
from spinyard.v1.qaoa_pb2 import QaoaNoise

_FEWEST_SHOTS = 10
_MOST_PATTERNS = 64
_CELLS_AT_ONCE = 4_000_000
# Keeps the inverse finite on a qubit whose readout is no better than a coin.
_LEAST_CONTRAST = 0.1


def estimates(
    pauli: PauliTerms, shots: Shots, as_good: NDArray[np.bool_], readout_errors: Floats, fidelity: float
) -> QaoaNoise:
    """`readout_errors` has a row for each bit: the chance to read 0 as 1, and to read 1 as 0."""
    ups, downs = readout_errors.T
    # Over the readout's errors, the mean of each of these is the spin that the qubit really had.
    spins = (1.0 - 2 * shots.bits - (downs - ups)) / np.maximum(1 - ups - downs, _LEAST_CONTRAST)
    shares, coefficients = shots.counts / shots.total, pauli.coefficients.floats()
    energy, height = to_float(pauli.constant), max(_CELLS_AT_ONCE // max(len(pauli.qubits), 1), 1)
    for first in range(0, len(spins) if len(coefficients) else 0, height):
        terms = np.multiply.reduceat(spins[first : first + height, pauli.qubits], pauli.offsets[:-1], axis=1)
        energy += float(shares[first : first + height] @ terms @ coefficients)
    best = shots.bits[as_good][np.argsort(-shots.counts[as_good], kind="stable")[:_MOST_PATTERNS]]
    probability = sum(shares @ ((1 + spins * (1.0 - 2 * one)) / 2).prod(axis=1) for one in best)
    noise = QaoaNoise(corrected_energy=energy, corrected_best_probability=float(np.clip(probability, 0, 1)))
    if fidelity * shots.total >= _FEWEST_SHOTS:
        # That share of the shots is free of errors, whichever they are: Barron et al., arXiv:2312.00733.
        energies = shot_energies(pauli, shots.bits)
        noise.cvar_lower_bound = lowest_mean(energies, shots, fidelity)
        noise.cvar_upper_bound = -lowest_mean(-energies, shots, fidelity)
    return noise
