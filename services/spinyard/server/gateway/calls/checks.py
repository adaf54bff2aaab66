"""The checks of a request that need neither the problem nor the store."""

from collections.abc import Iterable, Mapping
from typing import Any

from spinyard.errors import InputError, LimitError, NotFoundError, quoted
from spinyard.server.gateway.access import Caller
from spinyard.server.jobs.accounts import check_text
from spinyard.server.jobs.records import is_id
from spinyard.server.jobs.store import Selection
from spinyard.server.serving.places import in_field
from spinyard.server.settings import MIB
from spinyard.solvers.options import check_options
from spinyard.v1.gateway_pb2 import JobFilter
from spinyard.v1.job_pb2 import JobState
from spinyard.v1.solver_pb2 import SolverOptions

MAX_LABELS = 16
MAX_LABEL_KEY_CHARACTERS = 63
MAX_PRIORITY = 100
MAX_OPTIONS_BYTES = 4 * MIB
DEFAULT_PAGE_SIZE = 50
MAX_PAGE_SIZE = 1000


def check_labels(labels: Mapping[str, str], place: str) -> None:
    if len(labels) > MAX_LABELS:
        raise LimitError(f"there are {len(labels):,} labels, and the limit is {MAX_LABELS}", place)
    for key, value in labels.items():
        if not key:
            raise InputError("a label's key must not be empty", place)
        check_text(key, f"{place}, key {quoted(key)}", MAX_LABEL_KEY_CHARACTERS)
        check_text(value, f"{place}, value of {quoted(key)}")


def check_priority(priority: int, place: str = "priority") -> None:
    if abs(priority) > MAX_PRIORITY:
        raise InputError(f"expected {-MAX_PRIORITY} to {MAX_PRIORITY}, got {priority}", place)


def check_job(options: SolverOptions, name: str, labels: Mapping[str, str]) -> None:
    check_text(name, "name")
    check_labels(labels, "labels")
    if (size := options.ByteSize()) > MAX_OPTIONS_BYTES:
        raise LimitError(f"they take {size:,} bytes, and the limit is {MAX_OPTIONS_BYTES:,}", "options")
    with in_field("options"):
        check_options(options)


def check_enums(values: Iterable[int], enum: Any, place: str) -> None:
    known = set(enum.values()) - {0}
    if unknown := set(values) - known:
        raise InputError(f"{min(unknown)} is not a valid {enum.DESCRIPTOR.name}", place)


def selection_of(wanted: JobFilter, caller: Caller) -> Selection:
    check_enums(wanted.states, JobState, "filter.states")
    check_labels(wanted.labels, "filter.labels")
    if wanted.batch_id and not is_id(wanted.batch_id):
        raise NotFoundError(f"there is no batch {quoted(wanted.batch_id)}", "filter.batch_id")
    return Selection(
        caller.asking_about(wanted.owner, "filter.owner"), wanted.states, wanted.labels, wanted.batch_id
    )


def page_of(request: Any) -> tuple[int, int | None]:
    """A list request's page size, and the sequence number that its token holds."""
    token = request.page_token
    if token and not (token.isascii() and token.isdecimal() and len(token) < 16):
        raise InputError(f"{quoted(token)} is not a token that a list gave", "page_token")
    return min(request.page_size or DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE), int(token) if token else None
