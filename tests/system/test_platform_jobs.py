"""One platform, used through gRPC alone."""

import json
import re
from pathlib import Path

import grpc
import numpy as np
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from spinyard.client.status import error_from_call
from spinyard.errors import LimitError
from spinyard.formulation.formulation import Formulation
from spinyard.v1 import gateway_pb2 as messages
from spinyard.v1 import job_pb2, result_pb2
from spinyard.v1.problem_pb2 import Problem
from spinyard.v1.solver_pb2 import FORM_ISING, FORM_QUBO, SolverOptions
from tests.support.calls import (
    EXACT,
    endless_job,
    events_of,
    get,
    refused,
    result_of,
    ring_problem,
    submit,
    tiny_problem,
    violation_of,
    wait_until,
    watch,
)
from tests.support.cases import case_optimum, case_path
from tests.support.platform import CHANNEL_OPTIONS, Platform, eventually, http_get

ROOT = Path(__file__).parents[2]
LIMIT_BYTES = 6 << 20


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    with Platform(
        tmp_path_factory.mktemp("platform"), {"SPINYARD_MAX_MESSAGE_BYTES": LIMIT_BYTES}
    ) as platform:
        yield platform


@pytest.fixture
def stub(platform):
    return platform.stub


def case_file(name):
    return {"content": case_path(name).read_bytes(), "name": f"{name}.yaml"}


@pytest.mark.parametrize("solver", ["exact", "anneal", "sa", "qaoa"])
def test_a_file_comes_back_solved_in_the_users_variables(stub, solver):
    name = "tutorial-cubic-constrained"
    request = messages.SubmitJobRequest(file=case_file(name), options={"solver": solver, "seed": 1})
    response = result_of(stub, stub.SubmitJob(request).job.id)
    job, best = response.job, response.result.solutions[0]
    assert (job.state, best.feasible, best.objective) == (
        job_pb2.JOB_STATE_SUCCEEDED,
        True,
        case_optimum(name),
    )
    assert (job.summary.objective, job.summary.backend) == (best.objectives[0], response.result.backend)
    problem = stub.GetProblem(messages.GetProblemRequest(job_id=job.id)).problem
    assert [value.name for value in best.values] == [variable.name for variable in problem.variables]
    assert stub.GetExplanation(messages.GetExplanationRequest(job_id=job.id)).explanation.steps


def test_a_watch_gives_every_event_once_and_resumes_from_any(stub):
    options = SolverOptions(
        solver="qaoa", qaoa={"optimizer": "OPTIMIZER_SPSA", "max_iterations": 150, "layers": 1}
    )
    job_id = submit(stub, ring_problem(5), options).id
    *updates, last = watch(stub, job_id)
    events = [update.event for update in updates if update.HasField("event")]
    assert [event.id for event in events] == list(range(1, last.job.last_event_id + 1))
    assert [event.state for event in events if not event.HasField("progress")] == [1, 2, 1, 3, 4]
    assert {event.progress.iteration for event in events} >= set(range(1, 151))
    for after in 1, 120, len(events), len(events) + 5:
        assert list(watch(stub, job_id, after)) == [
            *(messages.WatchJobResponse(event=e) for e in events[after:]),
            last,
        ]


def test_a_cancelled_job_keeps_its_best_answer_and_its_progress_is_in_the_metrics(platform, stub):
    job_id = endless_job(stub).id
    wait_until(stub, job_id, lambda job: job.progress.iteration > 2)
    assert platform.metric("spinyard_qaoa_iteration", slot="0") > 2
    assert (
        platform.metric("spinyard_jobs", state="running", solver="qaoa")
        == platform.metric("spinyard_leases")
        == 1
    )
    with refused("FAILED_PRECONDITION", "no result yet"):
        stub.GetResult(messages.GetResultRequest(job_id=job_id))
    assert stub.CancelJob(messages.CancelJobRequest(job_id=job_id)).job.cancel_requested
    response = result_of(stub, job_id)
    assert response.job.state == job_pb2.JOB_STATE_CANCELLED
    assert response.result.stop_reason == result_pb2.STOP_REASON_CANCELLED
    assert response.result.solutions[0].feasible
    assert platform.metric("spinyard_qaoa_iteration") == 0


def binaries(count):
    text = " + ".join(f"x[{i}]*x[{(i + 1) % count}] - x[{i}]" for i in range(count))
    return Problem(
        variables=[{"name": "x", "binary": {}, "shape": [count]}], objectives=[{"expression": {"text": text}}]
    )


