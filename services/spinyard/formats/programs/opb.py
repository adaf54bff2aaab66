"""The Pseudo-Boolean Competition's formats: OPB, linear or not, and WBO, which adds soft constraints."""

import re
from collections.abc import Iterator

from spinyard.errors import InputError, located, quoted
from spinyard.formats.limits import MAX_CONSTRAINTS, MAX_NAMED_VARIABLES, require_within
from spinyard.formats.options import ReadOptions
from spinyard.formats.programs.program import Polynomial, Program, Row, add_term
from spinyard.formats.programs.program_problem import problem_of
from spinyard.formats.text.decoding import line_at
from spinyard.formats.text.words import blanked, decimal, whole
from spinyard.problem.algebra.expressions import add
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number

_HEADER = re.compile(r"^[ \t]*+\*[ \t]*+#variable=[ \t]*+(\S++)[ \t]++#constraint=[ \t]*+(\S++)", re.M | re.I)
_COMMENT = re.compile(r"^[ \t]*+\*.*", re.MULTILINE)
_FIRST_STATEMENT = re.compile(
    r"^[ \t]*+(?:(?:min|max|soft)[ \t]*+:|[-+\[]|\d++[ \t*]++~?\w+?\d|.*;[ \t]*+$)", re.M | re.I
)
_OPENING = re.compile(r"\s*+(?:(min|max|soft)[ \t]*+:|\[([^\]]*+)\])?", re.IGNORECASE)
_NAME = r"[^\W\d][\w.\[\]]*+"
_NUMBER = r"\d[\d.]*+(?:[eE][-+]?\d++)?"
_NAMES = re.compile(rf"{_NUMBER}|(?i:min|max|soft)[ \t]*+:|({_NAME})")
_TOKEN = re.compile(
    rf"(?P<number>(?:[-+][ \t]*+)?{_NUMBER})|(?P<name>~?{_NAME})"
    r"|(?P<relation>[<>]?=)|(?P<other>[^\s*])"
)


def parse(text: str, options: ReadOptions) -> Problem:
    header = _HEADER.search(text)
    with located(line_at(text, header.start() if header else 0)):
        sizes = [whole(size, "a count in the header") for size in header.groups()] if header else []
        if sizes:
            require_within(sizes[0], MAX_NAMED_VARIABLES, "variables")
            require_within(sizes[1], MAX_CONSTRAINTS, "constraints")
    body = _COMMENT.sub("", text)
    first = _FIRST_STATEMENT.search(body)
    if first is None and not header:
        raise InputError("expected an objective 'min:' or a constraint such as '+1 x1 +1 x2 >= 1;'", "line 1")
    reader = _Reader(blanked(body, first.start() if first else len(body)))
    program = reader.read()
    if sizes and (len(program.columns) > sizes[0] or len(program.rows) != sizes[1]):
        raise InputError(
            f"the header declares {sizes[0]:,} variables and {sizes[1]:,} constraints, "
            f"but the file has {len(program.columns):,} and {len(program.rows):,}",
            line_at(text, len(text.rstrip())),
        )
    problem = problem_of(program, options)
    if reader.top is not None:
        costs = (soft.cost * ~soft.condition for soft in problem.constraints if soft.cost is not None)
        problem.subject_to(add(*costs) < reader.top, "top cost")
    return problem


class _Reader:
    def __init__(self, text: str) -> None:
        self.top: Number | None = None
        self._text = text
        self._program = Program()
        self._position = 0
        self._has_objective = False
        # Answers list x2 before x10, whichever the file mentions first.
        names = set(_NAMES.findall(text)) - {""}
        for name in sorted(names, key=lambda name: (name.rstrip("0123456789"), len(name), name)):
            self._program.columns[self._program.column(name, 1)].make_binary()

    def read(self) -> Program:
        try:
            for start, end in self._statements():
                self._statement(start, end)
        except InputError as error:
            raise type(error)(error.cause, line_at(self._text, self._position)) from None
        return self._program

    def _statements(self) -> Iterator[tuple[int, int]]:
        start = 0
        while (end := self._text.find(";", start)) >= 0:
            if self._text[start:end].strip():
                yield start, end
            start = end + 1
        if self._text[start:].strip():
            self._position = len(self._text.rstrip())
            raise InputError("the file ends inside a statement; expected ';'")

    def _statement(self, start: int, end: int) -> None:
        opening = _OPENING.match(self._text, start, end)
        assert opening is not None
        self._position, keyword = opening.end(), (opening[1] or "").lower()
        if keyword == "soft":
            top = self._text[opening.end() : end].strip()
            self.top = decimal(top, "the top cost") if top else None
            return
        cost = None if opening[2] is None else whole(opening[2].strip(), "a soft constraint's cost", 1)
        tokens = _TOKEN.finditer(self._text, opening.end(), end)
        terms, relation = self._sum(tokens)
        if keyword:
            if relation or self._has_objective:
                raise InputError("expected one objective, ending in ';'")
            self._program.objective, self._program.maximize, self._has_objective = (
                terms,
                keyword == "max",
                True,
            )
            return
        if () in terms:
            raise InputError("expected a variable after each coefficient")
        if not relation:
            raise InputError("expected >=, <= or = before ';'")
        value = self._number(next(tokens, None), "a number on the right side")
        if extra := next(tokens, None):
            raise InputError(f"expected ';', got {quoted(extra[0])}")
        lower, upper = None if relation == "<=" else value, None if relation == ">=" else value
        self._program.add_row(Row("", terms, lower, upper, cost=cost))

    def _number(self, token: re.Match[str] | None, what: str) -> Number:
        self._position = token.start() if token else self._position
        return decimal("".join(token[0].split()) if token else ";", what)

    def _sum(self, tokens: Iterator[re.Match[str]]) -> tuple[Polynomial, str]:
        """The terms up to a relation or the end, and that relation."""
        products: list[tuple[Number, set[int]]] = []
        relation = ""
        for token in tokens:
            self._position = token.start()
            if token.lastgroup == "relation":
                relation = token[0]
                break
            if token.lastgroup == "name" and products:
                negated = token[0].startswith("~")
                products[-1][1].add(2 * self._program.known_column(token[0][negated:]) + negated)
            else:
                products.append(
                    (self._number(token, "a coefficient, a variable after one, or a relation"), set())
                )
        terms: Polynomial = {}
        for coefficient, literals in products:
            add_term(terms, tuple(literals), coefficient)
        return terms, relation
