"""Faults of Leap and of workers, with the real SDK talking to the stand-in."""

import itertools
import logging
import threading
from pathlib import Path

import pytest

from spinyard.errors import InputError, SolverError
from spinyard.solvers.context import Suspended
from spinyard.solvers.dwave.leap import outage, remote
from tests.support import leap_solvers
from tests.support.leap_stand_in import TOKEN
from tests.support.parked_job import ParkedJob
from tests.support.solver_suite import RecordingContext, lopsided, solve

PEGASUS, ZEPHYR = "stand_in_pegasus", "stand_in_zephyr"
TRANSIENT, PERMANENT = ("dwave", True), ("dwave", False)
STORED = Path(__file__).parents[2] / "stored"

both_solvers = pytest.mark.parametrize("solver", ["dwave-qpu", "dwave-hybrid"])


def job_of(solver="dwave-qpu", **keywords):
    return ParkedJob(lopsided(), solver, seed=1, **keywords)


def waiting(leap, solver="dwave-qpu", **keywords):
    """A job whose problems are in Leap's queue."""
    leap.hold()
    job = job_of(solver, **keywords)
    assert job.attempt() is None
    return job


def assert_done_once(leap, job, submissions=1):
    result = job.finish()
    assert result.best.objective == -7
    assert list(leap.uncancelled().values()) == [1] * submissions
    assert set(result.details.problem_ids) == {one.id for one in leap.problems if one.status == "COMPLETED"}
    assert not job.reserved
    assert sum(job.settled.values()) == pytest.approx(result.details.charged_seconds)
    return result


def statuses(leap):
    return [problem.status for problem in leap.problems]


@both_solvers
def test_a_poll_is_one_request_with_no_write_and_no_full_client(leap, solver, monkeypatch):
    job, calls = waiting(leap, solver), []
    job.on_call = calls.append
    leap.calls.clear()
    monkeypatch.delattr("spinyard.solvers.dwave.leap.calls.Client")
    assert job.attempt() is None
    assert (leap.calls, set(calls)) == (["list"], {"report", "wait_for_vendor"})
    assert "0 of 1 problems done" in job.waits[-1][1]
    leap.release()
    assert_done_once(leap, job)


def test_the_plan_and_the_reservation_are_stored_before_anything_is_sent(leap):
    job, seen = job_of(), []
    leap.before("submit", lambda: seen.append((remote.read_checkpoint(job.checkpoint), dict(job.reserved))))
    assert_done_once(leap, job)
    ((state, reserved),), (problem,) = seen, leap.problems
    assert [one.label for one in state.plan.submissions] == list(reserved) == [problem.label]
    assert {qubit for chain in state.plan.chains for qubit in chain.qubits} == set(problem.model.variables)
    assert remote.read_checkpoint(job.checkpoint).plan.submissions[0].problem_id == problem.id
    assert job.settled == {problem.label: pytest.approx(0.025)}


@pytest.mark.parametrize(
    ("solver", "keywords", "submissions"),
    [("dwave-qpu", {"spin_reversal_transforms": 2, "backend": ZEPHYR}, 2), ("dwave-hybrid", {}, 1)],
)
def test_a_run_may_be_unwound_before_or_after_any_context_call(leap, solver, keywords, submissions):
    for point in itertools.count():
        job, counter = job_of(solver, run_id=f"job{point}", **keywords), itertools.count()

        def unwind(_, counter=counter, point=point):
            if next(counter) == point:
                raise Suspended

        job.on_call = unwind
        assert assert_done_once(leap, job, submissions).details.duplicates_found == 0
        for problem in leap.problems:
            leap.forget(problem)
        if next(counter) <= point:
            break
    assert point >= 10


@both_solvers
def test_a_lost_submit_reply_is_found_by_its_label(leap, solver):
    leap.drop_reply("submit")
    job = job_of(solver)
    assert_done_once(leap, job)
    assert (leap.calls.count("submit"), job.vendor_errors) == (1, [TRANSIENT])


def test_a_lost_checkpoint_does_not_submit_again(leap):
    job = waiting(leap)
    job.checkpoint = None
    leap.release()
    assert_done_once(leap, job)


