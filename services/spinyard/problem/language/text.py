"""Expressions as text that the parser reads back to the same values."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.algebra.expressions import (
    All,
    AnyOf,
    Constant,
    Expression,
    Not,
    Power,
    Product,
    Slot,
    Sum,
    Within,
)
from spinyard.problem.algebra.packed import Table, TableTerms, Terms
from spinyard.problem.algebra.piecewise import Absolute, Choice, Extreme, Named, Piecewise, Reciprocal
from spinyard.problem.language.names import UniqueNames
from spinyard.problem.language.syntax import enclosed, written_name
from spinyard.problem.numbers import Number, Rationals, format_number, scaled
from spinyard.problem.variables import Kind, Variable

# So many packed terms of one pattern are written as a `for` over a data table, which is read far faster.
_FEWEST_TABULATED = 100
# Keeps a row within the parser's limit on indexes, whatever the arrays' shapes.
_MOST_TABULATED_FACTORS = 7
_ELEMENT = re.compile(r"\w+(?:\[[0-9, ]+\])?")

# A coefficient, and the texts of the factors.
Term: TypeAlias = tuple[Number, Sequence[str]]
# A variable, and the texts of its indexes.
Element: TypeAlias = tuple[Variable, Sequence[object]]


class TextWriter:
    """`tables` collects the data that the texts name. With `most`, longer lists are cut, for display."""

    def __init__(
        self, variables: Iterable[Variable], most: int | None = None, taken: Iterable[str] = ()
    ) -> None:
        self._variables = sorted(variables, key=lambda variable: variable.first_slot)
        self._starts = [variable.first_slot for variable in self._variables]
        self._names = UniqueNames([*taken, *(variable.name for variable in self._variables)])
        self._most = most
        self._index_names: list[str] = []
        self._level_numbers: dict[int, Table] = {}
        self.tables: dict[Table, str] = {}

    def expression(self, node: Expression) -> str:
        return _sum_text(self._terms(node))

    def condition(self, node: Expression) -> str:
        match node:
            case All() | AnyOf() if node.operands:
                word = " and " if isinstance(node, All) else " or "
                parts = [self._enclosed(one) for one in node.operands[: self._most]]
                return word.join(parts + ["…"] * (len(parts) < len(node.operands)))
            case Not(operand=Within() as inner) if inner.lower is not None and inner.lower == inner.upper:
                return self._equality(inner.operand, "!=", inner.lower)
            case Not():
                return f"not {self._enclosed(node.operand)}"
            case Within(lower=lower, upper=upper):
                if lower is None:
                    limit = "" if upper is None else format_number(upper)
                    return f"{self.expression(node.operand)} <= {limit}" if limit else "0 == 0"
                if upper is None:
                    return f"{self.expression(node.operand)} >= {format_number(lower)}"
                if lower == upper:
                    return self._equality(node.operand, "==", lower)
                if lower < upper:
                    return (
                        f"{format_number(lower)} <= {self.expression(node.operand)} <= {format_number(upper)}"
                    )
        return "0 == 0" if isinstance(node, All) else "0 == 1"

    def _enclosed(self, node: Expression) -> str:
        return f"({self.condition(node)})" if isinstance(node, All | AnyOf) else self.condition(node)

    def _equality(self, operand: Expression, relation: str, value: Number) -> str:
        match operand:
            case Slot(variable=variable) if isinstance(value, int) and 0 <= value < len(variable.levels):
                level = enclosed(variable.levels[value], '"')
                return f"{_written(self._element(operand.index))} {relation} {level}"
            case Sum(operands=(Slot() as left, Product(operands=(Constant(value=-1), Slot() as right)))):
                if value == 0 and left.variable.levels and left.variable.levels == right.variable.levels:
                    return f" {relation} ".join(_written(self._element(one.index)) for one in (left, right))
        return f"{self.expression(operand)} {relation} {format_number(value)}"

    def _terms(self, node: Expression) -> list[Term]:
        match node:
            case Constant():
                return [(node.value, ())]
            case Slot():
                return self._content(self._element(node.index))
            case Sum():
                terms = [term for one in node.operands[: self._most] for term in self._terms(one)]
                return _collected(terms + self._left_out(len(node.operands)))
            case Product(operands=(Constant(value=scale), Slot() as slot)):
                return [(scale * own, texts) for own, texts in self._terms(slot)]
            case Product():
                factors = [self._terms(one) for one in node.operands[: self._most]]
                return [_product(factors + [[cut] for cut in self._left_out(len(node.operands))])]
            case Power():
                base = self.expression(node.base)
                bare = _ELEMENT.fullmatch(base)
                return [(1, [f"{base if bare else f'({base})'}^{node.exponent}"])]
            case Terms():
                terms = [term for rows, weights in node.by_degree for term in self._packed(rows, weights)]
                return _collected(terms[: self._most] + self._left_out(len(node.coefficients)))
            case TableTerms():
                return [
                    *self._packed(2 * node.slots, node.weights, node.table),
                    *self._left_out(len(node.weights)),
                ]
            case Named():
                return [(1, [written_element(node.name, node.key)])]
            case Reciprocal():
                return [(1, [f"(1/({self.expression(node.operand)}))"])]
            case Piecewise():
                texts = [self.expression(one) for one in node.operands[: self._most]]
                if isinstance(node, Choice):
                    texts[0] = _sum_text(_collected([*self._terms(node.index), (-node.first, ())]))
                name = ("max" if node.sign > 0 else "min") if isinstance(node, Extreme) else "pick"
                texts += ["…"] * (len(texts) < len(node.operands))
                return [(1, [f"{'abs' if isinstance(node, Absolute) else name}({', '.join(texts)})"])]
        return [(1, [f"[{self.condition(node)}]"])]

    def _left_out(self, count: int) -> list[Term]:
        return [(1, [f"… ({count - self._most:,} more)"])] if self._most and count > self._most else []

    def _element(self, slot: int) -> Element:
        position = bisect_right(self._starts, slot) - 1
        if position < 0 or slot not in self._variables[position].slots:
            # Only for display: a packed node that is shown apart from its problem may know no names.
            return Variable("slot", Kind.BINARY, 0, 0, 1), [slot]
        variable = self._variables[position]
        return variable, np.unravel_index(slot - variable.first_slot, variable.shape)

    def _content(self, element: Element) -> list[Term]:
        """The integer in a slot, which for a real or a categorical is not the variable's own value."""
        variable, text = element[0], _written(element)
        if variable.kind is Kind.REAL:
            per_unit = Fraction(1) / variable.step
            return _collected([(per_unit, [text]), (-variable.origin * per_unit, ())])
        if variable.kind is Kind.CATEGORICAL:
            count = len(variable.levels)
            if count not in self._level_numbers:
                self._level_numbers[count] = Table(np.arange(count), "level_number")
            text = f"{self._table_name(self._level_numbers[count])}[{text}]"
        return [(1, [text])]

    def _table_name(self, table: Table) -> str:
        if table not in self.tables:
            self.tables[table] = self._names.claim(table.name or "table")
        return written_name(self.tables[table])

    def _term(self, elements: Sequence[Element], negated: Sequence[int], table: Table | None) -> Term:
        if table is not None:
            return 1, [f"{self._table_name(table)}[{', '.join(map(_written, elements))}]"]
        factors = [self._content(element) for element in elements]
        return _product(
            _collected([(1, ()), *((-scale, texts) for scale, texts in factor)]) if odd else factor
            for factor, odd in zip(factors, negated, strict=True)
        )

    def _packed(
        self, literals: NDArray[np.int64], weights: Rationals, table: Table | None = None
    ) -> Iterator[Term]:
        """Terms of one degree, with a row of literals each."""
        spelt_out = np.ones(len(literals), dtype=bool)
        if (
            self._most is None
            and not any(one.axes for one in self._variables)
            and 0 < literals.shape[1] <= _MOST_TABULATED_FACTORS
            and len(literals) >= _FEWEST_TABULATED
        ):
            owners = np.searchsorted(self._starts, literals >> 1, side="right") - 1
            patterns = 2 * owners + (literals & 1)
            order = np.lexsort(patterns.T)
            changes = np.flatnonzero(np.diff(patterns[order], axis=0).any(axis=1)) + 1
            for rows in np.split(order, changes):
                if len(rows) >= _FEWEST_TABULATED:
                    spelt_out[rows] = False
                    yield self._tabulated(literals[rows], weights.take(rows), table)
        rows = np.flatnonzero(spelt_out)[: self._most]
        for row, weight in zip(literals[rows].tolist(), weights.take(rows).tolist(), strict=True):
            scale, texts = self._term(
                [self._element(one >> 1) for one in row], [one & 1 for one in row], table
            )
            yield weight * scale, texts

    def _tabulated(self, literals: NDArray[np.int64], weights: Rationals, table: Table | None) -> Term:
        """One sum over the rows of a new table, for terms that differ only in weights and indexes."""
        columns = [weights.numerators]
        elements: list[Element] = []
        for slots in literals.T >> 1:
            variable = self._element(int(slots[0]))[0]
            axes = np.unravel_index(slots - variable.first_slot, variable.shape) if variable.shape else ()
            elements.append((variable, [self._index_name(len(columns) + axis) for axis in range(len(axes))]))
            columns += [scaled(axis, weights.denominator) for axis in axes]
        rows = self._table_name(Table(Rationals(np.stack(columns, axis=1), weights.denominator), "terms"))
        names = [self._index_name(column) for column in range(len(columns))]
        scale, texts = self._term(elements, (literals[0] & 1).tolist(), table)
        return scale, [f"sum({'*'.join([names[0], *texts])} for {', '.join(names)} in {rows})"]

    def _index_name(self, column: int) -> str:
        while len(self._index_names) <= column:
            self._index_names.append(
                self._names.claim(f"i{len(self._index_names)}" if self._index_names else "w")
            )
        return self._index_names[column]


