"""What a user can tell a reader, beyond the file itself."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

from spinyard.errors import InputError, located, quoted
from spinyard.problem.numbers import Number, NumberLike, exact, format_number

Bounds: TypeAlias = Mapping[str, tuple[NumberLike | str | None, NumberLike | str | None]]
Range: TypeAlias = tuple[Number | None, Number | None]

EVERY_VARIABLE = "*"

_Choice = TypeVar("_Choice")


@dataclass(frozen=True)
class ReadOptions:
    """`meaning` is what follows the colon in a format such as csv:tsp."""

    colors: int | None = None
    maximize: bool = False
    index: int | None = None
    step: Number | None = None
    bounds: Mapping[str, Range] = field(default_factory=dict)
    meaning: str = ""
    tolerance: Number | None = None
    data: Mapping[str, Any] = field(default_factory=dict)

    def chosen(self, problems: Sequence[_Choice]) -> _Choice:
        """The one of a file's problems that `index` names."""
        count = len(problems)
        if self.index is None and count > 1:
            raise InputError(f"the file holds {count} problems; choose one with --index, from 1 to {count}")
        if (self.index or 1) > count:
            held = "1 problem" if count == 1 else f"{count} problems"
            raise InputError(f"--index is {self.index}, but the file holds {held}")
        return problems[(self.index or 1) - 1]

    def color_count(self) -> int:
        if self.colors is None:
            raise InputError("a graph to colour needs the number of colours; give --colors K")
        return self.colors


def checked_options(
    colors: int | None,
    maximize: bool,
    index: int | None,
    step: NumberLike | str | None,
    bounds: Bounds | None,
    tolerance: NumberLike | str | None = None,
) -> ReadOptions:
    colors, index = _counting("--colors", colors), _counting("--index", index)
    with located("--step"):
        spacing = None if step is None else exact(step)
        if spacing is not None and spacing <= 0:
            raise InputError(f"expected a positive number, got {format_number(spacing)}")
    with located("--tolerance"):
        room = None if tolerance is None else exact(tolerance)
        if room is not None and not 0 <= room < 1:
            raise InputError(f"expected a number from 0 to below 1, got {format_number(room)}")
    ranges = {name: _range(name, ends) for name, ends in (bounds or {}).items()}
    return ReadOptions(colors, maximize, index, spacing, ranges, tolerance=room)


def _counting(flag: str, value: int | None) -> int | None:
    if value is None:
        return None
    with located(flag):
        number = exact(value)
        if not isinstance(number, int) or number < 1:
            raise InputError(f"expected a whole number, 1 or more, got {quoted(value)}")
    return number


def _range(name: str, ends: object) -> Range:
    with located(f"--bound {quoted(name)}"):
        if not isinstance(ends, tuple | list) or len(ends) != 2:
            raise InputError(f"expected a lower and an upper bound, got {quoted(ends)}")
        lower, upper = (None if end is None else exact(end) for end in ends)
        if lower is not None and upper is not None and lower > upper:
            raise InputError(f"the range from {format_number(lower)} to {format_number(upper)} is empty")
    return lower, upper


def parse_bounds(texts: Iterable[str]) -> Bounds:
    """From texts such as x=0:10, y=:5 and *=-8:8, as the command line takes them."""
    bounds: dict[str, tuple[str | None, str | None]] = {}
    for text in texts:
        name, _, ends = text.rpartition("=")
        if not name or ends.count(":") != 1:
            raise InputError(f"expected NAME=LOW:HIGH, such as x=0:10, got {quoted(text)}", "--bound")
        lower, upper = ends.split(":")
        bounds[name] = (lower.strip() or None, upper.strip() or None)
    return bounds
