"""All the assignments of a problem's own variables, numbered from 0."""

import math

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.declarations import Assignment
from spinyard.problem.model import Problem
from spinyard.problem.variables import Kind


class Space:
    """Every ordering of each permutation, and every value from `lower` to `upper` of each other slot."""

    def __init__(self, problem: Problem, lower: NDArray[np.int64], upper: NDArray[np.int64]) -> None:
        self._lower, self._stride = lower, problem.domains.stride
        self._sizes = (upper - lower) // self._stride + 1
        self._permutations = [one.slots for one in problem.variables if one.kind is Kind.PERMUTATION]
        for slots in self._permutations:
            self._sizes[slots] = np.arange(len(slots), 0, -1)
        # The count itself can have millions of digits.
        self.digits = float(np.log10(self._sizes).sum())

    @property
    def count(self) -> int:
        return math.prod(self._sizes[self._sizes > 1].tolist())

    def assignments(self, first: int, end: int) -> Assignment:
        """The assignments numbered from `first` up to `end`."""
        numbers = np.arange(first, end)
        choices = np.zeros((len(self._sizes), len(numbers)), dtype=np.int64)
        for slot in np.flatnonzero(self._sizes > 1)[::-1]:
            numbers, choices[slot] = np.divmod(numbers, self._sizes[slot])
        columns = self._lower[:, None] + self._stride[:, None] * choices
        for slots in self._permutations:
            # Each choice counts the smaller elements to its right, which fixes the ordering.
            order = choices[slots.start : slots.stop]
            for position in reversed(range(len(slots) - 1)):
                order[position + 1 :] += order[position + 1 :] >= order[position]
            columns[slots.start : slots.stop] = order
        return columns.T
