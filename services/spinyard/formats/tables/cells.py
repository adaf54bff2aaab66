"""The cells of a table as spreadsheets save it, and the exact numbers in them."""

import csv
import io
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from spinyard.errors import InputError, quoted
from spinyard.formats.text.words import Words
from spinyard.problem.numbers import Rationals

_DELIMITERS = "\t;,|"
_STATED_DELIMITER = re.compile(r'\s*+"?sep=([^\w\n"])"?[ \t]*+$', re.IGNORECASE | re.MULTILINE)
_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,]*+(?:[eE][-+]?\d++)?")
# Not one that could separate thousands.
_DECIMAL_COMMA = re.compile(r"(?<!\S)[-+]?(?:0?,\d|\d{4,}+,\d|\d++,(?:\d{1,2}+|\d{4,}+)(?![\d,]))")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})++")
# What networkx writes after an edge that has only a weight, or nothing.
_NETWORKX_DATA = re.compile(r" \{(?:'weight':( [^\s,{}]++))?\}$", re.MULTILINE)
_NO_DISTANCE = re.compile(r"\+?inf(?:inity)?|∞|nan?|#?n/a", re.IGNORECASE)
_SAMPLED_LINES = 50


@dataclass(frozen=True)
class Record:
    line: int
    cells: list[str]

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def unexpected(self, what: str) -> InputError:
        return InputError(f"expected {what}, got {quoted(', '.join(self.cells))}", self.place)


def is_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell))


def records(text: str, may_have_title: bool = True) -> list[Record]:
    """The table's one or more rows, without its title, remarks, blank rows and blank margins."""
    text = _NETWORKX_DATA.sub(r"\1", unicodedata.normalize("NFC", text))
    stated = _STATED_DELIMITER.match(text)
    if stated:
        text = "\n" * stated[0].count("\n") + text[stated.end() :]
    delimiter = stated[1] if stated else _delimiter(text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if any(cells) and cells[0].partition(" ")[0] != "#":
                rows.append(Record(reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"expected a CSV row: {error}", f"line {reader.line_num}") from None
    if not rows:
        raise InputError("expected a table, found no rows", "line 1")
    rows = _without_title(rows) if may_have_title else rows
    if delimiter == ";":
        _require_clear_points(rows)
    used = [[index for index, cell in enumerate(row.cells) if cell] for row in rows]
    left, right = min(indexes[0] for indexes in used), max(indexes[-1] for indexes in used) + 1
    # A triangle with a blank diagonal has a blank column, which is no margin.
    if may_have_title and max(len(row.cells) for row in rows) == len(rows):
        return rows
    return [Record(row.line, row.cells[left:right]) for row in rows]


def _require_clear_points(rows: list[Record]) -> None:
    """Where cells are split at semicolons, a point often separates thousands."""
    pointed = [(row, cell) for row in rows for cell in row.cells if "." in cell and is_numeric(cell)]
    if pointed and all(_THOUSANDS.fullmatch(cell) for _, cell in pointed):
        row, cell = pointed[0]
        cause = f"beside semicolons, the point in {quoted(cell)} could mark thousands or decimals"
        raise InputError(
            f"{cause}; save numbers with no separator of thousands, or with decimal commas", row.place
        )


def with_blank_diagonal(rows: list[Record]) -> list[Record]:
    """A square of distances whose whole diagonal says inf or NA, with a dash there; else the same rows."""
    for header in 0, 1:
        body = rows[header:]
        labelled = len(rows[-1].cells) - len(body)
        if labelled in (0, 1) and all(
            _NO_DISTANCE.fullmatch("".join(row.cells[at : at + 1])) for at, row in enumerate(body, labelled)
        ):
            return rows[:header] + [
                Record(row.line, [*row.cells[:at], "-", *row.cells[at + 1 :]])
                for at, row in enumerate(body, labelled)
            ]
    return rows


def _delimiter(text: str) -> str:
    """The first that is in most lines. A comma comes late, since it may be a decimal mark."""
    lines = [re.sub(r'"[^"]*+"', "q", line) for line in text.split("\n") if line.strip()][-_SAMPLED_LINES:]
    lines = [line.strip() for line in lines if not line.startswith("#")]
    counts = {mark: sum(mark in line for line in lines) for mark in _DELIMITERS}
    return next((mark for mark, count in counts.items() if count and 2 * count >= len(lines)), " ")


def _without_title(rows: list[Record]) -> list[Record]:
    """A title is a row of text that is narrower than the table, as a header can be only by its corner."""
    filled = [sum(map(bool, row.cells)) for row in rows]
    width = Counter(reversed(filled)).most_common(1)[0][0]
    for start, row in enumerate(rows[:-1]):
        heads_matrix = filled[start] == len(rows) - start - 1 > 1
        has_corner = not row.cells[0] and filled[start] == width - 1 > 1
        if any(map(is_numeric, row.cells)) or heads_matrix or has_corner or filled[start] >= max(width, 2):
            return rows[start:]
    return rows[-1:]


def numbers(rows: list[Record], what: str) -> Rationals:
    """All the cells, row after row. Commas are decimal marks if any must be."""
    pieces = []
    line = 1
    for row in rows:
        joined = " ".join(row.cells)
        if len(joined.split()) != len(row.cells) or ";" in joined or "\n" in joined:
            cell = next(cell for cell in row.cells if len(cell.split()) != 1 or ";" in cell)
            raise InputError(f"expected {what}, got {quoted(cell)}", row.place)
        pieces.append("\n" * (row.line - line) + joined)
        line = row.line
    text = "".join(pieces)
    if "," in text and "." not in text and _DECIMAL_COMMA.search(text):
        text = text.replace(",", ".")
    # The semicolon keeps any comma that is left inside its word, where it is refused.
    words = Words(text + ";")
    return words.numbers(slice(None), what)
