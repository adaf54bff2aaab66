"""Points of a black box's domain: as the user's function sees them, and drawn at random."""

import math
from collections.abc import Container, Iterator, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from spinyard.errors import InputError
from spinyard.problem.declarations import Assignment
from spinyard.problem.model import Problem
from spinyard.problem.solution import Samples, Scores
from spinyard.problem.variables import Kind, Variable
from spinyard.solvers.classical.space import Space

# The content of every slot.
Point: TypeAlias = tuple[int, ...]

# Up to here, drawing without repeats goes through a list of all points.
_MOST_LISTED = 4096
_DRAWS = 20
# In steps of its grid: how far a float may lie from the value that it stands for.
_GRID_TOLERANCE = 1e-6


def values_at(domain: Problem, point: Point) -> dict[str, Any]:
    """As in a solution, but with floats for reals, since NumPy's functions take no fractions."""
    values: dict[str, Any] = {variable.name: variable.value_in(point) for variable in domain.variables}
    for variable in domain.variables:
        if variable.kind is Kind.REAL:
            values[variable.name] = np.array(values[variable.name], dtype=float).tolist()
    return values


def point_of(domain: Problem, values: Mapping[str, object]) -> Point:
    if not isinstance(values, Mapping):
        raise InputError(f"expected a map from names to values, got {type(values).__name__}")
    on_grid = dict(values)
    for variable in domain.variables:
        if variable.kind is Kind.REAL and variable.name in values:
            nearest = np.frompyfunc(lambda value, variable=variable: _on_grid(variable, value), 1, 1)
            on_grid[variable.name] = nearest(np.array(values[variable.name], dtype=object))
    return tuple(domain.assignment_of(on_grid).tolist())


def _on_grid(variable: Variable, value: object) -> object:
    if not isinstance(value, float | np.floating | Fraction) or not math.isfinite(value):
        return value
    steps = (Fraction(float(value)) - variable.origin) / variable.step
    return variable.element(round(steps)) if abs(steps - round(steps)) < _GRID_TOLERANCE else value


def random_points(domain: Problem, count: int, random: np.random.Generator) -> Assignment:
    lower, upper, stride = domain.domains.lower, domain.domains.upper, domain.domains.stride
    points = lower + stride * random.integers((upper - lower) // stride + 1, size=(count, len(lower)))
    for slots in permutations(domain):
        points[:, slots] = random.random((count, len(slots))).argsort(axis=1)
    return points


def permutations(domain: Problem) -> list[range]:
    return [variable.slots for variable in domain.variables if variable.kind is Kind.PERMUTATION]


def put(domain: Problem, points: Assignment, slots: Assignment, contents: Assignment) -> None:
    """Set one slot of each point. In a permutation, the slot that held that element gets the old one."""
    rows = np.arange(len(points))
    for order in permutations(domain):
        own = rows[(slots >= order.start) & (slots < order.stop)]
        holders = order.start + (points[own, order.start : order.stop] == contents[own, None]).argmax(axis=1)
        points[own, holders] = points[own, slots[own]]
    points[rows, slots] = contents


def neighbours(
    domain: Problem, point: Assignment, count: int, moves: int, random: np.random.Generator
) -> Assignment:
    """Copies of a point, each after so many moves: a swap, another level, or a step of any scale."""
    domains, points = domain.domains, np.tile(point, (count, 1))
    free = np.flatnonzero(domains.upper > domains.lower)
    for _ in range(moves if len(free) else 0):
        slots = random.choice(free, count)
        lower, stride = domains.lower[slots], domains.stride[slots]
        sizes = (domains.upper[slots] - lower) // stride + 1
        lengths = np.minimum((sizes ** random.random(count)).astype(np.int64), sizes - 1)
        steps = np.where(domains.indexes_tables[slots], random.integers(1, sizes), lengths)
        positions = (points[np.arange(count), slots] - lower) // stride + steps * random.choice(
            (-1, 1), count
        )
        put(domain, points, slots, lower + stride * (positions % sizes))
    return points


def unseen(domain: Problem, candidates: Assignment, seen: Container[Point]) -> Iterator[Point]:
    """The candidates that meet the domain's constraints, and are not in `seen` when their turn comes."""
    if domain.constraints:
        candidates = candidates[Scores(domain, Samples.of(candidates)).feasible]
    return (point for row in candidates if (point := tuple(row.tolist())) not in seen)


def fresh_points(domain: Problem, count: int, seen: set[Point], random: np.random.Generator) -> list[Point]:
    """Distinct random points outside `seen`; fewer than `count` if there seem to be no more."""
    space = Space(domain, domain.domains.lower, domain.domains.upper)
    is_small = space.digits <= math.log10(max(_MOST_LISTED, 2 * (len(seen) + count)))
    found: dict[Point, None] = {}
    for _ in range(1 if is_small else _DRAWS):
        if len(found) < count:
            drawn = (
                random.permutation(space.assignments(0, space.count))
                if is_small
                else random_points(domain, 2 * count + 8, random)
            )
            found |= dict.fromkeys(unseen(domain, drawn, seen))
    return list(found)[:count]
