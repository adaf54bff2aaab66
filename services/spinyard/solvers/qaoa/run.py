"""One attempt at a QAOA job: train, sample, report."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from spinyard.errors import BudgetError, SolverError
from spinyard.solvers.qaoa.backend import Backend, StatevectorBackend
from spinyard.solvers.qaoa.journal import Journal, Purpose, Stop
from spinyard.solvers.qaoa.plan import Plan
from spinyard.solvers.qaoa.report import describe_shots, logical_circuit, logical_size
from spinyard.solvers.qaoa.shots import Shots
from spinyard.solvers.qaoa.simulator.memory import level_count
from spinyard.solvers.qaoa.training.local import Local
from spinyard.solvers.qaoa.training.optimizers import one_blas_thread
from spinyard.solvers.qaoa.training.recursion import recurse
from spinyard.solvers.qaoa.training.stages import Trainer, final_angles, samples_are_the_backends
from spinyard.solvers.qaoa.warm_up import compile_for
from spinyard.solvers.result import Outcome
from spinyard.v1 import qaoa_pb2, result_pb2
from spinyard.v1.result_pb2 import STOP_REASON_CANCELLED, STOP_REASON_COMPLETED, STOP_REASON_TIME_LIMIT

_LOCAL_NAMES = {
    qaoa_pb2.ANGLE_SOURCE_CLOSED_FORM: "closed-form",
    qaoa_pb2.ANGLE_SOURCE_STATEVECTOR: "statevector",
    qaoa_pb2.ANGLE_SOURCE_LIGHT_CONES: "light-cones",
    qaoa_pb2.ANGLE_SOURCE_TRANSFERRED: "statevector",
}


class Run:
    def __init__(self, plan: Plan, journal: Journal) -> None:
        self._plan, self._journal, self._state = plan, journal, journal.state
        aim = plan.formulation if plan.aims_at_best else None
        self._local = Local(plan.pauli, plan.ansatz, journal, plan.cvar, aim, plan.options.recursive)
        with journal.off_the_clock():
            self._backend = self._backend_kind()(plan, self._local, journal)
        self._state.layers = self._state.layers or plan.layers

    def _backend_kind(self) -> type[Backend]:
        is_idle = self._plan.options.angles_only and not self._plan.backend.is_device
        kind = "statevector" if is_idle else self._plan.backend.kind
        if kind == "aer":
            from spinyard.solvers.qaoa.aer import AerBackend

            return AerBackend
        if kind == "ibm":
            from spinyard.solvers.qaoa.ibm.sampling import IbmBackend

            return IbmBackend
        return StatevectorBackend

    def outcome(self) -> Outcome:
        with one_blas_thread():
            try:
                self._work()
            except Exception:
                self._backend.close()
                raise
            self._backend.close()
            return self._outcome()

    def _work(self) -> None:
        own, state = self._plan.options, self._state
        try:
            with self._journal.off_the_clock():
                self._backend.open()
            if not state.stop_reason:
                self._train()
            if own.angles_only:
                self._backend.preview(final_angles(self._journal.details))
            elif not own.recursive:
                self._sample()
        except Stop as stop:
            state.stop_reason = stop.reason
            if left_behind := self._backend.abandon():
                self._journal.warn(left_behind)
        except Exception as error:
            if left_behind := self._backend.abandon():
                kind = BudgetError if isinstance(error, BudgetError) else SolverError
                raise kind(f"{error}; {left_behind}") from error
            raise

    def _outcome(self) -> Outcome:
        own, state = self._plan.options, self._state
        if own.recursive:
            self._local.release()
            shots = self._with_trainings_best(recurse(self._plan, self._journal), True)
            if len(shots.counts) > 1:
                return self._reported(shots, "statevector", result_pb2.EXECUTION_SIMULATED)
            return self._reported(shots, *self._local_origin())
        if state.shots.counts:
            shots = self._with_trainings_best(
                self._stored(state.shots), samples_are_the_backends(self._plan, self._journal)
            )
            return self._reported(shots, self._backend.name, self._backend.execution)
        if own.angles_only:
            return self._reported(self._stored(state.shots), *self._local_origin())
        return self._cut_short()

    def _train(self) -> None:
        journal = self._journal
        journal.pulse()
        journal.announce("compiling")
        with journal.off_the_clock():
            compile_for(self._local, self._state.layers)
        try:
            Trainer(self._plan, self._local, journal, self._backend.all_shots).train()
            self._complete_the_energy()
            self._state.stop_reason = STOP_REASON_COMPLETED
        except Stop as stop:
            if stop.reason == STOP_REASON_CANCELLED:
                raise
            self._state.stop_reason = stop.reason

    def _complete_the_energy(self) -> None:
        """At untrained angles, and where training saw only some of the terms."""
        details, plan = self._journal.details, self._plan
        source, angles = details.angle_source, final_angles(details)
        if (
            source == qaoa_pb2.ANGLE_SOURCE_LIGHT_CONES
            and not self._local.contraction(len(angles) // 2).complete
        ):
            details.ClearField("energy")
        comes_with_shots = plan.backend.kind == "statevector" and not plan.options.angles_only
        is_wanted = not plan.options.final_shots_only and (plan.options.recursive or not comes_with_shots)
        if is_wanted and not details.HasField("energy"):
            with suppress(Stop), self._journal.strictly_timed():
                if (energy := self._local.energy(angles)) is not None:
                    details.energy = energy

    def _sample(self) -> None:
        """The final shots. They are taken even past the time limit, though then only one batch of them."""
        journal, state = self._journal, self._state
        angles, shots = final_angles(journal.details), self._stored(state.shots)
        while count := self._backend.shots_to_take(shots):
            if shots.total and journal.out_of_time:
                state.stop_reason = STOP_REASON_TIME_LIMIT
                return
            if not self._backend.is_waiting:
                journal.pulse()
                journal.announce("sampling")
            shots += self._backend.sample(angles, count, journal.generator(Purpose.FINAL_SHOTS, shots.total))
            state.shots.CopyFrom(shots.to_message())

    def _cut_short(self) -> Outcome:
        """After a cancel, the samples are those that training took at its best angles."""
        shots = self._with_trainings_best(self._stored(self._state.best_shots), True)
        if samples_are_the_backends(self._plan, self._journal) or not shots.total:
            return self._reported(shots, self._backend.name, self._backend.execution)
        self._journal.warn(
            f"it was cancelled before {self._backend.name} gave samples; these are from local training"
        )
        return self._reported(shots, "statevector", result_pb2.EXECUTION_SIMULATED)

    def _local_origin(self) -> tuple[str, result_pb2.Execution.ValueType]:
        """The backend and execution to name when no circuit was sampled."""
        source = self._journal.details.angle_source
        if self._plan.options.recursive:
            source = self._local.source(self._state.layers)
        if source not in _LOCAL_NAMES or (self._plan.options.recursive and not self._state.fixes):
            return "none", result_pb2.EXECUTION_CLASSICAL
        return _LOCAL_NAMES[source], result_pb2.EXECUTION_SIMULATED

    def _stored(self, message: qaoa_pb2.QaoaCheckpoint.Shots) -> Shots:
        return Shots.from_message(message, self._plan.ansatz.qubit_count)

    def _with_trainings_best(self, shots: Shots, same_backend: bool) -> Shots:
        """It comes with a count of 0, so that shares stay those of the shots, and only if it beats them."""
        best = self._stored(self._state.best_sample)
        if not same_backend or not best.total:
            return shots
        if not shots.total:
            return best
        return shots + Shots(best.bits, np.zeros(1, np.int64)) if self._journal.beats(shots) else shots

    def _reported(self, shots: Shots, backend: str, execution: result_pb2.Execution.ValueType) -> Outcome:
        plan, journal, details = self._plan, self._journal, self._journal.details
        details.mixer, details.warm_start = plan.ansatz.mixer, plan.ansatz.start is not None
        if details.warm_start:
            journal.warn("this was a warm start: the circuit began near the given classical solution")
        details.goal = (
            qaoa_pb2.TRAINING_GOAL_BEST if plan.aims_at_best else qaoa_pb2.TRAINING_GOAL_UNSPECIFIED
        )
        if details.mixer in (qaoa_pb2.MIXER_XY, qaoa_pb2.MIXER_XY_COMPLETE) and not plan.ansatz.groups:
            journal.warn("the problem has no one-hot or domain-wall group, so the xy mixer was the x mixer")
        if level_count(plan.pauli) > 2**53:
            journal.warn(
                "the energies span more than the 53 bits of a float, so the circuit may not tell the closest "
                "apart; the answers are still evaluated exactly"
            )
        if not details.qubits and details.gammas:
            journal.note_size(logical_size(plan, final_angles(details)))
        if shots.total:
            is_noisy = backend == self._backend.name and self._state.shots.counts
            describe_shots(
                details, plan.formulation, self._local, shots, self._state.readout_errors if is_noisy else ()
            )
        circuit, samples = self._circuit(), plan.formulation.decode_bits(shots.bits, shots.counts)
        reason = result_pb2.StopReason.ValueType(self._state.stop_reason)
        return Outcome(
            samples, backend, execution, reason, details, tuple(self._state.warnings), circuit=circuit
        )

    def _circuit(self) -> Callable[[], Any] | None:
        """It must not keep the statevector alive."""
        details, own, built = self._journal.details, self._plan.options, self._backend.circuit
        if built is None and (details.device or not details.gammas):
            return None
        build = (
            (lambda: built)
            if built is not None
            else partial(logical_circuit, self._plan, final_angles(details))
        )
        if own.keep_circuit or (own.angles_only and details.device):
            self._journal.keep_circuit(build())
        return build
