"""Routing by greedy swaps, which apply each gate as soon as its bits meet and the gates before it allow."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from spinyard.solvers.qaoa.routing import kernels
from spinyard.solvers.qaoa.routing.device import Region

# What one more layer of two-qubit gates costs each waiting qubit, in usual two-qubit gates.
IDLE_LOSS = 0.06
# Work is counted, not timed, so that a seed gives the same circuit again. This takes a few seconds.
_MOST_WORK = 1.2e10
_MOST_PLACEMENTS = 40
# Of distances. Under a low power, near pairs count most, and are finished first.
_POWERS = (0.2, 0.35, 0.5, 0.75)


class Operation(NamedTuple):
    """A gate on one or two bits. On each, it commutes with its neighbours in the list of the same basis."""

    bits: tuple[int, ...]
    # For each bit "z" or "x", or "-" for neither.
    bases: str
    # In two-qubit gates.
    cost: int


@dataclass(frozen=True)
class Route:
    before: list[int]
    # Each as (a kind in `kernels`, an operation's number, a qubit, another or the same).
    steps: list[tuple[int, int, int, int]]
    after: list[int]


def greedy_route(
    operations: Sequence[Operation], bit_count: int, region: Region, seed: int, pulse: Callable[[], None]
) -> Route | None:
    """Many placements are routed briefly, and the best few at length."""
    search = _Search(operations, bit_count, region, seed, pulse)
    leaders = [search.improved(search.placed(), 8, _MOST_WORK)]
    while search.work < _MOST_WORK * 0.4 and len(leaders) < min(_MOST_PLACEMENTS, bit_count):
        leaders.append(search.improved(search.placed(), 8, _MOST_WORK))
    for survivors in 8, 3, 1:
        leaders = sorted(leaders, key=lambda one: one.loss)[:survivors]
        tries, work = 60 * bit_count // survivors, _MOST_WORK * 0.2 / survivors
        leaders = [search.improved(one, tries, search.work + work) for one in leaders]
    return search.best


class _Try(NamedTuple):
    loss: float
    # Each bit's site before and after the swaps, and their couplers.
    before: Any
    after: Any
    swaps: Any


class _Search:
    def __init__(
        self,
        operations: Sequence[Operation],
        bit_count: int,
        region: Region,
        seed: int,
        pulse: Callable[[], None],
    ) -> None:
        self._pulse, self._rng = pulse, np.random.default_rng(seed)
        self._qubits, self._bit_count = np.array(region.qubits), bit_count
        self._chip, self._gates = _chip(region), _gates(operations, bit_count)
        pairs, site_count = self._gates[0], len(region.qubits)
        linked = pairs[pairs[:, 0] != pairs[:, 1]].astype(np.int32)
        links = sparse.coo_array((np.ones(len(linked)), linked.T), (bit_count, bit_count))
        links = (links + links.T).tocsr()
        self._graph = links.indptr.astype(np.int64), links.indices.astype(np.int64), np.sqrt(links.data)
        bits, gates, couplers = bit_count, len(pairs), len(region.couplers)
        sizes = bits, site_count, bits, bits, bits, gates, bits, site_count, couplers, site_count
        self._room = tuple(np.zeros(size, dtype=np.int64) for size in sizes)
        self._steps = np.zeros((20 * gates + 1000, 4), dtype=np.int64)
        self._swaps = np.zeros(len(self._steps), dtype=np.int64)
        self._random = np.array([seed], dtype=np.uint64)
        self._lengths = [np.ascontiguousarray(self._chip[3] ** power) for power in _POWERS]
        runs = self._gates[3] - np.arange(len(self._gates[3]))
        self._work_a_step = 15 * couplers + 20 * bit_count * float(runs.mean() if len(runs) else 0)
        self.best: Route | None = None
        self.work, self._least = 0.0, math.inf

    def placed(self) -> _Try:
        self._pulse()
        order, degree = self._rng.permutation(len(self._qubits)), len(self._graph[1]) / self._bit_count
        steps = int(min(1.5 * self._bit_count, 150) * self._bit_count * len(order) / (1 + degree / 10))
        kernels.place(
            self._graph,
            self._lengths[-1],
            self._chip[4] / 6,
            order,
            steps,
            1 + math.sqrt(degree),
            self._random,
        )
        self.work += steps * (60 + 3 * degree)
        return _Try(math.inf, order[: self._bit_count], order[: self._bit_count], order[:0])

    def improved(self, best: _Try, tries: int, most_work: float) -> _Try:
        """Each try keeps the best's first swaps, or its last ones in reverse, and routes the rest anew."""
        rng = self._rng
        for turn in range(tries):
            if self.work > most_work and self.best is not None:
                break
            self._pulse()
            before, swaps = (best.after, best.swaps[::-1]) if turn % 2 else (best.before, best.swaps)
            given, power = int(len(swaps) * max(rng.uniform(-0.2, 1), 0)), rng.integers(len(_POWERS))
            self._swaps[:given], start = swaps[:given], before.copy()
            style = _POWERS[power] * 10 ** rng.uniform(-2.3, -1), rng.uniform(0, 0.5), best.loss, given
            count, swapped, loss, depth = kernels.route(
                self._chip,
                self._gates,
                start,
                self._swaps,
                self._lengths[power],
                style,
                self._room,
                self._steps,
                self._random,
            )
            self.work += self._work_a_step * (max(swapped - given, 0) + swapped / 20)
            loss += IDLE_LOSS * self._bit_count * depth
            if (count or not len(self._gates[0])) and loss <= best.loss:
                best = _Try(loss, before, self._room[0].copy(), self._swaps[:swapped].copy())
                if loss < self._least:
                    self._least, self.best = loss, self._route(count, start, best.after)
        return best

    def _route(self, count: int, before: Any, after: Any) -> Route:
        steps = self._steps[:count][self._steps[:count, 0] != kernels.DROPPED]
        steps[:, 2:] = self._qubits[steps[:, 2:]]
        return Route(self._qubits[before].tolist(), steps.tolist(), self._qubits[after].tolist())


