"""A problem from a NumPy or SciPy matrix."""

from typing import Any

import numpy as np

from spinyard.errors import InputError, located
from spinyard.interop.labels import two_valued_problem
from spinyard.problem.algebra.packed import Terms
from spinyard.problem.algebra.sums import total
from spinyard.problem.model import Problem
from spinyard.problem.numbers import NumberLike, Rationals


def from_matrix(
    matrix: Any, linear: Any = None, offset: NumberLike = 0, *, spin: bool = False, maximize: bool = False
) -> Problem:
    """The objective `x @ matrix @ x + linear @ x + offset` over the binary or spin array `x`.

    Every entry counts once, so a symmetric matrix counts each pair twice. It may be dense or sparse.
    """
    with located("matrix"):
        sparse = matrix.tocoo() if hasattr(matrix, "tocoo") else None
        entries = Rationals.of(matrix if sparse is None else sparse.data)
        shape = entries.numerators.shape if sparse is None else sparse.shape
        if len(shape) != 2 or shape[0] != shape[1]:
            raise InputError(f"expected a square matrix, got the shape {shape}")
    problem = two_valued_problem(range(shape[0]), spin=spin)
    present = entries.numerators.nonzero()
    pairs = np.stack(present if sparse is None else (sparse.row[present], sparse.col[present]), axis=1)
    pairs, entries, diagonal = pairs.astype(np.int64), entries.take(present), pairs[:, 0] == pairs[:, 1]
    parts = [
        Terms.of_rows(2 * pairs[~diagonal], entries.take(~diagonal)),
        # The square of a bit is the bit, and that of a spin is 1.
        Terms.of_rows(2 * pairs[diagonal, : 0 if spin else 1], entries.take(diagonal)),
    ]
    if linear is not None:
        with located("linear"):
            fields = Rationals.of(linear)
            if fields.numerators.shape != shape[:1]:
                raise InputError(f"expected {shape[0]} numbers, got the shape {fields.numerators.shape}")
        parts.append(Terms.of_rows(2 * np.arange(shape[0])[:, None], fields))
    (problem.maximize if maximize else problem.minimize)(total((*parts, offset)))
    return problem
