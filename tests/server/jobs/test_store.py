import itertools
import random
import time

import pytest

from spinyard.errors import BusyError, ConflictError, NotFoundError, StateError
from spinyard.server.jobs.connection import PART_BYTES
from spinyard.server.jobs.intake import QueueLimitError
from spinyard.server.jobs.leases import Queue
from spinyard.v1 import job_pb2
from spinyard.v1.account_pb2 import Limits
from tests.support.platform import eventually
from tests.support.store import new_job, selection

BATCH = "b" * 20


def test_a_key_returns_the_same_job_for_the_same_request_only(bench):
    first = bench.intake.submit(new_job(labels={"a": "1", "b": "2"}), "key")
    assert bench.intake.submit(new_job(labels={"b": "2", "a": "1"}, checked=False), "key").id == first.id
    assert bench.intake.submit(new_job("bob"), "key").id != first.id
    for other in (
        new_job(),
        new_job(labels=first.labels, problem=b"x"),
        new_job(labels=first.labels, solver="sa"),
    ):
        with pytest.raises(ConflictError):
            bench.intake.submit(other, "key")


def test_a_formulation_is_reused_only_for_the_same_user_problem_and_form(bench):
    bench.succeed(bench.running())

    def reuses(job):
        return "annealer" in bench.intake.submit(job).wait_message

    assert reuses(new_job(solver="anneal"))
    others = [
        new_job("bob"),
        new_job(problem=b"other"),
        new_job(solver="sa"),
        new_job(checked=False),
        new_job(),
    ]
    others[-1].options.formulation.presolve = False
    assert not any(map(reuses, others))


def test_a_job_says_why_it_waits(bench):
    job = bench.intake.submit(new_job(solver="qaoa"))
    assert (job.wait_reason, job.wait_message) == (
        job_pb2.WAIT_REASON_TURN,
        "waiting for its turn at the formulator",
    )
    bench.formulate_all()
    assert bench.job(job.id).wait_message == "no gate worker is alive"
    queue = Queue(bench.connection, "gate", 600)
    queue.heartbeat([], "a host 7 2", 600)
    assert bench.job(job.id).wait_message == "waiting for a free gate worker"
    assert bench.store.workers() == [("gate", "a host", 7, 2)]
    queue.heartbeat([], "a host 7 2")
    assert bench.job(job.id).wait_reason == job_pb2.WAIT_REASON_NO_WORKER


def test_pages_hold_exactly_the_jobs_that_match(bench):
    draw, jobs = random.Random(3), []
    for position in range(450):
        labels = {key: draw.choice("ab") for key in ("x", "y z") if draw.random() < 0.7}
        job = new_job(draw.choice(["ann", "bob"]), labels=labels)
        if job.problem.owner == "ann" and position % 2:
            job_id = bench.intake.submit_batch(BATCH, "", "", {position: job})[position]
        else:
            job_id = bench.intake.submit(job).id
        jobs.insert(0, bench.store.cancel(job_id, None) if draw.random() < 0.3 else bench.job(job_id))
    filters = (
        [None, "ann", "eve"],
        [(), (6,), (1, 6), (4,)],
        [{}, {"x": "a"}, {"x": "a", "y z": "b"}],
        ["", BATCH],
    )
    for owner, states, labels, batch_id in itertools.product(*filters):
        expected = [
            job.id
            for job in jobs
            if owner in (None, job.owner)
            and job.state in (states or [job.state])
            and all(job.labels.get(key) == value for key, value in labels.items())
            and batch_id in ("", job.batch_id)
        ]
        wanted, size, before, found = (
            selection(owner, states, labels, batch_id),
            draw.choice([17, 300]),
            None,
            [],
        )
        while not found or before:
            page, before = bench.store.page(wanted, size, before)
            assert len(page) == size or before is None
            found.append([job.id for job in page])
        assert list(itertools.chain(*found)) == expected
        assert bench.store.job_ids(wanted) == expected[::-1]


def test_the_work_of_a_request_does_not_grow_with_the_store(bench):
    def commands():
        bench.redis.config_resetstat()
        job = bench.intake.submit(new_job())
        bench.store.get(job.id, "ann")
        bench.store.page(selection("ann"), 50, None)
        bench.store.page(selection("ann", labels={"kind": "rare"}), 50, None)
        return sum(entry["calls"] for entry in bench.redis.info("commandstats").values())

    bench.intake.submit(new_job(labels={"kind": "rare"}))
    bench.intake.submit_batch(BATCH, "", "", dict.fromkeys(range(100), new_job()))
    few = commands()
    bench.intake.submit_batch(BATCH, "", "", dict.fromkeys(range(100, 1000), new_job()))
    assert commands() == few


def test_a_batch_stores_its_problem_once_and_a_repeat_adds_what_is_missing(bench):
    jobs = dict.fromkeys(range(120), new_job(problem=bytes(2 * PART_BYTES)))
    bench.configure(max_queued_jobs=70)
    first = bench.intake.submit_batch(BATCH, "sweep", "print", jobs)
    assert [isinstance(outcome, QueueLimitError) for outcome in first.values()] == [False] * 70 + [True] * 50
    bench.accounts.set_limits("ann", Limits(max_queued_jobs=500), False)
    second = bench.intake.submit_batch(BATCH, "sweep", "print", jobs)
    assert list(second.values())[:70] == list(first.values())[:70]
    assert [job.id for job in bench.store.batch_jobs(BATCH, "ann")] == list(second.values())
    assert len(bench.redis.keys("spinyard:blob:*")) == 1
    with pytest.raises(ConflictError):
        bench.intake.submit_batch(BATCH, "sweep", "another print", jobs)


