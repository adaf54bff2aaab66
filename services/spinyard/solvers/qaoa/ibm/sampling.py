"""Sampling on IBM hardware, in such a way that each planned submission runs once whichever process dies.

A submission is stored before it is sent, and carries a tag that follows from the run alone. IBM has no
idempotency key, so a lost reply or a stale worker can put several jobs under one tag. The oldest stands
for the submission. Every process picks that one without asking the others, so even a worker that has lost
its job may cancel the rest.
"""

import hashlib
import re
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from spinyard.errors import SpinyardError
from spinyard.solvers.qaoa.ansatz.angles import Floats
from spinyard.solvers.qaoa.devices import cap_seconds, snapshot_name, snapshots
from spinyard.solvers.qaoa.ibm import calls
from spinyard.solvers.qaoa.ibm.calls import SUBMIT_SECONDS, VENDOR
from spinyard.solvers.qaoa.ibm.errors import BATCH_CLOSED, IbmError
from spinyard.solvers.qaoa.ibm.limits import SUBMISSIONS_A_MINUTE, require_acceptable
from spinyard.solvers.qaoa.ibm.runtime import RAN_TOO_LONG, RemoteJob, Runtime
from spinyard.solvers.qaoa.plan import require_qubits
from spinyard.solvers.qaoa.routing.backend import UNROUTED, RoutedBackend
from spinyard.solvers.qaoa.routing.device import Device, snapshot_device
from spinyard.solvers.qaoa.shots import Shots
from spinyard.v1 import result_pb2
from spinyard.v1.qaoa_pb2 import QaoaCheckpoint

T = TypeVar("T")

# For calls that cannot be left to a later attempt.
QUICK_PAUSES_SECONDS = (0.2, 1.0, 3.0)

_POLL_SECONDS = (0.25, 30.0)
_USED_UP = "the IBM instance had no time left when the job was sent, so it waits until there is some"


