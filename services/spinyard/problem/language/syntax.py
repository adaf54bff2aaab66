"""The text of an expression, as a syntax tree. Names are not looked up here."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

from spinyard.errors import InputError, LimitError, quoted
from spinyard.problem.numbers import parse_number

MAX_CHARACTERS = 32_000_000
MAX_NESTING = 200

KEYWORDS = frozenset(("and", "or", "not", "for", "in", "if"))
QUOTES = "\"'`"

_PLAIN_NAME = re.compile(r"[^\W\d][\w\u0300-\u036f]*")
_TOKEN = re.compile(
    rf"{_PLAIN_NAME.pattern}|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|\*\*|//|<?->|[<>=!]=|"
    + "".join(rf"{quote}(?:[^{quote}\\]|\\.)*+{quote}?|" for quote in QUOTES)
    + r"\S",
    re.DOTALL,
)
_ESCAPE = re.compile(r"\\(.)", re.DOTALL)
_SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "×": "*", "·": "*", "→": "->", "↔": "<->"}
_END = ""

# Each kind of operation with its operators, loosest first. "not" and "negate" come before their operand.
_LEVELS = {
    "iff": "<->",
    "implies": "->",
    "or": "or",
    "and": "and",
    "not": "",
    "compare": "== != <= >= < >",
    "sum": "+ -",
    "product": "* / // %",
    "negate": "",
    "power": "^",
}
_KINDS = ("", *_LEVELS)
_PRECEDENCE = {one: _KINDS.index(kind) for kind, operators in _LEVELS.items() for one in operators.split()}
_NOT, _NEGATE, _POWER = map(_KINDS.index, ("not", "negate", "power"))
_HINTS = {
    "=": "the relations are ==, !=, <=, >=, < and >",
    "&": "write and",
    "|": "write or",
    "!": "write not",
    "~": "write not",
    "(": "a product is written with *",
    ".": "a name with unusual characters goes between backticks",
}


class Node:
    """`token` is the number of the token that an error points to. By kind, `value` and `children` are:

    number, text, name: the number, text or name, and none.
    index, call: the name, and the indexes or arguments.
    sum, product, compare, and, or, implies, iff: the operators, and the operands between them.
    negate, not, power, bracket: None, and the operands.
    either: None, and the filter, the value where it holds and the value elsewhere.
    each: its length in tokens, and the body followed by `for` and `if` clauses.
    for: the index names, and what they run over. if: None, and the filter.
    """

    __slots__ = ("children", "depth", "kind", "token", "value")

    def __init__(self, kind: str, token: int, value: Any, children: Sequence[Node] = ()) -> None:
        self.kind = kind
        self.token = token
        self.value = value
        self.children = children
        self.depth: int = 1 + max([child.depth for child in children]) if children else 1


def written_name(name: str) -> str:
    """A name as an expression must spell it."""
    return name if _PLAIN_NAME.fullmatch(name) and name not in KEYWORDS else enclosed(name, "`")


def enclosed(text: str, quote: str) -> str:
    return quote + text.replace("\\", "\\\\").replace(quote, "\\" + quote) + quote


def line_and_column(text: str, offset: int) -> str:
    line_start = text.rfind("\n", 0, offset) + 1
    return f"line {text.count(chr(10), 0, offset) + 1}, column {offset - line_start + 1}"


class Syntax:
    """A parsed text. `locate` turns an offset in it into the place that an error names."""

    def __init__(self, text: str, locate: Callable[[int], str]) -> None:
        if len(text) > MAX_CHARACTERS:
            raise LimitError(
                f"the expression has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}", locate(0)
            )
        self._text = text
        self._locate = locate
        self._tokens: list[str] = _TOKEN.findall(text)
        if "**" in text or not text.isascii():
            self._tokens = [_SPELLINGS.get(token, token) for token in self._tokens]
        self._tokens.append(_END)
        self._at = 0
        self.root = self._generated(0)
        self._expect(_END, "an operator")
        self._tokens.clear()

    def place(self, token: int) -> str:
        match = next(islice(_TOKEN.finditer(self._text), token, None), None)
        return self._locate(match.start() if match else len(self._text.rstrip()))

    def _unexpected(self, expected: str) -> InputError:
        token = self._tokens[self._at]
        cause = f"expected {expected}, got {quoted(token) if token else 'the end of the expression'}"
        if token in _HINTS:
            cause += f"; {_HINTS[token]}"
        elif token not in KEYWORDS and token.lower() in KEYWORDS:
            cause += f"; write {token.lower()}"
        elif token[:1].isalnum() and token not in KEYWORDS and "operator" in expected:
            cause += f"; {_HINTS['(']}"
        return InputError(cause, self.place(self._at))

    def _accept(self, token: str) -> bool:
        found = self._tokens[self._at] == token
        self._at += found
        return found

    def _expect(self, token: str, expected: str) -> None:
        if not self._accept(token):
            raise self._unexpected(expected)

    def _too_deep(self) -> LimitError:
        return LimitError(
            f"the expression nests deeper than the limit of {MAX_NESTING}", self.place(self._at)
        )

    def _generated(self, nesting: int) -> Node:
        """An expression, with its `for` and `if` clauses if it has any."""
        start = self._at
        return self._clauses(self._either(nesting), start, nesting)

    def _clauses(self, body: Node, start: int, nesting: int) -> Node:
        parts = [body]
        while True:
            at = self._at
            if self._accept("for"):
                enclosed_names = self._accept("(")
                names = [self._name()]
                while self._accept(","):
                    names.append(self._name())
                if enclosed_names:
                    self._expect(")", "',' or ')'")
                self._expect("in", "'in'")
                parts.append(Node("for", at + 1, names, [self._expression(1, nesting + 1)]))
            elif len(parts) > 1 and self._accept("if"):
                parts.append(Node("if", at + 1, None, [self._expression(1, nesting + 1)]))
            else:
                return Node("each", parts[1].token - 1, at - start, parts) if len(parts) > 1 else parts[0]

    def _either(self, nesting: int) -> Node:
        """An expression, or `a if test else b`."""
        first, at = self._expression(1, nesting), self._at
        if not self._accept("if"):
            return first
        test = self._expression(1, nesting + 1)
        self._expect("else", "'else', or a for clause before 'if'")
        return Node("either", at, None, (test, first, self._either(nesting + 1)))

    def _expression(self, loosest: int, nesting: int) -> Node:
        """An expression whose operators all have precedence `loosest` or more."""
        if nesting > MAX_NESTING:
            raise self._too_deep()
        tokens = self._tokens
        start = self._at
        node = self._operand(loosest, nesting + 1)
        while (level := _PRECEDENCE.get(tokens[self._at], 0)) >= loosest:
            if level == _POWER:
                self._at += 1
                node = Node("power", self._at - 1, None, (node, self._expression(_NEGATE, nesting + 1)))
                continue
            operators, operands = [], [node]
            while _PRECEDENCE.get(tokens[self._at]) == level:
                operators.append(tokens[self._at])
                self._at += 1
                operands.append(self._expression(level + 1, nesting + 1))
            node = Node(_KINDS[level], start, operators, operands)
        if node.depth > MAX_NESTING:
            raise self._too_deep()
        return node

    def _operand(self, loosest: int, nesting: int) -> Node:
        at = self._at
        token = self._tokens[at]
        if "0" <= token[:1] <= "9" or (token[:1] == "." and token != "."):
            self._at += 1
            try:
                return Node("number", at, parse_number(token))
            except InputError as error:
                raise type(error)(error.cause, self.place(at)) from None
        if token in ("-", "+") or (token == "not" and loosest <= _NOT):
            self._at += 1
            operand = self._expression(_NOT if token == "not" else _NEGATE, nesting)
            return operand if token == "+" else Node("negate" if token == "-" else "not", at, None, [operand])
        if token == "(":
            self._at += 1
            is_argument = self._at > 1 and self._tokens[self._at - 2] in ("(", ",")
            inner = self._either(nesting)
            # As in Python, one of several arguments may have its `for` clauses inside brackets.
            if is_argument and self._tokens[self._at] == "for":
                inner = self._clauses(inner, at + 1, nesting + 1)
            self._expect(")", "an operator or ')'")
            return inner
        if token == "[":
            return Node("bracket", at, None, self._listed("]", nesting))
        if token[:1] in ("'", '"'):
            return Node("text", at, self._unquoted())
        name = self._name("a number, a name, '(' or '['")
        if self._tokens[self._at] == "(":
            return Node("call", at, name, self._listed(")", nesting))
        indexes: list[Node] = []
        while self._tokens[self._at] == "[":
            indexes += self._listed("]", nesting)
        return Node("index" if indexes else "name", at, name, indexes)

    def _listed(self, closing: str, nesting: int) -> list[Node]:
        """The items between the opening bracket, which is the current token, and `closing`."""
        items: list[Node] = []
        while not items or self._tokens[self._at] == ",":
            self._at += 1
            # A call takes more of Python's stack than other levels do.
            items.append(self._generated(nesting + 1) if closing == ")" else self._either(nesting))
        self._expect(closing, f"an operator or '{closing}'")
        return items

    def _name(self, expected: str = "the name of an index") -> str:
        token = self._tokens[self._at]
        if token[:1] == "`":
            return self._unquoted()
        if token in KEYWORDS or not _PLAIN_NAME.match(token):
            raise self._unexpected(expected)
        self._at += 1
        return token

    def _unquoted(self) -> str:
        token = self._tokens[self._at]
        if not _ESCAPE.sub("", token[1:]).endswith(token[0]):
            raise InputError(f"this {token[0]} is never closed", self.place(self._at))
        self._at += 1
        return _ESCAPE.sub(r"\1", token[1:-1])