def test_retry_gives_failed_items_new_jobs_and_the_old_ones_stay_failed(bench):
    ids = bench.intake.submit_batch(BATCH, "", "", dict.fromkeys(range(250), new_job(labels={"a": "b"})))
    eventually(lambda: bench.formulate_all() or not bench.redis.exists("spinyard:waiting:formulator"))
    for position in range(250):
        (bench.fail if position % 2 else bench.succeed)(bench.claim())
    assert bench.store.batch(BATCH, "ann").finished
    assert (bench.intake.retry_batch(BATCH, "ann"), bench.intake.retry_batch(BATCH, "ann")) == (125, 0)
    assert bench.store.batch(BATCH, "ann").counts == job_pb2.JobCounts(total=250, queued=125, succeeded=125)
    jobs = list(bench.store.batch_jobs(BATCH, "ann"))
    assert [(job.batch_index, job.id == ids[job.batch_index]) for job in jobs] == [
        (n, n % 2 == 0) for n in range(250)
    ]
    assert (bench.state(ids[1]), bench.job(ids[1]).batch_id, jobs[1].labels) == ("failed", "", {"a": "b"})
    with pytest.raises(StateError):
        bench.store.delete_batch(BATCH, "ann")
    bench.store.cancel_batch(BATCH, "ann")
    assert bench.store.batch(BATCH, "ann").counts.cancelled == 125


@pytest.mark.parametrize("how", ["delete", "retention"])
def test_removing_every_job_leaves_nothing_of_them(bench, how):
    lease = bench.running(labels={"a": "b"})
    lease.write("save_checkpoint", blobs={"checkpoint": b"state"})
    lease.write("reserve_qpu", submission="s", amount=1)
    with pytest.raises(StateError, match="is running"):
        bench.store.delete(lease.key.job_id, "ann")
    bench.succeed(lease)
    keyed = bench.store.cancel(bench.intake.submit(new_job(), "key").id, "ann")
    bench.intake.submit_batch(BATCH, "", "", dict.fromkeys(range(100), new_job(problem=b"other")))
    bench.store.cancel_batch(BATCH, "ann")
    bench.upkeep()
    assert bench.usage().jobs.total == 102
    if how == "delete":
        bench.store.delete_batch(BATCH, "ann")
        for job_id in lease.key.job_id, keyed.id:
            bench.store.delete(job_id, "ann")
    else:
        eventually(lambda: bench.upkeep(retention_days=1e-9) == [] and not bench.usage().jobs.total)
    left = {key.decode().split(":")[1] for key in bench.redis.scan_iter()}
    assert left == {"version", "sequence", "turn", "served", "metrics", "users", "user", "celery"}
    with pytest.raises(NotFoundError):
        bench.job(keyed.id)


def test_a_full_store_refuses_new_jobs_and_lets_accepted_ones_finish(bench):
    job_id = bench.intake.submit(new_job()).id
    bench.redis.config_set("maxmemory", 1)
    for problem in b"small", bytes(2 * PART_BYTES):
        with pytest.raises(BusyError, match="store is full"):
            bench.intake.submit(new_job(problem=problem))
    bench.formulate_all()
    bench.succeed(bench.claim())
    assert bench.state(job_id) == "succeeded"
    bench.store.delete(job_id, "ann")


def test_a_batch_that_fills_the_store_says_which_items_are_in(bench):
    bench.redis.config_set("maxmemory", int(bench.redis.info("memory")["used_memory"] / 0.9) + 3_000_000)
    jobs = {position: new_job(problem=b"%100000d" % position) for position in range(100)}
    outcomes = bench.intake.submit_batch(BATCH, "", "", jobs).values()
    accepted = [outcome for outcome in outcomes if not isinstance(outcome, BusyError)]
    assert 0 < len(accepted) < 100
    assert [job.id for job in bench.store.batch_jobs(BATCH, "ann")] == accepted


def test_settings_under_which_redis_could_lose_a_job_are_found(bench):
    assert bench.connection.unsafe_settings() == {}
    bench.redis.config_set("appendfsync", "everysec")
    assert bench.connection.unsafe_settings() == {"appendfsync": "everysec"}
    bench.redis.config_set("appendfsync", "always")


def test_qpu_time_is_reserved_within_the_budget_and_then_settled(bench):
    bench.configure(qpu_budget_seconds=10)
    one, other = bench.running(), bench.running()

    def spent():
        return bench.usage().qpu_used_seconds, bench.usage().qpu_reserved_seconds

    for _ in range(2):
        assert one.write("reserve_qpu", submission="a", amount=7_000_000) is None
    assert other.write("reserve_qpu", submission="a", amount=4_000_000) == 3_000_000
    for amount in 1_000_000, 2_000_000:
        one.write("settle_qpu", submission="a", vendor="dwave", amount=amount)
    assert one.write("reserve_qpu", submission="a", amount=7_000_000) is None
    assert spent() == (2, 0)
    assert other.write("reserve_qpu", submission="a", amount=8_000_000) is None
    assert other.write("reserve_qpu", submission="b", amount=1) == 0
    bench.accounts.set_limits("ann", Limits(qpu_budget_seconds=11), False)
    assert other.write("reserve_qpu", submission="b", amount=1_000_000) is None
    bench.fail(other)
    assert spent() == (11, 0)
    now = time.gmtime()
    assert int(bench.redis.hget("spinyard:user:ann", "month")) == now.tm_year * 12 + now.tm_mon - 1
    bench.redis.hincrby("spinyard:user:ann", "month", -1)
    assert spent() == (0, 0)
