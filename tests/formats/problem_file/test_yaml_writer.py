from fractions import Fraction

import numpy as np
import pytest
import yaml

from spinyard import builders
from spinyard.formats.problem_file.reader import parse_problem_file
from spinyard.formats.problem_file.writer import problem_to_yaml
from spinyard.problem.algebra.expressions import All, AnyOf, Within
from spinyard.problem.algebra.packed import Terms
from spinyard.problem.model import Problem
from tests.support.cases import CASE_NAMES, case_path
from tests.support.sample_models import SampleModel, assert_same_problem


def assert_round_trip(problem):
    text = problem_to_yaml(problem)
    assert_same_problem(problem, parse_problem_file(text))
    return text


@pytest.mark.parametrize("seed", range(25))
def test_random_problems_read_back_the_same(seed):
    assert_round_trip(SampleModel(seed).finished())


def test_the_cases_read_back_the_same():
    for name in CASE_NAMES:
        assert_round_trip(parse_problem_file(case_path(name).read_text()))


def test_a_small_problem_is_written_as_a_person_would():
    text = """format_version: 1
variables:
  a: binary
  r: {real: [1, 2], step: 0.25}
  paint: {categorical: [red, "no"], shape: 2}
minimize: 3*r^2 - 6*r*(1 - a) + 2*[paint[0] == "red" and paint[0] != paint[1]]
subject_to:
  - -2 <= r - a <= 2
  - small: r <= 1.5
"""
    assert problem_to_yaml(parse_problem_file(text)) == text


def test_odd_names_survive():
    names = [
        "yes",
        "x[0]",
        "x",
        "for",
        "sum",
        "- a",
        "'",
        '"',
        " ",
        "a  + b",
        "\t\x00\u2028😀",
        "<<",
        "1",
        "k" * 2000,
    ]
    problem = Problem("a: b")
    problem.minimize(sum(weight * problem.binary(name) for weight, name in enumerate(names, 1)))
    problem.subject_to(problem.categorical("c", names) == np.array(names, dtype=object), "#")
    assert list(yaml.safe_load(assert_round_trip(problem))["variables"]) == [*names, "c"]


def test_nodes_that_only_a_message_can_state_survive():
    problem = Problem()
    level, z = problem.categorical("c", ["u", "v", "w"]), problem.integer("z", 0, 3)
    for condition in All(()), AnyOf(()), Within(z, None, None), Within(z, 2, 1), Within(level, 1, None):
        problem.subject_to(condition)
        problem.subject_to(~condition)
    assert_round_trip(problem)
    assert_round_trip(Problem())


def test_many_packed_terms_become_tables():
    rng = np.random.default_rng(0)
    mixed = Problem()
    mixed.binary("w")
    mixed.real("terms", 1, 2, "1/3", (2, 3))
    mixed.categorical("i1", ["u", "v"], 4)
    weights = [Fraction(int(one), 7) for one in rng.integers(-9, 9, 1500)]
    mixed.minimize(Terms.of_rows(rng.integers(22, size=(1500, 2)), [10**30, *weights[1:]]))
    clauses = rng.integers(1, 50, (800, 3)) * rng.choice([-1, 1], (800, 3))
    square = rng.integers(9, size=(20, 20))
    for problem in (
        mixed,
        builders.maxsat(clauses, hard=[[1], []]),
        builders.quadratic_assignment(square, square / 4),
    ):
        assert " for " in assert_round_trip(problem)
