"""Finds the angles in stages, in such a way that a later attempt goes on exactly where this one stopped."""

import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace

import numpy as np

from spinyard.problem.numbers import to_float
from spinyard.solvers.qaoa.ansatz.angles import SCAN, TEXTBOOK_ANGLE, Floats, depths, interpolated, padded
from spinyard.solvers.qaoa.journal import Journal, Purpose, Stop
from spinyard.solvers.qaoa.plan import Plan
from spinyard.solvers.qaoa.shots import Shots
from spinyard.solvers.qaoa.training.local import GLIMPSED_STATE_BITS, Local
from spinyard.solvers.qaoa.training.models import Model, Reading, SampledModel, shot_energies
from spinyard.solvers.qaoa.training.optimizers import minimise
from spinyard.solvers.qaoa.training.transfer import TRANSFERRED_QUBITS, transferred
from spinyard.v1 import qaoa_pb2, result_pb2
from spinyard.v1.qaoa_pb2 import (
    ANGLE_SOURCE_BACKEND,
    ANGLE_SOURCE_LIGHT_CONES,
    ANGLE_SOURCE_RAMP,
    ANGLE_SOURCE_TRANSFERRED,
    AngleSource,
    QaoaCheckpoint,
    QaoaProgress,
)

# An optimiser restarts from its best after this many evaluations, which bounds the checkpoint.
MAX_REPLAYED = 2000
_SCANNING = qaoa_pb2.OPTIMIZER_UNSPECIFIED


@dataclass(frozen=True)
class _Stage:
    layers: int
    source: AngleSource.ValueType
    optimizer: qaoa_pb2.Optimizer.ValueType
    budget: int

    def work_left(self, done: int) -> float:
        """A guess, in evaluations times layers."""
        usual = {qaoa_pb2.OPTIMIZER_LBFGS: 6 + 3 * self.layers, qaoa_pb2.OPTIMIZER_COBYLA: 40 * self.layers}
        expected = min(max(usual.get(self.optimizer, self.budget), 1.2 * done), self.budget)
        return max(expected - done, 0) * self.layers


class _Diverged(Exception):
    """The optimiser asks for other angles than it did in the earlier attempt, as it may on another CPU."""


