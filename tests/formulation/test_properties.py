"""Seeded random problems against brute force."""

import random

import numpy as np
import pytest

from spinyard.formulation.bits.quadratic import all_energies, energies
from spinyard.formulation.formulation import Formulation, formulate
from spinyard.formulation.presolve.narrowing import presolve
from spinyard.problem.algebra.bounds import bounds
from spinyard.problem.algebra.evaluation import Evaluator
from spinyard.problem.algebra.packed import Terms
from tests.support.enumeration import all_patterns, enumerated
from tests.support.ground_states import check_ground_states, polynomial_at
from tests.support.random_problems import RandomProblem

REDUCTIONS = ("auto", "substitution", "local", "logarithmic", "fewest")
FAMILIES = {
    "mixed": {},
    "binary": {"kinds": ["binary"], "bits": 7},
    "integer": {"kinds": ["integer", "integer", "spin", "real"], "bits": 8},
    "levels": {"kinds": ["categorical", "categorical", "permutation"], "bits": 10},
}


def random_options(seed):
    rng = random.Random(seed)
    return {
        "penalty": rng.choice(["safe", "safe", "safe", "textbook"]),
        "presolve": rng.random() < 0.5,
        "integer_encoding": rng.choice(["binary", "binary", "unary", "one-hot", "domain-wall"]),
        "categorical_encoding": rng.choice(["one-hot", "one-hot", "domain-wall"]),
        "reduction": rng.choice(REDUCTIONS),
    }


def same(first, second):
    return not (first + second.times(-1)).numerators.any()


def check_feasible_answers_cost_their_objective(formulation, truth):
    rows = np.flatnonzero(truth.feasible)
    rows = np.random.default_rng(0).permutation(rows)[:12]
    if len(rows):
        bits = np.array(
            [formulation.encode(truth.samples.assignments[row], auxiliaries=True) for row in rows]
        )
        assert same(energies(formulation.qubo, bits), truth.minimized.take(rows))


def check_forms_agree(formulation):
    qubo, count = formulation.qubo, formulation.bit_count
    if qubo.variable_count <= 15:
        every = all_energies(qubo)
        least = type(every)(every.numerators.reshape(-1, 1 << count).min(axis=0), every.denominator)
        assert same(least, polynomial_at(formulation, all_patterns(count)))
    bits = np.random.default_rng(0).integers(0, 2, (8, qubo.variable_count), dtype=np.uint8)
    energy, value = energies(qubo, bits), polynomial_at(formulation, bits[:, :count])
    assert ((energy + value.times(-1)).numerators >= 0).all()
    spins, ising, pauli = Evaluator(1 - 2 * bits.astype(np.int64)), formulation.ising, formulation.pauli()
    fields = Terms.of_rows(2 * np.arange(ising.variable_count)[:, None], ising.linear)
    couplings = Terms.of_rows(2 * np.stack((ising.rows, ising.columns), axis=1), ising.couplings)
    assert same(spins.value(fields + couplings + ising.offset), energy)
    assert same(
        spins.value(Terms(pauli.offsets, 2 * pauli.qubits, pauli.coefficients) + pauli.constant), value
    )


def check_problem(family, seed):
    """False when it has too many bits to enumerate."""
    problem = RandomProblem(seed, **FAMILIES[family]).problem
    formulation, truth = formulate(problem, **random_options(seed)), enumerated(problem)
    if formulation.bit_count > 13:
        return False
    if seed % 3 == 0:
        formulation.qubo  # noqa: B018
        formulation = Formulation.from_message(formulation.to_message())
    check_ground_states(formulation, truth)
    check_feasible_answers_cost_their_objective(formulation, truth)
    check_forms_agree(formulation)
    return True


@pytest.mark.parametrize("family", FAMILIES)
def test_every_ground_state_is_an_optimum_in_every_form(family):
    checked = 0
    for seed in range(120):
        try:
            checked += check_problem(family, seed)
        except Exception as error:
            error.add_note(f"seed {seed}, {random_options(seed)}")
            raise
    assert checked >= 60


@pytest.mark.parametrize("family", FAMILIES)
def test_presolve_keeps_exactly_the_feasible_assignments(family):
    for seed in range(200):
        problem = RandomProblem(seed, **FAMILIES[family]).problem
        truth, presolved = enumerated(problem), presolve(problem)
        assignments = truth.samples.assignments
        kept = ((assignments >= presolved.lower) & (assignments <= presolved.upper)).all(axis=1)
        for constraint in presolved.constraints:
            kept &= Evaluator(assignments).holds(constraint.condition)
        assert (kept == truth.feasible).all(), seed
        assert not (presolved.infeasibility_proof and truth.feasible.any()), seed
        least, greatest = bounds(problem.minimized(), problem.domains.lower, problem.domains.upper)
        assert least <= min(truth.minimized.tolist()) <= max(truth.minimized.tolist()) <= greatest, seed
