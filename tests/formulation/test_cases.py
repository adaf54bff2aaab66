"""The problems in tests/cases, each of which trips up some other tool."""

import numpy as np
import pytest

from spinyard.errors import LimitError
from spinyard.formats.reading import read
from spinyard.formulation.bits.quadratic import all_energies, energies
from spinyard.formulation.formulation import formulate
from spinyard.problem.algebra.evaluation import Evaluator
from spinyard.problem.model import Problem
from spinyard.problem.solution import Scores
from spinyard.solvers import pipeline
from spinyard.solvers.context import RunContext
from spinyard.solvers.options import build_options
from tests.support.cases import CASE_NAMES, case_optimum, case_path
from tests.support.enumeration import all_patterns, every_assignment


def unpresolved(name, **options):
    return formulate(read(case_path(name)), presolve=False, **options)


def ground_states(formulation):
    every, size = all_energies(formulation.qubo), formulation.qubo.variable_count
    states = np.flatnonzero(every.numerators == every.numerators.min())
    bits = (states[:, None] >> np.arange(size) & 1).astype(np.uint8)
    return every.at(int(states[0])), [formulation.decode(row) for row in bits]


def solved(problem, solver, **keywords):
    options = build_options(solver, seed=1, **keywords)
    return pipeline.run(pipeline.prepare(problem, options), options, RunContext())


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("penalty", ["safe", "textbook"])
@pytest.mark.parametrize("name", sorted(set(CASE_NAMES) - {"tutorial-integer"}))
def test_every_ground_state_of_the_qubo_is_the_optimum(name, penalty, presolve):
    problem, optimum = read(case_path(name)), case_optimum(name)
    reduction = "fewest" if name == "expansion-blow-up" else None
    energy, solutions = ground_states(formulate(problem, penalty, presolve=presolve, reduction=reduction))
    if optimum is None:
        assert not any(solution.feasible for solution in solutions)
    else:
        assert energy == problem.objective.sign * optimum
        assert {(solution.feasible, solution.objective) for solution in solutions} == {(True, optimum)}


@pytest.mark.parametrize("presolve", [True, False])
def test_the_integer_tutorial_has_two_optima_below_every_penalised_answer(presolve):
    """Its QUBO is too large to enumerate, so the weight is checked on all 11^5 assignments."""
    problem = read(case_path("tutorial-integer"))
    formulation, assignments = formulate(problem, presolve=presolve), every_assignment(problem)
    evaluator = Evaluator(assignments)
    violated = ~evaluator.holds(problem.constraints[0].condition)
    floor = evaluator.value(problem.minimized()).numerators + formulation.polynomial.weights[1] * violated
    lowest = assignments[floor == floor.min()]
    assert lowest.tolist() == [[5, -5, -5, -5, 5], [5, -5, -5, 5, -5]]
    bits = np.array([formulation.encode(row, auxiliaries=True) for row in lowest])
    assert energies(formulation.qubo, bits).tolist() == [-12510, -12510]
    noise = np.random.default_rng(0).integers(0, 2, (200, formulation.bit_count))
    assert np.abs(formulation.decode_bits(noise).assignments).max() == 5


def test_the_maxsat_tutorial_has_five_ground_states():
    _, solutions = ground_states(unpresolved("tutorial-maxsat"))
    found = {"".join(map(str, solution.values.values())) for solution in solutions}
    assert found == {"000", "011", "100", "101", "111"}


def test_squares_past_53_bits_stay_exact_and_warn_before_becoming_floats():
    formulation = unpresolved("coefficient-range")
    with pytest.warns(UserWarning, match="53 bits"):
        formulation.to_bqm()
    assert "53 bits" in solved(formulation.problem, "sa", presolve=False).warnings[0]
    assert "hardware's precision" in formulation.precision_warning(0.01)
    assert unpresolved("tutorial-maxsat").precision_warning(0.01) == ""


def test_cancelled_couplings_are_dropped():
    assert len(unpresolved("embedding").qubo.couplings) == 1


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("solver", ["sa", "dwave-qpu", "qaoa"])
def test_a_constant_problem_calls_no_backend(solver, presolve):
    result = solved(read(case_path("empty-problem")), solver, presolve=presolve)
    assert (result.backend, result.best.objective) == ("presolve", 6)


def test_a_fully_presolved_problem_is_an_empty_bqm():
    formulation = formulate(read(case_path("heuristic-weight-unsafe")))
    assert formulation.to_bqm().shape == (0, 0)
    assert formulation.decode({}).feasible
    assert formulate(read(case_path("empty-problem"))).to_bqm().offset == 6


@pytest.mark.parametrize("penalty", ["safe", "textbook"])
def test_a_clause_of_forty_stays_factored_until_its_expansion_is_asked_for(penalty):
    problem = Problem()
    x = problem.binary("x", 40)
    problem.minimize(20 * np.prod(1 - x) + sum((3 + index) * bit for index, bit in enumerate(x)))
    formulation = formulate(problem, penalty, presolve=False)
    assert formulation.qubo.variable_count <= 80
    assert solved(problem, "tabu", penalty=penalty, presolve=False).best.objective == 3
    with pytest.raises(LimitError, match=r"about 1,099,511,627,\d+ terms"):
        formulation.pauli()


def test_a_gcd_proves_infeasibility_and_a_loose_constraint_takes_no_slack():
    formulation = unpresolved("infeasible")
    assert "gcd" in formulation.infeasibility_proof
    assert formulation.bit_count == 4
    assert solved(formulation.problem, "sa").feasibility == "proved-infeasible"


def test_each_auxiliary_has_a_weight_of_its_own():
    for reduction in "auto", "substitution":
        bqm = unpresolved("one-strength-for-all", reduction=reduction).to_bqm()
        assert max(abs(bias) for bit in (3, 4, 5) for bias in bqm.adj[bit].values()) <= 4


@pytest.mark.parametrize("reduction", ["auto", "substitution", "fewest"])
def test_the_minimum_over_auxiliaries_is_the_polynomial_everywhere(reduction):
    formulation = unpresolved("quadratization-strength", reduction=reduction)
    least = all_energies(formulation.qubo).numerators.reshape(-1, 64).min(axis=0)
    scores = Scores(formulation.problem, formulation.decode_bits(all_patterns(6)))
    assert least.tolist() == scores.minimized.tolist()


def test_textbook_slack_has_no_gaps():
    formulation = unpresolved("slack-gaps", penalty="textbook")
    least = all_energies(formulation.qubo).numerators.reshape(-1, 8).min(axis=0)
    assert [least[index] for index in (0b000, 0b001, 0b010, 0b100)] == [0, -11, -3, -4]


@pytest.mark.parametrize("presolve", [True, False])
def test_variables_without_bits_are_still_in_the_answer(presolve):
    for solution in ground_states(formulate(read(case_path("vanishing-variable")), presolve=presolve))[1]:
        assert solution.values["a"] in (0, 1) and 2 <= solution.values["idle"] <= 5
    formulation = formulate(read(case_path("zero-range")), presolve=presolve)
    assert formulation.bit_count == (1 if presolve else 3)
    assert ground_states(formulation)[1][0].values == {"k": 4, "z": 0, "a": 0, "b": 0, "c": 1}
