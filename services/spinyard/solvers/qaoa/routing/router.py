"""Routes a circuit in several ways, and keeps the one that is least likely to fail."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import TypeAlias

import rustworkx
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import generate_preset_pass_manager

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.solvers.qaoa.ansatz.angles import Floats
from spinyard.solvers.qaoa.ansatz.circuits import ansatz_circuit, measured_circuit, size_of
from spinyard.solvers.qaoa.ansatz.cost_layer import Gate, cost_gates
from spinyard.solvers.qaoa.ansatz.states import Ansatz
from spinyard.solvers.qaoa.routing import kernels
from spinyard.solvers.qaoa.routing.device import Device
from spinyard.solvers.qaoa.routing.greedy import IDLE_LOSS, Operation, Route, greedy_route
from spinyard.solvers.qaoa.routing.steps import RoutedLayer, measured
from spinyard.solvers.qaoa.routing.twine import best_line, twine
from spinyard.v1.qaoa_pb2 import MIXER_GROVER

# From angles to a measured circuit in the device's own gates.
_Builder: TypeAlias = Callable[[Floats], QuantumCircuit]

_BASES = {"rz": "z", "p": "z", "rzz": "zz", "cx": "zx", "rzx": "zx", "rx": "x", "x": "x"}
_ROUTED_GATES = [*_BASES, "ry", "h", "u", "xx_plus_yy"]
# By the gates of the plain circuit: up to so many, Qiskit runs at this level, with so many seeds.
_QISKIT_EFFORTS = ((2_500, 3, 3), (8_000, 3, 1), (30_000, 1, 1))
# With fewer of all pairs, a twine cannot win.
_LEAST_DENSITY = 0.1


class Router:
    """The way is chosen at the first angles, and kept for later ones."""

    def __init__(
        self, pauli: PauliTerms, ansatz: Ansatz, device: Device, seed: int, pulse: Callable[[], None]
    ) -> None:
        self._pauli, self._ansatz, self.device = pauli, ansatz, device
        self._seed, self._pulse = seed % 2**30, pulse
        self._region = device.region(ansatz.qubit_count)
        self._gates = cost_gates(pauli)
        self._chosen: _Builder | None = None
        self.method = ""

    def circuit(self, angles: Floats) -> QuantumCircuit:
        if self._chosen is not None:
            return self._chosen(angles)
        tried = ((build(angles), method, build) for method, build in self.candidates(angles))
        circuit, self.method, self._chosen = min(tried, key=lambda one: self._loss(one[0]))
        return circuit

    def _loss(self, circuit: QuantumCircuit) -> float:
        """Qubits also decay while they wait. Dead parts appear only where no layout avoids them."""
        self._pulse()
        quality, idle = (
            self.device.quality(circuit),
            self._ansatz.qubit_count * size_of(circuit).two_qubit_depth,
        )
        dead = quality.dead_uses * max(self._region.losses.values(), default=1.0)
        return quality.loss + dead + IDLE_LOSS * self._region.usual_loss * idle

    def candidates(self, angles: Floats) -> Iterator[tuple[str, _Builder]]:
        layers, has_own = len(angles) // 2, False
        for method, build in self._own(angles) if self._region.is_connected and self._region.couplers else ():
            has_own = True
            yield method, build
        size = layers * len(self._gates)
        otherwise = (1, int(not has_own))
        level, seeds = next((one[1:] for one in _QISKIT_EFFORTS if size <= one[0]), otherwise)
        for seed in range(self._seed, self._seed + seeds):
            yield "Qiskit", partial(self._by_qiskit, level, seed)

    def _own(self, angles: Floats) -> Iterator[tuple[str, _Builder]]:
        size = self._ansatz.qubit_count
        if self._ansatz.groups or self._ansatz.mixer == MIXER_GROVER:
            yield from self._whole(angles)
            return
        rest = self._gates[len(self._fields) :]
        is_dense = self._pairs and len(self._pairs) >= _LEAST_DENSITY * size * (size - 1) / 2
        if is_dense and (line := best_line(self._region, size, len(angles) // 2)):
            yield "parity twine", partial(self._repeated, twine(self._pairs, line))
        names = [
            ("cx" if one.coefficient is None else "r" + "z" * len(one.qubits), one.qubits) for one in rest
        ]
        if route := self._greedy(names):
            gates = [gate for step in route.steps for gate in _cost_step(step, rest)]
            yield "greedy swaps", partial(self._repeated, RoutedLayer(route.before, gates, route.after))
        if layer := self._pairs and self._without_swaps():
            yield "greedy swaps", partial(self._repeated, layer)

    @cached_property
    def _fields(self) -> list[Gate]:
        """`cost_gates` puts them first."""
        return self._gates[: int((self._pauli.offsets[1:] - self._pauli.offsets[:-1] == 1).sum())]

    @cached_property
    def _pairs(self) -> dict[tuple[int, ...], float]:
        """Empty if any term is of higher degree."""
        rest = self._gates[len(self._fields) :]
        pairs = {one.qubits: one.coefficient for one in rest if one.coefficient is not None}
        return pairs if all(one.coefficient is not None for one in rest) else {}

    def _without_swaps(self) -> RoutedLayer | None:
        """For a problem that is a part of the chip's own graph, in the fewest rounds."""
        problem, chip = rustworkx.PyGraph(), rustworkx.PyGraph()
        problem.add_nodes_from(range(self._ansatz.qubit_count))
        problem.add_edges_from_no_data(list(self._pairs))
        chip.add_nodes_from(self._region.qubits)
        sites = {qubit: site for site, qubit in enumerate(self._region.qubits)}
        chip.add_edges_from_no_data([(sites[a], sites[b]) for a, b in self._region.couplers])
        found = rustworkx.vf2_mapping(
            chip, problem, subgraph=True, id_order=False, induced=False, call_limit=10**6
        )
        if (mapping := next(found, None)) is None:
            return None
        places = [chip[site] for site, _ in sorted(mapping.items(), key=lambda pair: pair[1])]
        colour = (
            rustworkx.graph_bipartite_edge_color
            if rustworkx.is_bipartite(problem)
            else rustworkx.graph_misra_gries_edge_color
        )
        rounds, terms = colour(problem), list(self._pairs.items())
        ordered = (terms[term] for term in sorted(range(len(terms)), key=rounds.__getitem__))
        return RoutedLayer(places, [Gate((places[a], places[b]), value) for (a, b), value in ordered], places)

    def _greedy(self, gates: list[tuple[str, tuple[int, ...]]]) -> Route | None:
        def cost(name: str, bits: tuple[int, ...]) -> int:
            is_native = name == "cx" or (name == "rzz" and name in self.device.target)
            return 0 if len(bits) == 1 else 1 if is_native else 2

        operations = [
            Operation(bits, _BASES.get(name, "-" * len(bits)), cost(name, bits)) for name, bits in gates
        ]
        return greedy_route(operations, self._ansatz.qubit_count, self._region, self._seed, self._pulse)

    def _repeated(self, layer: RoutedLayer, angles: Floats) -> QuantumCircuit:
        return self._translated(
            layer.circuit(self._fields, self._ansatz, angles, self.device.target.num_qubits)
        )

    def _whole(self, angles: Floats) -> Iterator[tuple[str, _Builder]]:
        """A mixer that couples qubits is routed together with the cost layers."""

        def unrolled(angles: Floats) -> tuple[QuantumCircuit, list[tuple[str, tuple[int, ...]]]]:
            circuit = ansatz_circuit(self._pauli, self._ansatz, angles)
            if not set(circuit.count_ops()) <= set(_ROUTED_GATES):
                circuit = transpile(circuit, basis_gates=_ROUTED_GATES, optimization_level=0)
            return circuit, [
                (one.name, tuple(circuit.find_bit(q).index for q in one.qubits)) for one in circuit.data
            ]

        def build(route: Route, angles: Floats) -> QuantumCircuit:
            plain, own_gates = unrolled(angles)
            if own_gates != gates:
                return self._by_qiskit(2, self._seed, angles)
            circuit = QuantumCircuit(self.device.target.num_qubits)
            for kind, number, first, second in route.steps:
                if number >= 0:
                    circuit.append(plain.data[number].operation, list(dict.fromkeys((first, second))))
                for control, target in _carrying(kind, first, second):
                    circuit.cx(control, target)
            return self._translated(measured(circuit, route.after))

        gates = unrolled(angles)[1]
        if route := self._greedy(gates):
            yield "greedy swaps", partial(build, route)

    def _translated(self, circuit: QuantumCircuit) -> QuantumCircuit:
        layout = list(range(circuit.num_qubits))
        passes = generate_preset_pass_manager(
            2, target=self.device.target, initial_layout=layout, routing_method="none", seed_transpiler=0
        )
        return passes.run(circuit)

    def _by_qiskit(self, level: int, seed: int, angles: Floats) -> QuantumCircuit:
        """Measuring first keeps the bits in logical order."""
        passes = generate_preset_pass_manager(level, target=self._region.target, seed_transpiler=seed)
        return passes.run(measured_circuit(self._pauli, self._ansatz, angles))


def _carrying(kind: int, first: int, second: int) -> list[tuple[int, int]]:
    """The CNOTs that exchange two qubits. Two suffice where the second is empty."""
    count = 0 if kind == kernels.GATE else 2 if kind == kernels.MOVE else 3
    return [(first, second), (second, first), (first, second)][:count]


def _cost_step(step: tuple[int, int, int, int], gates: list[Gate]) -> list[Gate]:
    kind, number, first, second = step
    carrying = [Gate(pair) for pair in _carrying(kind, first, second)]
    if number < 0:
        return carrying
    coefficient = gates[number].coefficient
    if not carrying:
        return [Gate(tuple(dict.fromkeys((first, second))), coefficient)]
    if coefficient is None:
        return carrying[1:]
    return [carrying[0], Gate((second,), coefficient), *carrying[1:]]
