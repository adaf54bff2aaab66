"""The category engine: tables over pairs of variables with few levels, as in graph colouring."""

import math
from functools import partial

import numpy as np

from spinyard.problem.declarations import Assignment
from spinyard.solvers.classical.anneal.engines import tables
from spinyard.solvers.classical.anneal.engines.base import (
    Engine,
    KernelRead,
    Units,
    first_temperature,
    random_assignment,
    random_state,
    records,
    temperatures,
)
from spinyard.solvers.classical.anneal.engines.categories.kernel import EDGE, NOW, VARIABLE, State, run
from spinyard.solvers.classical.anneal.network.network import Network, grouped

_MOST_LEVELS = 2048


def engines(network: Network) -> list[Engine]:
    width = int(network.upper.max()) + 1
    if network.permutations or network.lookups.unary.all() or not tables.is_tabular(network):
        return []
    if network.lower.min() < 0 or width > _MOST_LEVELS or width * network.slot_count > tables.MAX_CELLS:
        return []
    return _Model(network, width).engines() if not network.limits or _only_forbids(network) else []


def _only_forbids(network: Network) -> bool:
    """Whether there is no objective, and each constraint is that some terms, none negative, are all 0."""
    products, lookups = network.products, network.lookups
    return (
        network.reaches[network.objective] == 0
        and network.is_exact_in_doubles
        and all(limit.lower <= 0 == limit.upper for limit in network.limits)
        and bool((products.coefficients > 0).all() and (lookups.weights > 0).all())
        and all(matrix.min() >= 0 for matrix in lookups.matrices)
    )


class _Model:
    def __init__(self, network: Network, width: int) -> None:
        self._network = network
        lookups, count = network.lookups, network.slot_count
        paired = ~lookups.unary
        numbers, slots = lookups.tables[paired], lookups.slots[paired]
        weights = lookups.weights[paired].astype(np.float64)
        matrices = [matrix.astype(np.float64) for matrix in lookups.matrices]
        self._entries = np.concatenate([matrix.ravel() for matrix in matrices])
        is_equality = np.array([np.array_equal(matrix, np.eye(len(matrix))) for matrix in matrices])
        bases = np.where(is_equality, -1, np.cumsum([0, *(matrix.size for matrix in matrices[:-1])]))[numbers]
        widths, ones = np.array([matrix.shape[1] for matrix in matrices])[numbers], np.ones_like(numbers)
        order, starts = grouped(slots.T.ravel(), count)
        self._edges = records(
            EDGE,
            len(order),
            weight=np.tile(weights, 2),
            base=np.tile(bases, 2),
            other=slots.T[::-1].ravel(),
            stride=np.concatenate((widths, ones)),
            other_stride=np.concatenate((ones, widths)),
        )[order]
        bounds = {"lower": network.lower, "upper": network.upper}
        self._variables = records(VARIABLE, count, costly_at=-1, first=starts[:-1], end=starts[1:], **bounds)
        ranges = np.array([(matrix.min(), matrix.max()) for matrix in matrices])
        least = (weights[:, None] * ranges[numbers]).min(axis=1)
        unary = tables.unary_costs(network, np.ones(len(network.reaches), dtype=bool), width)
        levels = np.arange(width)
        allowed = (network.lower[:, None] <= levels) & (levels <= network.upper[:, None])
        least_unary = np.where(allowed, unary, math.inf).min(axis=1)
        self._unary = unary - least_unary[:, None]
        self._fields = self._unary - np.bincount(slots.ravel(), np.repeat(least, 2), count)[:, None]
        self._units = Units(least.sum() + least_unary.sum(), violation=1.0 if network.limits else math.inf)
        self._update_seconds = 3e-9 * (1 if is_equality.all() else width / 2) * len(order) / count

        self._hot = self._cold = 1e-9
        state = self._state(False, 0, None)
        run(state, 0, min(3 * count * width, 200_000), 0.0, 0.0, -math.inf)
        prices = state.fields - state.fields[np.arange(count), state.variables["value"], None]
        hot, self._cold = temperatures(prices[:1000][allowed[:1000]])
        self._hot = max(hot / 2, 2 * self._cold)

    def engines(self) -> list[Engine]:
        count, width = self._fields.shape
        exact = self._network.is_exact_in_doubles
        floor = 0.0 if self._network.limits else self._units.offset if exact else -math.inf
        tabu_seconds = count * (self._update_seconds + 2e-10 * min(count, 1000) * width + 5e-8)
        annealing_seconds = count * (1e-8 + self._update_seconds / 8)
        return [
            Engine("category-annealing", partial(self._begin, False), count, annealing_seconds, floor=floor),
            Engine(
                "category-tabu", partial(self._begin, True), count // 8 + 1, tabu_seconds / 8, floor=floor
            ),
        ]

    def _begin(self, is_tabu: bool, seed: int, start: Assignment | None) -> KernelRead:
        state = self._state(is_tabu, seed, start)
        return KernelRead(run, state, lambda: state.variables["best"].astype(np.int64), self._units)

    def _state(self, is_tabu: bool, seed: int, start: Assignment | None) -> State:
        variables, count = self._variables.copy(), len(self._variables)
        values = random_assignment(self._network, seed) if start is None else start
        variables["value"] = variables["best"] = values
        now = records(
            NOW,
            # The kernel adds half of each field, which counts the other half of these.
            cost=self._unary[np.arange(count), values].sum() / 2,
            best_cost=math.inf,
            hot=first_temperature(self._hot, self._cold, seed, start),
            cold=self._cold,
            is_tabu=is_tabu,
            tenure=10 << seed % 3,
        )
        barred_until = np.zeros(self._fields.shape, dtype=np.int64)
        costly, unsaved = (np.zeros(count, dtype=np.uint32) for _ in range(2))
        return State(
            variables,
            self._edges,
            self._entries,
            self._fields.copy(),
            barred_until,
            costly,
            unsaved,
            random_state(seed),
            now,
        )
