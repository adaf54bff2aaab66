"""Whatever is accepted can be stored and opened again, however near the limit on digits."""

from fractions import Fraction

import pytest

from spinyard.errors import InputError, LimitError
from spinyard.formats.problem_file.reader import parse_problem_file
from spinyard.formats.problem_file.writer import problem_to_yaml
from spinyard.formulation.formulation import Formulation, formulate
from spinyard.problem.algebra.packed import Terms
from spinyard.problem.messages.problems import problem_from_message, problem_to_message
from spinyard.problem.messages.solutions import solution_from_message, solution_to_message
from spinyard.problem.model import Problem
from spinyard.problem.numbers import format_number, parse_computed
from spinyard.problem.solution import evaluate
from tests.support.sample_models import assert_same_problem

VARIABLES = "variables: {a: binary, b: binary, z: {integer: [-3, 9]}, w: {integer: [0, 1e18], shape: 9}}\n"


@pytest.mark.parametrize(
    "text",
    [
        VARIABLES + "minimize: -9e999*a",
        VARIABLES + "minimize: 1e-999*a + b",
        VARIABLES
        + "subject_to: [{condition: z <= 2, weight: 9e999}, {condition: z >= -9e999, cost: 1e-999}]",
        VARIABLES + "minimize: sum(w)^50",
        "variables: {r: {real: [1e-500, 1e400], step: 1e399}}\nminimize: r",
    ],
)
def test_a_problem_at_the_limit_comes_back(text):
    problem = parse_problem_file(text)
    assert_same_problem(problem, problem_from_message(problem_to_message(problem)))
    assert_same_problem(problem, parse_problem_file(problem_to_yaml(problem)))


@pytest.mark.parametrize(
    "text",
    [
        VARIABLES + "minimize: 1e1000*a",
        VARIABLES + "minimize: 1e-1000*a",
        VARIABLES + "subject_to: [{condition: z <= 2, weight: 1e1000}]",
        VARIABLES + "subject_to: [1e-600*a + z < 1e900]",
        VARIABLES + "minimize: (a/7^100 + b/3^100 + z/11^80)^9",
        VARIABLES + "minimize: sum(w)^60",
        "variables: {r: {real: [1e-999, 1e10], step: 1e9}}",
    ],
)
def test_a_problem_past_the_limit_is_refused_when_first_read(text):
    with pytest.raises(LimitError, match="digits; the limit is 1,000"):
        parse_problem_file(text)


def test_powers_of_packed_terms_count_their_variables_ranges():
    problem = Problem()
    problem.integer("z", 0, 9)
    with pytest.raises(LimitError, match="954,243 digits"):
        problem.minimize((Terms.of_lists([[0]], [1]) ** 1000) ** 1000)


def test_python_integers_too_long_to_print_are_refused():
    problem, huge = Problem(), 10**5000
    z = problem.integer("z", 0, 9)
    for attempt in (
        lambda: problem.integer("w", 0, huge),
        lambda: z.between(0, huge),
        lambda: problem.subject_to(z < 3, cost=huge),
        lambda: format_number(huge),
    ):
        with pytest.raises(LimitError):
            attempt()


def test_squared_weights_and_objective_values_come_back():
    text = "minimize: 1e990*a\nsubject_to: [1e990*a + (1e990 + 1)*b + z == 1e990 + 1]"
    formulation = formulate(parse_problem_file(VARIABLES + text))
    assert formulation.qubo.offset > 10**2900
    stored = Formulation.from_message(formulation.to_message())
    assert stored.qubo.offset == formulation.qubo.offset
    assert stored.qubo.couplings.tolist() == formulation.qubo.couplings.tolist()
    problem = parse_problem_file(VARIABLES + "minimize: 1e999*a + 1e-999*b")
    solution = evaluate(problem, {"a": 1, "b": 1, "z": 0, "w": [0] * 9})
    assert solution_from_message(solution_to_message(solution)).objective == 10**999 + Fraction(1, 10**999)


@pytest.mark.parametrize(
    "number",
    [Fraction(-(10**3999) - 1, 2**3300), Fraction(1, 10**3000), 1 - 10**4000],
    ids=["long", "small", "whole"],
)
def test_any_number_that_is_written_reads_back(number):
    assert parse_computed(format_number(number)) == number


@pytest.mark.parametrize("name", [5, "\ud800"])
def test_a_name_that_no_message_could_hold_is_refused(name):
    problem = Problem()
    a = problem.binary("a")
    for attempt in (
        lambda: Problem(name),
        lambda: problem.binary(name),
        lambda: problem.subject_to(a == 1, name),
        lambda: problem.categorical("c", ["\udc80"]),
    ):
        with pytest.raises(InputError, match=r"a name is text|not valid Unicode"):
            attempt()
