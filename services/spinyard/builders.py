"""The usual problems, built from their data.

Numbers may be lists, NumPy arrays, decimals or fractions, and stay exact. A graph is a list of pairs of
vertices, which are numbered from 0.
"""

from __future__ import annotations

import operator
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError, LimitError, located, quoted
from spinyard.problem.algebra.packed import Table, TableTerms, Terms
from spinyard.problem.algebra.sums import total
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Rationals, joined, summable
from spinyard.problem.variables import Kind

__all__ = [
    "coloring",
    "independent_set",
    "knapsack",
    "linear_assignment",
    "max_cut",
    "maxsat",
    "number_partitioning",
    "quadratic_assignment",
    "tsp",
]

MAX_COLORS = 10_000


@dataclass(frozen=True, eq=False)
class PackedClauses:
    """The length of each clause, and all their literals end to end."""

    lengths: NDArray[np.int64]
    literals: NDArray[np.int64]


def maxsat(
    clauses: Any, weights: Any = None, *, hard: Any = (), variable_count: int | None = None
) -> Problem:
    """Minimise the weight of the unsatisfied clauses, while every `hard` clause holds.

    Literal k means that `x[k - 1]` is 1, and literal -k that it is 0. Weights are 1 unless given.
    """
    soft, required = _clauses(clauses, "clauses"), _clauses(hard, "hard")
    highest = max(int(np.abs(part.literals).max(initial=0)) for part in (soft, required))
    problem = _with_array("MaxSAT", "x", _size(variable_count, highest, "variable_count"))
    problem.minimize(_unsatisfied(soft, _weights(weights, len(soft.lengths), "clauses")))
    if len(required.lengths):
        problem.subject_to(_unsatisfied(required, _ones(len(required.lengths))) == 0, "hard clauses")
    return problem


def coloring(edges: Any, colors: int | Iterable[object], *, vertex_count: int | None = None) -> Problem:
    """Minimise the edges whose ends share a colour; `color[v]` is the colour of vertex v.

    `colors` is a count or a list of names. An edge counts once however often it is listed, and loops never.
    """
    pairs, size = _graph(edges, vertex_count)
    if isinstance(colors, Iterable) and not isinstance(colors, str):
        levels = list(colors)
    else:
        levels = list(range(min(_size(colors, 0, "colors"), MAX_COLORS + 1)))
    if not levels:
        raise InputError("expected at least 1", "colors")
    if len(levels) > MAX_COLORS:
        raise LimitError(f"there are more than the limit of {MAX_COLORS:,}", "colors")
    problem = Problem("colouring")
    if size:
        problem.declare_categorical("color", levels, size)
    pairs = _simple(pairs, size)
    same = Table(np.eye(len(levels), dtype=np.int64), "same")
    problem.minimize(TableTerms(same, pairs, _ones(len(pairs))) if len(pairs) else 0)
    return problem


def linear_assignment(costs: Any) -> Problem:
    """Minimise the sum of `costs[i][task[i]]`, where the permutation `task` gives each agent i its task."""
    table = _square(costs, "costs")
    problem = Problem("linear assignment")
    task = problem.permutation("task", table.shape[0])
    problem.minimize(total(table[agent, slot] for agent, slot in enumerate(task)))
    return problem


def quadratic_assignment(flows: Any, distances: Any) -> Problem:
    """Minimise the sum of `flows[i][j] * distances[place[i]][place[j]]` over all ordered pairs i, j.

    The permutation `place` gives each facility its location.
    """
    flow, distance = _square(flows, "flows"), _square(distances, "distances")
    if flow.shape != distance.shape:
        raise InputError(f"flows has {flow.shape[0]} rows, but distances has {distance.shape[0]}")
    problem = Problem("quadratic assignment")
    problem.declare_permutation("place", flow.shape[0])
    pairs = np.argwhere(flow.entries.numerators)
    problem.minimize(TableTerms(distance, pairs, flow.entries.take(tuple(pairs.T))) if len(pairs) else 0)
    return problem


