"""What IBM bills, and the limits that it sets."""

import pytest

import spinyard
from spinyard.errors import BudgetError, InputError, LimitError
from spinyard.solvers.qaoa.ibm import limits
from spinyard.v1.qaoa_pb2 import QaoaCheckpoint
from tests.support.ibm_runs import QUICK, failure_of, one_job_each, parked
from tests.support.ibm_stand_in import INSTANCE, PAID_INSTANCE
from tests.support.qaoa import max_cut, qaoa, spin_glass

TRAINED = {**QUICK, "training": "interpolate", "train_on_backend": True}


@pytest.fixture
def with_paid_instance(ibm, monkeypatch):
    """It alone has the larger device."""
    monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    ibm.instances = {
        PAID_INSTANCE: ("grant", "Flex", "paygo", None),
        INSTANCE: ("lab", "Open", "free", ["ibmq_manila"]),
    }


def test_a_slow_device_gets_the_time_that_it_needs(ibm, context, monkeypatch):
    monkeypatch.setattr("tests.support.ibm_stand_in._results", lambda job: "")
    ibm.devices = {"ibm_miami": 0}
    parked(ibm, context, backend="ibm", shots=10_000)
    assert list(context.reserved.values()) == [pytest.approx(2 + 10_000 * 0.0041, rel=0.01)]
    ibm._run(ibm.jobs[0])
    assert (ibm.jobs[0].status, ibm.jobs[0].seconds) == ("Completed", 42)


@pytest.mark.parametrize("ran", [True, False])
def test_a_cancelled_job_that_ran_is_charged_while_ibm_still_counts(ibm, context, ran):
    parked(ibm, context)
    ibm.counting = True
    if ran:
        ibm.jobs[0].status, ibm.jobs[0].seconds = "Running", 1
    context.cancel()
    qaoa(max_cut(4), context, **QUICK)
    assert list(context.settled.values()) == [seconds * ran for seconds in context.reserved.values()]


def test_a_job_that_ibm_ends_for_its_length_is_charged_its_cap(ibm, context):
    ibm.extra_seconds, ibm.counting = 100, True
    assert "ran too long" in failure_of(context)
    assert list(context.settled.values()) == [pytest.approx(ibm.jobs[0].request["cost"], abs=1)]


@pytest.mark.parametrize("cancel", [True, False])
@pytest.mark.parametrize("version", [1, 2])
def test_a_job_is_followed_after_its_device_has_left_the_listing(ibm, context, cancel, version):
    parked(ibm, context)
    if version == 1:
        state = QaoaCheckpoint.FromString(context.load_checkpoint())
        state.format_version, state.details.instance = 1, ""
        context.save_checkpoint(state.SerializeToString())
    ibm.instances[INSTANCE] = "lab", "Open", "free", []
    context.cancel() if cancel else ibm.release()
    result = qaoa(max_cut(4), context, **QUICK)
    assert (result.sample_count, ibm.jobs[0].status) == ((0, "Cancelled") if cancel else (64, "Completed"))
    assert result.details.instance == INSTANCE


@pytest.mark.usefixtures("with_paid_instance")
def test_a_paid_instance_is_billed_only_when_it_is_named(ibm, context, monkeypatch):
    free = qaoa(max_cut(4), **{**QUICK, "backend": "ibm"}).details
    assert (free.instance, free.instance_name) == (INSTANCE, "lab (open)")
    with pytest.raises(LimitError, match="largest device has 5"):
        qaoa(max_cut(6), backend="ibm")
    assert "free IBM instance" in failure_of(context, InputError, backend="ibm:ibmq_guadalupe")
    assert (
        qaoa(max_cut(6), **{**QUICK, "backend": "ibm", "instance": "grant"}).details.instance == PAID_INSTANCE
    )
    assert [job.instance for job in ibm.jobs] == [INSTANCE, PAID_INSTANCE]
    del ibm.instances[INSTANCE]
    assert "must be named; it has 'grant (flex)'" in failure_of(context, InputError)


