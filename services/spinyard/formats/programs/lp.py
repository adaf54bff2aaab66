"""The LP format of CPLEX, with what Gurobi, SCIP, HiGHS and dimod add to it."""

import re
from collections.abc import Callable
from fractions import Fraction
from itertools import chain, repeat

from spinyard.errors import InputError, quoted
from spinyard.formats.options import ReadOptions
from spinyard.formats.programs.general_constraints import require_readable
from spinyard.formats.programs.lp_tokens import Token, tokens
from spinyard.formats.programs.program import (
    INFINITE_BOUND,
    INFINITE_ROW_LIMIT,
    Column,
    General,
    OrderedSet,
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

_INFINITIES = ("inf", "infinity")
_MOST_FACTORS = 8
_LP_SOLVE = re.compile(r"^[ \t]*+m(?:in|ax)\w*+:", re.MULTILINE | re.IGNORECASE)


def parse(text: str, options: ReadOptions) -> Problem:
    try:
        program = _Parser(text).read()
    except InputError as error:
        if _LP_SOLVE.search(text) and text.rstrip().endswith(";"):
            advice = "this looks like lp_solve's own format, which is not read; have it write MPS"
            raise InputError(f"{error.cause} ({advice})", error.place) from None
        raise
    return problem_of(program, options)


class _Parser:
    def __init__(self, text: str) -> None:
        self._program = Program()
        self._tokens = tokens(text, self._program.indexes)
        self._token = self._previous = next(self._tokens)
        self._next = next(self._tokens, self._token)
        self._binaries: list[Column] = []

    def read(self) -> Program:
        statements: dict[str, Callable[[], None]] = {
            "constraints": self._constraint,
            "bounds": self._bound,
            "general": self._general,
            "binary": lambda: self._binaries.append(self._column()),
            "semi": self._semi_continuous,
            "sos": self._ordered_set,
            "functions": self._function,
            "pwl": self._piecewise,
        }
        try:
            self._objective()
            while self._token.text != "end":
                if self._token.text not in statements:
                    raise InputError("a second objective, PWLObj and scenarios are not read")
                statement = statements[self._take("section", "a section").text]
                while self._token.kind != "section":
                    statement()
            self._advance()
            if self._token.kind != "exhausted":
                raise self._expected("nothing after End")
        except InputError as error:
            raise type(error)(error.cause, error.place or f"line {self._token.line}") from None
        for column in self._binaries:
            column.make_binary()
        return self._program

    def _advance(self) -> Token:
        self._previous, self._token = self._token, self._next
        self._next = next(self._tokens, self._next)
        return self._previous

    def _take(self, kind: str, what: str) -> Token:
        if self._token.kind != kind:
            raise self._expected(what)
        return self._advance()

    def _expected(self, what: str) -> InputError:
        if self._token.kind == "exhausted":
            return InputError(self._token.text)
        got = "a new section" if self._token.kind == "section" else quoted(self._token.text)
        return InputError(f"expected {what}, got {got}")

    def _number(self, what: str) -> Number:
        if self._token.kind != "number":
            raise self._expected(what)
        value = decimal(self._token.text, what)
        self._advance()
        return value

    def _index(self) -> int:
        token = self._take("name", "a variable")
        return self._program.column(token.text, token.line)

    def _column(self) -> Column:
        return self._program.columns[self._index()]

    def _label(self) -> str:
        if self._token.kind not in ("name", "number") or self._next.kind != ":":
            return ""
        name = self._advance().text
        self._advance()
        return name

    def _sign(self) -> int:
        sign = 1
        while self._token.kind in ("+", "-"):
            sign *= -1 if self._advance().kind == "-" else 1
        return sign

    def _at_infinity(self) -> bool:
        return self._token.kind == "name" and self._token.text.lower() in _INFINITIES

    def _sum(self, *, halved: bool = False, one_line: bool = False) -> Polynomial:
        """With `halved`, brackets are followed by /2. With `one_line`, the sum ends with its line."""
        terms: Polynomial = {}
        while True:
            sign = self._sign()
            if self._token.kind == "[":
                self._brackets(terms, sign, halved)
            else:
                self._term(terms, sign, one_line)
            if self._token.kind not in ("+", "-", "[") or (one_line and self._on_new_line()):
                return terms

    def _on_new_line(self) -> bool:
        return self._token.line != self._previous.line

    def _brackets(self, terms: Polynomial, sign: int, halved: bool) -> None:
        self._advance()
        inside: Polynomial = {}
        first = True
        while self._token.kind in ("+", "-") or (first and self._token.kind != "]"):
            self._term(inside, self._sign(), one_line=False)
            first = False
        self._take("]", "+, - or ]")
        factor: Number = sign
        if halved or self._token.kind == "/":
            self._take("/", "/2 after the objective's quadratic terms")
            if self._number("2") != 2:
                raise InputError(
                    f"expected 2, got {quoted(self._previous.text)}", f"line {self._previous.line}"
                )
            factor = Fraction(sign, 2)
        for literals, coefficient in inside.items():
            add_term(terms, literals, factor * coefficient)

    def _term(self, terms: Polynomial, coefficient: Number, one_line: bool) -> None:
        if self._at_infinity():
            add_term(terms, (), coefficient * limit_value(self._advance().text, "a number"))
            return
        if self._token.kind == "number":
            coefficient *= self._number("a coefficient")
            if self._token.kind == "*":
                self._advance()
            elif self._token.kind != "name" or self._next.kind == ":" or (one_line and self._on_new_line()):
                add_term(terms, (), coefficient)
                return
        elif self._token.kind != "name":
            raise self._expected("a number or a variable")
        literals = self._power()
        while self._token.kind == "*":
            self._advance()
            literals += self._power()
            if len(literals) > _MOST_FACTORS:
                raise InputError(f"expected a product of at most {_MOST_FACTORS} variables")
        add_term(terms, literals, coefficient)

    def _power(self) -> tuple[int, ...]:
        literal = (2 * self._index(),)
        if self._token.kind != "^":
            return literal
        self._advance()
        return literal * whole(self._take("number", "an exponent").text, "an exponent", 1, _MOST_FACTORS)

    def _objective(self) -> None:
        self._program.maximize = self._take("section", "Minimize or Maximize").text == "maximize"
        if self._token.text.lower() == "multi" and self._next.kind == "-":
            raise InputError("several objectives are not read from an LP file; use a problem file")
        self._label()
        if self._token.kind != "section":
            self._program.objective = self._sum(halved=True)
        if self._token.kind != "section":
            raise self._expected("+, - or the next section")

    def _relation(self) -> int:
        """1 for at most, -1 for at least and 0 for equal. As in every solver, < means <=."""
        text = self._take("relation", "+, -, <=, >= or =").text
        return ("<" in text) - (">" in text)

    def _constraint(self) -> None:
        row = self._program.add_row(Row(self._label()))
        left, relation, right = self._comparison()
        # An arrow from right to left is read as "<" and "-", which also begin a range.
        is_switch = not relation and len(left) == 1 and () not in left
        row.is_reversed = is_switch and (self._token.text, self._next.kind) == ("<", "-")
        if row.is_reversed or self._token.kind in ("->", "<->"):
            row.indicator, row.is_two_way = _indicator(left, relation, right), self._advance().kind == "<->"
            if row.is_reversed:
                self._advance()
            left, relation, right = self._comparison()
        if list(left) == [()] and list(right) != [()] and self._token.kind in ("+", "-"):
            # After a constant, the variables may run over several lines, as the middle of a range does.
            for literals, coefficient in self._sum().items():
                add_term(right, literals, coefficient)
        if self._token.kind == "relation":
            if list(left) != [()] or not relation or self._relation() != relation:
                raise InputError("expected one relation, or a range such as '-1 <= x + y <= 1'")
            _limit(row, -relation, left[()], INFINITE_ROW_LIMIT)
            left, right = right, {(): self._value()}
        elif list(left) == [()] and list(right) != [()]:
            left, relation, right = right, -relation, left
        _limit(row, relation, right.pop((), 0), INFINITE_ROW_LIMIT)
        row.terms = left
        for literals, coefficient in right.items():
            add_term(left, literals, -coefficient)
        if not self._on_new_line() and self._token.kind != "section" and self._next.kind != ":":
            raise self._expected("the next constraint on a new line")

    def _comparison(self) -> tuple[Polynomial, int, Polynomial]:
        """Nothing marks where a constraint ends, so its right side keeps to one line."""
        left = {} if self._token.kind == "relation" else self._sum()
        return left, self._relation(), self._sum(one_line=True)

    def _value(self) -> Number:
        sign = self._sign()
        if self._at_infinity():
            return sign * limit_value(self._advance().text, "a number")
        return sign * self._number("a number")

    def _bound(self) -> None:
        if self._token.kind != "name" or self._at_infinity():
            value, relation = self._value(), self._relation()
            column = self._column()
            _limit(column, -relation, value, INFINITE_BOUND)
            if self._token.kind != "relation":
                return
        else:
            column = self._column()
            if self._token.kind == "name" and self._token.text.lower() == "free":
                column.lower = column.upper = None
                self._advance()
                return
            if self._token.kind != "relation":
                raise self._expected("<=, >=, = or free")
        _limit(column, self._relation(), self._value(), INFINITE_BOUND)

    def _general(self) -> None:
        self._column().integer = True

    def _semi_continuous(self) -> None:
        self._column().semi_continuous = True

    def _word(self, text: str) -> None:
        if self._token.text != text:
            raise self._expected(quoted(text))
        self._advance()

    def _function(self) -> None:
        """Gurobi's, such as `top: r = MAX ( a , b , 2 )`."""
        name, start = self._label(), self._index()
        if self._token.kind == "relation" and self._next.kind == "number":
            self._indicator_after(name, start)
            return
        self._word("=")
        function = self._token.text.upper()
        require_readable(function)
        self._advance()
        if function == "NORM":
            self._word("(")
            require_readable(function := f"NORM {self._token.text.upper()}")
            self._advance()
            self._word(")")
        general = self._program.add_general(name, function)
        general.result = start
        for separator in chain("(", repeat(",")):
            if self._token.text == ")":
                break
            self._word(separator)
            if self._token.kind == "name" and not self._at_infinity():
                general.columns.append(self._index())
            else:
                general.numbers.append(self._value())
        self._advance()
        if function == "PWL":
            self._word(":")
            self._points(general)

    def _indicator_after(self, name: str, switch: int) -> None:
        """Older files list their indicators among the general constraints."""
        indicator = _indicator({(2 * switch,): 1}, self._relation(), {(): self._value()})
        self._word("->")
        self._constraint()
        self._program.rows[-1].name, self._program.rows[-1].indicator = name, indicator

    def _piecewise(self) -> None:
        """CPLEX's, such as `p: y = x -2 (0, 4) (3, 1) 0.5`, which has a slope at each end."""
        general = self._program.add_general(self._label(), "PWL")
        general.result = self._index()
        self._word("=")
        general.columns, before = [self._index()], self._value()
        self._points(general)
        general.slopes = before, self._value()

    def _points(self, general: General) -> None:
        while self._token.text == "(":
            for separator in "(,":
                self._word(separator)
                general.numbers.append(self._value())
            self._word(")")

    def _ordered_set(self) -> None:
        name = self._label() or f"SOS {len(self._program.ordered_sets) + 1}"
        if self._token.text.upper() not in ("S1", "S2") or self._next.kind != "::":
            raise self._expected("S1:: or S2::")
        ordered_set = OrderedSet(name, int(self._advance().text[1]))
        self._program.ordered_sets.append(ordered_set)
        self._advance()
        while self._next.kind == ":" and self._token.text in self._program.indexes:
            index = self._index()
            self._advance()
            ordered_set.weights[index] = self._value()


def _indicator(left: Polynomial, relation: int, right: Polynomial) -> tuple[int, int]:
    literals = next(iter(left), ())
    if relation or len(literals) != 1 or left != {literals: 1} or right not in ({(): 0}, {(): 1}):
        raise InputError("expected an indicator such as 'b = 1' before ->")
    return literals[0] >> 1, int(right[()])


def _limit(target: Row | Column, relation: int, value: Number, infinity: int) -> None:
    if relation <= 0:
        target.lower = finite(value, -1, infinity, target.name)
    if relation >= 0:
        target.upper = finite(value, 1, infinity, target.name)