def resubmitted_while_unlisted(leap):
    leap.hold()
    leap.drop_reply("submit")
    leap.before("list", lambda: None)
    leap.before("list", lambda: leap.unlisted.add(leap.problems[0].id))
    job = job_of()
    assert job.attempt() is job.attempt() is None
    assert list(leap.uncancelled().values()) == [2]
    leap.unlisted.clear()
    return job


def test_a_duplicate_that_shows_up_late_is_cancelled_and_counted(leap):
    job = resubmitted_while_unlisted(leap)
    job.attempt()
    leap.release()
    details = assert_done_once(leap, job).details
    assert (details.duplicates_found, details.duplicates_cancelled) == (1, 1)


def test_a_duplicate_that_ran_is_charged_and_its_samples_are_not_counted(leap):
    job = resubmitted_while_unlisted(leap)
    leap.release()
    result = job.finish()
    assert (result.details.duplicates_found, result.details.duplicates_cancelled) == (1, 0)
    assert (result.sample_count, sum(job.settled.values())) == (100, pytest.approx(0.05))
    assert "1 duplicate" in result.warnings[-1]


@pytest.mark.parametrize("reply_is_lost", [False, True])
@pytest.mark.parametrize("meanwhile", ["waits", "finishes", "is cancelled"])
def test_a_stale_twin_cancels_the_duplicate_that_it_sent(leap, meanwhile, reply_is_lost):
    job = job_of()

    def successor():
        if meanwhile != "finishes":
            leap.hold()
        job.attempt()
        if meanwhile == "is cancelled":
            job.cancelled = True
            job.attempt()
        leap.hold()
        if reply_is_lost:
            leap.drop_reply("submit")

    leap.before("submit", successor)
    assert job.attempt() is None
    first = {"waits": "PENDING", "finishes": "COMPLETED", "is cancelled": "CANCELLED"}[meanwhile]
    assert statuses(leap) == [first, "CANCELLED"]
    if meanwhile == "waits":
        leap.release()
        assert assert_done_once(leap, job).details.duplicates_cancelled == 1


def test_a_stale_twin_leaves_its_successors_new_plan_alone(leap):
    job = waiting(leap)

    def successor():
        leap.set_online(PEGASUS, False)
        while len(leap.problems) < 2:
            job.attempt()

    leap.before("list", successor)
    assert job.attempt() is None
    assert statuses(leap) == ["FAILED", "PENDING"]


def test_a_problem_of_a_dropped_plan_is_cancelled(leap):
    leap.hold()
    leap.drop_reply("submit")
    leap.before("list", lambda: None)
    leap.before("list", lambda: leap.unlisted.add(leap.problems[0].id))
    job = job_of()
    job.attempt()
    del leap.solvers[PEGASUS]
    job.attempt()
    leap.unlisted.clear()
    job.attempt()
    leap.release()
    result = assert_done_once(leap, job)
    assert (result.backend, result.details.duplicates_cancelled) == (ZEPHYR, 1)


def test_runs_with_related_ids_leave_each_other_alone(leap):
    jobs = [waiting(leap, run_id=run_id) for run_id in ("job", "job-2", "jöb ☃")]
    jobs.append(waiting(leap, reads=7))
    for job in jobs:
        job.attempt()
    assert statuses(leap) == ["PENDING"] * 4


@pytest.mark.parametrize(
    ("route", "status"), [("solvers", 503), ("list", 429), ("submit", 429), ("submit", 503), ("get", 503)]
)
def test_transient_refusals_are_retried_with_growing_pauses(leap, route, status):
    leap.fail(route, status, times=3)
    job = job_of()
    assert_done_once(leap, job)
    assert job.vendor_errors == [TRANSIENT] * 3
    (first, reason), (second, _), (third, _) = job.waits
    assert first < second < third
    assert str(status) in reason


def test_retry_after_is_honoured(leap):
    leap.fail("submit", 429, headers={"Retry-After": "90"})
    job = job_of()
    assert_done_once(leap, job)
    assert job.waits[0][0] == 90


