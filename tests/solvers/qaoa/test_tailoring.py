"""Tailored circuits, and each of their choices by itself."""

from pathlib import Path

import pytest

import spinyard
from spinyard.problem.model import Problem
from spinyard.solvers import pipeline
from spinyard.solvers.options import build_options
from spinyard.solvers.qaoa.plan import Plan
from spinyard.v1 import qaoa_pb2
from tests.support.qaoa import Attempts, qaoa, spin_glass

STORED = Path(__file__).parents[2] / "stored" / "qaoa-checkpoint-v2.pb"
QUICK = {"tailor": True, "tuning_seconds": 0.5}


def knapsack():
    problem = Problem()
    x = problem.binary("x", 8)
    problem.maximize(x @ [33, 35, 47, 57, 11, 17, 51, 22])
    problem.subject_to(x @ [26, 15, 11, 25, 11, 15, 21, 7] <= 61)
    return problem


def pick(rule=lambda x: x.sum() == 3):
    problem = Problem()
    x = problem.binary("x", 7)
    problem.minimize(x @ [4, 1, 7, 3, 9, 2, 6] + 5 * x[1] * x[5] - 4 * x[0] * x[6])
    problem.subject_to(rule(x))
    return problem


def tour(size):
    return spinyard.builders.tsp(
        [[abs(i * i - j * j) % 11 + (i != j) for j in range(size)] for i in range(size)]
    )


def sparse_set():
    problem = Problem()
    x = problem.binary("x", 8)
    problem.maximize(x @ [3, 1, 4, 1, 5, 2, 2, 6])
    for u in range(8):
        for step in 1, 2:
            problem.subject_to(x[u] + x[(u + step) % 8] <= 1)
    return problem


@pytest.mark.parametrize(
    ("problem", "qubits"), [(knapsack, 8), (pick, 7), (lambda: tour(4), 9), (sparse_set, 8)]
)
def test_tailoring_finds_the_optimum_in_many_raw_shots(problem, qubits):
    result = qaoa(problem(), backend="aer", **QUICK)
    assert result.best.objective == spinyard.solve(problem(), "exact").best.objective
    assert result.details.best_probability > 0.1
    assert result.circuit.num_qubits == result.formulation.bit_count == qubits


def test_what_tailoring_chose_can_be_asked_for_by_itself():
    tailored = qaoa(sparse_set(), **QUICK)
    details, (share,) = tailored.details, [one for one in tailored.choices if "set share" in one]
    again = qaoa(
        sparse_set(),
        weights=list(tailored.tailored.weights),
        set_share=float(share.split()[4].rstrip(":")),
        gammas=list(details.gammas),
        betas=list(details.betas),
    )
    assert again.details.counts == details.counts


def test_the_users_own_choices_stand():
    details = qaoa(pick(), mixer="x", cvar=0.5, layers=1, **QUICK).details
    assert (details.mixer, details.goal) == (qaoa_pb2.MIXER_X, qaoa_pb2.TRAINING_GOAL_UNSPECIFIED)


@pytest.mark.parametrize("keywords", [{}, {"slack": False}, {"penalty": "textbook"}])
@pytest.mark.parametrize(
    ("rule", "counts"),
    [
        (lambda x: x.sum() == 3, [3]),
        (lambda x: 2 * x.sum() == 10, [5]),
        (lambda x: (1 - x).sum() == 3, [4]),
        (lambda x: x.sum() <= 3, []),
        (lambda x: x.sum() >= 6, []),
        (lambda x: x.sum() + x[0] == 3, []),
        (lambda x: x.sum() - 2 * x[0] == 3, []),
        (lambda x: x.sum() + x[0] * x[1] == 3, []),
    ],
)
def test_only_a_fixed_count_gets_a_dicke_state(rule, counts, keywords):
    options = build_options("qaoa", mixer="xy-complete", **keywords)
    plan = Plan(pipeline.check(pick(rule), options).unscanned, options)
    assert [group.count for group in plan.ansatz.groups] == counts


@pytest.mark.parametrize("backend", ["statevector", "aer"])
def test_a_dicke_state_keeps_the_count_and_xy_still_penalises_it(backend):
    assert qaoa(pick(), mixer="xy-complete", layers=2, backend=backend).feasible_share == 1
    assert qaoa(pick(), mixer="xy", layers=2, backend=backend).feasible_share < 1


def test_xy_keeps_each_position_of_a_permutation_and_penalises_its_elements():
    result = qaoa(tour(3), mixer="xy", layers=2)
    assert all(
        [one.bits[row : row + 3].count("1") for row in (0, 3, 6)] == [1] * 3 for one in result.details.counts
    )
    assert 6 / 27 < result.feasible_share < 1


@pytest.mark.parametrize("keywords", [{}, {"train_on_backend": True, "backend": "aer", "max_iterations": 8}])
def test_the_goal_best_trades_the_mean_for_the_optimum(keywords):
    mean, best = (qaoa(spin_glass(9), layers=2, goal=goal, **keywords).details for goal in ("mean", "best"))
    assert best.energy > mean.energy
    assert best.best_probability > mean.best_probability


def test_a_problem_that_fits_only_when_tailored_is_let_in():
    result = qaoa(tour(7), layers=1, max_iterations=2, **QUICK)
    assert (result.details.qubits, result.sample_count) == (36, 4096)


def test_past_simulation_it_still_chooses_the_mixer():
    result = qaoa(tour(14), angles_only=True, layers=2, **QUICK)
    assert (result.details.qubits, result.details.angle_source) == (169, qaoa_pb2.ANGLE_SOURCE_TRANSFERRED)


def test_a_later_attempt_keeps_what_was_chosen():
    whole, context = qaoa(knapsack(), **QUICK), Attempts()
    context.hand_back_when(lambda progress: progress.iteration == 1 and progress.HasField("qaoa"))
    result, attempts = context.run_to_the_end(knapsack(), **QUICK)
    assert (attempts, [one.stage for one in context.reports].count("tailoring")) == (2, 1)
    assert (result.solutions, result.choices) == (whole.solutions, whole.choices)


def test_the_stored_checkpoint_still_resumes():
    context = Attempts()
    context.save_checkpoint(STORED.read_bytes())
    result = qaoa(pick(), context, **QUICK)
    assert (result.details.resumed_iteration, result.feasible_share) == (1, 1)
    assert "tailoring" not in [one.stage for one in context.reports]


def test_a_cancel_ends_the_search():
    context = Attempts()
    context.cancel()
    assert qaoa(knapsack(), context, tailor=True, tuning_seconds=1e6).stop_reason == "cancelled"


def test_a_run_that_is_no_better_than_guessing_names_the_flag():
    assert "--tailor" in qaoa(knapsack(), gammas=[0], betas=[0]).warnings[-1]
