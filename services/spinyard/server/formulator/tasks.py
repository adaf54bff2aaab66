"""The formulator's calls, as they run in a child process: bytes in, bytes out."""

import os
import signal
import threading
import traceback
from collections.abc import Callable
from multiprocessing import parent_process
from multiprocessing.connection import Connection, wait

from google.protobuf.message import Message

from spinyard.errors import InputError, InternalError, LimitError, SpinyardError
from spinyard.formats.options import parse_bounds
from spinyard.formats.reading import read_bytes
from spinyard.formulation.formulation import Formulation
from spinyard.messages.failures import failure_of
from spinyard.messages.keywords import check_fields
from spinyard.problem.messages.problems import problem_from_message, problem_to_message
from spinyard.problem.model import Problem
from spinyard.server.serving.opaque import parse
from spinyard.server.serving.places import in_field, in_options_or_problem
from spinyard.solvers import pipeline
from spinyard.v1 import formulator_pb2 as messages
from spinyard.v1 import problem_pb2
from spinyard.v1.solver_pb2 import FORM_QUBO


def _problem(message: problem_pb2.Problem) -> Problem:
    with in_field("problem"):
        return problem_from_message(message)


def _read(content: bytes) -> Message:
    file = messages.ReadRequest.FromString(content).file
    try:
        problem = read_bytes(
            file.content,
            file.name or "upload",
            file.format or None,
            colors=file.colors if file.HasField("colors") else None,
            maximize=file.maximize,
            index=file.index if file.HasField("index") else None,
            step=file.step or None,
            tolerance=file.tolerance or None,
            bounds=parse_bounds(list(file.bounds)) or None,
        )
    except InputError as error:
        raise type(error)(error.cause, f"file, {error.place}" if error.place else "file") from None
    return messages.ReadResponse(problem=problem_to_message(problem))


def _check(content: bytes) -> Message:
    request, response = parse(messages.CheckRequest, content, "problem"), messages.CheckResponse()
    problem = _problem(request.problem)
    for index, options in enumerate(request.options):
        try:
            with in_options_or_problem(options):
                pipeline.check(problem, options)
        except InputError as error:
            response.refusals[index].CopyFrom(failure_of(error))
    return response


def _prepare(content: bytes) -> Message:
    request = parse(messages.PrepareRequest, content, "problem")
    problem = _problem(request.problem)
    with in_options_or_problem(request.options):
        return messages.PrepareResponse(formulation=pipeline.prepare(problem, request.options).to_message())


def _formulate(content: bytes) -> Message:
    request = parse(messages.FormulateRequest, content, "problem")
    check_fields(request.options, "options.")
    problem = _problem(request.problem)
    with in_options_or_problem(request.options):
        formulation = Formulation(problem, request.options)
        for form in request.forms or [FORM_QUBO]:
            formulation.build(form)
        return messages.FormulateResponse(formulation=formulation.to_message())


TASKS: dict[str, Callable[[bytes], Message]] = {
    "Read": _read,
    "Check": _check,
    "Prepare": _prepare,
    "Formulate": _formulate,
}


def _exit_with_parent() -> None:
    parent = parent_process()
    if parent:
        wait([parent.sentinel])
        os._exit(1)


def serve_tasks(pipe: Connection) -> None:
    """Answer each call with None and then the response, or with an error and its traceback."""
    # The parent decides when to stop, even if a signal goes to the whole process group.
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        while True:
            _answer(pipe, pipe.recv(), pipe.recv_bytes())
    except (EOFError, OSError):
        return


def _answer(pipe: Connection, method: str, request: bytes) -> None:
    try:
        response = TASKS[method](request).SerializeToString()
    except SpinyardError as error:
        pipe.send((error, ""))
    except MemoryError:
        pipe.send((LimitError("formulating it takes more memory than there is", "problem"), ""))
    except Exception as error:
        pipe.send((InternalError(failure_of(error).message), traceback.format_exc()))
    else:
        pipe.send(None)
        pipe.send_bytes(response)