def test_a_call_that_hangs_is_given_up_and_retried(leap, monkeypatch):
    job, answer_now = waiting(leap), threading.Event()
    leap.before("list", answer_now.wait)
    with monkeypatch.context() as patch:
        patch.setattr("spinyard.solvers.dwave.leap.calls._REQUEST_SECONDS", 0.05)
        assert (job.attempt(), job.vendor_errors) == (None, [TRANSIENT])
    answer_now.set()
    leap.release()
    assert_done_once(leap, job)


def test_a_failed_upload_is_retried(leap, monkeypatch):
    monkeypatch.setattr("dwave.cloud.utils.decorators.time.sleep", lambda _: None)
    leap.fail("upload", 503, times=3)
    job = job_of("dwave-hybrid")
    assert_done_once(leap, job)
    assert job.vendor_errors == [TRANSIENT]


@pytest.mark.parametrize("seed", range(3))
def test_random_faults_leave_one_problem_for_each_submission(leap, seed):
    leap.fail_at_random(0.25, seed)
    assert_done_once(leap, job_of(spin_reversal_transforms=3, retry_seconds=10**6), submissions=3)


def test_retries_end_and_free_the_reservation(leap):
    leap.fail("submit", 503, times=100)
    job = job_of(retry_seconds=5)
    with pytest.raises(SolverError, match=r"503 while submitting.*Gave up after 5 tries in 5 s"):
        job.finish()
    assert (job.reserved, sum(job.settled.values())) == ({}, 0)


def test_a_submitted_problem_outlasts_a_long_outage(leap):
    job = waiting(leap)
    leap.release()
    leap.fail("list", 503, times=30)
    assert_done_once(leap, job)
    assert sum(seconds for seconds, _ in job.waits) > 3 * outage.RETRY_SECONDS


@pytest.mark.parametrize("status", [400, 403])
def test_other_refusals_fail_at_once_and_cost_nothing(leap, status):
    leap.fail("submit", status, message="Problem not accepted")
    job = job_of()
    with pytest.raises(SolverError, match=f"{status} while submitting: Problem not accepted$"):
        job.attempt()
    assert (job.vendor_errors, job.reserved, sum(job.settled.values())) == ([PERMANENT], {}, 0)


@both_solvers
def test_a_bad_token_fails_at_once_and_is_not_shown(leap, solver, monkeypatch):
    monkeypatch.setenv("DWAVE_API_TOKEN", "DEV-mistyped")
    job = job_of(solver)
    with pytest.raises(SolverError, match="refused the token") as caught:
        job.attempt()
    assert "mistyped" not in f"{caught.value} {job.checkpoint}"
    assert (leap.calls, job.vendor_errors) == (["solvers"], [PERMANENT])


@both_solvers
@pytest.mark.parametrize(("token", "cause"), [("", "no D-Wave token"), ("DEV-a\nb", "holds characters")])
def test_without_a_usable_token_nothing_is_called(leap, solver, token, cause, monkeypatch):
    monkeypatch.setenv("DWAVE_API_TOKEN", token)
    with pytest.raises(SolverError, match=cause):
        job_of(solver).attempt()
    assert leap.calls == []


@both_solvers
def test_the_token_reaches_no_log_record_or_error(leap, solver, caplog, monkeypatch):
    monkeypatch.setenv("DWAVE_API_TOKEN", f"{TOKEN}\n")
    monkeypatch.setattr("dwave.cloud.utils.decorators.time.sleep", lambda _: None)
    caplog.set_level(1)
    caplog.set_level(1, "dwave.cloud")
    leap.fail("upload", 503, times=3, message=f"busy, {TOKEN}")
    leap.fail("submit", 503, message=f"busy, {TOKEN}")
    leap.fail("submit", 400, message=f"no, {TOKEN}")
    job = job_of(solver)
    with pytest.raises(SolverError, match=r"no, \[hidden\]") as caught:
        job.finish()
    logging.getLogger(__name__).exception("failed", exc_info=caught.value)
    assert TOKEN not in f"{caplog.text} {job.checkpoint} {job.waits} {job.reports}"


def test_a_damaged_configuration_file_is_not_quoted(leap, monkeypatch, tmp_path):
    (tmp_path / "dwave.conf").write_text(f"token = {TOKEN}")
    monkeypatch.setenv("DWAVE_CONFIG_FILE", str(tmp_path / "dwave.conf"))
    with pytest.raises(SolverError, match="configuration is not valid") as caught:
        job_of().attempt()
    assert TOKEN not in str(caught.value)


