"""One fault at a time. The tests share a platform, and each leaves it whole."""

import signal

import psutil
import pytest

from spinyard.server.formulator.pool import LOW_PRIORITY
from spinyard.v1 import gateway_pb2 as messages
from spinyard.v1 import job_pb2
from spinyard.v1.problem_pb2 import Problem
from spinyard.v1.solver_pb2 import SolverOptions
from tests.support.calls import (
    EXACT,
    endless_job,
    events_of,
    get,
    refused,
    result_of,
    submit,
    tiny_problem,
    wait_until,
    watch,
)
from tests.support.platform import Platform, eventually, http_get
from tests.support.tampered import launcher

LEASE_SECONDS = 3
ENV = {
    "SPINYARD_LEASE_SECONDS": LEASE_SECONDS,
    "SPINYARD_MAX_ATTEMPTS": 3,
    "SPINYARD_CANCEL_SECONDS": 4,
    "SPINYARD_SHUTDOWN_SECONDS": 4,
    "SPINYARD_FORMULATE_MEMORY_BYTES": 150 << 20,
}


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    services = "gateway", "formulator", "annealer"
    with Platform(tmp_path_factory.mktemp("platform"), ENV, services, launcher("by-name")) as platform:
        yield platform


@pytest.fixture
def stub(platform):
    return platform.stub


def named(stub, name, target=2):
    return submit(stub, tiny_problem(target, name=name)).id


def reaches(stub, job_id, state):
    return wait_until(stub, job_id, lambda job: job.state == state)


def long_calls(platform):
    """The formulator's processes whose priority it has lowered."""
    family = {child.pid for child in platform.children("formulator")}
    return [
        one for one in psutil.process_iter(["nice"]) if one.pid in family and one.info["nice"] == LOW_PRIORITY
    ]


def cancel(stub, job_id):
    return stub.CancelJob(messages.CancelJobRequest(job_id=job_id)).job


def test_a_job_that_kills_its_process_fails_with_the_reason_and_a_batch_retries_it(stub):
    problems = [tiny_problem(name=name) for name in ("crash", "crash the formulator", "bug", "fine")]
    items = [{"problem_index": index, "options": EXACT} for index in range(4)]
    response = stub.SubmitBatch(messages.SubmitBatchRequest(problems=problems, items=items))
    crash, formulating, bug, fine = (result_of(stub, outcome.job_id).job for outcome in response.outcomes)
    assert (crash.attempts, crash.failure.kind) == (3, job_pb2.FAILURE_KIND_ATTEMPTS)
    assert "worker's process died" in crash.failure.message
    assert "formulating process died" in formulating.failure.message
    assert bug.failure.message == "internal error (RuntimeError); the service's log has the details"
    assert fine.state == job_pb2.JOB_STATE_SUCCEEDED
    assert stub.GetProblem(messages.GetProblemRequest(job_id=crash.id)).problem == problems[0]
    assert stub.RetryBatch(messages.RetryBatchRequest(batch_id=response.batch.id)).retried == 3
    stub.CancelBatch(messages.CancelBatchRequest(batch_id=response.batch.id))
    *_, last = stub.WatchBatch(messages.WatchBatchRequest(batch_id=response.batch.id))
    assert (last.batch.counts.total, last.batch.counts.succeeded) == (4, 1)


def test_heartbeats_go_on_while_a_solver_holds_the_interpreter_and_a_deaf_one_is_killed(stub):
    slow, deaf = (
        named(stub, f"hold the interpreter {LEASE_SECONDS + 2}"),
        named(stub, "hold the interpreter 600"),
    )
    reaches(stub, deaf, job_pb2.JOB_STATE_RUNNING)
    cancel(stub, deaf)
    job = result_of(stub, slow).job
    assert (job.state, job.attempts) == (job_pb2.JOB_STATE_SUCCEEDED, 1)
    last = events_of(stub, deaf)[-1]
    assert (last.state, last.message) == (job_pb2.JOB_STATE_CANCELLED, "its solver did not stop in time")


def test_sigterm_hands_jobs_back_with_their_checkpoints_and_uses_no_attempt(platform, stub):
    job_id, deaf = endless_job(stub, "exact").id, named(stub, "hold the interpreter 601")
    before = wait_until(stub, job_id, lambda job: job.progress.HasField("best")).progress
    reaches(stub, deaf, job_pb2.JOB_STATE_RUNNING)
    assert platform.terminate("annealer") == 0
    for job in get(stub, job_id), get(stub, deaf):
        assert (job.state, job.wait_message) == (job_pb2.JOB_STATE_QUEUED, "no annealer worker is alive")
    assert cancel(stub, deaf).state == job_pb2.JOB_STATE_CANCELLED
    assert cancel(stub, job_id).state == job_pb2.JOB_STATE_QUEUED
    platform.start("annealer")
    response = result_of(stub, job_id)
    assert (response.job.state, response.job.attempts) == (job_pb2.JOB_STATE_CANCELLED, 1)
    assert response.result.solutions[0].objective <= before.best_objective


