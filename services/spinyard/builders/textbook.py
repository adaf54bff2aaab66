"""The problems of the textbooks and the benchmark libraries, as packed sums."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.builders.inputs import (
    aligned,
    graph_of,
    labels_of,
    numbers_of,
    ones,
    simple_edges,
    size_of,
    square,
    weighted_sum,
    weights_of,
    whole_array,
)
from spinyard.errors import InputError, LimitError
from spinyard.problem.algebra.labels import labelled
from spinyard.problem.algebra.packed import Table, TableTerms, Terms
from spinyard.problem.algebra.sums import total
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Rationals, joined, summable
from spinyard.problem.variables import Kind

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
    problem = _with_array("MaxSAT", "x", size_of(variable_count, highest, "variable_count"))
    problem.minimize(_unsatisfied(soft, weights_of(weights, len(soft.lengths), "clauses")))
    if len(required.lengths):
        problem.subject_to(_unsatisfied(required, ones(len(required.lengths))) == 0, "hard clauses")
    return problem


def coloring(edges: Any, colors: int | Iterable[object], *, vertex_count: int | None = None) -> Problem:
    """Minimise the edges whose ends share a colour; `color[v]` is the colour of vertex v.

    `colors` is a count or a list of names. An edge counts once however often it is listed, and loops never.
    """
    pairs, size = graph_of(edges, vertex_count)
    if isinstance(colors, Iterable) and not isinstance(colors, str):
        levels = list(colors)
    else:
        levels = list(range(min(size_of(colors, 0, "colors"), MAX_COLORS + 1)))
    if not levels:
        raise InputError("expected at least 1", "colors")
    if len(levels) > MAX_COLORS:
        raise LimitError(f"there are more than the limit of {MAX_COLORS:,}", "colors")
    problem = Problem("colouring")
    if size:
        problem.declare_categorical("color", levels, size)
    pairs = simple_edges(pairs, size)
    same = Table(np.eye(len(levels), dtype=np.int64), "same")
    problem.minimize(TableTerms(same, pairs, ones(len(pairs))) if len(pairs) else 0)
    return problem


def linear_assignment(costs: Any) -> Problem:
    """Minimise the sum of `costs[i][task[i]]`, where the permutation `task` gives each agent i its task."""
    table = square(costs, "costs")
    problem = Problem("linear assignment")
    task = problem.permutation("task", table.shape[0])
    problem.minimize(total(table[agent, slot] for agent, slot in enumerate(task)))
    return problem


def quadratic_assignment(flows: Any, distances: Any) -> Problem:
    """Minimise the sum of `flows[i][j] * distances[place[i]][place[j]]` over all ordered pairs i, j.

    The permutation `place` gives each facility its location.
    """
    flow, distance = (
        square(aligned(one, role, (), labels_of(one)), role)
        for one, role in ((flows, "flows"), (distances, "distances"))
    )
    if flow.shape != distance.shape:
        raise InputError(f"flows has {flow.shape[0]} rows, but distances has {distance.shape[0]}")
    problem = Problem("quadratic assignment")
    problem.declare_permutation("place", flow.shape[0])
    pairs = np.argwhere(flow.entries.numerators)
    problem.minimize(TableTerms(distance, pairs, flow.entries.take(tuple(pairs.T))) if len(pairs) else 0)
    return problem


def tsp(distances: Any, labels: Iterable[object] | None = None, *, missing: Any = None) -> Problem:
    """Minimise the length of a round trip; `tour[k]` is the city at step k, by number or by label.

    `distances[a][b]` leads from a to b and need not be symmetric. The diagonal is not used.
    The matrix `missing` marks the legs that do not exist.
    """
    names = None if labels is None else list(labels)
    order = [str(one) for one in names] if names else labels_of(distances)
    table = square(aligned(distances, "distances", order, order), "distances")
    size = table.shape[0]
    if names is not None and len(names) != size:
        raise InputError(f"expected one for each of the {size} cities, got {len(names)}", "labels")
    problem = Problem("travelling salesman")
    problem.declare_permutation("tour", names or size)
    steps = np.arange(size)
    legs = np.stack((steps, np.roll(steps, -1)), axis=1)
    problem.minimize(TableTerms(table, legs, ones(size)) if size > 1 else 0)
    if missing is not None:
        absent = square(aligned(missing, "missing", order, order), "missing").entries.numerators != 0
        if len(absent) != size:
            raise InputError(f"expected a row for each of the {size} cities", "missing")
        if (absent := absent & ~np.eye(size, dtype=bool)).any():
            marks = Table(absent.astype(np.int64), "missing")
            problem.subject_to(TableTerms(marks, legs, ones(size)) == 0, "only edges of the graph")
    return problem


def max_cut(edges: Any, weights: Any = None, *, vertex_count: int | None = None) -> Problem:
    """Maximise the weight of the edges between the two sides; `x[v]` is the side of vertex v, 0 or 1.

    Weights are 1 unless given, and may be negative. An edge listed twice counts twice.
    """
    pairs, size = graph_of(edges, vertex_count)
    proper = np.flatnonzero(pairs[:, 0] != pairs[:, 1])
    pairs, gains = pairs[proper], weights_of(weights, len(pairs), "edges").take(proper)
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
    worth, items = numbers_of(values, "values", (1,)), labels_of(values)
    if len(labelled(weights)[1]) == 2:
        capacity, weights = (
            aligned(capacity, "capacity", labels_of(weights)),
            aligned(weights, "weights", (), items),
        )
    weights = aligned(weights, "weights", items)
    loads, limits = numbers_of(weights, "weights", (1, 2)), numbers_of(capacity, "capacity", (0, 1)).tolist()
    rows = np.atleast_2d(loads.numerators)
    if rows.shape != (len(limits), len(worth)):
        raise InputError(
            f"expected {len(limits)} by {len(worth)}, one for each capacity and item, "
            f"got {rows.shape[0]} by {rows.shape[1]}",
            "weights",
        )
    problem = _with_array("knapsack", "x", len(worth))
    problem.maximize(weighted_sum(worth))
    for resource, (row, limit) in enumerate(zip(rows, limits, strict=True)):
        name = f"capacity[{resource}]" if len(limits) > 1 else "capacity"
        problem.subject_to(weighted_sum(Rationals(row, loads.denominator)) <= limit, name)
    return problem


def independent_set(edges: Any, weights: Any = None, *, vertex_count: int | None = None) -> Problem:
    """Maximise the weight of chosen vertices of which no two are adjacent; `x[v]` is 1 when v is chosen.

    `weights` has one entry for each vertex, and is 1 unless given. Loops are ignored.
    """
    if weights is not None and vertex_count is None:
        vertex_count = len(numbers_of(weights, "weights", (1,)))
    pairs, size = graph_of(edges, vertex_count)
    problem = _with_array("independent set", "x", size)
    problem.maximize(weighted_sum(weights_of(weights, size, "vertices")))
    if len(pairs := simple_edges(pairs, size)):
        problem.subject_to(Terms.of_rows(2 * pairs, ones(len(pairs))) == 0, "independent")
    return problem


def number_partitioning(numbers: Any) -> Problem:
    """Minimise the squared difference of two parts' sums; the spin `side[i]` is the part of number i."""
    sizes = numbers_of(numbers, "numbers", (1,))
    problem = _with_array("number partitioning", "side", len(sizes), Kind.SPIN)
    problem.minimize(weighted_sum(sizes) ** 2)
    return problem


