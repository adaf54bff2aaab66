"""What a sub-problem charges for constraints. No slack bit is ever used.

Each limit has a weight, which is what one unit of violation costs. Where a few moves reach a limit, the
charge is that cost itself, exact for any two of them. Where many do, it is a·e + b·e² in the row's change e.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spinyard.rounds.groups import Floats, Indexes, Sums, pairs_within
from spinyard.rounds.position import Position
from spinyard.rounds.spread import Effects

_FEW_MOVES = 10
_STEP = 0.3


def violation_costs(excesses: Floats) -> Floats:
    """Even the least violation has a cost, or a walk could settle just outside a limit."""
    return np.where(excesses > 0, excesses + _STEP * np.maximum(1 - excesses, 0), 0)


@dataclass(frozen=True, eq=False)
class Reach:
    """An entry for each limit that a move reaches, sorted by limit. Amounts are scaled."""

    limits: Indexes
    moves: Indexes
    shifts: Floats
    below: Floats
    above: Floats

    @staticmethod
    def of(position: Position, effects: Effects) -> Reach:
        landscape = position.landscape
        rows, moves = np.divmod(effects.rows.keys, effects.count)
        limits, places = landscape.limits.of(rows)
        order = np.argsort(limits, kind="stable")
        limits, places = limits[order], places[order]
        shifts = landscape.scaled(rows[places], effects.rows.values[places])
        return Reach(limits, moves[places], shifts, *position.overshoots(limits))

    def where(self, chosen: np.ndarray) -> Reach:
        return Reach(*(one[chosen] for one in vars(self).values()))

    def cost_at(self, shifts: Floats | float, entries: Indexes | slice = slice(None)) -> Floats:
        return violation_costs(np.maximum(self.below[entries] - shifts, self.above[entries] + shifts))

    def summed(self, values: np.ndarray) -> Floats:
        """For each entry, the sum over its limit's entries."""
        groups = np.cumsum(np.diff(self.limits, prepend=-1) != 0) - 1
        return np.bincount(groups, values)[groups] if len(groups) else values

    def largest(self, values: Floats) -> Floats:
        """For each entry, the largest among its limit's entries."""
        is_first = np.diff(self.limits, prepend=-1) != 0
        return (
            np.maximum.reduceat(values, np.flatnonzero(is_first))[np.cumsum(is_first) - 1]
            if len(values)
            else values
        )

    def slopes_and_bends(self, smoothing: float) -> tuple[Floats, Floats]:
        """The a and b of each entry's limit: the cost's slope and bend, once its corners are rounded off."""
        sizes = np.abs(self.shifts)
        usual = np.maximum(self.summed(sizes) / np.maximum(self.summed(sizes > 0), 1), 1e-9)
        width = smoothing * usual
        below, above = np.clip(self.below / width, -30, 30), np.clip(self.above / width, -30, 30)
        slopes = (np.tanh(0.85 * above) - np.tanh(0.85 * below)) / 2
        bends = (np.exp(-(above**2) / 2) + np.exp(-(below**2) / 2)) * 0.2 / width
        # An equality, or a row far outside its limit, is drawn to the limit and no further.
        beyond = np.where(self.above > self.below, self.above, -self.below)
        aimed = (self.below + self.above == 0) | (np.maximum(self.below, self.above) > usual / 2)
        aim = 1 / np.maximum(np.abs(beyond), usual)
        return np.where(aimed, 2 * aim * beyond, slopes), np.where(aimed, aim, bends)


def single_charges(reach: Reach, weights: Floats, count: int, exact_share: float) -> Floats:
    """For each move alone: between its true cost and its price, which is fairer if it needs a partner."""
    true = reach.cost_at(reach.shifts) - reach.cost_at(0.0)
    priced = np.minimum(np.clip(reach.slopes_and_bends(0.5)[0], -1, 1) * reach.shifts, np.maximum(true, 0))
    mixed = exact_share * true + (1 - exact_share) * priced
    return np.bincount(reach.moves, weights[reach.limits] * mixed, count).astype(float)


def charges(
    position: Position, reach: Reach, pairs: Sums, weights: Floats, count: int, smoothing: float
) -> tuple[Floats, Floats]:
    """The linear terms, and the couplings above the diagonal. `pairs` is `Effects.row_pairs`."""
    landscape = position.landscape
    is_curved = np.isin(landscape.limit_rows[reach.limits], pairs.keys[pairs.values != 0] // count**2)
    rising, falling = reach.summed(np.maximum(reach.shifts, 0)), reach.summed(np.maximum(-reach.shifts, 0))
    can_fail = is_curved | (reach.above + rising > 0) | (reach.below + falling > 0)
    reach = reach.where(can_fail & (is_curved | (reach.shifts != 0)))
    weights, shifts = weights[reach.limits], reach.shifts
    is_few = reach.summed(shifts != 0) <= _FEW_MOVES
    slopes, bends = reach.slopes_and_bends(smoothing)
    now = reach.cost_at(0.0)
    alone = reach.cost_at(shifts) - now
    linear = weights * np.where(is_few, alone, slopes * shifts + bends * shifts**2)
    first, second = pairs_within(reach.limits)
    rows, cells = landscape.limit_rows[reach.limits[first]], reach.moves[first] * count + reach.moves[second]
    beyond = landscape.scaled(rows, pairs.at(rows * count**2 + cells))
    joint = shifts[first] + shifts[second] + beyond
    true = reach.cost_at(joint, first) - now[first] - alone[first] - alone[second]
    true += _for_a_third(reach, first, second, is_few[first] & (shifts[first] * shifts[second] > 0))
    rounded = slopes[first] * beyond + bends[first] * (joint**2 - shifts[first] ** 2 - shifts[second] ** 2)
    couplings = np.bincount(cells, weights[first] * np.where(is_few[first], true, rounded), count**2)
    return np.bincount(reach.moves, linear, count).astype(float), couplings.reshape(count, count).astype(
        float
    )


def _for_a_third(reach: Reach, first: Indexes, second: Indexes, chosen: np.ndarray) -> Floats:
    """What two moves that push a row the same way cost beyond their pair, once a third has moved it.

    Without this, two moves that each mend what a third breaks would both be paid for it.
    """
    added, first, second = np.zeros(len(first)), first[chosen], second[chosen]
    one, other = reach.shifts[first], reach.shifts[second]

    def bend(base: Floats | float) -> Floats:
        apart = reach.cost_at(base + one, first) + reach.cost_at(base + other, first)
        return reach.cost_at(base + one + other, first) + reach.cost_at(base, first) - apart

    rises, falls = (reach.largest(np.maximum(sign * reach.shifts, 0))[first] for sign in (1, -1))
    risers, fallers = (reach.summed(sign * reach.shifts > 0)[first] for sign in (1, -1))
    against = np.where(one > 0, -falls, rises)
    along = np.where(one > 0, rises * (risers > 2), -falls * (fallers > 2))
    here = bend(0.0)
    # Three that push the same way make three pairs, which share the cost.
    added[chosen] = np.maximum(np.maximum(bend(against) - here, (bend(along) - here) / 3), 0)
    return added
