"""The two layouts of a CSV table: a square matrix, and a list of edges."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError, quoted
from spinyard.formats.limits import MAX_NAMED_VARIABLES, MAX_TABLE_SIDE, require_within
from spinyard.formats.tables.cells import Record, is_numeric, numbers
from spinyard.problem.numbers import Rationals

_BLANKS = ("", "-")
_FIRST_END = re.compile(r"source|src|from|start|origin|tail|u|i|row|(?:node|vertex|city|var)[ _]?[1a]", re.I)
_SECOND_END = re.compile(
    r"target|dst|dest(?:ination)?|to|end|head|v|j|col(?:umn)?|(?:node|vertex|city|var)[ _]?[2b]", re.I
)
_WEIGHT = re.compile(r"weight|w|value|cost|distance|length|bias|coefficient|q", re.I)


@dataclass(frozen=True)
class Entries:
    """The cells that are not blank, as (row, column) pairs. `names` is empty where rows are only numbered."""

    size: int
    pairs: NDArray[np.int64]
    values: Rationals
    lines: NDArray[np.int64]
    names: list[str]
    is_matrix: bool
    first_number: int = 0
    # Where the rows have other names than the columns.
    row_names: tuple[str, ...] = ()
    # Whether a matrix lists only the entries that it has.
    is_sparse: bool = False

    def place(self, marks: NDArray[np.bool_]) -> str:
        """The line of the first marked entry."""
        return f"line {self.lines[marks.argmax()]}"


def layout_of(rows: list[Record], weighted: bool) -> str:
    """Either matrix or edges. `weighted` says that an edge would need a value."""
    width = max(len(row.cells) for row in rows)
    # Over a wide square, names such as u and v are the labels of a matrix.
    named = [rows[0].cells[column] for column in _named_columns(rows[0])]
    if named and not (len(named[0]) == 1 and width > 3 and len(rows) - width in (0, 1)):
        return "edges"
    if width > 3 or width < 2 + weighted or not rows[0].cells[0]:
        return "matrix"
    header, labelled, body = _frame(rows)
    if len(body) != width - labelled:
        return "edges"
    cells = [row.cells[labelled:] for row in body]
    if any(_is_text(cell) for row in cells for cell in row):
        return "edges"
    if header and labelled:
        return "matrix" if header[-len(body) :] == [row.cells[0] for row in body] else "edges"
    ends = [cell for row in cells for cell in row[: 2 - labelled]]
    if labelled or not all(len(row) == width for row in cells) or not all(end.isdecimal() for end in ends):
        return "matrix"
    # As edges, these rows would hold a loop or list an edge twice.
    mirrors = all(cells[i][j] == cells[j][i] for i in range(width) for j in range(i))
    if (mirrors and cells[0][0] == cells[1][1]) or (width == 3 and cells[2][:2] == ["0", "0"]):
        return "matrix"
    cause = "so small a table could be a matrix or a list of edges; add :matrix or :edges to the format"
    raise InputError(cause, rows[0].place)


def _frame(rows: list[Record]) -> tuple[list[str], bool, list[Record]]:
    """A matrix's header, whether its first column holds labels, and its rows."""
    first, width = rows[0].cells, max(len(row.cells) for row in rows)
    counting = _numbered_from(first) is not None and len(rows) == width + 1
    cornered = _has_corner(rows)
    has_header = len(rows) > 1 and (any(map(_is_text, first[1:])) or cornered or counting)
    body = rows[has_header:]
    named = all(_is_text(row.cells[0]) for row in body)
    labelled = named or (has_header and (cornered or not first[0] or width == len(first) + 1))
    return first if has_header else [], labelled, body


def _is_text(cell: str) -> bool:
    return not is_numeric(cell) and cell not in _BLANKS


def _has_corner(rows: list[Record]) -> bool:
    """Whether the first row and the first column hold the same labels, which may be numbers."""
    corner, *labels = rows[0].cells
    if is_numeric(corner) or corner == "-" or labels != [row.cells[0] for row in rows[1:]]:
        return False
    blank_diagonal = not any(cell for index, row in enumerate(rows) for cell in row.cells[index : index + 1])
    if not blank_diagonal or any(map(_is_text, labels)) or _numbered_from(labels) is not None:
        return all(labels)
    if len(set(labels)) == len(labels) and all(map(str.isdecimal, labels)):
        cause = "this row could be labels or values; fill its first cell, with a word for labels or with 0"
        raise InputError(cause, rows[0].place)
    return False


