"""Data that is no table of numbers: names, ragged lists, and maps of those."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from spinyard.errors import InputError, LimitError, quoted
from spinyard.problem.algebra.labels import Axis, axis_of
from spinyard.problem.algebra.packed import Table
from spinyard.problem.declarations import MAX_AXES
from spinyard.problem.numbers import Number, Rationals, exact


@dataclass(frozen=True, eq=False)
class Collection:
    """A list, or with an `axis` a map. Its items may be collections too."""

    name: str
    items: list[Any]
    axis: Axis = ()

    @staticmethod
    def of(name: str, nested: Any) -> Any:
        if isinstance(nested, Mapping):
            return Collection(name, [Collection.of(name, one) for one in nested.values()], axis_of(nested))
        return (
            Collection(name, [Collection.of(name, one) for one in nested])
            if isinstance(nested, list)
            else nested
        )

    def leaves(self) -> Iterator[Any]:
        for item in self.items:
            yield from item.leaves() if isinstance(item, Collection) else (item,)

    def members(self) -> list[Any]:
        """What a `for` runs over: a list's items, or a map's keys."""
        return list(map(label_value, self.axis)) if self.axis else self.items


Datum: TypeAlias = Table | Collection | Number | str


class BadEntry(InputError):
    """It knows the entry at fault, so that a reader can say where that is."""

    def __init__(self, cause: str, entry: object = None) -> None:
        super().__init__(cause)
        self.entry = entry


def label_value(label: str) -> int | str:
    """A label that spells a whole number stands for it."""
    return (
        int(label)
        if len(label) < 19 and label.isascii() and label.isdecimal() and str(int(label)) == label
        else label
    )


def datum_of(name: str, value: Any) -> Datum:
    """From numbers and text in lists and maps, a NumPy array, or a pandas object."""
    if hasattr(value, "to_numpy") or isinstance(value, np.ndarray):
        if np.asarray(value).dtype.kind in "biuf":
            return Table(value, name)
        if isinstance(value, np.ndarray) or list(value.index) == list(range(len(value))):
            value = np.asarray(value).tolist()
        else:
            value = value.to_dict("index") if value.ndim == 2 else value.to_dict()
    parsed = _parsed(value, 0)
    if not isinstance(parsed, list | dict):
        return parsed
    _require_one_kind(value, parsed)
    if (shape := _shape(parsed)) is None:
        return Collection.of(name, parsed)
    if not _has_map(parsed):
        for _ in shape[1:]:
            parsed = [entry for row in parsed for entry in row]
        entries = Rationals.of(parsed)
        return Table(Rationals(entries.numerators.reshape(shape), entries.denominator), name)
    try:
        return Table(parsed, name) if isinstance(parsed, dict) else Collection.of(name, parsed)
    except InputError:
        return Collection.of(name, parsed)


def _parsed(value: Any, depth: int) -> Any:
    if depth > MAX_AXES:
        raise LimitError(f"a table has at most {MAX_AXES} axes")
    if isinstance(value, Mapping):
        return {str(key): _parsed(one, depth + 1) for key, one in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [_parsed(one, depth + 1) for one in value]
    try:
        return exact(value)
    except LimitError:
        raise
    except InputError as error:
        if not isinstance(value, str) or value.lower().strip("+-.") in (
            "",
            "inf",
            "infinity",
            "nan",
            "null",
            "~",
        ):
            raise BadEntry(error.cause, value) from None
        return str(value)


def _parts(value: Any) -> list[Any]:
    return list(value.values() if isinstance(value, Mapping) else value)


def _require_one_kind(given: Any, parsed: Any) -> None:
    """Text among numbers, in a list or in a column, is far more often a slip than a name."""
    entries, sources = _parts(parsed), _parts(given)
    columns: list[Any] = [(entries, sources)]
    if all(isinstance(row, list | dict) for row in entries):
        rows, originals = list(map(_parts, entries)), list(map(_parts, sources))
        is_even = len(set(map(len, rows))) == 1 and len(rows) > 1
        columns = list(
            zip(zip(*rows, strict=True), zip(*originals, strict=True), strict=True)
            if is_even
            else zip(rows, originals, strict=True)
        )
    for column, originals in columns:
        texts = [source for one, source in zip(column, originals, strict=True) if isinstance(one, str)]
        if texts and 2 * len(texts) <= len(column):
            raise BadEntry(f"expected a number, got {quoted(texts[0])}", texts[0])
        nested = [
            source for one, source in zip(column, originals, strict=True) if isinstance(one, list | dict)
        ]
        if 0 < len(nested) < len(column):
            raise BadEntry("expected a number, got a list or a map", nested[0])


def _shape(parsed: Any) -> list[int] | None:
    """None unless it is a full block of numbers."""
    shape, rows = [], [parsed]
    while all(isinstance(row, list | dict) for row in rows):
        if len(set(map(len, rows))) != 1 or not rows[0]:
            return None
        shape.append(len(rows[0]))
        rows = [entry for row in rows for entry in _parts(row)]
    return None if any(isinstance(one, str | list | dict) for one in rows) else shape


def _has_map(parsed: Any) -> bool:
    return isinstance(parsed, dict) or (isinstance(parsed, list) and _has_map(parsed[0]))
