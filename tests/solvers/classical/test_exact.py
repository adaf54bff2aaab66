import itertools

import pytest

from spinyard.errors import LimitError
from spinyard.problem.model import Problem
from spinyard.solvers.classical.space import Space
from tests.support import random_models
from tests.support.enumeration import every_assignment
from tests.support.solver_suite import RecordingContext, solve


def counting(bits):
    """Each assignment has its own value, and the best is the last to be tried."""
    problem = Problem()
    problem.maximize(sum(2**at * bit for at, bit in enumerate(problem.binary("x", bits))))
    return problem


def test_the_space_holds_every_assignment_once():
    problem = random_models.mixed(3)
    space = Space(problem, problem.domains.lower, problem.domains.upper)
    halves = [*space.assignments(0, 77).tolist(), *space.assignments(77, space.count).tolist()]
    assert sorted(halves) == sorted(every_assignment(problem).tolist())


@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_brute_force(seed):
    problem = random_models.mixed(seed)
    result, least = solve(problem, "exact"), random_models.least_value(problem)
    assert result.stop_reason == "proved"
    if least is None:
        assert result.feasibility == "proved-infeasible"
    else:
        assert result.best.objective == problem.objective.sign * least


def test_takes_a_million_assignments_and_keeps_the_best_few():
    result = solve(counting(20), "exact", max_solutions=3)
    assert [one.objective for one in result.solutions] == [2**20 - 1, 2**20 - 2, 2**20 - 3]
    assert result.details.assignments == 2**20


def test_refuses_too_many_assignments_with_the_sizes():
    with pytest.raises(LimitError, match=r"30 variables have 1,073,741,824 assignments.*16,777,216"):
        solve(counting(30), "exact")
    problem = Problem()
    problem.permutation("tour", 1000)
    with pytest.raises(LimitError, match=r"about 10\^2,568"):
        solve(problem, "exact")


def test_counts_only_what_the_constraints_leave():
    problem = Problem()
    z = problem.integer("z", 0, 10**12)
    problem.maximize(z)
    problem.subject_to(3 * z <= 100)
    assert solve(problem, "exact").best.objective == 33


def test_an_early_stop_proves_nothing():
    cancelled = RecordingContext()
    cancelled.cancel()
    for context, options, reason in (
        (cancelled, {}, "cancelled"),
        (None, {"time_limit": 1e-9}, "time-limit"),
        (None, {"target": 5}, "target-reached"),
    ):
        result = solve(counting(22), "exact", context, **options)
        assert (result.stop_reason, result.feasible) == (reason, True)
        assert result.details.assignments < 2**22


def test_keeps_the_whole_pareto_front():
    problem = Problem()
    x = problem.integer("x", 0, 12, 3)
    problem.add_objective(maximize=3 * x[0] + x[1])
    problem.add_objective(minimize=x[0] ** 2 + x[1] - x[2])
    problem.add_objective(minimize=x[2])
    problem.subject_to(x.sum() <= 12)
    points = {
        (-3 * a - b, a * a + b - c, c)
        for a, b, c in itertools.product(range(13), repeat=3)
        if a + b + c <= 12
    }
    front = {
        one
        for one in points
        if not any(other != one and all(map(int.__le__, other, one)) for other in points)
    }
    few, all_kept = (solve(problem, "exact", max_solutions=count) for count in (1, 10_000))
    assert few.sample_count == len(front)
    assert front <= {(-one.objectives[0], *one.objectives[1:]) for one in all_kept.solutions}