@pytest.mark.parametrize(
    ("fields", "field", "description"),
    [
        ({"problem": tiny_problem(text="z + * 2")}, "problem.objectives[0].expression", "column 5"),
        ({"problem": tiny_problem(text="zz")}, "problem.objectives[0].expression", "did you mean 'z'"),
        (
            {"problem": {"variables": [{"name": "n", "integer": {"lower": 1}}]}},
            "problem.variables[0]",
            "unbounded",
        ),
        ({"options": {"solver": "anneel"}}, "options.solver", "did you mean 'anneal'"),
        ({"options": {"time_limit_seconds": float("nan")}}, "options.time_limit_seconds", "finite"),
        ({"options": {"qaoa": {"layers": 2}}}, "options.qaoa", "the solver is anneal"),
        ({"options": {"start": [{"name": "y", "value": {"integer": 1}}]}}, "options.start", "'y'"),
        ({"problem": binaries(80), "options": EXACT}, "options.solver", "16,777,216"),
        ({"options": {"solver": "qaoa", "qaoa": {"layers": 9999}}}, "options.qaoa.layers", "9"),
        ({"options": {"solver": "sa", "sampler": {"reads": 0}}}, "options.sampler.reads", "0"),
        ({"options": {"formulation": {"tuning_seconds": -1}}}, "options.formulation.tuning_seconds", "-1"),
        ({"problem": None}, "problem", "exactly one"),
        ({"problem": None, "file": {"content": b"p cnf 2 1\n1 x 0\n", "name": "a.cnf"}}, "file", "line 2"),
        ({"priority": 101}, "priority", "-100 to 100"),
        ({"name": "n" * 201}, "name", "201 characters"),
        ({"labels": {"": "x"}}, "labels", "empty"),
        ({"labels": {str(key): "" for key in range(17)}}, "labels", "17 labels"),
    ],
)
def test_bad_input_is_refused_at_submit_with_the_field(platform, stub, fields, field, description):
    before = platform.metric("spinyard_jobs")
    with refused("INVALID_ARGUMENT", description) as caught:
        stub.SubmitJob(messages.SubmitJobRequest(**{"problem": tiny_problem(), **fields}))
    violation = violation_of(caught.value)
    assert (violation.field, description in violation.description) == (field, True)
    assert platform.metric("spinyard_jobs") == before


def test_other_bad_requests_get_clear_errors(platform, stub):
    for job_id in "", "0" * 20, "*", "ü\n" * 9000:
        with refused("NOT_FOUND", "there is no job") as caught:
            get(stub, job_id)
        assert violation_of(caught.value).field == "job_id"
    for request in {"page_token": "²"}, {"filter": {"states": [9]}}, {"filter": {"owner": "a b"}}:
        with refused("INVALID_ARGUMENT"):
            stub.ListJobs(messages.ListJobsRequest(**request))
    with grpc.insecure_channel(platform.address, CHANNEL_OPTIONS) as channel:
        # Not a request; not a problem; a problem with a damaged variable.
        for content in b"\xff\xff", b"\x0a\x02\xff\xff", b"\x0a\x04\x1a\x02\xff\xff":
            with refused("INVALID_ARGUMENT", "not a valid"):
                channel.unary_unary("/spinyard.v1.Gateway/SubmitJob")(content)


def test_submit_is_idempotent_and_an_identical_problem_is_formulated_once(stub):
    problem = tiny_problem(77)
    first = submit(stub, problem, idempotency_key="once")
    result_of(stub, first.id)
    assert submit(stub, problem, idempotency_key="once").id == first.id
    with refused("ALREADY_EXISTS"):
        submit(stub, tiny_problem(78), idempotency_key="once")
    again = submit(stub, problem, SolverOptions(solver="exact", seed=5))
    assert job_pb2.JOB_STATE_FORMULATING not in [event.state for event in events_of(stub, again.id)]
    assert result_of(stub, again.id).result.solutions[0].values[0].value.integer == 77


