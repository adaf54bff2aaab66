"""The dual simplex method on a dense tableau, for the branching engine's small linear relaxations.

Every variable has two finite bounds, so any basis is dual feasible once each nonbasic variable rests at
the proper one. The search therefore changes bounds freely and never restores a basis.
"""

import math
from typing import Any, NamedTuple

from spinyard.solvers.classical.anneal.engines.base import record_type
from spinyard.solvers.kernels.jit import part, uniform

OPTIMAL, INFEASIBLE, PIVOTED = range(3)

_TOLERANCE = 1e-7
_SMALLEST_PIVOT = 1e-8

# The first `width` are columns. The next `height` are rows, whose `value` is their activity times `scale`;
# their bounds are not scaled. `slope` is a column's reduced cost, and a row's multiplier.
VARIABLE = record_type(f8="lower upper value cost slope scale", u4="source first end")
ENTRY = record_type(f8="coefficient", u4="target")
SIZES = record_type(f8="cost_scale", i8="width height pivots blocked_row")


class Relaxation(NamedTuple):
    """basic[i] = Σ tableau[i * width + j] * nonbasic[j], and row `height` is the objective likewise."""

    variables: Any
    entries: Any
    tableau: Any
    basic: Any
    nonbasic: Any
    sizes: Any


@part
def reset(lp: Relaxation, random: Any) -> None:
    """Start from the basis of all rows. Costs are shaken a little, so that pivots do not cycle."""
    sizes = lp.sizes[0]
    width, height = sizes.width, sizes.height
    for at in range(width * height):
        lp.tableau[at] = 0.0
    sizes.cost_scale, sizes.pivots = 1.0, 0
    for column in range(width):
        sizes.cost_scale = max(sizes.cost_scale, abs(lp.variables[column].cost))
    for column in range(width):
        shake = 1e-8 * (uniform(random) - 0.5)
        lp.tableau[height * width + column] = lp.variables[column].cost / sizes.cost_scale + shake
        lp.nonbasic[column], lp.variables[column].value = column, 0.0
    for index in range(height):
        row = lp.variables[width + index]
        lp.basic[index], row.value = width + index, 0.0
        for at in range(row.first, row.end):
            lp.tableau[index * width + lp.entries[at].target] = lp.entries[at].coefficient * row.scale


@part
def _move(lp: Relaxation, column: int, value: float) -> None:
    sizes, variable = lp.sizes[0], lp.variables[lp.nonbasic[column]]
    change, variable.value = value - variable.value, value
    if change != 0:
        for index in range(sizes.height):
            lp.variables[lp.basic[index]].value += lp.tableau[index * sizes.width + column] * change


@part
def rest_at_bounds(lp: Relaxation) -> None:
    sizes = lp.sizes[0]
    for column in range(sizes.width):
        variable, slope = lp.variables[lp.nonbasic[column]], lp.tableau[sizes.height * sizes.width + column]
        at_upper = slope < 0 if abs(slope) > 1e-12 else variable.value >= variable.upper * variable.scale
        _move(lp, column, (variable.upper if at_upper else variable.lower) * variable.scale)


@part
def _exchange(lp: Relaxation, row: int, column: int) -> None:
    width = lp.sizes[0].width
    pivot_row = lp.tableau[row * width : (row + 1) * width]
    inverse = -1 / pivot_row[column]
    pivot_row[column] = -1.0
    for at in range(width):
        pivot_row[at] *= inverse
    for index in range(lp.sizes[0].height + 1):
        other = lp.tableau[index * width : (index + 1) * width]
        factor = other[column]
        if index != row and factor != 0:
            other[column] = 0.0
            if abs(factor) > 1e-14:
                for at in range(width):
                    other[at] += factor * pivot_row[at]
    lp.basic[row], lp.nonbasic[column] = lp.nonbasic[column], lp.basic[row]
    lp.sizes[0].pivots += 1


@part
def pivot(lp: Relaxation) -> int:
    """Bring the basic variable that is furthest out of bounds back to them."""
    sizes = lp.sizes[0]
    row, need = -1, _TOLERANCE
    for index in range(sizes.height):
        variable = lp.variables[lp.basic[index]]
        bounded = min(max(variable.value, variable.lower * variable.scale), variable.upper * variable.scale)
        if abs(bounded - variable.value) > abs(need):
            row, need = index, bounded - variable.value
    if row < 0:
        return OPTIMAL
    slopes, rates = lp.tableau[sizes.height * sizes.width :], lp.tableau[row * sizes.width :]
    while True:
        column, least, target = -1, math.inf, 0.0
        for at in range(sizes.width):
            if abs(rates[at]) > _SMALLEST_PIVOT and abs(slopes[at]) + 1e-11 < least * abs(rates[at]):
                variable = lp.variables[lp.nonbasic[at]]
                bound = (variable.upper if rates[at] * need > 0 else variable.lower) * variable.scale
                if bound != variable.value:
                    column, least, target = at, (abs(slopes[at]) + 1e-11) / abs(rates[at]), bound
        if column < 0:
            sizes.blocked_row = row
            return INFEASIBLE
        value = lp.variables[lp.nonbasic[column]].value
        reach = rates[column] * (target - value)
        is_enough = abs(reach) >= abs(need) - _TOLERANCE
        # A column that cannot close the gap goes to its other bound, and the next one is tried.
        _move(lp, column, value + need / rates[column] if is_enough else target)
        if is_enough:
            _exchange(lp, row, column)
            return PIVOTED
        need -= reach


@part
def proved_bound(lp: Relaxation, is_blocked: bool) -> float:
    """A lower bound on the cost, or after INFEASIBLE a number that proves it by being positive.

    The tableau only suggests a multiplier for each row. The bound is then computed from the rows
    themselves, less a margin for rounding, so it holds however far the tableau has drifted.
    """
    sizes, variables = lp.sizes[0], lp.variables
    width = sizes.width
    for index in range(width + sizes.height):
        variables[index].slope = variables[index].cost if index < width and not is_blocked else 0.0
    line, factor = sizes.height, sizes.cost_scale
    if is_blocked:
        line = sizes.blocked_row
        blocked = variables[lp.basic[line]]
        factor = 1.0 if blocked.value > blocked.upper * blocked.scale else -1.0
        if lp.basic[line] >= width:
            blocked.slope = -factor * blocked.scale
    for column in range(width):
        if lp.nonbasic[column] >= width:
            row = variables[lp.nonbasic[column]]
            row.slope = factor * lp.tableau[line * width + column] * row.scale
    bound = size = 0.0
    for index in range(width + sizes.height - 1, -1, -1):
        variable = variables[index]
        if variable.slope != 0:
            term = variable.slope * (variable.lower if variable.slope > 0 else variable.upper)
            bound, size = bound + term, size + abs(term)
            for at in range(variable.first, variable.end):
                entry = lp.entries[at]
                variables[entry.target].slope -= variable.slope * entry.coefficient
                size += abs(variable.slope * entry.coefficient) * variables[entry.target].upper
    return bound - 1e-12 * size
