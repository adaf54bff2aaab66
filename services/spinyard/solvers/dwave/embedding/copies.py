"""More copies of an embedding on the same chip, so that one anneal gives many samples."""

from collections.abc import Iterator, Sized
from dataclasses import replace
from itertools import chain as concatenated
from itertools import product

import dwave.graphs
import minorminer
import numpy as np
from numpy.typing import NDArray

from spinyard.formulation.bits.forms import Quadratic
from spinyard.solvers.dwave.embedding.chains import Embedding, edges_of
from spinyard.solvers.dwave.embedding.graphs import Graph, coupler_array, is_native
from spinyard.solvers.dwave.embedding.wiring import Wiring

# Where shifting gives few copies, as among many dead qubits, each further one takes a search.
_MOST_SEARCHED, _MOST_SEARCHED_COUPLINGS, _SEARCH_SECONDS = 16, 200, 2.0


def with_copies(qubo: Quadratic, first: Embedding, target: Graph, most: int) -> Embedding:
    """As many as fit, up to `most` in all. They share no qubit."""
    coupled = np.union1d(qubo.rows, qubo.columns).tolist()
    loose = sorted(set(range(qubo.variable_count)).difference(coupled))
    copies: list[dict[int, list[int]]] = []
    free, chains_of_first = set(target), {one: first.chains[one] for one in coupled}
    shifted = _shifted(qubo, chains_of_first, target, free) if is_native(target) else [chains_of_first]
    found = concatenated(shifted, _searched(qubo, first, target, free, copies)) if coupled else [{}] * most
    for copy in found:
        qubits = [qubit for chain in copy.values() for qubit in chain]
        if len(free) - len(qubits) < len(loose) * (len(copies) + 1):
            break
        free.difference_update(qubits)
        copies.append(copy)
        if len(copies) == most:
            break
    if len(copies) < 2:
        return first
    spare, count = sorted(free), qubo.variable_count
    chains = [sorted(copy.get(variable) or [spare.pop()]) for copy in copies for variable in range(count)]
    return replace(first, chains=chains[:count], more=chains[count:])


def _shifted(
    qubo: Quadratic, chains: dict[int, list[int]], target: Graph, free: set[int]
) -> Iterator[dict[int, list[int]]]:
    """The chains moved by whole cells, to wherever all that they use works and is still free."""
    wiring = Wiring(qubo, [chains.get(one, []) for one in range(qubo.variable_count)], target)
    used, ends = (
        np.concatenate((wiring.couplers, wiring.links)),
        np.cumsum([len(one) for one in chains.values()]),
    )
    base = max(target) + 1
    working = set((coupler_array(target) @ [base, 1]).tolist())
    for qubits in _shifts(wiring.qubits, target):
        if free.issuperset(qubits.tolist()) and working.issuperset(
            (np.sort(qubits[used]) @ [base, 1]).tolist()
        ):
            yield dict(zip(chains, (one.tolist() for one in np.split(qubits, ends[:-1])), strict=True))


def _shifts(qubits: NDArray[np.int64], target: Graph) -> Iterator[NDArray[np.int64]]:
    family, size, tile = (target.graph[key] for key in ("family", "rows", "tile"))
    shape = {"chimera": (size, target.graph["columns"], tile), "zephyr": (size, tile)}.get(family, (size,))
    to_place = getattr(getattr(dwave.graphs, f"{family}_coordinates")(*shape), f"linear_to_{family}")
    numbers = {to_place(qubit): qubit for qubit in target}
    places = np.array([to_place(qubit) for qubit in qubits.tolist()])
    for across, down in product(range(-size, size + 1), repeat=2):
        moved = places.copy()
        if family == "chimera":
            moved[:, :2] += across, down
        else:
            # A qubit's first coordinate is its direction, the second runs across it, and the last along it.
            moved[:, 1] += np.where(places[:, 0], down, across) * (2 if family == "zephyr" else 1)
            moved[:, -1] += np.where(places[:, 0], across, down)
        if all(tuple(one) in numbers for one in moved[:4].tolist()):
            found = [numbers.get(tuple(one), -1) for one in moved.tolist()]
            if -1 not in found:
                yield np.array(found)


def _searched(
    qubo: Quadratic, first: Embedding, target: Graph, free: set[int], copies: Sized
) -> Iterator[dict[int, list[int]]]:
    edges, longest = edges_of(qubo), first.summary().longest_chain + 1
    while len(copies) < _MOST_SEARCHED and len(edges) <= _MOST_SEARCHED_COUPLINGS:
        left = [pair for pair in coupler_array(target).tolist() if free.issuperset(pair)]
        if len(left) < len(edges):
            return
        chains = minorminer.find_embedding(
            edges, left, random_seed=len(copies), timeout=_SEARCH_SECONDS, tries=2
        )
        if not chains or max(map(len, chains.values())) > longest:
            return
        yield chains
