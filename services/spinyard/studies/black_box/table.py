"""Evaluations as CSV: a column for each slot, named as in a result's CSV, and one for the objective."""

import csv
import io
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from spinyard.errors import InputError, LimitError, located, quoted, unknown
from spinyard.export.tables import to_csv
from spinyard.formats.reading import file_contents
from spinyard.formats.text.decoding import decoded, plain, unpacked
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number, parse_number, to_float
from spinyard.problem.variables import Kind, Variable
from spinyard.studies.black_box.evaluations import Evaluation, evaluation_of
from spinyard.studies.black_box.points import Point, point_of

OBJECTIVE = "objective"

_DELIMITERS = ",;\t|"
_HEADER_LINES = 50
_NO_VALUE = {"", "nan", "na", "n/a", "#n/a", "none", "null", "inf", "infinity", "#num!", "#div/0!", "#value!"}
_TRUTH = {"true": 1, "false": 0}
_WHOLE = re.compile(r"[-+]?\d+")
_WITH_COMMA = re.compile(r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def column_names(domain: Problem) -> list[str]:
    names = (variable.slot_name(slot) for variable in domain.variables for slot in variable.slots)
    return [f"{name} (variable)" if name == OBJECTIVE else name for name in names]


def cells_of(domain: Problem, point: Point) -> list[Number | str]:
    return [variable.element(point[slot]) for variable in domain.variables for slot in variable.slots]


def points_to_csv(domain: Problem, points: Iterable[Point]) -> str:
    """With an empty objective, to be filled in."""
    return to_csv([*column_names(domain), OBJECTIVE], ([*cells_of(domain, one), None] for one in points))


class Table:
    """A file of evaluations. Columns come in any order, and those of other names are ignored."""

    def __init__(self, domain: Problem, path: str | os.PathLike[str], column: str | None = None) -> None:
        self._domain, self._path, self._column = domain, path, column
        self._name = "standard input" if path == "-" else os.fsdecode(path)
        # Until a file is read, the layout is that of a new one.
        self._header = [*column_names(domain), column or OBJECTIVE]
        self._positions = list(range(len(self._header)))
        self._delimiter = ","
        self._has_header = False
        self._is_plain = True
        self._decimal_mark = "."

    def read(self) -> list[Evaluation]:
        with located(self._name):
            data = file_contents(self._path)
            text = decoded(unpacked(data))
            self._has_header = bool(text.strip())
            rows = list(self._rows(text)) if self._has_header else []
            self._decimal_mark = self._mark_in([cell for _, cells in rows for cell in self._numeric(cells)])
            self._is_plain = self._delimiter == "," and _is_utf8(data) and self._decimal_mark == "."
            evaluations = []
            for line, cells in rows:
                with located(f"line {line}"):
                    evaluations.append(self._evaluation(cells))
            return evaluations

    def _mark_in(self, numbers: list[str]) -> str:
        """The decimal mark; empty if nothing shows it and semicolons suggest a locale with another."""
        telling = [number for number in numbers if not _THOUSANDS.fullmatch(number)]
        if any(map(_WITH_COMMA.fullmatch, telling)):
            return ","
        return "." if self._delimiter != ";" or any("." in number for number in telling) else ""

    def _numeric(self, cells: list[str]) -> Iterator[str]:
        yield plain(cells[-1]).strip()
        for variable in self._domain.variables:
            if variable.kind is Kind.REAL:
                yield from (plain(cells[slot]).strip() for slot in variable.slots)

    def _rows(self, text: str) -> Iterator[tuple[int, list[str]]]:
        """Each row's line, with its cells in the order of the slots and then its objective."""
        lines = text.split("\n")
        start = self._find_header(lines)
        body = io.StringIO("\n".join(lines[start + 1 :]))
        reader = csv.reader(body, delimiter=self._delimiter, skipinitialspace=True, strict=False)
        try:
            for row in reader:
                line, filled = start + 1 + reader.line_num, [cell for cell in row if cell.strip()]
                if not filled or row == self._header or (filled[0].startswith("# ") and len(filled) == 1):
                    continue
                if any(cell.strip() for cell in row[len(self._header) :]):
                    cause = f"expected {len(self._header)} cells, as in the header, got {len(row)}"
                    raise InputError(cause, f"line {line}")
                row += [""] * (len(self._header) - len(row))
                yield line, [row[position] for position in self._positions]
        except csv.Error as error:
            raise InputError(f"expected a CSV row: {error}", f"line {start + 1 + reader.line_num}") from None

    def _find_header(self, lines: list[str]) -> int:
        """The header is the line that names the most variables, with the delimiter under which it does."""
        names = column_names(self._domain)
        wanted = set(map(_key, names))
        candidates = [
            (number, delimiter, _header_cells(line, delimiter))
            for number, line in enumerate(lines[:_HEADER_LINES])
            for delimiter in _DELIMITERS
        ]
        number, self._delimiter, self._header = max(
            candidates, key=lambda one: (len(wanted.intersection(map(_key, one[2]))), len(one[2]) > 1)
        )
        with located(f"line {number + 1}"):
            self._positions = [self._position(name) for name in names]
            self._positions.append(self._objective_position())
        return number

    def _position(self, name: str) -> int:
        for form in str.strip, _key:
            found = [index for index, cell in enumerate(self._header) if form(cell) == form(name)]
            if len(found) > 1:
                raise InputError(f"the header has {len(found)} columns named {quoted(name)}")
            if found and (
                form is str.strip or self._header[found[0]].strip() not in column_names(self._domain)
            ):
                return found[0]
        raise InputError(
            f"expected a header with the column {quoted(name)}, got {quoted(', '.join(self._header))}"
        )

    def _objective_position(self) -> int:
        taken = set(self._positions)
        others = {
            cell.strip(): at for at, cell in enumerate(self._header) if cell.strip() and at not in taken
        }
        if _key(self._column or OBJECTIVE) in map(_key, others):
            return self._position(self._column or OBJECTIVE)
        if self._column:
            raise unknown("column", self._column, others)
        if len(others) != 1:
            choice = f", or choose among {quoted(', '.join(others))} with --column" if others else ""
            raise InputError(f"expected a column named {OBJECTIVE!r}; add one{choice}")
        return others.popitem()[1]

    def _evaluation(self, cells: list[str]) -> Evaluation:
        values = {}
        for variable in self._domain.variables:
            elements = []
            for slot in variable.slots:
                with located(f"column {quoted(variable.slot_name(slot))}"):
                    elements.append(self._element(variable, cells[slot]))
            values[variable.name] = np.array(elements, dtype=object).reshape(variable.shape)
        with located(f"column {quoted(self._header[self._positions[-1]].strip())}"):
            objective = self.objective_in(cells[-1])
        return evaluation_of(self._domain, point_of(self._domain, values), objective)

    def objective_in(self, cell: str) -> Number | float | None:
        """A decimal is a float, since whoever wrote it may have rounded it."""
        text = plain(cell).strip()
        if text.lower().lstrip("+-") in _NO_VALUE:
            return None
        if _WHOLE.fullmatch(text):
            return self._number(text)
        if math.isinf(value := to_float(self._number(text))):
            raise LimitError(f"{quoted(text)} is past the range of floats")
        return value

    def _element(self, variable: Variable, cell: str) -> Number | str:
        if variable.levels:
            # An apostrophe in front keeps a spreadsheet from running the cell.
            spellings = (cell, cell.strip(), cell.strip().removeprefix("'"), plain(cell).strip())
            composed = (unicodedata.normalize("NFC", one) for one in spellings)
            return next((one for one in (*spellings, *composed) if one in variable.levels), cell.strip())
        text = plain(cell).strip()
        if variable.kind is Kind.BINARY and text.lower() in _TRUTH:
            return _TRUTH[text.lower()]
        return self._number(text)

    def _number(self, text: str) -> Number:
        if _THOUSANDS.fullmatch(text) and self._decimal_mark != text[-4]:
            raise InputError(
                f"{quoted(text)} may hold a decimal mark or thousands; write it without separators"
            )
        return parse_number(text.replace(",", ".") if _WITH_COMMA.fullmatch(text) else text)

    def open(self) -> list[Evaluation]:
        """What the file holds, if it exists. One that could not take more is refused before any work."""
        if self._path == "-":
            raise InputError("rows cannot be added to it; name a file", self._name)
        evaluations = self.read() if os.path.exists(self._path) else []
        if not self._is_plain:
            raise InputError(
                "rows are added only to UTF-8 with commas between cells and decimal points; save it as one",
                self._name,
            )
        self._write("")
        return evaluations

    def append(self, evaluation: Evaluation) -> None:
        """The row is on disk when this returns."""
        row: list[object] = [None] * len(self._header)
        objective = "nan" if evaluation.objective is None else evaluation.objective
        for position, cell in zip(
            self._positions, [*cells_of(self._domain, evaluation.point), objective], strict=True
        ):
            row[position] = cell
        self._write(to_csv(row, []) if self._has_header else to_csv(self._header, [row]))
        self._has_header = True

    def _write(self, text: str) -> None:
        try:
            with Path(self._path).open("ab+") as file:
                file.seek(max(file.tell() - 1, 0))
                line_end = b"" if not text or file.read(1) in b"\r\n" else b"\r\n"
                file.write(line_end + text.encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"cannot write it: {error.strerror}", self._name) from None


def _key(name: str) -> str:
    return "".join(unicodedata.normalize("NFC", plain(name)).removeprefix("'").split()).casefold()


def _header_cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _is_utf8(data: bytes) -> bool:
    return b"\0" not in data and data.decode(errors="ignore").encode() == data
