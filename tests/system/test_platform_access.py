"""A platform with authentication and TLS."""

import grpc
import pytest
from google.protobuf import message_factory
from google.rpc import error_details_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc
from grpc_status import rpc_status

from spinyard.server.gateway.service import SERVICE
from spinyard.v1 import formulator_pb2, formulator_pb2_grpc, job_pb2
from spinyard.v1.account_pb2 import ROLE_ADMIN
from spinyard.v1.gateway_pb2_grpc import GatewayStub
from spinyard.v1.solver_pb2 import SolverOptions
from tests.support.calls import (
    EXACT,
    bearer,
    get,
    refused,
    result_of,
    ring_problem,
    submit,
    tiny_problem,
    wait_until,
    watch,
)
from tests.support.certificates import self_signed
from tests.support.leap_stand_in import LeapStandIn
from tests.support.platform import CHANNEL_OPTIONS, Platform, eventually, http_get

METHODS = [method.name for method in SERVICE.methods]
QAOA = SolverOptions(solver="qaoa")


@pytest.fixture(scope="module")
def leap():
    with LeapStandIn() as leap:
        yield leap


@pytest.fixture(scope="module")
def platform(tmp_path_factory, leap):
    folder = tmp_path_factory.mktemp("platform")
    env = dict(zip(("SPINYARD_TLS_CERT_FILE", "SPINYARD_TLS_KEY_FILE"), self_signed(folder), strict=True))
    env |= {"SPINYARD_AUTH": "true", "SPINYARD_FORMULATOR_TOKEN": "shared", "SPINYARD_WORKER_SLOTS": 1}
    with Platform(folder, env | leap.environment(folder), ("gateway", "formulator", "annealer")) as platform:
        yield platform


@pytest.fixture(scope="module")
def channel(platform):
    credentials = grpc.ssl_channel_credentials((platform.folder / "certificate.pem").read_bytes())
    with grpc.secure_channel(platform.address, credentials, CHANNEL_OPTIONS) as channel:
        yield channel


@pytest.fixture(scope="module")
def stub(channel):
    return GatewayStub(channel)


@pytest.fixture(scope="module")
def admin(platform):
    return platform.token("root", ROLE_ADMIN)


def call(stub, method, token, **fields):
    """The response; for a stream, the list of them."""
    described = SERVICE.methods_by_name[method]
    request = message_factory.GetMessageClass(described.input_type)(**fields)
    response = getattr(stub, method)(request, metadata=bearer(token), timeout=120)
    return list(response) if described.server_streaming else response


@pytest.fixture(scope="module")
def ann(stub, admin):
    """A user's token, and requests that name what is hers: one for every method."""
    issued = call(stub, "CreateToken", admin, user="ann")
    batch = call(stub, "SubmitBatch", issued.secret, problems=[tiny_problem()], items=[{"options": EXACT}])
    job_id = result_of(stub, batch.outcomes[0].job_id, issued.secret).job.id
    values = {
        "job_id": job_id,
        "job_ids": [job_id],
        "batch_id": batch.batch.id,
        "token_id": issued.token.id,
        "user": "ann",
        "owner": "ann",
        "archive": call(stub, "ExportJobs", issued.secret)[0].archive,
        "problem": tiny_problem(),
        "problems": [tiny_problem()],
        "items": [{"options": EXACT}],
    }
    requests = {
        method.name: {
            name: value for name, value in values.items() if name in method.input_type.fields_by_name
        }
        for method in SERVICE.methods
    }
    return issued.secret, requests | {"ListJobs": {"filter": {"owner": "ann"}}}


@pytest.fixture(scope="module")
def revoked(stub, admin):
    issued = call(stub, "CreateToken", admin, user="ann", role=ROLE_ADMIN)
    call(stub, "RevokeToken", issued.secret, token_id=issued.token.id)
    return issued.secret


@pytest.mark.parametrize("method", METHODS)
def test_every_method_needs_a_live_token(stub, ann, revoked, method):
    for token in None, revoked, "spy_made-up", ann[0][:-1]:
        with refused("UNAUTHENTICATED"):
            call(stub, method, token, **ann[1][method])