@pytest.mark.usefixtures("with_paid_instance")
def test_a_job_cannot_leave_the_instance_that_the_worker_was_given(ibm, context, monkeypatch):
    monkeypatch.setenv("QISKIT_IBM_INSTANCE", INSTANCE)
    assert "unknown IBM instance 'grant'" in failure_of(context, InputError, instance="grant")
    assert ibm.jobs == []


@pytest.mark.filterwarnings("ignore:.*Workloads will not run")
def test_a_usage_limit_is_named_whether_ibm_refuses_the_job_or_queues_it(ibm, context):
    ibm.limit_reached = "instance"
    assert "reached its usage limit" in failure_of(context, BudgetError)
    assert (list(context.settled.values()), context.waits) == ([0], [])
    ibm.limit_reached = "plan"
    context.save_checkpoint(b"")
    parked(ibm, context)
    assert "time used up" in context.waits[0][1]


def test_a_poll_is_one_request(ibm, context):
    parked(ibm, context)
    ibm.requests.clear()
    parked(ibm, context)
    assert ibm.requests == ["GET /jobs/job0001"]


def test_training_is_paced_in_one_batch_which_is_then_closed(ibm, context):
    context.on_wait = lambda _: ibm.let_pass(context.waits[-1][0])
    qaoa(max_cut(4), context, **TRAINED, max_submissions=7)
    assert (one_job_each(ibm), context.vendor_errors, ibm.batches) == ([1] * 7, [], {"batch1": False})
    assert {job.request["session_id"] for job in ibm.jobs} == {"batch1"}
    assert "5 jobs a minute" in context.waits[0][1]


def test_rounds_share_a_batch_and_get_another_when_it_closes(ibm):
    def close_after_two(route):
        if route == "GET /jobs/job0002/results":
            ibm.batches["batch1"] = False

    ibm.on_request = close_after_two
    result = spinyard.solve(spin_glass(8), "qaoa", rounds=3, subproblem_bits=4, seed=1, **QUICK)
    assert [job.request["session_id"] for job in ibm.jobs] == ["batch1", "batch1", "batch2"]
    assert not any(ibm.batches.values())
    assert result.rounds.most_qpu_seconds >= sum(job.request["cost"] - 1 for job in ibm.jobs)


def test_without_batches_jobs_go_singly(ibm):
    ibm.batches = None
    result = qaoa(max_cut(4), **TRAINED, max_submissions=2)
    assert (one_job_each(ibm), ibm.requests.count("POST /sessions")) == ([1, 1], 1)
    assert "refused to open a batch" in result.warnings[0]


def test_a_job_that_its_batch_dropped_is_sent_again(ibm, context):
    parked(ibm, context, vendor_batch="new")
    ibm.batches["batch1"] = False
    ibm.release()
    assert qaoa(max_cut(4), context, **QUICK, vendor_batch="new").sample_count == 64
    assert [job.status for job in ibm.jobs] == ["Failed", "Completed"]


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("MAX_GATES", {"two-qubit": 5}, "two-qubit gates, and IBM takes 5"),
        ("MAX_PAYLOAD_BYTES", 99, "bytes to send"),
    ],
)
def test_what_ibm_would_refuse_is_refused_before_time_is_reserved(
    ibm, context, monkeypatch, name, value, cause
):
    monkeypatch.setattr(limits, name, value)
    assert cause in failure_of(context, LimitError)
    assert (context.reserved, ibm.jobs) == ({}, [])


def test_ibms_own_refusal_of_a_large_payload_is_explained(ibm, context):
    ibm.max_payload_bytes = 100
    assert "too large" in failure_of(context)


@pytest.mark.parametrize("twirling", [False, True])
def test_fractional_gates_are_used_unless_gates_are_twirled(ibm, twirling):
    ibm.devices = {"fake_fractional": 0}
    result = qaoa(spin_glass(3), **{**QUICK, "backend": "ibm", "twirling": twirling})
    assert ("rzz" in result.circuit.count_ops(), result.sample_count) == (not twirling, 64)


def test_a_preview_uses_the_live_calibration_and_sends_nothing(ibm):
    details = qaoa(max_cut(6), backend="ibm", angles_only=True, layers=1).details
    assert (details.device, details.instance, ibm.jobs) == ("ibmq_guadalupe", INSTANCE, [])
    assert 0 < details.estimated_fidelity < 1
