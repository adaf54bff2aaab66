"""The assignment engine: tables over the positions of one permutation, as in a quadratic assignment."""

import math
from functools import partial

import numpy as np

from spinyard.problem.declarations import Assignment
from spinyard.solvers.classical.anneal.engines import tables
from spinyard.solvers.classical.anneal.engines.assignment.kernel import NOW, State, run
from spinyard.solvers.classical.anneal.engines.base import (
    Engine,
    Floats,
    KernelRead,
    Units,
    first_temperature,
    random_state,
    records,
    temperatures,
    violation_cost,
)
from spinyard.solvers.classical.anneal.engines.tour import engine as tour
from spinyard.solvers.classical.anneal.network.network import Network

_MOST_TABLES = 8
# Past this size a scan of all swaps is too slow a way to choose one.
_LARGEST_FOR_TABU = 150


def engines(network: Network) -> list[Engine]:
    size, lookups = network.slot_count, network.lookups
    if size < 3 or network.permutations != [range(size)] or not tables.is_tabular(network):
        return []
    if (violations := tables.violation_counts(network, size)) is None:
        return []
    costs = tables.objective_costs(network, size)
    if found := tour.engines(network, costs, violations):
        return found
    used = np.unique(lookups.tables[~lookups.unary])
    if len(used) > _MOST_TABLES or len(used) * size**2 > tables.MAX_CELLS:
        return []
    layers: list[tuple[Floats, Floats]] = []
    for table in used:
        chosen, flow = lookups.tables == table, np.zeros((size, size))
        np.add.at(flow, tuple(lookups.slots[chosen].T), lookups.weights[chosen].astype(np.float64))
        distance = lookups.matrices[table].astype(np.float64)
        np.fill_diagonal(distance, 0)
        if np.array_equal(distance, distance.T):
            layers.append((flow + flow.T, distance))
        elif np.array_equal(flow, flow.T):
            layers.append((flow, distance + distance.T))
        else:
            layers += [(flow, distance), (flow.T, distance.T)]
    units = Units(violation=violation_cost(network))
    return _Model(layers, costs + units.violation * violations, units).engines()


class _Model:
    def __init__(self, layers: list[tuple[Floats, Floats]], unary: Floats, units: Units) -> None:
        self._size, self._unary, self._units = len(unary), unary, units
        self._flows, self._distances = (
            np.array([layer[part] for layer in layers], order="C").reshape(-1, *unary.shape)
            for part in (0, 1)
        )
        self._hot = self._cold = 1e-9
        state = self._state(False, 0, None)
        run(state, 0, min(3 * self._size**2, 30_000), 0.0, 0.0, -math.inf)
        first, second = np.random.default_rng(0).integers(self._size, size=(2, 1000))
        one, other, fields = state.items[first], state.items[second], state.fields
        prices = fields[first, other] + fields[second, one] - fields[first, one] - fields[second, other]
        flows = self._flows[:, first, second] + self._flows[:, second, first]
        prices += (flows * self._distances[:, other, one]).sum(axis=0)
        hot, self._cold = temperatures(prices[np.abs(prices) < units.violation / 2])
        self._hot = max(hot / 2, self._cold)

    def engines(self) -> list[Engine]:
        size, layers = self._size, max(len(self._flows), 1)
        annealing = Engine(
            "assignment-annealing",
            partial(self._begin, False),
            size,
            size * layers * (1e-8 + 1e-11 * size**2),
        )
        tabu = Engine("assignment-tabu", partial(self._begin, True), 1, 1e-7 + 2e-9 * layers * size**2)
        return [annealing, tabu] if size <= _LARGEST_FOR_TABU else [annealing]

    def _begin(self, is_tabu: bool, seed: int, start: Assignment | None) -> KernelRead:
        state = self._state(is_tabu, seed, start)
        return KernelRead(run, state, lambda: state.best_items.astype(np.int64), self._units)

    def _state(self, is_tabu: bool, seed: int, start: Assignment | None) -> State:
        size, random = self._size, np.random.default_rng(seed)
        items = (random.permutation(size) if start is None else start).astype(np.uint32)
        # einsum, as matmul would wake a pool of BLAS threads that compete with ours.
        paired = np.einsum("lij,lcj->ic", self._flows, np.ascontiguousarray(self._distances[:, :, items]))
        cost = (self._unary + paired / 2)[np.arange(size), items].sum()
        hot = first_temperature(self._hot, self._cold, seed, start)
        now = records(NOW, cost=cost, best_cost=cost, hot=hot, cold=self._cold, is_tabu=is_tabu)
        barred_until = -random.integers(1, size**2, (size, size))
        fields = np.ascontiguousarray(self._unary + paired)
        return State(
            self._flows,
            self._distances,
            fields,
            items,
            items.copy(),
            barred_until,
            np.zeros(size),
            random_state(seed),
            now,
        )
