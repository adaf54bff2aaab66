"""The clause engine: products of binary literals as the objective, under constraints that are clauses.

That is MaxSAT, and also independent sets, cliques, set covers and auctions, however they are written.
"""

import math
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.declarations import Assignment
from spinyard.solvers.classical.anneal.engines.base import (
    Engine,
    Floats,
    KernelRead,
    Units,
    first_temperature,
    grain,
    random_state,
    records,
    resting_assignment,
    temperatures,
    violation_cost,
)
from spinyard.solvers.classical.anneal.engines.clauses.kernel import (
    ANNEALING,
    CLAUSE,
    NOW,
    VARIABLE,
    WALKING,
    WEIGHTING,
    State,
    run,
)
from spinyard.solvers.classical.anneal.network.network import (
    EXACT_REACH,
    Network,
    Products,
    grouped,
    starts_of,
)

# The weight of an average soft clause in the search, which is fine enough to tell their costs apart.
_MEAN_WEIGHT = 1 << 26
# A rewarded product of d literals takes d clauses.
_LONGEST_SPLIT = 12


class _Clauses(NamedTuple):
    """Each costs its `costs` entry when none of its literals is true; 0 marks a hard one."""

    lengths: NDArray[np.int64]
    literals: NDArray[np.int64]
    costs: Floats


def engines(network: Network) -> list[Engine]:
    used, products = network.used_slots, network.products
    if network.derived or len(network.lookups.rows) or network.permutations or not len(used):
        return []
    if (network.lower[used] != 0).any() or (network.upper[used] != 1).any():
        return []
    in_objective = products.rows == network.objective
    objective = products.where(in_objective)
    hard = _hard_clauses(network, products.where(~in_objective))
    if hard is None or objective.degrees[objective.coefficients < 0].max(initial=0) > _LONGEST_SPLIT:
        return []
    soft, rewards = _soft_clauses(objective, grain(network))
    return _Model(network, [hard, *soft], rewards).engines()


def _hard_clauses(network: Network, terms: Products) -> _Clauses | None:
    """The constraints as clauses, if each is a sum that fails at only one of its ends."""
    if terms.degrees.max(initial=1) > 1 or any(
        network.reaches[one.row] >= EXACT_REACH for one in network.limits
    ):
        return None
    row_count = len(network.reaches)
    order, starts = grouped(terms.rows, row_count)
    rows, numbers = terms.rows[order], terms.coefficients[order].astype(np.float64)
    hard, lower, upper = np.fromiter(chain.from_iterable(network.limits), np.int64).reshape(-1, 3).T
    short, over = np.zeros(row_count), np.zeros(row_count)
    short[hard] = np.maximum(lower - np.bincount(rows, np.minimum(numbers, 0), row_count)[hard], 0)
    over[hard] = np.maximum(np.bincount(rows, np.maximum(numbers, 0), row_count)[hard] - upper, 0)
    lengths = np.diff(starts)
    if (np.maximum(short, over)[rows] > np.abs(numbers)).any() or (short + over)[lengths == 0].any():
        return None
    helping = terms.literals[order] + (numbers < 0)
    return _Clauses(
        np.concatenate((lengths[short > 0], lengths[over > 0])),
        np.concatenate((helping[short[rows] > 0], helping[over[rows] > 0] ^ 1)),
        np.zeros(np.count_nonzero(short) + np.count_nonzero(over)),
    )


def _soft_clauses(terms: Products, unit: float) -> tuple[list[_Clauses], float]:
    """The clauses, and by how much their cost exceeds the terms' sum.

    A product that costs is one clause. One that pays, -abc, is -1 + (1 - a) + a(1 - b) + ab(1 - c).
    """
    costs = terms.coefficients.astype(np.float64) / unit
    costs = np.sign(costs) * np.maximum(np.rint(np.abs(costs)), 1)
    costing = terms.where(costs > 0)
    parts = [_Clauses(costing.degrees, costing.literals ^ 1, costs[costs > 0])]
    for length in range(1, terms.degrees[costs < 0].max(initial=0) + 1):
        chosen = (costs < 0) & (terms.degrees >= length)
        literals = terms.literals[terms.starts[:-1][chosen, None] + np.arange(length)]
        literals[:, :-1] ^= 1
        parts.append(_Clauses(np.full(len(literals), length), literals.ravel(), -costs[chosen]))
    return parts, -costs[costs < 0].sum()


