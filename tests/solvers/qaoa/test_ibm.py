"""The real IBM SDK against a loopback stand-in."""

import threading

import pytest

from spinyard.errors import BudgetError, InputError, LimitError, SolverError
from spinyard.solvers.context import Suspended
from spinyard.solvers.qaoa.ibm import calls
from spinyard.solvers.qaoa.ibm import sampling as ibm_backend
from spinyard.v1 import qaoa_pb2
from tests.support.ibm_runs import QUICK, failure_of, one_job_each, parked
from tests.support.ibm_stand_in import DROP, QPU_SECONDS, TOKEN
from tests.support.qaoa import Attempts, case, max_cut, qaoa, suspend


def test_angles_are_trained_locally_and_one_job_is_sent(ibm, context):
    result = qaoa(case("bit-order"), context, backend="ibm:ibmq_guadalupe", layers=2)
    assert (result.backend, result.execution, result.sample_count) == ("ibm:ibmq_guadalupe", "quantum", 4096)
    assert (result.best.values, result.details.counts[0].bits) == ({"a": 1, "b": 1, "c": 0, "d": 0}, "1100")
    assert result.details.angle_source == qaoa_pb2.ANGLE_SOURCE_STATEVECTOR
    (job,) = ibm.jobs
    assert (result.details.vendor_job_ids, result.details.qpu_seconds) == ([job.id], QPU_SECONDS)
    assert (list(context.reserved), context.settled) == ([job.tag], {job.tag: QPU_SECONDS})
    assert context.run_id in job.tag
    gates = job.program()[0].items[0].circuit.count_ops()
    assert set(gates) <= {"rz", "sx", "x", "cx", "measure", "barrier"}
    assert gates["cx"] == result.details.two_qubit_gates


def test_the_offset_survives_and_the_options_reach_the_job(ibm):
    keywords = {"layers": 2, "shots": 256, "dynamical_decoupling": True, "twirling": True}
    result = qaoa(case("offset-lost"), backend="ibm:ibmq_manila", **keywords)
    assert result.best.objective == 1002
    assert result.details.sampled_energy == pytest.approx(result.details.energy, abs=0.5)
    (item,) = ibm.jobs[0].program()[0].items
    assert type(item).__name__ == "SamplexItem"
    assert "delay" in item.circuit.count_ops()


def test_the_least_busy_device_that_is_large_enough_is_chosen(ibm, monkeypatch):
    monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    monkeypatch.setenv("QISKIT_IBM_TOKEN", f"{TOKEN}\n")
    chosen = [qaoa(max_cut(size), **{**QUICK, "backend": "ibm"}).backend for size in (4, 6)]
    assert chosen == ["ibm:ibmq_manila", "ibm:ibmq_guadalupe"]
    with pytest.raises(LimitError, match="needs 18 qubits, and the account's largest device has 16"):
        qaoa(max_cut(18), backend="ibm")


def test_an_unknown_device_is_named_before_training(ibm, context):
    assert "did you mean 'ibmq_manila'" in failure_of(context, InputError, backend="ibm:ibmq_manilla")
    assert context.waits == []


def test_a_bad_token_fails_at_once(ibm, context, monkeypatch):
    monkeypatch.setenv("QISKIT_IBM_TOKEN", f"{TOKEN}-revoked")
    assert "refused the token" in failure_of(context, training="interpolate")
    assert (context.vendor_errors, context.waits, context.iterations, ibm.jobs) == (
        [("ibm", False)],
        [],
        [],
        [],
    )


def test_a_token_is_not_sent_to_ibm_when_the_url_is_anothers(ibm, context, monkeypatch):
    monkeypatch.delenv("IAM_URL")
    monkeypatch.setattr("spinyard.solvers.qaoa.ibm.runtime.QiskitRuntimeService", None)
    assert "set IAM_URL" in failure_of(context)
    assert ibm.requests == []


def test_the_sdks_repeated_posts_leave_one_job(ibm, context):
    ibm.fail("POST /jobs", 503, landing=True)
    result = qaoa(max_cut(4), context, **QUICK)
    assert [job.status for job in ibm.jobs] == ["Completed", "Cancelled"]
    assert (result.details.vendor_job_ids, list(context.settled.values())) == (["job0001"], [QPU_SECONDS])


@pytest.mark.parametrize(
    ("route", "status", "landing"),
    [
        ("POST /jobs", 501, False),
        ("POST /jobs", DROP, True),
        ("POST /jobs", 429, False),
        ("POST /identity/token", 503, False),
        ("GET /backends", 429, False),
        ("GET /jobs/.*/results", 429, False),
    ],
)
def test_an_outage_is_waited_out(ibm, context, route, status, landing):
    ibm.fail(route, status, times=float("inf"), landing=landing)
    context.on_wait = lambda _: (ibm.heal(), suspend())
    result, attempts = context.run_to_the_end(max_cut(4), **QUICK)
    assert (result.sample_count, attempts, len(ibm.jobs)) == (64, 2, 1)
    assert context.vendor_errors == [("ibm", True)]


@pytest.mark.filterwarnings("ignore:Unable to retrieve IBM Cloud access token")
def test_a_login_outage_in_mid_run_is_not_taken_for_a_bad_token(ibm, context):
    def break_login_once(route):
        if route == "GET /backends/ibmq_manila/status" and not context.waits:
            ibm.fail("POST /identity/token", 503, times=float("inf"))

    # A token that is always due for renewal sends the SDK to IAM before each request.
    ibm.issue_tokens(lasting_seconds=-1)
    ibm.on_request, context.on_wait = break_login_once, lambda _: ibm.heal()
    assert qaoa(max_cut(4), context, **QUICK).sample_count == 64
    assert "login service" in context.waits[0][1]