def _written(element: Element) -> str:
    variable, indexes = element
    if variable.axes and all(not isinstance(one, str) for one in indexes):
        return written_element(variable.name, variable.key_at(indexes))
    return written_name(variable.name) + (f"[{', '.join(map(str, indexes))}]" if len(indexes) else "")


def written_element(name: str, key: Sequence[int | str]) -> str:
    indexes = (enclosed(one, '"') if isinstance(one, str) else str(one) for one in key)
    return written_name(name) + f"[{', '.join(indexes)}]" * bool(key)


def _collected(terms: Sequence[Term]) -> list[Term]:
    """The same sum, with its constants added up."""
    constant = sum(scale for scale, texts in terms if not texts)
    constants: list[Term] = [(constant, ())] if constant else []
    rest = [term for term in terms if term[1]]
    return rest + constants


def _product(factors: Iterable[Sequence[Term]]) -> Term:
    coefficient: Number = 1
    texts: list[str] = []
    for terms in factors:
        scale, own = terms[0] if len(terms) == 1 else (1, [f"({_sum_text(_positive_first(terms))})"])
        coefficient *= scale
        texts += own
    return coefficient, texts


def _positive_first(terms: Sequence[Term]) -> Sequence[Term]:
    """1 - x reads better than -x + 1."""
    return terms[::-1] if len(terms) == 2 and terms[0][0] < 0 < terms[1][0] else terms


def _sum_text(terms: Iterable[Term]) -> str:
    parts: list[str] = []
    for scale, texts in terms:
        sign = ("- " if scale < 0 else "+ ") if parts else "-" * (scale < 0)
        parts.append(
            sign
            + "*".join(texts if texts and abs(scale) == 1 else [format_number(max(scale, -scale)), *texts])
        )
    return " ".join(parts) or "0"
