"""D-Wave jobs on a real platform with one worker slot, against the Leap stand-in."""

import pytest

from spinyard.v1 import gateway_pb2, job_pb2
from spinyard.v1.solver_pb2 import SolverOptions
from tests.support import calls
from tests.support.leap_stand_in import TOKEN, LeapStandIn
from tests.support.platform import Platform, eventually

QPU = SolverOptions(solver="dwave-qpu", seed=1, dwave={"spin_reversal_transforms": 2})


@pytest.fixture(scope="module")
def leap():
    with LeapStandIn() as stand_in:
        yield stand_in


@pytest.fixture(scope="module")
def platform(leap, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dwave")
    env = {**leap.environment(folder), "SPINYARD_WORKER_SLOTS": 1, "SPINYARD_LEASE_SECONDS": 3}
    env |= {"SPINYARD_LOG_LEVEL": "debug", "SPINYARD_MAX_ATTEMPTS": 20}
    with Platform(folder, env, services=("gateway", "formulator", "annealer")) as running:
        yield running


def statuses(leap, job):
    return [problem.status for problem in leap.problems if job.id in problem.label]


def wait_until_parked(platform, leap, job):
    eventually(lambda: len(statuses(leap, job)) >= 2, what="both submissions")
    calls.wait_until(platform.stub, job.id, lambda now: now.wait_reason == job_pb2.WAIT_REASON_VENDOR)


def usage(platform):
    return platform.stub.GetUsage(gateway_pb2.GetUsageRequest()).usages[0]


def test_a_worker_killed_while_submitting_and_while_waiting_pays_once(platform, leap):
    leap.hold()
    leap.fail("list", 503)
    leap.before("submit", lambda: platform.kill("annealer"))
    job = calls.submit(platform.stub, calls.ring_problem(), QPU)
    eventually(lambda: statuses(leap, job), what="the submission whose reply nobody gets")
    platform.start("annealer")
    wait_until_parked(platform, leap, job)
    assert usage(platform).qpu_reserved_seconds > 0

    platform.restart("annealer")
    leap.release()
    result = calls.result_of(platform.stub, job.id).result
    assert (result.solutions[0].objective, result.sample_count, result.backend) == (
        -7,
        100,
        "stand_in_pegasus",
    )
    assert statuses(leap, job) == ["COMPLETED"] * 2
    assert (usage(platform).qpu_used_seconds, usage(platform).qpu_reserved_seconds) == (0.04, 0)
    assert platform.metric("spinyard_qpu_seconds_total", vendor="dwave") == pytest.approx(0.04)
    assert platform.metric("spinyard_vendor_errors_total", vendor="dwave", kind="transient") == 1
    # The logs, and all that Valkey has ever stored.
    for path in platform.folder.rglob("*"):
        assert path.is_dir() or TOKEN.encode() not in path.read_bytes()


def test_a_waiting_job_blocks_no_local_job_and_a_cancel_reaches_leap(platform, leap):
    leap.hold()
    job = calls.submit(platform.stub, calls.ring_problem(), QPU)
    wait_until_parked(platform, leap, job)
    local = calls.result_of(platform.stub, calls.submit(platform.stub).id)
    assert local.job.state == job_pb2.JOB_STATE_SUCCEEDED

    used_seconds = usage(platform).qpu_used_seconds
    platform.stub.CancelJob(gateway_pb2.CancelJobRequest(job_id=job.id))
    assert calls.result_of(platform.stub, job.id).job.state == job_pb2.JOB_STATE_CANCELLED
    assert statuses(leap, job) == ["CANCELLED"] * 2
    assert (usage(platform).qpu_used_seconds, usage(platform).qpu_reserved_seconds) == (used_seconds, 0)


def test_a_worker_killed_among_rounds_leaves_one_remote_problem_for_each(platform, leap):
    leap.release()
    options = SolverOptions(solver="dwave-qpu", seed=1, rounds=5, subproblem_bits=6, dwave={"reads": 5})
    job = calls.submit(platform.stub, calls.ring_problem(), options)
    eventually(lambda: len(statuses(leap, job)) >= 2, what="the second round")
    leap.hold()
    calls.wait_until(platform.stub, job.id, lambda now: now.wait_reason == job_pb2.WAIT_REASON_VENDOR)
    local = calls.result_of(platform.stub, calls.submit(platform.stub).id)
    assert local.job.state == job_pb2.JOB_STATE_SUCCEEDED

    before = len(statuses(leap, job))
    leap.before("submit", lambda: platform.kill("annealer"))
    leap.release()
    eventually(lambda: len(statuses(leap, job)) > before, what="the round whose reply nobody gets")
    platform.start("annealer")
    result = calls.result_of(platform.stub, job.id).result
    assert (result.rounds.count, statuses(leap, job)) == (5, ["COMPLETED"] * 5)
    assert usage(platform).qpu_reserved_seconds == 0
