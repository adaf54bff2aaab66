"""MPS, free and fixed, with the usual extensions: quadratic terms, indicators and special ordered sets."""

import re
from collections.abc import Callable
from fractions import Fraction

from spinyard.errors import InputError, quoted, unknown
from spinyard.formats.options import ReadOptions
from spinyard.formats.programs.general_constraints import require_readable
from spinyard.formats.programs.program import (
    INFINITE_BOUND,
    INFINITE_ROW_LIMIT,
    General,
    OrderedSet,
    Program,
    Row,
    add_term,
    finite,
    limit_value,
)
from spinyard.formats.programs.program_problem import problem_of
from spinyard.formats.text.words import decimal, whole
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number

_SENSES = {
    **dict.fromkeys(("MIN", "MINIMIZE", "MINIMISE"), False),
    **dict.fromkeys(("MAX", "MAXIMIZE", "MAXIMISE"), True),
}
_VALUED_BOUNDS = ("UP", "LO", "FX", "LI", "UI", "SC", "SI")
_PLAIN_BOUNDS = ("FR", "MI", "PL", "BV")
# Sections whose heading may carry an argument.
_WITH_ARGUMENT = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "LAZYCONS")
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_FIXED_LINE = re.compile(r" .{2} .{8}  .{8}  .{12}   .{8}  .{12}")
# PuLP writes the sense only in this comment.
_PULP_MAXIMIZE = re.compile(r"\s*+\*SENSE:Maximize", re.IGNORECASE)
_REMARK = re.compile(r"\s\$(?:\s.*)?$")


def parse(text: str, options: ReadOptions) -> Problem:
    lines = text.split("\n")
    reader = _Reader(str.split)
    try:
        reader.read(lines)
    except InputError as error:
        # Only the fixed layout allows blanks in names. The reading that gets further is the one meant.
        reached, reader = reader.line, _Reader(_fixed_fields)
        try:
            reader.read(lines)
        except InputError:
            if reader.line <= reached:
                raise error from None
            raise
    unstated = options.maximize or bool(_PULP_MAXIMIZE.match(text))
    reader.program.maximize = unstated if reader.maximize is None else reader.maximize
    return problem_of(reader.program, options)


def _fixed_fields(line: str) -> list[str]:
    if not _FIXED_LINE.match(line.ljust(61)):
        raise InputError(f"expected fields in the columns of fixed MPS, got {quoted(line.strip())}")
    return [field for start, end in _FIXED_FIELDS if (field := line[start:end].strip())]


