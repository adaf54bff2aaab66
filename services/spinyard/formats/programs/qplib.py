"""QPLIB: one value or entry to a line, in a fixed order. The type code says which parts a file has."""

import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import TypeVar

from spinyard.errors import InputError, quoted
from spinyard.formats.limits import MAX_CONSTRAINTS, MAX_ENTRIES, MAX_NAMED_VARIABLES, require_within
from spinyard.formats.options import Range, ReadOptions
from spinyard.formats.programs.program import (
    INFINITE_ROW_LIMIT,
    Polynomial,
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

# The objective, the variables and the constraints.
_TYPE_CODE = re.compile(r"[LDCQ][CBMIG][NBLDCQ]", re.IGNORECASE)
_SENSE = re.compile(r"(min|max)imi[sz]e", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?[\d.]++(?:[eE][-+]?\d++)?")
_REMARK = re.compile(r"(?:^|\s)[#!%].*")
# In the order of the numbers that stand for them: continuous, integer and binary.
_KINDS = "CIB"
_CONTINUOUS, _BINARY = 0, 2

_Value = TypeVar("_Value")


def parse(text: str, options: ReadOptions) -> Problem:
    reader = _Reader(text)
    try:
        program, named = reader.read()
    except InputError as error:
        raise type(error)(error.cause, f"line {reader.line}") from None
    return problem_of(program, options, array_name="" if named else "x")


class _Reader:
    def __init__(self, text: str) -> None:
        split = (_REMARK.sub("", line).replace(";", " ").split() for line in text.split("\n"))
        self._lines: list[tuple[int, list[str]]] = [
            (number, fields) for number, fields in enumerate(split, 1) if fields
        ]
        self._cursor = 0
        self.line = 1

    def _fields(self, count: int, what: str) -> list[str]:
        """The first words of the next line. The format lets a remark follow them, but a number is a fault."""
        if self._cursor == len(self._lines):
            raise InputError(f"the file ends; expected {what}")
        self.line, fields = self._lines[self._cursor]
        self._cursor += 1
        if len(fields) < count or (len(fields) > count and _NUMBER.fullmatch(fields[count])):
            raise InputError(f"expected {what}, got {quoted(' '.join(fields))}")
        return fields[:count]

    def _number(self, what: str) -> Number:
        return limit_value(self._fields(1, what)[0], what)

    def _count(self, things: str, limit: int) -> int:
        count = whole(self._fields(1, f"the number of {things}")[0], f"the number of {things}")
        require_within(count, limit, things)
        return count

    def _entries(self, things: str, *sizes: int) -> Iterator[tuple[list[int], str]]:
        """A count, then so many lines of indexes and a value. The indexes come back counted from 0."""
        count = self._count(things, MAX_ENTRIES)
        what = f"one of the {count:,} {things} declared on line {self.line}"
        for _ in range(count):
            *words, value = self._fields(len(sizes) + 1, what)
            yield (
                [whole(word, "an index", 1, size) - 1 for word, size in zip(words, sizes, strict=True)],
                value,
            )

    def _vector(self, things: str, size: int, value: Callable[[str, str], _Value]) -> list[_Value]:
        """A default, then the exceptions to it."""
        what = f"the default of the {things}"
        vector = [value(self._fields(1, what)[0], what)] * size
        for [index], word in self._entries(f"other {things}", size):
            vector[index] = value(word, f"one of the {things}")
        return vector

    def _opening(self, program: Program) -> str:
        """Reads the name, the type code and the sense, below any title, and gives the code."""
        firsts = [fields[0] for _, fields in self._lines[:100]]
        codes = (row for row in range(1, len(firsts) - 1) if _TYPE_CODE.fullmatch(firsts[row]))
        row = next((row for row in codes if _SENSE.fullmatch(firsts[row + 1])), 1)
        program.name = firsts[row - 1] if firsts else ""
        self._cursor = min(row, len(self._lines))
        code = self._fields(1, "a type code, such as QBL")[0]
        if not _TYPE_CODE.fullmatch(code):
            raise InputError(f"expected a type code, such as QBL, got {quoted(code)}")
        sense = self._fields(1, "minimize or maximize")[0]
        if not _SENSE.fullmatch(sense):
            raise InputError(f"expected minimize or maximize, got {quoted(sense)}")
        program.maximize = sense.lower().startswith("max")
        return code.upper()

    def read(self) -> tuple[Program, bool]:
        """The program, and whether the file names any variable."""
        program = Program()
        code = self._opening(program)
        size = self._count("variables", MAX_NAMED_VARIABLES)
        declared_on = self.line
        constrained = code[2] not in "NB"
        height = self._count("constraints", MAX_CONSTRAINTS) if constrained else 0
        program.objective = self._objective(size, quadratic=code[0] != "L")
        terms = self._constraint_terms(height, size, quadratic=code[2] != "L") if constrained else {}
        infinity = min(self._number("the value for infinity"), INFINITE_ROW_LIMIT)
        if infinity <= 0:
            raise InputError("expected a positive value for infinity")
        sides = self._ranges("sides", height, infinity) if constrained else []
        bounds = self._ranges("bounds", size, infinity) if code[1] != "B" else [(0, 1)] * size
        kinds = self._kinds(code[1], size)
        self._vector("starting values", size, decimal)
        if constrained:
            self._vector("duals of constraints", height, decimal)
        self._vector("duals of bounds", size, decimal)
        names, row_names = self._names("variables", size), self._names("constraints", height)
        if self._cursor < len(self._lines):
            self.line, fields = self._lines[self._cursor]
            raise InputError(f"expected the end of the file, got {quoted(' '.join(fields))}")

        for index, (ends, kind) in enumerate(zip(bounds, kinds, strict=True)):
            name = names.get(index, f"x{index + 1}")
            if program.column(name, declared_on) != index:
                raise InputError(f"two variables have the name {quoted(name)}")
            column = program.columns[index]
            (column.lower, column.upper), column.integer = ends, kind != _CONTINUOUS
            if kind == _BINARY:
                column.make_binary()
        for index, ends in enumerate(sides):
            program.add_row(Row(row_names.get(index, ""), terms.get(index, {}), *ends))
        return program, bool(names)

    def _objective(self, size: int, quadratic: bool) -> Polynomial:
        objective: Polynomial = {}
        if quadratic:
            for columns, word in self._entries("quadratic terms of the objective", size, size):
                _add_half(objective, columns, word)
        for column, coefficient in enumerate(self._vector("linear coefficients", size, decimal)):
            if coefficient:
                objective[2 * column,] = coefficient
        objective[()] = self._number("the objective's constant")
        return objective

    def _constraint_terms(self, height: int, size: int, quadratic: bool) -> dict[int, Polynomial]:
        terms: dict[int, Polynomial] = {}
        if quadratic:
            for [row, *columns], word in self._entries("quadratic terms of constraints", height, size, size):
                _add_half(terms.setdefault(row, {}), columns, word)
        for [row, column], word in self._entries("linear terms of constraints", height, size):
            add_term(terms.setdefault(row, {}), (2 * column,), decimal(word, "a coefficient"))
        return terms

    def _ranges(self, things: str, size: int, infinity: Number) -> list[Range]:
        def ends(role: str, side: int) -> list[Number | None]:
            values = self._vector(f"{role} {things}", size, limit_value)
            return [finite(value, side, infinity, f"number {k}") for k, value in enumerate(values, 1)]

        return list(zip(ends("lower", -1), ends("upper", 1), strict=True))

    def _kinds(self, letter: str, size: int) -> list[int]:
        if letter in _KINDS:
            return [_KINDS.index(letter)] * size
        return self._vector("variable types", size, lambda word, what: whole(word, what, 0, _BINARY))

    def _names(self, things: str, size: int) -> dict[int, str]:
        return {index: name for [index], name in self._entries(f"names of {things}", size)}


def _add_half(polynomial: Polynomial, columns: list[int], word: str) -> None:
    """A listed entry stands alone in x'Qx/2: it has no mirror image."""
    add_term(polynomial, (2 * columns[0], 2 * columns[1]), Fraction(decimal(word, "a coefficient"), 2))
