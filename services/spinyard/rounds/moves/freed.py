"""Freed variables: a bit flips a binary or a spin, or gives a categorical one other level."""

import numpy as np

from spinyard.rounds.groups import Indexes
from spinyard.rounds.landscape import Landscape
from spinyard.rounds.position import Position
from spinyard.rounds.spread import Changes


class Freed:
    told = "gives one of them another value"

    def __init__(self, landscape: Landscape) -> None:
        self._network = landscape.network

    def claims(self, slots: Indexes) -> np.ndarray:
        network = self._network
        two_valued = network.upper[slots] - network.lower[slots] == network.stride[slots]
        return two_valued | ~network.is_ordered[slots]

    def offer(self, position: Position, slots: Indexes, each: int, rng: np.random.Generator) -> Changes:
        network = self._network
        others = (network.upper[slots] - network.lower[slots]) // network.stride[slots]
        places, turns = np.nonzero(np.arange(each) < others[:, None])
        slots, others = slots[places], others[places]
        stride = network.stride[slots]
        old = (position.assignment[slots] - network.lower[slots]) // stride
        new = (old + 1 + (rng.integers(0, 2**31, len(places))[places] + turns) % others) % (others + 1)
        return Changes.single(slots, (new - old) * stride)
