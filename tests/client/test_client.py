"""The client against real services. No gate worker runs, so a qaoa job stays queued."""

import os
import signal
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import spinyard
from spinyard import builders
from spinyard.problem.messages.problems import problem_to_message
from spinyard.solvers.options import build_options
from spinyard.v1 import job_pb2
from tests.support.command import EXAMPLES
from tests.support.endless import frustrated_problem
from tests.support.flaky_proxy import FlakyProxy
from tests.support.platform import Platform, eventually, free_port

KNAPSACK = spinyard.read(EXAMPLES / "knapsack.yaml")
TIMETABLE = spinyard.read(EXAMPLES / "timetable.yaml")


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    env = {"SPINYARD_MAX_MESSAGE_BYTES": 12 << 20}
    with Platform(tmp_path_factory.mktemp("client"), env, ("gateway", "formulator", "annealer")) as running:
        yield running


@pytest.fixture
def client(platform):
    with spinyard.Client(platform.address) as connected:
        yield connected


@pytest.fixture
def labels():
    return {"test": uuid.uuid4().hex}


def test_solve_gives_what_solving_in_process_gives(client):
    here, there = spinyard.solve(TIMETABLE, "exact", seed=3), client.solve(TIMETABLE, "exact", seed=3)
    assert (there.solutions, there.stop_reason, there.seed) == (here.solutions, "proved", 3)


def test_formulate_gives_what_formulating_in_process_gives(client):
    here = spinyard.formulate(KNAPSACK, "textbook", integer_encoding="unary")
    assert client.formulate(KNAPSACK, "textbook", integer_encoding="unary").to_bqm() == here.to_bqm()


def test_several_objectives_give_the_same_front_as_in_process(client):
    problem = spinyard.Problem()
    x = problem.binary("x", 3)
    problem.add_objective(maximize=3 * x[0] + 2 * x[1] + x[2])
    problem.add_objective(minimize=x[0] + 2 * x[1] + 2 * x[2])
    front = [one.objectives for one in client.solve(problem, seed=1).front]
    assert sorted(front) == [(0, 0), (3, 1), (5, 3), (6, 5)]


def test_a_job_keeps_its_tags_and_problem_until_it_is_deleted(client, labels):
    job_id = client.submit(KNAPSACK, "exact", name="packing", labels=labels, priority=-4)
    assert client.result(job_id).best.objective == 31
    [job] = client.jobs(states="succeeded", labels=labels)
    assert (job.id, job.name, job.priority) == (job_id, "packing", -4)
    assert spinyard.solve(client.problem(job_id), "exact").best.objective == 31
    client.delete(job_id)
    with pytest.raises(spinyard.NotFoundError):
        client.job(job_id)
    with pytest.raises(spinyard.NotFoundError):
        client.delete(job_id)


def test_an_unfinished_job_has_no_result_and_outlasts_a_timeout(client):
    job_id = client.submit(KNAPSACK, "qaoa")
    with pytest.raises(spinyard.StateError):
        client.result(job_id, wait=False)
    with pytest.raises(TimeoutError):
        client.result(job_id, timeout=0.05)
    client.cancel(job_id)
    with pytest.raises(spinyard.StateError, match="cancelled before"):
        client.result(job_id)


def test_the_servers_refusal_comes_back_with_its_field(client):
    with pytest.raises(spinyard.InputError) as caught:
        client.submit(KNAPSACK, name="n" * 201)
    assert caught.value.place == "name" and "200" in caught.value.cause
    with pytest.raises(spinyard.LimitError):
        client.submit(frustrated_problem(), "exact")


def test_an_idempotency_key_stands_for_one_request(client):
    key = uuid.uuid4().hex
    assert client.submit(KNAPSACK, idempotency_key=key) == client.submit(KNAPSACK, idempotency_key=key)
    with pytest.raises(spinyard.ConflictError):
        client.submit(TIMETABLE, idempotency_key=key)


def test_lost_replies_make_no_second_job_and_no_false_error(platform, client, labels):
    with (
        FlakyProxy(platform.address) as proxy,
        ThreadPoolExecutor() as pool,
        spinyard.Client(proxy.address) as far,
    ):

        def with_lost_reply(call, has_landed):
            far.solvers()
            proxy.mute()
            pending = pool.submit(call)
            eventually(has_landed)
            assert not pending.done()
            proxy.cut()
            return pending.result()

        def listed():
            return [job.id for job in client.jobs(labels=labels)]

        job_id = with_lost_reply(lambda: far.submit(KNAPSACK, "exact", labels=labels), listed)
        assert listed() == [job_id]
        client.result(job_id)
        with_lost_reply(lambda: far.delete(job_id), lambda: not listed())


