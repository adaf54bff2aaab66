"""Sampling on IBM hardware, in such a way that each planned submission runs once whichever process dies.

A submission is stored before it is sent, and carries a tag that follows from the run alone. IBM has no
idempotency key, so a lost reply or a stale worker can put several jobs under one tag. The oldest stands
for the submission. Every process picks that one without asking the others, so even a worker that has lost
its job may cancel the rest.
"""

import hashlib
import queue
import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from spinyard.errors import SolverError, SpinyardError
from spinyard.solvers.qaoa.ansatz.angles import Floats
from spinyard.solvers.qaoa.ansatz.circuits import ansatz_circuit, size_of, transpiled
from spinyard.solvers.qaoa.backend import Backend
from spinyard.solvers.qaoa.ibm.runtime import IbmError, RemoteJob, Runtime
from spinyard.solvers.qaoa.shots import Shots
from spinyard.v1 import result_pb2
from spinyard.v1.qaoa_pb2 import QaoaCheckpoint

T = TypeVar("T")

VENDOR = "ibm"
# About a minute of trying before any work is done, and about a day once there is work to lose.
TRIES_AT_FIRST, TRIES_LATER = 7, 1440
# Most of the SDK's requests have no timeout of their own.
CALL_SECONDS, SUBMIT_SECONDS = 120.0, 960.0
# For calls that cannot be left to a later attempt.
QUICK_PAUSES_SECONDS = (0.2, 1.0, 3.0)

_LONGEST_RETRY_SECONDS = 60.0
_POLL_SECONDS = (0.25, 30.0)
# IBM's rule of thumb for a job's QPU time is 2 s, and 0.35 ms a shot. We add the circuit's own length.
_JOB_SECONDS, _SHOT_SECONDS, _GATE_SECONDS = 2.0, 350e-6, 0.1e-6
_NOISY_TWO_QUBIT_GATES = 5000


