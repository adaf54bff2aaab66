"""A round's question to the sampler: which of these moves, together, lower the cost most?"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.algebra.packed import Terms
from spinyard.problem.model import Problem
from spinyard.problem.variables import Kind
from spinyard.rounds.groups import Floats, Indexes
from spinyard.rounds.spread import Changes

# Finer coefficients are lost on every machine.
_LARGEST_COEFFICIENT = 2**12
_MARGIN = 1.25


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Bit i makes move i. Moves that share a slot are rivals, and a coupling keeps them apart."""

    moves: Changes
    linear: Floats
    # Symmetric, with a zero diagonal.
    couplings: Floats
    # The part of `linear` that is random, by which a walk leaves a local optimum.
    noise: Floats
    # The limits that the moves can change.
    reached: Indexes

    def problem(self) -> Problem:
        linear, couplings = self._narrowed()
        rows, columns = np.nonzero(np.triu(couplings))
        values = np.concatenate((linear, couplings[rows, columns]))
        values = np.rint(values * (_LARGEST_COEFFICIENT / (np.abs(values).max() or 1))).astype(np.int64)
        # A bit on which nothing depends would not reach the sampler.
        values[: len(linear)] += values[: len(linear)] == 0
        literals = 2 * np.concatenate((np.arange(len(linear)), np.stack((rows, columns), axis=1).ravel()))
        problem = Problem("sub-problem")
        problem.declare("move", Kind.BINARY, 0, 1, len(linear))
        problem.minimize(Terms.of_degrees(np.repeat((1, 2), (len(linear), len(rows))), literals, values))
        return problem

    def _narrowed(self) -> tuple[Floats, Floats]:
        """Coefficients past what it takes to decide a bit would only use up a machine's range."""
        rivals = self.moves.rivals()
        couplings = np.where(rivals, 0, self.couplings)
        margin = np.quantile(np.abs(self.linear), 0.25) / 2 or np.abs(self.linear).max() / 20 or 1.0
        help_at_most = -np.minimum(couplings, 0).sum(axis=1)
        linear = np.minimum(self.linear, _MARGIN * help_at_most + margin)
        gains = _MARGIN * np.maximum(help_at_most - linear, 0) + margin
        couplings = np.minimum(couplings, np.maximum.outer(gains, gains))
        likely = _MARGIN * np.maximum(-2 * couplings.min(axis=1) - linear, 0) + margin
        likely = np.minimum(likely, gains)
        return linear, np.where(rivals, np.maximum.outer(likely, likely), couplings)

    def made(self, bits: NDArray[np.integer]) -> NDArray[np.bool_]:
        """The moves that each row of bits makes. Of rivals that are both set, the first counts."""
        made, rivals = bits.astype(bool), self.moves.rivals()
        for move in np.flatnonzero(rivals.any(axis=1)):
            made[:, move] &= ~(made[:, :move] & rivals[move, :move]).any(axis=1)
        return made

    def energies(self, made: NDArray[np.bool_]) -> Floats:
        """What the model expects each row of moves to add to the cost."""
        return made @ self.linear + ((made @ self.couplings) * made).sum(axis=1) / 2

    def changes(self, made: NDArray[np.bool_]) -> Changes:
        samples: Indexes
        samples, moves = np.nonzero(made)
        return self.moves.united(samples, moves, len(made))
