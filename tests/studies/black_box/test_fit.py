import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import spinyard
from spinyard import BlackBox, FitError, InputError, LimitError
from spinyard.problem.solution import Samples, Scores
from spinyard.studies.black_box.box import DEFAULT_CHECKS
from spinyard.studies.black_box.points import values_at
from tests.support.enumeration import every_assignment


class Counted:
    def __init__(self, function):
        self.function, self.calls = function, []

    def __call__(self, values):
        self.calls.append(str(values))
        return self.function(values)


def quadratic(matrix, constant=0):
    return lambda values: np.array(values["x"]) @ matrix @ values["x"] + constant


def errors(problem, function):
    assignments = every_assignment(problem)
    fitted = Scores(problem, Samples.of(assignments)).objectives[0].tolist()
    return [
        value - function(values_at(problem, row))
        for value, row in zip(fitted, assignments.tolist(), strict=True)
    ]


@pytest.mark.parametrize("n", [1, 2, 5, 10])
def test_a_quadratic_of_bits_is_recovered_exactly_in_one_evaluation_a_term(n):
    function = Counted(quadratic(np.random.default_rng(n).integers(-50, 50, (n, n)), 7))
    problem = spinyard.fit(function, {"x": {"binary": n}})
    terms = 1 + n + n * (n - 1) // 2
    assert len(function.calls) == len(set(function.calls)) == min(terms + DEFAULT_CHECKS, 2**n)
    assert not any(errors(problem, function.function))
    function.calls.clear()
    spinyard.fit(function, {"x": {"binary": n}}, checks=0)
    assert len(function.calls) == terms


@pytest.mark.parametrize("seed", range(5))
def test_one_cubic_term_is_reported_at_degree_two_and_recovered_at_three(seed):
    i, j, k = np.random.default_rng(seed).choice(12, 3, replace=False)
    function = Counted(lambda v: 10**15 * sum(v["x"]) + v["x"][i] * v["x"][j] * (1 - v["x"][k]))
    with pytest.raises(FitError, match="degree 2 does not fit") as caught:
        spinyard.fit(function, {"x": {"binary": 12}}, seed=seed)
    assert isinstance(caught.value.problem, spinyard.Problem)
    problem = caught.value.box.fit(function, 3)
    assert len(function.calls) == len(set(function.calls))
    assert seed or not any(errors(problem, function.function))


def test_every_kind_of_variable_is_recovered():
    variables = {
        "s": "spin",
        "z": {"integer": [-3, 2]},
        "r": {"real": [0.5, 1.5], "step": 0.25},
        "paint": {"categorical": ["red", "green", "blue"], "shape": 2},
        "fixed": {"integer": [4, 4]},
    }

    def function(v):
        assert type(v["r"]) is float
        same, blue = v["paint"][0] == v["paint"][1], v["paint"][1] == "blue"
        return (
            v["z"] ** 2 * v["s"] - Fraction(v["r"]) ** 3 / 3 + 5 * same * v["s"] + blue * v["z"] * v["fixed"]
        )

    problem = spinyard.fit(function, variables, degree=3, maximize=True)
    assert problem.objective.maximize and not any(errors(problem, function))
    with pytest.raises(FitError):
        spinyard.fit(function, variables)


def test_a_tour_is_recovered_from_permutations_alone():
    distances = np.random.default_rng(0).integers(1, 99, (6, 6))

    def length(v):
        assert sorted(v["tour"]) == list(range(6))
        return distances[v["tour"], np.roll(v["tour"], -1)].sum() + v["b"] * v["tour"][5]

    function, variables = Counted(length), {"tour": {"permutation": 6}, "b": "binary"}
    assert not any(errors(spinyard.fit(function, variables), length))
    # On S6 the functions of degree 1 have dimension 1 + 5², and degree 2 adds 9² + 10².
    assert len(function.calls) == (26 + 181) + 26 + DEFAULT_CHECKS
    with pytest.raises(FitError, match="does not fit"):
        spinyard.fit(length, variables, degree=1)


