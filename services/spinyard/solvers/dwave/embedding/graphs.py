"""The graphs of QPUs, as NetworkX graphs that know their family."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import dwave.graphs
import networkx

from spinyard.errors import unknown

Graph: TypeAlias = Any

# Those of the largest machine built with each topology.
FULL_SIZES = {"chimera": 16, "pegasus": 16, "zephyr": 12}

_BUILDERS = {
    "chimera": dwave.graphs.chimera_graph,
    "pegasus": dwave.graphs.pegasus_graph,
    "zephyr": dwave.graphs.zephyr_graph,
}


@lru_cache(maxsize=4)
def ideal_graph(topology: str, size: int | None = None) -> Graph:
    """A graph in which every qubit and coupler works. It is shared: do not change it."""
    if topology not in _BUILDERS:
        raise unknown("topology", topology, _BUILDERS)
    size = size or FULL_SIZES[topology]
    graph = _BUILDERS[topology](size)
    graph.name = f"{topology} {size}"
    return graph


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
