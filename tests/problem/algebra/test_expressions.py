from fractions import Fraction

import numpy as np
import pytest

from spinyard.errors import InputError, LimitError
from spinyard.problem.algebra.packed import Table, TableTerms, Terms
from spinyard.problem.algebra.sums import total
from spinyard.problem.model import Problem
from spinyard.problem.solution import Violation, evaluate
from tests.support.enumeration import every_solution
from tests.support.sample_models import SampleModel, assert_means


@pytest.mark.parametrize("seed", range(40))
def test_evaluation_agrees_with_plain_arithmetic(seed):
    model = SampleModel(seed)
    assert_means(model.problem, *model.number(3))
    assert_means(model.problem, *model.condition(3))


def test_decimals_are_exact():
    problem = Problem()
    a, b = problem.binary("a"), problem.binary("b")
    problem.subject_to(0.1 * a + 0.2 * b <= 0.3, "closed")
    problem.subject_to(0.1 * a + 0.2 * b < 0.3, "strict")
    assert [one.constraint for one in evaluate(problem, {"a": 1, "b": 1}).violations] == ["strict"]


@pytest.mark.parametrize(("sense", "objective"), [("minimize", 12), ("maximize", -2)])
def test_a_failed_soft_constraint_worsens_the_objective_and_stays_feasible(sense, objective):
    problem = Problem()
    z = problem.integer("z", 0, 5)
    getattr(problem, sense)(z)
    problem.subject_to(z <= 2, "small", cost=7)
    solution = evaluate(problem, {"z": 5})
    assert (solution.objective, solution.feasible) == (objective, True)
    assert solution.soft_violations == (Violation("small", 3),)


def test_the_builtin_sum_stays_flat_however_long():
    problem = Problem()
    x = problem.binary("x", 5000)
    expression = sum(index * one for index, one in enumerate(x))
    assert expression.depth <= 3
    assert_means(problem, expression, lambda v: sum(i * one for i, one in enumerate(v["x"])), count=2)


def test_total_packs_products_and_lookups():
    problem = Problem()
    x, tour = problem.binary("x", 10), problem.permutation("tour", 3)
    table = Table(np.arange(9).reshape(3, 3))
    packed = total([*(x[i] * (1 - x[i - 1]) for i in range(10)), *table[tour, np.roll(tour, -1)]])
    assert [type(node) for node in packed.operands] == [Terms, TableTerms]

    def meaning(v):
        bits, cities = v["x"], v["tour"]
        return sum(bits[i] * (1 - bits[i - 1]) for i in range(10)) + 4 * sum(cities)

    assert_means(problem, packed, meaning)


def test_arrays_work_with_numpy():
    problem = Problem()
    x, a = problem.integer("x", -2, 3, (3, 3)), problem.binary("a")
    w = np.array([0.1, 2, -3], dtype=np.float32)
    exactly = np.array([Fraction(1, 10), 2, -3])
    expression = w @ x @ w + (x * a).sum() + np.sum(x.T[0] ** 2) + np.dot(x[1], exactly) + total(a * w - x[2])

    def meaning(v):
        m = np.array(v["x"], dtype=object)
        parts = exactly @ m @ exactly, m.sum() * v["a"], sum(m.T[0] ** 2), m[1] @ exactly
        return sum(parts) + sum(v["a"] * exactly - m[2])

    assert_means(problem, expression, meaning)


def test_a_matrix_times_variables_agrees_with_numpy():
    problem = Problem()
    z, r = problem.integer("z", -2, 3, 3), problem.real("r", 0, 1, 0.5, 3)
    matrix = np.array([[1, 0, -2], [0, 0, 0], [4, 5, 6]])

    def quadratic(z, r):
        return z @ matrix @ z + 7 * (matrix @ z)[0] + (matrix[:2] @ r)[0] + (z @ matrix[:, 1:].tolist())[0]

    assert_means(
        problem, quadratic(z, r), lambda v: quadratic(*(np.array(v[name], dtype=object) for name in "zr"))
    )


def test_comparing_arrays_gives_a_constraint_for_each_element():
    problem = Problem()
    x, a = problem.binary("x", (2, 2)), problem.binary("a")
    problem.subject_to(np.vstack([x[0], x[1]]).sum(axis=1) == 1, "row")
    problem.subject_to(np.ones(2) >= x.sum(axis=0))
    problem.subject_to(a >= x, "open")
    problem.subject_to((x[0].between(0, [1, 0])[i] for i in range(2)), "fixed")
    names = [one.name for one in problem.constraints]
    assert names[:6] == ["row[0]", "row[1]", "constraint 3", "constraint 4", "open[0,0]", "open[0,1]"]
    assert [one.values for one in every_solution(problem) if one.feasible] == [
        {"x": [[1, 0], [0, 1]], "a": 1}
    ]


@pytest.mark.parametrize(
    "use",
    [
        lambda x, c: x[0],
        lambda x, c: x.sum(),
        lambda x, c: (np.eye(10) @ x)[0],
        lambda x, c: Table([1, 2])[c],
    ],
)
def test_variables_of_another_problem_are_refused(use):
    first, second = Problem(), Problem()
    handles = [(one.binary("x", 10), one.categorical("c", ["u", "v"])) for one in (first, second)]
    first.minimize(use(*handles[0]))
    with pytest.raises(InputError, match="belongs to another problem"):
        first.minimize(use(*handles[1]))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda p: 0 <= p["z"] <= 2, "between"),
        (lambda p: 1 / (0 * p["z"]), "by zero"),
        (lambda p: p["z"] ** -1, "exponent"),
        (lambda p: p["z"] * float("nan"), "finite"),
        (lambda p: p["c"] + 1, "categorical"),
        (lambda p: p["c"] == "gren", "did you mean 'green'"),
        (lambda p: Table([1, 2, 3])[p["c"]], "3 entries"),
        (lambda p: p.subject_to(p["z"] + 1), "expected a condition"),
        (lambda p: p.subject_to(p["z"] == 1, weight=1, cost=1), "not both"),
        (lambda p: p.binary("n", 2.5), "whole number"),
        (lambda p: p.categorical("d", 3), "a list"),
        (lambda p: p.binary("z"), "declared twice"),
        (lambda p: p.integer("n", 3, 2), "empty"),
        (lambda p: p.integer("n", 0, float("inf")), "unbounded"),
        (lambda p: p.real("r", 0, 1, 0), "positive"),
        (lambda p: p.categorical("d", ["u", "u"]), "2 times"),
        (lambda p: evaluate(p, {"z": 9, "c": "red"}), "not one of its values"),
        (lambda p: evaluate(p, {"z": 1}), "no value for variable 'c'"),
    ],
)
def test_mistakes_are_named(mistake, message):
    problem = Problem()
    problem.integer("z", 0, 3)
    problem.categorical("c", ["red", "green"])
    with pytest.raises(InputError, match=message):
        mistake(problem)


@pytest.mark.parametrize("grow", [lambda e: e * e, lambda e: (e + 1) ** 2, lambda e: e + e, lambda e: e <= 1])
def test_a_runaway_expression_is_refused(grow):
    expression = Problem().integer("z", 0, 3)
    with pytest.raises(LimitError):
        for _ in range(200):
            expression = grow(expression)
