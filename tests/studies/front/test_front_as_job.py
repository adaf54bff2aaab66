"""A front inside one job, which a worker may suspend at any call to the context."""

import itertools
from pathlib import Path

import pytest

import spinyard
from spinyard import running
from spinyard.errors import InputError, SolverError
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.context import Suspended
from spinyard.studies.front.search import PAID_RUNS
from tests.support import parked_job
from tests.support.fronts import knapsack
from tests.support.leap_stand_in import LeapStandIn

STORED = Path(__file__).parents[2] / "stored" / "front-checkpoint-v1.txt"
SAMPLED = {"seed": 2, "reads": 4, "sweeps": 10, "max_runs": 8}


class FrontJob(parked_job.ParkedJob):
    def attempt(self):
        self.attempts += 1
        try:
            formulation = Formulation.from_message(self.formulation)
            return running.run(formulation, self.options, parked_job._Context(self))
        except Suspended:
            return None


@pytest.fixture
def leap(tmp_path, monkeypatch):
    with LeapStandIn() as stand_in:
        for name, value in stand_in.environment(tmp_path).items():
            monkeypatch.setenv(name, value)
        yield stand_in


def line():
    problem = spinyard.Problem()
    x = problem.binary("x", 3)
    problem.add_objective(maximize=x[0] + 2 * x[1] + 4 * x[2])
    problem.add_objective(minimize=x[0] + 2 * x[1] + 4 * x[2] + x[0] * x[1])
    return problem


def test_a_job_that_is_handed_back_again_and_again_gives_the_same_front():
    problem, _ = knapsack(10, 0)
    job = FrontJob(problem, "sa", **SAMPLED)
    calls = itertools.count()

    class Leaving(parked_job._Context):
        def must_hand_back(self):
            return next(calls) % 5 == 4

    result = None
    while result is None:
        job.attempts += 1
        try:
            result = running.run(Formulation.from_message(job.formulation), job.options, Leaving(job))
        except Suspended:
            assert job.attempts < 50
    whole = spinyard.solve(problem, "sa", **SAMPLED)
    assert job.attempts > 3 and (result.front, result.sample_count) == (whole.front, whole.sample_count)


def test_a_stored_checkpoint_is_resumed_and_a_newer_one_refused():
    job = FrontJob(line(), "sa", seed=2, reads=4, sweeps=10, max_runs=4)
    job.checkpoint = STORED.read_bytes()
    result = job.finish()
    assert result.sample_count == 16 and {(0, 0), (7, 8)} <= {one.objectives for one in result.front}
    assert min(report.iteration for report in job.reports) >= 2
    job.checkpoint = STORED.read_bytes().replace(b'"format_version": 1', b'"format_version": 2')
    with pytest.raises(InputError, match="format version 2"):
        job.finish()
    job.checkpoint = b"[]"
    with pytest.raises(SolverError, match="damaged"):
        job.finish()


def test_paid_parts_are_capped_and_none_is_sent_twice(leap):
    job = FrontJob(line(), "dwave-qpu", reads=3)
    calls = itertools.count()

    def crash_now_and_then(_):
        if next(calls) % 29 == 28:
            raise Suspended

    job.on_call = crash_now_and_then
    result = job.finish()
    assert job.attempts > 5 and result.execution == "quantum" and len(result.front) > 2
    assert 2 < len(leap.problems) == len(leap.uncancelled()) == len(job.settled) <= PAID_RUNS
    assert result.sample_count >= 3 * len(leap.problems) and not job.reserved


def test_a_cancel_reaches_the_part_at_the_vendor_and_starts_no_other(leap):
    job = FrontJob(line(), "dwave-qpu", reads=3)
    leap.hold()
    assert job.attempt() is None
    job.cancelled = True
    assert job.finish().stop_reason == "cancelled"
    assert len(leap.problems) == 1 and not leap.uncancelled()
