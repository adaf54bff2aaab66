"""Whole runs in rounds."""

import itertools
from pathlib import Path

import dimod
import numpy as np
import pytest
from dwave.samplers import SimulatedAnnealingSampler

import spinyard
from spinyard.errors import BudgetError, InputError
from spinyard.solvers.context import Suspended
from spinyard.solvers.result import Result
from spinyard.v1 import result_pb2
from tests.support import random_models
from tests.support.command import spinyard as command
from tests.support.leap_stand_in import LeapStandIn
from tests.support.parked_job import ParkedJob

STORED = Path(__file__).parents[1] / "stored"


def knapsack(size=40):
    problem, rng = spinyard.Problem(), np.random.default_rng(size)
    x, (values, weights) = problem.binary("x", size), rng.integers(1, 50, (2, size)).tolist()
    problem.maximize(sum(value * bit for value, bit in zip(values, x, strict=True)))
    problem.subject_to(sum(weight * bit for weight, bit in zip(weights, x, strict=True)) <= 8 * size)
    return problem


class Watched(dimod.Sampler):
    """Gives what `answer` makes of a model, and remembers the models."""

    parameters, properties = {"num_reads": []}, {}

    def __init__(self, answer):
        self.answer, self.models = answer, []

    def sample(self, bqm, **_):
        self.models.append(bqm)
        return self.answer(bqm)


@pytest.fixture
def leap(monkeypatch, tmp_path):
    with LeapStandIn() as stand_in:
        for name, value in stand_in.environment(tmp_path).items():
            monkeypatch.setenv(name, value)
        yield stand_in


@pytest.mark.parametrize("name", ["mixed", "quadratic", "clausal", "travelling", "assigning", "colouring"])
def test_small_problems_of_every_kind_end_at_their_optimum(name):
    for seed in range(1 if name == "travelling" else 3):
        problem = getattr(random_models, name)(seed)
        exact = spinyard.solve(problem, "exact")
        target = {"target": exact.best.objective} if exact.feasible else {}
        result = spinyard.solve(problem, "sa", rounds=150, reads=4, sweeps=50, seed=seed, **target)
        assert result.feasible == exact.feasible
        assert not exact.feasible or result.best.objective == exact.best.objective


def test_the_sampler_is_called_once_a_round_within_the_bits():
    sampler = Watched(dimod.ExactSolver().sample)
    result = spinyard.solve(knapsack(), sampler, rounds=9, subproblem_bits=7, seed=1)
    assert len(sampler.models) == result.rounds.count == len(result.rounds.trace) == 9
    assert max(one.num_variables for one in sampler.models) == result.rounds.largest_bits == 7
    assert (result.execution, result.sample_count) == ("external", result.baselines.guessing.sample_count)


def test_nothing_moves_but_by_the_sampler():
    idle = Watched(lambda bqm: dimod.SampleSet.from_samples_bqm(dict.fromkeys(bqm.variables, 0), bqm))
    result = spinyard.solve(knapsack(), idle, rounds=20, start={"x": [0] * 40}, seed=1)
    assert [one.values for one in result.solutions] == [{"x": [0] * 40}]
    assert not result.baselines.beats_guessing
    assert "no better than guessing" in result.warnings[-1]


def test_an_annealer_is_ahead_of_guessing_and_beside_the_classical_baseline():
    result = spinyard.solve(
        knapsack(), SimulatedAnnealingSampler(), rounds=40, num_sweeps=100, seed=1, baseline=True
    )
    baselines = result.baselines
    assert baselines.beats_guessing
    assert result.rounds.trace[-1] == result.best.objective >= 0.98 * baselines.classical.objective
    assert Result.from_message(result.to_message()).baselines == baselines


def test_a_run_stops_at_its_target_or_time_limit_with_its_best_answer():
    reached = spinyard.solve(knapsack(), "sa", rounds=10**6, target=500, seed=1)
    assert (reached.stop_reason, reached.best.objective >= 500) == ("target-reached", True)
    late = spinyard.solve(knapsack(), "tabu", rounds=10**6, time_limit=0.3, start={"x": [0] * 40})
    assert (late.stop_reason, late.feasible) == ("time-limit", True)


