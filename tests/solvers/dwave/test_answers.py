"""Nothing that was paid for at Leap is lost, and no request is wasted."""

from pathlib import Path

import pytest

from spinyard.errors import InputError, SolverError
from spinyard.solvers.dwave.leap import remote
from tests.support.parked_job import ParkedJob
from tests.support.solver_suite import lopsided

STORED = Path(__file__).parents[2] / "stored"
START = dict(zip("abcde", (1, 1, 0, 0, 0), strict=True))


def job_of(**keywords):
    return ParkedJob(lopsided(), "dwave-qpu", seed=1, **keywords)


@pytest.mark.parametrize("mode", [None, "raw"])
def test_a_reverse_anneal_is_read_in_either_mode(leap, mode):
    job = job_of(start=START, reads=30, answer_mode=mode)
    result = job.finish()
    assert (result.best.objective, result.sample_count, job.vendor_errors) == (-7, 30, [])
    assert ("num_occurrences" in leap.problems[0].answer) == (mode is None)


@pytest.mark.parametrize("answer", [b"<html>", b"[]", {"format": "qp"}, {"format": "qp", "timing": {}}])
def test_an_answer_that_cannot_be_read_is_given_up_and_the_others_count(leap, answer):
    leap.hold()
    job = job_of(spin_reversal_transforms=2)
    job.attempt()
    leap.problems[0].answer = answer
    leap.release()
    result = job.finish()
    assert (result.sample_count, job.attempts <= 5, job.reserved) == (50, True, {})
    assert f"the answer to problem {leap.problems[0].id} is lost: it is unusable" in " ".join(result.warnings)


def half_answered(leap):
    leap.hold()
    job = job_of(spin_reversal_transforms=2)
    job.attempt()
    leap.problems[0].status = "COMPLETED"
    return job


def test_an_answer_is_stored_when_it_completes_and_outlives_leaps_memory(leap):
    job = half_answered(leap)
    job.attempt()
    leap.kept = 1
    leap.release()
    assert (job.finish().sample_count, leap.calls.count("get")) == (100, 2)


def test_one_answer_that_leap_has_dropped_costs_only_itself(leap):
    job = half_answered(leap)
    estimate, leap.kept = job.reserved[leap.problems[0].label], 1
    leap.release()
    result = job.finish()
    assert (result.sample_count, job.settled[leap.problems[0].label]) == (50, estimate)
    assert "last 1,000 problems" in " ".join(result.warnings)


def test_a_job_whose_only_answer_is_gone_fails_and_is_charged(leap):
    leap.fail("get", 410)
    job = job_of()
    with pytest.raises(SolverError, match="no longer keeps"):
        job.finish()
    assert sum(job.settled.values()) > 0


def test_submissions_go_together_with_one_listing_before_and_one_after(leap):
    leap.hold()
    job_of(spin_reversal_transforms=40).attempt()
    assert [call for call in leap.calls if call != "solvers"] == ["list", "submit", "submit", "list"]
    assert len(leap.problems) == 40


@pytest.mark.parametrize("limited_by", ["leap", "the job"])
def test_a_full_queue_is_waited_for(leap, limited_by, monkeypatch):
    leap.hold()
    monkeypatch.setattr(*((leap, "most_queued") if limited_by == "leap" else (remote, "MOST_AT_LEAP")), 3)
    job = job_of(spin_reversal_transforms=8)
    assert (job.attempt(), job.attempt(), len(leap.problems)) == (None, None, 3)
    leap.release()
    assert (job.finish().sample_count, list(leap.uncancelled().values())) == (100, [1] * 8)


def zigzag(points):
    return [(time, 1 if time in (0, points - 1) else 0.4 + time % 2 / 10) for time in range(points)]


@pytest.mark.parametrize("schedule", [zigzag(13), [(0, 1), (0.1, 0.9), (0.2, 1)]])
def test_a_reverse_schedule_may_have_one_more_point_and_be_short(leap, schedule):
    assert job_of(start=START, anneal_schedule=schedule).finish().feasible


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"start": START, "anneal_schedule": zigzag(14)}, "up to 13 points, got 14"),
        ({"anneal_schedule": [(time, time / 12) for time in range(13)]}, "up to 12 points, got 13"),
        ({"anneal_schedule": "0:0,5:0.5,5.001:0.5,9:1"}, "rounds times to 0.01"),
    ],
)
def test_a_schedule_that_leap_would_refuse_is_not_sent(leap, keywords, message):
    with pytest.raises(InputError, match=message):
        job_of(**keywords).finish()
    assert not leap.problems


def test_the_stored_checkpoint_with_its_answers_needs_nothing_more_from_leap(leap):
    job = job_of(spin_reversal_transforms=2, reads=10)
    job.checkpoint = (STORED / "dwave-checkpoint-v2.pb").read_bytes()
    result = job.finish()
    assert (result.best.objective, result.sample_count, leap.problems) == (-7, 10, [])