def test_redis_dying_gives_a_retryable_refusal_and_costs_a_running_job_nothing(platform, stub):
    job_id, worker = endless_job(stub, "exact").id, platform.processes["annealer"]
    wait_until(stub, job_id, lambda job: job.progress.HasField("best"))
    platform.kill("redis")
    with refused("UNAVAILABLE", "cannot be reached"):
        submit(stub)
    for name in "gateway", "annealer":
        eventually(lambda name=name: "Redis" in http_get(f"{platform.http_url_of(name)}/readyz")[1])
        assert http_get(f"{platform.http_url_of(name)}/healthz")[0] == 200
    assert "spinyard_redis_up 0" in http_get(f"{platform.http_url}/metrics")[1]
    platform.start("redis")
    assert result_of(stub, submit(stub).id).job.state == job_pb2.JOB_STATE_SUCCEEDED
    cancel(stub, job_id)
    response = result_of(stub, job_id)
    assert (response.job.attempts, bool(response.result.solutions), worker.poll()) == (1, True, None)


def test_huge_formulations_stall_nobody_and_a_cancel_ends_their_process(platform, stub):
    stuck = named(stub, "formulate for ever")
    reaches(stub, stuck, job_pb2.JOB_STATE_FORMULATING)
    tour = Problem(variables=[{"name": "tour", "permutation": {"size": 250}}])
    large = result_of(stub, submit(stub, tour, SolverOptions(solver="sa")).id).job
    assert (large.failure.kind, "limit of 150 MiB" in large.failure.message) == (
        job_pb2.FAILURE_KIND_LIMIT,
        True,
    )
    assert result_of(stub, submit(stub, tiny_problem(40)).id).job.state == job_pb2.JOB_STATE_SUCCEEDED
    (process,) = eventually(lambda: long_calls(platform))
    assert cancel(stub, stuck).state == job_pb2.JOB_STATE_CANCELLED
    eventually(lambda: not process.is_running())


def test_one_users_endless_formulations_leave_room_for_anothers(platform, stub):
    for number in range(10):
        job = {
            "id": f"{number:020}",
            "owner": "heavy",
            "state": job_pb2.JOB_STATE_QUEUED,
            "batch_id": "b" * 20,
            "batch_index": number,
        }
        archive = {"job": job, "problem": tiny_problem(name="formulate for ever")}
        stub.ImportJob(messages.ImportJobRequest(archive=archive))
    eventually(lambda: platform.metric("spinyard_leases", queue="formulator") == 2)
    assert result_of(stub, submit(stub, tiny_problem(41)).id).job.state == job_pb2.JOB_STATE_SUCCEEDED
    assert platform.metric("spinyard_queue_depth", queue="formulator") == 8
    stub.CancelBatch(messages.CancelBatchRequest(batch_id="b" * 20))
    eventually(lambda: not long_calls(platform))


def test_orderly_stops_cost_a_formulating_job_no_attempt_and_its_watchers_resume(platform, stub):
    job_id = named(stub, "formulate for ever", 3)
    reaches(stub, job_id, job_pb2.JOB_STATE_FORMULATING)
    stream = watch(stub, job_id)
    seen = [next(stream).event.id for _ in range(2)]
    first = eventually(lambda: long_calls(platform))
    assert platform.terminate("gateway") == 0
    with refused("UNAVAILABLE"):
        list(stream)
    platform.start("gateway")
    assert reaches(stub, job_id, job_pb2.JOB_STATE_FORMULATING).attempts == 1
    eventually(lambda: set(long_calls(platform)) - set(first))
    assert platform.terminate("formulator") == 0
    platform.start("formulator")
    assert wait_until(stub, job_id, lambda job: job.last_event_id >= 6).attempts == 1
    cancel(stub, job_id)
    seen += [update.event.id for update in watch(stub, job_id, seen[-1]) if update.HasField("event")]
    assert seen == [1, 2, 3, 4, 5, 6, 7]


def test_without_the_formulator_jobs_are_accepted_and_say_why_they_wait(platform, stub):
    children = platform.children("formulator")
    platform.processes["formulator"].send_signal(signal.SIGKILL)
    eventually(lambda: not any(child.is_running() and child.status() != "zombie" for child in children))
    eventually(lambda: http_get(f"{platform.http_url}/readyz") == (503, "the formulator cannot be reached\n"))
    good, bad = submit(stub, tiny_problem(50)), submit(stub, tiny_problem(text="z +"))
    endless = named(stub, "formulate for ever", 4)
    assert good.wait_reason == job_pb2.WAIT_REASON_NO_FORMULATOR
    platform.restart("formulator", {"SPINYARD_FORMULATE_SECONDS": 3})
    assert result_of(stub, good.id).job.attempts == 1
    assert result_of(stub, bad.id).job.failure.place.startswith("problem.objectives[0].expression")
    assert "limit of 3 s" in result_of(stub, endless).job.failure.message
