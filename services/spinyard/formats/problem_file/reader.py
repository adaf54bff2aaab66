"""The YAML or JSON problem file."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np

from spinyard.errors import InputError, LimitError, located, quoted, require_known_version, unknown
from spinyard.formats.problem_file.yaml_tree import (
    QUOTE_HINT,
    Text,
    lines_of,
    load_tree,
    place_of,
    place_within,
    readable,
)
from spinyard.problem.algebra.packed import Table
from spinyard.problem.declarations import MAX_SLOTS
from spinyard.problem.language.data import BadEntry, Collection, Datum, datum_of
from spinyard.problem.language.definitions import define_all
from spinyard.problem.language.parser import Scope, indexed_names
from spinyard.problem.language.syntax import Syntax, line_and_column, written_name
from spinyard.problem.model import FORMAT_VERSION, Problem
from spinyard.problem.numbers import Number, exact, format_number
from spinyard.problem.variables import Kind

MAX_NUMBERED_LEVELS = 2_000_000

_SENSES = ("minimize", "maximize")
_KEYS = ("variables", *_SENSES, "objectives", "subject_to", "data", "define", "name", "format_version")
_KINDS = tuple(kind.value for kind in Kind)
CONSTRAINT_KEYS = ("condition", "name", "weight", "cost")
_EXAMPLES = {
    "integer": "{integer: [0, 9]}",
    "real": "{real: [0, 1]}",
    "categorical": "{categorical: [red, green]}",
    "permutation": "{permutation: 5}",
}
_RELATION = re.compile("[<>=!]=?|[≤≥≠]")
_NOT_FINITE = re.compile(r"[+-]?\.?(?:inf|infinity|nan)", re.IGNORECASE)


def parse_problem_file(text: str, data: Mapping[str, Any] | None = None) -> Problem:
    """Read a problem file. Errors name a line and a column. `data` adds to the file's own, or replaces it."""
    source = readable(text)
    return _Reader(Problem(), source).read(load_tree(source), data or {})


def declare_variables(problem: Problem, mapping: Mapping[str, Any]) -> None:
    """Declare variables given as under `variables` in a problem file."""
    _Reader(problem).variables(mapping)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_absent(value: object) -> bool:
    return value is None or (isinstance(value, Text) and not value.style and value in ("", "null", "~"))


def _described(value: object) -> str:
    if _is_absent(value):
        return "nothing"
    return "a list" if _is_list(value) else "a map" if isinstance(value, Mapping) else quoted(value)


