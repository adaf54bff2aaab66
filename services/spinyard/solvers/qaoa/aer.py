"""Sampling with Qiskit Aer: ideal, or with a device's coupling map and noise."""

from functools import lru_cache

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from spinyard.errors import SolverError
from spinyard.solvers.qaoa.ansatz.angles import Floats
from spinyard.solvers.qaoa.ansatz.circuits import active_qubits, measured_circuit
from spinyard.solvers.qaoa.routing.backend import RoutedBackend
from spinyard.solvers.qaoa.routing.device import snapshot_device
from spinyard.solvers.qaoa.shots import Shots
from spinyard.solvers.qaoa.simulator.memory import AMPLITUDE_BYTES, Footprint
from spinyard.solvers.resources import available_memory_bytes

# Up to here a density matrix gives all noisy shots at once. Past it, each shot is a simulation.
_DENSITY_MATRIX_QUBITS = 10
# Gates times amplitudes in one batch of such shots: some seconds, after which a cancel is noticed.
_BATCH_WORK = 2_000_000_000
_SINGLE_THREAD_BITS = 13
_IDEAL_GATES = ("x", "h", "p", "rx", "ry", "rz", "u", "cx", "cry", "rzz", "rzx", "cswap", "mcphase")


@lru_cache(maxsize=2)
def _noise(name: str, qubits: frozenset[int]) -> NoiseModel:
    """That of the qubits in use. A large device's whole noise takes many seconds to build and pass on."""
    whole = snapshot_device(name).target
    part = Target(num_qubits=whole.num_qubits, dt=whole.dt, qubit_properties=whole.qubit_properties)
    for gate, places in whole.items():
        if used := {place: known for place, known in places.items() if place and qubits.issuperset(place)}:
            part.add_instruction(whole.operation_from_name(gate), used, name=gate)
    return NoiseModel.from_backend(AerSimulator(target=part))


class AerBackend(RoutedBackend):
    _built_at: list[float] | None = None

    def open(self) -> None:
        name = self._plan.backend.device
        self._device, self._simulator = snapshot_device(name) if name else None, AerSimulator()

    def preview(self, angles: Floats) -> None:
        if self._device is not None:
            self._preview_on(self._device, angles)

    def sample(self, angles: Floats, count: int, generator: np.random.Generator) -> Shots:
        self._local.release()
        circuit, method = self._circuit(angles), "statevector"
        if self._device is not None:
            qubits = self._journal.details.qubits
            Footprint(qubits, AMPLITUDE_BYTES).require(
                qubits, "routing on the device took that many; try plain aer"
            )
            if qubits <= _DENSITY_MATRIX_QUBITS and 2**qubits < count:
                method = "density_matrix"
            else:
                count = min(count, max(_BATCH_WORK // (len(circuit.data) << qubits), 1))
        # On a small state, OpenMP's threads spend their time waiting for each other.
        state_bits = self._local.ansatz.qubit_count * (2 if method == "density_matrix" else 1)
        threads = self._journal.context.threads if state_bits > _SINGLE_THREAD_BITS else 1
        result = self._simulator.run(
            circuit,
            shots=count,
            method=method,
            seed_simulator=int(generator.integers(2**31)),
            max_parallel_threads=threads,
            max_memory_mb=available_memory_bytes() >> 20,
        ).result()
        if not result.success:
            raise SolverError(f"Aer failed: {result.status}")
        counts = result.get_counts()
        # Qiskit writes bit 0 last.
        digits = np.frombuffer("".join(counts).encode(), np.uint8).reshape(len(counts), -1)[:, ::-1]
        return Shots.of(digits - ord("0"), np.array(list(counts.values())))

    def _circuit(self, angles: Floats) -> QuantumCircuit:
        if self._built_at == angles.tolist():
            return self.circuit
        if self._device is not None:
            used = active_qubits(self._route(self._device, angles))
            self._simulator.set_options(noise_model=_noise(self._plan.backend.device, used))
        else:
            self.circuit = measured_circuit(self._local.pauli, self._local.ansatz, angles)
            if not set(self.circuit.count_ops()) <= {*_IDEAL_GATES, "measure", "barrier"}:
                self.circuit = transpile(self.circuit, target=self._simulator.target, optimization_level=0)
        self._built_at = angles.tolist()
        return self.circuit
