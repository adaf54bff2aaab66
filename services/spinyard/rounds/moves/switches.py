"""Big-M switches go with the steps that need them, since neither alone would be worth a bit."""

import numpy as np

from spinyard.rounds.groups import distinct
from spinyard.rounds.landscape import Landscape
from spinyard.rounds.moves.linear import LinearTerms
from spinyard.rounds.position import Position
from spinyard.rounds.spread import Changes


class Switches:
    told = "a step also flips the big-M switches that it needs or frees"

    def __init__(self, landscape: Landscape, linear: LinearTerms) -> None:
        self._landscape, self._linear = landscape, linear

    def attached(self, position: Position, moves: Changes) -> Changes:
        landscape, linear, count = self._landscape, self._linear, moves.count
        if not landscape.has_switches:
            return moves
        network, changed = landscape.network, landscape.guide.effects(position.guide, moves).rows
        rows, owners = np.divmod(changed.keys, count)
        pairs = distinct((landscape.switch_of[rows] * count + owners)[landscape.switch_of[rows] >= 0])
        slots, owners = np.divmod(pairs[~np.isin(pairs, moves.slots * count + moves.owners)], count)
        if not len(slots):
            return moves
        steps = network.lower[slots] + network.upper[slots] - 2 * position.assignment[slots]
        terms, flips = linear.of_slot.of(slots)
        rows = linear.rows[terms]
        before = position.guide.rows[rows] + changed.at(rows * count + owners[flips])
        excesses = [
            landscape.scaled(
                rows, np.maximum(np.maximum(linear.lower[rows] - one, one - linear.upper[rows]), 0)
            )
            for one in (before, before + linear.coefficients[terms] * steps[flips])
        ]
        harm = np.bincount(flips, excesses[1] - excesses[0], len(slots))
        alone = landscape.guide.effects(position.guide, Changes.single(slots, steps)).rows
        cost = alone.at(network.objective * len(slots) + np.arange(len(slots)))
        kept = (harm < 0) | ((harm == 0) & (cost < 0))
        parts = ((moves.owners, owners), (moves.slots, slots), (moves.steps, steps))
        owners, slots, steps = (np.concatenate((old, new[kept])) for old, new in parts)
        order = np.argsort(owners, kind="stable")
        return Changes(count, owners[order], slots[order], steps[order])