class _Reader:
    """Errors are placed by line and column where the content came from a file, and else by `path`."""

    def __init__(self, problem: Problem, source: str = "") -> None:
        self._problem = problem
        self._source = source
        self._data: dict[str, Datum] = {}
        self._numbered_levels = 0
        self._scope = Scope(problem, self._data)

    @contextmanager
    def _at(self, value: object, path: str) -> Iterator[None]:
        """Place an error of the model, which knows only names."""
        try:
            yield
        except InputError as error:
            if error.place.startswith(("line ", path)):
                raise
            raise type(error)(str(error), place_of(value) or path) from None

    def _entries(self, value: Any, path: str, wanted: str) -> Mapping[Any, Any]:
        if not isinstance(value, Mapping):
            raise InputError(f"expected {wanted}, got {_described(value)}", place_of(value) or path)
        return value

    def _fields(self, value: Any, path: str, wanted: str, keys: Sequence[str]) -> dict[str, Any]:
        """A map whose keys are among `keys`, in any letter case."""
        fields: dict[str, Any] = {}
        for key, content in self._entries(value, path, wanted).items():
            if str(key).lower() not in keys:
                raise unknown("key", key, keys, place_of(key) or path)
            if str(key).lower() in fields:
                raise InputError(f"duplicate key {quoted(key)}", place_of(key) or path)
            fields[str(key).lower()] = content
        return fields

    def _section(self, content: Mapping[str, Any], key: str, wanted: str) -> Mapping[Any, Any]:
        return {} if _is_absent(content.get(key)) else self._entries(content[key], key, wanted)

    def _text(self, value: object, path: str) -> str:
        if _is_list(value) or isinstance(value, Mapping):
            raise InputError(f"expected text, got {_described(value)}", place_of(value) or path)
        return str(value)

    def _syntax(self, value: object, path: str) -> Syntax:
        if isinstance(value, Text):
            return Syntax(value, partial(place_within, self._source, value))
        if _is_list(value) or isinstance(value, Mapping):
            hint = f"; {QUOTE_HINT}" if _is_list(value) else ""
            raise InputError(
                f"expected an expression, got {_described(value)}{hint}", place_of(value) or path
            )
        with self._at(value, path):
            text = value if isinstance(value, str) else format_number(exact(value))
        return Syntax(text, lambda offset: f"{path}, {line_and_column(text, offset)}")

    def _number(self, value: object, path: str, role: str) -> Number:
        """A number, or arithmetic on the data."""
        if _is_absent(value) or (_NOT_FINITE.fullmatch(str(value)) and str(value) not in self._data):
            raise InputError(
                f"{role} must be a finite number, got {_described(value)}", place_of(value) or path
            )
        return self._scope.number(self._syntax(value, path), role)

    def _count(self, value: object, path: str, role: str) -> int:
        count = self._number(value, path, role)
        if not isinstance(count, int) or count < 1:
            cause = f"{role} must be a whole number, 1 or more, got {quoted(format_number(count))}"
            raise InputError(cause, place_of(value) or path)
        if count > MAX_SLOTS:
            raise LimitError(f"{role} is past the limit of {MAX_SLOTS:,}", place_of(value) or path)
        return count

    def read(self, document: Any, given: Mapping[str, Any]) -> Problem:
        top, wanted = "the problem", "a map with variables, and minimize or maximize"
        if "format_version" in self._entries(document, top, wanted):
            version = self._count(document["format_version"], "format_version", "the version")
            require_known_version("problem file", version, FORMAT_VERSION)
        content = self._fields(document, top, wanted, _KEYS)
        if "variables" not in content:
            raise InputError("the key 'variables' is missing", place_of(document) or top)
        if not _is_absent(content.get("name")):
            self._problem.name = self._text(content["name"], "name")
        for name, value in given.items():
            with located(f"data {quoted(name)}"):
                self._data[name] = datum_of(name, value)
        for name, value in self._section(content, "data", "a map from names to numbers or tables").items():
            if name not in given:
                self._data[str(name)] = self._datum(str(name), value)
        self.variables(content["variables"])
        goals = self._objectives(content)
        defined = self._section(content, "define", "a map from names to expressions").items()
        definitions = [
            (self._syntax(target, "define"), self._syntax(text, f"define.{target}"))
            for target, text in defined
        ]
        definitions += [
            (self._named(name, path), self._syntax(text, path)) for _, text, path, name in goals if name
        ]
        define_all(self._problem.define, self._scope, definitions)
        for sense, text, path, name in goals:
            expression = (
                self._problem[str(name)] if name else self._scope.expression(self._syntax(text, path))
            )
            with self._at(text, path):
                self._problem.add_goal(expression, sense == "maximize")
        self._constraints(content.get("subject_to"))
        return self._problem

    def _named(self, name: Any, path: str) -> Syntax:
        return Syntax(written_name(self._text(name, path)), lambda _: place_of(name) or path)

    def _datum(self, name: str, value: Any) -> Datum:
        path = f"data.{name}"
        if _is_absent(value):
            flag = f"--data {quoted(name + '=FILE.csv')}"
            cause = f"data must be a finite number, got nothing; write it here, or give {flag}"
            raise InputError(cause, place_of(value) or path)
        if not _is_list(value) and not isinstance(value, Mapping):
            return self._number(value, path, "data")
        try:
            return datum_of(name, value)
        except InputError as error:
            entry, kind = (error.entry, InputError) if isinstance(error, BadEntry) else (None, type(error))
            raise kind(str(error), place_of(entry) or place_of(value) or path) from None

    def variables(self, declarations: Any) -> None:
        wanted = "a map from names to kinds, such as {a: binary}"
        for name, domain in self._section({"variables": declarations}, "variables", wanted).items():
            path = f"variables.{name}"
            with self._at(name, path):
                if name in self._data:
                    raise InputError(f"{quoted(name)} is the name of both data and a variable")
                self._declare(str(name), domain, path)

    def _declare(self, name: str, domain: Any, path: str) -> None:
        place = place_of(domain) or path
        if isinstance(domain, str):
            if domain.lower() not in _KINDS:
                raise unknown("kind of variable", domain, _KINDS, place)
            domain = {domain: None}
        wanted = "a kind, such as binary or {integer: [0, 9]}"
        domain = self._fields(domain, path, wanted, (*_KINDS, "shape", "step"))
        kinds = [kind for kind in _KINDS if kind in domain]
        if len(kinds) != 1:
            raise InputError(f"variable {quoted(name)} needs exactly one of {', '.join(_KINDS)}", place)
        kind, values = kinds[0], domain[kinds[0]]
        if "step" in domain and kind != "real":
            raise InputError("only a real variable takes a step", place)
        if kind in _EXAMPLES and _is_absent(values):
            lack = "is unbounded" if kind in ("integer", "real") else "has no values"
            raise InputError(f"variable {quoted(name)} {lack}; write it like {_EXAMPLES[kind]}", place)
        if "shape" in domain and (kind == "permutation" or not (kind in _EXAMPLES or _is_absent(values))):
            raise InputError(f"variable {quoted(name)} has its size already, and takes no shape", place)
        shape = self._shape(domain.get("shape", None if kind in _EXAMPLES else values), path)
        match kind:
            case "binary" | "spin":
                self._problem.declare(name, Kind(kind), 0 if kind == "binary" else -1, 1, shape)
            case "integer":
                self._problem.declare_integer(name, *self._bounds(name, values, path), shape)
            case "real":
                step = self._number(domain["step"], path, "the step") if "step" in domain else None
                self._problem.declare_real(name, *self._bounds(name, values, path), step, shape)
            case "categorical":
                levels = self._levels(values, path)
                self._numbered_levels += levels if isinstance(levels, int) else 0
                if self._numbered_levels > MAX_NUMBERED_LEVELS:
                    raise LimitError(
                        f"counts of levels add up past the limit of {MAX_NUMBERED_LEVELS:,}", place
                    )
                self._problem.declare_categorical(
                    name, range(levels) if isinstance(levels, int) else levels, shape
                )
            case _:
                self._problem.declare_permutation(name, self._levels(values, path))

    def _shape(self, value: Any, path: str) -> list[Any]:
        sizes = [] if _is_absent(value) else value if _is_list(value) else [value]
        return [
            [self._text(label, path) for label in size]
            if _is_list(size) and len(size)
            else self._items(size, path) or self._count(size, path, "the size of an array")
            for size in sizes
        ]

    def _items(self, value: Any, path: str) -> list[str]:
        """The names in a list of the data, or the keys of a map; or none, if the value names no such data."""
        if not isinstance(value, str) or not isinstance(self._data.get(value), Table | Collection):
            return []
        items = self._scope.members(self._named(value, path))
        if not items or not all(isinstance(one, int | str) for one in items):
            raise InputError(f"{quoted(value)} is no list of names", place_of(value) or path)
        return list(map(str, items))

    def _bounds(self, name: str, value: Any, path: str) -> tuple[Any, Any]:
        place = place_of(value) or path
        if not _is_list(value) or len(value) != 2:
            raise InputError(f"expected [lower, upper], got {_described(value)}", place)
        if any(
            _is_absent(one) or ("inf" in str(one).lower() and _NOT_FINITE.fullmatch(str(one)))
            for one in value
        ):
            raise InputError(
                f"variable {quoted(name)} is unbounded; give a finite lower and upper bound", place
            )
        return self._bound(value[0], path), self._bound(value[1], path)

    def _bound(self, value: Any, path: str) -> Number | Table:
        """A number, or one for each element."""
        is_many = _is_list(value) or isinstance(value, Mapping)
        found = self._datum("the bounds", value) if is_many else self._data.get(str(value))
        return found if isinstance(found, Table) else self._number(value, path, "a bound")

    def _levels(self, value: Any, path: str) -> int | list[str]:
        if _is_list(value):
            return [self._text(level, path) for level in value]
        return self._items(value, path) or self._count(value, path, "the number of values")

    def _objectives(self, content: Mapping[str, Any]) -> list[tuple[str, Any, str, Any]]:
        """Each with its sense, its text, its path, and any name."""
        given = [key for key in content if key in (*_SENSES, "objectives")]
        if len(given) > 1:
            cause = f"{given[0]} and {given[1]} are both given; list several goals under objectives"
            raise InputError(cause, place_of(content[given[1]]) or given[1])
        if not given or given[0] in _SENSES:
            return [(sense, content[sense], sense, "") for sense in given]
        value, goals = content["objectives"], []
        is_named = isinstance(value, Mapping) and all(isinstance(one, Mapping) for one in value.values())
        if not _is_list(value) and not is_named:
            cause = f"expected a list such as [{{maximize: a}}, {{minimize: b}}], got {_described(value)}"
            raise InputError(cause, place_of(value) or "objectives")
        for index, (name, item) in enumerate(value.items() if is_named else (("", one) for one in value)):
            path = f"objectives[{index}]"
            fields = self._fields(item, path, "a map with minimize or maximize", (*_SENSES, "name"))
            name = fields.pop("name", name)
            if len(fields) != 1:
                raise InputError("give exactly one of minimize and maximize", place_of(item) or path)
            [(sense, text)] = fields.items()
            goals.append((str(sense), text, path, name))
        return goals

    def _constraints(self, content: Any) -> None:
        if _is_absent(content):
            return
        if isinstance(content, Mapping):
            if "condition" in content and any(key in content for key in ("weight", "cost")):
                cause = "a constraint with a weight or a cost goes in a list, or under a name"
                raise InputError(cause, place_of(content) or "subject_to")
            for name, item in content.items():
                self._constraint(str(name), item, f"subject_to.{name}")
            return
        if not _is_list(content):
            cause = "expected a map of constraints, or a list in which each follows a dash and a space"
            raise InputError(cause, place_of(content) or "subject_to")
        for index, item in enumerate(content):
            name = f"constraint {index + 1}"
            if isinstance(item, Mapping) and len(item) == 1 and next(iter(item)) not in CONSTRAINT_KEYS:
                name, item = next(iter(item.items()))
            self._constraint(str(name), item, f"subject_to[{index}]")

    def _require_one_item(self, text: object) -> None:
        """YAML joins an item that is indented too far to the one above it, and its dash becomes a minus."""
        if isinstance(text, Text) and not text.style and len(_RELATION.findall(text)) > 1:
            for line in range(text.line + 1, text.last_line + 1):
                if self._lines[line].lstrip().startswith("-"):
                    raise InputError(
                        "is this a new constraint? Then line its dash up with the one above. "
                        "If the dash is a minus, write the whole constraint in a >- block",
                        f"line {line + 1}, column {self._lines[line].index('-') + 1}",
                    )

    @cached_property
    def _lines(self) -> list[str]:
        return lines_of(self._source)

    def _constraint(self, name: str, item: Any, path: str) -> None:
        fields = item if isinstance(item, Mapping) else {"condition": item}
        fields = self._fields(fields, path, "a constraint", CONSTRAINT_KEYS)
        if "condition" not in fields:
            raise InputError("the key 'condition' is missing", place_of(item) or path)
        self._require_one_item(fields["condition"])
        conditions, frame = self._scope.conditions(self._syntax(fields["condition"], path))
        names = indexed_names(self._text(fields.get("name", name), path), frame)
        prices = {
            key: self._scope.numbers(self._syntax(fields[key], path), f"the {key}", frame)
            for key in ("weight", "cost")
            if key in fields
        }
        with self._at(item, path):
            for row, (condition, own_name) in enumerate(zip(conditions, names, strict=True)):
                self._problem.subject_to(
                    condition, own_name, **{key: one[row] for key, one in prices.items()}
                )