def test_a_batch_takes_each_item_on_its_own(stub):
    problems = [tiny_problem(5), tiny_problem(text="z +"), binaries(80), tiny_problem(6)]
    items = [{"problem_index": index, "options": EXACT} for index in (0, 1, 2, 3, 4)]
    items += [{"options": {"solver": "nope"}}, {"options": EXACT, "name": "own", "labels": {"run": "b"}}]
    request = messages.SubmitBatchRequest(
        problems=problems, items=items, labels={"run": "a"}, idempotency_key="k"
    )
    response = stub.SubmitBatch(request)
    places = [outcome.refusal.place.split(",")[0] for outcome in response.outcomes]
    assert places == [
        "",
        "problem.objectives[0].expression",
        "options.solver",
        "",
        "problem_index",
        "options.solver",
        "",
    ]
    assert stub.SubmitBatch(request).outcomes == response.outcomes
    batch_id = response.batch.id
    *_, last = stub.WatchBatch(messages.WatchBatchRequest(batch_id=batch_id))
    assert (last.batch.finished, last.batch.counts) == (True, job_pb2.JobCounts(total=3, succeeded=3))
    rows = stub.GetBatchResults(messages.GetBatchResultsRequest(batch_id=batch_id))
    table = [
        (r.job.batch_index, r.job.name, r.job.labels["run"], r.result.solutions[0].values[0].value.integer)
        for r in rows
    ]
    assert table == [(0, "tiny", "a", 5), (3, "tiny", "a", 6), (6, "own", "b", 5)]
    page = stub.ListJobs(messages.ListJobsRequest(filter={"batch_id": batch_id}, page_size=2))
    rest = stub.ListJobs(
        messages.ListJobsRequest(filter={"batch_id": batch_id}, page_token=page.next_page_token)
    )
    assert ([job.batch_index for job in (*page.jobs, *rest.jobs)], rest.next_page_token) == ([6, 3, 0], "")
    assert not stub.SubmitBatch(messages.SubmitBatchRequest(problems=problems, items=items[1:3])).HasField(
        "batch"
    )
    assert stub.ListBatches(messages.ListBatchesRequest(page_size=1)).batches == [last.batch]


def test_deleted_jobs_come_back_from_their_export(stub):
    request = messages.SubmitBatchRequest(
        name="kept", problems=[tiny_problem()], items=[{"options": EXACT}] * 2
    )
    batch_id = stub.SubmitBatch(request).batch.id
    *_, batch = stub.WatchBatch(messages.WatchBatchRequest(batch_id=batch_id))
    archives = [
        one.archive for one in stub.ExportJobs(messages.ExportJobsRequest(filter={"batch_id": batch_id}))
    ]
    stub.DeleteBatch(messages.DeleteBatchRequest(batch_id=batch_id))
    with refused("NOT_FOUND"):
        get(stub, archives[0].job.id)
    created = [stub.ImportJob(messages.ImportJobRequest(archive=archive)).created for archive in archives * 2]
    assert created == [True, True, False, False]
    assert stub.GetBatch(messages.GetBatchRequest(batch_id=batch_id)).batch.counts == batch.batch.counts
    for archive in archives:
        response = result_of(stub, archive.job.id)
        assert (response.result, response.job.summary) == (archive.result, archive.job.summary)
        assert response.job.finish_time == archive.job.finish_time


def test_the_committed_archive_is_imported_and_an_unfinished_job_runs_again(stub):
    archive = job_pb2.JobArchive.FromString((ROOT / "tests/stored/job-archive-v1.pb").read_bytes())
    job = stub.ImportJob(messages.ImportJobRequest(archive=archive)).job
    assert (job.state, result_of(stub, job.id).result.solutions[0].objectives) == (
        job_pb2.JOB_STATE_SUCCEEDED,
        ["0"],
    )
    archive.job.id, archive.job.state = "1" * 20, job_pb2.JOB_STATE_RUNNING
    archive.ClearField("result")
    assert stub.ImportJob(messages.ImportJobRequest(archive=archive)).job.state == job_pb2.JOB_STATE_QUEUED
    assert result_of(stub, archive.job.id).result.solutions[0].objectives == ["0"]
    for change, cause in ({"format_version": 2}, "upgrade"), ({"job": {"id": "a b"}}, "archive.job.id"):
        changed = job_pb2.JobArchive()
        changed.MergeFromString(
            archive.SerializeToString() + job_pb2.JobArchive(**change).SerializeToString()
        )
        with refused("INVALID_ARGUMENT", cause):
            stub.ImportJob(messages.ImportJobRequest(archive=changed))


def test_a_formulation_from_the_gateway_decodes_in_another_process(stub):
    request = messages.FormulateProblemRequest(
        file=case_file("tutorial-cubic"), forms=[FORM_QUBO, FORM_ISING]
    )
    message = stub.FormulateProblem(request).formulation
    assert message.HasField("ising")
    formulation = Formulation.from_message(message)
    bqm = formulation.to_bqm()
    states = [{bit: number >> bit & 1 for bit in bqm.variables} for number in range(2 ** len(bqm.variables))]
    assert formulation.decode(min(states, key=bqm.energy)).objective == case_optimum("tutorial-cubic")
    with refused("INVALID_ARGUMENT", "forms"):
        stub.FormulateProblem(messages.FormulateProblemRequest(problem=tiny_problem(), forms=[0]))


