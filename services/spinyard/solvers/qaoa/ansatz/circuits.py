"""Qiskit circuits for every mixer and start state."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate
from qiskit.transpiler import generate_preset_pass_manager

from spinyard.formulation.bits.forms import BitGroup, PauliTerms
from spinyard.solvers.qaoa.ansatz.angles import Floats
from spinyard.solvers.qaoa.ansatz.cost_layer import CircuitSize, append_cost_layer, cost_gates
from spinyard.solvers.qaoa.ansatz.states import Ansatz, hops
from spinyard.v1.formulation_pb2 import GROUP_KIND_DOMAIN_WALL, GROUP_KIND_ONE_HOT
from spinyard.v1.qaoa_pb2 import MIXER_GROVER


def ansatz_circuit(pauli: PauliTerms, ansatz: Ansatz, angles: Floats) -> QuantumCircuit:
    """The whole circuit, unmeasured, and right up to a global phase."""
    gates, start = cost_gates(pauli), _start(ansatz)
    circuit = start.copy()
    for gamma, beta in angles.reshape(2, -1).T.tolist():
        append_cost_layer(circuit, gates, gamma)
        if ansatz.mixer == MIXER_GROVER:
            circuit.compose(start.inverse(), inplace=True)
            _turn_all_zeros(circuit, -beta)
            circuit.compose(start, inplace=True)
        else:
            _mix(circuit, ansatz, beta)
    return circuit


def transpiled(circuit: QuantumCircuit, device: Any, seed: int) -> QuantumCircuit:
    """The circuit in a device's own gates and qubits. Measuring first keeps the bits in logical order."""
    passes = generate_preset_pass_manager(optimization_level=2, backend=device, seed_transpiler=seed % 2**31)
    return passes.run(circuit.measure_all(inplace=False))


def in_cnots(circuit: QuantumCircuit) -> QuantumCircuit:
    return generate_preset_pass_manager(optimization_level=0, basis_gates=["cx", "u"]).run(circuit)


def active_qubits(circuit: QuantumCircuit) -> frozenset[int]:
    qubits = {qubit for one in circuit.data if one.name != "barrier" for qubit in one.qubits}
    return frozenset(circuit.find_bit(qubit).index for qubit in qubits)


def size_of(circuit: QuantumCircuit) -> CircuitSize:
    def is_gate(instruction: Any) -> bool:
        return instruction.name not in ("measure", "barrier")

    pairs = circuit.size(lambda one: is_gate(one) and len(one.qubits) == 2)
    return CircuitSize(len(active_qubits(circuit)), circuit.depth(is_gate), pairs)


def _tilt(amplitudes: Floats) -> float:
    """The RY angle that leaves the first amplitude on 0, and all the others on 1."""
    return 2 * math.atan2(float(np.linalg.norm(amplitudes[1:])), amplitudes[0])


def _start(ansatz: Ansatz) -> QuantumCircuit:
    circuit = QuantumCircuit(ansatz.qubit_count)
    for bit in ansatz.free_bits.tolist():
        circuit.ry(_tilt(ansatz.bit_amplitudes(bit)), bit)
    for group in ansatz.groups:
        bits, axes = group.bits.ravel().tolist(), ansatz.group_amplitudes(group)
        if group.kind == GROUP_KIND_DOMAIN_WALL:
            _start_wall(circuit, bits, axes[0])
        elif group.kind == GROUP_KIND_ONE_HOT:
            _start_one_hot(circuit, bits, axes[0])
        else:
            _start_permutation(circuit, group.bits.reshape(len(axes) + 1, -1).tolist(), axes)
    return circuit


def _start_wall(circuit: QuantumCircuit, bits: Sequence[int], amplitudes: Floats) -> None:
    """Amplitude k goes to the pattern whose first k bits are set."""
    for place, bit in enumerate(bits):
        if place:
            circuit.cry(_tilt(amplitudes[place:]), bits[place - 1], bit)
        else:
            circuit.ry(_tilt(amplitudes), bit)


def _start_one_hot(circuit: QuantumCircuit, bits: Sequence[int], amplitudes: Floats) -> None:
    """A domain wall, of which only the last set bit is then kept."""
    circuit.x(bits[0])
    _start_wall(circuit, bits[1:], amplitudes)
    for place in range(1, len(bits)):
        circuit.cx(bits[place], bits[place - 1])


def _start_permutation(circuit: QuantumCircuit, rows: list[list[int]], axes: list[Floats]) -> None:
    """A shuffle in superposition, one row at a time, as `Ansatz` describes it. It needs no spare qubits."""
    circuit.x(rows[0][0])
    for row, amplitudes in enumerate(axes, 1):
        _start_one_hot(circuit, rows[row][: row + 1], amplitudes)
        for column in range(row):
            for earlier in rows[:row]:
                circuit.cswap(rows[row][column], earlier[column], earlier[row])


def _turn_all_zeros(circuit: QuantumCircuit, phase: float) -> None:
    *controls, target = circuit.qubits
    circuit.x(circuit.qubits)
    if controls:
        circuit.mcp(phase, controls, target)
    else:
        circuit.p(phase, target)
    circuit.x(circuit.qubits)


def _mix(circuit: QuantumCircuit, ansatz: Ansatz, beta: float) -> None:
    for bit in ansatz.free_bits.tolist():
        if ansatz.start is None:
            circuit.rx(2 * beta, bit)
        else:
            tilt = _tilt(ansatz.bit_amplitudes(bit))
            circuit.ry(-tilt, bit)
            circuit.rz(2 * beta, bit)
            circuit.ry(tilt, bit)
    for group in ansatz.groups:
        for one, other in hops(group):
            if group.kind == GROUP_KIND_ONE_HOT:
                circuit.append(XXPlusYYGate(2 * beta), group.bits[[one, other]].tolist())
            else:
                _move_wall(circuit, group, one, beta)


def _move_wall(circuit: QuantumCircuit, group: BitGroup, place: int, beta: float) -> None:
    """exp(-iβX(Z_after - Z_before)/2) turns a bit only at the wall. A 1 precedes the bits; a 0 follows."""
    bits = group.bits.tolist()
    for neighbour, sign in (place + 1, 1), (place - 1, -1):
        if 0 <= neighbour < len(bits):
            circuit.rzx(sign * beta, bits[neighbour], bits[place])
        else:
            circuit.rx(beta, bits[place])
