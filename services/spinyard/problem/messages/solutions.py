"""Values and solutions to and from their protobuf messages."""

from collections.abc import Iterable, Mapping

import numpy as np

from spinyard.errors import InputError
from spinyard.problem.numbers import INT64_ROOM, exact, format_number, parse_computed, to_float
from spinyard.problem.solution import Solution, Violation
from spinyard.problem.variables import Value
from spinyard.v1 import solution_pb2


def values_to_messages(values: Mapping[str, object]) -> list[solution_pb2.VariableValue]:
    return [solution_pb2.VariableValue(name=name, value=_to_value(value)) for name, value in values.items()]


def values_from_messages(messages: Iterable[solution_pb2.VariableValue]) -> dict[str, Value]:
    return {message.name: _from_value(message.value) for message in messages}


def _to_value(value: object) -> solution_pb2.Value:
    if isinstance(value, str):
        return solution_pb2.Value(level=value)
    if isinstance(value, Mapping):
        named = values_to_messages({str(key): one for key, one in value.items()})
        return solution_pb2.Value(map=solution_pb2.ValueMap(values=named))
    if isinstance(value, list | tuple | np.ndarray):
        message = solution_pb2.Value(list=solution_pb2.ValueList())
        add = message.list.values.add
        for element in value:
            # Most elements are small integers, and a large answer is mostly the time spent on them.
            if type(element) is int and abs(element) < INT64_ROOM:
                add().integer = element
            else:
                add().CopyFrom(_to_value(element))
        return message
    number = exact(value)
    if isinstance(number, int) and abs(number) < INT64_ROOM:
        return solution_pb2.Value(integer=number)
    return solution_pb2.Value(real=format_number(number))


def _from_value(message: solution_pb2.Value) -> Value:
    match message.WhichOneof("kind"):
        case "integer":
            return message.integer
        case "level":
            return message.level
        case "real":
            return parse_computed(message.real)
        case "list":
            return [_from_value(element) for element in message.list.values]
        case "map":
            return values_from_messages(message.map.values)
    raise InputError("a value has no kind; set integer, level, real, list or map")


def solution_to_message(solution: Solution) -> solution_pb2.Solution:
    def violations(found: Iterable[Violation]) -> list[solution_pb2.Violation]:
        return [
            solution_pb2.Violation(constraint=v.constraint, amount=format_number(v.amount)) for v in found
        ]

    return solution_pb2.Solution(
        values=values_to_messages(solution.values),
        objectives=map(format_number, solution.objectives),
        objective=to_float(solution.objective),
        feasible=solution.feasible,
        violations=violations(solution.violations),
        soft_violations=violations(solution.soft_violations),
        count=solution.count,
        tolerated=violations(solution.tolerated),
    )


def solution_from_message(message: solution_pb2.Solution) -> Solution:
    def violations(found: Iterable[solution_pb2.Violation]) -> tuple[Violation, ...]:
        return tuple(Violation(one.constraint, parse_computed(one.amount)) for one in found)

    return Solution(
        values_from_messages(message.values),
        tuple(map(parse_computed, message.objectives)),
        violations(message.violations),
        violations(message.soft_violations),
        message.count,
        violations(message.tolerated),
    )
