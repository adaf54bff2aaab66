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
from spinyard.solvers.qaoa.ansatz.states import Ansatz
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


def measured_circuit(pauli: PauliTerms, ansatz: Ansatz, angles: Floats) -> QuantumCircuit:
    return ansatz_circuit(pauli, ansatz, angles).measure_all(inplace=False)


def in_cnots(circuit: QuantumCircuit) -> QuantumCircuit:
    return generate_preset_pass_manager(optimization_level=0, basis_gates=["cx", "u"]).run(circuit)


def active_qubits(circuit: QuantumCircuit) -> frozenset[int]:
    qubits = {qubit for one in circuit.data if one.name != "barrier" for qubit in one.qubits}
    return frozenset(circuit.find_bit(qubit).index for qubit in qubits)


def size_of(circuit: QuantumCircuit) -> CircuitSize:
    def is_gate(instruction: Any) -> bool:
        return instruction.name not in ("measure", "barrier")

    def is_pair(instruction: Any) -> bool:
        return len(instruction.qubits) == 2 and is_gate(instruction)

    qubits = len(active_qubits(circuit))
    return CircuitSize(qubits, circuit.depth(is_gate), circuit.size(is_pair), circuit.depth(is_pair))


def start_bit(circuit: QuantumCircuit, ansatz: Ansatz, bit: int, qubit: int) -> None:
    circuit.ry(_tilt(ansatz.bit_amplitudes(bit)), qubit)


def mix_bit(circuit: QuantumCircuit, ansatz: Ansatz, bit: int, qubit: int, beta: float) -> None:
    if ansatz.is_even:
        circuit.rx(2 * beta, qubit)
    else:
        tilt = _tilt(ansatz.bit_amplitudes(bit))
        circuit.ry(-tilt, qubit)
        circuit.rz(2 * beta, qubit)
        circuit.ry(tilt, qubit)


def _tilt(amplitudes: Floats) -> float:
    """The RY angle that leaves the first amplitude on 0, and all the others on 1."""
    return 2 * math.atan2(float(np.linalg.norm(amplitudes[1:])), amplitudes[0])


def _start(ansatz: Ansatz) -> QuantumCircuit:
    circuit = QuantumCircuit(ansatz.qubit_count)
    for bit in ansatz.free_bits.tolist():
        start_bit(circuit, ansatz, bit, bit)
    for group in ansatz.groups:
        if group.count > 1:
            _start_dicke(circuit, group.bits.tolist(), group.count)
            continue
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


def _start_dicke(circuit: QuantumCircuit, bits: Sequence[int], count: int) -> None:
    """All patterns with so many bits set, equally: Bärtschi and Eidenbenz's circuit, arXiv:1904.07358."""
    fewer = min(count, len(bits) - count)
    circuit.x(bits[-fewer:])
    for size in range(len(bits), 1, -1):
        last = bits[size - 1]
        # Where the first `size` bits end in a run of ones, the last keeps its 1 or hands it to the front.
        for run in range(1, min(fewer, size - 1) + 1):
            front, angle = bits[size - 1 - run], 2 * math.acos(math.sqrt(run / size))
            circuit.cx(front, last)
            controls = [last] * 2 if run == 1 else [last, bits[size - run]] * 2
            for turn, control in enumerate(controls):
                circuit.ry((-1) ** turn * angle / len(controls), front)
                circuit.cx(control, front)
            circuit.cx(front, last)
    if fewer < count:
        circuit.x(bits)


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
        mix_bit(circuit, ansatz, bit, bit, beta)
    for group in ansatz.groups:
        for one, other in ansatz.hops(group):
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
