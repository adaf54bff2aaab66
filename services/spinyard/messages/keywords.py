"""Set the fields of an options message from keyword arguments, or from text that a user typed."""

import math
import operator
from collections.abc import Iterable, Mapping
from typing import Any

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from spinyard.errors import InputError, located, quoted, unknown
from spinyard.messages.enums import enum_number

_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}
# What other tools call an option, and the options that may be meant, the likeliest first.
_ELSEWHERE = {
    **dict.fromkeys(("reps", "p", "depth", "n_layers", "num_layers"), "layers"),
    **dict.fromkeys(("num_reads", "num_samples", "num_shots", "shots", "reads"), "reads shots"),
    **dict.fromkeys(("timeout", "timelimit", "max_time", "max_time_in_seconds", "maxseconds"), "time_limit"),
    **dict.fromkeys(("random_seed", "random_state", "seed_simulator", "rng"), "seed"),
    **dict.fromkeys(("initial_state", "initial_states", "warm_start", "x0", "hint"), "start"),
    **dict.fromkeys(("lagrange", "lagrange_multiplier", "penalty_weight"), "weights"),
    **dict.fromkeys(("maxiter", "max_iter", "maxfev"), "max_iterations iterations sweeps"),
    **dict.fromkeys(("device", "qpu", "backend_name"), "backend"),
    "num_sweeps": "sweeps",
    "initial_point": "gammas",
    "energy_threshold": "target",
}


def set_keywords(messages: Iterable[Message], keywords: Mapping[str, Any]) -> None:
    """Set each keyword on the first message that has such a field. None leaves a field unset.

    A field `x_seconds` or `x_microseconds` is also called `x`. Enums take their words, and lists take
    comma-separated text.
    """
    fields: dict[str, tuple[Message, Any]] = {}
    for message in messages:
        for field in message.DESCRIPTOR.fields:
            if field.message_type is None or field.is_repeated:
                for name in field.name.removesuffix("_seconds").removesuffix("_microseconds"), field.name:
                    fields.setdefault(name, (message, field))
    for keyword, value in keywords.items():
        if value is None:
            continue
        name = keyword.replace("-", "_")
        if name not in fields:
            meant = [one for one in _ELSEWHERE.get(name.lower(), "").split() if one in fields]
            if meant:
                raise InputError(f"unknown option {quoted(keyword)}; did you mean {quoted(meant[0])}?")
            raise unknown("option", keyword, fields)
        with located(f"option {quoted(keyword)}"):
            try:
                _assign(*fields[name], value)
            except InputError:
                raise
            except (TypeError, ValueError, OverflowError):
                raise InputError(f"{quoted(value)} is not {_expected(fields[name][1])}") from None


def _assign(message: Message, field: Any, value: Any) -> None:
    if not field.is_repeated:
        setattr(message, field.name, _scalar(field, value))
        return
    container = getattr(message, field.name)
    items = [item.strip() for item in value.split(",")] if isinstance(value, str) else value
    if field.message_type is None:
        container.extend([_scalar(field, item) for item in items])
    elif field.message_type.GetOptions().map_entry:
        pairs = items.items() if isinstance(items, Mapping) else (item.rsplit("=", 1) for item in items)
        for key, item in pairs:
            container[key] = _scalar(field.message_type.fields_by_name["value"], item)
    else:
        for item in items:
            added, parts = container.add(), item.split(":") if isinstance(item, str) else item
            for part_field, part in zip(field.message_type.fields, parts, strict=True):
                _assign(added, part_field, part)


def _scalar(field: Any, value: Any) -> Any:
    if field.enum_type is not None:
        return enum_number(field.enum_type, value)
    if field.type == FieldDescriptor.TYPE_STRING:
        return str(value)
    if field.type == FieldDescriptor.TYPE_BOOL:
        if str(value).lower() not in _TRUTH:
            raise ValueError
        return _TRUTH[str(value).lower()]
    if field.type == FieldDescriptor.TYPE_DOUBLE:
        return float(value)
    return int(value) if isinstance(value, str) else operator.index(value)


def _expected(field: Any) -> str:
    if field.message_type is not None:
        names = [part.name for part in field.message_type.fields]
        return f"a list of {('=' if field.message_type.GetOptions().map_entry else ':').join(names)}"
    kinds = {FieldDescriptor.TYPE_BOOL: "true or false", FieldDescriptor.TYPE_DOUBLE: "a number"}
    return "a list, each item " * field.is_repeated + kinds.get(field.type, "a whole number in its range")


def check_fields(message: Message, path: str = "") -> None:
    """Refuse NaN, infinities and unknown enum values anywhere in an options message."""
    for field, content in message.ListFields():
        place = path + field.name
        items = content if field.is_repeated else [content]
        if field.message_type is not None and field.message_type.GetOptions().map_entry:
            field, items = field.message_type.fields_by_name["value"], content.values()
        for item in items:
            if isinstance(item, Message):
                check_fields(item, f"{place}.")
            elif isinstance(item, float) and not math.isfinite(item):
                raise InputError(f"expected a finite number, got {item}", place)
            elif field.enum_type is not None and item not in field.enum_type.values_by_number:
                raise InputError(f"unknown {field.enum_type.name} value {item}", place)
