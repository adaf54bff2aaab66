import json
import random
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from spinyard.errors import InputError, LimitError
from spinyard.formats.problem_file.reader import declare_variables, parse_problem_file
from spinyard.problem.algebra.packed import TableTerms
from spinyard.problem.model import Problem
from spinyard.problem.solution import Samples, Scores, evaluate
from tests.support.cases import CASE_NAMES, case_optimum, case_path
from tests.support.enumeration import every_assignment, every_solution

STORED = (Path(__file__).parents[2] / "stored" / "problem-v1.yaml").read_text()
HEAD = "variables: {a: binary, b: binary, x: {binary: 2}}\n"


@pytest.mark.parametrize("name", CASE_NAMES)
def test_every_case_has_its_optimum(name):
    problem = parse_problem_file(case_path(name).read_text())
    [best] = Scores(problem, Samples.of(every_assignment(problem))).best(1)
    assert (best.objective if best.feasible else None) == case_optimum(name)


def test_scalars_stay_text():
    problem = parse_problem_file(
        """
        variables:
          no: {categorical: [yes, off, 010, 1.10, null, 2001-01-01]}
          n: {integer: [010, 010]}
        minimize: 0.1234567890123456789012345
        """
    )
    assert problem.variable("no").levels == ("yes", "off", "010", "1.10", "null", "2001-01-01")
    assert evaluate(problem, {"no": "010", "n": 10}).objective == Fraction(1234567890123456789012345, 10**25)


def test_json_and_mappings_read_as_yaml_does():
    content = {
        "data": {"w": [0.1, 2]},
        "variables": {"😀": "spin", "x": {"binary": None, "shape": [2]}, "c": {"categorical": 2}},
        "maximize": "`😀` * w[c] + sum(x)",
        "subject_to": [{"condition": "x[0] == 1", "cost": 0.5}, {"named": "c != 1"}],
    }
    for text in json.dumps(content, indent="\t"), "\ufeff" + json.dumps(content, separators=(",", ":")):
        solution = evaluate(parse_problem_file(text), {"😀": -1, "x": [0, 1], "c": "0"})
        assert (solution.objective, solution.feasible) == (Fraction(2, 5), True)


def test_a_tour_is_one_packed_node():
    distances = np.random.default_rng(0).integers(100, size=(50, 50))
    problem = parse_problem_file(
        f"""
        variables:
          tour: {{permutation: len(d)}}
        minimize: sum(d[tour[i], tour[(i + 1) % 50]] for i in range(50))
        data:
          d: {distances.tolist()}
        """
    )
    assert isinstance(problem.objective.expression, TableTerms)
    assert evaluate(problem, {"tour": range(50)}).objective == sum(distances[i - 1, i] for i in range(50))


def test_indexed_constraints_have_their_own_names_and_prices():
    problem = parse_problem_file(
        """
        data: {price: [5, 7]}
        variables:
          x: {binary: [2, 2]}
        subject_to:
          - row: sum(x[i, j] for j in range(2)) == 1 for i in range(2)
          - x[i, j] == x[j, i] for i in range(2) for j in range(i)
          - name: diagonal
            condition: x[i, i] == 0 for i in range(2)
            cost: price[i]
        """
    )
    assert [(one.name, one.cost) for one in problem.constraints] == [
        *(("row[0]", None), ("row[1]", None), ("constraint 2[1,0]", None)),
        *(("diagonal[0]", 5), ("diagonal[1]", 7)),
    ]
    assert sorted(one.objective for one in every_solution(problem) if one.feasible) == [0, 12]


@pytest.mark.parametrize(
    "rest", ["", "subject_to:", "subject_to: []", "subject_to: {}", "subject_to: null\n---"]
)
def test_constraints_and_the_objective_may_be_absent(rest):
    problem = parse_problem_file(HEAD + rest)
    assert (problem.slot_count, problem.objectives, problem.constraints) == (4, [], [])


