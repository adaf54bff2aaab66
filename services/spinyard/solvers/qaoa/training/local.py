"""The local ways to know a polynomial's QAOA energy. Each is built when it is first needed."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.qaoa.ansatz.angles import SCAN, Floats, Scale
from spinyard.solvers.qaoa.ansatz.states import Ansatz
from spinyard.solvers.qaoa.journal import Journal
from spinyard.solvers.qaoa.shots import Bits
from spinyard.solvers.qaoa.simulator.closed_form import ClosedForm
from spinyard.solvers.qaoa.simulator.contraction import Contraction
from spinyard.solvers.qaoa.simulator.engine import Engine
from spinyard.solvers.qaoa.simulator.engines import engine_for
from spinyard.solvers.qaoa.simulator.light_cones import LightCones, light_cones
from spinyard.solvers.qaoa.simulator.memory import footprint
from spinyard.solvers.qaoa.simulator.statevector import Statevector
from spinyard.solvers.qaoa.training.goal import Goal
from spinyard.solvers.qaoa.training.models import (
    ClosedFormModel,
    ContractionModel,
    ExactModel,
    GoalModel,
    Model,
)
from spinyard.solvers.qaoa.training.transfer import can_transfer
from spinyard.v1.qaoa_pb2 import (
    ANGLE_SOURCE_CLOSED_FORM,
    ANGLE_SOURCE_LIGHT_CONES,
    ANGLE_SOURCE_RAMP,
    ANGLE_SOURCE_STATEVECTOR,
    ANGLE_SOURCE_TRANSFERRED,
    AngleSource,
)

# Up to this many qubits a simulation takes milliseconds: less than planning light cones past degree 2.
_QUICK_TO_SIMULATE = 18
# Up to this size only the statevector is tried, whose samples also give an answer all along.
GLIMPSED_STATE_BITS = 24
# Limits on a contraction's work and planning: for each evaluation of training, and for one exact energy.
_TRAINING_LIMITS, _ENERGY_LIMITS = (8e6, 2e8), (2e9, 2e9)


class Local:
    """With a `formulation`, the goal is its best answers. Recursion needs each term's own mean."""

    def __init__(
        self,
        pauli: PauliTerms,
        ansatz: Ansatz,
        journal: Journal,
        share: float = 1.0,
        formulation: Formulation | None = None,
        for_recursion: bool = False,
    ) -> None:
        self.pauli, self.ansatz, self._share, self._journal = pauli, ansatz, share, journal
        self._formulation, self._for_recursion = formulation, for_recursion
        self.scale = Scale.of(pauli, ansatz)
        # The goal's measure is a logarithm, which needs no rescaling.
        self.training_scale = replace(self.scale, mean=0.0, deviation=1.0) if formulation else self.scale
        self.needs = footprint(ansatz, lambda: pauli)
        self._contractions: dict[int, Contraction] = {}

    @cached_property
    def cones(self) -> LightCones:
        return light_cones(self.pauli)

    def contraction(self, layers: int) -> Contraction:
        if layers not in self._contractions:
            self._contractions[layers] = Contraction(
                self.pauli, layers, *_TRAINING_LIMITS, self._journal.pulse
            )
        return self._contractions[layers]

    @cached_property
    def engine(self) -> Engine:
        if self.needs.state_bits > _QUICK_TO_SIMULATE:
            self._journal.announce("tabulating the energies")
        return engine_for(self.pauli, self.ansatz, self._journal.context.threads, self._journal.pulse)

    @cached_property
    def goal_weights(self) -> Callable[[Bits], Floats] | None:
        return partial(self._goal.weights, self._formulation) if self._formulation else None

    @cached_property
    def _goal(self) -> Goal:
        assert self._formulation is not None
        return Goal.of(self._formulation, self.engine, self._journal.pulse)

    @cached_property
    def _goal_table(self) -> Floats:
        assert self._formulation is not None
        return self._goal.table(self._formulation, self.engine, self._journal.pulse)

    def release(self) -> None:
        """Free the statevector, as before another simulator needs the memory."""
        for name in "engine", "_goal_table":
            vars(self).pop(name, None)

    @cached_property
    def _form(self) -> ClosedForm:
        return ClosedForm(self.pauli, self.cones)

    def source(self, layers: int) -> AngleSource.ValueType:
        """The cheapest exact way at this depth; else a transfer, or the ramp."""
        fits, plain = self.needs.fits, self.ansatz.plain
        if fits and (not plain or self._share < 1 or self._formulation):
            return ANGLE_SOURCE_STATEVECTOR
        if layers == 1 and plain and self._closed_form_is_cheapest():
            return ANGLE_SOURCE_CLOSED_FORM
        if self._for_recursion or (fits and self.needs.state_bits <= GLIMPSED_STATE_BITS):
            return ANGLE_SOURCE_STATEVECTOR if fits else ANGLE_SOURCE_RAMP
        if plain and (self.contraction(layers).complete if fits else self.contraction(layers).usable):
            return ANGLE_SOURCE_LIGHT_CONES
        if fits:
            return ANGLE_SOURCE_STATEVECTOR
        return ANGLE_SOURCE_TRANSFERRED if can_transfer(self.ansatz) else ANGLE_SOURCE_RAMP

    def _closed_form_is_cheapest(self) -> bool:
        if not self.needs.fits or np.diff(self.pauli.offsets).max(initial=0) <= 2:
            return self.cones.affordable
        bits = self.needs.state_bits
        return bits > _QUICK_TO_SIMULATE and self.cones.affordable and self.cones.operations < 2 * 2**bits

    def model(self, source: AngleSource.ValueType, layers: int, glimpses: bool = False) -> Model:
        if source == ANGLE_SOURCE_CLOSED_FORM:
            return ClosedFormModel(self._form, self.scale)
        if source == ANGLE_SOURCE_LIGHT_CONES:
            return ContractionModel(self.contraction(layers), self.scale)
        if self._formulation:
            return GoalModel(self.engine, self._goal_table, glimpses)
        return ExactModel(self.engine, self.scale, self._share, self.needs.with_costate.fits, glimpses)

    def energy(self, angles: Floats) -> float | None:
        """The exact mean, if there is any way to it."""
        layers = len(angles) // 2
        if (source := self.source(layers)) == ANGLE_SOURCE_CLOSED_FORM:
            return self._form.energy(*angles)
        if source == ANGLE_SOURCE_STATEVECTOR:
            return self.engine.evolve(*angles.reshape(2, -1))
        if not self.ansatz.plain or not (cones := self.contraction(layers)).planned:
            return None
        if not cones.complete and cones.planning * cones.term_count / cones.planned < _ENERGY_LIMITS[1]:
            cones = Contraction(self.pauli, layers, *_ENERGY_LIMITS, self._journal.pulse)
        return float(cones.energies(angles[None])[0]) if cones.complete else None

    def scan(self, source: AngleSource.ValueType) -> Iterator[Floats]:
        """Angles for one layer, over a wide range of γ."""
        for factor in SCAN:
            gamma = factor * self.scale.gamma
            yield np.array(
                [
                    gamma,
                    self._form.best_beta(gamma) if source == ANGLE_SOURCE_CLOSED_FORM else self.scale.beta,
                ]
            )

    def correlations(self, angles: Floats) -> Floats:
        """⟨Z…Z⟩ for each term, with the X mixer."""
        if self.source(len(angles) // 2) == ANGLE_SOURCE_CLOSED_FORM:
            return self._form.correlations(*angles)
        assert isinstance(self.engine, Statevector)
        self.engine.evolve(*angles.reshape(2, -1))
        return self.engine.correlations()
