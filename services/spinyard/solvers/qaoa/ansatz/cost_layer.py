"""The QAOA circuit of a polynomial of any degree. Qubit i is bit i."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

from spinyard.errors import InputError, LimitError, quoted
from spinyard.formulation.bits.forms import PauliTerms
from spinyard.problem.numbers import to_float

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class Gate(NamedTuple):
    """exp(-iγ·coefficient·Z…Z) on one or two qubits, or with no coefficient a CNOT from first to second."""

    qubits: tuple[int, ...]
    coefficient: float | None = None


@dataclass(frozen=True)
class CircuitSize:
    qubits: int
    depth: int
    two_qubit_gates: int
    two_qubit_depth: int


def qaoa_circuit(pauli: PauliTerms, gammas: Iterable[float], betas: Iterable[float]) -> QuantumCircuit:
    """Hadamards, then exp(-iγH) and exp(-iβΣX) for each pair of angles; unmeasured."""
    from qiskit import QuantumCircuit

    layers = list(zip(*checked_angles(gammas, betas), strict=True))
    gates, constant = cost_gates(pauli), to_float(pauli.constant)
    circuit = QuantumCircuit(pauli.qubit_count)
    for qubit in circuit.qubits:
        circuit.h(qubit)
    for gamma, beta in layers:
        append_cost_layer(circuit, gates, gamma)
        circuit.global_phase -= gamma * constant
        for qubit in circuit.qubits:
            circuit.rx(2 * beta, qubit)
    return circuit


def checked_angles(gammas: Iterable[float], betas: Iterable[float]) -> tuple[list[float], list[float]]:
    """The angles as finite floats, one of each kind for each layer."""
    first, second = _finite("gammas", gammas), _finite("betas", betas)
    if len(first) != len(second):
        raise InputError(
            f"each layer takes one of each, but there are {len(first)} gammas and {len(second)} betas"
        )
    return first, second


def _finite(name: str, angles: Iterable[float]) -> list[float]:
    try:
        numbers = [math.nan] if isinstance(angles, str) else [float(angle) for angle in angles]
    except (TypeError, ValueError, OverflowError):
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"expected a list of finite numbers, got {quoted(angles)}", name)
    return numbers


def float_terms(pauli: PauliTerms) -> dict[tuple[int, ...], float]:
    """Each term's coefficient, by its qubits."""
    require_doubles(pauli)
    qubits = pauli.qubits.tolist()
    supports = (tuple(qubits[start:end]) for start, end in pairwise(pauli.offsets.tolist()))
    return dict(zip(supports, pauli.coefficients.floats().tolist(), strict=True))


def require_doubles(pauli: PauliTerms) -> None:
    """Angles are doubles, and training squares the coefficients."""
    largest = float(abs(pauli.coefficients.floats()).max(initial=0))
    if max(largest, abs(to_float(pauli.constant))) > 1e100 or (len(pauli.coefficients) and largest < 1e-100):
        raise LimitError(
            "a circuit's largest coefficient must lie between 10^-100 and 10^100; rescale the problem"
        )


def append_cost_layer(circuit: QuantumCircuit, gates: Sequence[Gate], gamma: Any) -> None:
    """Append exp(-iγH), but for its constant. γ may be a Qiskit parameter."""
    for qubits, coefficient in gates:
        if coefficient is None:
            circuit.cx(*qubits)
        elif len(qubits) == 1:
            circuit.rz(2 * coefficient * gamma, *qubits)
        else:
            circuit.rzz(2 * coefficient * gamma, *qubits)