class _Model:
    def __init__(self, network: Network, parts: list[_Clauses], rewards: float) -> None:
        self._network = network
        lengths, literals, costs = map(np.concatenate, zip(*parts, strict=True))
        numbers = np.zeros(network.slot_count, dtype=np.int64)
        numbers[network.used_slots] = np.arange(len(network.used_slots))
        self._literals = (2 * numbers[literals >> 1] + (literals & 1)).astype(np.uint32)
        starts = starts_of(lengths)
        self._soft = costs > 0
        mean_cost = costs[self._soft].mean() if self._soft.any() else 1.0
        bases = np.where(self._soft, np.ceil(costs / mean_cost * _MEAN_WEIGHT), _MEAN_WEIGHT)
        self._clauses = records(CLAUSE, len(costs), cost=costs, base=bases, first=starts[:-1], end=starts[1:])
        order, starts = grouped(numbers[literals >> 1], len(network.used_slots))
        self._variables = records(VARIABLE, len(starts) - 1, first=starts[:-1], end=starts[1:])
        self._occurrences = (2 * np.repeat(np.arange(len(costs)), lengths) + (literals & 1))[order].astype(
            np.uint32
        )
        # A hard clause starts about as heavy as the cheapest way to satisfy it costs in soft ones.
        soft_weights = np.repeat(bases * self._soft, lengths)
        sacrifices = np.bincount(self._literals ^ 1, soft_weights, 2 * len(self._variables))
        if len(lengths):
            cheapest = np.minimum.reduceat(
                sacrifices[self._literals], self._clauses["first"].astype(np.int64)
            )
            self._clauses["base"] = np.where(self._soft, bases, np.maximum(cheapest, _MEAN_WEIGHT // 64) + 1)
        unit = grain(network)
        self._units = Units(-unit * rewards, unit, violation_cost(network))
        self._hard_weight = (
            _MEAN_WEIGHT if self._soft.all() else np.median(self._clauses["base"][~self._soft])
        )
        self._length = float(lengths.mean()) if len(lengths) else 1.0

    def engines(self) -> list[Engine]:
        count = len(self._variables)
        state = self._state(0, None, WEIGHTING)
        run(state, 0, min(2 * count, 20_000), 0.0, 0.0, -math.inf)
        scores = state.variables["score"][:2000].astype(np.float64)
        has_hard = not self._soft.all()
        self._hot, self._cold = temperatures(self._clauses["base"][~self._soft] * 1.0 if has_hard else scores)
        flip_seconds = 5e-8 + 8e-9 * len(self._literals) / count
        floor = self._units.offset if self._network.is_exact_in_doubles else -math.inf
        methods = [ANNEALING, WEIGHTING]
        if len(np.unique(self._clauses["cost"])) == 1:
            methods = [WALKING, *methods] if self._soft.any() else [WALKING, WEIGHTING]
        names = {WEIGHTING: "clause-weighting", WALKING: "clause-walk", ANNEALING: "clause-annealing"}
        seconds = {WEIGHTING: 2 * flip_seconds, WALKING: flip_seconds, ANNEALING: 1e-8 + flip_seconds / 8}
        return [
            Engine(names[one], partial(self._begin, one), count, count * seconds[one], floor=floor)
            for one in methods
        ]

    def _begin(self, method: int, seed: int, start: Assignment | None) -> KernelRead:
        state = self._state(seed, start, method)
        state.now["hot"], state.now["cold"] = (
            first_temperature(self._hot, self._cold, seed, start),
            self._cold,
        )

        def best() -> Assignment:
            assignment = resting_assignment(self._network)
            assignment[self._network.used_slots] = state.variables["best"]
            return assignment

        return KernelRead(run, state, best, self._units)

    def _state(self, seed: int, start: Assignment | None, method: int) -> State:
        random, variables = np.random.default_rng(seed), self._variables.copy()
        values = random.integers(0, 2, len(variables)) if start is None else start[self._network.used_slots]
        variables["value"] = variables["best"] = values
        clauses = self._clauses.copy()
        # No one setting suits all families, so each read draws its own.
        has_hard = not self._soft.all()
        memory = 2 ** random.uniform(0, 4) if has_hard else 2 ** random.uniform(-6, -1)
        now = records(
            NOW,
            method=method,
            best_cost=math.inf,
            hard_cost=self._units.violation / self._units.scale,
            hard_step=self._hard_weight * 2 ** random.uniform(-6, -2) + 1,
            soft_cap=random.choice([2, 2, 3, 4, 16] if has_hard else [2, 5, 16, 200]),
            smooth_after=16 if method == ANNEALING else 20 + memory * len(clauses),
        )
        # The two families of odds that the probSAT walk is known to do well with.
        breaks = np.arange(32)
        odds = (
            (0.9 + breaks) ** -2.06 if self._length < 3.5 else min(0.85 * self._length - 0.5, 5.4) ** -breaks
        )
        failing, promising, unsaved = (
            np.zeros(size, dtype=np.uint32) for size in (len(clauses), len(variables), len(variables))
        )
        return State(
            variables,
            clauses,
            self._literals,
            self._occurrences,
            failing,
            promising,
            unsaved,
            odds,
            random_state(seed),
            now,
        )
