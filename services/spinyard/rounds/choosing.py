"""Chooses what to ask: a connected region of moves that are cheap or that mend a violation."""

from __future__ import annotations

import math

import numpy as np

from spinyard.errors import counted
from spinyard.rounds import multipliers
from spinyard.rounds.groups import Floats, Indexes, Sums, distinct
from spinyard.rounds.landscape import Landscape
from spinyard.rounds.moves.base import Kind
from spinyard.rounds.moves.exchanges import Exchanges
from spinyard.rounds.moves.freed import Freed
from spinyard.rounds.moves.linear import LinearTerms
from spinyard.rounds.moves.orders import Orders
from spinyard.rounds.moves.steps import Steps
from spinyard.rounds.moves.switches import Switches
from spinyard.rounds.multipliers import Reach
from spinyard.rounds.position import Position
from spinyard.rounds.spread import Changes, Effects
from spinyard.rounds.subproblem import Subproblem

_DRAWN_PER_BIT = 6
_FEWEST_DRAWN = 200
_MOST_SPARE = 64
_SEEDS = 4
_MOST_EXACT_SHARE, _PICKING_NOISE = 0.7, 0.2
# Some rounds leave out moves that are so much dearer than the rest that they would drown them.
_FINE_SHARE, _WIDEST_RANGE = 0.3, 200
_RIVAL_COST, _PARTNER_GAIN = 0.05, 0.3
# How far a limit's corner is rounded off, in usual moves. It varies, since no one width suits all problems.
_SHARPEST, _SMOOTHEST = 0.2, 1.2