def _chip(region: Region) -> tuple[Any, ...]:
    couplers = np.searchsorted(region.qubits, np.array(list(region.losses)).reshape(-1, 2)).astype(np.int64)
    losses, size = np.array(list(region.losses.values())) / region.usual_loss, len(region.qubits)
    # A calibration drifts before the job runs, so half of each loss is taken to be the usual one.
    losses = (1 + losses) / 2
    between = np.full((size, size), -1, dtype=np.int64)
    between[*couplers.T] = between[*couplers.T[::-1]] = np.arange(len(couplers))
    lengths = sparse.csr_array((0.6 + 0.4 * np.minimum(losses, 6), couplers.T.astype(np.int32)), (size, size))
    distances = np.ascontiguousarray(csgraph.shortest_path(lengths, directed=False))
    return couplers, losses, between, distances, region.readout_losses[region.qubits] / region.usual_loss


def _gates(operations: Sequence[Operation], bit_count: int) -> tuple[Any, ...]:
    of_bits: list[list[tuple[int, str]]] = [[] for _ in range(bit_count)]
    for number, one in enumerate(operations):
        for bit, basis in zip(one.bits, one.bases, strict=True):
            of_bits[bit].append((number, basis))
    offsets = np.cumsum([0, *map(len, of_bits)])
    lists = np.array([number for some in of_bits for number, _ in some], dtype=np.int64)
    bases = np.array([basis for some in of_bits for _, basis in some], dtype=str)
    ends = np.union1d(offsets, np.flatnonzero((bases[1:] != bases[:-1]) | (bases[1:] == "-")) + 1)
    run_ends = ends[np.searchsorted(ends, np.arange(len(lists)), "right")].astype(np.int64)
    pairs = np.array([(one.bits[0], one.bits[-1]) for one in operations], dtype=np.int64).reshape(-1, 2)
    return pairs, offsets, lists, run_ends, np.array([one.cost for one in operations], dtype=np.int64)
