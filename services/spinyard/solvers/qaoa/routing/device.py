"""A device's calibration, and what it predicts for a circuit."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from spinyard.solvers.qaoa.ansatz.angles import Floats
from spinyard.solvers.qaoa.devices import USUAL_DELAY_SECONDS, job_seconds, snapshots

_FULL_GATES = ("cz", "ecr", "cx")
# A measurement that is wrong half the time says nothing.
_DEAD_READOUT = 0.5


@dataclass(frozen=True)
class Quality:
    # Gates and measurements that the calibration says always fail.
    dead_uses: int
    # -log of the chance that none of the others fails.
    loss: float

    @property
    def fidelity(self) -> float:
        return 0.0 if self.dead_uses else math.exp(-self.loss)


@dataclass(frozen=True, eq=False)
class Device:
    name: str
    target: Target
    delay_seconds: float = USUAL_DELAY_SECONDS

    @staticmethod
    def of(backend: Any, name: str = "") -> Device:
        delay = getattr(backend.configuration(), "default_rep_delay", None)
        return Device(name or backend.name, backend.target, delay or USUAL_DELAY_SECONDS)

    @cached_property
    def _errors(self) -> dict[tuple[str, tuple[int, ...]], float]:
        return {
            (gate, place): known.error
            for gate, places in self.target.items()
            for place, known in places.items()
            if place and known is not None and known.error
        }

    def error(self, gate: str, place: tuple[int, ...]) -> float:
        error = self._errors.get((gate, place), 0.0)
        return 1.0 if gate == "measure" and error >= _DEAD_READOUT else error

    @cached_property
    def couplers(self) -> dict[tuple[int, int], float]:
        """Each pair's error, lower qubit first. A coupler on a dead qubit is dead too."""
        errors: dict[tuple[int, int], float] = {}
        for gate in self.target.keys() & _FULL_GATES:
            for place in self.target[gate]:
                error = 1.0 if self.dead_qubits.intersection(place) else self.error(gate, place)
                errors[min(place), max(place)] = min(errors.get((min(place), max(place)), 1.0), error)
        return dict(sorted(errors.items()))

    @cached_property
    def dead_qubits(self) -> set[int]:
        return {
            qubit
            for qubit in range(self.target.num_qubits)
            for gate in self.target.keys() & ("sx", "x", "measure")
            if (qubit,) not in self.target[gate] or self.error(gate, (qubit,)) >= 1
        }

    def region(self, qubit_count: int) -> Region:
        """The largest connected part that is alive; with the dead parts only if that is too small."""
        for most_error in 0.999, 1.0:
            couplers = {pair: error for pair, error in self.couplers.items() if error <= most_error}
            graph = rustworkx.PyGraph()
            graph.add_nodes_from(range(self.target.num_qubits))
            graph.add_edges_from_no_data(list(couplers))
            qubits = max(rustworkx.connected_components(graph), key=lambda one: len(one - self.dead_qubits))
            if len(qubits) >= qubit_count:
                return Region(self, sorted(qubits), {p: e for p, e in couplers.items() if p[0] in qubits})
        return Region(self, list(range(self.target.num_qubits)), self.couplers, is_connected=False)

    def quality(self, circuit: QuantumCircuit) -> Quality:
        places = {qubit: place for place, qubit in enumerate(circuit.qubits)}
        uses = Counter((one.name, tuple(map(places.__getitem__, one.qubits))) for one in circuit.data)
        errors = [(self.error(*use), count) for use, count in uses.items()]
        loss = -sum(count * math.log1p(-error) for error, count in errors if error < 1)
        return Quality(sum(count for error, count in errors if error >= 1), loss)

    def qpu_seconds(self, circuit: QuantumCircuit, shots: int) -> float:
        ends = dict.fromkeys(circuit.qubits, 0.0)
        places = {qubit: place for place, qubit in enumerate(circuit.qubits)}
        for one in circuit.data:
            if one.name != "barrier":
                known = self.target[one.name].get(tuple(map(places.__getitem__, one.qubits)))
                end = max(map(ends.__getitem__, one.qubits)) + ((known and known.duration) or 0.0)
                ends |= dict.fromkeys(one.qubits, end)
        return job_seconds(shots, self.delay_seconds, max(ends.values(), default=0.0))


@dataclass(frozen=True, eq=False)
class Region:
    """The part of a device that a circuit may use."""

    device: Device
    qubits: list[int]
    couplers: dict[tuple[int, int], float]
    is_connected: bool = True

    @cached_property
    def losses(self) -> dict[tuple[int, int], float]:
        """Of a gate on each coupler, with its one-qubit gates. A dead one counts as the worst live one."""
        worst = max((error for error in self.couplers.values() if error < 1), default=0.01)
        return {
            pair: -math.log1p(-min(error, worst))
            + sum(min(self.device.error("sx", (q,)), worst) for q in pair)
            + 1e-6
            for pair, error in self.couplers.items()
        }

    @cached_property
    def usual_loss(self) -> float:
        return float(np.median(list(self.losses.values()) or [0.01]))

    @cached_property
    def readout_losses(self) -> Floats:
        """By the device's number for each qubit."""
        errors = [self.device.error("measure", (qubit,)) for qubit in range(self.device.target.num_qubits)]
        return -np.log1p(-np.minimum(errors, _DEAD_READOUT))

    @cached_property
    def target(self) -> Target:
        whole, qubits = self.device.target, set(self.qubits)
        part = Target(num_qubits=whole.num_qubits, dt=whole.dt, qubit_properties=whole.qubit_properties)

        def is_inside(place: tuple[int, ...] | None) -> bool:
            return place is not None and (
                place[0] in qubits if len(place) == 1 else (min(place), max(place)) in self.couplers
            )

        for gate, places in whole.items():
            if used := {place: known for place, known in places.items() if is_inside(place)}:
                bounds = [(0, math.pi / 2)] if gate == "rzz" else None
                part.add_instruction(whole.operation_from_name(gate), used, name=gate, angle_bounds=bounds)
        return part


@lru_cache(maxsize=2)
def snapshot_backend(name: str) -> Any:
    from qiskit_ibm_runtime import fake_provider

    file = snapshots()[name].name
    return next(kind for kind in vars(fake_provider).values() if getattr(kind, "conf_filename", "") == file)()


@lru_cache(maxsize=2)
def snapshot_device(name: str) -> Device:
    return Device.of(snapshot_backend(name), name)