def test_a_named_solver_that_is_offline_is_waited_for(leap):
    leap.set_online(PEGASUS, False)
    job = job_of(backend=PEGASUS)
    assert job.attempt() is None
    assert (leap.problems, f"{PEGASUS} is offline" in job.waits[0][1]) == ([], True)
    leap.set_online(PEGASUS, True)
    assert assert_done_once(leap, job).backend == PEGASUS


def test_a_solver_that_stays_offline_fails_the_job(leap):
    leap.set_online(PEGASUS, False)
    with pytest.raises(SolverError, match=f"{PEGASUS} is offline. Gave up"):
        job_of(topology="pegasus", retry_seconds=1).finish()


@pytest.mark.parametrize(("backend", "answered_by"), [(PEGASUS, PEGASUS), (None, ZEPHYR)])
def test_a_problem_that_met_an_offline_solver_is_sent_again(leap, backend, answered_by):
    job = waiting(leap, backend=backend)
    leap.set_online(PEGASUS, False)
    for _ in range(3):
        job.attempt()
    leap.set_online(PEGASUS, True)
    leap.release()
    result = assert_done_once(leap, job)
    assert (result.backend, result.details.duplicates_found) == (answered_by, 0)
    assert statuses(leap) == ["FAILED", "COMPLETED"]


def test_a_solver_that_keeps_dropping_problems_fails_the_job(leap):
    job = waiting(leap)
    with pytest.raises(SolverError, match="failed at Leap: Solver is offline"):
        for _ in range(20):
            leap.set_online(PEGASUS, False)
            leap.set_online(PEGASUS, True)
            job.attempt()
    assert (len(leap.problems), job.reserved) == (remote.MAX_ROUNDS + 1, {})


def test_an_answer_is_read_after_its_solver_has_gone(leap):
    job = waiting(leap)
    leap.solvers.clear()
    leap.release()
    assert_done_once(leap, job)


@pytest.mark.parametrize("lost", ["used", "spare"])
def test_a_changed_working_graph_gets_a_new_embedding_if_it_needs_one(leap, lost):
    leap.offer(leap_solvers.qpu(PEGASUS))
    leap.fail("submit", 429)
    job = job_of()
    job.attempt()
    chains = remote.read_checkpoint(job.checkpoint).plan.chains
    used = {qubit for chain in chains for qubit in chain.qubits}
    dead = min(used if lost == "used" else set(leap.solvers[PEGASUS]["properties"]["qubits"]) - used)
    leap.offer(leap_solvers.qpu(PEGASUS, dead_qubits=[dead]))
    assert_done_once(leap, job)
    assert (remote.read_checkpoint(job.checkpoint).plan.chains == chains) == (lost == "spare")


def test_a_problem_too_old_to_be_listed_is_found_by_its_id(leap):
    job = waiting(leap)
    leap.unlisted.add(leap.problems[0].id)
    leap.release()
    assert_done_once(leap, job)


@pytest.mark.parametrize(
    ("fate", "cause"),
    [("FAILED", "failed at Leap"), ("CANCELLED", "not by this job"), ("forgotten", "no longer knows")],
)
def test_a_problem_that_ends_unanswered_is_not_sent_again_and_stops_the_others(leap, fate, cause):
    job = waiting(leap, spin_reversal_transforms=2)
    first, second = leap.problems
    first.status = fate
    if fate == "forgotten":
        leap.forget(first)
    with pytest.raises(SolverError, match=cause):
        job.attempt()
    with pytest.raises(SolverError, match=cause):
        job.attempt()
    assert (second.status, leap.calls.count("submit"), job.reserved) == ("CANCELLED", 1, {})


def test_answers_that_were_paid_for_survive_a_later_failure(leap):
    leap.fail("submit", None)
    leap.fail("submit", 403, message="quota exceeded")
    job = job_of(spin_reversal_transforms=25)
    result = assert_done_once(leap, job, submissions=20)
    assert result.sample_count == 80
    assert "only some submissions were answered" in result.warnings[-1]