class IbmBackend(Backend):
    execution = result_pb2.EXECUTION_QUANTUM

    @cached_property
    def _runtime(self) -> Runtime:
        return Runtime()

    @property
    def name(self) -> str:
        return f"ibm:{self._journal.state.device}" if self._journal.state.device else super().name

    @property
    def is_waiting(self) -> bool:
        submissions = self._journal.state.submissions
        return bool(submissions) and not submissions[-1].settled

    def open(self) -> None:
        if not self._journal.details.angle_source:
            self._journal.pulse()
            self._journal.announce("connecting to IBM")
            self._patiently(lambda: self._call(self._device))

    def sample(self, angles: Floats, count: int, generator: np.random.Generator) -> Shots:
        """The submission is settled only in memory, so that this is stored together with its shots."""
        self._local.release()
        with self._journal.off_the_clock():
            if not self.is_waiting:
                self._journal.state.submissions.add()
                self._journal.save()
            while True:
                found = self._patiently(lambda: self._advance(angles, count))
                if isinstance(found, Shots):
                    return found
                waited = time.time() - found.created_unix_seconds
                reason = f"waiting for IBM ({self._journal.state.device}, {found.status.lower()})"
                self._wait(min(max(waited / 4, _POLL_SECONDS[0]), _POLL_SECONDS[1]), reason)

    def shots_to_take(self, taken: Shots) -> int:
        """One job is all, even if twirling has rounded its shots."""
        return 0 if taken.total else self._plan.shots

    def abandon(self) -> str:
        if not self.is_waiting:
            return ""
        if not self._submission.qpu_seconds:
            # The estimate is stored before anything is sent.
            self._journal.context.settle_qpu(self._tag, VENDOR, 0.0)
            return ""
        for pause in (*QUICK_PAUSES_SECONDS, None):
            try:
                self._settle(self._call(lambda: self._sweep(keep=0)))
                return ""
            except SpinyardError as error:
                if pause is None or not (isinstance(error, IbmError) and error.transient):
                    break
                time.sleep(pause)
        self._journal.context.settle_qpu(self._tag, VENDOR, self._submission.qpu_seconds)
        return f"the IBM job tagged {self._tag} could not be cancelled, and may still run"

    @property
    def _submission(self) -> QaoaCheckpoint.Submission:
        return self._journal.state.submissions[-1]

    @property
    def _tag(self) -> str:
        return f"{self._tag_prefix}-{len(self._journal.state.submissions)}"

    @cached_property
    def _tag_prefix(self) -> str:
        """The digest tells apart the runs of a study, which may share an id."""
        run_id, pauli = self._journal.context.run_id, self._local.pauli
        digest = hashlib.sha256(repr((run_id, self._journal.seed)).encode())
        for array in pauli.offsets, pauli.qubits, pauli.coefficients.floats():
            digest.update(array.tobytes())
        return f"spinyard-{re.sub(r'[^A-Za-z0-9-]', '-', run_id)[:36]}-{digest.hexdigest()[:8]}"

    def _device(self) -> Any:
        name = self._journal.state.device or self._plan.backend.device
        return self._runtime.device(name, self._local.ansatz.qubit_count)

    def _advance(self, angles: Floats, count: int) -> Shots | RemoteJob:
        """Do all that can be done without waiting: the shots, or the job to wait for."""
        jobs = self._call(self._sweep) or self._send(angles, count)
        job = jobs[0]
        self._submission.job_id = job.id
        if job.live:
            return job
        if job.status != "DONE":
            self._journal.context.count_vendor_error(VENDOR, False)
            raise self._call(lambda: self._runtime.failure(job))
        shots = self._call(lambda: self._runtime.shots(job, self._local.ansatz.qubit_count))
        self._journal.state.device = self._journal.state.device or job.device
        self._settle(jobs)
        return shots

    def _send(self, angles: Floats, count: int) -> list[RemoteJob]:
        journal, submission, device = self._journal, self._submission, self._call(self._device)
        journal.announce(f"transpiling for {device.name}")
        circuit = ansatz_circuit(self._local.pauli, self._local.ansatz, angles)
        # The SDK fetches the device's calibration only now.
        circuit = self._call(lambda: transpiled(circuit, device, journal.seed), SUBMIT_SECONDS)
        size = size_of(circuit)
        journal.note_size(size)
        if size.two_qubit_gates > _NOISY_TWO_QUBIT_GATES:
            journal.warn(
                f"with {size.two_qubit_gates:,} two-qubit gates, expect samples that are mostly noise"
            )
        seconds = _JOB_SECONDS + count * (_SHOT_SECONDS + size.depth * _GATE_SECONDS)
        journal.pulse()
        journal.context.reserve_qpu(self._tag, seconds)
        journal.state.device, submission.qpu_seconds = device.name, seconds
        # Storing is the fence: it fails for a worker that has lost the job.
        journal.save()

        def submit_and_sweep() -> list[RemoteJob]:
            """The lease may run out from here on, so duplicates are cancelled before any context call."""
            try:
                submission.job_id = self._runtime.submit(
                    device, circuit, count, self._tag, self._plan.options, cap=10 + 3 * seconds
                )
            except Exception:
                with suppress(Exception):
                    self._sweep()
                raise
            return self._sweep()

        return self._call(submit_and_sweep, SUBMIT_SECONDS)

    def _sweep(self, keep: int = 1) -> list[RemoteJob]:
        """The submission's jobs, oldest first, after cancelling all but the first `keep`."""
        # This also selects the account's instance that has the device, and with it the jobs.
        self._device()
        jobs = self._runtime.find(self._tag, self._submission.job_id)
        return jobs[:keep] + [self._runtime.cancel(job) if job.live else job for job in jobs[keep:]]

    def _settle(self, jobs: list[RemoteJob]) -> None:
        """Duplicates that ran count too. Time that IBM has not counted yet is charged at the estimate."""
        submission, details = self._submission, self._journal.details
        reported = self._call(lambda: [self._runtime.qpu_seconds(job) for job in jobs])
        seconds = sum(
            used or submission.qpu_seconds * (job.status == "DONE" or job.live)
            for job, used in zip(jobs, reported, strict=True)
        )
        self._journal.context.settle_qpu(self._tag, VENDOR, seconds)
        if sum(job.status == "DONE" for job in jobs) > 1:
            self._journal.warn(
                "a duplicate job ran at IBM before it could be cancelled, and its time is charged"
            )
        submission.qpu_seconds, submission.settled = seconds, True
        details.qpu_seconds += sum(reported)
        details.vendor_job_ids.extend([submission.job_id or jobs[0].id] if jobs else [])

    def _patiently(self, step: Callable[[], T]) -> T:
        """Try again through outages. The count of tries is stored, since a wait may end this attempt."""
        state = self._journal.state
        while True:
            try:
                result = step()
            except IbmError as error:
                if not error.transient:
                    raise
                state.vendor_failures += 1
                tries = TRIES_LATER if self._journal.details.angle_source else TRIES_AT_FIRST
                if state.vendor_failures >= tries:
                    raise SolverError(f"{error}; gave up after {state.vendor_failures} tries") from None
                pause = min(2.0 ** min(state.vendor_failures - 1, 10), _LONGEST_RETRY_SECONDS)
                self._wait(pause, f"waiting to try again: {error}")
            else:
                state.vendor_failures = 0
                return result

    def _wait(self, seconds: float, reason: str) -> None:
        self._journal.save()
        self._journal.pulse()
        self._journal.announce(reason)
        self._journal.context.wait_for_vendor(seconds, reason)

    def _call(self, call: Callable[[], T], seconds: float | None = None) -> T:
        """Use the SDK on a thread of its own, so that a silent server cannot hold the job for ever."""
        runtime, deadline = self._runtime, time.monotonic() + (seconds or CALL_SECONDS)
        answers: queue.SimpleQueue[tuple[Any, SpinyardError | None]] = queue.SimpleQueue()

        def work() -> None:
            try:
                answers.put((call(), None))
            except Exception as error:
                answers.put((None, runtime.explained(error)))

        threading.Thread(target=work, daemon=True).start()
        error: SpinyardError | None = IbmError(
            "IBM is not available: it did not answer in time", transient=True
        )
        while time.monotonic() < deadline:
            with suppress(queue.Empty):
                result, error = answers.get(timeout=0.5)
                break
            self._journal.hand_back_if_asked()
        if error is None:
            return result
        runtime.disconnect()
        if isinstance(error, IbmError):
            self._journal.context.count_vendor_error(VENDOR, error.transient)
        raise error
