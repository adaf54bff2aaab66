from fractions import Fraction

import numpy as np
import pytest

from spinyard import builders
from spinyard.errors import InputError
from spinyard.problem.solution import evaluate
from tests.support.enumeration import every_solution

EDGES = [(0, 1), (1, 0), (1, 2), (2, 2), (3, 0)]
MATRIX = [[9, 1, 4, 2], [3, 9, 0, 5], [Fraction(1, 2), 7, 9, 1], [6, 2, 8, 9]]


def assert_built(problem, name, objective, feasible=lambda value: True, maximize=False):
    assert problem.objective.maximize == maximize
    for solution in every_solution(problem):
        value = solution.values[name]
        assert (solution.objective, solution.feasible) == (objective(value), feasible(value))


def test_maxsat():
    clauses, weights, hard = [[1, -2, 3], [-1], [], [2, -2], [3, 3]], [2, 10**20, 1, 4, 7], [[1, 2], [-3, -2]]

    def holds(clause, x):
        return any(x[abs(literal) - 1] == (literal > 0) for literal in clause)

    assert_built(
        builders.maxsat(clauses, weights, hard=hard, variable_count=4),
        "x",
        lambda x: sum(
            weight for weight, clause in zip(weights, clauses, strict=True) if not holds(clause, x)
        ),
        lambda x: all(holds(clause, x) for clause in hard),
    )


def test_coloring_counts_each_edge_once_and_no_loop():
    problem = builders.coloring(EDGES, ["red", "green"], vertex_count=5)
    assert_built(problem, "color", lambda c: (c[0] == c[1]) + (c[1] == c[2]) + (c[3] == c[0]))


def test_assignments_and_tours():
    flows = np.arange(16).reshape(4, 4) % 5
    assert_built(builders.linear_assignment(MATRIX), "task", lambda t: sum(MATRIX[i][t[i]] for i in range(4)))
    assert_built(builders.tsp(MATRIX), "tour", lambda t: sum(MATRIX[t[i - 1]][t[i]] for i in range(4)))
    assert_built(builders.tsp([[9]], ["home"]), "tour", lambda t: 0)
    assert_built(
        builders.quadratic_assignment(flows, MATRIX),
        "place",
        lambda p: sum(int(flows[i, j]) * MATRIX[p[i]][p[j]] for i, j in np.ndindex(4, 4)),
    )


def test_max_cut():
    weights = [2**61, 2**61, Fraction(-1, 2), 9, 3]
    assert_built(
        builders.max_cut(EDGES, weights),
        "x",
        lambda x: sum(weight for weight, (u, v) in zip(weights, EDGES, strict=True) if x[u] != x[v]),
        maximize=True,
    )


def test_knapsack():
    assert_built(
        builders.knapsack([4, 5, 7], [[0.1, 0.2, 0.35], [1, 0, 2]], [0.3, 2]),
        "x",
        lambda x: 4 * x[0] + 5 * x[1] + 7 * x[2],
        lambda x: not x[2],
        maximize=True,
    )


def test_independent_set():
    assert_built(
        builders.independent_set(EDGES, [1, 2, 3, 4, 5]),
        "x",
        lambda x: sum((vertex + 1) * bit for vertex, bit in enumerate(x)),
        lambda x: not any(x[u] and x[v] for u, v in EDGES if u != v),
        maximize=True,
    )


def test_number_partitioning():
    assert_built(builders.number_partitioning([3, 1, 2]), "side", lambda s: (3 * s[0] + s[1] + 2 * s[2]) ** 2)


def test_empty_data_gives_an_empty_problem():
    plain = [builders.maxsat, builders.max_cut, builders.independent_set, builders.number_partitioning]
    for problem in *(build([]) for build in plain), builders.coloring([], 2), builders.knapsack([], [], 1):
        assert evaluate(problem, {}).objective == 0


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: builders.maxsat([[1, 0]]), "clauses: .*other than 0"),
        (lambda: builders.maxsat([1, 2]), "clauses: expected lists"),
        (lambda: builders.maxsat([[3]], variable_count=2), "variable_count: expected at least 3"),
        (lambda: builders.maxsat([[10**12]]), "limit"),
        (lambda: builders.max_cut([(0, 1, 5)]), "edges: expected pairs"),
        (lambda: builders.max_cut([("a", "b")]), "edges: expected pairs"),
        (lambda: builders.max_cut([(0, -1)]), "numbered from 0"),
        (lambda: builders.max_cut(EDGES, [1]), "each of the 5 edges"),
        (lambda: builders.coloring(EDGES, 0), "colors: "),
        (lambda: builders.coloring(EDGES, "red"), "colors: "),
        (lambda: builders.coloring(EDGES, 10**9), "limit"),
        (lambda: builders.tsp([[1, 2]]), "square"),
        (lambda: builders.tsp([[1, 2], [3]]), "distances: "),
        (lambda: builders.tsp([[float("nan")]]), "finite"),
        (lambda: builders.tsp(MATRIX, ["a"]), "4 cities"),
        (lambda: builders.quadratic_assignment(MATRIX, [[1]]), "4 rows"),
        (lambda: builders.knapsack([1, 2], [1], 3), "weights: expected 1 by 2"),
    ],
)
def test_bad_data_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
