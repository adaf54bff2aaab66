"""Steps of integers and reals: a bit moves one up or down."""

import numpy as np

from spinyard.rounds.groups import Indexes, spans
from spinyard.rounds.landscape import Landscape
from spinyard.rounds.moves.linear import LinearTerms
from spinyard.rounds.position import Position
from spinyard.rounds.spread import Changes

_LONGEST_STRETCH = 16


class Steps:
    """All of a round's slots share one step, so that the sampler can shift a chain of them together.
    Each also gets steps of its own, which end where some row meets its limit."""

    told = "moves one of them up or down by a step"

    def __init__(self, landscape: Landscape, linear: LinearTerms) -> None:
        self._network, self._linear = landscape.network, linear
        self._arrays = landscape.problem.domains.owner

    def claims(self, slots: Indexes) -> np.ndarray:
        return np.ones(len(slots), dtype=bool)

    def offer(self, position: Position, slots: Indexes, each: int, rng: np.random.Generator) -> Changes:
        network = self._network
        ranges = network.upper[slots] - network.lower[slots]
        shared = np.maximum((ranges ** (rng.random() ** 1.5)).astype(np.int64), 1)
        own = np.repeat(slots, max(each - 2, 1))
        steps = np.concatenate((shared, -shared, self._to_limits(position, own, rng)))
        singles = Changes.single(np.concatenate((slots, slots, own)), steps)
        moves = Changes.joined([singles, self._stretches(position, np.repeat(slots, 2), rng)])
        old = position.assignment[moves.slots]
        steps = np.clip(moves.steps, network.lower[moves.slots] - old, network.upper[moves.slots] - old)
        return Changes(moves.count, moves.owners[steps != 0], moves.slots[steps != 0], steps[steps != 0])

    def _stretches(self, position: Position, slots: Indexes, rng: np.random.Generator) -> Changes:
        """One step for a slot and those after or before it in its array, as when times are put off."""
        lengths = 1 + (_LONGEST_STRETCH ** rng.random(len(slots))).astype(np.int64)
        firsts = np.where(rng.random(len(slots)) < 0.5, slots, slots - lengths + 1)
        owners, members = np.repeat(np.arange(len(slots)), lengths), spans(firsts, lengths)
        inside = self._arrays[members % len(self._arrays)] == self._arrays[slots[owners]]
        inside &= (members >= 0) & (members < len(self._arrays))
        steps = self._to_limits(position, slots, rng)
        return Changes(len(slots), owners[inside], members[inside], steps[owners[inside]])

    def _to_limits(self, position: Position, slots: Indexes, rng: np.random.Generator) -> Indexes:
        """A step of any length for a slot that is in no such row."""
        linear, network = self._linear, self._network
        ranges, sizes = network.upper[slots] - network.lower[slots], linear.of_slot.sizes(slots)
        steps = (ranges ** rng.random(len(slots))).astype(np.int64) * rng.choice((-1, 1), len(slots))
        bound = np.flatnonzero(sizes)
        terms = linear.of_slot.items[linear.of_slot.starts[slots[bound]] + rng.integers(0, sizes[bound])]
        rows, coefficients = linear.rows[terms], linear.coefficients[terms]
        rise, fall = (limit[rows] - position.guide.rows[rows] for limit in (linear.upper, linear.lower))
        to_upper = np.abs(rise) < np.abs(fall)
        # Rounded towards the inside of the limit.
        whole = np.where(to_upper, rise // np.abs(coefficients), -(-fall // np.abs(coefficients)))
        found = np.clip(np.where(coefficients > 0, whole, -whole), -(2**62), 2**62).astype(np.int64)
        steps[bound] = np.where(found == 0, steps[bound], found)
        return steps
