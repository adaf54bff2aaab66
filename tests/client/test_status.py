from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from spinyard import errors
from spinyard.client.status import abort, error_from_call
from spinyard.errors import InputError, LimitError, SolverError
from spinyard.messages import failures
from tests.support.platform import CHANNEL_OPTIONS

ERRORS = [
    InputError("expected a number: got 'x'", "problem.objectives[0], line 1, column 2"),
    InputError("no place: at all"),
    InputError("it is wrong", "problem, constraint 'a: b'"),
    LimitError("too large", "options.solver"),
    errors.NotFoundError("there is no job", "job_id"),
    errors.ConflictError("taken", "idempotency_key"),
    errors.StateError("unfinished"),
    errors.AccessError("admins only"),
    errors.UnauthenticatedError("no token"),
    errors.UnavailableError("away", 0.25),
    errors.BusyError("full", 30),
    errors.InternalError("our fault"),
]


def over_the_wire(error):
    with ThreadPoolExecutor(1) as executor:
        server = grpc.server(executor)
        handler = grpc.unary_unary_rpc_method_handler(lambda _, context: abort(context, error))
        server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("test", {"Fail": handler})])
        address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
        server.start()
        with (
            grpc.insecure_channel(address, CHANNEL_OPTIONS) as channel,
            pytest.raises(grpc.RpcError) as caught,
        ):
            channel.unary_unary("/test/Fail")(b"")
        server.stop(0).wait()
    return error_from_call(caught.value)


@pytest.mark.parametrize("error", ERRORS, ids=str)
def test_an_error_arrives_as_it_was_raised(error):
    arrived = over_the_wire(error)
    assert (type(arrived), str(arrived), vars(arrived)) == (type(error), str(error), vars(error))


def test_a_huge_message_is_cut_to_fit_in_the_status():
    arrived = over_the_wire(InputError("ü" * 100_000, "é" * 100_000))
    assert type(arrived) is InputError and "…" in str(arrived) and "ü" in str(arrived)


@pytest.mark.parametrize("error", [*ERRORS[:4], *ERRORS[-2:], SolverError("the vendor failed")], ids=str)
def test_a_failure_keeps_the_kind_of_its_error(error):
    kept = failures.error_of(failures.failure_of(error))
    assert (type(kept), str(kept)) == (type(error), str(error))


def test_an_unexpected_errors_text_stays_inside():
    assert "secret" not in str(over_the_wire(KeyError("secret"))) + str(
        failures.failure_of(KeyError("secret"))
    )