def test_keys_and_kinds_take_any_letter_case_and_names_keep_theirs():
    problem = parse_problem_file("Variables: {a: SPIN, A: {Integer: [0, 5]}}\nMAXIMIZE: A - a")
    assert evaluate(problem, {"a": -1, "A": 5}).objective == 6


def test_an_alias_repeats_a_declaration():
    problem = parse_problem_file("variables: {m: &digit {integer: [0, 9]}, n: *digit}")
    assert problem.variable("n").upper == 9


def test_variables_can_be_declared_from_python_values():
    problem = Problem()
    declare_variables(problem, {"n": {"integer": (-1, np.int64(4))}, "r": {"real": [0, 1], "step": 0.1}})
    assert [(one.lower, one.upper) for one in problem.variables] == [(-1, 4), (0, 10)]
    with pytest.raises(InputError, match=r"variables\.m: .*unbounded"):
        declare_variables(problem, {"m": {"integer": [0, float("inf")]}})


@pytest.mark.parametrize(
    "text",
    [
        "minimize: a + oops",
        "minimize:   a +\n     b\n\n   + oops  # comment",
        "minimize: >-  # comment\n  a +\n\n  b + oops",
        "minimize: |\r\n  a +\r\n    b + oops",
        'minimize: "\\t[\\"u\\" == \\"\\u00e9\\"] + \\\n  oops"',
        "minimize: '[''é'' == ''u''] + oops'",
        "minimize: &goal a + oops",
        "subject_to: [a <= 1, {condition: b <= 1, cost: 2*oops}]",
    ],
)
def test_an_error_in_an_expression_is_placed_in_the_file(text):
    lines = (HEAD + text).split("oops")[0].split("\n")
    with pytest.raises(InputError, match="unknown variable 'oops'") as caught:
        parse_problem_file(HEAD + text)
    assert caught.value.place == f"line {len(lines)}, column {len(lines[-1]) + 1}"


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (HEAD + "minimize: [a == 1]", 2, "must be put in quotes"),
        (HEAD + "minimize: [a == 1] + b", 2, "must be put in quotes"),
        (HEAD + "minimize: [x[0] == 1] + b", 2, "must be put in quotes"),
        (HEAD + "minimize: - 2*a", 2, "must be put in quotes"),
        (HEAD + "minimize: `a` + b", 2, "must be put in quotes"),
        (HEAD + "minimize:\n  - 2*a", 3, "must be put in quotes"),
        (HEAD + "subject_to:\n  - - 2*a <= 1", 3, "must be put in quotes"),
        (HEAD + "subject_to:\n  - [a == 1] + b <= 1", 3, "must be put in quotes"),
        (HEAD + "subject_to:\n  - [a == 1] + b <= 1\n  - a <= 1", 3, "must be put in quotes"),
        (HEAD + "subject_to: [x[0] <= 1]", 2, "must be put in quotes"),
        (HEAD + "subject_to: [a == 1] <= b", 2, "must be put in quotes"),
        (HEAD + "subject_to:\n\t- a <= 1", 3, "not tabs"),
        (HEAD + "subject_to:\n  - a + b", 3, "expected a condition"),
        (HEAD + "subject_to:\n  -\n  - a <= 1", 3, "the end of the expression"),
        (HEAD + "subject_to:\n  u: a <= 1\n  u: b <= 1", 4, "duplicate key 'u'"),
        (HEAD + "subject_to:\n  - {condition: a <= 1, wieght: 2}", 3, "did you mean 'weight'"),
        (HEAD + "subject_to:\n  - {condition: a <= 1, cost: 0}", 3, "positive"),
        (HEAD + "subject_to:\n  condition: a <= 1\n  cost: 2", 3, "goes in a list"),
        (HEAD + "subject_to:\n  -a <= 1\n  -b <= 1", 3, "a dash and a space"),
        (HEAD + "subject_to:\n  - a <= 1\n    - b <= 1", 4, "line its dash up"),
        (HEAD + "name:\xa0pasted\nminimize: a", 3, "no-break space"),
        ("```yaml\n" + HEAD + "```", 1, "Markdown fence"),
        (HEAD + "minimize: a\nMinimize: b", 3, "duplicate key"),
        (HEAD + "minimise: a", 2, "did you mean 'minimize'"),
        (HEAD + "minimize: a\nmaximize: b", 3, "both given"),
        (HEAD + "objectives: [a]", 2, "minimize or maximize"),
        (HEAD + "minimize: !!python/object/apply:os.getcwd []", 2, "tags"),
        (HEAD + "minimize: a\x00", 2, "character"),
        (HEAD + "minimize: &self [*self]", 2, "alias"),
        (HEAD + "---\nminimize: a", 3, "second YAML document"),
        (HEAD + "data:\n  d: [[1, 2],\n      3]", 3, "expected a number"),
        (HEAD + "data:\n  d: [1, 2,\n      .nan]", 4, "finite number"),
        (HEAD + "data: {a: 1}", 1, "both data and a variable"),
        ("minimize: 1", 1, "'variables' is missing"),
        ("variables: [a, b]", 1, "expected a map"),
        ("variables:\n  a: binray", 2, "did you mean 'binary'"),
        ("variables:\n  a: integer", 2, "unbounded"),
        ("variables:\n  a: {integer: [0, .inf]}", 2, "unbounded"),
        ("variables:\n  a: {integer: [0, .nan]}", 2, "finite"),
        ("variables:\n  a: {integer: [3, 2]}", 2, "from 3 to 2 is empty"),
        ("variables:\n  a: {integer: [0, 2.5]}", 2, "whole numbers"),
        ("variables:\n  a: {real: [0, 1], step: 0}", 2, "must be positive"),
        ("variables:\n  a: {binary: [0, 1]}", 2, "size of an array"),
        ("variables:\n  a: {permutation: 3, shape: 2}", 2, "takes no shape"),
        ("variables:\n  a: {categorical: []}", 2, "at least one level"),
    ],
)
def test_a_mistake_names_its_line_and_cause(text, line, message):
    with pytest.raises(InputError) as caught:
        parse_problem_file(text)
    assert caught.value.place.startswith(f"line {line}, column ")
    assert message in caught.value.cause