@pytest.mark.parametrize("method", METHODS)
def test_no_method_shows_or_changes_another_users_work(platform, stub, ann, method):
    def hers():
        return [call(stub, name, ann[0]) for name in ("ExportJobs", "ListBatches", "ListTokens", "GetUsage")]

    before, bob, request = hers(), platform.token("bob"), ann[1][method]
    if method in ("SubmitJob", "SubmitBatch", "FormulateProblem", "ListSolvers", "ListTokens"):
        assert '"ann"' not in str(call(stub, method, bob, **request))
    else:
        names_user = {"user", "owner", "filter"} & set(request)
        with refused(
            "PERMISSION_DENIED" if names_user else "ALREADY_EXISTS" if "archive" in request else "NOT_FOUND"
        ):
            call(stub, method, bob, **request)
    assert hers() == before


def test_lists_hold_the_callers_own_and_an_admins_hold_everyones(platform, stub, ann, admin):
    cid, batch_id = platform.token("cid"), ann[1]["GetBatch"]["batch_id"]
    own = submit(stub, token=cid)
    assert [job.id for job in call(stub, "ListJobs", cid).jobs] == [own.id]
    assert [one.archive.job.id for one in call(stub, "ExportJobs", cid)] == [own.id]
    assert not call(stub, "ListJobs", cid, filter={"batch_id": batch_id}).jobs
    assert not call(stub, "ListBatches", cid).batches
    assert [usage.user for usage in call(stub, "GetUsage", cid).usages] == ["cid"]
    assert {"ann", "cid"} <= {job.owner for job in call(stub, "ListJobs", admin).jobs}
    assert get(stub, own.id, admin).owner == "cid"


def test_a_users_import_becomes_their_own_and_joins_no_batch_of_anothers(platform, stub, ann, admin):
    archive = job_pb2.JobArchive()
    archive.CopyFrom(ann[1]["ImportJob"]["archive"])
    archive.job.id, archive.job.batch_index = "2" * 20, 7
    job = call(stub, "ImportJob", platform.token("dee"), archive=archive).job
    assert (job.owner, job.batch_id) == ("dee", "")
    archive.job.id, archive.job.batch_id = "3" * 20, ""
    assert call(stub, "ImportJob", admin, archive=archive).job.owner == "ann"


def test_only_health_and_metrics_are_open(platform, channel, ann, revoked):
    assert health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest()).status == 1
    certificate = platform.env["SPINYARD_TLS_CERT_FILE"]
    for route in "metrics", "healthz", "readyz":
        status, text = http_get(f"{platform.http_url}/{route}", certificate)
        assert (status, '"ann"' in text) == (200, False)

    def reflect(token):
        asked = [reflection_pb2.ServerReflectionRequest(list_services="")]
        stub = reflection_pb2_grpc.ServerReflectionStub(channel)
        return list(stub.ServerReflectionInfo(iter(asked), metadata=bearer(token)))

    assert reflect(ann[0])
    for token in None, revoked:
        with refused("UNAUTHENTICATED"):
            reflect(token)
    with (
        grpc.insecure_channel(platform.address_of("formulator"), CHANNEL_OPTIONS) as inner,
        refused("UNAUTHENTICATED"),
    ):
        formulator_pb2_grpc.FormulatorStub(inner).Check(
            formulator_pb2.CheckRequest(), metadata=bearer(ann[0])
        )


def test_neither_port_speaks_without_tls(platform, ann):
    with refused("UNAVAILABLE"):
        call(platform.stub, "ListJobs", ann[0])
    assert http_get(platform.http_url.replace("https", "http") + "/healthz")[0] == 0


def test_a_secret_is_never_stored_or_logged(platform, ann, admin):
    written = [path.read_bytes() for path in platform.folder.rglob("*") if path.suffix in (".aof", ".log")]
    assert any(b"spinyard:token:" in content for content in written)
    assert not any(secret.encode() in content for secret in (ann[0], admin) for content in written)


