"""A solution as the page shows it: every number as exact text, and a large one cut to a readable size."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

from spinyard.v1.solution_pb2 import Solution, Value, VariableValue, Violation

MAX_VARIABLES = 300
MAX_VIOLATIONS = 100
# Of one list; of each side of a table; and of all the arrays of a solution.
MAX_LIST_CELLS = 1000
MAX_TABLE_SIDE = 50
MAX_CELLS = 5000


def solution_row(solution: Solution) -> dict[str, object]:
    return {"objectives": list(solution.objectives), "feasible": solution.feasible, "count": solution.count}


def solution_view(solution: Solution) -> dict[str, object]:
    """Where there is no room for every variable, those that are 0 are the first to go."""
    count = len(solution.values)
    skips_zeros = count > MAX_VARIABLES
    telling = (one for one in solution.values if not (skips_zeros and _is_zero(one.value)))
    variables, room = [], MAX_CELLS
    for variable in islice(telling, MAX_VARIABLES):
        view, cells = _variable_view(variable, room)
        variables.append(view)
        room -= cells
    return {
        **solution_row(solution),
        "variables": variables,
        "variable_count": count,
        "rest_are_zero": skips_zeros and next(telling, None) is None,
        "violations": _violations(solution.violations),
        "soft_violations": _violations(solution.soft_violations),
    }


def _is_zero(value: Value) -> bool:
    return value.HasField("integer") and not value.integer


def _text(value: Value) -> str:
    return str(getattr(value, value.WhichOneof("kind") or "level"))


def _variable_view(variable: VariableValue, room: int) -> tuple[dict[str, object], int]:
    """The view and its number of cells. An array has a row for each index but the last."""
    if _is_irregular(variable.value):
        named = list(_named_cells(variable.value, ()))
        rows: list[dict[str, object]]
        rows, count = (
            [{"index": index, "cells": [text]} for index, text in named[: min(room, MAX_LIST_CELLS)]],
            len(named),
        )
        return {"name": variable.name, "shape": [count, 1], "rows": rows, "left_out": count - len(rows)}, len(
            rows
        )
    shape, inner = [], variable.value
    while inner.HasField("list"):
        shape.append(len(inner.list.values))
        inner = next(iter(inner.list.values), Value())
    if not shape:
        return {"name": variable.name, "value": _text(variable.value)}, 0
    width = min(shape[-1], room, MAX_LIST_CELLS if len(shape) == 1 else MAX_TABLE_SIDE)
    height = min(MAX_TABLE_SIDE, room // width) if width else 0
    rows = [
        {"index": index, "cells": [_text(cell) for cell in cells[:width]]}
        for index, cells in islice(_rows(variable.value, len(shape)), height)
    ]
    cells = len(rows) * width
    return {"name": variable.name, "shape": shape, "rows": rows, "left_out": math.prod(shape) - cells}, cells


def _is_irregular(value: Value) -> bool:
    """Whether it has named items, or rows of different lengths."""
    rows = value.list.values
    if value.HasField("map") or (rows and rows[0].HasField("map")):
        return True
    is_nested = bool(rows) and rows[0].HasField("list")
    return is_nested and (len({len(row.list.values) for row in rows}) > 1 or any(map(_is_irregular, rows)))


def _named_cells(value: Value, index: tuple[object, ...]) -> Iterator[tuple[tuple[object, ...], str]]:
    parts = [*enumerate(value.list.values), *((one.name, one.value) for one in value.map.values)]
    if not parts:
        yield index, _text(value)
    for key, part in parts:
        yield from _named_cells(part, (*index, key))


def _rows(value: Value, depth: int) -> Iterator[tuple[tuple[int, ...], Sequence[Value]]]:
    if depth == 1:
        yield (), value.list.values
        return
    for position, element in enumerate(value.list.values):
        yield from (((position, *index), cells) for index, cells in _rows(element, depth - 1))


def _violations(violations: Sequence[Violation]) -> dict[str, object]:
    shown = [{"constraint": one.constraint, "amount": one.amount} for one in violations[:MAX_VIOLATIONS]]
    return {"shown": shown, "total": len(violations)}
