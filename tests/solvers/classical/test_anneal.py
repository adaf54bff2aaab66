"""The run as a whole: effort, stopping, reports, hand-back, and numbers past what doubles hold."""

import json
import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from spinyard import builders
from spinyard.errors import InputError
from spinyard.problem.algebra.expressions import add
from spinyard.problem.algebra.packed import Table
from spinyard.problem.messages.solutions import solution_from_message
from spinyard.problem.model import Problem
from spinyard.problem.solution import evaluate
from spinyard.solvers.classical.anneal.warm_up import warm_up
from spinyard.solvers.context import Suspended
from spinyard.solvers.tracking import monitor
from spinyard.solvers.tracking.checkpoint import Checkpoint
from tests.support import random_models
from tests.support.solver_suite import RecordingContext, solve

STORED = Path(__file__).parents[2] / "stored" / "local-checkpoint-1.bin"
FOREVER = {"anneal": {"time_limit": 200}, "sa": {"time_limit": 200}, "tabu": {"time_limit": 200}, "exact": {}}


def max_cut(size, seed=0):
    random = np.random.default_rng(seed)
    edges = np.argwhere(np.triu(random.random((size, size)) < 8 / size, 1))
    return builders.max_cut(edges, vertex_count=size)


def knapsacks(size, rows=5):
    random, problem = np.random.default_rng(1), Problem()
    x, weights = problem.binary("x", size), random.integers(1, 1000, (rows, size))
    problem.maximize((weights.sum(axis=0) // rows + random.integers(1, 500, size)) @ x)
    for row in weights:
        problem.subject_to(row @ x <= int(row.sum()) // 2)
    return problem


class ActsAtFirstAnswer(RecordingContext):
    def __init__(self, hands_back):
        super().__init__()
        self.hands_back = hands_back

    @property
    def _has_answer(self):
        return any(report.HasField("best") for report in self.reports)

    def cancelled(self):
        return not self.hands_back and self._has_answer

    def must_hand_back(self):
        return self.hands_back and self._has_answer


@pytest.fixture
def eager_reports(monkeypatch):
    monkeypatch.setattr(monitor, "REPORT_INTERVAL_SECONDS", 0.0)


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (max_cut(300), {"sweeps": 30}),
        (max_cut(300), {"sweeps": 300, "target": 880}),
        (max_cut(30), {}),
        (knapsacks(60), {"sweeps": 20, "reads": 5}),
        (random_models.travelling(0), {"sweeps": 2}),
        (random_models.clausal(0), {"sweeps": 2}),
    ],
)
def test_counted_work_does_not_depend_on_the_threads(problem, options):
    one, three = (
        solve(problem, "anneal", RecordingContext(threads), seed=5, **options) for threads in (1, 3)
    )
    assert one.solutions == three.solutions
    assert (one.stop_reason, one.details.reads, one.details.sweeps) == (
        three.stop_reason,
        three.details.reads,
        three.details.sweeps,
    )


def test_seeds_differ_and_counts_are_reads():
    first, second = (solve(knapsacks(60), "anneal", seed=seed, sweeps=1, reads=7) for seed in (1, 2))
    assert first.solutions != second.solutions
    assert (first.sample_count, first.details.reads, first.details.sweeps) == (7, 7, 7)
    assert first.stop_reason == "completed"


@pytest.mark.parametrize("solver", ["anneal", "sa", "tabu"])
def test_stops_at_a_time_limit_even_within_a_read(solver):
    for options in {}, {"sweeps": 10**12}:
        result = solve(max_cut(100), solver, time_limit=0.02, **options)
        assert (result.stop_reason, result.feasible) == ("time-limit", True)


@pytest.mark.parametrize("solver", ["anneal", "sa", "tabu"])
def test_stops_at_a_target(solver):
    result = solve(max_cut(100), solver, time_limit=200, target=250)
    assert result.stop_reason == "target-reached"
    assert result.best.objective >= 250


def test_stops_at_a_proved_bound():
    ring = builders.max_cut([(at, (at + 1) % 100) for at in range(100)])
    result = solve(ring, "anneal", time_limit=200)
    assert (result.stop_reason, result.best.objective) == ("proved", 100)
    assert solve(knapsacks(25), "anneal", time_limit=200).stop_reason == "proved"


def test_goes_on_after_a_proof_when_asked_for_many_reads():
    path = builders.coloring([(at, at + 1) for at in range(30)], 3)
    result = solve(path, "anneal", seed=1, max_solutions=20, reads=20)
    assert result.stop_reason == "proved"
    assert [one.objective for one in result.solutions] == [0] * 20


def test_proves_a_linear_problem_infeasible():
    problem = Problem()
    seats = problem.binary("seats", (5, 4))
    for pigeon in seats:
        problem.subject_to(pigeon.sum() == 1)
    for hole in seats.T:
        problem.subject_to(hole.sum() <= 1)
    result = solve(problem, "anneal", time_limit=200)
    assert (result.feasibility, result.stop_reason) == ("proved-infeasible", "proved")
    assert result.best.violations


@pytest.mark.parametrize("solver", FOREVER)
def test_streams_its_best_and_keeps_it_on_cancel(solver, eager_reports):
    problem, context = max_cut(24 if solver == "exact" else 100), ActsAtFirstAnswer(hands_back=False)
    result = solve(problem, solver, context, **FOREVER[solver])
    report = next(report for report in context.reports if report.HasField("best"))
    streamed = evaluate(problem, solution_from_message(report.best).values)
    assert streamed.objective == report.best_objective <= result.best.objective
    assert result.stop_reason == "cancelled"


@pytest.mark.parametrize("solver", FOREVER)
def test_hands_back_its_best_and_a_later_attempt_has_it(solver, eager_reports):
    problem, first = max_cut(24 if solver == "exact" else 100), ActsAtFirstAnswer(hands_back=True)
    with pytest.raises(Suspended):
        solve(problem, solver, first, seed=1, **FOREVER[solver])
    stored = Checkpoint.from_bytes(first.load_checkpoint())
    second = RecordingContext()
    second.save_checkpoint(first.load_checkpoint())
    second.cancel()
    result = solve(problem, solver, second, seed=1, **FOREVER[solver])
    assert result.best.objective >= max(report.best_objective for report in first.reports)
    assert second.reports[-1].elapsed_seconds >= stored.seconds > 0


def test_reads_the_stored_checkpoint_and_refuses_a_newer_one():
    checkpoint = Checkpoint.from_bytes(STORED.read_bytes())
    assert (checkpoint.seconds, checkpoint.position) == (1.5, 3)
    assert checkpoint.samples.assignments.tolist() == [[1, 0, -2], [0, 1, 7]]
    assert checkpoint.samples.counts.tolist() == [2, 1]
    with pytest.raises(InputError, match="format version 2"):
        Checkpoint.from_bytes(STORED.read_bytes().replace(b'"format_version": 1', b'"format_version": 2'))


@pytest.mark.parametrize(
    "problem",
    [
        max_cut(300),
        knapsacks(80),
        *(family(1) for family in (random_models.travelling, random_models.assigning)),
    ],
)
def test_a_start_is_never_lost(problem):
    good = solve(problem, "anneal", seed=1, sweeps=300).best
    again = solve(problem, "anneal", seed=2, sweeps=1, reads=1, start=good).best
    assert problem.objective.sign * again.objective <= problem.objective.sign * good.objective


@pytest.mark.parametrize("solver", ["anneal", "sa", "tabu"])
@pytest.mark.parametrize("option", [{"reads": 0}, {"sweeps": 0}, {"reads": 100_001}, {"sweeps": 10**12 + 1}])
def test_refuses_effort_out_of_range(solver, option):
    with pytest.raises(InputError, match=f"{next(iter(option))}: expected 1 to"):
        solve(max_cut(20), solver, **option)


def test_tabu_refuses_a_matrix_that_is_too_large():
    with pytest.raises(InputError, match=r"6,000 bits.*5,000"):
        solve(builders.max_cut([(at, at + 1) for at in range(5999)]), "tabu")


def wide_equality():
    """Doubles see eight equal coefficients, and the cheapest four are not the ones that fit."""
    problem = Problem()
    x = problem.binary("x", 8)
    problem.minimize(add(*(at * bit for at, bit in enumerate(x))))
    problem.subject_to(
        add(*((10**25 + 3**at) * bit for at, bit in enumerate(x))) == 4 * 10**25 + 1 + 27 + 243 + 2187
    )
    return problem


def tiny_terms_beside_huge_ones():
    problem = Problem()
    x = problem.binary("x", 10)
    problem.minimize(10**30 * x[0] * x[1] + add(*((-1) ** at * x[at] * x[at - 1] for at in range(10))) - x[5])
    return problem


def past_the_range_of_doubles():
    problem = Problem()
    z, y = problem.integer("z", -20, 20), problem.integer("y", 0, 9)
    problem.minimize(z**301 + y)
    problem.subject_to(z**3 + y**400 >= -1000)
    problem.subject_to(y <= 1)
    return problem


def long_decimals():
    random, problem = np.random.default_rng(0), Problem()
    x = problem.binary("x", 12)
    problem.maximize(random.random(12) @ x - (random.random(12) @ x - 2) ** 2)
    problem.subject_to(random.random(12) @ x <= 2.5)
    problem.subject_to(Fraction(1, 3) * (x[0] + x[1] + x[2]) + 1e-17 * x[3] >= 1)
    return problem


@pytest.mark.parametrize(
    "make", [wide_equality, tiny_terms_beside_huge_ones, past_the_range_of_doubles, long_decimals]
)
def test_is_exact_where_doubles_are_not(make):
    problem = make()
    result = solve(problem, "anneal", seed=1, sweeps=400, reads=4)
    assert result.feasible
    assert problem.objective.sign * result.best.objective == random_models.least_value(problem)
    assert bool(result.warnings) == (make is not long_decimals)


@pytest.mark.parametrize("reach", [10**6, 10**18])
def test_finds_a_point_among_wide_integers(reach):
    problem = Problem()
    z = problem.integer("z", -reach, reach)
    problem.minimize((z - (reach // 3 + 1)) ** 2)
    assert solve(problem, "anneal", seed=1, time_limit=200).best.values == {"z": reach // 3 + 1}


@pytest.mark.parametrize("is_symmetric", [True, False])
def test_finds_the_planted_tour_of_many_cities(is_symmetric):
    random, problem = np.random.default_rng(0), Problem()
    angles = random.permutation(150) * 2 * np.pi / 150
    ahead = (angles[None, :] - angles[:, None]) % (2 * np.pi)
    distances = np.sin(ahead / 2) if is_symmetric else ahead + random.random((150, 150)) / 50
    distances = np.minimum(distances, distances.T) if is_symmetric else distances
    table, stops = Table(distances), problem.permutation("stops", 150)
    problem.minimize(add(*(table[stops[at - 1], stops[at]] for at in range(150))))
    result = solve(problem, "anneal", seed=1, sweeps=5, reads=2)
    assert list(result.details.engines) == ["tour"]
    assert result.best.objective == evaluate(problem, {"stops": np.argsort(angles).tolist()}).objective


def test_steps_round_a_heavy_penalty_or_soft_constraint():
    costs = np.random.default_rng(0).permutation(60)
    for is_soft in False, True:
        problem = Problem()
        x = problem.binary("x", 60)
        problem.minimize(costs @ x + (0 if is_soft else 10**6 * (x.sum() - 20) ** 2))
        if is_soft:
            problem.subject_to(x.sum() >= 20, cost=10**6)
        assert solve(problem, "anneal", seed=1, sweeps=1000).best.objective == sum(range(20))


def test_polish_repairs_and_improves_but_leaves_the_raw_samples():
    result = solve(knapsacks(30), "sa", seed=1, sweeps=1, reads=5, polish=True)
    assert all(one.feasible for one in result.polished)
    assert result.polished[0].objective > max(
        (one.objective for one in result.solutions if one.feasible), default=0
    )
    assert result.solutions == solve(knapsacks(30), "sa", seed=1, sweeps=1, reads=5).solutions


def test_warming_up_leaves_nothing_to_compile_or_load():
    families = {name.split("-")[0] for name in warm_up()}
    assert families == {"ising", "clause", "tour", "assignment", "category", "general", "branching"}
    for family in "quadratic", "clausal", "travelling", "assigning", "colouring", "linear", "mixed":
        for seed in range(6):
            details = solve(getattr(random_models, family)(seed), "anneal", sweeps=2, reads=3).details
            assert details is None or details.compile_seconds == 0, (family, seed)


FIRST_RUN = """
import json, spinyard
from spinyard import builders
stages = []
problem = builders.max_cut([(at, (at + step) % 41) for at in range(41) for step in (1, 2)])
note = lambda report: stages.append((report.stage, report.elapsed_seconds))
result = spinyard.solve(problem, time_limit=0.05, progress=note)
print(json.dumps([stages, result.details.compile_seconds, result.solve_seconds]))
"""


def test_only_the_first_run_says_that_it_compiles_and_the_clock_leaves_that_out(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    for is_first in True, False:
        output = subprocess.run(
            [sys.executable, "-c", FIRST_RUN], env=environment, capture_output=True, check=True
        )
        stages, compile_seconds, solve_seconds = json.loads(output.stdout)
        assert ("compiling" in dict(stages)) == is_first
        assert compile_seconds > 0
        assert stages[-1][1] + compile_seconds <= solve_seconds
