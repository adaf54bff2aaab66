"""The tour engine: one table summed along a permutation, as a cycle or a path, symmetric or not."""

import math

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.declarations import Assignment
from spinyard.solvers.classical.anneal.engines.base import (
    Engine,
    Floats,
    KernelRead,
    Units,
    grain,
    random_state,
    records,
    violation_cost,
)
from spinyard.solvers.classical.anneal.engines.tour.kernel import NOW, State, run
from spinyard.solvers.classical.anneal.network.network import Network

_FEWEST_CITIES = 8
_NEIGHBOURS = 8
_LOGGED_REVERSALS = 4096


def engines(network: Network, costs: Floats, violations: Floats) -> list[Engine]:
    """For a tabular network over one permutation, with its costs and violations by position and city."""
    lookups, size = network.lookups, network.slot_count
    legs = np.flatnonzero(~lookups.unary)
    if size < _FEWEST_CITIES or len(legs) not in (size - 1, size):
        return []
    matrices = [lookups.matrices[table] for table in np.unique(lookups.tables[legs])]
    if len(set(lookups.weights[legs].tolist())) > 1 or not all(
        np.array_equal(one, matrices[0]) for one in matrices[1:]
    ):
        return []
    unit = grain(network)
    distances = matrices[0].astype(np.float64, order="C")
    distances *= float(lookups.weights[legs[0]]) / unit
    np.rint(distances, out=distances)
    is_symmetric = np.array_equal(distances, distances.T)
    positions = _chain(lookups.slots[legs].tolist(), size, is_symmetric)
    if positions is None:
        return []
    if len(legs) == size and not network.limits and not costs.any():
        return [_Model(distances, is_symmetric, positions, Units(0, unit)).engine()]
    costs, violations = np.rint(costs[positions] / unit), violations[positions]
    # A city that one position must hold is barred from the others anyway.
    pinned = np.flatnonzero((violations == 0).sum(axis=1) == 1)
    pinned_cities = violations[pinned].argmin(axis=1)
    violations[np.ix_(np.setdiff1d(np.arange(size), pinned), pinned_cities)] = 0
    penalty = math.ceil(violation_cost(network) / unit)
    if len(legs) == size:
        if costs.any() or len(pinned) > 1 or np.delete(violations, pinned, axis=0).any():
            return []
        pin = (int(pinned[0]), int(pinned_cities[0])) if len(pinned) else None
        return [_Model(distances, is_symmetric, positions, Units(0, unit), pin).engine()]
    if costs[1:-1].any() or violations[1:-1].any() or penalty * violations.max() > 2**47:
        return []
    ends = costs[[0, -1]] + penalty * violations[[0, -1]]
    apart = 4 * penalty * (1 + violations.max())
    units = Units(-2 * apart * unit, unit, penalty * unit)
    return [_Model(_closed(distances, ends, apart, is_symmetric), is_symmetric, positions, units).engine()]


def _chain(legs: list[list[int]], size: int, is_symmetric: bool) -> NDArray[np.int64] | None:
    """The slots in the order in which the legs join them, if they form one path or cycle through all."""
    onward: list[list[int]] = [[] for _ in range(size)]
    arrivals = [0] * size
    for origin, destination in legs:
        for one, other in [(origin, destination), (destination, origin)][: 1 + is_symmetric]:
            onward[one].append(other)
            arrivals[other] += 1
    if max(*arrivals, *map(len, onward)) > 1 + is_symmetric:
        return None
    chain = {arrivals.index(min(arrivals)): None}
    while steps := [slot for slot in onward[next(reversed(chain))] if slot not in chain]:
        chain[steps[0]] = None
    return np.array(list(chain)) if len(chain) == size else None


def _closed(distances: Floats, ends: Floats, apart: float, is_symmetric: bool) -> Floats:
    """A path as a cycle through two more cities, its start and its finish, which are best adjacent."""
    size = len(distances)
    closed = np.full((size + 2, size + 2), 4 * apart)
    closed[:size, :size] = distances
    closed[size, :size], closed[:size, size + 1], closed[size + 1, size] = ends[0] + apart, ends[1] + apart, 0
    return np.minimum(closed, closed.T, order="C") if is_symmetric else closed


class _Model:
    def __init__(
        self,
        distances: Floats,
        is_symmetric: bool,
        positions: NDArray[np.int64],
        units: Units,
        pin: tuple[int, int] | None = None,
    ) -> None:
        self._distances, self._is_symmetric, self._positions = distances, is_symmetric, positions
        self._units, self._pin = units, pin
        np.fill_diagonal(distances, math.inf)
        size, arriving = len(distances), distances if is_symmetric else distances.T
        count = min(_NEIGHBOURS if is_symmetric else 2 * _NEIGHBOURS, size - 1)
        blocks = np.array_split(arriving, 1 + size**2 // 500_000)
        nearest = np.concatenate([np.argpartition(block, count - 1, axis=1)[:, :count] for block in blocks])
        lengths = np.take_along_axis(arriving, nearest, axis=1)
        order = np.argsort(lengths, axis=1, kind="stable")
        self._neighbours = np.take_along_axis(nearest, order, axis=1).astype(np.uint32, order="C")
        spreads = np.ptp(lengths[: len(positions)], axis=1)
        self._spread = float(np.median(spreads[spreads > 0])) if spreads.any() else 1.0

    def engine(self) -> Engine:
        size = len(self._distances)
        return Engine("tour", self._begin, size, size * (8e-6 + 1.5e-8 * size), load=self._load)

    def _load(self) -> None:
        self._begin(0, np.arange(len(self._positions))).advance(0, 0, 0.0, 0.0, 0.0)

    def _begin(self, seed: int, start: Assignment | None) -> KernelRead:
        size, cities = len(self._distances), len(self._positions)
        visits = self._nearest_neighbour_tour(seed % cities) if start is None else start[self._positions]
        order = np.concatenate((visits, np.arange(size - 1, cities - 1, -1))).astype(np.uint32)
        now = records(
            NOW,
            cost=self._distances[order, np.roll(order, -1)].sum(),
            best_cost=math.inf,
            hot=self._spread * 0.4,
            cold=self._spread * 0.03,
            symmetric=self._is_symmetric,
            direction=1,
            awake=size,
        )
        state = State(
            *(self._distances, self._neighbours, order, np.argsort(order).astype(np.uint32)),
            *(order.copy(), order.copy(), np.ones(size, dtype=np.uint8)),
            np.zeros((_LOGGED_REVERSALS, 2), dtype=np.int64),
            np.zeros((4, 4), dtype=np.int64),
            random_state(seed),
            now,
        )
        return KernelRead(run, state, lambda: self._assignment(state), self._units)

    def _nearest_neighbour_tour(self, city: int) -> NDArray[np.int64]:
        cities = len(self._positions)
        visits, barred = [city], np.zeros(cities)
        for _ in range(cities - 1):
            barred[visits[-1]] = math.inf
            visits.append(int(np.argmin(self._distances[visits[-1], :cities] + barred)))
        return np.array(visits)

    def _assignment(self, state: State) -> Assignment:
        cities = len(self._positions)
        order = state.best_order[:: int(state.now["best_direction"][0]) or 1].astype(np.int64)
        # One way to write each tour, so that equal tours count as one solution.
        position, city = self._pin or (0, cities if len(order) > cities else 0)
        order = np.roll(order, -int(np.argmax(order == city)))
        if self._is_symmetric and order[1] > order[-1]:
            order[1:] = order[:0:-1].copy()
        assignment = np.empty(cities, dtype=np.int64)
        assignment[self._positions] = np.roll(order[order < cities], position)
        return assignment
