"""The gateway's requests, built from Python values."""

import itertools
import math
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from spinyard.errors import InputError, LimitError, located, quoted
from spinyard.messages.enums import enum_number
from spinyard.problem.messages.problems import problem_to_message
from spinyard.problem.model import Problem
from spinyard.solvers.options import build_options
from spinyard.v1 import gateway_pb2, job_pb2, problem_pb2
from spinyard.v1.solver_pb2 import SolverOptions

MAX_BATCH_ITEMS = 100_000
MAX_PRIORITY = 100
MAX_NAME_CHARACTERS = 200


@dataclass(frozen=True)
class Tags:
    """What a submission says besides its problems and options."""

    name: str = ""
    labels: Mapping[str, object] | None = None
    priority: int = 0
    idempotency_key: str | None = None

    def fields(self) -> dict[str, Any]:
        if not isinstance(self.priority, int) or abs(self.priority) > MAX_PRIORITY:
            expected = f"a whole number from -{MAX_PRIORITY} to {MAX_PRIORITY}"
            raise InputError(f"expected {expected}, got {quoted(self.priority)}", "priority")
        return {
            "name": self.name,
            "labels": _texts(self.labels),
            "priority": self.priority,
            "idempotency_key": self.idempotency_key or uuid.uuid4().hex,
        }


@dataclass(frozen=True)
class Item:
    """One job of a batch."""

    problem: Problem
    options: SolverOptions
    labels: Mapping[str, object] = field(default_factory=dict)
    name: str = ""


@dataclass(frozen=True)
class Variant:
    """One combination of a sweep."""

    options: SolverOptions
    swept: Mapping[str, object]


def problem_message(problem: Problem) -> problem_pb2.Problem:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, got {type(problem).__name__}; read a file with spinyard.read")
    return problem_to_message(problem)


def job_request(problem: Problem, options: SolverOptions, tags: Tags) -> gateway_pb2.SubmitJobRequest:
    return gateway_pb2.SubmitJobRequest(problem=problem_message(problem), options=options, **tags.fields())


def batch_request(items: Iterable[Item], tags: Tags) -> gateway_pb2.SubmitBatchRequest:
    """A problem that several items share is sent once."""
    request = gateway_pb2.SubmitBatchRequest(**tags.fields())
    indexes: dict[Problem, int] = {}
    for item in items:
        if item.problem not in indexes:
            indexes[item.problem] = len(indexes)
            request.problems.append(problem_message(item.problem))
        request.items.add(
            problem_index=indexes[item.problem],
            options=item.options,
            name=item.name,
            labels=_texts(item.labels),
        )
    return request


def swept_variants(
    problem_count: int, keywords: Mapping[str, Any], sweep: Mapping[str, Iterable[Any]]
) -> list[Variant | InputError]:
    """The options of each combination of swept values, or the error that refuses it. Raises if all are."""
    values = {name: _swept_values(name, choices) for name, choices in sweep.items()}
    if (count := problem_count * math.prod(map(len, values.values()))) > MAX_BATCH_ITEMS:
        raise LimitError(f"the batch would have {count:,} jobs; the limit is {MAX_BATCH_ITEMS:,}")
    if not count:
        raise InputError("a batch needs at least one problem")
    if twice := [name for name in values if keywords.get(name) is not None]:
        raise InputError("it is both set and swept", f"option {quoted(twice[0])}")
    variants: list[Variant | InputError] = []
    for combination in itertools.product(*values.values()):
        chosen = dict(zip(values, combination, strict=True))
        try:
            variants.append(Variant(build_options(**{**keywords, **chosen}), chosen))
        except InputError as error:
            variants.append(error)
    if isinstance(variants[0], InputError) and not any(isinstance(one, Variant) for one in variants):
        raise variants[0]
    return variants


def items_of(
    problem: Problem, variants: Iterable[Variant | InputError], name: str = ""
) -> list[Item | InputError]:
    """A long `name` keeps its end, which tells files apart."""
    name = name.encode(errors="backslashreplace").decode()[-MAX_NAME_CHARACTERS:]
    return [
        Item(problem, one.options, one.swept, name) if isinstance(one, Variant) else one for one in variants
    ]


def _swept_values(name: str, choices: Iterable[Any]) -> list[Any]:
    listed = isinstance(choices, Iterable) and not isinstance(choices, str)
    values = list(itertools.islice(choices, MAX_BATCH_ITEMS + 1)) if listed else []
    if not values:
        raise InputError("expected a list of at least one value", f"sweep of {quoted(name)}")
    if len(values) > MAX_BATCH_ITEMS:
        raise LimitError(
            f"it has more than the limit of {MAX_BATCH_ITEMS:,} values", f"sweep of {quoted(name)}"
        )
    return values


def job_filter(
    states: str | Iterable[str] = (),
    owner: str = "",
    labels: Mapping[str, object] | None = None,
    batch: str = "",
) -> gateway_pb2.JobFilter:
    with located("states"):
        words = [states] if isinstance(states, str) else states
        numbers = [enum_number(job_pb2.JobState.DESCRIPTOR, word) for word in words]
    return gateway_pb2.JobFilter(states=numbers, owner=owner, labels=_texts(labels), batch_id=batch)


def _texts(labels: Mapping[str, object] | None) -> dict[str, str]:
    return {str(key): str(value) for key, value in (labels or {}).items()}
