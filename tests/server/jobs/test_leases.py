import random

import pytest

from spinyard.server.jobs.connection import PART_BYTES
from spinyard.server.jobs.leases import LeaseLostError, Queue
from spinyard.server.jobs.statistics import read_statistics
from spinyard.v1 import job_pb2
from spinyard.v1.solver_pb2 import Progress
from tests.support.store import new_job

WRITES = {
    "report": {},
    "save_checkpoint": {"blobs": {"checkpoint": b"stale"}},
    "reserve_qpu": {"submission": "s", "amount": 5},
    "settle_qpu": {"submission": "s", "vendor": "ibm", "amount": 5},
    "count_vendor_error": {"vendor": "ibm", "kind": "transient"},
    "park": {"delay_ms": 0, "reason": "waiting"},
    "hand_back": {"message": ""},
    "interrupt": {"message": ""},
    "formulated": {"blobs": {"formulation": b"", "explanation": b""}},
    "succeed": {"blobs": {"result": b"stale"}, "summary": b""},
    "fail": {"kind": 2, "place": "", "message": "stale"},
}


def contents(bench):
    return {key: bench.redis.dump(key) for key in bench.redis.scan_iter(count=10_000)}


def states_of(bench, job_id):
    return [event.state for event in bench.store.events(job_id, None, 0)[1]]


def test_a_job_passes_through_both_stages(bench):
    job = bench.intake.submit(new_job())
    bench.formulate_all()
    lease = bench.claim()
    assert (lease.input(), lease.options().solver, lease.checkpoint()) == (b"of problem", "exact", None)
    bench.succeed(lease)
    finished, parts = bench.store.get(job.id, "ann", "problem", "result", "checkpoint")
    assert parts == [b"problem", b"result", None]
    assert states_of(bench, job.id) == [1, 2, 1, 3, 4]
    assert (finished.attempts, finished.wait_message) == (1, "")


@pytest.mark.parametrize("step", WRITES)
def test_a_stale_holder_changes_nothing(bench, step):
    stale = bench.running()
    assert bench.expire(stale) == [stale.key.job_id]
    fresh = bench.claim()
    for ended in False, True:
        if ended:
            bench.succeed(fresh)
        before = contents(bench)
        with pytest.raises(LeaseLostError):
            stale.write(step, [Progress(stage="stale")], **WRITES[step])
        assert contents(bench) == before


def test_every_step_is_safe_to_repeat(bench, monkeypatch):
    """Every call is made twice, and the second must leave the store as it was."""
    run, draw = bench.connection.run, random.Random(1)

    def twice(step, /, **arguments):
        run(step, **arguments)
        before = contents(bench)
        reply = run(step, **arguments)
        # A repeated claim renews its lease.
        changed = {key for key, _ in before.items() ^ contents(bench).items()}
        assert changed <= ({b"spinyard:leases"} if step == "claim" else set()), step
        return reply

    monkeypatch.setattr(bench.connection, "run", twice)
    steps = [step for step in WRITES if step != "formulated"]
    for number, step in enumerate(steps):
        job = bench.intake.submit(new_job(problem=b"%d" % number), draw.choice(["", f"key {number}"]))
        for queue, write in ("formulator", "formulated"), ("annealer", step):
            lease = bench.claim(queue)
            assert lease.key.job_id == job.id
            try:
                lease.write(write, [Progress(iteration=number)], **WRITES[write])
            except LeaseLostError:
                assert write in ("formulated", "park", "hand_back", "interrupt", "succeed", "fail")
        bench.store.cancel(job.id, None)
        if bench.state(job.id) == "running":
            with pytest.raises(LeaseLostError):
                bench.succeed(bench.claim() if step == "park" else lease)
        assert sum(state >= job_pb2.JOB_STATE_SUCCEEDED for state in states_of(bench, job.id)) == 1


def test_a_job_that_keeps_losing_its_worker_fails_with_the_reason(bench):
    bench.configure(max_attempts=3)
    job_id = bench.queued()
    for _ in range(3):
        bench.claim().write("hand_back", message="")
        bench.claim().write("park", delay_ms=0, reason="waiting")
        bench.upkeep()
        bench.expire(bench.claim())
    job = bench.job(job_id)
    assert (job.attempts, job.failure.kind) == (3, job_pb2.FAILURE_KIND_ATTEMPTS)
    assert job.failure.message == "gave up after attempt 3: its worker stopped answering"
    assert bench.store.get(job_id, None, "problem")[1] == [b"problem"]
    assert bench.claim() is None


def test_a_heartbeat_renews_the_lease_and_tells_of_a_cancel_or_a_loss(bench):
    lease, queue = bench.running(), Queue(bench.connection, "annealer", 600)
    bench.redis.zadd("spinyard:leases", {lease.key.job_id: 0})
    assert queue.heartbeat([lease.key]) == ["held"]
    assert bench.upkeep() == []
    bench.store.cancel(lease.key.job_id, None)
    assert queue.heartbeat([lease.key]) == ["cancelled"]
    bench.expire(lease)
    assert (queue.heartbeat([lease.key]), bench.state(lease.key.job_id)) == (["lost"], "cancelled")


def test_users_take_turns_and_priorities_order_only_their_own_jobs(bench):
    heavy = [bench.queued("heavy", priority=priority) for priority in (100, 0, 100, -5, 0)]
    first = bench.claim()
    light = [bench.queued("light", priority=-100) for _ in range(2)]
    order = [first.key.job_id]
    bench.succeed(first)
    while lease := bench.claim():
        order.append(lease.key.job_id)
        bench.succeed(lease)
    assert order == [heavy[0], light[0], heavy[2], light[1], heavy[1], heavy[4], heavy[3]]