def test_giving_up_on_a_lost_reply_names_the_key_that_makes_a_repeat_safe(platform, client, labels):
    with (
        FlakyProxy(platform.address) as proxy,
        ThreadPoolExecutor() as pool,
        spinyard.Client(proxy.address, retry_seconds=0) as far,
    ):
        far.solvers()
        proxy.mute()
        pending = pool.submit(far.submit, KNAPSACK, labels=labels)
        [job] = eventually(lambda: list(client.jobs(labels=labels)))
        proxy.cut()
        assert isinstance(pending.exception(), spinyard.UnavailableError)
    key = str(pending.exception()).split("idempotency key '")[1].split("'")[0]
    assert client.submit(KNAPSACK, labels=labels, idempotency_key=key) == job.id


def test_watch_gives_each_event_once_across_disconnects(platform, client):
    job_id = client.submit(frustrated_problem(), time_limit=200)
    events = []
    with FlakyProxy(platform.address) as proxy, spinyard.Client(proxy.address) as far:
        for event in far.watch(job_id):
            events.append(event)
            reports = sum(one.progress.HasField("best_objective") for one in events)
            if reports == 3:
                client.cancel(job_id)
            elif reports < 3:
                proxy.cut()
    assert [event.id for event in events] == list(range(1, client.job(job_id).last_event_id + 1))
    assert events[-1].state == job_pb2.JOB_STATE_CANCELLED


def test_ctrl_c_cancels_the_job_and_keeps_its_best_answer(client):
    reported = []

    def interrupt_once(progress):
        if progress.HasField("best_objective") and not reported:
            reported.append(progress.best_objective)
            os.kill(os.getpid(), signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = client.solve(frustrated_problem(), time_limit=200, progress=interrupt_once)
    finally:
        signal.signal(signal.SIGINT, before)
    assert result.stop_reason == "cancelled" and result.best.objective >= reported[0]


def test_a_batch_sweeps_options_and_refuses_items_one_by_one(client):
    batch = client.submit_batch(
        [KNAPSACK, frustrated_problem(), TIMETABLE], "exact", sweep={"seed": [5, "five", 6]}
    )
    kinds = ["job" if isinstance(job, str) else job.place for job in batch.jobs]
    accepted, too_large = ["job", "option 'seed'", "job"], ["solver", "option 'seed'", "solver"]
    assert [kind.rpartition(".")[2] for kind in kinds] == accepted + too_large + accepted
    rows = client.batch_results(batch.id)
    assert [job.id for job, _ in rows] == [job for job in batch.jobs if isinstance(job, str)]
    found = [(job.labels["seed"], result.seed, result.best.objective) for job, result in rows]
    assert found == [("5", 5, 31), ("6", 6, 31), ("5", 5, 3), ("6", 6, 3)]


def test_a_sweep_past_the_limit_is_refused_before_it_is_spelt_out(client):
    with pytest.raises(spinyard.LimitError, match="1,000,000 jobs"):
        client.submit_batch(KNAPSACK, sweep={"seed": range(1000), "sweeps": range(1000)})
    with pytest.raises(spinyard.LimitError, match="100,000 values"):
        client.submit_batch(KNAPSACK, sweep={"seed": range(10**18)})


def test_the_parts_of_a_study_come_back_in_order_with_their_own_errors(client):
    exact = build_options("exact")
    refused, first, second = client.run_all(
        [(frustrated_problem(), exact), (KNAPSACK, exact), (TIMETABLE, exact)]
    )
    assert isinstance(refused, spinyard.InputError)
    assert (first.best.objective, second.best.objective) == (31, 3)
    assert client.run_all([]) == []


def test_messages_past_four_megabytes_pass_up_to_the_servers_limit(client):
    def tour(cities):
        return builders.tsp(np.random.default_rng(1).integers(1 << 49, 1 << 50, (cities, cities)))

    large = tour(760)
    assert problem_to_message(large).ByteSize() > 4 << 20
    job_id = client.submit(large, sweeps=1, reads=1)
    client.cancel(job_id)
    assert problem_to_message(client.problem(job_id)).tables == problem_to_message(large).tables
    with pytest.raises(spinyard.LimitError, match="12,582,912"):
        client.submit(tour(1300))


def test_an_unreachable_gateway_is_tried_for_the_time_given():
    client = spinyard.Client(f"127.0.0.1:{free_port()}", retry_seconds=0)
    with client, pytest.raises(spinyard.UnavailableError, match="nothing listens there"):
        client.submit(KNAPSACK)
