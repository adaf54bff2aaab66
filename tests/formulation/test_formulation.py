"""The public face of a formulation: options, guards, explanations, tuning and storage."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from spinyard.errors import InputError, LimitError
from spinyard.formats.problem_file.reader import parse_problem_file
from spinyard.formats.reading import read
from spinyard.formulation.formulation import Formulation, formulate
from spinyard.problem.algebra.packed import Table
from spinyard.problem.messages.numbers import read_numbers, write_numbers
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Rationals
from spinyard.v1 import formulation_pb2, number_pb2
from tests.support.cases import case_path
from tests.support.enumeration import enumerated
from tests.support.ground_states import polynomial_at

STORED = Path(__file__).parent.parent / "stored" / "formulation-v1.binpb"
MIXED = """
variables:
  z: {integer: [0, 4]}
  paint: {categorical: [red, green, blue]}
  s: spin
minimize: z*s*[paint == "red"] - z + 0.5*[paint == "blue"]
subject_to:
  small: z + s <= 3
"""


def tour(size):
    points = np.random.default_rng(0).integers(0, 100, (size, 2))
    problem, table = Problem(), Table(np.abs(points[:, None] - points).sum(axis=2))
    order = problem.permutation("tour", size)
    problem.minimize(sum(table[order[i - 1], order[i]] for i in range(size)))
    return problem


def test_encodings_are_chosen_by_variable():
    formulation = formulate(parse_problem_file(MIXED), encodings={"z": "one-hot", "paint": "domain-wall"})
    assert formulation.labels[:8] == ["z=0", "z=1", "z=2", "z=3", "z=4", "paint>=green", "paint>=blue", "s"]
    assert len(formulation.labels) == len(formulation.to_bqm())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": "save"}, "did you mean 'safe'"),
        ({"reducton": "local"}, "did you mean 'reduction'"),
        ({"encodings": {"pant": "one-hot"}}, "did you mean 'paint'"),
        ({"encodings": {"paint": "binary"}}, "'paint' is categorical, which has no binary encoding"),
        ({"tuning_seconds": 0}, "must be positive"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        formulate(parse_problem_file(MIXED), **options)


def test_decoding_flags_bits_that_spell_no_value_and_refuses_what_is_no_bit():
    formulation = formulate(tour(3))
    solution = formulation.decode([1, 0, 0, 1, 0, 0, 0, 0, 0])
    assert not solution.feasible and sorted(solution.values["tour"]) == [0, 1, 2]
    with pytest.raises(InputError, match="no value for variable 1"):
        formulation.decode({0: 1})
    with pytest.raises(InputError, match="expected a bit"):
        formulation.decode([-1] * 9)


@pytest.mark.parametrize(
    ("text", "options", "place"),
    [
        (
            "variables: {x: {binary: 200}}\nminimize: sum(x[i] for i in range(200))^9",
            {},
            r"objective, term .*x\[0\]",
        ),
        ("variables: {s: {spin: 60}}\nminimize: " + "*".join(f"s[{i}]" for i in range(60)), {}, "objective"),
        ("variables: {x: {binary: 20000}}\nsubject_to: {half: sum(x) == 9}", {}, "'half'"),
        ("variables: {p: {permutation: 1000}}", {}, "encoding of 'p'"),
        ("variables: {n: {integer: [0, 1e12]}}\nminimize: n", {"integer_encoding": "unary"}, "variable 'n'"),
    ],
)
def test_what_would_expand_too_far_is_refused_by_name(text, options, place):
    with pytest.raises(LimitError, match=f"{place}.* the limit is"):
        formulate(parse_problem_file(text), **options)


def test_a_long_product_is_one_term():
    problem = parse_problem_file("variables: {x: {binary: 20000}}\nminimize: -3*prod(x)")
    qubo = formulate(problem).qubo
    assert (qubo.variable_count, len(qubo.couplings), qubo.linear.at(20000)) == (20001, 20000, 3 * 19999)


def test_a_long_clause_that_would_couple_too_many_bits_is_refused():
    formulation = formulate(parse_problem_file("variables: {x: {binary: 20000}}\nsubject_to: [any(x)]"))
    with pytest.raises(LimitError, match="products of 20000 bits"):
        formulation.to_bqm()


@pytest.mark.parametrize("encodings", [{}, {"u": "domain-wall"}, {"u": "domain-wall", "v": "domain-wall"}])
def test_one_comparison_repeated_over_other_variables_keeps_its_meaning(encodings):
    problem = Problem()
    u, v, w = (problem.integer(name, lower, lower + 2) for name, lower in (("u", 0), ("v", 0), ("w", 1)))
    problem.binary("unused")
    pairs = itertools.permutations((u, v, w), 2)
    problem.minimize(sum(3**at * (one < other) + 2**at * (one == 2) for at, (one, other) in enumerate(pairs)))
    formulation = formulate(problem, integer_encoding="one-hot", encodings=encodings)
    truth = enumerated(problem)
    bits = np.array([formulation.encode(row) for row in truth.samples.assignments])
    assert polynomial_at(formulation, bits).tolist() == truth.minimized.tolist()
    assert "unused" not in formulation.labels


def test_a_real_is_explained_in_its_own_units():
    problem = parse_problem_file("variables: {r: {real: [-0.5, 0.5], step: 0.25}, idle: spin}\nminimize: r")
    text = formulate(problem).explain()
    assert "-0.5 plus bits weighted 0.25, 0.5, 0.25" in text
    assert "'idle' (spin): 0 bits, as it is fixed or nothing depends on it" in text


def test_objectives_that_are_left_out_are_warned_of():
    problem = parse_problem_file("variables: {a: binary}\nobjectives: [{maximize: 3*a}, {minimize: a}]")
    formulation = formulate(problem)
    assert formulation.qubo.linear.tolist() == [-3]
    assert "first of the 2 objectives" in formulation.warnings[0]


def test_the_explanation_shows_each_step():
    text = formulate(read(case_path("tutorial-cubic-constrained")), "textbook").explain()
    for expected in (
        "weighted 1, 2, 3",
        "6 slack bits for 0 to 34",
        "weight 136, above 135",
        "stands for",
        "density",
    ):
        assert expected in text
    assert "H = -9 + 13 x_{0} + 14 x_{1}" in formulate(read(case_path("tutorial-cubic"))).explain()


@pytest.mark.parametrize(("size", "exhaustive"), [(3, True), (6, False)])
def test_verification_says_how_it_checked_and_catches_a_wrong_qubo(size, exhaustive):
    formulation = formulate(tour(size))
    verification = formulation.verify()
    assert (verification.passed, verification.exhaustive) == (True, exhaustive)
    assert ("exhaustively" if exhaustive else "by sampling") in verification.summary
    formulation.qubo = replace(formulation.qubo, offset=formulation.qubo.offset + 1)
    assert not formulation.verify().passed


def test_tuning_is_seeded_lowers_weights_keeps_energies_and_admits_to_no_proof(monkeypatch):
    # A slow machine must not end one of the two searches early.
    monkeypatch.setattr("time.thread_time", lambda: 0.0)
    problem = tour(8)
    first, second = (formulate(problem, "tuned", tuning_seconds=1) for _ in range(2))
    assert first.to_bqm() == second.to_bqm()
    assert first.polynomial.weights[1] < formulate(problem).polynomial.weights[1]
    assert "no proof" in first.warnings[0]
    bits = first.encode(np.array([3, 1, 4, 0, 5, 2, 6, 7]))
    assert first.to_bqm().energy(dict(enumerate(bits))) == first.decode(bits).objective


def test_a_spin_is_the_pauli_z_of_its_qubit():
    operator = formulate(parse_problem_file("variables: {a: spin, b: spin}\nminimize: 3*a - 2*a*b + 1"))
    assert dict(operator.to_sparse_pauli_op().to_list()) == {"IZ": 3, "ZZ": -2, "II": 1}


def test_later_changes_to_the_problem_do_not_reach_its_formulation():
    problem = tour(3)
    formulation = formulate(problem)
    problem.subject_to(False)
    assert formulation.verify().summary.startswith("Passed exhaustively, over all 512 states: every")


def test_large_arrays_survive_the_packed_message():
    values = np.random.default_rng(0).integers(-(2**61), 2**61, 5000) >> np.arange(5000) % 62
    message = number_pb2.Numbers()
    write_numbers(message, Rationals(values))
    assert (read_numbers(message).numerators == values).all()
    formulation = formulate(tour(25))
    bqm = formulation.to_bqm()
    assert Formulation.from_message(formulation.to_message()).to_bqm() == bqm


def test_a_stored_formulation_opens_and_decodes():
    message = formulation_pb2.Formulation.FromString(STORED.read_bytes())
    stored = Formulation.from_message(message)
    assert stored.verify().passed
    assert stored.decode([0, 0, 1, 0, 1, 0, 1]).values == {"z": 1, "paint": "green", "s": -1}
    message.format_version += 1
    with pytest.raises(InputError, match="upgrade Spinyard"):
        Formulation.from_message(message)
