"""Draws a sparse graph over the chip, so that the search starts with neighbours near each other."""

from collections.abc import Sequence

import dwave.graphs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from spinyard.solvers.dwave.embedding.graphs import Graph

_PIVOTS = 30
_NEAREST = 64
# Crowded chains overlap from the start, and the search then seldom recovers.
_QUBITS_EACH = 10


def adjacency(edges: Sequence[tuple[int, int]]) -> tuple[NDArray[np.int64], sparse.csr_array]:
    """The vertices that have an edge, and the symmetric matrix over them."""
    vertices, ends = np.unique(np.array(edges), return_inverse=True)
    half = sparse.coo_array(
        (np.ones(len(edges)), ends.reshape(-1, 2).T.astype(np.int32)), (len(vertices),) * 2
    )
    return vertices, (half + half.T).tocsr()


def drawing(matrix: sparse.csr_array) -> NDArray[np.float64]:
    """Two coordinates for each vertex, by scaling its distances from a few far-apart pivots."""
    rows, nearest = [], np.full(matrix.shape[0], np.inf)
    for _ in range(_PIVOTS):
        rows.append(csgraph.shortest_path(matrix, unweighted=True, indices=int(nearest.argmax())))
        nearest = np.minimum(nearest, rows[-1])
    distances = np.array(rows).T
    squares = np.minimum(distances, distances[np.isfinite(distances)].max() + 1) ** 2
    squares -= squares.mean(axis=0)
    vectors, values, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    return vectors[:, :2] * np.sqrt(values[:2])


def first_chains(edges: Sequence[tuple[int, int]], target: Graph) -> dict[int, list[int]]:
    """A qubit for each variable, in the middle of the chip."""
    vertices, matrix = adjacency(edges)
    places = getattr(dwave.graphs, f"{target.graph['family']}_layout")(target)
    qubits, points = list(places), np.array(list(places.values()))
    drawn = _squared_up(drawing(matrix))
    share = min(np.sqrt(_QUBITS_EACH * len(vertices) / len(qubits)), 0.96)
    wanted = (points.min(axis=0) + points.max(axis=0)) / 2 + drawn * share * np.ptp(points, axis=0)
    chains, taken = {}, set()
    for vertex, near in zip(
        vertices.tolist(), KDTree(points).query(wanted, min(_NEAREST, len(qubits)))[1], strict=True
    ):
        if (free := next((one for one in near.tolist() if one not in taken), None)) is not None:
            taken.add(free)
            chains[vertex] = [qubits[free]]
    return chains


def _squared_up(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Turned to take the least area, and stretched over the unit square round 0."""
    angles = np.linspace(0, np.pi / 2, 30, endpoint=False)
    turned = [points @ np.array([[np.cos(a), np.sin(a)], [-np.sin(a), np.cos(a)]]) for a in angles]
    best = min(turned, key=lambda one: np.ptp(one, axis=0).prod())
    return (best - best.min(axis=0)) / np.maximum(np.ptp(best, axis=0), 1e-9) - 0.5
