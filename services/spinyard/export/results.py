"""A result as JSON or CSV."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from itertools import chain
from typing import TYPE_CHECKING, Any

from spinyard.export.json_text import to_json
from spinyard.export.tables import to_csv
from spinyard.messages.enums import enum_word

if TYPE_CHECKING:
    from google.protobuf.message import Message

    from spinyard.problem.solution import Solution, Violation
    from spinyard.problem.variables import Value
    from spinyard.solvers.result import Result

_FACTS = (
    "solver",
    "backend",
    "execution",
    "stop_reason",
    "feasibility",
    "infeasibility_proof",
    "sample_count",
    "feasible_share",
    "seed",
    "solve_seconds",
    "warnings",
)
_WHERE_GIVEN = ("completion", "conflict", "objective_names")


def result_to_json(result: Result) -> str:
    """One JSON object on one line, without a line end."""
    return to_json(result_to_dict(result))


def result_to_dict(result: Result) -> dict[str, Any]:
    """The best raw solution's fields come first. Numbers are exact, so write this with `to_json`."""
    best = result.best
    content = {
        "feasible": result.feasible,
        "objective": best.objective if best else None,
        "values": best.values if best else {},
        "violations": _violations(best.violations if best else ()),
        "soft_violations": _violations(best.soft_violations if best else ()),
        **{name: getattr(result, name) for name in _FACTS},
        "solutions": [_solution(one) for one in result.solutions],
        "polished": [_solution(one) for one in result.polished],
        "details": {} if result.details is None else message_to_dict(result.details),
    }
    content |= {
        "rounds": result.rounds and asdict(result.rounds),
        "baselines": result.baselines and asdict(result.baselines),
        "choices": result.choices,
        **{name: told for name in _WHERE_GIVEN if (told := getattr(result, name))},
        **({"tolerated": _violations(best.tolerated)} if best and best.tolerated else {}),
        "tailored": None if result.tailored is None else message_to_dict(result.tailored),
    }
    if result.front or result.reference_point or (best and len(best.objectives) > 1):
        content["objectives"] = best.objectives if best else None
        content["front"] = [{"objectives": one.objectives, "values": one.values} for one in result.front]
        content |= {"hypervolume": result.hypervolume, "reference_point": result.reference_point}
    return content


def _violations(violations: Iterable[Violation]) -> list[dict[str, object]]:
    return [{"constraint": one.constraint, "amount": one.amount} for one in violations]


def _solution(solution: Solution) -> dict[str, object]:
    return {
        "feasible": solution.feasible,
        "objective": solution.objective,
        **({"objectives": solution.objectives} if len(solution.objectives) > 1 else {}),
        "count": solution.count,
        "values": solution.values,
        "violations": _violations(solution.violations),
        "soft_violations": _violations(solution.soft_violations),
        **({"tolerated": _violations(solution.tolerated)} if solution.tolerated else {}),
    }


def message_to_dict(message: Message) -> dict[str, Any]:
    """Unlike protobuf's own mapping, 64-bit integers stay numbers, enums are words and zeros are kept."""
    content: dict[str, Any] = {}
    for field in message.DESCRIPTOR.fields:
        value = getattr(message, field.name)
        if field.message_type is not None and field.message_type.GetOptions().map_entry:
            kind = field.message_type.fields_by_name["value"]
            content[field.name] = {str(key): _field_value(kind, value[key]) for key in sorted(value)}
        elif field.is_repeated:
            content[field.name] = [_field_value(field, one) for one in value]
        elif not field.has_presence or message.HasField(field.name):
            content[field.name] = _field_value(field, value)
    return content


def _field_value(field: Any, value: Any) -> Any:
    if field.message_type is not None:
        return value.ToJsonString() if hasattr(value, "ToJsonString") else message_to_dict(value)
    if field.enum_type is not None:
        return enum_word(field.enum_type, value)
    return value.hex() if isinstance(value, bytes) else value


def result_to_csv(result: Result) -> str:
    """A row for each solution and a column for each variable. `kind` is raw, polished or front."""
    kinds = {"raw": result.solutions, "polished": result.polished, "front": result.front}
    first = next(chain(*kinds.values()), None)
    several = len(first.objectives) if first and len(first.objectives) > 1 else 0
    objectives = [f"objective {number + 1}" for number in range(several)] or ["objective"]
    header = ["kind", "solver", "backend", "feasible", *objectives, "count", "violations"]
    # A variable may share its name with one of the columns before it.
    header += [f"{name} (variable)" if name in header else name for name, _ in _elements(first)]
    rows = (
        [
            *(kind, result.solver, result.backend, one.feasible, *one.objectives, one.count),
            "; ".join(violation.constraint for violation in one.violations),
            *(value for _, value in _elements(one)),
        ]
        for kind, solutions in kinds.items()
        for one in solutions
    )
    return to_csv(header, rows)


def _elements(solution: Solution | None) -> Iterator[tuple[str, Value]]:
    def flattened(name: str, value: Value, position: tuple[object, ...]) -> Iterator[tuple[str, Value]]:
        if isinstance(value, list | dict):
            for index, element in value.items() if isinstance(value, dict) else enumerate(value):
                yield from flattened(name, element, (*position, index))
        else:
            yield (f"{name}[{','.join(map(str, position))}]" if position else name), value

    for name, value in solution.values.items() if solution else ():
        yield from flattened(name, value, ())