class Trainer:
    def __init__(
        self,
        plan: Plan,
        local: Local,
        journal: Journal,
        take_shots: Callable[[Floats, np.random.Generator], Shots],
    ) -> None:
        self._plan, self._local, self._journal, self._state = plan, local, journal, journal.state
        self._take_shots = take_shots
        self._layers = journal.state.layers
        self._stages: list[_Stage] = []
        self._replayed = 0
        self._seconds_per_layer = 0.0

    def train(self) -> None:
        """Leave the final angles in the details, also when a `Stop` passes through."""
        state, details = self._state, self._journal.details
        if not details.angle_source:
            details.angle_source = qaoa_pb2.ANGLE_SOURCE_GIVEN if len(self._plan.given) else ANGLE_SOURCE_RAMP
            self._publish(self._first_angles())
        self._stages = self._planned_stages()
        while state.stage < len(self._stages):
            self._run(self._stages[state.stage])
            state.stage += 1
            state.earlier_evaluations = 0
            self._end_leg()
        # A deeper circuit can always imitate a shallower one.
        self._publish(padded(final_angles(details), self._layers))

    def _planned_stages(self) -> list[_Stage]:
        plan, own, layers = self._plan, self._plan.options, self._layers
        if plan.training == qaoa_pb2.TRAINING_NONE:
            return []
        sampled = []
        if plan.textbook or plan.trains_on_backend:
            source = ANGLE_SOURCE_BACKEND if plan.trains_on_backend else qaoa_pb2.ANGLE_SOURCE_STATEVECTOR
            budget = own.max_iterations or 300
            budget = min(budget, own.max_submissions - 1) if own.max_submissions else budget
            sampled = [_Stage(layers, source, own.optimizer or qaoa_pb2.OPTIMIZER_COBYLA, budget)]
            if plan.textbook or len(plan.given):
                return sampled
        if (source := self._local.source(layers)) in (ANGLE_SOURCE_RAMP, ANGLE_SOURCE_TRANSFERRED):
            self._do_without_training(source)
            return sampled
        if not self._local.needs.fits and plan.cvar < 1 and not sampled:
            self._journal.warn("past simulation, the mean was trained and not the CVaR")
        if source == ANGLE_SOURCE_LIGHT_CONES and not (cones := self._local.contraction(layers)).complete:
            self._journal.warn(
                f"the angles were trained on the light cones of {cones.planned:,} of the "
                f"{cones.term_count:,} terms, so the energies in the trace are estimates"
            )
        optimizer = own.optimizer if own.optimizer and not sampled else qaoa_pb2.OPTIMIZER_LBFGS
        budget = own.max_iterations or (100 if optimizer == qaoa_pb2.OPTIMIZER_LBFGS else 300)
        if len(plan.given) or self._state.tailoring.angles:
            return [_Stage(layers, source, optimizer, budget), *sampled]
        grown = [_Stage(depth, self._local.source(depth), optimizer, budget) for depth in depths(layers)]
        return [_Stage(1, self._local.source(1), _SCANNING, len(SCAN)), *grown, *sampled]

    def _do_without_training(self, source: AngleSource.ValueType) -> None:
        local, details, given = self._local, self._journal.details, len(self._plan.given)
        angles = "the given ones" if given else "a rescaled ramp"
        if source == ANGLE_SOURCE_TRANSFERRED and not given:
            angles = f"transferred from a part of the problem with {TRANSFERRED_QUBITS} qubits"
            if details.angle_source == ANGLE_SOURCE_RAMP:
                self._journal.announce("training on a smaller problem")
                with self._journal.strictly_timed():
                    pulse = self._journal.pulse
                    self._publish(
                        transferred(local.pauli, local.ansatz, self._layers, self._plan.cvar, pulse)
                    )
                details.angle_source = source
        cause = (
            "its light cones are too wide" if local.ansatz.plain else "light cones are for the plain x mixer"
        )
        shortfall = local.needs.shortfall(local.ansatz.qubit_count)
        self._journal.warn(f"the angles are {angles}, not trained on the whole: {cause}, and {shortfall}")

    def _first_angles(self) -> Floats:
        if len(self._plan.given):
            return self._plan.given
        if self._plan.textbook:
            return np.full(2 * self._layers, TEXTBOOK_ANGLE)
        return np.array(self._state.tailoring.angles or self._local.scale.ramp(self._layers))

    def _publish(self, angles: Floats) -> None:
        self._journal.details.gammas[:], self._journal.details.betas[:] = angles.reshape(2, -1).tolist()

    def _run(self, stage: _Stage) -> None:
        state = self._state
        self._replayed = 0
        if stage.optimizer == _SCANNING:
            values = []
            with suppress(_Diverged):
                for angles in self._local.scan(stage.source):
                    values.append(self._evaluate(stage, angles, False)[0])
                    if len(values) == 3 and values[0] == min(values) and self._has_one_scale():
                        break
            return
        while (left := stage.budget - state.earlier_evaluations) > 0:
            if not state.stage_start:
                best_so_far = final_angles(self._journal.details)
                state.stage_start[:] = interpolated(best_so_far, stage.layers).tolist()
            with suppress(_Diverged):
                minimise(
                    stage.optimizer,
                    lambda angles, with_gradient: self._evaluate(stage, angles, with_gradient),
                    np.array(state.stage_start),
                    None if self._plan.textbook else self._local.training_scale,
                    min(left, MAX_REPLAYED),
                    tolerance=self._tolerance(stage.layers),
                    generator=self._journal.generator(
                        Purpose.OPTIMIZER, state.stage, state.earlier_evaluations
                    ),
                    done_before=state.earlier_evaluations,
                )
                if len(state.evaluations) < MAX_REPLAYED:
                    return
            state.earlier_evaluations += len(state.evaluations)
            best = list(min(state.evaluations, key=lambda evaluation: evaluation.value).angles)
            self._end_leg()
            state.stage_start[:] = best

    def _has_one_scale(self) -> bool:
        """Only terms of different sizes put a better γ far from one that beats its half and its double."""
        sizes = np.abs(self._local.pauli.coefficients.numerators)
        return bool((sizes == sizes[:1]).all())

    def _tolerance(self, layers: int) -> float:
        """A shallower depth is only a start for the next, and one layer only sizes a ramp."""
        return 1e-7 if layers == self._layers else 1e-2 if layers == 1 else 1e-4

    def _end_leg(self) -> None:
        self._replayed = 0
        self._state.ClearField("evaluations")
        self._state.ClearField("stage_start")

    def _evaluate(self, stage: _Stage, angles: Floats, with_gradient: bool) -> tuple[float, Floats]:
        if self._replayed == len(self._state.evaluations):
            self._evaluate_afresh(stage, angles, with_gradient)
        known = self._state.evaluations[self._replayed]
        if list(known.angles) != angles.tolist() or with_gradient != bool(known.gradient):
            raise _Diverged
        self._replayed += 1
        return known.value, np.array(known.gradient)

    def _evaluate_afresh(self, stage: _Stage, angles: Floats, with_gradient: bool) -> None:
        journal, state = self._journal, self._state
        journal.pulse()
        model, started = self._model(stage), time.monotonic()
        generator = journal.generator(Purpose.TRAINING_SHOTS, journal.details.iterations)
        droppable = stage.source != ANGLE_SOURCE_BACKEND and state.HasField("best")
        with journal.strictly_timed() if droppable else nullcontext():
            reading = model.read(angles, with_gradient, generator)
        if reading.shots is None and self._wants_an_early_answer():
            simulator = self._local.model(qaoa_pb2.ANGLE_SOURCE_STATEVECTOR, stage.layers, glimpses=True)
            reading = replace(reading, shots=simulator.read(angles, False, generator).shots)
        if self._plan.options.final_shots_only and stage.source != ANGLE_SOURCE_BACKEND:
            reading = replace(reading, shots=None)
        self._keep(stage, angles, reading)
        pace = (time.monotonic() - started) / stage.layers
        self._seconds_per_layer = (self._seconds_per_layer + pace) / 2 if len(state.evaluations) > 1 else pace
        work = stage.work_left(state.earlier_evaluations + len(state.evaluations))
        work += sum(later.work_left(0) for later in self._stages[state.stage + 1 :])
        gammas, betas = angles.reshape(2, -1).tolist()
        step = QaoaProgress(
            gammas=gammas, betas=betas, layers=self._layers, qubits=self._local.ansatz.qubit_count
        )
        journal.record("training", reading.energy, step, work * self._seconds_per_layer)
        if journal.target_reached and samples_are_the_backends(self._plan, journal):
            raise Stop(result_pb2.STOP_REASON_TARGET_REACHED)
        if journal.out_of_time:
            raise Stop(result_pb2.STOP_REASON_TIME_LIMIT)

    def _wants_an_early_answer(self) -> bool:
        if (
            self._state.best_sample.counts
            or self._plan.options.angles_only
            or self._plan.options.final_shots_only
        ):
            return False
        return self._local.needs.state_bits <= GLIMPSED_STATE_BITS and self._local.needs.fits

    def _model(self, stage: _Stage) -> Model:
        plan, local = self._plan, self._local

        def simulated_shots(angles: Floats, generator: np.random.Generator) -> Shots:
            local.engine.evolve(*angles.reshape(2, -1))
            return local.engine.sample(plan.shots, generator)

        if stage.source == ANGLE_SOURCE_BACKEND:
            return SampledModel(self._take_shots, local.pauli, plan.cvar, local.goal_weights)
        if plan.textbook:
            return SampledModel(simulated_shots, local.pauli, plan.cvar, local.goal_weights)
        return local.model(stage.source, stage.layers, glimpses=not plan.options.final_shots_only)

    def _keep(self, stage: _Stage, angles: Floats, reading: Reading) -> None:
        state, details = self._state, self._journal.details
        if stage.source == ANGLE_SOURCE_BACKEND and details.angle_source != ANGLE_SOURCE_BACKEND:
            # What the local simulation found is no achievement of the backend's.
            state.ClearField("best")
            self._journal.forget_samples()
        evaluation = QaoaCheckpoint.Evaluation(
            angles=angles.tolist(),
            value=reading.value,
            energy=reading.energy,
            gradient=reading.gradient.tolist(),
        )
        state.evaluations.append(evaluation)
        if reading.shots is not None and self._may_hold_a_better_answer(reading.shots):
            self._journal.see(reading.shots)
        # Light cones of another depth may be of other terms, so their values do not compare.
        is_new_estimate = stage.source == ANGLE_SOURCE_LIGHT_CONES and len(state.best.angles) != len(angles)
        if not state.HasField("best") or is_new_estimate or reading.value < state.best.value:
            state.best.CopyFrom(evaluation)
            details.angle_source, details.energy = stage.source, reading.energy
            self._publish(angles)
            state.ClearField("best_shots")
            if reading.shots is not None:
                state.best_shots.CopyFrom(reading.shots.to_message())

    def _may_hold_a_better_answer(self, shots: Shots) -> bool:
        """Exact evaluation can cost more than simulating. With no penalties, the energies tell enough."""
        best, formulation, scale = self._journal.best_value, self._plan.formulation, self._local.scale
        if best is None or formulation.problem.constraints:
            return True
        rounding = 1e-13 * (abs(scale.mean) + scale.deviation)
        return bool(shot_energies(self._local.pauli, shots.bits).min() < to_float(best) - rounding)


def final_angles(details: qaoa_pb2.QaoaDetails) -> Floats:
    """The best angles so far."""
    return np.array([*details.gammas, *details.betas])


def samples_are_the_backends(plan: Plan, journal: Journal) -> bool:
    """Whether training's samples came from the backend that the user chose."""
    return plan.backend.kind == "statevector" or journal.details.angle_source == ANGLE_SOURCE_BACKEND
