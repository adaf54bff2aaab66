"""A routed cost layer, and the whole circuit that repeats it."""

from collections.abc import Sequence
from dataclasses import dataclass

from qiskit import ClassicalRegister, QuantumCircuit

from spinyard.solvers.qaoa.ansatz.angles import Floats
from spinyard.solvers.qaoa.ansatz.circuits import mix_bit, start_bit
from spinyard.solvers.qaoa.ansatz.cost_layer import Gate, append_cost_layer
from spinyard.solvers.qaoa.ansatz.states import Ansatz


@dataclass(frozen=True)
class RoutedLayer:
    """`gates` act on the device's qubits, and take each bit from its place `before` to its place `after`.

    The terms commute, so the same gates in reverse apply the layer again and take the bits back.
    """

    before: Sequence[int]
    gates: Sequence[Gate]
    after: Sequence[int]

    def circuit(self, fields: Sequence[Gate], ansatz: Ansatz, angles: Floats, width: int) -> QuantumCircuit:
        """Measured. `fields` are the terms on one bit, and the mixer must act on one bit at a time."""
        circuit, places = QuantumCircuit(width), self.before
        for bit, qubit in enumerate(places):
            start_bit(circuit, ansatz, bit, qubit)
        for layer, (gamma, beta) in enumerate(angles.reshape(2, -1).T.tolist()):
            placed = [Gate((places[one.qubits[0]],), one.coefficient) for one in fields]
            append_cost_layer(circuit, [*placed, *self.gates[:: -1 if layer % 2 else 1]], gamma)
            places = self.before if layer % 2 else self.after
            for bit, qubit in enumerate(places):
                mix_bit(circuit, ansatz, bit, qubit, beta)
        return measured(circuit, places)


def measured(circuit: QuantumCircuit, places: Sequence[int]) -> QuantumCircuit:
    circuit.add_register(ClassicalRegister(len(places), "meas"))
    circuit.barrier(list(places))
    circuit.measure(list(places), circuit.clbits)
    return circuit
