"""The worked values of the tutorial by Chicano, Luque, Dahi and Gil-Merino (2024)."""

from fractions import Fraction

import numpy as np
import pytest

from spinyard.formats.problem_file.reader import parse_problem_file
from spinyard.formats.reading import read
from spinyard.formulation.bits.polynomial import alone
from spinyard.formulation.bits.products import monomials, to_sparse
from spinyard.formulation.encode.encoding import binary_weights
from spinyard.formulation.formulation import formulate
from spinyard.formulation.penalise.weights import textbook_weight
from spinyard.problem.model import Problem
from tests.support.cases import case_path


def textbook(name, **options):
    return formulate(read(case_path(name)), "textbook", **options)


def written(text, **options):
    return formulate(parse_problem_file(text), "textbook", **options)


def expansion(formulation, part=0):
    """Bits are numbered from 1, as in the tutorial."""
    products = alone(formulation.polynomial.parts[part], formulation.bit_count).products()
    return {
        tuple(one // 2 + 1 for one in key): value for key, value in to_sparse(monomials(products)).items()
    }


def quadratic(model):
    terms = {(): model.offset} | {(bit + 1,): value for bit, value in enumerate(model.linear.tolist())}
    terms |= dict(
        zip(zip(model.rows + 1, model.columns + 1, strict=True), model.couplings.tolist(), strict=True)
    )
    return {key: value for key, value in terms.items() if value}


@pytest.mark.parametrize(("span", "weights"), [(5, [1, 2, 2]), (6, [1, 2, 3]), (34, [1, 2, 4, 8, 16, 3])])
def test_the_last_bit_of_an_integer_is_cut_to_fit(span, weights):
    problem = Problem()
    problem.minimize(problem.integer("z", -3, span - 3))
    assert binary_weights(span) == weights
    assert expansion(formulate(problem, "textbook")) == {
        (): -3,
        **{(k + 1,): w for k, w in enumerate(weights)},
    }


def test_the_cubic_expands_to_its_worked_polynomial():
    pairs = dict.fromkeys([(1, 2), (1, 3), (2, 3)], -18)
    assert expansion(textbook("tutorial-cubic")) == {
        (): -9,
        (1,): 13,
        (2,): 14,
        (3,): 9,
        **pairs,
        (1, 2, 3): 36,
    }


def test_three_clauses_expand_and_weigh_seven():
    formulation = textbook("tutorial-maxsat")
    assert expansion(formulation) == {(1, 2, 3): 1, (2, 3): -2, (1, 3): -1, (2,): 1, (3,): 1}
    assert textbook_weight(monomials(formulation.polynomial.products())).value == 7


def test_rosenberg_replaces_the_pair_everywhere_under_that_weight():
    replaced = {(1, 4): 1, (4,): -2 + 3 * 7, (1, 3): -1, (2,): 1, (3,): 1}
    assert quadratic(textbook("tutorial-maxsat").qubo) == replaced | {(2, 3): 7, (2, 4): -14, (3, 4): -14}


def test_the_constrained_cubic_takes_slack_to_34_and_weight_136():
    formulation = textbook("tutorial-cubic-constrained")
    (_, base), *_ = formulation.polynomial.parts[1].squares
    assert [-base[2 * bit,] for bit in range(3, 9)] == [1, 2, 4, 8, 16, 3]
    assert formulation.polynomial.weights == [1, 136]


def test_slack_spans_the_negative_coefficients():
    formulation = written("variables: {x: {binary: 6}}\nsubject_to: ['3*x[0]*x[3]*x[5] - 4*x[2]*x[4] <= 0']")
    (_, base), *_ = formulation.polynomial.parts[1].squares
    assert formulation.bit_count == 9
    assert [-base[2 * bit,] for bit in (6, 7, 8)] == [1, 2, 1]


def test_a_negative_product_reduces_locally():
    formulation = written(
        "variables: {a: binary, b: binary, c: binary}\nminimize: -36*a*b*c", reduction="local"
    )
    assert quadratic(formulation.qubo) == {(1, 4): -36, (2, 4): -36, (3, 4): -36, (4,): 72}


def test_the_cubic_has_three_pauli_terms():
    pauli = textbook("tutorial-cubic").pauli()
    qubits = [tuple(some) for some in np.split(pauli.qubits + 1, pauli.offsets[1:-1])]
    terms = dict(zip(qubits, pauli.coefficients.tolist(), strict=True))
    assert (pauli.constant, terms) == (0, {(1,): -2, (2,): Fraction(-5, 2), (1, 2, 3): Fraction(-9, 2)})


def test_ising_keeps_the_constant_and_takes_x_as_half_of_one_minus_s():
    ising = written("variables: {a: binary, b: binary}\nminimize: 4*a*b + 2*a + 7").ising
    assert quadratic(ising) == {(): 9, (1,): -2, (2,): -1, (1, 2): 1}


def test_colouring_and_its_one_hot_penalty():
    formulation = written(
        "variables: {u: {categorical: [r, g]}, v: {categorical: [r, g]}}\nminimize: '[u == v]'"
    )
    assert expansion(formulation) == {(1, 3): 1, (2, 4): 1}
    assert expansion(formulation, 1) == {(): 1, (1,): -1, (2,): -1, (1, 2): 2}
    assert formulation.polynomial.weights == [1, 3, 3]


def test_a_permutation_has_a_bit_for_each_pair_and_one_in_each_line():
    formulation = written("variables: {p: {permutation: 2}}\nminimize: 5*[p[0] == 1] + 3*[p[1] == 1]")
    singles, lines = {(bit,): -2 for bit in range(1, 5)}, dict.fromkeys([(1, 2), (3, 4), (1, 3), (2, 4)], 2)
    assert expansion(formulation) == {(2,): 5, (4,): 3}
    assert expansion(formulation, 1) == {(): 4, **singles, **lines}


@pytest.mark.parametrize(
    ("bracket", "expected"),
    [
        ("a == 1 and b == 1", {(1, 2): 1}),
        ("a == 1 or b == 1", {(1,): 1, (2,): 1, (1, 2): -1}),
        ("not a == 1", {(): 1, (1,): -1}),
    ],
)
def test_brackets(bracket, expected):
    assert expansion(written(f"variables: {{a: binary, b: binary}}\nminimize: '[{bracket}]'")) == expected