def tsp(distances: Any, labels: Iterable[object] | None = None) -> Problem:
    """Minimise the length of a round trip; `tour[k]` is the city at step k, by number or by label.

    `distances[a][b]` leads from a to b and need not be symmetric. The diagonal is not used.
    """
    table = _square(distances, "distances")
    size = table.shape[0]
    names = None if labels is None else list(labels)
    if names is not None and len(names) != size:
        raise InputError(f"expected one for each of the {size} cities, got {len(names)}", "labels")
    problem = Problem("travelling salesman")
    problem.declare_permutation("tour", names or size)
    steps = np.arange(size)
    legs = np.stack((steps, np.roll(steps, -1)), axis=1)
    problem.minimize(TableTerms(table, legs, _ones(size)) if size > 1 else 0)
    return problem


def max_cut(edges: Any, weights: Any = None, *, vertex_count: int | None = None) -> Problem:
    """Maximise the weight of the edges between the two sides; `x[v]` is the side of vertex v, 0 or 1.

    Weights are 1 unless given, and may be negative. An edge listed twice counts twice.
    """
    pairs, size = _graph(edges, vertex_count)
    proper = np.flatnonzero(pairs[:, 0] != pairs[:, 1])
    pairs, gains = pairs[proper], _weights(weights, len(pairs), "edges").take(proper)
    problem = _with_array("Max-Cut", "x", size)
    numerators = summable(gains.numerators)
    incident = np.zeros(size, dtype=numerators.dtype)
    for ends in pairs.T:
        np.add.at(incident, ends, numerators)
    problem.maximize(
        Terms.of_degrees(
            np.repeat((1, 2), (size, len(pairs))),
            2 * np.concatenate((np.arange(size), pairs.ravel())),
            joined((Rationals(incident, gains.denominator), gains.times(-2))),
        )
    )
    return problem


def knapsack(values: Any, weights: Any, capacity: Any) -> Problem:
    """Maximise the value of the items taken; `x[i]` is 1 when item i is.

    For several resources, `weights` has a row and `capacity` an entry for each.
    """
    worth = _numbers(values, "values", (1,))
    loads, limits = _numbers(weights, "weights", (1, 2)), _numbers(capacity, "capacity", (0, 1)).tolist()
    rows = np.atleast_2d(loads.numerators)
    if rows.shape != (len(limits), len(worth)):
        raise InputError(
            f"expected {len(limits)} by {len(worth)}, one for each capacity and item, "
            f"got {rows.shape[0]} by {rows.shape[1]}",
            "weights",
        )
    problem = _with_array("knapsack", "x", len(worth))
    problem.maximize(_linear(worth))
    for resource, (row, limit) in enumerate(zip(rows, limits, strict=True)):
        name = f"capacity[{resource}]" if len(limits) > 1 else "capacity"
        problem.subject_to(_linear(Rationals(row, loads.denominator)) <= limit, name)
    return problem


def independent_set(edges: Any, weights: Any = None, *, vertex_count: int | None = None) -> Problem:
    """Maximise the weight of chosen vertices of which no two are adjacent; `x[v]` is 1 when v is chosen.

    `weights` has one entry for each vertex, and is 1 unless given. Loops are ignored.
    """
    if weights is not None and vertex_count is None:
        vertex_count = len(_numbers(weights, "weights", (1,)))
    pairs, size = _graph(edges, vertex_count)
    problem = _with_array("independent set", "x", size)
    problem.maximize(_linear(_weights(weights, size, "vertices")))
    if len(pairs := _simple(pairs, size)):
        problem.subject_to(Terms.of_rows(2 * pairs, _ones(len(pairs))) == 0, "independent")
    return problem


def number_partitioning(numbers: Any) -> Problem:
    """Minimise the squared difference of two parts' sums; the spin `side[i]` is the part of number i."""
    sizes = _numbers(numbers, "numbers", (1,))
    problem = _with_array("number partitioning", "side", len(sizes), Kind.SPIN)
    problem.minimize(_linear(sizes) ** 2)
    return problem


def _with_array(title: str, name: str, size: int, kind: Kind = Kind.BINARY) -> Problem:
    problem = Problem(title)
    if size:
        problem.declare(name, kind, 0 if kind is Kind.BINARY else -1, 1, size)
    return problem


