"""What every kind of move provides."""

from typing import Protocol

import numpy as np

from spinyard.rounds.groups import Indexes
from spinyard.rounds.position import Position
from spinyard.rounds.spread import Changes


class Kind(Protocol):
    """Made from a `Landscape`. Its moves keep every variable within its domain."""

    # What a bit does, for people.
    told: str

    def claims(self, slots: Indexes) -> np.ndarray:
        """Which of these slots it has moves for."""

    def offer(self, position: Position, slots: Indexes, each: int, rng: np.random.Generator) -> Changes:
        """Up to about `each` moves for each of some slots that it claims, drawn at random."""
