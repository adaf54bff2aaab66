"""One assignment, moved round by round by whatever bits it is fed. It never moves by itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.declarations import Assignment
from spinyard.rounds.choosing import Chooser
from spinyard.rounds.groups import Indexes
from spinyard.rounds.landscape import Landscape
from spinyard.rounds.multipliers import violation_costs
from spinyard.rounds.position import Position
from spinyard.rounds.spread import Changes
from spinyard.rounds.stored import array_of, array_text
from spinyard.rounds.subproblem import Subproblem

_FIRST_WEIGHT = 2.0
# A round's rise is shared out once more limits than this have failed, or all would rise alike.
_RISE, _RISING_LIMITS = 0.15, 3
# Weights drift towards each other, so that a limit which was once hard does not rule for good.
_LEVELLING = 0.01
_WHILE_INFEASIBLE, _WHEN_STRAINED, _WHILE_FEASIBLE = 1.01, 1.05, 0.95
_SHRINKING, _GROWTH, _LEAST_SHARE = 0.85, 1.1, 0.1
# Poor samples shrink a sub-problem only to here. Guessing would begin to solve a smaller one.
_UNGUESSABLE_BITS = 24
_STUCK_MOVES, _STUCK_SHARE, _HEATING, _COOLING = 2.5, 0.04, 1.3, 0.8


@dataclass(frozen=True, eq=False)
class Judged:
    """A round's distinct samples, as changes of `origin`, with their exact objectives and violations."""

    origin: Assignment
    changes: Changes
    counts: Indexes
    objective_rows: NDArray[np.generic]
    violation_counts: Indexes

    def assignment(self, sample: int) -> Assignment:
        own, assignment = self.changes.owners == sample, self.origin.copy()
        assignment[self.changes.slots[own]] += self.changes.steps[own]
        return assignment


class Walk:
    def __init__(self, landscape: Landscape, chooser: Chooser, start: Assignment) -> None:
        self.position, self._landscape, self._chooser = Position(landscape, start), landscape, chooser
        # What a unit of each limit's violation costs, in units of the objective.
        self.weights = np.full(len(landscape.limit_rows), _FIRST_WEIGHT)
        # The size of the noise on each move, and the share of the machine's bits that a round uses.
        self.heat, self.share = 0.0, 1.0

    def stored(self) -> dict[str, Any]:
        return {
            "at": array_text(self.position.assignment),
            "weights": array_text(self.weights),
            "heat": self.heat,
            "share": self.share,
        }

    def restore(self, stored: dict[str, Any]) -> None:
        self.position = Position(self._landscape, array_of(stored["at"]))
        self.heat, self.share = stored["heat"], stored["share"]
        # Another release may split the constraints into other limits.
        if len(weights := array_of(stored["weights"])) == len(self.weights):
            self.weights = weights

    def standing(self) -> Judged:
        """The present assignment, as a sample that was never drawn."""
        position, none = self.position, np.empty(0, dtype=np.int64)
        value, broken = position.exact.rows[[self._landscape.network.objective]], position.is_violated.sum()
        return Judged(
            position.assignment, Changes(1, none, none, none), np.array([0]), value, np.array([broken])
        )

    def moves(self, rng: np.random.Generator) -> Changes:
        return self._chooser.moves(self.position, self.weights, self.share, rng)

    def subproblem(self, moves: Changes, rng: np.random.Generator) -> Subproblem:
        return self._chooser.subproblem(self.position, self.weights, moves, self.heat, rng)

    def follow(self, subproblem: Subproblem, bits: NDArray[np.integer], counts: Indexes) -> Judged:
        """Evaluate the samples, and take the best whole if it is no worse than staying."""
        landscape, position, row = self._landscape, self.position, self._landscape.network.objective
        made, places = np.unique(subproblem.made(bits), axis=0, return_inverse=True)
        changes, count = subproblem.changes(made), len(made)
        effects = landscape.exact.effects(position.exact, changes)
        gains = effects.rows.at(row * count + np.arange(count))
        rows, samples = np.divmod(effects.rows.keys, count)
        limits, at = landscape.limits.of(rows)
        rows, samples = rows[at], samples[at]
        before = landscape.excesses(limits, position.exact.rows[rows])
        after = landscape.excesses(limits, position.exact.rows[rows] + effects.rows.values[at])
        added = np.bincount(samples, (after != 0).astype(np.int64) - (before != 0), count).astype(np.int64)
        judged = Judged(
            position.assignment.copy(),
            changes,
            np.bincount(places, counts).astype(np.int64),
            position.exact.rows[row] + gains,
            int(position.is_violated.sum()) + added,
        )
        dearer = violation_costs(landscape.scaled(rows, after)) - violation_costs(
            landscape.scaled(rows, before)
        )
        costs = landscape.scaled(row, gains) + np.bincount(samples, self.weights[limits] * dearer, count)
        best = int((costs + made @ subproblem.noise).argmin())
        moved = made[best].any() and costs[best] + made[best] @ subproblem.noise <= 0
        if moved:
            position.take(changes, effects, best)
        self._reweigh(subproblem.reached, limits[(samples == best) & (after > before)])
        self._adapt(subproblem, made, best, moved)
        return judged

    def _reweigh(self, reached: Indexes, strained: Indexes) -> None:
        """A limit gets heavier when a round could have mended it and did not."""
        violated = self.position.is_violated
        if violated.any():
            failed = reached[violated[reached]]
            self.weights[failed] *= 1 + _RISE / max(len(failed) / _RISING_LIMITS, 1)
            logs = np.log(self.weights)
            self.weights *= np.exp(_LEVELLING * (logs.mean() - logs))
            self.weights *= _WHILE_INFEASIBLE
        elif len(strained):
            self.weights[strained] *= _WHEN_STRAINED
        else:
            self.weights *= _WHILE_FEASIBLE
        np.clip(self.weights, 1e-6, 1e9, out=self.weights)

    def _adapt(self, subproblem: Subproblem, made: NDArray[np.bool_], best: int, moved: bool) -> None:
        """Fewer moves make a truer model and an easier sub-problem, and noise frees a walk that is stuck."""
        proposed = int(made[best].sum())
        if proposed and not moved:
            was_wrong = subproblem.energies(made).min() < 0
            least = _LEAST_SHARE if was_wrong else min(_UNGUESSABLE_BITS / self._chooser.bits, self.share)
            self.share = max(self.share * _SHRINKING, least)
            return
        self.share = min(self.share * _GROWTH, 1.0)
        usual = np.median(np.abs(subproblem.linear - subproblem.noise)) or 1.0
        floor = usual * 0.01
        count = subproblem.moves.count
        if (
            proposed < max(_STUCK_SHARE * count, _STUCK_MOVES * min(count / 16, 1))
            and not self.position.is_violated.any()
        ):
            self.heat = min(max(self.heat, floor) * _HEATING, usual)
        else:
            self.heat *= _COOLING
