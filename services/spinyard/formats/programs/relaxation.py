"""Hints from a floating-point solver, for bounding integers. Each is checked exactly before it counts."""

from fractions import Fraction

import numpy as np
from scipy import optimize, sparse

from spinyard.formats.programs.inequalities import Box, Inequality
from spinyard.formats.programs.program import Polynomial, add_term
from spinyard.problem.numbers import Number, to_float

_LARGEST_COEFFICIENT = 10**12
_LARGEST_DENOMINATOR = 10**6
_MOST_ENTRIES = 20_000
_MOST_NODES = 200
_MOST_SECONDS = 5


class Relaxation:
    """The linear inequalities, in floats."""

    def __init__(self, box: Box, inequalities: list[Inequality]) -> None:
        self._rows = [inequality for inequality in inequalities if _fits_floats(inequality)]
        entries = [
            (float(b), number, column)
            for number, row in enumerate(self._rows)
            for column, (_, b) in row.singles.items()
        ]
        self._size = len(box.lower)
        self._usable = 0 < len(entries) <= _MOST_ENTRIES
        if self._usable:
            values, rows, columns = zip(*entries, strict=True)
            self._matrix = sparse.csr_array((values, (rows, columns)), shape=(len(self._rows), self._size))
            self._limits = np.array([float(row.limit) for row in self._rows])
            self._ends = np.array([list(map(to_float, box.lower)), list(map(to_float, box.upper))])

    def combination(self, column: int, side: int) -> Inequality | None:
        """A sum of the inequalities with weights of 0 or more, likely to bound the column on that side."""
        if not self._usable:
            return None
        direction = np.zeros(self._size)
        direction[column] = -side
        options = {"time_limit": _MOST_SECONDS}
        found = optimize.linprog(direction, self._matrix, self._limits, bounds=self._ends.T, options=options)
        if not found.success:
            return None
        terms: Polynomial = {}
        limit: Number = 0
        for row, marginal in zip(self._rows, found.ineqlin.marginals.tolist(), strict=True):
            if marginal < 0:
                weight = Fraction(-marginal).limit_denominator(_LARGEST_DENOMINATOR)
                limit += weight * row.limit
                for other, (_, b) in row.singles.items():
                    add_term(terms, (2 * other,), weight * b)
        return Inequality(terms, 1, limit)

    def integer_point(self) -> list[int] | None:
        """A point that is likely to be feasible. The objective plays no part: this is not a solver."""
        if not self._usable:
            return None
        found = optimize.milp(
            np.zeros(self._size),
            integrality=np.ones(self._size),
            bounds=optimize.Bounds(*self._ends),
            constraints=optimize.LinearConstraint(self._matrix, ub=self._limits),
            options={"node_limit": _MOST_NODES, "time_limit": _MOST_SECONDS},
        )
        return None if found.x is None else [round(value) for value in found.x.tolist()]


def _fits_floats(inequality: Inequality) -> bool:
    numbers = (inequality.limit, *(b for _, b in inequality.singles.values()))
    return inequality.linear and all(-_LARGEST_COEFFICIENT <= one <= _LARGEST_COEFFICIENT for one in numbers)
