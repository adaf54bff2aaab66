"""Symmetry, penalties without slack, and scanned weights."""

import numpy as np
import pytest

import spinyard
from spinyard.errors import InputError
from spinyard.problem.solution import Scores
from tests.support.enumeration import all_patterns, enumerated
from tests.support.random_problems import RandomProblem
from tests.support.solver_suite import lopsided


def knapsack():
    return spinyard.builders.knapsack([4, 5, 7, 3, 6], [3, 4, 6, 2, 5], 11)


def cut(seed):
    problem, rng = spinyard.Problem(), np.random.default_rng(seed)
    s = problem.spin("s", 7)
    problem.minimize(sum(int(rng.integers(-4, 5)) * s[i] * s[j] for i in range(7) for j in range(i)))
    return problem


def tour(seed):
    problem, lengths = spinyard.Problem(), np.random.default_rng(seed).integers(1, 30, (4, 4)).tolist()
    t = problem.permutation("t", 4)
    problem.minimize(sum(spinyard.Table(lengths)[t[i - 1], t[i]] for i in range(4)))
    return problem


def colours(seed):
    problem, rng = spinyard.Problem(), np.random.default_rng(seed)
    c = problem.categorical("c", ["r", "g", "b"], 5)
    for i, j in rng.integers(0, 5, (9, 2)).tolist():
        if i != j:
            problem.subject_to(c[i] != c[j], cost=1 + i)
    return problem


def feasible_values(scores):
    return set(scores.minimized.floats()[scores.feasible])


def reachable(formulation):
    return Scores(formulation.problem, formulation.decode_bits(all_patterns(formulation.layout.bit_count)))


@pytest.mark.parametrize("kind", [cut, tour, colours])
def test_a_symmetry_is_removed_and_every_value_stays_in_reach(kind):
    for seed in range(5):
        problem = kind(seed)
        formulation, everything = spinyard.formulate(problem, remove_symmetry=True), enumerated(problem)
        assert formulation.bit_count < spinyard.formulate(problem).bit_count
        assert feasible_values(reachable(formulation)) == feasible_values(everything)
        for row in range(0, len(everything.feasible), 7):
            bits = formulation.encode(everything.samples.assignments[row])
            assert formulation.decode(bits).objective == everything.solution(row).objective


def test_removing_symmetry_loses_no_value_of_a_random_problem():
    checked = 0
    for seed in range(60):
        formulation = spinyard.formulate(RandomProblem(seed).problem, remove_symmetry=True, presolve=False)
        if formulation.layout.bit_count <= 13 and not formulation.infeasibility_proof:
            assert feasible_values(reachable(formulation)) == feasible_values(enumerated(formulation.problem))
            checked += 1
    assert checked > 5


def test_a_problem_without_symmetry_keeps_its_bits():
    assert spinyard.formulate(lopsided(), remove_symmetry=True, presolve=False).bit_count == 5


def test_an_inequality_takes_no_slack_and_the_result_says_what_was_chosen():
    result = spinyard.solve(knapsack(), "sa", tailor=True, seed=1, reads=50)
    again = spinyard.formulate(
        knapsack(), slack=False, weights=result.tailored.weights, prices=result.tailored.prices
    )
    assert (result.best.objective, again.qubo.variable_count) == (14, 5)
    assert spinyard.formulate(knapsack()).qubo.variable_count > 5
    assert "no proof" in " ".join(result.choices)
    assert "no proof" in spinyard.formulate(knapsack(), tailor=True).explain()


def test_without_the_flag_nothing_is_tailored():
    result = spinyard.solve(cut(1), "sa", seed=1)
    assert (result.choices, result.tailored, result.baselines) == ((), None, None)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"weights": [1, 2]}, "weights: this formulation takes 1, got 2"),
        ({"weights": [0]}, "weights: each must be positive"),
        ({"prices": [1]}, "prices: give weights"),
        ({"tailor": True, "penalty": "textbook"}, "penalty: the textbook"),
    ],
)
def test_settings_that_do_not_fit_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        spinyard.formulate(knapsack(), **keywords)
