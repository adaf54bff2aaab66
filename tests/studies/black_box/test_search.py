import itertools
import math

import numpy as np
import pytest

import spinyard
from spinyard import BlackBox, FitError, InputError, SolverError
from spinyard.problem.algebra.evaluation import Evaluator
from spinyard.studies.black_box.box import domain_of
from spinyard.studies.black_box.points import random_points
from spinyard.studies.black_box.surrogate import Features, Surrogate
from spinyard.studies.runner import LocalRunner

MIXED = {
    "s": "spin",
    "z": {"integer": [-4, 3]},
    "r": {"real": [0, 1], "step": "1/3"},
    "c": {"categorical": ["a", "b", "c"]},
    "p": {"permutation": 3},
}


def mixed(v):
    return (v["z"] - 1) ** 2 + math.exp(v["r"] * v["s"]) + 2 * (v["c"] != "b") + v["p"][0] * v["p"][2]


def test_the_search_beats_random_points_on_a_cubic():
    random = np.random.default_rng(0)
    triples, weights = random.integers(0, 24, (60, 3)), random.normal(size=60)

    def function(v):
        return weights @ np.array(v["x"])[triples].prod(axis=1)

    box = BlackBox({"x": {"binary": 24}}, maximize=True)
    best = box.search(function, 100, batch=2)
    assert (
        best.objective
        == function(best.values)
        > max(function({"x": x}) for x in random.integers(0, 2, (1000, 24)))
    )
    assert len({one.point for one in box.evaluations}) == 100


def test_the_search_finds_the_optimum_over_every_kind_of_variable():
    best = BlackBox(MIXED, solver="exact").search(mixed, 70)
    assert best.objective == pytest.approx(math.exp(-1))


def test_a_surrogates_problem_orders_points_as_the_model_does():
    domain, random = (
        domain_of(MIXED | {"wide": {"integer": [10**12, 10**12 + 999]}}),
        np.random.default_rng(1),
    )
    points, features = random_points(domain, 60, random), Features(domain)
    [surrogate] = Surrogate.draws(features, points, random.normal(size=60), 1, 0.4, random)
    values = Evaluator(surrogate.ranked(points)).value(surrogate.problem().minimized()).numerators
    values = (values - values.min()).astype(float)
    assert np.diff(values).min() > -0.01 * values.max() and values[-1] > values[0]


def test_ask_never_repeats_and_ends_when_nothing_is_left():
    box = BlackBox({"x": {"binary": 4}})
    asked = box.ask(12)
    for values in asked[:11]:
        box.tell(values, sum(values["x"]))
    asked += box.ask(10)
    assert sorted(tuple(one["x"]) for one in asked) == list(itertools.product((0, 1), repeat=4))
    assert box.ask() == [] and box.search(sum, 99) == box.best


def test_proposals_meet_the_constraints():
    problem = spinyard.Problem()
    x = problem.binary("x", 11)
    problem.subject_to(x.sum() == 2)
    box = BlackBox(problem, solver="exact")
    box.tell({"x": [0] * 11}, -99)
    assert box.search(lambda v: np.arange(11) @ v["x"], 22).objective <= 3
    assert all(sum(one.values["x"]) == 2 for one in box.evaluations[1:])


def test_the_solver_proposes_where_random_points_are_never_feasible():
    problem = spinyard.Problem()
    problem.subject_to(problem.binary("x", 40).sum() == 2)
    asked = BlackBox(problem).ask(5)
    assert len({tuple(one["x"]) for one in asked}) == 5 and {sum(one["x"]) for one in asked} == {2}


def test_failures_are_recorded_and_the_search_goes_on(tmp_path):
    def fragile(v):
        return math.nan if v["c"] == "a" else 1 / (v["z"] + 4) * 0 + mixed(v)

    box = BlackBox(MIXED, log=tmp_path / "log.csv", solver="exact")
    with pytest.warns(UserWarning, match="evaluations failed"):
        box.search(fragile, 25)
    assert len(box.evaluations) == 25 and 0 < sum(one.objective is None for one in box.evaluations) < 13
    assert BlackBox(MIXED, log=tmp_path / "log.csv").evaluations == box.evaluations


def test_a_function_that_always_fails_is_given_up_early():
    with pytest.raises(FitError, match="KeyError") as caught:
        BlackBox(MIXED).search(lambda v: v["typo"], 500)
    assert len(caught.value.box.evaluations) == 20


def test_a_batch_goes_to_the_client_and_its_failure_loses_nothing():
    class Client:
        def __init__(self):
            self.batches = []

        def run_all(self, parts):
            self.batches.append(len(parts))
            return (
                LocalRunner().run_all(parts) if len(self.batches) < 2 else [SolverError("down")] * len(parts)
            )

    client = Client()
    with pytest.raises(FitError, match="down") as caught:
        BlackBox(MIXED, client=client, solver="exact").search(mixed, 50, batch=5)
    assert len(client.batches) == 2 and max(client.batches) > 1 and len(caught.value.box.evaluations) == 15


@pytest.mark.parametrize(
    ("values", "objective"), [({"x": 2}, 1), ({"y": 1}, 1), ([1], 1), ({"x": 1}, "3"), ({"x": 1}, [1, 2])]
)
def test_tell_refuses_what_is_no_evaluation(values, objective):
    box = BlackBox({"x": "binary"})
    with pytest.raises(InputError):
        box.tell(values, objective)
    assert box.evaluations == ()
