"""That slack and weights are small. The property tests show that they are large enough."""

import functools
import itertools
import operator
from fractions import Fraction

import numpy as np
import pytest

from spinyard.formats.problem_file.reader import parse_problem_file
from spinyard.formulation.formulation import formulate
from spinyard.formulation.presolve.narrowing import presolve
from spinyard.problem.algebra.packed import Table
from spinyard.problem.model import Problem
from tests.support.enumeration import enumerated
from tests.support.ground_states import check_ground_states

VARIABLES = """
variables:
  x: {binary: 12}
  z: {integer: [-3, 3]}
  n: {integer: [0, 100]}
  u: {categorical: [r, g, b]}
  v: {categorical: [r, g, b]}
"""


def constrained(*conditions):
    return parse_problem_file(f"{VARIABLES}subject_to: {list(conditions)}")


@pytest.mark.parametrize(
    ("condition", "helper_bits"),
    [
        ("sum(x[i] for i in range(12)) <= 1", 0),
        ("x[0] <= x[1]", 0),
        ("sum(x[i] for i in range(11)) <= 11*x[11]", 0),
        ("4 <= sum(x[i] for i in range(12)) <= 5", 0),
        ("x[0] + x[1] + x[2] >= 1", 0),
        ("u != v", 0),
        ("u == 'r' or v == 'b'", 0),
        ("z != 1", 0),
        ("1000*x[0] + 1000*x[1] + 1000*x[2] + 1000*x[3] <= 2999", 1),
        ("(z - 1)^2 <= 6", 2),
        ("n + z <= 60", 5),
    ],
)
def test_slack_is_spared(condition, helper_bits):
    formulation = formulate(constrained(condition), presolve=False)
    assert formulation.bit_count - formulation.layout.bit_count == helper_bits


def test_presolve_narrows_fixes_and_drops():
    presolved = presolve(constrained("(z - 1)^2 <= 6", "7*n + z <= 40", "x[0] + x[1] >= 2", "u != 'r'"))
    limits = list(zip(presolved.lower.tolist(), presolved.upper.tolist(), strict=True))
    assert [limits[slot] for slot in (0, 1, 12, 13, 14)] == [(1, 1), (1, 1), (-1, 3), (0, 5), (1, 2)]
    assert presolved.constraints == []


def test_presolve_gives_up_on_bounds_that_only_creep():
    problem = Problem()
    x, y = problem.integer("x", 0, 10**18), problem.integer("y", 0, 10**18)
    problem.subject_to((x < y) & (y < x))
    assert len(presolve(problem).constraints) == 2


def test_a_tour_weighs_no_more_than_its_longest_edge():
    points = np.random.default_rng(0).integers(0, 100, (12, 2))
    distances = np.abs(points[:, None] - points).sum(axis=2)
    problem, table = Problem(), Table(distances + 9999 * np.eye(12, dtype=int))
    tour = problem.permutation("tour", 12)
    problem.minimize(sum(table[tour[i - 1], tour[i]] for i in range(12)))
    assert formulate(problem).polynomial.weights[1] <= distances.max()


def test_a_knapsack_weighs_just_above_its_dearest_item():
    problem = Problem()
    x = problem.binary("x", 30)
    problem.maximize(sum((10 + i) * x[i] for i in range(30)))
    problem.subject_to(sum((5 + i * i % 17) * x[i] for i in range(30)) <= 100)
    assert formulate(problem).polynomial.weights[1] == 40


def test_each_constraint_has_its_own_weight():
    problem = Problem()
    x = problem.binary("x", 4)
    problem.maximize(500 * x[0] + 900 * x[1] + x[2] + 2 * x[3])
    problem.subject_to(x[0] + x[1] <= 1)
    problem.subject_to(x[2] + x[3] <= 1)
    assert formulate(problem).polynomial.weights == [1, 501, 2]


