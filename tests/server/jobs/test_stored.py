"""A store that an earlier release wrote must go on working. The sample holds a key of every kind."""

import json
from pathlib import Path

import pytest

from spinyard import running
from spinyard.errors import InputError, UnavailableError
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.context import RunContext
from spinyard.solvers.result import Result
from spinyard.v1 import formulation_pb2, job_pb2, result_pb2
from spinyard.v1.account_pb2 import ROLE_ADMIN
from tests.support.calls import tiny_problem
from tests.support.store import new_job, selection

SAMPLE = Path(__file__).parents[2] / "stored" / "job-store-v1.json"
# Of the sample's one token. It opens nothing else.
SECRET = "a sample's secret"


@pytest.fixture
def jobs(bench):
    """The sample is the commands that rebuild it, with bytes as Latin-1. Returns its jobs by name."""
    for command in json.loads(SAMPLE.read_text()):
        bench.redis.execute_command(*(word.encode("latin-1") for word in command))
    return {job.name: job for job in bench.store.page(selection(), 50, None)[0]}


def test_finished_jobs_are_read(bench, jobs):
    job, (problem, result, explanation) = bench.store.get(
        jobs["succeeded"].id, "ann", "problem", "result", "explanation"
    )
    assert (problem, job.labels, job.summary.objective) == (
        tiny_problem().SerializeToString(),
        {"kind": "sample"},
        "0",
    )
    assert Result.from_message(result_pb2.Result.FromString(result)).best.values == {"z": 2}
    assert formulation_pb2.Explanation.FromString(explanation).steps
    assert [event.progress.iteration for event in bench.store.events(job.id, "ann", 0)[1]] == [
        0,
        0,
        0,
        0,
        8,
        0,
    ]
    assert jobs["failed"].failure == job_pb2.Failure(kind=job_pb2.FAILURE_KIND_SOLVER, message="it broke")
    assert jobs["cancelled"].state == job_pb2.JOB_STATE_CANCELLED
    assert bench.store.page(selection("ann", labels=job.labels), 50, None)[0][0].id == job.id


def test_batches_keys_tokens_and_usage_are_read(bench, jobs):
    (batch,), _ = bench.store.batch_page("ann", 50, None)
    assert (batch.name, batch.counts) == ("pair", job_pb2.JobCounts(total=2, failed=1, cancelled=1))
    assert bench.intake.retry_batch(batch.id, "ann") == 1
    repeated = new_job(
        problem=tiny_problem().SerializeToString(), name="succeeded", labels={"kind": "sample"}
    )
    assert bench.intake.submit(repeated, "key").id == jobs["succeeded"].id
    assert [(token.user, token.note) for token in bench.accounts.tokens()] == [("ann", "laptop")]
    assert bench.accounts.admit(SECRET, 1, 0) == ("ann", ROLE_ADMIN)
    assert (bench.usage().limits.qpu_budget_seconds, bench.usage().qpu_reserved_seconds) == (60, 2)


def test_unfinished_jobs_go_on(bench, jobs):
    assert bench.upkeep(retention_days=1e5) == [jobs["running"].id]
    assert bench.claim("formulator").key.job_id == jobs["queued"].id
    leases = {lease.key.job_id: lease for lease in iter(bench.claim, None)}
    assert leases.keys() == {jobs["running"].id, jobs["parked"].id}
    assert leases[jobs["parked"].id].checkpoint() == b"a solver's own"
    lease = leases[jobs["running"].id]
    formulation = Formulation.from_message(formulation_pb2.Formulation.FromString(lease.input()))
    assert running.run(formulation, lease.options(), RunContext()).best.values == {"z": 2}


def test_newer_formats_are_refused(bench, jobs):
    readers = {
        f"job:{jobs['failed'].id}": lambda: bench.job(jobs["failed"].id),
        f"batch:{jobs['failed'].batch_id}": lambda: bench.store.batch(jobs["failed"].batch_id, None),
        f"token:{bench.accounts.tokens()[0].id}": bench.accounts.tokens,
    }
    for key, read in readers.items():
        bench.redis.hset(f"spinyard:{key}", "version", 2)
        with pytest.raises(InputError, match="upgrade Spinyard"):
            read()
    bench.redis.set("spinyard:version", 2)
    with pytest.raises(UnavailableError, match="upgrade Spinyard"):
        bench.upkeep()
