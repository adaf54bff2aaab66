"""A run's state, clock and best answer, and its link to the run context."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

import numpy as np
from google.protobuf.message import DecodeError

from spinyard.errors import SolverError, require_known_version
from spinyard.formulation.formulation import Formulation
from spinyard.problem.messages.solutions import solution_to_message
from spinyard.problem.numbers import Number, to_float
from spinyard.problem.solution import Scores, Solution
from spinyard.solvers.context import RunContext, Suspended
from spinyard.solvers.options import minimized_target
from spinyard.solvers.qaoa.ansatz.cost_layer import CircuitSize
from spinyard.solvers.qaoa.shots import Shots
from spinyard.v1 import result_pb2
from spinyard.v1.qaoa_pb2 import QaoaCheckpoint, QaoaIteration, QaoaProgress
from spinyard.v1.solver_pb2 import Progress, SolverOptions

FORMAT_VERSION = 2
CHECKPOINT_INTERVAL_SECONDS = 2.0
MAX_TRACE_POINTS = 2000
MAX_KEPT_GATES = 300_000


class Purpose(IntEnum):
    """What random numbers are for."""

    FINAL_SHOTS = 0
    TRAINING_SHOTS = 1
    OPTIMIZER = 2
    RECURSION = 3


class Stop(Exception):
    """Ends the work early, with the best answer so far."""

    def __init__(self, reason: result_pb2.StopReason.ValueType) -> None:
        super().__init__(reason)
        self.reason = reason


def read_checkpoint(stored: bytes) -> QaoaCheckpoint:
    try:
        state = QaoaCheckpoint.FromString(stored)
    except DecodeError:
        state = QaoaCheckpoint()
    if not state.format_version:
        raise SolverError("the job's checkpoint is damaged; submit the job again")
    require_known_version("checkpoint", state.format_version, FORMAT_VERSION)
    return state


class Journal:
    """`state` is the checkpoint. It must be whole whenever `save` or `pulse` is called."""

    def __init__(self, formulation: Formulation, options: SolverOptions, context: RunContext) -> None:
        self.context = context
        self._formulation, self.seed = formulation, options.seed
        self._limit_seconds = options.time_limit_seconds or math.inf
        self._target = minimized_target(formulation.problem, options)
        stored = context.load_checkpoint()
        self.state = read_checkpoint(stored) if stored else QaoaCheckpoint(format_version=FORMAT_VERSION)
        self.state.format_version, self.details = FORMAT_VERSION, self.state.details
        self.details.resumed_iteration = self.details.iterations
        self._origin = time.monotonic() - self.state.elapsed_seconds
        self._paused_at: float | None = None
        self._strictly_timed = False
        self._next_save = time.monotonic() + CHECKPOINT_INTERVAL_SECONDS
        # As (violations, minimised objective).
        self._best_rank: tuple[int, Number] | None = None
        self._unreported: Solution | None = None
        if self.state.best_sample.counts:
            self.see(Shots.from_message(self.state.best_sample, formulation.bit_count))

    @property
    def elapsed(self) -> float:
        return (self._paused_at or time.monotonic()) - self._origin

    @property
    def out_of_time(self) -> bool:
        return self.elapsed >= self._limit_seconds

    @contextmanager
    def off_the_clock(self) -> Iterator[None]:
        """For compiling and for a vendor's queue, which the time limit leaves out."""
        if self._paused_at is not None:
            yield
            return
        self._paused_at = paused_at = time.monotonic()
        try:
            yield
        finally:
            self._origin += time.monotonic() - paused_at
            self._paused_at = None

    @contextmanager
    def strictly_timed(self) -> Iterator[None]:
        """For work that may be dropped: here `pulse` also stops at the time limit."""
        self._strictly_timed = True
        try:
            yield
        finally:
            self._strictly_timed = False

    def generator(self, purpose: Purpose, *place: int) -> np.random.Generator:
        """Random numbers that are the same for the same purpose and place in every attempt."""
        return np.random.default_rng([self.seed, purpose, *place])

    def warn(self, text: str) -> None:
        if text not in self.state.warnings:
            self.state.warnings.append(text)

    def save(self) -> None:
        started, self.state.elapsed_seconds = time.monotonic(), self.elapsed
        self.context.save_checkpoint(self.state.SerializeToString())
        now = time.monotonic()
        self._next_save = now + max(CHECKPOINT_INTERVAL_SECONDS, 20 * (now - started))

    def hand_back_if_asked(self) -> None:
        if self.context.must_hand_back():
            self.save()
            raise Suspended

    def pulse(self) -> None:
        """Call often. It saves now and then, and raises `Stop` on a cancel or `Suspended` on a shutdown."""
        if self.context.cancelled():
            raise Stop(result_pb2.STOP_REASON_CANCELLED)
        if self._strictly_timed and self.out_of_time:
            raise Stop(result_pb2.STOP_REASON_TIME_LIMIT)
        self.hand_back_if_asked()
        if time.monotonic() >= self._next_save:
            self.save()

    def forget_samples(self) -> None:
        self._best_rank = self._unreported = None
        self.state.ClearField("best_sample")

    def see(self, shots: Shots) -> None:
        """Evaluate samples exactly, and keep the best so far."""
        scores, row, rank = self._best_of(shots)
        if self._best_rank is None or rank < self._best_rank:
            self._best_rank = rank
            self._unreported = scores.solution(row) if scores.feasible[row] else None
            self.state.best_sample.CopyFrom(Shots.of(shots.bits[row : row + 1]).to_message())

    def beats(self, shots: Shots) -> bool:
        """Whether the best sample so far is better than all of these."""
        return self._best_rank is not None and self._best_rank < self._best_of(shots)[2]

    def _best_of(self, shots: Shots) -> tuple[Scores, int, tuple[int, Number]]:
        scores = Scores(self._formulation.problem, self._formulation.decode_bits(shots.bits, shots.counts))
        row = int(scores.ranking()[0])
        return scores, row, (int(scores.violation_counts[row]), scores.minimized.at(row))

    def note_size(self, size: CircuitSize) -> None:
        details = self.details
        details.qubits, details.depth, details.two_qubit_gates = size.qubits, size.depth, size.two_qubit_gates
        details.two_qubit_depth = size.two_qubit_depth

    def keep_circuit(self, circuit: Any) -> None:
        from qiskit import qasm2

        if circuit is None or len(circuit.data) > MAX_KEPT_GATES:
            self.warn(f"the circuit has more than {MAX_KEPT_GATES:,} gates, so the details do not hold it")
        else:
            self.details.circuit_qasm = qasm2.dumps(circuit)

    @property
    def best_value(self) -> Number | None:
        return self._best_rank[1] if self._best_rank is not None and not self._best_rank[0] else None

    @property
    def target_reached(self) -> bool:
        return self._target is not None and self.best_value is not None and self.best_value <= self._target

    def announce(self, stage: str) -> None:
        self.context.report(self._progress(stage))

    def record(self, stage: str, energy: float, step: QaoaProgress, remaining_seconds: float) -> None:
        """Count an iteration, add it to the trace, and tell whoever is watching."""
        details, state = self.details, self.state
        details.iterations += 1
        progress = self._progress(stage)
        progress.energy = energy
        progress.remaining_seconds = max(min(remaining_seconds, self._limit_seconds - self.elapsed), 0)
        progress.qaoa.CopyFrom(step)
        if (details.iterations - 1) % (1 << state.trace_thinning) == 0:
            if len(details.trace) == MAX_TRACE_POINTS:
                del details.trace[1::2]
                state.trace_thinning += 1
            best = progress.best_objective if progress.HasField("best_objective") else None
            details.trace.append(
                QaoaIteration(
                    iteration=details.iterations,
                    layers=len(step.gammas),
                    energy=energy,
                    best_objective=best,
                    elapsed_seconds=progress.elapsed_seconds,
                )
            )
        self.context.report(progress)

    def _progress(self, stage: str) -> Progress:
        progress = Progress(stage=stage, iteration=self.details.iterations, elapsed_seconds=self.elapsed)
        if self.best_value is not None:
            progress.best_objective = to_float(self._formulation.problem.objective.sign * self.best_value)
        if self._unreported is not None:
            progress.best.CopyFrom(solution_to_message(self._unreported))
            self._unreported = None
        return progress
