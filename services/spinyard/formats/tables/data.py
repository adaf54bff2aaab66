"""A table as data of a problem file. Its first row and column are labels wherever they are text."""

import re
from typing import Any

from spinyard.errors import InputError, counted, quoted
from spinyard.formats.limits import MAX_DATA_CELLS, require_within
from spinyard.formats.tables.cells import Record, is_numeric, numbers, records
from spinyard.formats.text.decoding import decoded, plain, unpacked

_TOTAL = re.compile(r"(?:(?:grand|sub)[ -]?)?totals?:?|sum(?:me)?:?|gesamt:?", re.IGNORECASE)


def data_in(content: bytes, name: str) -> Any:
    """A number, a list, a map, or a list or map of rows."""
    text = plain(decoded(unpacked(content)))
    require_within(max(*map(text.count, ",;\t\n")), MAX_DATA_CELLS, "cells")
    rows = records(text, may_have_title=False)
    require_within(sum(len(row.cells) for row in rows), MAX_DATA_CELLS, "cells")
    width = max(len(row.cells) for row in rows)
    while width > 1 and len(rows) > 1 and _is_title(rows[0]):
        rows = rows[1:]
    first = rows[0].cells
    if 1 in (width, len(rows)) and not any(is_numeric(cell) for row in rows for cell in row.cells):
        if len(rows) == 1 or first[0].lower().rstrip("s") not in (name.lower().rstrip("s"), "name"):
            raise rows[0].unexpected(
                f"numbers, or a column of names under the header {quoted(name)} or 'name'"
            )
        return [row.cells[0] for row in rows[1:]]
    if _TOTAL.fullmatch(rows[-1].cells[0]):
        raise InputError(
            "this row looks like a total, which is no item; remove it, or rename it", rows[-1].place
        )
    labels = first[width > 1 :]
    has_header = len(rows) > 1 and (not first[0] or not any(map(is_numeric, labels)) or _has_corner(rows))
    body = [Record(row.line, _trimmed(row.cells)) for row in rows[has_header:]]
    is_named = width > 1 and not any(is_numeric(row.cells[0]) for row in body)
    is_keyed = is_named or (has_header and (not first[0] or _has_corner(rows)))
    if has_header and not is_keyed and width == 2:
        advice = "empty the first cell if it holds labels, or remove the header if it holds values"
        raise InputError(f"the first column could be labels or values; {advice}", rows[0].place)
    columns = first[-(width - is_keyed) :] if has_header else []
    values = _values([Record(row.line, row.cells[is_keyed:]) for row in body], len(columns))
    if all(len(row) == 1 for row in values):
        values = [row[0] for row in values]
    elif columns:
        _require_distinct(columns, [rows[0]] * len(columns))
        values = [dict(zip(columns, row, strict=True)) for row in values]
    if not is_keyed:
        return values[0] if len(values) == 1 and not has_header else values
    keys = [row.cells[0] for row in body]
    _require_distinct(keys, body)
    return dict(zip(keys, values, strict=True))


def _is_title(row: Record) -> bool:
    return not any(row.cells[1:]) and not is_numeric(row.cells[0])


def _has_corner(rows: list[Record]) -> bool:
    """A word, with the same labels beside it as below it."""
    corner, *labels = rows[0].cells
    return not is_numeric(corner) and sorted(labels) == sorted(row.cells[0] for row in rows[1:])


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(place for place, cell in enumerate(cells) if cell) + 1]


def _values(rows: list[Record], width: int) -> list[Any]:
    """Without a header, rows may differ in length."""
    for row in rows:
        if not row.cells or width not in (0, len(row.cells)):
            raise row.unexpected(counted(width, "value") if width else "values")
    flat = iter(numbers(rows, "a number").tolist())
    return [[next(flat) for _ in row.cells] for row in rows]


def _require_distinct(labels: list[str], rows: list[Record]) -> None:
    seen: set[str] = set()
    for label, row in zip(labels, rows, strict=True):
        if not label or label in seen:
            raise InputError(
                f"the label {quoted(label)} is there twice" if label else "a label is empty", row.place
            )
        seen.add(label)