def test_messages_past_four_megabytes_work_up_to_the_limit(stub):
    def table_problem(rows):
        problem = tiny_problem()
        entries = np.random.default_rng(1).integers(2**60, 2**61, rows)
        problem.tables.add(name="unused", shape=[rows]).entries.numerators.extend(entries.tolist())
        return problem

    large = table_problem(600_000)
    job = result_of(stub, submit(stub, large).id).job
    assert large.ByteSize() > 5e6 and job.summary.objective == "0"
    assert stub.GetProblem(messages.GetProblemRequest(job_id=job.id)).problem == large
    with refused("INVALID_ARGUMENT", f"the limit is {LIMIT_BYTES:,}"):
        submit(stub, table_problem(750_000))
    with refused("RESOURCE_EXHAUSTED") as caught:
        submit(stub, table_problem(900_000))
    assert isinstance(error_from_call(caught.value), LimitError)

    def tour(size):
        problem = Problem(variables=[{"name": "tour", "permutation": {"size": size}}])
        return messages.FormulateProblemRequest(problem=problem, options={"penalty": "PENALTY_TEXTBOOK"})

    assert stub.FormulateProblem(tour(95)).formulation.ByteSize() > 4.2e6
    with refused("INVALID_ARGUMENT", f"the limit is {LIMIT_BYTES:,}") as caught:
        stub.FormulateProblem(tour(115))
    assert violation_of(caught.value).reason == "LIMIT"


def test_open_watches_leave_room_for_other_calls_and_end_with_their_callers(platform, stub):
    job_id = endless_job(stub, "exact").id
    streams = [stub.GetResult.future(messages.GetResultRequest(job_id=job_id, wait=True)) for _ in range(100)]
    streams += [watch(stub, job_id) for _ in range(100)]
    eventually(lambda: platform.metric("spinyard_open_watches") == 200)
    assert result_of(stub, submit(stub).id).job.state == job_pb2.JOB_STATE_SUCCEEDED
    for stream in streams:
        stream.cancel()
    eventually(lambda: platform.metric("spinyard_open_watches") == 0)
    stub.CancelJob(messages.CancelJobRequest(job_id=job_id))
    assert result_of(stub, job_id).result.solutions


def test_both_servers_have_health_and_reflection(platform, stub):
    for address, service in (platform.address, "Gateway"), (platform.address_of("formulator"), "Formulator"):
        with grpc.insecure_channel(address, CHANNEL_OPTIONS) as channel:
            name = f"spinyard.v1.{service}"
            for asked in "", name:
                health = health_pb2_grpc.HealthStub(channel).Check(
                    health_pb2.HealthCheckRequest(service=asked)
                )
                assert health.status == health.SERVING
            reflected = ProtoReflectionDescriptorDatabase(channel)
            assert name in reflected.get_services()
            assert reflected.FindFileContainingSymbol(name).service[0].name == service
    listed = stub.ListSolvers(messages.ListSolversRequest())
    assert (listed.solvers[0].name, listed.live_workers) == ("anneal", {"annealer": 1, "gate": 1})


def test_the_metrics_are_those_in_the_docs_and_show_nothing_of_users(platform, stub):
    job = submit(stub, tiny_problem(name="private"), labels={"private": "private"})
    result_of(stub, job.id)
    text = http_get(f"{platform.http_url}/metrics")[1]
    assert not re.search(f"private|local|{job.id}", text)
    served = {name for name in re.findall(r"# TYPE (\w+)", text) if not name.startswith("spinyard_process_")}
    assert served == set(
        re.findall(r"^\| `(spinyard_\w+)`", (ROOT / "docs/service.md").read_text(), re.MULTILINE)
    )
    finished = platform.metric("spinyard_jobs_finished_total", state="succeeded")
    assert 0 < finished <= platform.metric("spinyard_job_run_seconds_bucket", le="+Inf")
    assert platform.metric("spinyard_rpc_requests_total", method="SubmitJob", code="OK") > 0


def test_logs_are_json_lines_with_the_job_id(platform, stub):
    job_id = result_of(stub, submit(stub, tiny_problem(31)).id).job.id

    def events():
        entries = [json.loads(line) for name in platform.services for line in platform.log(name).splitlines()]
        assert not [entry for entry in entries if entry["level"] == "error"]
        return {entry["event"] for entry in entries if entry.get("job_id") == job_id}

    eventually(lambda: events() == {"job_submitted", "job_formulated", "job_started", "job_finished"})
