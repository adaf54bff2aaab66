import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import spinyard
from spinyard.errors import InputError, LimitError, SolverError
from spinyard.export.front_plot import plot_front
from spinyard.formats.problem_file.reader import parse_problem_file
from spinyard.solvers.options import build_options
from spinyard.studies.front import hypervolume as volumes
from spinyard.studies.front import zones
from spinyard.studies.front.driving import spread_front
from spinyard.studies.runner import LocalRunner
from tests.support.enumeration import every_solution
from tests.support.fronts import best_of, knapsack, points_of

MIXED = """
variables:
  z: {integer: [-2, 3]}
  r: {real: [0, 1], step: 0.25}
  paint: {categorical: [red, green, blue]}
  order: {permutation: [a, b, c]}
  s: spin
objectives:
  - maximize: 0.1*z + r - 0.35*[paint == "red"] + [order[0] == "c"]
  - minimize: (z + 1)^2 + 0.3*r*s + 2*r + 3*[order[1] != "c"] - [paint == "red"]
subject_to:
  room: z + s <= 3
  wish: {condition: 'z <= 1', cost: 0.05}
"""


class Enumerating:
    """Solves each part exactly and hands back one answer, so that only the probes can find the front."""

    def __init__(self, after=lambda batch, outcomes: outcomes):
        self.batches, self.after = [], after

    def run_all(self, parts):
        self.batches.append(parts)
        options = build_options("exact", max_solutions=1)
        outcomes = LocalRunner().run_all([(problem, options) for problem, _ in parts])
        return self.after(len(self.batches), outcomes)


def searched(problem, solver="anneal", runner=None, **keywords):
    return spread_front(problem, build_options(solver, sweeps=1, seed=1, **keywords), runner or Enumerating())


def brute_force(problem):
    feasible = [one.objectives for one in every_solution(problem) if one.feasible]
    return best_of(feasible, [objective.sign for objective in problem.objectives])


@pytest.mark.parametrize("seed", range(8))
def test_the_default_front_of_a_small_knapsack_is_the_enumerated_one(seed):
    problem, front = knapsack(14 - seed, seed)
    result = spinyard.solve(problem)
    assert points_of(result) == front
    assert (result.solver, result.backend, result.stop_reason) == ("anneal", "enumeration", "proved")
    assert result.best == result.front[0] and result.best.objective == max(front)[0]


@pytest.mark.parametrize("solver", ["anneal", "sa"])
@pytest.mark.parametrize(("seed", "objectives"), [(0, 2), (1, 2), (2, 3), (3, 4)])
def test_probes_find_and_prove_the_whole_front(seed, objectives, solver):
    problem, front = knapsack(11 - objectives, seed, objectives)
    result = searched(problem, solver)
    assert points_of(result) == front and result.stop_reason == "proved"


def test_a_concave_front_is_found_though_no_weights_reach_it():
    problem = spinyard.Problem()
    z = problem.integer("z", 0, 12)
    problem.add_objective(minimize=z)
    problem.add_objective(minimize=-(z**2))
    assert points_of(searched(problem)) == {(z, -z * z) for z in range(13)}


@pytest.mark.parametrize("solver", ["anneal", "sa"])
def test_mixed_senses_decimals_soft_costs_and_every_kind_of_variable(solver):
    problem = parse_problem_file(MIXED)
    front, result = brute_force(problem), searched(problem, solver)
    assert len(front) > 10 and points_of(result) == front == points_of(spinyard.solve(problem))
    assert all(spinyard.evaluate(problem, one.values).objectives == one.objectives for one in result.front)
    assert any(one.soft_violations for one in result.front)


def test_ties_give_one_solution_for_each_point():
    problem = spinyard.Problem()
    x = problem.binary("x", 6)
    problem.add_objective(maximize=x.sum())
    problem.add_objective(minimize=x[:4].sum())
    problem.add_objective(minimize=7)
    assert points_of(searched(problem, "sa")) == {(count + 2, count, 7) for count in range(5)}


def test_numbers_past_64_bits_stay_exact():
    problem = spinyard.Problem()
    x = problem.binary("x", 4)
    problem.add_objective(maximize=sum((10**30 + k) * x[k] for k in range(4)))
    problem.add_objective(minimize=sum(Fraction(k + 1, 3) * x[k] for k in range(4)))
    assert points_of(searched(problem)) == brute_force(problem)


@pytest.mark.parametrize("solver", ["sa", "tabu"])
def test_a_sampler_keeps_every_undominated_sample_and_proves_nothing(solver):
    problem = spinyard.Problem()
    x = problem.binary("x", 5)
    problem.add_objective(maximize=np.array([5, 4, 3, 2, 1]) @ x)
    problem.add_objective(minimize=np.array([3, 3, 1, 2, 1]) @ x)
    reports = []
    result = spinyard.solve(problem, solver, seed=3, reads=24, sweeps=20, progress=reports.append)
    assert points_of(result) == brute_force(problem)
    assert (result.stop_reason, result.feasible_share) == (
        "completed",
        1,
    ) and "dwave-samplers" in result.backend
    assert reports[-1].best_objective == 15 and not any(one.HasField("best") for one in reports)


def test_the_same_seed_gives_the_same_front_here_and_on_a_runner():
    problem, _ = knapsack(12, 0)
    keywords = {"seed": 5, "reads": 4, "sweeps": 10, "max_runs": 9}
    here = spinyard.solve(problem, "sa", **keywords)
    assert here.front == spread_front(problem, build_options("sa", **keywords), LocalRunner()).front
    assert here.sample_count == 9 * 4


