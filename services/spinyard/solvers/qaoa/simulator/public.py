"""Exact QAOA energies and gradients, for users who train their own angles."""

import threading
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.qaoa.ansatz.cost_layer import checked_angles, require_doubles
from spinyard.solvers.qaoa.ansatz.states import Ansatz
from spinyard.solvers.qaoa.simulator.memory import footprint
from spinyard.solvers.qaoa.simulator.statevector import Statevector
from spinyard.solvers.resources import available_threads

_ADVICE = 'solve(problem, "qaoa", angles_only=True) needs no statevector'


class QaoaSimulator:
    """The state of `formulation.to_circuit(gammas, betas)`, simulated without Qiskit.

    Making one tabulates the energies, so keep it for all the angles that you try.
    """

    def __init__(self, formulation: Formulation) -> None:
        if not isinstance(formulation, Formulation):
            raise InputError(f"expected what spinyard.formulate gives, got {type(formulation).__name__}")
        ansatz = Ansatz(formulation.bit_count)
        self._qubit_count = ansatz.qubit_count
        self._needs = footprint(ansatz, formulation.pauli)
        self._needs.require(self._qubit_count, _ADVICE)
        pauli = formulation.pauli()
        require_doubles(pauli)
        self._engine = Statevector(pauli, available_threads())
        self._lock = threading.Lock()

    def expectation(self, gammas: Iterable[float], betas: Iterable[float]) -> float:
        """The mean of the minimised polynomial H, after layers of exp(-iγH) and then exp(-iβΣX)."""
        angles = checked_angles(gammas, betas)
        with self._lock:
            return self._engine.evolve(*angles)

    def gradient(
        self, gammas: Iterable[float], betas: Iterable[float]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The expectation's derivatives by the gammas and by the betas. This needs a second statevector."""
        angles = checked_angles(gammas, betas)
        self._needs.with_costate.require(self._qubit_count, "take differences of the expectation instead")
        with self._lock:
            self._engine.evolve(*angles)
            by_gamma, by_beta = self._engine.gradient().reshape(2, -1)[:, : len(angles[0])]
        return by_gamma, by_beta