def _with_array(title: str, name: str, size: int, kind: Kind = Kind.BINARY) -> Problem:
    problem = Problem(title)
    if size:
        problem.declare(name, kind, 0 if kind is Kind.BINARY else -1, 1, size)
    return problem


def _clauses(clauses: Any, role: str) -> PackedClauses:
    wanted = "lists of literals, which are whole numbers other than 0"
    if isinstance(clauses, np.ndarray) and clauses.ndim == 2:
        literals = whole_array(clauses, role, wanted)
        clauses = PackedClauses(np.full(len(literals), literals.shape[1]), literals.ravel())
    elif not isinstance(clauses, PackedClauses):
        try:
            rows = [tuple(clause) for clause in clauses]
        except TypeError:
            raise InputError(f"expected {wanted}", role) from None
        lengths = np.array([len(row) for row in rows], dtype=np.int64)
        clauses = PackedClauses(lengths, whole_array(chain.from_iterable(rows), role, wanted))
    if clauses.literals.ndim != 1 or not clauses.literals.all():
        raise InputError(f"expected {wanted}", role)
    return clauses


def _unsatisfied(clauses: PackedClauses, weights: Rationals) -> Terms:
    """A clause fails when all its literals do: 1 - x for a positive one, and x for a negated one."""
    failing = 2 * (np.abs(clauses.literals) - 1) + (clauses.literals > 0)
    return Terms.of_degrees(clauses.lengths, failing, weights)
