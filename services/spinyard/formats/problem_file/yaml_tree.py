"""YAML or JSON as text, lists and maps that know their place in the file. No scalar is interpreted."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeAlias

import yaml

from spinyard.errors import InputError, LimitError, quoted
from spinyard.problem.language.syntax import line_and_column

MAX_DEPTH = 32
MAX_VALUES = 20_000_000
# Values and characters that all the aliases of a file stand for.
MAX_ALIASED = 2_000_000

QUOTE_HINT = "an expression that starts with '[', '- ', a quote or a backtick must be put in quotes"

_TOO_DEEP = f"this nests deeper than the limit of {MAX_DEPTH}"
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_LINE_BREAK = re.compile("\r\n|[\n\r\x85\u2028\u2029]")
_RISKY_START = re.compile(r"(?::|^\s*-)\s+(?:[\[`\"'*]|- )|^\s*[\[`]")
_BRACKET_IN_FLOW = re.compile(r"[\[{].*\w\[")
_SURROGATE_PAIR = re.compile(r"\\\\|\\u(d[89ab][0-9a-f]{2})\\u(d[c-f][0-9a-f]{2})", re.IGNORECASE)
# What stands for one character of a scalar's value, for each style of quoting.
_WRITTEN = {
    '"': re.compile(r"\\(?:x..|u....|U........|.)|\S", re.DOTALL),
    "'": re.compile(r"''|\S"),
}
# What comes before a scalar's first character: an anchor, and a quote or a block's header line.
_OPENING = re.compile(r"(?:&\S+\s+)?(?:[\"']|[|>].*)?")
_ESCAPED_SPACE = re.compile(r"\\(?:[\sfnrtvNLP_]|x20|u0020)")


class Text(str):
    """`style` is the quote or block indicator that it was written with, or empty."""

    __slots__ = ("column", "last_line", "line", "style")
    line: int
    last_line: int
    column: int
    style: str


class Items(list[Any]):
    line: int
    column: int


class Entries(dict[str, Any]):
    line: int
    column: int


Tree: TypeAlias = Text | Items | Entries


def place_of(value: object) -> str:
    """Empty for a value that came from no file."""
    return _place(value) if isinstance(value, Text | Items | Entries) else ""


def _place(mark: Any) -> str:
    return f"line {mark.line + 1}, column {mark.column + 1}"


def place_within(source: str, scalar: Text, offset: int) -> str:
    """The place in the file of one character of a scalar. Folding changes only the white space."""
    starts = [0, *(match.end() for match in islice(_LINE_BREAK.finditer(source), scalar.line))]
    start = starts[-1] + scalar.column
    if opening := _OPENING.match(source, start):
        start = opening.end()
    matches = _WRITTEN.get(scalar.style, re.compile(r"\S")).finditer(source, start)
    visible = (match for match in matches if not _ESCAPED_SPACE.fullmatch(match[0]))
    before = len("".join(scalar[:offset].split()))
    at_end = not scalar[offset:].strip()
    match = next(islice(visible, before - at_end, None), None) if before >= at_end else None
    if match is None:
        return _place(scalar)
    return line_and_column(source, match.end() if at_end else match.start())


def lines_of(source: str) -> list[str]:
    return _LINE_BREAK.split(source)


@dataclass
class _Open:
    """A list or map that is being read. `size_before` is the document's size where it began."""

    value: Items | Entries
    anchor: str | None
    size_before: int
    key: Text | None = None


