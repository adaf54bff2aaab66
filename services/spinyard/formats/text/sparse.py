"""Lists of entries `i j value`, which graphs and quadratic forms are written as."""

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.algebra.packed import Terms
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Rationals
from spinyard.problem.variables import Kind


def quadratic_problem(
    size: int, pairs: NDArray[np.int64], values: Rationals, maximize: bool, kind: Kind = Kind.BINARY
) -> Problem:
    """The sum of value * x[i] * x[j] over the pairs (i, j), where a pair (i, i) is a linear term."""
    problem = Problem()
    if size:
        problem.declare("x" if kind is Kind.BINARY else "s", kind, 0 if kind is Kind.BINARY else -1, 1, size)
    used = values.numerators != 0
    pairs, values = pairs[used], values.take(used)
    factors = np.ones(pairs.shape, dtype=bool)
    factors[:, 1] = pairs[:, 0] != pairs[:, 1]
    objective = Terms.of_degrees(factors.sum(axis=1), 2 * pairs[factors], values) if len(pairs) else 0
    (problem.maximize if maximize else problem.minimize)(objective)
    return problem


def mirrored(pairs: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Marks the pairs (i, j) with i > j whose mirror image (j, i) is listed too."""
    base = int(pairs.max(initial=0)) + 1
    first, second = pairs.T
    above = np.append(np.sort((first * base + second)[first < second]), -1)
    images = second * base + first
    return (first > second) & (above[np.searchsorted(above[:-1], images)] == images)


def doubled(edges: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Marks the second copies if a whole graph is listed in both directions, which would double cuts."""
    twice = mirrored(edges)
    return twice & (2 * twice.sum() == (edges[:, 0] != edges[:, 1]).sum())


def repeated(keys: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Marks the numbers that have appeared before."""
    marks = np.ones(len(keys), dtype=bool)
    marks[np.unique(keys, return_index=True)[1]] = False
    return marks