def read_matrix(rows: list[Record], same_labels: bool) -> Entries:
    """With `same_labels`, rows and columns stand for the same things, so their labels must agree."""
    header, labelled, body = _frame(rows)
    size = len(body)
    require_within(size, MAX_TABLE_SIDE, "rows", body[-1].place)
    triangle = all(len(row.cells) - labelled == index + 1 for index, row in enumerate(body))
    for row in body:
        if len(row.cells) - labelled != size and not triangle:
            found = len(row.cells) - labelled
            raise InputError(
                f"expected {size:,} values, as the matrix has {size:,} rows, got {found:,}", row.place
            )
    if header and len(header) not in (size, size + labelled):
        raise rows[0].unexpected(f"a header of {size:,} names, one for each row")
    names = header[-size:] or [row.cells[0] for row in body if labelled]
    if header and labelled and same_labels:
        for name, row in zip(names, body, strict=True):
            if row.cells[0].casefold() != name.casefold():
                raise InputError(f"expected the row of {quoted(name)}, got {quoted(row.cells[0])}", row.place)
    padded = [row.cells[labelled:] + [""] * (size + labelled - len(row.cells)) for row in body]
    filled = np.array([[cell not in _BLANKS for cell in cells] for cells in padded])
    zeroed = [
        Record(row.line, ["0" if cell in _BLANKS else cell for cell in cells])
        for row, cells in zip(body, padded, strict=True)
    ]
    pairs = np.argwhere(filled)
    lines = np.array([row.line for row in body])[pairs[:, 0]]
    first_number = _numbered_from(names)
    names = names if first_number is None else []
    values = numbers(zeroed, "a number").take(filled.ravel())
    row_names = tuple(row.cells[0] for row in body if labelled and not same_labels)
    return Entries(size, pairs, values, lines, names, True, first_number or 0, row_names)


def _numbered_from(names: list[str]) -> int | None:
    return next((start for start in (0, 1) if names == [str(start + k) for k in range(len(names))]), None)


def _named_columns(header: Record) -> list[int]:
    """The columns of the two ends and of any weight, if the row names them."""
    ends, weights = (
        [next((k for k, cell in enumerate(header.cells) if name.fullmatch(cell)), -1) for name in names]
        for names in ((_FIRST_END, _SECOND_END), (_WEIGHT,))
    )
    if -1 in ends:
        return []
    weights = [k for k, cell in enumerate(header.cells) if cell.lower() == "weight"][:1] or weights
    others = [k for k in range(len(header.cells)) if k not in ends and header.cells[k]]
    return ends + (weights if weights != [-1] else others if len(header.cells) == 3 else [])


def _require_clear_weight(rows: list[Record], columns: list[int]) -> None:
    header = rows[0].cells
    if len(columns) == 3:
        rivals = [name for name in header if _WEIGHT.fullmatch(name)]
        rivals *= len(rivals) > 1 and header[columns[2]].lower() != "weight"
    else:
        numeric = {
            at for row in rows[1:] for at, cell in enumerate(row.cells[: len(header)]) if is_numeric(cell)
        }
        rivals = [header[at] for at in sorted(numeric - set(columns)) if header[at]]
    if rivals:
        cause = f"the weight could be {' or '.join(map(quoted, rivals[:5]))}"
        raise InputError(f"{cause}; call that column 'weight', or remove the others", rows[0].place)


def read_edges(rows: list[Record], weighted: bool, uses_weights: bool) -> Entries:
    columns = _named_columns(rows[0])
    if columns and uses_weights:
        _require_clear_weight(rows, columns)
    width = len(rows[0].cells)
    body = rows[1:] if columns or _has_other_header(rows) else rows
    if not columns and width > 3:
        raise rows[0].unexpected("2 or 3 columns, or a header that names the source, target and weight")
    columns = columns or list(range(width))
    if len(columns) < 2 + weighted or not body:
        raise rows[0].unexpected("rows of two ends and a value" if weighted else "rows of two ends")
    for row in body:
        if len(row.cells) != width or not all(row.cells[column] for column in columns):
            raise row.unexpected(f"{width} cells, like the first row")
    ends = [row.cells[column] for row in body for column in columns[:2]]
    # Spreadsheets and data frames write whole numbers as 7.0.
    if all(re.fullmatch(r"\d{1,18}(?:\.0*)?", end, re.ASCII) for end in set(ends)):
        ends = [str(int(end.partition(".")[0])) for end in ends]
        names = sorted(set(ends), key=int)
    else:
        names = list(dict.fromkeys(ends))
        _require_distinct(names, ends, body)
    require_within(len(names), MAX_NAMED_VARIABLES, "vertices", body[-1].place)
    indexes = {name: index for index, name in enumerate(names)}
    pairs = np.array([indexes[end] for end in ends], dtype=np.int64).reshape(-1, 2)
    values = Rationals(np.ones(len(body), dtype=np.int64))
    if len(columns) == 3:
        values = numbers([Record(row.line, [row.cells[columns[2]]]) for row in body], "a weight")
    lines = np.array([row.line for row in body])
    first_number = _numbered_from(names)
    return Entries(
        len(names), pairs, values, lines, names if first_number is None else [], False, first_number or 0
    )


def _require_distinct(names: list[str], ends: list[str], body: list[Record]) -> None:
    """A name typed in two ways would silently become two vertices."""
    seen: dict[str, str] = {}
    for name in names:
        other = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if other != name:
            cause = f"{quoted(name)} and {quoted(other)} are nearly the same name; spell them alike, or apart"
            raise InputError(cause, body[ends.index(name) // 2].place)


def _has_other_header(rows: list[Record]) -> bool:
    first, rest = rows[0].cells, rows[1:]
    if len(first) == 3:
        return not is_numeric(first[2]) and not is_numeric(first[0])
    if not rest or any(map(is_numeric, first)):
        return False
    others = {cell for row in rest for cell in row.cells}
    if all(map(is_numeric, others)):
        return True
    if others.isdisjoint(first):
        cause = f"{quoted(', '.join(first))} could be a header or an edge; start with the header 'from,to'"
        raise InputError(cause, rows[0].place)
    return False