def test_an_unusable_answer_fails_the_job_and_is_still_charged(leap):
    job = waiting(leap)
    (problem,) = leap.problems
    problem.answer = leap_solvers.answer(problem.solver, problem.job, problem.model) | {"solutions": "AA=="}
    problem.answer["num_variables"] = 1
    leap.release()
    with pytest.raises(SolverError, match="unusable"):
        job.finish()
    assert job.settled == {problem.label: pytest.approx(0.025)}


def test_a_budget_too_small_for_all_submissions_sends_none(leap):
    job = job_of(spin_reversal_transforms=4, budget_seconds=0.04)
    with pytest.raises(SolverError, match="budget is spent"):
        job.attempt()
    assert (leap.problems, job.reserved, sum(job.settled.values()), job.vendor_errors) == ([], {}, 0, [])


@both_solvers
def test_a_job_cancelled_while_parked_cancels_at_leap_despite_faults(leap, solver):
    job = waiting(leap, solver)
    job.cancelled = True
    leap.fail("list", 503)
    leap.drop_reply("cancel")
    result = job.attempt()
    assert (result.stop_reason, result.best, statuses(leap)) == ("cancelled", None, ["CANCELLED"])
    assert (job.reserved, sum(job.settled.values()), job.vendor_errors) == ({}, 0, [TRANSIENT] * 2)


def test_a_cancel_finds_a_problem_whose_id_was_never_stored(leap):
    leap.hold()
    job = job_of()
    leap.before("submit", lambda: setattr(job, "attempts", 99))
    assert job.attempt() is None
    assert not remote.read_checkpoint(job.checkpoint).plan.submissions[0].problem_id
    job.cancelled = True
    job.attempt()
    assert statuses(leap) == ["CANCELLED"]


def test_a_cancel_keeps_answers_and_charges_what_could_not_be_stopped(leap):
    job = waiting(leap, spin_reversal_transforms=3, reads=30)
    done, running, queued = leap.problems
    done.status, running.status = "COMPLETED", "IN_PROGRESS"
    estimate, job.cancelled = job.reserved[running.label], True
    result = job.attempt()
    assert (result.sample_count, result.stop_reason) == (10, "cancelled")
    assert job.settled == pytest.approx({done.label: 0.016, running.label: estimate, queued.label: 0})
    assert "could not be cancelled" in result.warnings[-1]


def test_a_cancel_that_cannot_reach_leap_says_so(leap):
    job = waiting(leap)
    estimates, job.cancelled = dict(job.reserved), True
    leap.fail("list", 503, times=100)
    assert "could not be cancelled" in job.attempt().warnings[-1]
    assert job.settled == estimates


def test_a_cancel_ends_the_wait_of_a_run_in_the_callers_process(leap):
    leap.hold()
    context = RecordingContext()
    leap.before("submit", context.cancel)
    assert solve(lopsided(), "dwave-qpu", context).stop_reason == "cancelled"
    assert statuses(leap) == ["CANCELLED"]


def test_a_worker_that_is_shutting_down_sends_nothing_new(leap):
    job = job_of()
    job.handing_back = True
    assert (job.attempt(), leap.problems) == (None, [])
    job.handing_back = False
    assert_done_once(leap, job)


def test_a_failed_attempt_leaves_no_sdk_thread_behind(leap):
    before = set(threading.enumerate())
    with pytest.raises(SolverError, match="no QPU named absent"):
        job_of(backend="absent").attempt()
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


def test_the_stored_checkpoint_is_resumed(leap):
    job = job_of(spin_reversal_transforms=2)
    job.checkpoint = (STORED / "dwave-checkpoint-v1.pb").read_bytes()
    labels = [one.label for one in remote.read_checkpoint(job.checkpoint).plan.submissions]
    assert_done_once(leap, job, submissions=2)
    assert [problem.label for problem in leap.problems] == labels


def test_a_newer_or_damaged_checkpoint_is_refused(leap):
    job = waiting(leap)
    state = remote.read_checkpoint(job.checkpoint)
    state.format_version += 1
    job.checkpoint = state.SerializeToString()
    with pytest.raises(InputError, match="upgrade Spinyard"):
        job.attempt()
    job.checkpoint = b"\xff"
    with pytest.raises(SolverError, match="damaged"):
        job.attempt()
