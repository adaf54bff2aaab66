from fractions import Fraction

import pytest
import sympy
from sympy.abc import a, b, i, j, z

from spinyard.errors import InputError
from spinyard.problem.model import Problem
from tests.support.enumeration import every_solution

x = sympy.IndexedBase("x")


def declared():
    problem = Problem()
    problem.binary("a")
    problem.binary("b")
    problem.integer("z", -2, 2)
    problem.binary("x", 2)
    return problem


def substituted(expression, values):
    point = {a: values["a"], b: values["b"], z: values["z"], x[0]: values["x"][0], x[1]: values["x"][1]}
    return expression.doit().xreplace({symbol: sympy.Integer(value) for symbol, value in point.items()})


@pytest.mark.parametrize(
    "expression",
    [
        (z - 1) ** 3 / 3 - 10**25 * a * x[1],
        sympy.Sum((i + j + 1) * z, (j, 0, i), (i, 0, 3))
        + sympy.Sum(x[i], (i, 0, 1))
        + sympy.Product(z + i, (i, 1, 2)),
        sympy.Piecewise((z, z > 0), (5 * a, sympy.Eq(b, 1)), (7, True)) + sympy.KroneckerDelta(a, b),
    ],
    ids=["polynomial", "sums", "branches"],
)
def test_an_objective_agrees_with_sympy(expression):
    problem = declared()
    problem.minimize(expression)
    for solution in every_solution(problem)[::3]:
        assert solution.objective == substituted(expression, solution.values)


def test_a_condition_agrees_with_sympy():
    condition = ((z < 1) & sympy.Ne(a, b)) | ~((z * a >= 2) >> sympy.Xor(x[0] > 0, b > 0))
    problem = declared()
    problem.subject_to(condition)
    for solution in every_solution(problem):
        assert solution.feasible == bool(substituted(condition, solution.values))


def test_floats_levels_and_elements_by_name():
    problem = Problem()
    problem.binary("x", 2)
    problem.categorical("paint", ["red", "green"])
    problem.maximize(sympy.Poly(0.1 * sympy.Symbol("x[1]")))
    problem.subject_to(sympy.Eq(*sympy.symbols("red paint")))
    found = {(one.objective, one.values["paint"]) for one in every_solution(problem) if one.feasible}
    assert found == {(0, "red"), (Fraction(1, 10), "red")}


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (sympy.sin(z), "sin is not a polynomial"),
        (sympy.pi * z, "Pi is not a polynomial"),
        (sympy.sqrt(z), "exponent"),
        (sympy.Symbol("zz"), "did you mean 'z'"),
        (x[2], "outside"),
        (sympy.Piecewise((1, z > 0)), "last branch"),
        (sympy.Sum(z, (i, 0, 10**12)), "limit"),
        ("z + 1", "is text"),
    ],
)
def test_anything_else_is_refused(expression, message):
    with pytest.raises(InputError, match=message):
        declared().minimize(expression)
