"""What the backends that have a device share: routing for it, and saying what to expect."""

import time
from typing import Any

from spinyard.solvers.qaoa.ansatz.angles import Floats
from spinyard.solvers.qaoa.ansatz.circuits import size_of
from spinyard.solvers.qaoa.backend import Backend
from spinyard.solvers.qaoa.plan import MAX_ROTATIONS
from spinyard.solvers.qaoa.routing.device import Device
from spinyard.solvers.qaoa.routing.router import Router

_NOISY_FIDELITY = 0.05
_NOISY = "so expect samples that are mostly noise; try fewer layers, or --rounds 100"
UNROUTED = "the circuit is not routed, and its sizes are for qubits that are all coupled:"


class RoutedBackend(Backend):
    _router: Router | None = None

    def _route(self, device: Device, angles: Floats) -> Any:
        journal, plan, details = self._journal, self._plan, self._journal.details
        # A short routing is finished, so that every attempt gets somewhere.
        patient_until = time.monotonic() + 2

        def pulse() -> None:
            if time.monotonic() > patient_until:
                journal.pulse()

        if self._router is None or self._router.device.name != device.name:
            journal.announce(f"routing for {device.name}")
            self._router = Router(plan.pauli, plan.ansatz, device, journal.seed, pulse)
        with journal.off_the_clock():
            self.circuit = circuit = self._router.circuit(angles)
        journal.note_size(size_of(circuit))
        quality = device.quality(circuit)
        details.device, details.routing = device.name, self._router.method
        details.estimated_fidelity = quality.fidelity
        details.estimated_qpu_seconds = device.qpu_seconds(circuit, plan.shots)
        if quality.dead_uses:
            journal.warn(
                f"no layout on {device.name} avoids its dead couplers and qubits, so expect samples that are "
                "partly noise; try fewer qubits or another device"
            )
        elif quality.fidelity < _NOISY_FIDELITY and not any(_NOISY in one for one in journal.state.warnings):
            journal.warn(f"the estimated fidelity is {quality.fidelity:.2g}, {_NOISY}")
        errors = (device.error("measure", (qubit,)) for qubit in self._measured_qubits())
        journal.state.readout_errors[:] = [error for error in errors for _ in range(2)]
        return circuit

    def _measured_qubits(self) -> list[int]:
        """In the order of the bits."""
        index = self.circuit.find_bit
        measures = self.circuit.get_instructions("measure")
        return [
            index(one.qubits[0]).index for one in sorted(measures, key=lambda one: index(one.clbits[0]).index)
        ]

    def _preview_on(self, device: Device, angles: Floats) -> None:
        """Angles may be asked for at any size, so what does not fit is no error."""
        needed, offered = self._plan.ansatz.qubit_count, device.target.num_qubits
        if needed > offered:
            self._journal.warn(f"{UNROUTED} it needs {needed:,} qubits, and {device.name} has {offered:,}")
        elif self._plan.rotations > MAX_ROTATIONS:
            self._journal.warn(f"{UNROUTED} it has more than {MAX_ROTATIONS:,} rotations")
        else:
            self._route(device, angles)
