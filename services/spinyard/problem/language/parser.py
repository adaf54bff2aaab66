"""Expressions from text. The text is parsed and its names are looked up; it is never run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError, LimitError, quoted, unknown
from spinyard.problem.algebra import functions
from spinyard.problem.algebra.expressions import Condition, Expression, as_condition, as_expression
from spinyard.problem.algebra.packed import Table
from spinyard.problem.declarations import Declarations
from spinyard.problem.language import arithmetic
from spinyard.problem.language.arithmetic import Single
from spinyard.problem.language.batches import (
    Batch,
    Elements,
    Frame,
    as_numbers,
    gathered,
    grouped,
    listed,
    taken,
    whole_numbers,
)
from spinyard.problem.language.data import Collection, Datum
from spinyard.problem.language.indexing import Pending
from spinyard.problem.language.monomials import packed_monomials
from spinyard.problem.language.operators import OBJECT_STEPS, Operators
from spinyard.problem.language.syntax import Node, Syntax, line_and_column
from spinyard.problem.numbers import Number, Rationals, format_number
from spinyard.problem.variables import Variable

MAX_ROWS = 10_000_000
MAX_INDEXES = 64

_CONSTRAINT_STEPS = 400
_LONG_SUM = 16
OUTERMOST = Frame({}, np.zeros(1, dtype=np.int64))
_AGGREGATES: dict[str, Callable[..., Single]] = {
    "sum": arithmetic.added,
    "prod": arithmetic.multiplied,
    "all": partial(arithmetic.connected, False),
    "any": partial(arithmetic.connected, True),
}
_OF_ALL: dict[str, Callable[..., Expression]] = {
    "min": functions.minimum,
    "max": functions.maximum,
    "all_different": functions.all_different,
}
_FUNCTIONS = (*_AGGREGATES, *_OF_ALL, "abs", "len", "no_overlap", "pick")
_ITERABLES = "range(...), levels(variable), a data table or a list in [ ]"


def parse(text: str) -> Syntax:
    return Syntax(text, partial(line_and_column, text))


class Scope:
    """The names that texts can use. All the texts read through one scope share one limit on work."""

    def __init__(self, problem: Declarations, data: Mapping[str, Datum]) -> None:
        self.problem = problem
        self.data = data
        self.operators = Operators(problem)
        # The quantities that are being defined, as collections of their pending elements.
        self.quantities: dict[str, Collection | Pending] = {}

    def reading(self, syntax: Syntax) -> Reading:
        return Reading(self, syntax)

    def members(self, syntax: Syntax) -> list[Any]:
        """What `for` would run over."""
        reading = Reading(self, syntax)
        return reading.placing(syntax.root, reading.collections, syntax.root, OUTERMOST)[0].members()

    def expression(self, syntax: Syntax) -> Expression:
        return Reading(self, syntax).values(syntax.root, OUTERMOST, as_expression)[0]

    def number(self, syntax: Syntax, role: str) -> Number:
        return self.numbers(syntax, role, OUTERMOST)[0]

    def numbers(self, syntax: Syntax, role: str, frame: Frame) -> list[Number]:
        return Reading(self, syntax).values(syntax.root, frame, partial(arithmetic.number, role=role))

    def conditions(self, syntax: Syntax) -> tuple[list[Condition], Frame]:
        """One condition, or one for each row of the frame that its `for` clauses give."""
        reading, body, frame = Reading(self, syntax), syntax.root, OUTERMOST
        if body.kind == "each":
            body, frame = body.children[0], reading.placing(body, reading.rows, body, frame)
            reading.placing(syntax.root, self.operators.charge, frame.count * _CONSTRAINT_STEPS)
        return reading.values(body, frame, as_condition), frame


def indexed_names(name: str, frame: Frame) -> list[str]:
    """The name followed by the values of the indexes, for each row: row[0], row[1] and so on."""
    columns = [listed(values, frame.count) for values in frame.indexes.values()]
    texts = [
        [format_number(one) if isinstance(one, Fraction) else str(one) for one in row] for row in columns
    ]
    return [f"{name}[{','.join(row)}]" for row in zip(*texts, strict=True)] if texts else [name]


class _NoCollection(InputError):
    pass


@contextmanager
def _instead(cause: str) -> Iterator[None]:
    """Say what the function at hand takes, where its arguments are of another kind or number."""
    try:
        yield
    except ValueError as error:
        if isinstance(error, InputError) and not isinstance(error, _NoCollection):
            raise
        raise InputError(cause) from None


class Reading:
    """Gives one syntax tree its meaning."""

    def __init__(self, scope: Scope, syntax: Syntax) -> None:
        self._problem = scope.problem
        self._data = scope.data
        self._quantities = scope.quantities
        self._operators = scope.operators
        self._syntax = syntax
        self._placed: InputError | None = None

    def _place(self, error: InputError, node: Node) -> InputError:
        """The error at the innermost node that it passes through."""
        if error is not self._placed:
            cause = str(error)
            self._placed = type(error)(cause, self._syntax.place(node.token))
        return self._placed

    def placing(self, node: Node, action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return action(*arguments)
        except InputError as error:
            raise self._place(error, node) from None

    def values(self, node: Node, frame: Frame, convert: Callable[[Any], Any]) -> list[Any]:
        value = self._value(node, frame)
        return self.placing(node, lambda: list(map(convert, self._operators.listed(value, frame.count))))

    def _value(self, node: Node, frame: Frame) -> Batch:
        if node.kind in ("number", "text"):
            return node.value
        try:
            if node.kind in ("name", "index"):
                return self._named(node, frame)
            if node.kind == "call":
                return self._call(node, frame)
            if node.kind == "sum" and len(node.children) >= _LONG_SUM and frame is OUTERMOST:
                return self._long_sum(node)
            if node.kind == "either":
                return self._either(node, frame)
            if node.kind == "each":
                raise InputError(
                    "a for clause goes inside sum, prod, all, any, min or max, or after a constraint"
                )
            return self._operation(node, [self._value(child, frame) for child in node.children], frame.count)
        except InputError as error:
            raise self._place(error, node) from None

    def _either(self, node: Node, frame: Frame) -> Batch:
        """Where the test does not depend on the variables, only the side that counts is read."""
        test, *sides = node.children
        tests = self._operators.listed(self._value(test, frame), frame.count)
        if any(isinstance(one, Expression) for one in tests):
            values = [list(tests), *(self._value(side, frame) for side in sides)]
            return self._operators.each(partial(arithmetic.chosen, self._problem.box), values, frame.count)
        holds = np.array([arithmetic.number(one, "a filter") != 0 for one in tests], dtype=bool)
        results: list[Any] = [None] * frame.count
        for side, rows in zip(sides, (np.flatnonzero(holds), np.flatnonzero(~holds)), strict=True):
            found = (
                self._operators.listed(self._value(side, frame.take(rows)), len(rows)) if len(rows) else ()
            )
            for row, value in zip(rows.tolist(), found, strict=True):
                results[row] = value
        return results[0] if frame is OUTERMOST else gathered(results)

    def _long_sum(self, node: Node) -> Batch:
        packed, others = packed_monomials(node, self._problem)
        symbols = [symbol for symbol, _ in others]
        return self._operators.sum(symbols, [packed, *(self._value(one, OUTERMOST) for _, one in others)], 1)

    def _operation(self, node: Node, operands: list[Batch], count: int) -> Batch:
        operators = self._operators
        match node.kind:
            case "product":
                return self._product(node.value, operands, count)
            case "sum":
                return operators.sum(node.value, operands, count)
            case "negate":
                return operators.product((-1, *operands), count)
            case "power":
                return operators.power(operands[0], operands[1], count)
            case "compare":
                return operators.compared(node.value, operands, count)
            case "not":
                return operators.each(arithmetic.negation, operands, count)
            case "implies" | "iff":
                return operators.each(
                    arithmetic.implied if node.kind == "implies" else arithmetic.equivalent, operands, count
                )
            case "bracket":
                if len(operands) > 1:
                    raise InputError("a bracket holds one condition; a list can only follow 'in'")
                if isinstance(operands[0], np.ndarray):
                    return operands[0]
                return operators.each(arithmetic.condition, operands, count)
        return operators.each(partial(arithmetic.connected, node.kind == "or"), operands, count)

    def _product(self, symbols: Sequence[str], operands: list[Batch], count: int) -> Batch:
        factors = operands[:1]
        for symbol, operand in zip(symbols, operands[1:], strict=True):
            if symbol == "*":
                factors.append(operand)
            elif symbol == "/":
                factors.append(
                    self._operators.each(
                        lambda one: arithmetic.reciprocal(one, self._problem.box), [operand], count
                    )
                )
            else:
                dividend = self._operators.product(factors, count)
                factors = [self._operators.divided(symbol, dividend, operand, count)]
        return self._operators.product(factors, count)

    def _look_up(self, name: str, frame: Frame) -> Any:
        if name in self._problem:
            return self._problem.variable(name)
        if name in frame.indexes:
            return frame.indexes[name]
        if name in self._data:
            return self._data[name]
        if name in self._quantities:
            return self._operators.indexer.resolved(self._quantities[name])
        variables = self._problem.variables
        if any(name in variable.levels for variable in variables):
            raise InputError(f'unknown variable {quoted(name)}; a level goes in quotes, as in x == "level"')
        raise unknown(
            "variable",
            name,
            [*frame.indexes, *self._data, *self._quantities, *(one.name for one in variables)],
        )

    def _named(self, node: Node, frame: Frame) -> Batch:
        found = self._look_up(node.value, frame)
        indexes = [self._value(child, frame) for child in node.children]
        if isinstance(found, Variable):
            return self._operators.element(found, indexes, frame.count)
        if isinstance(found, Table):
            return self._operators.entry(found, indexes, frame.count)
        if isinstance(found, Collection) or (
            isinstance(found, list) and found and isinstance(found[0], Collection)
        ):
            values = self._parts(found, indexes, frame)
            if any(isinstance(one, Collection) for one in values):
                raise InputError(f"{quoted(node.value)} takes more indexes than {len(indexes)}")
            return values[0] if frame is OUTERMOST else gathered(values)
        if indexes:
            raise InputError(f"{quoted(node.value)} is a single value and takes no index")
        return found

    def _parts(self, found: Any, indexes: Sequence[Batch], frame: Frame) -> list[Any]:
        """For each row, what the indexes pick, which may be a collection."""
        picked, columns = (
            self._operators.indexer.picked,
            [self._operators.listed(one, frame.count) for one in indexes],
        )
        if not isinstance(found, list) and not columns:
            return [picked(found)] * frame.count
        return list(map(picked, found if isinstance(found, list) else [found] * frame.count, *columns))

    def collections(self, node: Node, frame: Frame) -> list[Collection]:
        """For each row, the values of a `for`, a list in [ ], or an array or a part of one."""
        if node.kind == "each":
            inner = self.rows(node, frame)
            values = self._operators.listed(self._value(node.children[0], inner), inner.count)
            return [Collection("", list(group)) for group in grouped(values, inner.parents, frame.count)]
        if node.kind == "bracket":
            columns = [self._operators.listed(self._value(one, frame), frame.count) for one in node.children]
            return [Collection("", list(row)) for row in zip(*columns, strict=True)]
        found = self._look_up(node.value, frame) if node.kind in ("name", "index") else None
        wholes = found if isinstance(found, list) else [found]
        if all(isinstance(one, Variable | Table | Collection) for one in wholes):
            parts = self._parts(found, [self._value(child, frame) for child in node.children], frame)
            if all(isinstance(one, Collection) for one in parts):
                return parts
        raise _NoCollection("expected a for clause, a list in [ ], or an array or a part of one")

    def _leaves(self, node: Node, frame: Frame) -> list[list[Any]]:
        rows = [
            list(map(self._operators.indexer.resolved, one.leaves())) for one in self.collections(node, frame)
        ]
        self._operators.charge(OBJECT_STEPS * sum(map(len, rows)))
        return rows

    def _by_row(self, operation: Callable[..., Any], rows: Iterable[Sequence[Any]], frame: Frame) -> Batch:
        results = [operation(*row) for row in rows]
        results = [arithmetic.plain(one) if isinstance(one, Expression) else one for one in results]
        return results[0] if frame is OUTERMOST else gathered(results)

    def _array(self, node: Node, frame: Frame) -> Variable | Table | None:
        found = self._look_up(node.value, frame) if node.kind == "name" else None
        return found if isinstance(found, Variable | Table) else None

    def _call(self, node: Node, frame: Frame) -> Batch:
        name, arguments = node.value, node.children
        if name in _AGGREGATES:
            return self._aggregate(node, frame)
        if name == "len":
            array = self._array(arguments[0], frame)
            if len(arguments) == 1 and array is not None and array.shape:
                return array.shape[0]
            with _instead("len takes the name of an array, a permutation or a table, or a part of one"):
                (only,) = arguments
                return self._by_row(len, ([one.items] for one in self.collections(only, frame)), frame)
        if name in _OF_ALL and len(arguments) == 1:
            with _instead(f"{name} takes two or more values, an array or a for clause"):
                rows = self._leaves(arguments[0], frame)
            self._operators.charge(
                OBJECT_STEPS * sum(len(row) ** 2 for row in rows) * (name == "all_different")
            )
            return self._by_row(_OF_ALL[name], ([row] for row in rows), frame)
        if name == "no_overlap":
            with _instead("no_overlap takes the starts and then the lengths, each an array or a for clause"):
                starts, lengths = (self._leaves(one, frame) for one in arguments)
            self._operators.charge(4 * OBJECT_STEPS * sum(len(row) ** 2 for row in starts))
            return self._by_row(functions.no_overlap, zip(starts, lengths, strict=True), frame)
        if name in (*_OF_ALL, "abs", "pick"):
            if (len(arguments) == 1) != (name == "abs"):
                raise InputError(
                    f"{name} takes {'one number' if name == 'abs' else 'an index and then its options'}"
                )
            operation = _OF_ALL.get(name) or (functions.absolute if name == "abs" else self._pick)
            columns = [self._operators.listed(self._value(one, frame), frame.count) for one in arguments]
            return self._by_row(operation, zip(*columns, strict=True), frame)
        if name in ("range", "levels"):
            raise InputError(f"{name}(...) can only follow 'in'")
        if name in self._problem or name in self._data or name in frame.indexes:
            raise InputError(f"{quoted(name)} is not a function; write * for a product and [ ] for an index")
        raise unknown("function", name, _FUNCTIONS)

    def _pick(self, index: Single, *options: Single) -> Any:
        return self._operators.indexer.picked(Collection("pick", list(options)), index)

    def _aggregate(self, node: Node, frame: Frame) -> Batch:
        argument = node.children[0]
        array = self._array(argument, frame)
        expected = f"expected {node.value}(... for i in range(n)), or {node.value}(array)"
        if len(node.children) > 1:
            raise InputError(expected)
        if argument.kind != "each" and array is None:
            with _instead(expected):
                return self._by_row(_AGGREGATES[node.value], self._leaves(argument, frame), frame)
        value: Batch
        if array is None:
            inner = self.rows(argument, frame)
            value = self._value(argument.children[0], inner)
        elif isinstance(array, Variable):
            inner, positions = self._repeated(frame.restarted(), array.slot_count)
            value = Elements(array, array.first_slot + positions)
        else:
            inner, positions = self._repeated(frame.restarted(), array.entries.numerators.size)
            value = array.entries.take(np.unravel_index(positions, array.shape))
        result = self._operators.aggregated(_AGGREGATES[node.value], value, inner.parents, frame.count)
        return self._operators.listed(result, 1)[0] if frame is OUTERMOST else result

    def rows(self, each: Node, outer: Frame) -> Frame:
        """A row for every combination of the indexes that passes the filters."""
        frame = outer.restarted()
        for clause in each.children[1:]:
            if clause.kind == "for":
                frame = self.placing(clause, self._extended, clause, frame)
                self._operators.charge(frame.count * each.value)
            else:
                frame = frame.take(np.flatnonzero(self._passing(clause.children[0], frame)))
        return frame

    def _repeated(self, frame: Frame, lengths: int | NDArray[np.int64]) -> tuple[Frame, NDArray[np.int64]]:
        """Each row repeated so many times, and each new row's position among its repeats."""
        counts = np.broadcast_to(lengths, frame.count)
        if (count := counts.sum(dtype=np.float64)) > MAX_ROWS:
            raise LimitError(f"the indexes take {count:,.0f} combinations; the limit is {MAX_ROWS:,}")
        costs = (OBJECT_STEPS if isinstance(one, list) else 1 for one in frame.indexes.values())
        self._operators.charge(int(count) * (4 + sum(costs)))
        rows = np.repeat(np.arange(frame.count), counts)
        return frame.take(rows), np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]

    def _extended(self, clause: Node, frame: Frame) -> Frame:
        names, source = clause.value, clause.children[0]
        if len(frame.indexes) + len(names) > MAX_INDEXES:
            raise LimitError(f"more than the limit of {MAX_INDEXES} indexes are in use here")
        for position, name in enumerate(names):
            if name in self._problem or name in (
                *self._data,
                *self._quantities,
                *frame.indexes,
                *names[:position],
            ):
                raise InputError(f"the name {quoted(name)} is already in use; give the index another")
        columns: list[Rationals | list[Single]]
        if source.kind == "call" and source.value == "range":
            frame, values = self.placing(source, self._range, source.children, frame)
            columns = [values]
        elif self._runs_by_row(source, frame):
            frame, columns = self.placing(source, self._members, source, len(names), frame)
        else:
            columns = self.placing(source, self._columns, source, frame)
            frame, positions = self._repeated(frame, len(columns[0]))
            if len(columns) == len(names):
                columns = [taken(column, positions) for column in columns]
        if len(columns) != len(names):
            raise InputError(f"each row has {len(columns)} values, but there are {len(names)} index names")
        return Frame(frame.indexes | dict(zip(names, columns, strict=True)), frame.parents)

    def _runs_by_row(self, source: Node, frame: Frame) -> bool:
        if source.kind != "name":
            return source.kind == "index"
        found = self.placing(source, self._look_up, source.value, frame)
        return isinstance(found, Collection | list) or (isinstance(found, Table) and any(found.axes))

    def _members(self, source: Node, width: int, frame: Frame) -> tuple[Frame, list[Any]]:
        """Several names unpack a row, or the key and the value of a map."""
        with _instead(f"an index runs over {_ITERABLES}"):
            wholes = self.collections(source, frame)
        frame, _ = self._repeated(frame, np.array([len(one.items) for one in wholes], dtype=np.int64))
        self._operators.charge(OBJECT_STEPS * frame.count)
        rows: list[Any] = [[member] for one in wholes for member in one.members()]
        if width > 1:
            pairs = (zip(one.members(), one.items, strict=True) if one.axis else one.items for one in wholes)
            rows = [
                row.items if isinstance(row, Collection) else row if isinstance(row, tuple) else [row]
                for some in pairs
                for row in some
            ]
        if odd := [len(row) for row in rows if len(row) != width]:
            raise InputError(f"a row has {odd[0]} values, but there are {width} index names")
        columns = [[self._operators.indexer.resolved(row[place]) for row in rows] for place in range(width)]
        return frame, [packed if isinstance(packed := gathered(one), Rationals) else one for one in columns]

    def _range(self, arguments: Sequence[Node], frame: Frame) -> tuple[Frame, Rationals]:
        if len(arguments) > 3:
            raise InputError("range takes stop, or start and stop, or start, stop and step")
        given = [self._value(argument, frame) for argument in arguments]
        limits = [0, *given, 1] if len(given) == 1 else [*given, 1]
        start, stop, step = (whole_numbers(one, frame.count, "an argument of range") for one in limits[:3])
        if not step.all():
            raise InputError("the step of a range cannot be 0")
        lengths = np.maximum(-((start - stop) // step), 0)
        inner, positions = self._repeated(frame, lengths)
        return inner, Rationals(np.repeat(start, lengths) + np.repeat(step, lengths) * positions)

    def _columns(self, source: Node, frame: Frame) -> list[Rationals | list[Single]]:
        if source.kind == "bracket":
            items: list[Any] = [self._value(child, OUTERMOST) for child in source.children]
            if any(isinstance(item, Expression) for item in items):
                raise InputError("a list holds numbers or levels, not variables")
            values = gathered(items)
            return [values if isinstance(values, Rationals) else items]
        if source.kind == "call" and source.value == "levels":
            variable = self._array(source.children[0], frame)
            if len(source.children) > 1 or not isinstance(variable, Variable) or not variable.levels:
                raise InputError("levels takes the name of a categorical variable or a labelled permutation")
            return [list(variable.levels)]
        table = self._array(source, frame)
        if not isinstance(table, Table) or len(table.shape) > 2:
            raise InputError(f"an index runs over {_ITERABLES}")
        if len(table.shape) == 1:
            return [table.entries]
        return [table.entries.take((slice(None), column)) for column in range(table.shape[1])]

    def _passing(self, node: Node, frame: Frame) -> NDArray[np.bool_]:
        """Which rows pass a filter. As in Python, `and` and `or` look no further than they must."""
        if node.kind == "not":
            return ~self._passing(node.children[0], frame)
        if node.kind in ("and", "or"):
            passing = np.full(frame.count, node.kind == "and")
            for child in node.children:
                undecided = np.flatnonzero(passing == (node.kind == "and"))
                passing[undecided] = self._passing(child, frame.take(undecided))
            return passing
        value = self._value(node, frame)
        if (numbers := as_numbers(value, frame.count)) is not None:
            return numbers.numerators != 0
        rows = self.placing(node, self._operators.listed, value, frame.count)
        return np.array([self.placing(node, arithmetic.number, one, "a filter") != 0 for one in rows], bool)
