"""A graph problem from a networkx graph."""

from collections.abc import Iterable, Sequence
from typing import Any

from spinyard import builders
from spinyard.errors import InputError, unknown
from spinyard.interop.labels import are_indexes, in_slot_order, names_of
from spinyard.problem.model import Problem
from spinyard.problem.numbers import exact

_PROBLEMS = ("max-cut", "coloring", "independent-set", "tsp")


def from_networkx(
    graph: Any, problem: str, *, colors: int | Iterable[object] | None = None, weight: str | None = "weight"
) -> Problem:
    """The problem "max-cut", "coloring", "independent-set" or "tsp" on a graph.

    `weight` is the attribute of edges, or of nodes for an independent set; where it is missing it is 1.
    Nodes 0 to n - 1 give the builder's own array. Other nodes give a variable each, or label the tour.
    """
    kind = problem.lower().replace("_", "-").replace("colour", "color").replace("maxcut", "max-cut")
    if kind not in _PROBLEMS:
        raise unknown("graph problem", problem, _PROBLEMS)
    if not hasattr(graph, "is_directed"):
        raise InputError(f"expected a networkx graph, got {type(graph).__name__}")
    if (colors is not None) != (kind == "coloring"):
        raise InputError("coloring needs colors=, and no other problem takes it")
    nodes = in_slot_order(graph.nodes)
    numbers = {node: number for number, node in enumerate(nodes)}
    edges = [(numbers[u], numbers[v], data.get(weight, 1)) for u, v, data in graph.edges(data=True)]
    pairs = [(u, v) for u, v, _ in edges]
    if kind == "tsp":
        distances, missing = _distances(len(nodes), edges, graph.is_directed())
        return builders.tsp(distances, None if are_indexes(nodes) else names_of(nodes), missing=missing)
    if colors is not None:
        built = builders.coloring(pairs, colors, vertex_count=len(nodes))
    elif kind == "max-cut":
        built = builders.max_cut(pairs, [value for _, _, value in edges], vertex_count=len(nodes))
    else:
        built = builders.independent_set(pairs, [graph.nodes[node].get(weight, 1) for node in nodes])
    return built if are_indexes(nodes) else _with_named_elements(built, names_of(nodes))


def _distances(size: int, edges: Sequence[tuple[int, int, Any]], directed: bool) -> Any:
    """The distances, and which legs are missing. Of parallel edges, a tour takes the shortest."""
    shortest: dict[tuple[int, int], Any] = {}
    for u, v, value in edges:
        for leg in [(u, v)] if directed else [(u, v), (v, u)]:
            shortest[leg] = min(exact(value), shortest.get(leg, exact(value)))
    longest, places = max(shortest.values(), default=0), range(size)
    distances = [[shortest.get((u, v), longest) if u != v else 0 for v in places] for u in places]
    return distances, [[int((u, v) not in shortest) for v in places] for u in places]


def _with_named_elements(built: Problem, names: Sequence[str]) -> Problem:
    """Packed terms know only slots, so they serve for the same slots under other names."""
    array, problem = built.variables[0], Problem(built.name)
    for name in names:
        problem.declare(name, array.kind, array.lower, array.upper, levels=array.levels)
    problem.objectives, problem.constraints = built.objectives, built.constraints
    return problem