def test_the_user_who_holds_the_fewest_slots_goes_next(bench):
    for user in ["long"] * 3 + ["short"] * 3:
        bench.queued(user)
    assert bench.claim().owner == "long"
    for _ in range(3):
        lease = bench.claim()
        assert lease.owner == "short"
        bench.succeed(lease)


@pytest.mark.parametrize("queue", ["formulator", "annealer"])
def test_a_newcomer_goes_before_a_thousand_queued_jobs(bench, queue):
    if queue == "annealer":
        bench.queued("heavy")
    bench.intake.submit_batch("b" * 20, "", "", dict.fromkeys(range(1000), new_job("heavy")))
    assert read_statistics(bench.connection).queue_depths[queue] >= 1000
    assert bench.claim(queue).owner == "heavy"
    job_id = bench.queued("new") if queue == "annealer" else bench.intake.submit(new_job("new")).id
    assert bench.claim(queue).key.job_id == job_id


def test_a_parked_job_frees_its_slot_and_says_why_it_waits(bench):
    lease, local = bench.running(), bench.queued()
    Queue(bench.connection, "annealer", 600).heartbeat([], "host 1 2", 600)
    lease.write("park", delay_ms=600_000, reason="in D-Wave's queue")
    bench.upkeep()
    job = bench.job(lease.key.job_id)
    assert (job.state, job.wait_reason) == (job_pb2.JOB_STATE_RUNNING, job_pb2.WAIT_REASON_VENDOR)
    assert job.wait_message == "in D-Wave's queue"
    assert (bench.claim().key.job_id, bench.claim()) == (local, None)


def test_polls_of_a_vendor_and_the_same_users_other_jobs_take_turns(bench):
    remote = [bench.running() for _ in range(3)]
    local, order = [bench.queued() for _ in range(2)], []
    for lease in remote:
        lease.write("park", delay_ms=0, reason="waiting")
    for _ in range(4):
        bench.upkeep()
        lease = bench.claim()
        order.append(lease.key.job_id)
        if lease.key.job_id in local:
            bench.succeed(lease)
        else:
            lease.write("park", delay_ms=0, reason="waiting")
    assert order[1::2] == local
    assert order[0] != order[2]


@pytest.mark.parametrize("leaving", ["park", "hand_back", "interrupt"])
@pytest.mark.parametrize("cancel_first", [False, True])
def test_a_cancelled_job_with_work_to_stop_runs_once_more_and_first(bench, leaving, cancel_first):
    lease = bench.running()
    bench.queued(priority=100)
    lease.write("save_checkpoint", blobs={"checkpoint": b"remote id"})
    steps = [
        lambda: lease.write(leaving, delay_ms=600_000, reason="waiting", message=""),
        lambda: bench.store.cancel(lease.key.job_id, "ann"),
    ]
    for step in reversed(steps) if cancel_first else steps:
        step()
    last = bench.claim()
    assert (last.key.job_id, last.cancel_requested, last.checkpoint()) == (
        lease.key.job_id,
        True,
        b"remote id",
    )
    bench.succeed(last, b"best so far")
    assert bench.state(last.key.job_id) == "cancelled"
    assert bench.store.get(last.key.job_id, None, "result")[1] == [b"best so far"]


def test_cancel_ends_a_job_that_has_not_reached_its_solver_and_leaves_a_finished_one(bench):
    done = bench.running()
    bench.succeed(done)
    waiting = bench.queued()
    formulating, fresh = (bench.intake.submit(new_job(problem=text)).id for text in (b"a", b"b"))
    lease = bench.claim("formulator")
    states = [
        bench.store.cancel(job_id, "ann").state for job_id in (done.key.job_id, waiting, formulating, fresh)
    ]
    assert states == [job_pb2.JOB_STATE_SUCCEEDED] + [job_pb2.JOB_STATE_CANCELLED] * 3
    with pytest.raises(LeaseLostError):
        lease.write("formulated", **WRITES["formulated"])
    assert bench.claim() is bench.claim("formulator") is None


def test_large_values_travel_in_parts_and_only_the_latest_checkpoint_is_kept(bench):
    large = random.Random(1).randbytes(2 * PART_BYTES + 1)
    lease = bench.running(problem=large)
    assert lease.input() == b"of " + large
    for checkpoint in large, large[::-1]:
        lease.write("save_checkpoint", blobs={"checkpoint": checkpoint})
    lease.write("hand_back", message="")
    assert bench.claim().checkpoint() == large[::-1]
    assert len(bench.redis.keys("*checkpoint*")) == 1
    assert not bench.redis.keys("*upload*")


def test_old_events_are_dropped_and_the_rest_keep_their_ids(bench):
    lease = bench.running()
    best = Progress(best={"objectives": ["7"]})
    lease.write("report", [best, *(Progress(iteration=number) for number in range(6, 10_101))])
    job, events = bench.store.events(lease.key.job_id, None, 0)
    assert (job.last_event_id, events[0].id, job.progress.iteration) == (10_100, 101, 10_100)
    assert all(event.id == event.progress.iteration for event in events)
    assert [event.id for event in bench.store.events(job.id, None, 10_098)[1]] == [10_099, 10_100]
    assert bench.store.events(job.id, None, 2**64 - 1)[1] == []
    assert bench.job(job.id).progress.best == best.best