class _Reader:
    def __init__(self, split: Callable[[str], list[str]]) -> None:
        self.program = Program()
        self.maximize: bool | None = None
        self.line = 0
        self._split = split
        self._section = ""
        self._objective_name = ""
        self._rows: dict[str, Row] = {}
        self._relations: dict[str, str] = {}
        self._right_sides: dict[str, Number] = {}
        self._ranges: dict[str, Number] = {}
        self._vectors: dict[str, str] = {}
        self._between_markers = False
        self._binary_by_default: set[int] = set()
        self._with_lower: set[int] = set()
        self._quadratic_row = Row("")
        self._piecewise_by_name: dict[str, General] = {}
        self._handlers: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._name,
            **dict.fromkeys(("OBJSENSE", "OBJSENS"), self._sense),
            "OBJNAME": self._name_objective,
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._row),
            "COLUMNS": self._column,
            "RHS": lambda fields: self._vector(fields, self._right_sides),
            "RANGES": lambda fields: self._vector(fields, self._ranges),
            "BOUNDS": self._bound,
            **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), self._quadratic),
            "INDICATORS": self._indicator,
            "SOS": self._ordered_set,
            "GENCONS": self._general,
            "PWLNAM": self._piecewise,
            "PWLCON": self._point,
        }

    def read(self, lines: list[str]) -> None:
        try:
            for number, line in enumerate(lines, 1):
                words = line.split(maxsplit=2)
                if words and not words[0].startswith("*"):
                    self.line = number
                    if self._section and len(words) == 1 and words[0].upper() == "ENDATA":
                        self._finish()
                        self._require_no_sections(lines)
                        return
                    self._read_line(line, words)
            raise InputError(f"the file ends; expected {'ENDATA' if self._section else 'NAME or ROWS'}")
        except InputError as error:
            raise type(error)(error.cause, f"line {self.line or 1}") from None

    def _require_no_sections(self, lines: list[str]) -> None:
        """Notes may follow ENDATA, but no more of a model."""
        for number, line in enumerate(lines[self.line :], self.line + 1):
            if line.strip().upper() in self._handlers:
                self.line = number
                raise _expected("no section after ENDATA", [line.strip()])

    def _read_line(self, line: str, words: list[str]) -> None:
        heading, indented = words[0].upper(), line[0].isspace()
        takes_argument = heading in _WITH_ARGUMENT and (not indented or self._section in ("", "NAME"))
        is_operand = indented and self._section == "GENCONS"
        if heading in self._handlers and (len(words) == 1 or takes_argument) and not is_operand:
            self._open(heading, line.strip()[len(words[0]) :].strip())
        elif (
            len(words) == 1
            and not indented
            and self._section not in ("", "OBJNAME")
            and heading not in _SENSES
            and not (self._section == "GENCONS" and words[0] in self.program.indexes)
        ):
            raise unknown("section", words[0], [*self._handlers, "ENDATA"])
        elif self._section:
            self._handlers[self._section](self._split(_REMARK.sub("", line) if "$" in line else line))

    def _open(self, section: str, argument: str) -> None:
        self._section = section
        if section in ("QUADOBJ", "QMATRIX"):
            self._quadratic_row = self._known_row(self._objective_name)
        elif section in ("QSECTION", "QCMATRIX"):
            self._quadratic_row = self._known_row(argument or self._objective_name)
        elif argument and section != "LAZYCONS":
            self._handlers[section]([argument])

    def _known_row(self, name: str) -> Row:
        if name not in self._rows:
            raise unknown("row", name, self._rows)
        return self._rows[name]

    def _name(self, fields: list[str]) -> None:
        if self.program.name:
            raise _expected("a section, such as ROWS", fields)
        self.program.name = " ".join(fields)

    def _sense(self, fields: list[str]) -> None:
        if len(fields) != 1 or fields[0].upper() not in _SENSES:
            raise _expected("MAX or MIN", fields)
        self.maximize = _SENSES[fields[0].upper()]

    def _name_objective(self, fields: list[str]) -> None:
        self._objective_name = " ".join(fields)

    def _row(self, fields: list[str]) -> None:
        if len(fields) < 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            raise _expected("a row's type (N, L, G or E) and name", fields)
        relation, name = fields[0].upper(), fields[1]
        has_level = self._section == "LAZYCONS" and fields[2:] in (["1"], ["2"], ["3"])
        if len(fields) > 2 and not has_level:
            raise _expected("a row's type and name alone (several objectives are not read)", fields)
        if name in self._rows:
            raise InputError(f"row {quoted(name)} is declared twice")
        self._rows[name], self._relations[name] = self.program.add_row(Row(name)), relation
        if relation == "N" and not self._objective_name:
            self._objective_name = name

    def _column(self, fields: list[str]) -> None:
        if len(fields) >= 2 and fields[-2].upper().strip("'\"") == "MARKER" and fields[-2] not in self._rows:
            marker = fields[-1].upper().strip("'\"")
            if marker not in ("INTORG", "INTEND"):
                raise _expected("the marker 'INTORG' or 'INTEND'", fields[-1:])
            self._between_markers = marker == "INTORG"
            return
        if len(fields) not in (3, 5):
            raise _expected("a column's name, then one or two rows, each with a value", fields)
        is_new = fields[0] not in self.program.indexes
        index = self.program.column(fields[0], self.line)
        if is_new and self._between_markers:
            self.program.columns[index].make_binary()
            self._binary_by_default.add(index)
        for name, word in zip(fields[1::2], fields[2::2], strict=True):
            terms = self._known_row(name).terms
            if (2 * index,) in terms:
                raise InputError(f"column {quoted(fields[0])} has a second value in row {quoted(name)}")
            terms[2 * index,] = decimal(word, "a coefficient")

    def _in_first_vector(self, names: list[str]) -> bool:
        """A section may hold several named vectors, of which the first is the problem's."""
        return not names or self._vectors.setdefault(self._section, names[0]) == names[0]

    def _vector(self, fields: list[str], values: dict[str, Number]) -> None:
        if not 2 <= len(fields) <= 5:
            raise _expected("a vector's name, then one or two rows, each with a value", fields)
        start = len(fields) % 2
        for name, word in zip(fields[start::2], fields[start + 1 :: 2], strict=True):
            self._known_row(name)
            value = limit_value(word, "a number")
            if self._in_first_vector(fields[:start]):
                if name in values:
                    raise InputError(f"row {quoted(name)} has a second value in {self._section}")
                values[name] = value

    def _bound(self, fields: list[str]) -> None:
        if not 2 <= len(fields) <= 4 or (kind := fields[0].upper()) not in _VALUED_BOUNDS + _PLAIN_BOUNDS:
            kinds = ", ".join(_VALUED_BOUNDS + _PLAIN_BOUNDS)
            raise _expected(f"a type of bound ({kinds}), a vector's name, a column and a value", fields)
        # The vector's name may be left out, and a bound that needs no value may have one.
        ends_in_column = fields[-1] in self.program.indexes and len(fields) < 4
        valueless = len(fields) == 2 or (kind in (*_PLAIN_BOUNDS, "SC") and ends_in_column)
        if valueless and kind in _VALUED_BOUNDS and kind != "SC":
            raise _expected("a column and the value of its bound", fields)
        value = INFINITE_BOUND if valueless else limit_value(fields[-1], "the value of a bound")
        *vector, name = fields[1:] if valueless else fields[1:-1]
        index = self.program.known_column(name)
        if self._in_first_vector(vector):
            self._set_bound(index, kind, value)

    def _set_bound(self, index: int, kind: str, value: Number) -> None:
        column = self.program.columns[index]
        if index in self._binary_by_default:
            self._binary_by_default.remove(index)
            column.upper = None
        if kind in ("LO", "LI", "FX", "MI", "FR"):
            column.lower = None if kind in _PLAIN_BOUNDS else finite(value, -1, INFINITE_BOUND, column.name)
            self._with_lower.add(index)
        if kind in ("UP", "UI", "FX", "SC", "SI", "PL", "FR"):
            column.upper = None if kind in _PLAIN_BOUNDS else finite(value, 1, INFINITE_BOUND, column.name)
        if kind in ("UP", "UI") and value < 0 and index not in self._with_lower:
            column.lower = None
        if kind == "BV":
            column.make_binary()
        column.integer |= kind in ("LI", "UI", "SI")
        column.semi_continuous |= kind in ("SC", "SI")

    def _quadratic(self, fields: list[str]) -> None:
        """QCMATRIX lists all of Q in x'Qx, QMATRIX all of Q in x'Qx/2, and the rest one triangle of that."""
        if len(fields) not in (3, 5):
            raise _expected("two columns and a value", fields)
        first, terms = self.program.known_column(fields[0]), self._quadratic_row.terms
        for name, word in zip(fields[1::2], fields[2::2], strict=True):
            second, value = self.program.known_column(name), decimal(word, "a coefficient")
            literals = (2 * min(first, second), 2 * max(first, second))
            triangle = self._section in ("QUADOBJ", "QSECTION")
            if triangle and literals in terms:
                raise _expected(f"each entry of one triangle once in {self._section}", fields)
            halved = self._section == "QMATRIX" or (triangle and first == second)
            add_term(terms, literals, Fraction(value, 2) if halved else value)

    def _indicator(self, fields: list[str]) -> None:
        if len(fields) != 4 or fields[0].upper() not in ("IF", "FI", "FF"):
            raise _expected("IF, FI or FF, a row, a column and 0 or 1", fields)
        value = whole(fields[3], "the indicator's value", 0, 1)
        row = self._known_row(fields[1])
        row.indicator = (self.program.known_column(fields[2]), value)
        row.is_reversed, row.is_two_way = fields[0].upper() == "FI", fields[0].upper() == "FF"

    def _general(self, fields: list[str]) -> None:
        """A function and a name, then its result and each operand on a line of their own."""
        program, function = self.program, " ".join(fields[: 1 + (fields[0].upper() == "NORM")]).upper()
        general = program.generals[-1] if program.generals else None
        is_value = (
            fields[-1] in program.indexes if fields[0] in program.indexes else fields[0][0] in "+-.0123456789"
        )
        if general is None or not is_value or (len(fields) > 1 and general.function != "PWL"):
            require_readable(function)
            program.add_general(" ".join(fields[len(function.split()) :]), function)
        elif general.result < 0:
            *general.columns, general.result = map(program.known_column, fields)
        elif fields[0] in program.indexes and general.function != "PWL":
            general.columns.append(program.indexes[fields[0]])
        else:
            general.numbers += [limit_value(word, "a column or a number") for word in fields]

    def _piecewise(self, fields: list[str]) -> None:
        if len(fields) != 5:
            raise _expected("a function's name, its result, its operand and two slopes", fields)
        general = self._piecewise_by_name[fields[0]] = self.program.add_general(fields[0], "PWL")
        general.result, *general.columns = map(self.program.known_column, fields[1:3])
        general.slopes = decimal(fields[3], "a slope"), decimal(fields[4], "a slope")

    def _point(self, fields: list[str]) -> None:
        if len(fields) != 3 or fields[0] not in self._piecewise_by_name:
            raise _expected("the name of a function in PWLNAM, and a point", fields)
        self._piecewise_by_name[fields[0]].numbers += [decimal(word, "a number") for word in fields[1:]]

    def _ordered_set(self, fields: list[str]) -> None:
        sets = self.program.ordered_sets
        if fields and fields[0].upper() in ("S1", "S2") and fields[0] not in self.program.indexes:
            names = [field for field in fields[1:] if field.upper() != "SOS"]
            sets.append(OrderedSet(names[0] if names else f"SOS {len(sets) + 1}", int(fields[0][1])))
            return
        member = fields[0].rsplit(":", 1) if len(fields) == 1 else fields[-2:]
        if not sets or len(fields) > 3 or len(member) != 2:
            raise _expected("a set's type (S1 or S2) and name, or a column and its weight", fields)
        sets[-1].weights[self.program.known_column(member[0])] = decimal(member[1], "a weight")

    def _finish(self) -> None:
        if self._objective_name:
            objective = self._known_row(self._objective_name)
            self.program.objective = {**objective.terms, (): -self._right_sides.get(objective.name, 0)}
        for name, row in self._rows.items():
            if (relation := self._relations[name]) != "N" and name != self._objective_name:
                _set_limits(row, relation, self._right_sides.get(name, 0), self._ranges.get(name))


def _set_limits(row: Row, relation: str, side: Number, width: Number | None) -> None:
    """A range reaches away from the right side. For an equality, its sign says which way."""
    lower: Number = -INFINITE_ROW_LIMIT if relation == "L" else side
    upper: Number = INFINITE_ROW_LIMIT if relation == "G" else side
    if width is not None:
        reach = max(width, -width)
        if relation == "L" or (relation == "E" and width < 0):
            lower = side - reach if reach < INFINITE_ROW_LIMIT else -reach
        else:
            upper = side + reach if reach < INFINITE_ROW_LIMIT else reach
    row.lower = finite(lower, -1, INFINITE_ROW_LIMIT, row.name)
    row.upper = finite(upper, 1, INFINITE_ROW_LIMIT, row.name)


def _expected(what: str, fields: list[str]) -> InputError:
    return InputError(f"expected {what}, got {quoted(' '.join(fields))}")