def test_a_users_weight_is_kept_and_warned_of_when_too_light():
    problem = Problem()
    x = problem.binary("x", 2)
    problem.maximize(5 * x[0] + 4 * x[1])
    problem.subject_to(x[0] + x[1] <= 1, "one", weight=0.5)
    formulation = formulate(problem)
    assert formulation.polynomial.weights[1] == Fraction(1, 2)
    assert "0.5 of 'one' carries no proof" in formulation.warnings[0]
    assert "violates 'one'" in formulation.verify().summary
    assert not formulation.verify().passed


@pytest.mark.parametrize("seed", range(40))
def test_table_weights_hold_with_mixed_signs_and_coupled_groups(seed):
    rng, problem = np.random.default_rng(seed), Problem()
    slots = [*problem.permutation("p", 3), *problem.categorical("c", list("abc"), 2)]
    tables = [Table(rng.integers(-9, 10, (3, 3)) * (rng.random((3, 3)) < share)) for share in (0.3, 1)]
    pairs = [pair for pair in itertools.permutations(slots, 2) if rng.random() < 0.4]
    problem.minimize(sum(int(rng.integers(-3, 4)) * tables[rng.integers(2)][pair] for pair in pairs))
    verification = formulate(problem).verify()
    assert verification.passed and verification.exhaustive, verification.summary


@pytest.mark.parametrize("seed", range(40))
def test_one_flip_weights_hold_when_packing_meets_covering(seed):
    rng, problem = np.random.default_rng(seed), Problem()
    x = problem.binary("x", 8)
    problem.minimize(
        rng.integers(-9, 10, 8) @ x + sum(int(rng.integers(-5, 6)) * x[i] * x[i - 1] for i in range(8))
    )
    for _ in range(3):
        row = rng.integers(1, rng.choice([2, 5]), 3) @ rng.choice(x, 3, replace=False)
        problem.subject_to([row <= int(rng.integers(1, 5)), row >= 2, row == 1][rng.choice([0, 0, 1, 2])])
    verification = formulate(problem, presolve=False).verify()
    assert verification.passed and verification.exhaustive, verification.summary


@pytest.mark.parametrize("seed", range(30))
def test_a_permutation_written_in_binaries_is_recognised_and_weighed_safely(seed):
    rng, problem = np.random.default_rng(seed), Problem()
    x = rng.permutation(problem.binary("x", 16)).reshape(4, 4)
    lines = [*x, *x.T]
    for index in rng.permutation(8):
        problem.subject_to(lines[index].sum() == 1)
    distances, step = rng.integers(-2 * (seed % 2), 20, (4, 4)), x if seed % 3 else x.T
    problem.minimize(sum(step[i - 1] @ distances @ step[i] for i in range(4)))
    formulation = formulate(problem)
    assert [group.bits.shape for group in formulation.groups] == [(4, 4)]
    assert seed % 2 or formulation.polynomial.weights[1] <= 20
    assert formulation.verify().summary.startswith("Passed exhaustively")


@pytest.mark.parametrize("seed", range(12))
def test_a_long_or_keeps_the_ground_states(seed):
    rng, problem = np.random.default_rng(seed), Problem()
    x = problem.binary("x", 8)
    pairs = [rng.choice(8, 2, replace=False) for _ in range(9)]
    some = functools.reduce(operator.or_, ((x[i] == 1) & (x[j] == int(rng.integers(2))) for i, j in pairs))
    problem.minimize(rng.integers(-2, 9, 8) @ x + (0, -7, 9, 0)[seed % 4] * some)
    problem.subject_to((some, True, True, ~(~some & (x[0] == 0)))[seed % 4])
    formulation = formulate(problem, presolve=False)
    check_ground_states(formulation, enumerated(problem))


def test_an_or_of_fifty_counts_its_operands_instead_of_expanding():
    problem = Problem()
    x = problem.binary("x", (50, 2))
    problem.subject_to(functools.reduce(operator.or_, (first & second for first, second in x)))
    assert formulate(problem).bit_count == 105