def _ones(count: int) -> Rationals:
    return Rationals(np.ones(count, dtype=np.int64))


def _linear(coefficients: Rationals) -> Terms:
    slots = np.flatnonzero(coefficients.numerators)
    return Terms.of_rows(2 * slots[:, None], coefficients.take(slots))


def _numbers(values: Any, role: str, axes: tuple[int, ...]) -> Rationals:
    with located(role):
        numbers = Rationals.of(values)
    if numbers.numerators.ndim not in axes:
        wanted = " or ".join(("a number", "a list of numbers", "a matrix")[count] for count in axes)
        raise InputError(f"expected {wanted}, got the shape {numbers.numerators.shape}", role)
    return numbers


def _weights(values: Any, count: int, things: str) -> Rationals:
    weights = _ones(count) if values is None else _numbers(values, "weights", (1,))
    if len(weights) != count:
        raise InputError(f"expected one for each of the {count:,} {things}, got {len(weights):,}", "weights")
    return weights


def _square(values: Any, role: str) -> Table:
    entries = _numbers(values, role, (2,))
    rows, columns = entries.numerators.shape
    if rows != columns or not rows:
        raise InputError(f"expected a square matrix, got {rows} by {columns}", role)
    return Table(entries, role)


def _size(stated: Any, needed: int, role: str) -> int:
    try:
        size = needed if stated is None else operator.index(stated)
    except TypeError:
        raise InputError(f"expected a whole number, got {quoted(stated)}", role) from None
    if size < needed:
        raise InputError(f"expected at least {needed:,}, got {size:,}", role)
    return size


def _whole_array(values: Any, role: str, wanted: str) -> NDArray[np.int64]:
    try:
        array = np.asarray(values if isinstance(values, np.ndarray) else list(values))
    except (TypeError, ValueError):
        raise InputError(f"expected {wanted}", role) from None
    if array.size and (array.dtype.kind not in "iu" or max(int(array.max()), -int(array.min())) >= 2**62):
        raise InputError(f"expected {wanted}", role)
    return array.astype(np.int64, copy=False)


def _graph(edges: Any, vertex_count: int | None) -> tuple[NDArray[np.int64], int]:
    wanted = "pairs of vertices, numbered from 0"
    pairs = _whole_array(edges, "edges", wanted)
    if pairs.size and (pairs.shape[1:] != (2,) or pairs.min() < 0):
        raise InputError(f"expected {wanted}", "edges")
    return pairs.reshape(-1, 2), _size(vertex_count, int(pairs.max(initial=-1)) + 1, "vertex_count")


def _simple(pairs: NDArray[np.int64], size: int) -> NDArray[np.int64]:
    """Each edge once, and no loops."""
    low, high = pairs.min(axis=1), pairs.max(axis=1)
    return np.stack(np.divmod(np.unique((low * size + high)[low != high]), max(size, 1)), axis=1)


def _clauses(clauses: Any, role: str) -> PackedClauses:
    wanted = "lists of literals, which are whole numbers other than 0"
    if isinstance(clauses, np.ndarray) and clauses.ndim == 2:
        literals = _whole_array(clauses, role, wanted)
        clauses = PackedClauses(np.full(len(literals), literals.shape[1]), literals.ravel())
    elif not isinstance(clauses, PackedClauses):
        try:
            rows = [tuple(clause) for clause in clauses]
        except TypeError:
            raise InputError(f"expected {wanted}", role) from None
        lengths = np.array([len(row) for row in rows], dtype=np.int64)
        clauses = PackedClauses(lengths, _whole_array(chain.from_iterable(rows), role, wanted))
    if clauses.literals.ndim != 1 or not clauses.literals.all():
        raise InputError(f"expected {wanted}", role)
    return clauses


def _unsatisfied(clauses: PackedClauses, weights: Rationals) -> Terms:
    """A clause fails when all its literals do: 1 - x for a positive one, and x for a negated one."""
    failing = 2 * (np.abs(clauses.literals) - 1) + (clauses.literals > 0)
    return Terms.of_degrees(clauses.lengths, failing, weights)