class IbmBackend(RoutedBackend):
    execution = result_pb2.EXECUTION_QUANTUM

    @cached_property
    def _runtime(self) -> Runtime:
        return Runtime(self._journal.context.run_id)

    @property
    def name(self) -> str:
        return f"ibm:{self._journal.state.device}" if self._journal.state.device else super().name

    @property
    def is_waiting(self) -> bool:
        submissions = self._journal.state.submissions
        return bool(submissions) and not submissions[-1].settled

    def open(self) -> None:
        if not self._journal.details.angle_source and not self._plan.options.angles_only:
            self._journal.pulse()
            self._journal.announce("connecting to IBM")
            device = calls.patiently(self._journal, self._calibration)
            require_qubits(self._plan.ansatz.qubit_count, device.target.num_qubits, device.name)
            if not self._plan.backend.device:
                # Training may take hours, after which another device may be the least busy.
                self._journal.state.device = ""

    def close(self) -> None:
        details = self._journal.details
        if details.vendor_batch_id and not self._plan.options.vendor_batch:
            calls.close_batch(self._journal.context.run_id, details.instance, details.vendor_batch_id)

    def preview(self, angles: Floats) -> None:
        """Angles need no account, so without one the SDK's snapshot serves, and a warning says so."""
        journal, name = self._journal, snapshot_name(self._plan.backend.device)
        try:
            device = self._calibration()
        except SpinyardError as error:
            journal.details.instance = journal.details.instance_name = ""
            if name not in snapshots():
                return journal.warn(f"{UNROUTED} {error}")
            journal.warn(
                f"the circuit is routed for the SDK's snapshot of {name}, not today's calibration: {error}"
            )
            device = snapshot_device(name)
        return self._preview_on(device, angles)

    def sample(self, angles: Floats, count: int, generator: np.random.Generator) -> Shots:
        """The submission is settled only in memory, so that this is stored together with its shots."""
        journal = self._journal
        self._local.release()
        with journal.off_the_clock():
            while True:
                if not self.is_waiting:
                    journal.state.submissions.add()
                    journal.save()
                found = calls.patiently(journal, lambda: self._advance(angles, count))
                if isinstance(found, Shots):
                    return found
                if found is not None:
                    calls.wait(journal, *found)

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

    @property
    def _instance(self) -> str:
        return self._journal.details.instance

    @property
    def _fractional(self) -> bool:
        """Twirling cannot frame a gate of any angle."""
        return not self._plan.options.twirling

    def _choose(self) -> None:
        state, details, runtime = self._journal.state, self._journal.details, self._runtime
        name, qubits = state.device or self._plan.backend.device, self._plan.ansatz.qubit_count
        asked = (details.instance if state.device else "") or self._plan.options.instance
        instance, state.device = self._call(
            lambda: runtime.choose(runtime.instances(asked), name, qubits, self._fractional)
        )
        details.instance, details.instance_name = instance.crn, instance.name

    def _device(self) -> Any:
        return self._runtime.device(self._instance, self._journal.state.device, self._fractional)

    def _calibration(self) -> Device:
        if not self._instance or not self._journal.state.device:
            self._choose()
        return self._call(lambda: Device.of(self._device()), SUBMIT_SECONDS)

    def _advance(self, angles: Floats, count: int) -> Shots | tuple[float, str] | None:
        """Do all that needs no waiting: the shots, how long to wait and why, or None to send anew."""
        journal, submission = self._journal, self._submission
        # After a failed call, a sweep may have been cut short.
        if submission.job_id and self._instance and not journal.state.vendor_failures:
            jobs = [self._call(lambda: self._runtime.job(self._instance, submission.job_id))]
            jobs = jobs if jobs[0].live else self._call(self._sweep)
        elif not (jobs := self._call(self._sweep)):
            device = self._calibration()
            if not submission.paced and (pause := self._pause()):
                submission.paced = True
                return pause, f"waiting, since IBM takes {SUBMISSIONS_A_MINUTE} jobs a minute"
            jobs = self._send(device, angles, count)
        job = jobs[0]
        submission.job_id = job.id
        if job.live:
            pause = min(max((time.time() - job.created_unix_seconds) / 4, _POLL_SECONDS[0]), _POLL_SECONDS[1])
            status = job.status.lower() + ", with the instance's time used up" * (
                _USED_UP in journal.state.warnings
            )
            return pause, f"waiting for IBM ({journal.state.device}, {status})"
        if job.reason_code == BATCH_CLOSED and not journal.state.batch_refused:
            journal.warn("a batch at IBM closed before its job ran, so that job and the rest went singly")
            self._settle(jobs)
            journal.state.batch_refused, journal.details.vendor_batch_id = True, ""
            return None
        if job.status != "DONE":
            journal.context.count_vendor_error(VENDOR, False)
            raise self._call(lambda: self._runtime.failure(self._instance, job))
        shots = self._call(lambda: self._runtime.shots(self._instance, job, self._plan.ansatz.qubit_count))
        journal.state.device = journal.state.device or job.device
        self._settle(jobs)
        return shots

    def _pause(self) -> float:
        return self._call(lambda: self._runtime.pause_seconds(self._instance, time.time()))

    def _send(self, device: Device, angles: Floats, count: int) -> list[RemoteJob]:
        journal, submission, own = self._journal, self._submission, self._plan.options
        require_qubits(self._plan.ansatz.qubit_count, device.target.num_qubits, device.name)
        circuit = self._route(device, angles)
        seconds = journal.details.estimated_qpu_seconds
        require_acceptable(circuit, journal.details.two_qubit_gates, seconds)
        if own.keep_circuit:
            journal.keep_circuit(circuit)
        if not own.twirling:
            self._note_lopsided_readout()
        if self._call(lambda: self._runtime.is_used_up(self._instance)):
            journal.warn(_USED_UP)
        self._open_batch()
        journal.pulse()
        journal.context.reserve_qpu(self._tag, seconds)
        submission.qpu_seconds = seconds
        # Storing is the fence: it fails for a worker that has lost the job.
        journal.save()

        def submit_and_sweep() -> list[RemoteJob]:
            """The lease may run out from here on, so duplicates are cancelled before any context call."""
            batch_id, cap = journal.details.vendor_batch_id, cap_seconds(seconds)
            try:
                submission.job_id = self._runtime.submit(
                    self._device(), batch_id, circuit, count, self._tag, own, cap
                )
            except Exception:
                with suppress(Exception):
                    self._sweep()
                raise
            return self._sweep()

        return self._call(submit_and_sweep, SUBMIT_SECONDS)

    def _note_lopsided_readout(self) -> None:
        """A 1 decays while it is read, so it is misread more often than a 0. Twirling evens that out."""
        properties, errors = (
            self._call(lambda: self._device().properties()),
            self._journal.state.readout_errors,
        )
        for bit, qubit in enumerate(self._measured_qubits() if properties else ()):
            known = properties.qubit_property(qubit)
            for side, name in enumerate(("prob_meas1_prep0", "prob_meas0_prep1")):
                errors[2 * bit + side] = known.get(name, [errors[2 * bit + side]])[0]

    def _open_batch(self) -> None:
        """A batch spares later jobs the queue. Unlike a session, it is not charged for the time between."""
        state, details, own = self._journal.state, self._journal.details, self._plan.options
        if state.batch_refused or not (own.vendor_batch or own.train_on_backend):
            return
        known = details.vendor_batch_id or own.vendor_batch * (own.vendor_batch != "new")
        details.vendor_batch_id = self._call(
            lambda: self._runtime.open_batch(self._instance, state.device, known)
        )
        if not details.vendor_batch_id:
            state.batch_refused = True
            self._journal.warn("IBM refused to open a batch, so each job queues by itself")

    def _sweep(self, keep: int = 1) -> list[RemoteJob]:
        """The submission's jobs, oldest first, after cancelling all but the first `keep`."""
        runtime, details = self._runtime, self._journal.details
        # A checkpoint of version 1 names no instance.
        for one in () if details.instance else runtime.all_instances():
            if runtime.find(one.crn, self._tag, ""):
                details.instance, details.instance_name = one.crn, one.name
        jobs = runtime.find(self._instance, self._tag, self._submission.job_id) if details.instance else []
        return jobs[:keep] + [runtime.cancel(self._instance, job) if job.live else job for job in jobs[keep:]]

    def _settle(self, jobs: list[RemoteJob]) -> None:
        """Duplicates that ran count too. Time that IBM has not counted yet is charged at the estimate."""
        submission, details, seconds = self._submission, self._journal.details, 0.0
        reported = self._call(lambda: [self._runtime.usage(self._instance, job) for job in jobs])
        for job, usage in zip(jobs, reported, strict=True):
            estimate = submission.qpu_seconds
            estimate = cap_seconds(estimate) if job.reason_code == RAN_TOO_LONG else estimate
            is_counted = usage.is_final and (usage.seconds or job.status != "DONE")
            seconds += usage.seconds if is_counted else max(usage.seconds, estimate)
        self._journal.context.settle_qpu(self._tag, VENDOR, seconds)
        if sum(job.status == "DONE" for job in jobs) > 1:
            self._journal.warn(
                "a duplicate job ran at IBM before it could be cancelled, and its time is charged"
            )
        if not all(usage.is_final for usage in reported):
            self._journal.warn("IBM was still counting a job's time, so it is charged at the estimate")
        submission.qpu_seconds, submission.settled = seconds, True
        details.qpu_seconds += sum(usage.seconds for usage in reported)
        details.vendor_job_ids.extend([submission.job_id or jobs[0].id] if jobs else [])

    def _call(self, call: Callable[[], T], seconds: float | None = None) -> T:
        try:
            return calls.in_time(self._runtime, call, seconds, self._journal.hand_back_if_asked)
        except IbmError as error:
            self._journal.context.count_vendor_error(VENDOR, error.transient)
            raise
