"""The QPU's other parameters, and Leap's nonlinear solver."""

import numpy as np
import pytest

import spinyard
from spinyard.errors import InputError
from spinyard.formulation.models.to_nonlinear import to_nonlinear
from spinyard.problem.solution import Samples, Scores
from spinyard.problem.variables import Kind
from spinyard.solvers.baselines import uniform_assignments
from tests.support import leap_solvers, random_models
from tests.support.parked_job import ParkedJob
from tests.support.random_problems import RandomProblem
from tests.support.solver_suite import lopsided, solve


def triangle():
    return spinyard.builders.max_cut([(0, 1), (1, 2), (0, 2)])


def test_parameters_reach_leap_as_keywords_or_text(leap):
    given = {
        "h_gain_schedule": "0:0,5:1,20:1",
        "readout_thermalization": "50",
        "flux_drift_compensation": False,
    }
    solve(lopsided(), "dwave-qpu", **given)
    sent = leap.problems[0].job["params"]
    assert [sent[name] for name in given] == [[[0, 0], [5, 1], [20, 1]], 50, False]


def test_values_for_bits_go_to_their_chains_and_flux_biases_turn_with_them(leap):
    solve(
        lopsided(),
        "dwave-qpu",
        anneal_offsets=-0.1,
        flux_biases=np.arange(1, 6) / 1e6,
        spin_reversal_transforms=4,
    )
    for problem in leap.problems:
        sent = problem.job["params"]
        assert set(np.flatnonzero(sent["anneal_offsets"])) == set(problem.model.variables)
        assert set(np.abs(sent["flux_biases"])) == set(np.arange(6) / 1e6)
    assert len({tuple(one.job["params"]["flux_biases"]) for one in leap.problems}) > 1


@pytest.mark.parametrize("topology", ["pegasus", "zephyr"])
def test_without_auto_scale_the_sums_of_couplings_are_within_their_range(leap, topology):
    limits = {"per_qubit_coupling_range": [-1.5, 1], "per_group_coupling_range": [-0.75, 0.5]}
    leap.offer(leap_solvers.qpu("tight", topology, 2, **limits))
    assert solve(lopsided(), "dwave-qpu", backend="tight", auto_scale=False).feasible


@pytest.mark.parametrize("tailor", [False, True])
def test_a_fast_anneal_takes_nanoseconds(leap, tailor):
    result = solve(triangle(), "dwave-qpu", fast_anneal=True, annealing_time=0.008, tailor=tailor)
    assert (result.best.objective, leap.problems[0].job["params"]["annealing_time"]) == (2, 0.008)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"fast_anneal": True}, "fast_anneal: it cannot set fields"),
        ({"fast_anneal": 3}, "fast_anneal: expected true or false"),
        ({"fast_anneal": True, "annealing_time": 0.001}, "anneals for 0.005 to"),
        ({"h_gain_schedule": [[0, 1], [10, 1]]}, "to the end of the anneal, at 20"),
        ({"h_gain_schedule": [[0, 1], [20, 9]]}, "takes -3 to 3, got 9"),
        ({"h_gain_schedule": [[0, 1], [20]]}, "expected points"),
        ({"anneal_offsets": 0.5}, r"qubit \d+: the solver takes -0.2 to 0.1"),
        ({"anneal_offsets": [0, 0]}, "5 for the QUBO's bits"),
        ({"flux_biases": 0, "auto_scale": True}, "together with flux_biases"),
        ({"readout_thermalization": -1}, "takes 0 to 10000"),
        ({"x_new": 1}, "unknown parameter of stand_in_pegasus"),
        ({"parameters": {"num_reads": 5}}, "give the option reads"),
        ({"parameters": "[1]"}, "expected a JSON object"),
    ],
)
def test_what_leap_would_refuse_is_not_sent(leap, keywords, message):
    with pytest.raises(InputError, match=message):
        solve(lopsided(), "dwave-qpu", **keywords)
    assert not leap.problems


def test_the_simulation_takes_none_of_them():
    with pytest.raises(InputError, match="it is for dwave-qpu"):
        solve(triangle(), "dwave-sim", fast_anneal=True)


def ordinary(seed):
    generated = RandomProblem(seed)
    return generated.problem if generated.scale < 10**9 else random_models.linear(seed)


@pytest.mark.parametrize(
    "kind", [ordinary, random_models.travelling, random_models.assigning, random_models.clausal]
)
def test_a_nonlinear_model_agrees_with_our_evaluation_at_random_points(kind):
    for seed in range(60 if kind is ordinary else 8):
        problem = kind(seed)
        converted, rows = to_nonlinear(problem), uniform_assignments(problem, 12, np.random.default_rng(seed))
        model, scores = converted.model, Scores(problem, Samples.of(rows))
        model.states.resize(len(rows))
        for number, row in enumerate(rows):
            for variable, decision in zip(problem.variables, model.iter_decisions(), strict=True):
                values = row[variable.slots]
                decision.set_state(number, values > 0 if variable.kind is Kind.SPIN else values)
            assert model.feasible(number) == scores.feasible[number]
            assert model.objective.state(number) == pytest.approx(scores.minimized.floats()[number])
        assert (converted.samples().assignments == rows).all()


def test_a_tour_goes_to_stride_as_a_list_and_is_recovered_and_charged(leap):
    tour = spinyard.builders.tsp([[0, 2, 9, 4], [2, 0, 6, 3], [9, 6, 0, 8], [4, 3, 8, 0]])
    leap.drop_reply("submit")
    leap.fail("download", 503)
    job = ParkedJob(tour, "dwave-hybrid", hybrid_model="nl")
    result = job.finish()
    (problem,) = leap.problems
    assert [type(one).__name__ for one in problem.model.iter_decisions()] == ["ListVariable"]
    assert (result.best.objective, result.backend, result.execution) == (20, "stand_in_stride", "hybrid")
    assert job.settled == {problem.label: 5 / 20}