class _Builder:
    def __init__(self) -> None:
        self.documents = Items()
        self._open = [_Open(self.documents, None, 0)]
        self._anchors: dict[str, tuple[Tree, int]] = {}
        self._values = self._size = self._aliased = 0

    def take(self, event: Any) -> None:
        kind = type(event)
        if kind is yaml.ScalarEvent:
            text = Text(event.value)
            text.style, text.last_line = event.style or "", event.end_mark.line
            self._start(text, event)
            self._size += len(text)
            if event.anchor:
                self._anchors[event.anchor] = text, 1 + len(text)
        elif kind is yaml.SequenceStartEvent or kind is yaml.MappingStartEvent:
            if len(self._open) > MAX_DEPTH:
                raise LimitError(_TOO_DEEP, _place(event.start_mark))
            opened = _Open(
                Items() if kind is yaml.SequenceStartEvent else Entries(), event.anchor, self._size
            )
            self._start(opened.value, event)
            self._open.append(opened)
        elif kind is yaml.SequenceEndEvent or kind is yaml.MappingEndEvent:
            closed = self._open.pop()
            if closed.anchor:
                self._anchors[closed.anchor] = closed.value, self._size - closed.size_before
        elif kind is yaml.AliasEvent:
            self._alias(event.anchor, _place(event.start_mark))

    def _start(self, value: Tree, event: Any) -> None:
        value.line, value.column = event.start_mark.line, event.start_mark.column
        if event.tag is not None:
            raise InputError(f"YAML tags such as {quoted(event.tag)} are not supported", _place(value))
        self._values += 1
        self._size += 1
        if self._values > MAX_VALUES:
            raise LimitError(f"the file holds more than the limit of {MAX_VALUES:,} values", _place(value))
        self._add(value)

    def _alias(self, anchor: str, place: str) -> None:
        if anchor not in self._anchors:
            raise InputError(
                f"the alias {quoted('*' + anchor)} follows no complete anchor of that name", place
            )
        value, size = self._anchors[anchor]
        self._size += size
        self._aliased += size
        if self._aliased > MAX_ALIASED:
            raise LimitError(f"aliases repeat more than the limit of {MAX_ALIASED:,} characters", place)
        self._add(value)

    def _add(self, value: Tree) -> None:
        parent = self._open[-1]
        if isinstance(parent.value, Items):
            parent.value.append(value)
        elif parent.key is not None:
            parent.value[parent.key], parent.key = value, None
        elif not isinstance(value, Text):
            raise InputError(f"a key is text, not a list or a map; {QUOTE_HINT}", _place(value))
        elif value in parent.value:
            first = next(key for key in parent.value if key == value)
            raise InputError(f"duplicate key {quoted(value)}, first given at {_place(first)}", _place(value))
        elif value == "<<" and not value.style:
            raise InputError("YAML merge keys are not supported", _place(value))
        else:
            parent.key = value


def readable(source: str) -> str:
    """The source without what YAML's scanner refuses in JSON: a mark at the start, and surrogate pairs."""

    def joined(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        return f"\\U{ord(bytes.fromhex(match[1] + match[2]).decode('utf-16-be')):08x}"

    source = source.removeprefix("\ufeff")
    return _SURROGATE_PAIR.sub(joined, source) if source.lstrip().startswith("{") else source


def load_tree(source: str) -> Tree:
    builder = _Builder()
    try:
        for event in yaml.parse(source, Loader=_LOADER):
            builder.take(event)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(source, error) from None
    except (yaml.YAMLError, UnicodeError):
        stray = yaml.reader.Reader.NON_PRINTABLE.search(source)
        place = line_and_column(source, stray.start()) if stray else ""
        raise InputError("this character cannot appear in YAML or JSON", place) from None
    documents = [one for one in builder.documents if one != ""]
    if len(documents) > 1:
        raise InputError("a second YAML document starts here; a file holds one", _place(documents[1]))
    if not documents:
        raise InputError("the file is empty")
    return documents[0]


def _syntax_error(source: str, error: yaml.MarkedYAMLError) -> InputError:
    mark = error.problem_mark or error.context_mark
    cause = f"invalid YAML or JSON: {error.problem}"
    if error.context and error.context_mark:
        cause += f" {error.context} that starts at {_place(error.context_mark)}"
    if mark is None:
        return InputError(cause)
    if "nesting depth" in cause:
        return LimitError(_TOO_DEEP, _place(mark))
    lines = lines_of(source)
    line = "".join(lines[mark.line : mark.line + 1])
    near = line[max(mark.column - 500, 0) : mark.column + 2]
    if line.lstrip(" ").startswith("\t"):
        cause += "; indent with spaces, not tabs"
    elif line.startswith("```"):
        cause += "; remove this Markdown fence"
    elif "\xa0" in "".join(lines[max(mark.line - 1, 0) : mark.line + 1]):
        cause += "; replace the no-break space on this line or the one above with an ordinary one"
    elif "flow" in (error.context or "") and _BRACKET_IN_FLOW.search(near):
        cause += "; inside [ ] or { }, an expression with brackets or commas must be put in quotes"
    elif _RISKY_START.search(near) and not source.lstrip().startswith("{"):
        cause += f"; {QUOTE_HINT}"
    return InputError(cause, _place(mark))
