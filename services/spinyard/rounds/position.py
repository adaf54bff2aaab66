"""The one assignment that rounds keep, with the value of every row at it."""

from __future__ import annotations

import numpy as np

from spinyard.problem.declarations import Assignment
from spinyard.problem.numbers import Number
from spinyard.rounds.groups import Floats, Indexes
from spinyard.rounds.landscape import Landscape
from spinyard.rounds.spread import Changes, Effects, Values


class Position:
    def __init__(self, landscape: Landscape, assignment: Assignment) -> None:
        self.landscape, self.assignment = landscape, assignment.copy()
        self.exact = self.guide = landscape.exact.values_at(assignment)
        if landscape.guide is not landscape.exact:
            self.guide = Values(self.exact.atoms.astype(np.float64), self.exact.rows.astype(np.float64))
        limits = np.arange(len(landscape.limit_rows))
        self.is_violated = landscape.excesses(limits, self.exact.rows[landscape.limit_rows]) != 0

    @property
    def minimized(self) -> Number:
        return self.landscape.minimized(self.exact.rows[self.landscape.network.objective])

    def overshoots(self, limits: Indexes) -> tuple[Floats, Floats]:
        """How far each row lies below its lower limit and above its upper one; negative within them."""
        landscape = self.landscape
        rows = landscape.limit_rows[limits]
        below, above = (
            landscape.lower[limits] - self.exact.rows[rows],
            self.exact.rows[rows] - landscape.upper[limits],
        )
        return landscape.scaled(rows, below), landscape.scaled(rows, above)

    def take(self, changes: Changes, effects: Effects, chosen: int) -> None:
        """Make one of the changes, whose exact effects are given."""
        own = changes.owners == chosen
        self.assignment[changes.slots[own]] += changes.steps[own]
        for name in "atoms", "rows":
            sums = getattr(effects, name)
            own = sums.keys % effects.count == chosen
            places = sums.keys[own] // effects.count
            getattr(self.exact, name)[places] += sums.values[own]
            getattr(self.guide, name)[places] = getattr(self.exact, name)[places]
        limits, at = self.landscape.limits.of(places)
        self.is_violated[limits] = self.landscape.excesses(limits, self.exact.rows[places[at]]) != 0
