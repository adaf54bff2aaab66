"""Continuous variables, against SciPy's solver on the same rows."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import spinyard
from spinyard.formats.reading import read_bytes
from spinyard.problem.solution import evaluate

WRITTEN = Path(__file__).parents[1] / "formats" / "programs" / "written"
OPTIMA = dict(line.split() for line in (WRITTEN / "optima.tsv").read_text().splitlines())


def mixed(seed):
    """Three small integers and three reals, with one equality and three inequalities."""
    rng, problem = np.random.default_rng(seed), spinyard.Problem()
    x = np.concatenate((problem.integer("n", 0, 2, 3), problem.real("r", -1, 4, shape=3)))
    rows = (
        rng.integers(-7, 8, (4, 6)) * (rng.random((4, 6)) < 0.7) if seed % 2 else rng.integers(-1, 2, (4, 6))
    )
    cost, limits = rng.integers(-5, 6, 6), rng.integers(0, 9, 4)
    problem.minimize(cost @ x)
    problem.subject_to(
        [rows[0] @ x == limits[0], *(row @ x <= end for row, end in zip(rows[1:], limits[1:], strict=True))]
    )

    def optimum(fixed=None):
        box = optimize.Bounds([*(fixed or [0] * 3), -1, -1, -1], [*(fixed or [2] * 3), 4, 4, 4])
        within = optimize.LinearConstraint(rows, [limits[0], *[-np.inf] * 3], limits)
        return optimize.milp(cost, integrality=[1, 1, 1, 0, 0, 0], bounds=box, constraints=within).fun

    return problem, optimum


@pytest.mark.parametrize("seed", range(24))
def test_the_optimum_is_found_exactly_and_nothing_false_is_proved(seed):
    problem, optimum = mixed(seed)
    result = spinyard.solve(problem, seed=1, time_limit=0.2)
    if optimum() is None:
        assert not result.feasible
        return
    assert float(result.best.objective) == pytest.approx(optimum(), abs=1e-5)
    assert evaluate(problem, result.best.values).feasible
    assert "classical" in result.completion
    assert result.stop_reason != "proved" or not any("grid" in one for one in result.warnings)


def test_a_samplers_answers_are_completed_but_not_searched_further():
    completed = 0
    for seed in range(1, 12, 2):
        problem, optimum = mixed(seed)
        result = spinyard.solve(problem, "sa", seed=1, reads=10, sweeps=100)
        assert "HiGHS" not in result.completion
        for one in result.solutions:
            assert one.feasible == (optimum(one.values["n"]) is not None)
            if one.feasible:
                assert float(one.objective) == pytest.approx(optimum(one.values["n"]), abs=1e-5)
                completed += 1
    assert completed > 5


def test_only_a_grid_in_the_model_itself_carries_a_proof():
    text = b"min\n x\nst\n a: 3 x >= 1\n b: 3 x <= 2\nend"
    stepped = spinyard.solve(read_bytes(text, "a.lp", step=1))
    assert (stepped.feasibility, stepped.infeasibility_proof) == ("none-found", "")
    assert "grid" in stepped.warnings[0]
    assert spinyard.solve(read_bytes(text, "a.lp")).best.objective == Fraction(1, 3)
    own = b"variables: {x: {real: [0, 5], step: 1}}\nsubject_to: [1 <= 3*x <= 2]"
    assert spinyard.solve(read_bytes(own, "a.yaml")).feasibility == "proved-infeasible"


def test_functions_and_conditions_of_reals_are_completed_too():
    problem = spinyard.Problem()
    on, (a, b) = problem.binary("on"), problem.real("r", 0, 1, shape=2)
    problem.maximize(abs(3 * a - 1) + spinyard.minimum(7 * b, 2 - 4 * b) + on * a)
    problem.subject_to((7 * a <= 6) | (b >= 1))
    assert spinyard.solve(problem, time_limit=0.2).best.objective == Fraction(17, 7) + Fraction(14, 11)


@pytest.mark.parametrize("path", sorted(WRITTEN.glob("*-*")), ids=lambda path: path.name)
def test_a_model_that_a_tool_wrote_gives_that_tools_optimum(path):
    # MPS has no sense, so CPLEX writes the negated objective of a maximisation.
    sign = -1 if path.name == "docplex-general.mps" else 1
    result = spinyard.solve(spinyard.read(path), time_limit=0.2, seed=1)
    assert result.feasible
    assert float(result.best.objective) == pytest.approx(sign * float(OPTIMA[path.stem]), abs=1e-6)


def test_reals_reach_a_cqm_as_reals():
    import dimod

    problem, _ = mixed(1)
    model = spinyard.to_cqm(problem)
    assert [model.cqm.vartype(label).name for label in model.labels] == ["INTEGER"] * 3 + ["REAL"] * 3
    sample = dict(zip(model.labels, [1, 0, 2, 0.25, -1, 3.5], strict=True))
    (solution,) = model.solutions(dimod.SampleSet.from_samples_cqm(sample, model.cqm))
    assert solution.values["r"] == [Fraction(1, 4), -1, Fraction(7, 2)]
    assert model.cqm.objective.energy(sample) == pytest.approx(float(solution.objective))