@pytest.mark.parametrize(("kind", "constant"), [(np.float64, 0.3), (np.float64, 1e6), (np.float32, 0.3)])
def test_floats_give_back_the_decimals_that_were_meant(kind, constant):
    hundredths = np.random.default_rng(1).integers(-500, 500, (8, 8)) * (np.arange(64).reshape(8, 8) % 3 > 0)
    problem = spinyard.fit(lambda v: kind(quadratic(hundredths / 100, constant)(v)), {"x": {"binary": 8}})
    assert not any(
        errors(problem, lambda v: Fraction(int(quadratic(hundredths)(v)), 100) + Fraction(str(constant)))
    )


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_irrational_coefficients_fit_at_any_scale_and_a_small_cubic_term_does_not(scale):
    function = quadratic(np.random.default_rng(2).normal(size=(7, 7)) * scale)
    problem = spinyard.fit(function, {"x": {"binary": 7}})
    assert max(map(abs, errors(problem, function))) < 1e-9 * scale
    with pytest.raises(FitError):
        spinyard.fit(lambda v: function(v) + 1e-5 * scale * math.prod(v["x"][:3]), {"x": {"binary": 7}})


def test_a_wide_integer_range_keeps_its_small_coefficients():
    problem = spinyard.fit(lambda v: 0.5 + 0.25 * v["z"] + v["z"] ** 2, {"z": {"integer": [-(10**5), 10**5]}})
    assert spinyard.evaluate(problem, {"z": 1}).objective == Fraction(7, 4)


def test_noise_fits_within_a_tolerance():
    noise = np.random.default_rng(0)
    box = BlackBox({"x": {"binary": 6}})
    with pytest.raises(FitError):
        box.fit(lambda v: sum(v["x"]) + noise.uniform(-0.01, 0.01))
    assert max(map(abs, errors(box.fit(tolerance=0.03), lambda v: sum(v["x"])))) < 0.05


@pytest.mark.parametrize("failure", [lambda: 1 / 0, lambda: math.nan, lambda: None, lambda: "high"])
def test_a_failure_loses_no_evaluation(failure, tmp_path):
    count, log = itertools.count(), tmp_path / "log.csv"
    function = Counted(lambda v: failure() if next(count) == 9 else sum(v["x"]) ** 2)
    with pytest.raises(FitError, match="keeps the 9 values") as caught:
        spinyard.fit(function, {"x": {"binary": 5}}, log=log)
    assert [one.objective is None for one in caught.value.box.evaluations] == [False] * 9 + [True]
    problem = spinyard.fit(function, {"x": {"binary": 5}}, log=log)
    assert len(function.calls) == 2**5 + 1 and not any(errors(problem, lambda v: sum(v["x"]) ** 2))


def test_evaluations_at_any_points_are_fitted_once_they_are_enough():
    function = quadratic(np.random.default_rng(3).integers(-9, 9, (6, 6)), 0.5)
    box = BlackBox({"x": {"integer": [0, 9], "shape": 6}})
    rows = np.random.default_rng(0).integers(0, 10, (40, 6))
    for x in rows[:20]:
        box.tell({"x": x}, function({"x": x}))
    with pytest.raises(FitError, match="28 terms need at least 8 more"):
        box.fit()
    with pytest.warns(UserWarning, match="do not determine"):
        box.fit(approximate=True)
    for x in rows[20:]:
        box.tell({"x": x}, function({"x": x}))
    assert spinyard.evaluate(box.fit(), {"x": [9] * 6}).objective == function({"x": [9] * 6})
    box.tell({"x": rows[0]}, 12345)
    with pytest.raises(FitError, match="does not fit"):
        box.fit()


@pytest.mark.parametrize(
    ("variables", "keywords", "error", "message"),
    [
        ({"x": {"binary": 5000}}, {}, LimitError, "terms"),
        ({"p": {"permutation": 12}}, {}, LimitError, "with a permutation"),
        ({"x": "boolean"}, {}, InputError, "variables"),
        ({}, {}, InputError, "variable"),
        ({"x": "binary"}, {"degree": -1}, InputError, "degree"),
        ({"x": "binary"}, {"tolerance": math.nan}, InputError, "tolerance"),
        ({"x": "binary"}, {"log": "/no/such/folder/log.csv"}, InputError, "cannot write"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(variables, keywords, error, message):
    function = Counted(sum)
    with pytest.raises(error, match=message):
        spinyard.fit(function, variables, **keywords)
    assert not function.calls