def test_a_job_that_is_given_up_names_what_it_left_at_ibm(ibm, context):
    parked(ibm, context)
    ibm.fail("GET /jobs.*", 403, times=2)
    assert f"tagged {ibm.jobs[0].tag} could not be cancelled" in failure_of(context)


def test_tries_are_counted_across_attempts_and_end(ibm, context):
    ibm.fail("POST /identity/token", 503, times=float("inf"))
    context.on_wait = suspend
    with pytest.raises(SolverError, match=r"not available.*gave up after 7 tries"):
        context.run_to_the_end(max_cut(4), **QUICK)
    assert [seconds for seconds, _ in context.waits] == [1, 2, 4, 8, 16, 32]


def test_a_server_that_never_answers_is_an_outage(ibm, context, monkeypatch):
    monkeypatch.setattr(calls, "CALL_SECONDS", 0.1)
    ended = threading.Event()
    ibm.on_request = lambda _: ended.wait()
    ibm.fail(".*", 400)
    parked(ibm, context)
    ended.set()
    assert "did not answer in time" in context.waits[0][1]


def test_a_refused_submission_costs_nothing(ibm, context):
    ibm.fail("POST /jobs", 400)
    assert "refused the request" in failure_of(context)
    assert (list(context.settled.values()), context.waits) == ([0], [])


def test_a_failed_job_gives_ibms_reason(ibm, context):
    ibm.failure = f"the fridge is warm, {TOKEN}"
    assert "the fridge is warm" in failure_of(context)
    assert (len(ibm.jobs), list(context.settled.values()), context.vendor_errors) == (
        1,
        [0],
        [("ibm", False)],
    )


def test_a_spent_budget_stops_the_job_before_it_is_sent(ibm, context):
    def refuse(*_):
        raise BudgetError("the budget is spent")

    context.reserve_qpu = refuse
    assert (failure_of(context, BudgetError), ibm.jobs) == ("the budget is spent", [])


def test_a_later_attempt_attaches_to_the_job_and_trains_no_more(ibm, context):
    parked(ibm, context, training="interpolate")
    trained = len(context.iterations)
    ibm.release()
    result = qaoa(max_cut(4), context, **{**QUICK, "training": "interpolate"})
    assert (result.sample_count, len(ibm.jobs), len(context.iterations)) == (64, 1, trained)


def test_a_job_whose_id_was_never_stored_is_found_by_its_tag(ibm, context):
    parked(ibm, context)
    context.save_checkpoint(context.saved[-2])
    ibm.release()
    assert qaoa(max_cut(4), context, **QUICK).details.vendor_job_ids == ["job0001"]
    assert len(ibm.jobs) == 1


def test_a_stale_twin_cancels_its_own_late_duplicate(ibm, context):
    stale = Attempts()
    stale.run_id = context.run_id

    def take_over(route):
        if route == "POST /jobs":
            ibm.on_request = lambda _: None
            context.save_checkpoint(stale.load_checkpoint())
            stale.save_checkpoint = stale.settle_qpu = suspend
            qaoa(max_cut(4), context, **QUICK)

    ibm.on_request = take_over
    with pytest.raises(Suspended):
        qaoa(max_cut(4), stale, **QUICK)
    assert [job.status for job in ibm.jobs] == ["Completed", "Cancelled"]


def test_a_job_cancelled_while_parked_is_cancelled_at_ibm(ibm, context):
    parked(ibm, context)
    context.cancel()
    result = qaoa(max_cut(4), context, **QUICK)
    assert (result.stop_reason, result.sample_count, one_job_each(ibm)) == ("cancelled", 0, [0])
    assert list(context.settled.values()) == [0]


def test_shots_that_were_paid_for_outlive_a_late_cancel(ibm, context):
    parked(ibm, context)
    ibm.release()
    context.cancel()
    assert qaoa(max_cut(4), context, **QUICK).sample_count == 64


def test_a_cancel_that_does_not_reach_ibm_is_reported(ibm, context, monkeypatch):
    monkeypatch.setattr(ibm_backend, "QUICK_PAUSES_SECONDS", (0,))
    parked(ibm, context)
    ibm.fail("POST /jobs/.*/cancel", 429, times=2)
    context.cancel()
    assert "could not be cancelled" in qaoa(max_cut(4), context, **QUICK).warnings[0]
    assert context.settled == context.reserved


def test_a_job_that_someone_cancels_at_ibm_is_not_sent_again(ibm, context):
    parked(ibm, context)
    ibm.jobs[0].status = "Cancelled"
    assert "cancelled at IBM" in failure_of(context)
    assert len(ibm.jobs) == 1


def test_training_on_hardware_keeps_to_its_cap_through_restarts(ibm, context):
    def park_once_for_each_job(_):
        ibm.release()
        suspend()

    ibm.on_request = lambda route: route == "POST /jobs" and ibm.hold()
    context.on_wait = park_once_for_each_job
    keywords = {"backend": "ibm", "layers": 1, "shots": 64, "train_on_backend": True, "max_submissions": 4}
    result, attempts = context.run_to_the_end(max_cut(4), **keywords)
    assert (attempts, one_job_each(ibm), len(ibm.jobs)) == (5, [1, 1, 1, 1], 4)
    assert result.details.angle_source == qaoa_pb2.ANGLE_SOURCE_BACKEND
    assert result.details.qpu_seconds == sum(context.settled.values()) == 4 * QPU_SECONDS