def test_polished_samples_stay_apart_from_the_front(monkeypatch):
    from spinyard.solvers import pipeline

    problem, _ = knapsack(12, 0)
    keywords = {"seed": 5, "reads": 2, "sweeps": 1, "max_runs": 2}
    empty = spinyard.evaluate(problem, {"x": [0] * 12})
    monkeypatch.setattr(pipeline, "_polished", lambda *_: (empty,))
    result = spinyard.solve(problem, "sa", polish=True, **keywords)
    assert result.front == spinyard.solve(problem, "sa", **keywords).front
    assert [one.objectives for one in result.polished] == [(0, 0)]


@pytest.mark.parametrize(
    ("constraints", "sampled"),
    [("[a + b >= 3]", "proved-infeasible"), ("[a != b, b != c, a != c]", "none-found")],
)
def test_an_infeasible_problem_has_an_empty_front(constraints, sampled):
    text = "variables: {a: binary, b: binary, c: binary}\nobjectives: [{minimize: a}, {maximize: b + c}]"
    problem = parse_problem_file(f"{text}\nsubject_to: {constraints}")
    for result in spinyard.solve(problem), searched(problem):
        assert (result.feasibility, result.front, result.hypervolume) == ("proved-infeasible", (), 0)
        assert result.infeasibility_proof
    result = spinyard.solve(problem, "sa", reads=2, sweeps=5, seed=0)
    assert (result.feasibility, result.front) == (sampled, ())


def test_max_runs_ends_the_search_and_says_so():
    runner = Enumerating()
    result = searched(parse_problem_file(MIXED), runner=runner, max_runs=5)
    assert sum(map(len, runner.batches)) == 5 and len({o.seed for b in runner.batches for _, o in b}) == 5
    assert result.stop_reason == "completed" and "max_runs" in result.warnings[0]


def test_the_time_limit_is_for_the_whole_front(monkeypatch):
    from dataclasses import replace

    from spinyard.studies.front import driving

    clock = itertools.count(step=1000)
    monkeypatch.setattr(driving, "time", type("Clock", (), {"monotonic": clock.__next__}))
    runner = Enumerating(lambda _, results: [replace(one, solve_seconds=12.0) for one in results])
    result = searched(parse_problem_file(MIXED), runner=runner, time_limit=64)
    assert {options.time_limit_seconds for batch in runner.batches for _, options in batch} == {2}
    assert result.stop_reason == "time-limit" and 52 < result.solve_seconds < 76


def test_ctrl_c_and_a_failed_part_keep_the_front_so_far():
    def interrupt(batch, outcomes):
        if batch == 2:
            raise KeyboardInterrupt
        return outcomes

    problem = parse_problem_file(MIXED)
    result = searched(problem, runner=Enumerating(interrupt))
    assert (result.stop_reason, len(result.front)) == ("cancelled", 2)
    failing = Enumerating(
        lambda batch, results: results if batch == 1 else [SolverError("down")] * len(results)
    )
    result = searched(problem, runner=failing)
    assert len(result.front) == 2 and "down" in result.warnings[0]

    def outage(batch, outcomes):
        if batch == 2:
            raise SolverError("no gateway")
        return outcomes

    assert len(searched(problem, runner=Enumerating(outage)).front) == 2
    with pytest.raises(LimitError, match="too large"):
        searched(problem, runner=Enumerating(lambda _, results: [LimitError("too large")] * len(results)))


def test_dropped_zones_forbid_the_claim_of_a_proof(monkeypatch):
    monkeypatch.setattr(zones, "MAX_ZONES", 2)
    assert searched(knapsack(8, 2, 3)[0]).stop_reason == "completed"


@pytest.mark.parametrize(
    "keywords", [{"target": 3}, {"max_runs": 1}, {"solver": "qaoa", "angles_only": True}]
)
def test_options_that_cannot_serve_a_front_are_refused(keywords):
    with pytest.raises(InputError, match=list(keywords)[-1]):
        spinyard.solve(knapsack(4, 0)[0], **keywords)


def test_hypervolume_of_a_worked_example():
    measure = volumes.hypervolume([(10, 30), (4, 20), (0, 10)], [-1, 1])
    assert measure == volumes.Hypervolume(11 * 2 + 5 * 10 + 1 * 10, (-1, 32), is_estimate=False)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_hypervolume_matches_inclusion_and_exclusion(count, monkeypatch):
    points = np.random.default_rng(count).integers(0, 6, (7, count)).tolist()
    measure = volumes.hypervolume(points, [1] * count)
    expected = sum(
        -((-1) ** size) * math.prod(measure.reference_point - np.max(subset, axis=0))
        for size in range(1, 8)
        for subset in itertools.combinations(points, size)
    )
    assert measure.volume == pytest.approx(expected)
    monkeypatch.setattr(volumes, "_MOST_AREAS", 0)
    estimate = volumes.hypervolume(points, [1] * count)
    assert estimate.is_estimate and estimate.volume == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_a_front_is_plotted_with_every_objective(objectives, tmp_path):
    plot_front(spinyard.solve(knapsack(7, 1, objectives)[0]), tmp_path / "front.svg")
    drawing = (tmp_path / "front.svg").read_text()
    assert f"objective {objectives}" in drawing and "Pareto front, complete" in drawing
