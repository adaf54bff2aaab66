"""HiGHS finds the best corner of a linear program in floats, and elimination makes it exact."""

import time
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.numbers import Number, simplest, to_float
from spinyard.solvers.classical.linear.program import ONE, Form, LinearProgram, combined

_TIGHT = 1e-7


def solved(program: LinearProgram, seconds: float) -> list[Number] | None:
    """A value for each column; None if none was found in time. The caller must check it."""
    from scipy import optimize, sparse

    deadline, width = time.monotonic() + seconds, len(program.ends)
    forms = [program.cost, *program.rows]
    places = [(row, column % (width + 1)) for row, form in enumerate(forms) for column in form]
    weights = np.array([to_float(weight) for form in forms for weight in form.values()])
    if not np.isfinite(weights).all():
        return None
    indexes = np.array(places, dtype=np.int32).reshape(-1, 2).T
    matrix = sparse.csr_array((weights, tuple(indexes)), shape=(len(forms), width + 1))
    ends = np.array([[to_float(end) for end in pair] for pair in (*program.ends, (1, 1))])
    is_integer = np.array([*program.is_integer, False])

    def best(integrality: Any, limit: float) -> NDArray[np.float64] | None:
        rows = [optimize.LinearConstraint(matrix[1:], lb=0)] * bool(program.rows)
        options = {"time_limit": max(limit, 0.01), "mip_rel_gap": 1e-9}
        cost, box = matrix[[0]].toarray()[0], optimize.Bounds(*ends.T)
        point: NDArray[np.float64] | None = optimize.milp(
            cost, integrality=integrality, bounds=box, constraints=rows, options=options
        ).x
        return point

    point = best(is_integer, seconds)
    if point is not None and is_integer.any():
        ends[is_integer] = np.rint(point[is_integer])[:, None]
        corner = best(None, max(deadline - time.monotonic(), 1))
        point = point if corner is None else corner
    return None if point is None else _exact(program, point, np.abs(matrix[1:] @ point), deadline + 1)


def _exact(
    program: LinearProgram, point: NDArray[np.float64], slacks: NDArray[np.float64], deadline: float
) -> list[Number]:
    """The point at which the tightest rows and bounds are met exactly."""
    values: list[Number] = [Fraction(one).limit_denominator(10**9) for one in point[:-1].tolist()]
    known: dict[int, Form] = {}
    for column, (value, ends) in enumerate(zip(values, program.ends, strict=True)):
        nearest = round(value) if program.is_integer[column] else ends[2 * value > sum(ends)]
        if program.is_integer[column] or abs(to_float(nearest - value)) < 1e-10:
            known[column] = {ONE: nearest}
    # Each pivot is given by columns that were not yet pivots, so they are resolved last to first.
    for row in np.argsort(slacks, kind="stable")[: int((slacks < _TIGHT).sum())].tolist():
        form = program.rows[row]
        while not known.keys().isdisjoint(form) and time.monotonic() < deadline:
            form = combined((weight, known.get(at, {at: 1})) for at, weight in form.items())
        if (free := form.keys() - {ONE}) and known.keys().isdisjoint(form):
            pivot = max(free, key=lambda at: abs(to_float(form[at])))
            known[pivot] = {at: -Fraction(w) / form[pivot] for at, w in form.items() if at != pivot}
    values.append(1)
    for column in reversed(known):
        values[column] = sum(weight * values[at] for at, weight in known[column].items())
    return [
        simplest(min(max(one, low), high)) for one, (low, high) in zip(values, program.ends, strict=False)
    ]
