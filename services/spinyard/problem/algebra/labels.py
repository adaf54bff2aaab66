"""The names along an axis of a table or an array. An axis without names is an empty tuple."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

from spinyard.errors import InputError, quoted, unknown
from spinyard.problem.variables import Variable

Axis: TypeAlias = tuple[str, ...]

_SHOWN = 5


class _Known(tuple[str, ...]):
    """Hashed by identity, since hashing its names at every lookup would cost as much as searching them."""

    __hash__ = object.__hash__


def axis_of(names: Iterable[object]) -> Axis:
    axis = _Known(map(str, names))
    if len(set(axis)) < len(axis):
        raise InputError(f"the label {quoted(Counter(axis).most_common(1)[0][0])} is there twice")
    return axis


@lru_cache(maxsize=256)
def _positions(axis: Axis) -> tuple[dict[str, int], bool]:
    """Each label's position, and whether any label is a number."""
    return {label: place for place, label in enumerate(axis)}, any(
        one.lstrip("-").isdecimal() for one in axis
    )


def position_of(name: str, axis: Axis, length: int, index: int | str) -> int:
    """A number is a label where the labels are numbers, and else a position."""
    positions, is_numbered = _positions(axis)
    if isinstance(index, str) or is_numbered:
        if not axis:
            raise InputError(
                f"{quoted(name)} has no labels, so {quoted(index)} cannot index it; write it as a map"
            )
        if str(index) not in positions:
            raise unknown(f"label of {quoted(name)}:", str(index), axis)
        return positions[str(index)]
    if not 0 <= index < length:
        raise InputError(f"index {index} is outside {quoted(name)}, which runs from 0 to {length - 1}")
    return index


def positions_of(name: str, axis: Axis, length: int, variable: Variable, slot_name: str) -> list[int]:
    """Where each value of a categorical variable or a permutation lies along an axis."""
    count = variable.upper + 1
    numbers = tuple(map(str, range(count)))
    levels = variable.levels or numbers
    if axis and (levels != numbers or _positions(axis)[1]):
        return matched(f"the labels of {quoted(name)}", axis, f"the values of {quoted(slot_name)}", levels)
    if length != count:
        raise InputError(
            f"table {quoted(name)} has {length} entries along that axis, "
            f"but {quoted(slot_name)} takes {count} values"
        )
    return list(range(count))


def matched(what: str, axis: Axis, other: str, wanted: Sequence[str]) -> list[int]:
    """The position on the axis of each wanted label. They must be the same labels, in any order."""
    positions = _positions(axis)[0]
    if positions.keys() == set(wanted):
        return [positions[label] for label in wanted]
    sides = (
        ("missing", [one for one in wanted if one not in positions]),
        ("extra", sorted(positions.keys() - wanted)),
    )
    told = (
        f"{side}: {', '.join(map(quoted, some[:_SHOWN]))}{', …' * (len(some) > _SHOWN)}"
        for side, some in sides
        if some
    )
    raise InputError(f"{what} differ from {other} ({'; '.join(told)})")


def labelled(values: Any) -> tuple[Any, tuple[Axis, ...]]:
    """A pandas Series or DataFrame or a map, as plain values and their axes; anything else with no axes."""
    if isinstance(values, Mapping) and values:
        axis, rows = axis_of(values), [labelled(one) for one in values.values()]
        inner = rows[0][1]
        if any(axes != inner for _, axes in rows):
            if any(len(axes) != 1 for _, axes in rows):
                raise InputError("the rows of a map of maps must all have the same labels")
            orders = (
                matched(f"the labels of {quoted(key)}", axes[0], "the first row's", inner[0])
                for key, (_, axes) in zip(axis, rows, strict=True)
            )
            return [[row[at] for at in order] for (row, _), order in zip(rows, orders, strict=True)], (
                axis,
                *inner,
            )
        return [row for row, _ in rows], (axis, *inner)
    if not (hasattr(values, "axes") and hasattr(values, "to_numpy")):
        return values, ()
    # pandas numbers the rows of a table that has no labels.
    axes = (() if list(one) == list(range(len(one))) else axis_of(one) for one in values.axes)
    return values.to_numpy(), tuple(axes)
