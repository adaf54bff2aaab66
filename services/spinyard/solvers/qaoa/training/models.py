"""What training can ask for the energy at some angles."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.problem.numbers import to_float
from spinyard.solvers.qaoa.ansatz.angles import Floats, Scale
from spinyard.solvers.qaoa.shots import Shots
from spinyard.solvers.qaoa.simulator.closed_form import ClosedForm
from spinyard.solvers.qaoa.simulator.engine import Engine, energies_of

# Samples taken with each exact energy, so that a best answer is known all along.
_GLIMPSE_SHOTS = 128


@dataclass(frozen=True, eq=False)
class Reading:
    """`value` is what training minimises: the mean `energy`, or its CVaR."""

    value: float
    energy: float
    gradient: Floats = field(default_factory=lambda: np.empty(0))
    shots: Shots | None = None


class Model(Protocol):
    def read(self, angles: Floats, with_gradient: bool, generator: np.random.Generator) -> Reading: ...


@dataclass(frozen=True)
class ExactModel:
    """Where a second statevector does not fit, gradients come from differences."""

    engine: Engine
    scale: Scale
    share: float
    has_room_for_costate: bool
    glimpses: bool

    def read(self, angles: Floats, with_gradient: bool, generator: np.random.Generator) -> Reading:
        value, energy = self._evolve(angles)
        shots = self.engine.sample(_GLIMPSE_SHOTS, generator) if self.glimpses else None
        if not with_gradient:
            return Reading(value, energy, shots=shots)
        if self.has_room_for_costate:
            return Reading(value, energy, self.engine.gradient(self.share), shots)
        return Reading(
            value, energy, _differences(lambda near: self._evolve(near)[0], angles, value, self.scale), shots
        )

    def _evolve(self, angles: Floats) -> tuple[float, float]:
        energy = self.engine.evolve(*angles.reshape(2, -1))
        return self.engine.cvar(self.share) if self.share < 1 else energy, energy


@dataclass(frozen=True)
class ClosedFormModel:
    form: ClosedForm
    scale: Scale

    def read(self, angles: Floats, with_gradient: bool, generator: np.random.Generator) -> Reading:
        energy = self.form.energy(*angles)
        if not with_gradient:
            return Reading(energy, energy)
        return Reading(
            energy, energy, _differences(lambda near: self.form.energy(*near), angles, energy, self.scale)
        )


@dataclass(frozen=True)
class SampledModel:
    take_shots: Callable[[Floats, np.random.Generator], Shots]
    pauli: PauliTerms
    share: float

    def read(self, angles: Floats, with_gradient: bool, generator: np.random.Generator) -> Reading:
        shots = self.take_shots(angles, generator)
        energies = shot_energies(self.pauli, shots)
        order = np.argsort(energies)
        wanted = self.share * shots.total
        counted = np.diff(np.minimum(shots.counts[order].cumsum(), wanted), prepend=0)
        return Reading(
            float(energies[order] @ counted / wanted),
            float(energies @ shots.counts / shots.total),
            shots=shots,
        )


def shot_energies(pauli: PauliTerms, shots: Shots) -> Floats:
    no_masks = np.zeros(len(pauli.coefficients), dtype=np.int64)
    return (
        to_float(pauli.constant)
        + energies_of(pauli, pauli.coefficients.floats(), shots.bits, no_masks, 1)[:, 0]
    )


def _differences(value_at: Callable[[Floats], float], angles: Floats, value: float, scale: Scale) -> Floats:
    """Forward differences. The betas go first, while the closed form still holds this γ's weights."""
    steps = 1e-6 * np.repeat((scale.gamma, 1.0), len(angles) // 2)
    return np.array([value_at(angles + step) - value for step in np.diag(steps)[::-1]])[::-1] / steps
