"""Tells quickly when a graph plainly cannot be embedded.

No minor has a greater treewidth than the graph that holds it. Treewidth is hard to compute, so it is
estimated in three ways that suit different graphs, and the least estimate counts.
"""

import heapq
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from spinyard.solvers.dwave.embedding.graphs import Graph, is_native
from spinyard.solvers.dwave.embedding.layout import adjacency, drawing

# The estimates are too high by less than the first on graphs for which a search has any hope. They are
# further off on a chip's own graph, so any graph with degrees as low as the chip's gets the second.
_MARGIN, _NATIVE_MARGIN = 1.1, 1.7
_DIRECTIONS = 24


def too_few_qubits(edges: Sequence[tuple[int, int]], target: Graph) -> str:
    """The proof that chains long enough to reach their neighbours do not fit; or empty."""
    most = max(degree for _, degree in target.degree)
    degrees = np.unique(np.array(edges), return_counts=True)[1]
    needed = int(np.maximum(-((2 - degrees) // max(most - 2, 1)), 1).sum())
    return f"its chains need at least {needed:,} qubits" if needed > len(target) else ""


def too_tangled(edges: Sequence[tuple[int, int]], target: Graph) -> str:
    """Why a search is hopeless; or empty."""
    if not is_native(target):
        return ""
    size, tile = target.graph["rows"], target.graph["tile"]
    width = {"chimera": tile * size, "pegasus": 12 * size - 4, "zephyr": tile * (4 * size + 2)}[
        target.graph["family"]
    ]
    matrix = adjacency(edges)[1]
    may_be_native = np.diff(matrix.indptr).max() <= max(degree for _, degree in target.degree)
    most = int((_NATIVE_MARGIN if may_be_native else _MARGIN) * width) + 2
    if matrix.shape[0] <= most or _eliminates_within(matrix, most):
        return ""
    angles = np.linspace(0, np.pi, _DIRECTIONS, endpoint=False)
    sweeps = np.argsort(drawing(matrix) @ [np.cos(angles), np.sin(angles)], axis=0).T
    orders = csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True), *sweeps
    if any(_widest_front(matrix, order) <= most for order in orders):
        return ""
    return f"more than {most:,} of its chains would have to pass each other, where {width:,} can"


def _eliminates_within(matrix: sparse.csr_array, most: int) -> bool:
    """Whether no degree passes `most` while vertices of least degree leave and their neighbours join."""
    neighbours = [set(row.tolist()) for row in np.split(matrix.indices, matrix.indptr[1:-1])]
    heap, left = (
        sorted((len(some), vertex) for vertex, some in enumerate(neighbours)),
        set(range(len(neighbours))),
    )
    while len(left) > most:
        degree, vertex = heapq.heappop(heap)
        if vertex not in left or degree != len(neighbours[vertex]):
            continue
        if degree > most:
            return False
        left.remove(vertex)
        for other in neighbours[vertex]:
            neighbours[other] |= neighbours[vertex]
            neighbours[other] -= {other, vertex}
            heapq.heappush(heap, (len(neighbours[other]), other))
    return True


def _widest_front(matrix: sparse.csr_array, order: NDArray[np.integer]) -> int:
    """The most vertices that have been passed while a neighbour of theirs is still to come."""
    places = np.argsort(order)
    last = np.maximum(np.maximum.reduceat(places[matrix.indices], matrix.indptr[:-1]), places)
    return int(np.cumsum(1 - np.bincount(last, minlength=len(last))).max())
