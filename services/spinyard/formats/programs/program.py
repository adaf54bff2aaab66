"""A mathematical program as MPS, LP, OPB and QPLIB files state it: columns, rows and an objective."""

from dataclasses import dataclass, field
from typing import TypeAlias

from spinyard.errors import InputError, quoted, unknown
from spinyard.formats.limits import MAX_CONSTRAINTS, MAX_NAMED_VARIABLES, require_within
from spinyard.formats.text.words import decimal
from spinyard.problem.numbers import Number

# From a sorted tuple of literals to its coefficient. Literal 2k is column k, and 2k + 1 is 1 - column k.
Polynomial: TypeAlias = dict[tuple[int, ...], Number]

# Solvers write a missing limit as a huge number. A row's must be huger, as its coefficients may be too.
INFINITE_BOUND = 10**20
INFINITE_ROW_LIMIT = 10**30


@dataclass(slots=True)
class Column:
    """None is no bound. A semi-continuous column is 0, or else within its bounds."""

    name: str
    line: int
    lower: Number | None = 0
    upper: Number | None = None
    integer: bool = False
    semi_continuous: bool = False
    spin: bool = False

    def fault(self, cause: str) -> InputError:
        return InputError(f"variable {quoted(self.name)} {cause}", f"line {self.line}" * bool(self.line))

    def make_binary(self) -> None:
        """Bounds may fix a binary, but cannot widen it."""
        self.lower = max(self.lower or 0, 0)
        self.upper = 1 if self.upper is None else min(self.upper, 1)
        self.integer = True


@dataclass(slots=True)
class Row:
    """lower <= terms <= upper. An indicator (column, value) demands it only at that value.

    With `is_reversed`, the row demands that value instead; with `is_two_way`, each demands the other.
    """

    name: str
    terms: Polynomial = field(default_factory=dict)
    lower: Number | None = None
    upper: Number | None = None
    indicator: tuple[int, int] | None = None
    cost: Number | None = None
    is_reversed: bool = False
    is_two_way: bool = False


@dataclass
class General:
    """The column `result` equals a function of columns and numbers. See `general_constraints`."""

    name: str
    function: str
    result: int = -1
    columns: list[int] = field(default_factory=list)
    numbers: list[Number] = field(default_factory=list)
    # Of a piecewise linear function, before its first point and after its last.
    slopes: tuple[Number, Number] | None = None


@dataclass
class OrderedSet:
    """At most `width` columns are not 0, and those are neighbours in order of weight."""

    name: str
    width: int
    weights: dict[int, Number] = field(default_factory=dict)


class Program:
    def __init__(self) -> None:
        self.name = ""
        self.columns: list[Column] = []
        self.indexes: dict[str, int] = {}
        self.objective: Polynomial = {}
        self.maximize = False
        self.rows: list[Row] = []
        self.ordered_sets: list[OrderedSet] = []
        self.generals: list[General] = []
        # Columns that something besides the rows and the objective depends on.
        self.entangled: set[int] = set()

    def column(self, name: str, line: int) -> int:
        """The index of a column, which is added if it is new."""
        index = self.indexes.get(name)
        if index is None:
            require_within(len(self.columns) + 1, MAX_NAMED_VARIABLES, "named variables")
            index = self.indexes[name] = len(self.columns)
            self.columns.append(Column(name, line))
        return index

    def known_column(self, name: str) -> int:
        if name not in self.indexes:
            raise unknown("variable", name, self.indexes)
        return self.indexes[name]

    def add_general(self, name: str, function: str) -> General:
        require_within(len(self.generals) + 1, MAX_CONSTRAINTS, "general constraints")
        self.generals.append(General(name or f"general constraint {len(self.generals) + 1}", function))
        return self.generals[-1]

    def add_row(self, row: Row) -> Row:
        require_within(len(self.rows) + 1, MAX_CONSTRAINTS, "constraints")
        self.rows.append(row)
        return row


def add_term(polynomial: Polynomial, literals: tuple[int, ...], coefficient: Number) -> None:
    key = literals if len(literals) < 2 else tuple(sorted(literals))
    polynomial[key] = polynomial.get(key, 0) + coefficient


def limit_value(word: str, what: str) -> Number:
    """A bound or a right-hand side, which may be spelt as an infinity."""
    if word.lower().lstrip("+-") in ("inf", "infinity"):
        return -INFINITE_ROW_LIMIT if word.startswith("-") else INFINITE_ROW_LIMIT
    return decimal(word, what)


def finite(value: Number, side: int, infinity: Number, name: str) -> Number | None:
    """A lower (side -1) or upper (side 1) limit, or None where it is infinite."""
    if -side * value >= infinity:
        role, sign = ("lower", "+") if side < 0 else ("upper", "-")
        raise InputError(f"the {role} limit of {quoted(name)} is {sign}infinity, which nothing can meet")
    return None if side * value >= infinity else value
