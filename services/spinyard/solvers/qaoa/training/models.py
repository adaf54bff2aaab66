"""What training can ask for the energy at some angles."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.problem.numbers import to_float
from spinyard.solvers.qaoa.ansatz.angles import Floats, Scale
from spinyard.solvers.qaoa.shots import Bits, Shots
from spinyard.solvers.qaoa.simulator.closed_form import ClosedForm
from spinyard.solvers.qaoa.simulator.contraction import Contraction
from spinyard.solvers.qaoa.simulator.engine import Engine, energies_of
from spinyard.solvers.qaoa.training.goal import LEAST_WEIGHT

# Samples taken with each exact energy, so that a best answer is known all along.
_GLIMPSE_SHOTS = 128


@dataclass(frozen=True, eq=False)
class Reading:
    """`value` is what training minimises: the mean `energy`, its CVaR, or the goal's measure."""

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


@dataclass(frozen=True, eq=False)
class GoalModel:
    """For the goal `best`, given its weight for each state."""

    engine: Engine
    weights: Floats
    glimpses: bool = False

    def read(self, angles: Floats, with_gradient: bool, generator: np.random.Generator) -> Reading:
        energy = self.engine.evolve(*angles.reshape(2, -1))
        mean = self.engine.mean(self.weights) + LEAST_WEIGHT
        shots = self.engine.sample(_GLIMPSE_SHOTS, generator) if self.glimpses else None
        gradient = self.engine.gradient_of(self.weights) / -mean if with_gradient else np.empty(0)
        return Reading(-math.log(mean), energy, gradient, shots)


@dataclass(frozen=True)
class ContractionModel:
    contraction: Contraction
    scale: Scale

    def read(self, angles: Floats, with_gradient: bool, generator: np.random.Generator) -> Reading:
        steps = _steps(angles, self.scale)
        nearby = angles + np.diag(steps)[: len(steps) * with_gradient]
        energy, *others = self.contraction.energies(np.vstack((angles, nearby))).tolist()
        return Reading(energy, energy, (np.array(others) - energy) / steps[: len(others)])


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
    # The goal's weights of some patterns, in place of their energies.
    weights: Callable[[Bits], Floats] | None = None

    def read(self, angles: Floats, with_gradient: bool, generator: np.random.Generator) -> Reading:
        shots = self.take_shots(angles, generator)
        energies = shot_energies(self.pauli, shots.bits)
        if self.weights is None:
            value = lowest_mean(energies, shots, self.share)
        else:
            value = -math.log(self.weights(shots.bits) @ shots.counts / shots.total + LEAST_WEIGHT)
        return Reading(value, float(energies @ shots.counts / shots.total), shots=shots)


def lowest_mean(energies: Floats, shots: Shots, share: float) -> float:
    """The CVaR of some shots."""
    order, wanted = np.argsort(energies), share * shots.total
    counted = np.diff(np.minimum(shots.counts[order].cumsum(), wanted), prepend=0)
    return float(energies[order] @ counted / wanted)


def shot_energies(pauli: PauliTerms, bits: Bits) -> Floats:
    no_masks = np.zeros(len(pauli.coefficients), dtype=np.int64)
    return to_float(pauli.constant) + energies_of(pauli, pauli.coefficients.floats(), bits, no_masks, 1)[:, 0]


def _differences(value_at: Callable[[Floats], float], angles: Floats, value: float, scale: Scale) -> Floats:
    """Forward differences. The betas go first, while the closed form still holds this γ's weights."""
    steps = _steps(angles, scale)
    return np.array([value_at(angles + step) - value for step in np.diag(steps)[::-1]])[::-1] / steps


def _steps(angles: Floats, scale: Scale) -> Floats:
    return 1e-6 * np.repeat((scale.gamma, 1.0), len(angles) // 2)
