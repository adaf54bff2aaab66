import itertools

import numpy as np
import pytest

from spinyard.formulation.bits.quadratic import all_energies
from spinyard.formulation.formulation import formulate
from spinyard.problem.algebra.packed import Terms
from spinyard.problem.model import Problem
from spinyard.problem.solution import Scores
from tests.support.enumeration import all_patterns

AUXILIARIES = {
    "local": lambda degree: (degree - 1) // 2,
    "logarithmic": lambda degree: (degree - 1).bit_length() - 1,
    "fewest": lambda degree: (degree - 1).bit_length() - 1,
    "substitution": lambda degree: degree - 2,
}


def products(size, rows, coefficients):
    problem = Problem()
    problem.binary("x", size)
    problem.minimize(Terms.of_lists(rows, coefficients))
    return problem


@pytest.mark.parametrize("reduction", AUXILIARIES)
def test_a_product_of_literals_is_the_minimum_over_its_auxiliaries(reduction):
    for degree, sign in itertools.product(range(3, 10), (1, -1)):
        problem = products(degree, [[2 * bit + bit % 2 for bit in range(degree)]], [3 * sign])
        formulation = formulate(problem, reduction=reduction)
        least = all_energies(formulation.qubo).numerators.reshape(-1, 1 << degree).min(axis=0)
        assert (
            least.tolist()
            == Scores(problem, formulation.decode_bits(all_patterns(degree))).minimized.tolist()
        )
        expected = AUXILIARIES[reduction](degree) if sign > 0 or reduction == "substitution" else 1
        assert formulation.qubo.variable_count == degree + expected


@pytest.mark.parametrize("reduction", ["substitution", "fewest"])
def test_clauses_share_a_pair_whatever_its_signs(reduction):
    problem = products(6, [[0, 2, 4], [1, 2, 6], [0, 3, 8], [1, 3, 10]], [1] * 4)
    assert formulate(problem, reduction=reduction).qubo.variable_count == 7


def test_the_default_substitutes_in_dense_polynomials_only():
    dense = Problem()
    dense.minimize(dense.integer("z", 0, 255) ** 4)
    assert "stands for" in formulate(dense).explain()
    rng = np.random.default_rng(0)
    rows = [2 * rng.choice(20, 3, replace=False) + rng.integers(0, 2, 3) for _ in range(80)]
    assert "stands for" not in formulate(products(20, rows, [1] * 80)).explain()
