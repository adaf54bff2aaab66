"""The graphs of QPUs, as NetworkX graphs that know their family."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import Any, TypeAlias

import dwave.graphs
import networkx
import numpy as np
from numpy.typing import NDArray

from spinyard.errors import unknown

Graph: TypeAlias = Any

# Those of the largest machine built with each topology.
FULL_SIZES = {"chimera": 16, "pegasus": 16, "zephyr": 12}

_BUILDERS = {
    "chimera": dwave.graphs.chimera_graph,
    "pegasus": dwave.graphs.pegasus_graph,
    "zephyr": dwave.graphs.zephyr_graph,
}
_QUBITS: dict[str, Callable[[int], int]] = {
    "pegasus": lambda size: (24 * size - 8) * (size - 1),
    "zephyr": lambda size: 16 * size * (2 * size + 1),
    "chimera": lambda size: 8 * size**2,
}
_LARGEST_SIZE = 32


@lru_cache(maxsize=4)
def ideal_graph(topology: str, size: int | None = None) -> Graph:
    """A graph in which every qubit and coupler works. It is shared: do not change it."""
    if topology not in _BUILDERS:
        raise unknown("topology", topology, _BUILDERS)
    size = size or FULL_SIZES[topology]
    graph = _BUILDERS[topology](size)
    graph.name = f"{topology} {size}"
    return graph


def is_native(graph: Graph) -> bool:
    return graph.graph.get("family") in _BUILDERS


@lru_cache(maxsize=8)
def coupler_array(graph: Graph) -> NDArray[np.int64]:
    """A row for each coupler, in order."""
    return np.unique(np.sort(np.array(list(graph.edges), np.int64).reshape(-1, 2), axis=1), axis=0)


def numbered_graph(
    nodes: Sequence[Hashable], edges: Sequence[tuple[Hashable, Hashable]]
) -> tuple[Graph, dict[int, Hashable]]:
    """A graph over whole numbers, and the label of each. It knows its family if the labels show that."""
    for family, size in product(_QUBITS, range(1, _LARGEST_SIZE + 1)):
        if numbers := _native_numbers(family, size, nodes, edges):
            topology = {"type": family, "shape": [size]}
            break
    else:
        numbers, topology = {label: number for number, label in enumerate(nodes)}, {}
    couplers = [(numbers[one], numbers[other]) for one, other in edges]
    graph = working_graph({"topology": topology, "qubits": list(numbers.values()), "couplers": couplers})
    return graph, {number: label for label, number in numbers.items()}


def _native_numbers(
    family: str, size: int, nodes: Sequence[Any], edges: Sequence[tuple[Any, Any]]
) -> dict[Hashable, int]:
    """Empty unless the graph is most of this one, labelled by its numbers or its coordinates."""
    if not _QUBITS[family](size) / 2 < len(nodes) <= _QUBITS[family](size):
        return {}
    ideal, coordinates = _BUILDERS[family](size), getattr(dwave.graphs, f"{family}_coordinates")(size)
    known = {getattr(coordinates, f"linear_to_{family}")(qubit): qubit for qubit in ideal}
    known |= {qubit: qubit for qubit in ideal}
    if all(label in known for label in nodes) and all(ideal.has_edge(known[a], known[b]) for a, b in edges):
        return {label: known[label] for label in nodes}
    return {}


def working_graph(properties: Mapping[str, Any]) -> Graph:
    """The qubits and couplers that work, from a Leap solver's properties."""
    topology = properties.get("topology", {})
    family, shape = topology.get("type", "unknown"), topology.get("shape", ())
    qubits, couplers = properties["qubits"], [tuple(coupler) for coupler in properties["couplers"]]
    if family in _BUILDERS and shape:
        graph = _BUILDERS[family](*shape, node_list=qubits, edge_list=couplers)
    else:
        graph = networkx.Graph(couplers)
        graph.add_nodes_from(qubits)
    graph.name = " ".join(map(str, (family, *shape[:1])))
    return graph