def test_a_newer_format_is_refused_before_its_keys_are():
    with pytest.raises(InputError, match="upgrade"):
        parse_problem_file("format_version: 3\nnovelty: 1")


RUNAWAYS = {
    "aliases": "data:\n  t0: &t0 [1, 1]\n"
    + "".join(f"  t{n + 1}: &t{n + 1} [*t{n}, *t{n}, *t{n}]\n" for n in range(40)),
    "nesting": "data: " + "[" * 100_000,
    "array": "variables: {x: {binary: [100000, 100000]}}",
    "permutation": "variables: {p: {permutation: 1e12}}",
    "levels": "variables: {c: {categorical: 4000000}}",
    "constraints": HEAD + "subject_to:\n- a <= i for i in range(5000000)",
    "constant constraints": HEAD + "subject_to:\n- a <= 1 for i in range(2000000)",
}


@pytest.mark.parametrize("name", RUNAWAYS)
def test_a_file_past_a_limit_is_refused(name):
    with pytest.raises(LimitError):
        parse_problem_file(RUNAWAYS[name])


def test_a_damaged_file_is_a_problem_or_our_own_error():
    rng, outcomes = random.Random(7), set()
    pieces = [*"[]{}:,-\"'`#&*!|>?\n\t\\0 ", "- ", ": ", "[]", "{}", "\n  ", "null", "\u2028", "\r", "-1", ""]
    for _ in range(700):
        text = STORED
        for _ in range(rng.randint(1, 2)):
            start = rng.randrange(len(text))
            text = (
                text[:start] + rng.choice(pieces) + text[start + rng.choice([0, 1, 1, 6, 30, 999]) :] + "\n"
            )
        try:
            outcomes.add(type(parse_problem_file(text)))
        except InputError as error:
            outcomes.add(error.place[:5] or "line ")
    assert outcomes == {Problem, "line "}
