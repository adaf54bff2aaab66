import random
from pathlib import Path

import pytest
from google.protobuf import text_format
from google.protobuf.message import DecodeError

from spinyard.errors import InputError
from spinyard.formats.problem_file.reader import parse_problem_file
from spinyard.problem.messages.problems import problem_from_message, problem_to_message
from spinyard.problem.messages.solutions import solution_from_message, solution_to_message
from spinyard.problem.solution import evaluate
from spinyard.v1 import problem_pb2
from tests.support.enumeration import solutions_at
from tests.support.sample_models import SampleModel, assert_same_problem, some_assignments

STORED = Path(__file__).parents[2] / "stored"
BIT = 'variables {name: "a" binary {}} '


def read(text):
    return problem_from_message(text_format.Parse(text, problem_pb2.Problem()))


@pytest.mark.parametrize("seed", range(15))
def test_problems_and_solutions_survive_their_messages(seed):
    problem = SampleModel(seed).finished()
    data = problem_to_message(problem).SerializeToString()
    assert_same_problem(problem, problem_from_message(problem_pb2.Problem.FromString(data)))
    for solution in solutions_at(problem, some_assignments(problem, 2)):
        assert solution_from_message(solution_to_message(solution)) == solution


def test_text_can_use_tables_and_indexed_constraints():
    problem = read(
        """variables {name: "x" binary {} shape: 2}
        tables {name: "w" shape: 2 entries {numerators: [5, 7]}}
        objectives {expression {text: "sum(w[i] * x[i] for i in range(2))"}}
        constraints {name: "off" condition {text: "x[i] == 0 for i in range(2)"} weight: "3"}"""
    )
    solution = evaluate(problem, {"x": [0, 1]})
    assert (solution.objective, [one.constraint for one in solution.violations]) == (7, ["off[1]"])
    assert [one.weight for one in problem.constraints] == [3, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format_version: 3", "upgrade"),
        ('variables {name: "a"}', r"variables\[0\].*no domain"),
        ('variables {name: "n" integer {lower: 0}}', "unbounded"),
        ('variables {name: "p" permutation {size: 4000000000}}', "limit"),
        ('variables {name: "r" real {lower: "0" upper: "nan" step: "1"}}', "finite"),
        (BIT + "objectives {}", "exactly one of text and nodes"),
        (BIT + 'objectives {expression {text: "a +\\n b"}}', r"objectives\[0\].expression, line 2, column 2"),
        (BIT + "objectives {expression {nodes {slot: 1}}}", r"nodes\[0\]: slot 1"),
        (BIT + "objectives {expression {nodes {sum {nodes: 0}}}}", "not an earlier node"),
        (BIT + "objectives {expression {nodes {terms {degrees: 2 literals: 0}}}}", "do not match"),
        (BIT + "objectives {expression {nodes {table_terms {}}}}", "table 0"),
        (BIT + 'constraints {condition {text: "a + 1"}}', r"constraints\[0\].condition.*a condition"),
        (BIT + 'constraints {condition {text: "a == 1"} cost: "-1"}', "positive"),
        ("tables {shape: 2 entries {numerators: 1}}", "do not fill"),
    ],
)
def test_a_bad_message_names_its_field(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_damaged_message_is_a_usable_problem_or_our_own_error():
    rng, original, outcomes = random.Random(3), (STORED / "problem-v1.pb").read_bytes(), set()
    for _ in range(400):
        data = bytearray(original)
        data[rng.randrange(len(data))] = rng.choice([0, 1, 2, 5, 127, rng.randrange(256)])
        try:
            problem = problem_from_message(problem_pb2.Problem.FromString(data))
        except (InputError, DecodeError) as error:
            outcomes.add(isinstance(error, InputError))
        else:
            outcomes.add(len(solutions_at(problem, some_assignments(problem, 1))) * "read")
    assert outcomes == {True, False, "read"}


def test_the_stored_file_and_message_still_mean_the_same():
    problem = problem_from_message(problem_pb2.Problem.FromString((STORED / "problem-v1.pb").read_bytes()))
    assert_same_problem(problem, parse_problem_file((STORED / "problem-v1.yaml").read_text()))
    values = {"x": [1, 0, 1], "s": -1, "z": 2, "r": 0.75, "paint": "red", "tour": ["B", "A", "C"]}
    solution = evaluate(problem, values)
    assert solution.objectives == (2 + 5 + 7 - 4 + 2 + 10, 10**25 + 3)
    assert [one.constraint for one in solution.violations] == ["needs[2]"]


def test_the_stored_file_and_message_of_version_2_still_mean_the_same():
    message = problem_pb2.Problem.FromString((STORED / "problem-v2.pb").read_bytes())
    values = {"take": {"tent": 1, "stove": 0}, "k": 1, "level": 0.3}
    for problem in (
        problem_from_message(message),
        parse_problem_file((STORED / "problem-v2.yaml").read_text()),
    ):
        solution = evaluate(problem, values)
        assert (solution.objective, solution.values["load"]) == (pytest.approx(5 + 0.7 + 3 + 4), [5, 7])
        assert [one.constraint for one in solution.violations] == ["apart"]
