"""The local ways to know a polynomial's QAOA energy. Each is built when it is first needed."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.solvers.qaoa.ansatz.angles import SCAN, Floats, Scale
from spinyard.solvers.qaoa.ansatz.states import Ansatz
from spinyard.solvers.qaoa.journal import Journal
from spinyard.solvers.qaoa.simulator.closed_form import ClosedForm
from spinyard.solvers.qaoa.simulator.engine import Engine
from spinyard.solvers.qaoa.simulator.light_cones import LightCones, light_cones
from spinyard.solvers.qaoa.simulator.memory import footprint
from spinyard.solvers.qaoa.simulator.statevector import Statevector
from spinyard.solvers.qaoa.simulator.subspace import Subspace
from spinyard.solvers.qaoa.training.models import ClosedFormModel, ExactModel, Model
from spinyard.v1.qaoa_pb2 import (
    ANGLE_SOURCE_CLOSED_FORM,
    ANGLE_SOURCE_RAMP,
    ANGLE_SOURCE_STATEVECTOR,
    AngleSource,
)

# Up to this many qubits a simulation takes milliseconds: less than planning light cones past degree 2.
_QUICK_TO_SIMULATE = 18


class Local:
    def __init__(self, pauli: PauliTerms, ansatz: Ansatz, share: float, journal: Journal) -> None:
        self.pauli, self.ansatz, self._share, self._journal = pauli, ansatz, share, journal
        self.scale = Scale.of(pauli, ansatz.mixer)
        self.needs = footprint(ansatz, lambda: pauli)

    @cached_property
    def cones(self) -> LightCones:
        return light_cones(self.pauli)

    @cached_property
    def engine(self) -> Engine:
        threads, pulse = self._journal.context.threads, self._journal.pulse
        if self.needs.state_bits > _QUICK_TO_SIMULATE:
            self._journal.announce("tabulating the energies")
        if self.ansatz.plain:
            return Statevector(self.pauli, threads, pulse)
        return Subspace(self.pauli, self.ansatz, threads, pulse)

    def release(self) -> None:
        """Free the statevector, as before another simulator needs the memory."""
        vars(self).pop("engine", None)

    @cached_property
    def _form(self) -> ClosedForm:
        return ClosedForm(self.pauli, self.cones)

    def source(self, layers: int) -> AngleSource.ValueType:
        """The cheapest exact way at this depth, or the ramp if there is none."""
        if not self.needs.fits:
            usable = layers == 1 and self.ansatz.plain and self.cones.affordable
            return ANGLE_SOURCE_CLOSED_FORM if usable else ANGLE_SOURCE_RAMP
        if layers > 1 or not self.ansatz.plain or self._share < 1:
            return ANGLE_SOURCE_STATEVECTOR
        if np.diff(self.pauli.offsets).max(initial=0) <= 2:
            return ANGLE_SOURCE_CLOSED_FORM
        cheaper = (
            self.needs.state_bits > _QUICK_TO_SIMULATE
            and self.cones.operations < 2 * 2**self.needs.state_bits
        )
        return ANGLE_SOURCE_CLOSED_FORM if cheaper and self.cones.affordable else ANGLE_SOURCE_STATEVECTOR

    def model(self, source: AngleSource.ValueType, glimpses: bool = False) -> Model:
        if source == ANGLE_SOURCE_CLOSED_FORM:
            return ClosedFormModel(self._form, self.scale)
        return ExactModel(self.engine, self.scale, self._share, self.needs.with_costate.fits, glimpses)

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
