"""The routes about a job's result. A huge one would hold the interpreter, so only what is shown is parsed."""

from collections.abc import Sequence
from typing import Any

from werkzeug.wrappers import Response

from spinyard.errors import LimitError, NotFoundError, StateError, unknown
from spinyard.export.results import message_to_dict, result_to_csv, result_to_json
from spinyard.server.gateway.web.responses import attachment
from spinyard.server.gateway.web.solutions import solution_row, solution_view
from spinyard.server.gateway.web.visit import Visit
from spinyard.server.serving.opaque import opaque
from spinyard.server.settings import MIB
from spinyard.solvers.result import Result
from spinyard.v1 import gateway_pb2 as messages
from spinyard.v1 import result_pb2
from spinyard.v1.solution_pb2 import Solution

KINDS = "solutions", "polished", "front"
MAX_LISTED_SOLUTIONS = 1000
MAX_LISTED_BYTES = 8 * MIB
MAX_CONVERTED_BYTES = 16 * MIB


def _stored(visit: Visit, job_id: str) -> bytes:
    response = visit.call(messages.GetResultRequest(job_id=job_id))
    if not response.HasField("result"):
        raise StateError(f"job {job_id} ended without a result")
    return response.result


def overview(visit: Visit, job_id: str) -> dict[str, object]:
    result = opaque(result_pb2.Result).FromString(_stored(visit, job_id))
    listings = {kind: _listing(getattr(result, kind)) for kind in KINDS}
    for kind in KINDS:
        result.ClearField(kind)
    if result.HasField("qaoa"):
        result.qaoa.ClearField("counts")
        result.qaoa.ClearField("circuit_qasm")
    details = result.WhichOneof("details")
    facts = message_to_dict(result)
    facts["details"] = facts.pop(details) if details else {}
    return facts | listings


def _listing(contents: Sequence[bytes]) -> dict[str, Any]:
    rows: list[dict[str, object]] = []
    size = 0
    while len(rows) < min(len(contents), MAX_LISTED_SOLUTIONS) and size < MAX_LISTED_BYTES:
        content = contents[len(rows)]
        rows.append(solution_row(Solution.FromString(content)))
        size += len(content)
    first = solution_view(Solution.FromString(contents[0])) if contents else None
    return {"rows": rows, "total": len(contents), "first": first}


def one_solution(visit: Visit, job_id: str, kind: str, index: int) -> dict[str, object]:
    result = opaque(result_pb2.Result).FromString(_stored(visit, job_id))
    if kind not in KINDS:
        raise unknown("list of solutions", kind, KINDS)
    if index >= len(contents := getattr(result, kind)):
        raise NotFoundError(f"the result's list {kind!r} has {len(contents):,} entries", "index")
    return solution_view(Solution.FromString(contents[index]))


def result_file(visit: Visit, job_id: str, suffix: str) -> Response:
    """What `spinyard solve` prints with --json or --csv."""
    with visit.transferring():
        content = _stored(visit, job_id)
        if len(content) > MAX_CONVERTED_BYTES:
            raise LimitError(
                f"the result takes {len(content):,} bytes, and the page converts up to "
                f"{MAX_CONVERTED_BYTES:,}; use: spinyard result {job_id} --{suffix}"
            )
        result = Result.from_message(result_pb2.Result.FromString(content))
        if suffix == "csv":
            return attachment(result_to_csv(result), f"{job_id}.csv", "text/csv")
        return attachment(result_to_json(result) + "\n", f"{job_id}.json", "application/json")
