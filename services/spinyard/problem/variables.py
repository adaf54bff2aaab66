"""Declared variables, and how their values map to the integer slots of an assignment."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from spinyard.errors import InputError, quoted, unknown
from spinyard.problem.numbers import Number, exact, simplest

Value: TypeAlias = int | Fraction | str | list[Any] | dict[str, Any]


class Kind(Enum):
    BINARY = "binary"
    SPIN = "spin"
    INTEGER = "integer"
    REAL = "real"
    CATEGORICAL = "categorical"
    PERMUTATION = "permutation"


class Grid(Enum):
    """Whose word a real variable's step is."""

    DECLARED = "declared"
    # It was chosen for a continuous variable, so nothing is proved on its strength.
    ASSUMED = "assumed"
    # There is none. The step is only the unit in which a slot counts, and any value between is allowed.
    NONE = "none"


@dataclass(frozen=True, eq=False)
class Variable:
    """A scalar, an array or a permutation, which fills consecutive slots from `first_slot`.

    Each slot holds an integer from `lower` to `upper`: the value itself, except that a categorical's
    holds the index of its level and a real's holds k in `origin + k * step`. A spin's skips 0.
    """

    name: str
    kind: Kind
    first_slot: int
    lower: int
    upper: int
    shape: tuple[int, ...] = ()
    levels: tuple[str, ...] = ()
    origin: Number = 0
    step: Number = 1
    # For each axis of an array, the names of its items, if it has any.
    axes: tuple[tuple[str, ...], ...] = ()
    grid: Grid = Grid.DECLARED
    # For one that stands for an element of a continuous variable: that variable, and the element's number.
    part_of: tuple[Variable, int] | None = None

    @property
    def slot_count(self) -> int:
        return math.prod(self.shape)

    @property
    def slots(self) -> range:
        return range(self.first_slot, self.first_slot + self.slot_count)

    @property
    def stride(self) -> int:
        return 2 if self.kind is Kind.SPIN else 1

    @property
    def indexes_tables(self) -> bool:
        return self.kind in (Kind.CATEGORICAL, Kind.PERMUTATION)

    def slot_name(self, slot: int) -> str:
        if not self.shape:
            return self.name
        position = np.unravel_index(slot - self.first_slot, self.shape)
        return f"{self.name}[{','.join(map(str, self.key_at(position)))}]"

    def key_at(self, position: Sequence[Any]) -> tuple[int | str, ...]:
        axes = self.axes or [()] * len(position)
        return tuple(axis[at] if axis else int(at) for axis, at in zip(axes, position, strict=True))

    @property
    def end(self) -> Number:
        """A real's greatest value."""
        return simplest(self.origin + self.upper * self.step)

    def level_index(self, level: object) -> int:
        if str(level) not in self._level_indexes:
            raise unknown("level", level, self.levels, f"variable {quoted(self.name)}")
        return self._level_indexes[str(level)]

    @cached_property
    def _level_indexes(self) -> dict[str, int]:
        return {level: index for index, level in enumerate(self.levels)}

    def value_in(self, assignment: Sequence[int]) -> Value:
        """This variable's value, given the content of every slot."""
        if not self.shape:
            return self.element(assignment[self.first_slot])
        contents = assignment[self.first_slot : self.first_slot + self.slot_count]
        as_stored = not self.levels and self.kind is not Kind.REAL
        elements = list(contents) if as_stored else [self.element(content) for content in contents]
        return self.arranged(elements)

    def arranged(self, elements: list[Any]) -> Value:
        """A value for each slot, as nested lists; or as maps, along the axes that have names."""
        if not self.shape:
            return elements[0]
        for length, axis in reversed(list(zip(self.shape, self.axes or [()] * len(self.shape), strict=True))):
            rows = (elements[first : first + length] for first in range(0, len(elements), length))
            elements = [dict(zip(axis, row, strict=True)) if axis else row for row in rows]
        return elements[0]

    def elements_of(self, value: object) -> list[object]:
        """The inverse of `arranged`. Lists also serve for the axes that have names."""
        place = f"variable {quoted(self.name)}"

        def listed(part: Any, axes: Sequence[tuple[str, ...]]) -> Any:
            if isinstance(part, Mapping) and axes and axes[0]:
                named = {str(key): one for key, one in part.items()}
                if odd := named.keys() ^ set(axes[0]):
                    raise InputError(f"expected a value for each of its items; see {quoted(min(odd))}", place)
                part = [named[label] for label in axes[0]]
            return (
                [listed(one, axes[1:]) for one in part] if any(axes[1:]) and isinstance(part, list) else part
            )

        elements = np.array(listed(value, self.axes), dtype=object)
        if elements.shape != self.shape:
            raise InputError(f"expected a value of shape {self.shape}, got {elements.shape}", place)
        return list(elements.flat)

    def element(self, content: int) -> Number | str:
        """The value that the content of one of its slots stands for."""
        if self.levels:
            return self.levels[content]
        return simplest(self.origin + content * self.step) if self.kind is Kind.REAL else content

    def contents_of(self, value: object) -> list[int]:
        """The content of this variable's slots at a value; the inverse of `value_in`."""
        place = f"variable {quoted(self.name)}"
        contents = [self._content(element, place) for element in self.elements_of(value)]
        if self.kind is Kind.PERMUTATION and len(set(contents)) != len(contents):
            raise InputError("a permutation holds each element once", place)
        return contents

    def _content(self, element: object, place: str) -> int:
        if self.levels:
            return self.level_index(element)
        content = Fraction(exact(element) - self.origin) / self.step
        if self.part_of or (self.grid is Grid.NONE and self.lower <= content <= self.upper):
            return min(max(round(content), self.lower), self.upper)
        if not self.lower <= content <= self.upper or (content - self.lower) % self.stride:
            raise InputError(f"{quoted(element)} is not one of its values", place)
        return int(content)