def circuit_size(pauli: PauliTerms, layers: int = 1) -> CircuitSize:
    """The size of `qaoa_circuit` in CNOTs and one-qubit gates, with any two qubits coupled; no Qiskit."""
    gates = cost_gates(pauli)
    # An RZZ is a rotation between two CNOTs.
    steps = [
        (qubits, 3 if len(qubits) == 2 and coefficient is not None else 1) for qubits, coefficient in gates
    ]
    pairs = [(qubits, min(length, 2)) for qubits, length in steps if len(qubits) == 2]

    def depth(steps: Sequence[tuple[tuple[int, ...], int]], mixer: int) -> int:
        depths = [mixer] * pauli.qubit_count
        for _ in range(layers):
            for qubits, length in steps:
                first, last = qubits[0], qubits[-1]
                depths[first] = depths[last] = max(depths[first], depths[last]) + length
            depths = [one + mixer for one in depths]
        return max(depths, default=0)

    cnots = layers * sum(length for _, length in pairs)
    return CircuitSize(pauli.qubit_count, depth(steps, 1), cnots, depth(pairs, 0))


def cost_gates(pauli: PauliTerms) -> list[Gate]:
    """The gates of one cost layer, ordered to share CNOTs and to run side by side.

    A term of degree 3 or more gathers its parity on its busiest qubit. Terms with the same such target
    follow each other in Gray-code order, so that only the qubits in which they differ cost a CNOT.
    """
    pending = float_terms(pauli)
    singles = [Gate(term, pending.pop(term)) for term in list(pending) if len(term) == 1]
    long_terms = [term for term in pending if len(term) > 2]
    uses = Counter(chain.from_iterable(long_terms))
    busiest_first = {qubit: place for place, (qubit, _) in enumerate(uses.most_common())}
    by_target: dict[int, list[list[int]]] = defaultdict(list)
    for term in long_terms:
        target, *controls = sorted(term, key=busiest_first.__getitem__)
        by_target[target].append(controls)
    blocks: list[list[Gate]] = []
    for target, control_lists in by_target.items():
        control_lists.sort(key=lambda controls: _gray_key([busiest_first[qubit] for qubit in controls]))
        blocks += _walk(target, control_lists, pending)
    blocks += ([Gate(pair, coefficient)] for pair, coefficient in pending.items())
    return singles + _side_by_side(blocks)


def _gray_key(places: list[int]) -> list[float]:
    """Sorts sets, given as ascending places, as a reflected Gray code with place 0 changing most slowly."""
    return [place if turn % 2 else -place for turn, place in enumerate([*places, math.inf])]


def _walk(
    target: int, control_lists: list[list[int]], pending: dict[tuple[int, ...], float]
) -> list[list[Gate]]:
    """Visit each parity on the target, applying every pending term met on the way.

    The gates come in blocks that each leave the target as they found it.
    """
    blocks: list[list[Gate]] = []
    parity = {target}

    def term_after(flip: int) -> tuple[int, ...]:
        return tuple(sorted(parity ^ {flip}))

    for controls in (*control_lists, []):
        goal = {target, *controls}
        if controls and tuple(sorted(goal)) not in pending:
            continue
        for flips in sorted(parity - goal), sorted(goal - parity):
            while flips:
                flip = next((qubit for qubit in flips if term_after(qubit) in pending), flips[0])
                flips.remove(flip)
                if len(parity) == 1:
                    blocks.append([])
                blocks[-1].append(Gate((flip, target)))
                if (coefficient := pending.pop(term_after(flip), None)) is not None:
                    blocks[-1].append(Gate((target,), coefficient))
                parity ^= {flip}
    return blocks


def _side_by_side(blocks: list[list[Gate]]) -> list[Gate]:
    """Blocks commute, so put each in the first round in which its qubits are free, the longest first."""
    busy_rounds: dict[int, int] = defaultdict(int)
    rounds: dict[int, list[Gate]] = defaultdict(list)
    for block in sorted(blocks, key=len, reverse=True):
        qubits = {qubit for gate in block for qubit in gate.qubits}
        taken = 0
        for qubit in qubits:
            taken |= busy_rounds[qubit]
        first_free = ~taken & (taken + 1)
        for qubit in qubits:
            busy_rounds[qubit] |= first_free
        rounds[first_free.bit_length()] += block
    return [gate for number in sorted(rounds) for gate in rounds[number]]
