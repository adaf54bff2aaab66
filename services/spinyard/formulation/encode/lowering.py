"""Expression trees, rewritten as polynomials over bits that agree with them on every valid pattern."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import groupby

from spinyard.errors import LimitError, quoted
from spinyard.formulation.bits import sparse
from spinyard.formulation.bits.products import require_room, to_sparse
from spinyard.formulation.bits.sparse import Sparse
from spinyard.formulation.encode.comparison import Comparison
from spinyard.formulation.encode.encoding import Layout
from spinyard.formulation.encode.packed_lowering import PackedLowering
from spinyard.problem.algebra.bounds import Limits, bounds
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
from spinyard.problem.algebra.packed import TableTerms, Terms
from spinyard.problem.algebra.structure import linear_form, summands
from spinyard.problem.language.text import TextWriter
from spinyard.problem.numbers import Number

MAX_MULTIPLICATIONS = 3_000_000
MAX_MULTIPLICATIONS_IN_ALL = 20_000_000
_FEW_LITERALS = 200
_MAX_LEVEL_PAIRS = 250_000
_LOGIC_TERMS = 64
_TEXTBOOK_LOGIC_TERMS = 4096


@dataclass(frozen=True, eq=False)
class Indicator:
    """A helper bit that stands for a comparison with only an upper limit."""

    bit: int
    ceiling: Comparison


class Lowering:
    """Rewrites the expressions of one problem, and hands out the helper bits that they need."""

    def __init__(self, layout: Layout, lower: Limits, upper: Limits, textbook: bool) -> None:
        self.layout = layout
        self.packed = PackedLowering(layout)
        self.textbook = textbook
        self.bit_count = layout.bit_count
        self.indicators: dict[tuple[frozenset[tuple[tuple[int, ...], Number]], int], Indicator] = {}
        self._limits = lower, upper
        self._multiplications = 0
        self._levelled = layout.one_hot | layout.walled
        self._any_levelled = bool(self._levelled.any())
        self._slot = cache(self._spell)
        self._cells: dict[Hashable, tuple[list[int], Sparse]] = {}
        self._rivals = sparse.opposite if textbook or not layout.one_hot.any() else cache(self._group_rivals)

    def new_bits(self, count: int) -> range:
        self.bit_count += count
        return range(self.bit_count - count, self.bit_count)

    def is_free(self, polynomial: Sparse) -> bool:
        """Whether every pattern of its bits is valid: it has no one-hot, wall or indicator bit."""
        bits = list(sparse.bits_in(polynomial))
        if max(bits, default=-1) >= self.layout.bit_count:
            return False
        return not self._any_levelled or not self._levelled[self.layout.owners[bits]].any()

    def polynomial(self, node: Expression) -> Sparse:
        match node:
            case Slot():
                return self._slot(node.index)
            case Constant():
                return sparse.constant(node.value)
            case Sum():
                return sparse.combination((factor, self.polynomial(one)) for factor, one in summands(node))
            case Product():
                return self.product(map(self.polynomial, node.operands), node)
            case Power():
                return self.product([self.polynomial(node.base)] * node.exponent, node)
            case Terms() if len(node.literals) <= _FEW_LITERALS:
                return self._few_terms(node)
            case Terms():
                return sparse.combination([(1, to_sparse(self.packed.terms(node)))])
            case TableTerms():
                return to_sparse(self.packed.table_terms(node))
            case Not():
                return sparse.complement(self.polynomial(node.operand))
            case All() | AnyOf():
                return self._connective(node)
            case Within():
                levels = self.level_cells(node, holds=True)
                return self.bracket(self.comparison(node)) if levels is None else levels
        raise TypeError(f"cannot lower {type(node).__name__}")

    def _connective(self, node: All | AnyOf) -> Sparse:
        """A product of its operands' brackets, or, where that would expand far, a count of them."""
        brackets = [self.polynomial(operand) for operand in node.operands]
        factors = brackets if isinstance(node, All) else [sparse.complement(one) for one in brackets]
        if self.expands_far(factors):
            return self.bracket(at_least(len(brackets) if isinstance(node, All) else 1, brackets))
        product = self.product(factors, node)
        return product if isinstance(node, All) else sparse.complement(product)

    def expands_far(self, factors: Sequence[Sparse]) -> bool:
        limit = _TEXTBOOK_LOGIC_TERMS if self.textbook else _LOGIC_TERMS
        sizes = sorted(len(sparse.as_factor(factor)) for factor in factors)
        return len(sizes) > 2 and math.prod(sizes) > max(limit, sum(sizes))

    def product(self, factors: Iterable[Sparse], source: Expression) -> Sparse:
        ordered = sorted(map(sparse.as_factor, factors), key=len)
        if sum(len(factor) > 1 for factor in ordered) > 1:
            cost = sparse.multiplication_cost(ordered)
            self._multiplications += cost
            try:
                require_room(cost, "it", MAX_MULTIPLICATIONS)
                require_room(self._multiplications, "with it, the model", MAX_MULTIPLICATIONS_IN_ALL)
            except LimitError as error:
                text = TextWriter(self.layout.problem.variables, most=3).expression(source)
                raise LimitError(error.cause, f"term {quoted(text)}") from None
        single_count = sum(len(factor) <= 1 for factor in ordered)
        if single_count > 1 or not ordered:
            ordered[:single_count] = [sparse.monomial(ordered[:single_count], self._rivals)]
        result = ordered[0]
        for factor in ordered[1:]:
            result = sparse.times(result, factor, self._rivals)
        return result

    def _spell(self, slot: int) -> Sparse:
        layout = self.layout
        bits, stride = layout.bits_of(slot), int(layout.strides[slot])
        weights = layout.weights[bits.start : bits.stop].tolist()
        terms: Sparse = {
            (2 * bit,): stride * weight for bit, weight in zip(bits, weights, strict=True) if weight
        }
        return terms | sparse.constant(int(layout.bases[slot]))

    def _group_rivals(self, literal: int) -> Sequence[int]:
        bit = literal >> 1
        if literal & 1 or bit >= self.layout.bit_count or not self.layout.one_hot[self.layout.owners[bit]]:
            return (literal ^ 1,)
        return (literal ^ 1, *(2 * other for other in self.layout.bits_of(self.layout.owners[bit])))

    def _few_terms(self, node: Terms) -> Sparse:
        factors = [
            sparse.complement(self._slot(literal >> 1)) if literal & 1 else self._slot(literal >> 1)
            for literal in node.literals.tolist()
        ]
        offsets = node.offsets.tolist()
        return sparse.combination(
            (weight, factors[start] if end - start == 1 else self.product(factors[start:end], node))
            for weight, start, end in zip(node.coefficients.tolist(), offsets, offsets[1:], strict=False)
        )

    def level_cells(self, condition: Within, holds: bool) -> Sparse | None:
        """Σ of the level bits at which a comparison of one or two levelled slots holds, or else fails."""
        operand = condition.operand
        if (
            not self._any_levelled
            or operand.size > 12
            or (isinstance(operand, Terms) and len(operand.literals) > 2)
        ):
            return None
        if (form := linear_form(operand)) is None:
            return None
        coefficients, shift = form
        layout = self.layout
        counts = {slot: int(layout.steps[slot]) + 1 for slot in coefficients if layout.steps[slot]}
        if not 0 < len(counts) <= 2 or math.prod(counts.values()) > _MAX_LEVEL_PAIRS:
            return None
        if not all(self._levelled[slot] for slot in counts):
            return None
        shift += sum(weight * int(layout.bases[slot]) for slot, weight in coefficients.items())
        # Models repeat one comparison over many slots, so its cells are worked out once and then moved.
        slots = sorted(counts)
        spellings = tuple((coefficients[slot], counts[slot], bool(layout.one_hot[slot])) for slot in counts)
        key = spellings, slots == list(counts), shift, condition.lower, condition.upper, holds
        starts = [2 * int(layout.starts[slot]) for slot in slots]
        if key not in self._cells:
            self._cells[key] = starts, self._spell_cells(condition, holds, coefficients, counts, shift)
        old, cells = self._cells[key]
        moves = starts[0] - old[0], starts[-1] - old[-1]
        return {tuple([one + moves[one >= old[-1]] for one in row]): value for row, value in cells.items()}

    def _spell_cells(
        self,
        condition: Within,
        holds: bool,
        coefficients: dict[int, Number],
        counts: dict[int, int],
        shift: Number,
    ) -> Sparse:
        *others, last = counts

        def last_slot(offset: Number) -> Sparse:
            values = (offset + coefficients[last] * k for k in range(counts[last]))
            return self._spell_levels(last, tuple(_meets(condition, value) == holds for value in values))

        if not others:
            return last_slot(shift)
        cells: Sparse = {}
        for k in range(counts[others[0]]):
            level = self._level_run(others[0], k, k)
            row = sparse.as_factor(last_slot(shift + coefficients[others[0]] * k))
            for literals, value in sparse.times(level, row, sparse.opposite).items():
                cells[literals] = cells.get(literals, 0) + value
        return sparse.combination([(1, cells)])

    def _spell_levels(self, slot: int, wanted: tuple[bool, ...]) -> Sparse:
        if len(wanted) > 2 and wanted.count(False) == 1 and self.layout.one_hot[slot]:
            return sparse.complement(self._level_run(slot, wanted.index(False), wanted.index(False)))
        runs = [list(run) for is_wanted, run in groupby(range(len(wanted)), wanted.__getitem__) if is_wanted]
        return sparse.combination((1, self._level_run(slot, run[0], run[-1])) for run in runs)

    def _level_run(self, slot: int, first: int, last: int) -> Sparse:
        """The bracket of first <= count <= last, which is linear in either encoding."""
        bits = self.layout.bits_of(slot)
        if self.layout.one_hot[slot]:
            return {(2 * bit,): 1 for bit in bits[first : last + 1]}
        reached: Sparse = {(2 * bits[first - 1],) if first else (): 1}
        return reached | ({(2 * bits[last],): -1} if last < len(bits) else {})

    def comparison(self, condition: Within) -> Comparison:
        polynomial = sparse.combination([(1, self.polynomial(condition.operand))])
        exact = sparse.degree_of(polynomial) <= 1 and self.is_free(polynomial)
        known = None if exact else bounds(condition.operand, *self._limits)
        return Comparison.of(polynomial, condition.lower, condition.upper, known)

    def plain_bracket(self, comparison: Comparison) -> Sparse | None:
        """The bracket, where it needs no helper bit."""
        if comparison.never or comparison.always:
            return sparse.constant(int(not comparison.never))
        if comparison.greatest - comparison.least == 1:
            ceiling = comparison.as_ceiling()
            return sparse.affine(ceiling.terms, -1, ceiling.greatest)
        return None if self.textbook else comparison.short_bracket()

    def bracket(self, comparison: Comparison) -> Sparse:
        if (plain := self.plain_bracket(comparison)) is not None:
            return plain
        if comparison.one_sided:
            return self._indicator(comparison.as_ceiling())
        terms, least, greatest = comparison.terms, comparison.least, comparison.greatest
        up_to, below = (
            self.bracket(Comparison(terms, least, greatest, least, limit))
            for limit in (comparison.upper, comparison.lower - 1)
        )
        return sparse.combination([(1, up_to), (-1, below)])

    def _indicator(self, ceiling: Comparison) -> Sparse:
        key = frozenset(ceiling.terms.items()), ceiling.upper
        if key not in self.indicators:
            self.indicators[key] = Indicator(self.new_bits(1)[0], ceiling)
        return {(2 * self.indicators[key].bit,): 1}


def at_least(count: int, brackets: Sequence[Sparse]) -> Comparison:
    return Comparison.of(sparse.combination((1, one) for one in brackets), count, None, (0, len(brackets)))


def _meets(condition: Within, value: int | Fraction) -> bool:
    above = condition.lower is None or condition.lower <= value
    return above and (condition.upper is None or value <= condition.upper)