class Chooser:
    def __init__(self, landscape: Landscape, bits: int) -> None:
        self._landscape, self.bits = landscape, bits
        self._drawn = max(_DRAWN_PER_BIT * bits, _FEWEST_DRAWN)
        linear = LinearTerms(landscape)
        self._switches = Switches(landscape, linear)
        # The first kind that claims a slot moves it.
        self._kinds: list[Kind] = [
            Orders(landscape),
            Exchanges(landscape, linear),
            Freed(landscape),
            Steps(landscape, linear),
        ]

    def choices(self) -> list[str]:
        """What the sub-problems are made of, for people."""
        slots, told = self._landscape.slots, []
        for kind in self._kinds:
            if (claimed := kind.claims(slots)).any():
                told.append(f"for {counted(int(claimed.sum()), 'variable')}, a bit {kind.told}")
            slots = slots[~claimed]
        told += [self._switches.told] * self._landscape.has_switches
        if len(self._landscape.limit_rows):
            told.append(
                "constraints have no slack bits: multipliers charge for them, and follow the violations"
            )
        return [*told, "the ground state of a sub-problem carries no proof; every answer is checked exactly"]

    def moves(self, position: Position, weights: Floats, share: float, rng: np.random.Generator) -> Changes:
        """At most a bit's worth each, in random order, so that no pattern of bits is good by itself."""
        moves = self._offered(position, self._region(position, rng), rng)
        effects = self._landscape.guide.effects(position.guide, moves)
        exact = rng.random() * _MOST_EXACT_SHARE
        costs = self._objective(effects)[0]
        costs += multipliers.single_charges(Reach.of(position, effects), weights, moves.count, exact)
        if costs.any() and rng.random() < _FINE_SHARE:
            fine = np.flatnonzero(costs <= _WIDEST_RANGE * np.quantile(np.abs(costs[costs != 0]), 0.25))
            moves, costs = moves.take(fine), costs[fine]
        if moves.count > self.bits:
            usual = np.abs(np.sort(costs)[: 2 * self.bits]).mean() or 1.0
            costs += rng.logistic(0, usual * _PICKING_NOISE, moves.count)
            # Pairs cost far more where functions of rows are stacked.
            spare = _MOST_SPARE if self._landscape.guide.depth <= 2 else 0
            cheapest = np.argsort(costs)[: self.bits + spare]
            moves = moves.take(cheapest)
            if moves.count > self.bits:
                moves = moves.take(self._grown(position, weights, moves, costs[cheapest], usual))
        else:
            moves = moves.take(rng.permutation(moves.count))
        return moves.take(rng.permutation(math.ceil(share * moves.count)))

    def _region(self, position: Position, rng: np.random.Generator) -> Indexes:
        landscape, wanted = self._landscape, self._drawn
        if len(landscape.slots) <= wanted:
            return landscape.slots
        violated = np.flatnonzero(position.is_violated)
        violated = rng.choice(violated, min(len(violated), self.bits // 4 + 1), replace=False)
        frontier = landscape.slots_under(
            landscape.limit_rows[violated], wanted // (2 * len(violated) + 1) + 1, rng
        )
        region, seeds = np.empty(0, dtype=np.int64), _SEEDS
        for _ in range(20):
            frontier = np.concatenate(
                (frontier, landscape.slots[rng.integers(0, len(landscape.slots), seeds)])
            )
            frontier = frontier[landscape.network.lower[frontier] < landscape.network.upper[frontier]]
            fresh = rng.permutation(np.setdiff1d(distinct(frontier), region, True))[: wanted - len(region)]
            region = np.concatenate((region, fresh))
            if len(region) == wanted:
                break
            frontier = landscape.neighbours(fresh, rng)
            # Small components are used up quickly.
            seeds = 0 if len(frontier) > 3 * len(fresh) else len(region) + 1
        return region

    def _offered(self, position: Position, slots: Indexes, rng: np.random.Generator) -> Changes:
        each, parts = -(-self._drawn // len(slots)), []
        for kind in self._kinds:
            if (claimed := kind.claims(slots)).any():
                parts.append(kind.offer(position, slots[claimed], each, rng))
            slots = slots[~claimed]
        moves = self._switches.attached(position, Changes.joined(parts))
        # Sums of hashes tell equal moves apart from others, and are 0 for a move that changes nothing.
        hashes = (moves.slots * 0x9E3779B97F4A7C1 + moves.steps) * 0x2545F4914F6CDD1D
        sums = np.zeros(moves.count, dtype=np.int64)
        np.add.at(sums, moves.owners, (hashes ^ (hashes >> 29)) | 1)
        values, firsts = np.unique(sums, return_index=True)
        return moves.take(firsts[values != 0])

    def _grown(
        self, position: Position, weights: Floats, moves: Changes, costs: Floats, usual: float
    ) -> Indexes:
        """Each move that joins makes those cheaper that gain from it, and its rivals dearer."""
        rivals = moves.rivals()
        couplings = self._model(position, weights, moves, 1.0)[1]
        favours = np.where(rivals, _RIVAL_COST * usual, _PARTNER_GAIN * np.minimum(couplings, 0))
        chosen = []
        for _ in range(self.bits):
            chosen.append(move := int(costs.argmin()))
            costs = costs + favours[move]
            costs[move] = np.inf
        return np.array(chosen)

    def subproblem(
        self, position: Position, weights: Floats, moves: Changes, heat: float, rng: np.random.Generator
    ) -> Subproblem:
        smoothing = _SHARPEST * (_SMOOTHEST / _SHARPEST) ** rng.random()
        linear, couplings, reached = self._model(position, weights, moves, smoothing)
        noise = rng.logistic(0, heat, moves.count)
        return Subproblem(moves, linear + noise, couplings, noise, reached)

    def _model(
        self, position: Position, weights: Floats, moves: Changes, smoothing: float
    ) -> tuple[Floats, Floats, Indexes]:
        effects = self._landscape.guide.effects(position.guide, moves, ~moves.rivals())
        linear, couplings = self._objective(effects, with_pairs=True)
        reach = Reach.of(position, effects)
        if len(weights):
            charged = multipliers.charges(position, reach, effects.row_pairs, weights, moves.count, smoothing)
            linear, couplings = linear + charged[0], couplings + charged[1]
        return linear, couplings + couplings.T, distinct(reach.limits[reach.shifts != 0])

    def _objective(self, effects: Effects, with_pairs: bool = False) -> tuple[Floats, Floats]:
        count = effects.count
        couplings = (
            self._of_objective(effects.row_pairs, count**2).reshape(count, count)
            if with_pairs
            else np.zeros(0)
        )
        return self._of_objective(effects.rows, count), couplings

    def _of_objective(self, sums: Sums, size: int) -> Floats:
        row = self._landscape.network.objective
        first, last = np.searchsorted(sums.keys, (row * size, (row + 1) * size))
        dense = np.zeros(size)
        dense[sums.keys[first:last] - row * size] = self._landscape.scaled(row, sums.values[first:last])
        return dense