def test_a_run_that_is_unwound_anywhere_ends_as_if_it_had_not_been():
    def job():
        return ParkedJob(knapsack(), "sa", rounds=6, reads=3, sweeps=20, seed=2, subproblem_bits=12)

    whole = job().finish()
    for period in 5, 7, 11:
        broken, calls = job(), itertools.count(1)

        def unwind(_, calls=calls, period=period):
            if next(calls) % period == 0:
                raise Suspended

        broken.on_call = unwind
        result = broken.finish()
        assert broken.attempts > 1
        assert (result.solutions, result.rounds.trace) == (whole.solutions, whole.rounds.trace)
        assert result.baselines.guessing.trace == whole.baselines.guessing.trace


def test_a_cancel_keeps_the_best_answer():
    job = ParkedJob(knapsack(), "sa", rounds=50, seed=2, start={"x": [0] * 40})
    calls = itertools.count()
    job.on_call = lambda _: setattr(job, "cancelled", next(calls) > 30)
    result = job.attempt()
    assert (result.stop_reason, result.best.objective > 0) == ("cancelled", True)


def test_a_budget_that_runs_out_ends_the_run_with_what_was_paid_for(leap):
    job = ParkedJob(knapsack(), "dwave-qpu", budget_seconds=0.07, rounds=50, reads=10, seed=1)
    result = job.finish()
    assert result.stop_reason == "budget"
    assert 0 < result.rounds.count == len(leap.problems) < 50
    assert "the QPU budget is spent" in " ".join(result.warnings)
    assert "s of QPU time" in job.reports[0].stage or "s of QPU time" in job.reports[1].stage
    with pytest.raises(BudgetError):
        ParkedJob(knapsack(), "dwave-qpu", run_id="other", budget_seconds=0, rounds=5).finish()


@pytest.mark.parametrize(
    ("solver", "keywords", "message"),
    [
        ("anneal", {"rounds": 5}, "rounds: anneal takes the whole problem at once"),
        ("dwave-hybrid", {"rounds": 5}, "rounds are for sa, tabu, dwave-sim, dwave-qpu, qaoa"),
        ("sa", {"rounds": 0}, "rounds: expected 1 to"),
        ("sa", {"rounds": 5, "subproblem_bits": 0}, "too small for any move"),
        ("sa", {"subproblem_bits": 8}, "give --rounds too"),
    ],
)
def test_options_that_make_no_sense_are_refused(solver, keywords, message):
    with pytest.raises(InputError, match=message):
        spinyard.solve(knapsack(), solver, **keywords)


@pytest.mark.parametrize("solver", ["qaoa", "dwave-sim"])
def test_one_shot_that_is_too_large_names_rounds(solver):
    with pytest.raises(InputError, match="--rounds"):
        spinyard.solve(knapsack(400), solver)


def test_the_command_shows_the_baselines_in_text_json_and_a_plot(tmp_path):
    (path := tmp_path / "problem.yaml").write_text(spinyard.problem_to_yaml(knapsack()))
    run = "solve", path, "--solver", "sa", "--rounds", 10, "--seed", 1, "--baseline"
    text = command(*run, "--plot", tmp_path / "plot.svg").out
    assert all(label in text for label in ("Rounds: 10", "Guessing:", "Classical baseline:", "no proof"))
    assert all(label in (tmp_path / "plot.svg").read_text() for label in ("random bits", "anneal"))
    content = command(*run, "--json").json
    assert len(content["rounds"]["trace"]) == len(content["baselines"]["guessing"]["trace"]) == 10


def stored_job():
    return ParkedJob(knapsack(), "sa", rounds=8, seed=3, subproblem_bits=16, start={"x": [0] * 40})


def test_the_stored_checkpoint_goes_on_to_the_end():
    job, saved = (
        stored_job(),
        Result.from_message(result_pb2.Result.FromString((STORED / "rounds-result-v1.pb").read_bytes())),
    )
    job.checkpoint = (STORED / "rounds-checkpoint-v1.bin").read_bytes()
    result = job.finish()
    assert (result.rounds.count, result.rounds.trace[:5]) == (8, saved.rounds.trace[:5])
    assert saved.baselines.guessing.sample_count == saved.sample_count == 160