def test_revoking_a_token_ends_its_open_watch(stub, admin):
    issued = call(stub, "CreateToken", admin, user="eve")
    stream = watch(stub, submit(stub, options=QAOA, token=issued.secret).id, token=issued.secret)
    next(stream)
    call(stub, "RevokeToken", admin, token_id=issued.token.id)
    with refused("UNAUTHENTICATED"):
        list(stream)


def test_limits_refuse_one_user_and_say_when_to_retry(platform, stub, ann, admin):
    fay = platform.token("fay")
    call(stub, "SetLimits", admin, user="fay", limits={"max_queued_jobs": 2})
    waiting = submit(stub, options=QAOA, token=fay)
    batch = call(stub, "SubmitBatch", fay, problems=[tiny_problem()], items=[{"options": QAOA}] * 2)
    assert [outcome.refusal.kind for outcome in batch.outcomes] == [0, job_pb2.FAILURE_KIND_BUSY]
    with refused("RESOURCE_EXHAUSTED", "limit of 2 unfinished jobs"):
        submit(stub, token=fay)
    call(stub, "CancelJob", fay, job_id=waiting.id)
    submit(stub, token=fay)
    call(stub, "SetLimits", admin, user="fay", limits={"requests_per_second": 0.001})
    with refused("RESOURCE_EXHAUSTED", "requests per second") as caught:
        for _ in range(2):
            call(stub, "ListJobs", fay)
    retry = error_details_pb2.RetryInfo()
    assert rpc_status.from_call(caught.value).details[0].Unpack(retry) and retry.retry_delay.seconds > 500
    call(stub, "ListJobs", ann[0])
    usage = call(stub, "SetLimits", admin, user="fay", reset=True).usage
    assert (usage.limits.max_queued_jobs, usage.jobs.cancelled) == (100_000, 1)
    for limits in (
        {"requests_per_second": 0},
        {"qpu_budget_seconds": -1},
        {"qpu_budget_seconds": float("inf")},
    ):
        with refused("INVALID_ARGUMENT", "limits."):
            call(stub, "SetLimits", admin, user="fay", limits=limits)


def test_a_vendors_queue_blocks_no_local_job_and_qpu_time_comes_out_of_the_budget(
    platform, stub, leap, admin
):
    gus, options = platform.token("gus"), SolverOptions(solver="dwave-qpu", dwave={"reads": 10})

    def usage():
        return call(stub, "GetUsage", gus).usages[0]

    call(stub, "SetLimits", admin, user="gus", limits={"qpu_budget_seconds": 0})
    refusal = result_of(stub, submit(stub, ring_problem(5), options, gus).id, gus).job.failure
    assert ("budget" in refusal.message, leap.problems) == (True, [])
    call(stub, "SetLimits", admin, user="gus", limits={"qpu_budget_seconds": 1})
    leap.hold()
    leap.fail("submit", 503)
    kept, dropped = (submit(stub, ring_problem(5), options, gus).id for _ in range(2))
    eventually(lambda: len(leap.problems) == 2)
    wait_until(stub, dropped, lambda job: job.wait_reason == job_pb2.WAIT_REASON_VENDOR, gus)
    assert result_of(stub, submit(stub, token=gus).id, gus).job.state == job_pb2.JOB_STATE_SUCCEEDED
    assert usage().qpu_reserved_seconds > 0 == usage().qpu_used_seconds
    call(stub, "CancelJob", gus, job_id=dropped)
    assert result_of(stub, dropped, gus).job.state == job_pb2.JOB_STATE_CANCELLED
    leap.release()
    assert result_of(stub, kept, gus).job.attempts == 1
    assert [kept in label for label in leap.uncancelled()] == [True]
    assert usage().qpu_used_seconds > 0 == usage().qpu_reserved_seconds
    assert platform.metric("spinyard_qpu_seconds_total", vendor="dwave") == pytest.approx(
        usage().qpu_used_seconds
    )
    assert platform.metric("spinyard_qpu_budget_used_ratio") == pytest.approx(usage().qpu_used_seconds)
    assert platform.metric("spinyard_vendor_errors_total", vendor="dwave", kind="transient") == 1
