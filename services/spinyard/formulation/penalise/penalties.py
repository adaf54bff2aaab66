"""Each rule as a penalty: zero where the rule holds, and at least 1 where it fails."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate

from spinyard.errors import counted, located, quoted
from spinyard.formulation.bits import sparse
from spinyard.formulation.bits.polynomial import Part
from spinyard.formulation.bits.products import from_entries, monomials, to_sparse
from spinyard.formulation.bits.sparse import Sparse
from spinyard.formulation.encode.comparison import Comparison
from spinyard.formulation.encode.encoding import binary_weights
from spinyard.formulation.encode.lowering import Indicator, Lowering, at_least
from spinyard.formulation.presolve.narrowing import OFF_GRID, OUT_OF_RANGE, proof_against
from spinyard.problem.algebra.expressions import All, AnyOf, Expression, Not, Within
from spinyard.problem.algebra.structure import slots_in
from spinyard.problem.model import Constraint
from spinyard.problem.numbers import Number, format_number, to_float

_HALF = Fraction(1, 2)
# A longer clause takes slack: as many bits as its reduction would, and no 2^d Pauli terms.
_PRODUCT_CLAUSE_LITERALS = 8
_MAX_CONFLICTS = 200_000


@dataclass(frozen=True, eq=False)
class Slack:
    """Helper bits whose weighted sum should come within `tolerance` below `target`."""

    bits: range
    weights: list[int]
    target: Sparse
    tolerance: int


@dataclass(frozen=True, eq=False)
class Excess:
    """A comparison that is penalised without slack. It holds where `terms` lies from `least` to `most`."""

    terms: Sparse
    least: float
    most: float


@dataclass(frozen=True, eq=False)
class Penalty:
    """A penalty, with the facts about it that the proof of its weight uses."""

    part: Part
    # How it was built, for the explanation.
    form: str
    # The bits it depends on, without its slack.
    bits: Collection[int]
    # It keeps an encoding or an indicator valid, rather than a constraint of the user's.
    structural: bool = False
    # When set, it only grows as terms of this polynomial do.
    grows_with: Sparse | None = None
    # It is linear with coefficients of ±1, so one flip always brings it nearer to its range.
    unit_steps: bool = False
    # It asks that exactly one of some free bits be set.
    exactly_one: bool = False
    # The bit that it ties to a comparison.
    indicator: int | None = None
    # A lower bound over all patterns. It is negative only where some structural penalty is not zero.
    least: Number = 0
    slack: Slack | None = None
    # When set, the penalty is its square, which need not be zero where the rule holds.
    excess: Excess | None = None
    # The user's constraint behind it, and their own weight for that.
    condition: Expression | None = None
    user_weight: Number | None = None


class Penalties:
    """Builds the penalties of one problem."""

    def __init__(self, lowering: Lowering, slack: bool = True) -> None:
        self._lowering, self._slack = lowering, slack
        self.built: list[Penalty] = []
        self.always_true: list[str] = []
        self.infeasibility_proof = ""
        # Bits that choose the side of a `!=`; they are set like indicators.
        self.sides: list[Indicator] = []

    def add_encodings(self) -> None:
        for name, group in self._lowering.layout.groups():
            part = Part(f"encoding of {quoted(name)}", group=group)
            bits = range(group.bits.flat[0], group.bits.flat[-1] + 1)
            self.built.append(Penalty(part, "valid patterns only", bits, structural=True))

    def add_ties(self) -> None:
        """h + K·t in [u + 1, u + K] holds exactly when t = [h <= u], for a large enough K."""
        for indicator in self._lowering.indicators.values():
            ceiling = indicator.ceiling
            reach = max(ceiling.greatest - ceiling.upper, ceiling.upper + 1 - ceiling.least)
            terms = ceiling.terms | {(2 * indicator.bit,): reach}
            tie = self._with_slack(
                f"indicator bit {indicator.bit}", terms, ceiling.upper + 1, ceiling.upper + reach
            )
            self.built.append(replace(tie, structural=True, indicator=indicator.bit))

    def add_constraint(self, constraint: Constraint) -> None:
        name = quoted(constraint.name)
        with located(name):
            penalties = self._of_condition(name, constraint)
        if not penalties:
            self.always_true.append(name)
        self.built += [
            replace(one, condition=constraint.condition, user_weight=constraint.weight) for one in penalties
        ]

    def _of_condition(self, name: str, constraint: Constraint) -> list[Penalty]:
        lowering, condition = self._lowering, constraint.condition
        if isinstance(condition, Within):
            if lowering.textbook and not self._names_levels(condition):
                return self._by_the_book(name, condition)
            if (cells := lowering.level_cells(condition, holds=False)) is not None:
                return self._of_shortfall(name, constraint, cells)
            if lowering.textbook:
                return self._by_the_book(name, condition)
            return self._of_comparison(name, constraint, lowering.comparison(condition))
        if isinstance(condition, Not) and isinstance(excluded := condition.operand, Within):
            if (cells := lowering.level_cells(excluded, holds=True)) is not None:
                return self._of_shortfall(name, constraint, cells)
            return self._of_negation(name, constraint, lowering.comparison(excluded))
        if isinstance(condition, AnyOf):
            parts = [self._shortfall(operand, holds=True) for operand in condition.operands]
            if lowering.expands_far(parts):
                brackets = [lowering.polynomial(operand) for operand in condition.operands]
                return self._of_comparison(name, constraint, at_least(1, brackets))
            return self._of_shortfall(name, constraint, lowering.product(parts, condition))
        return self._of_shortfall(name, constraint, self._shortfall(condition, holds=True))

    def _names_levels(self, condition: Within) -> bool:
        indexes_tables = self._lowering.layout.problem.domains.indexes_tables
        return bool(indexes_tables[list(slots_in(condition))].all())

    def _shortfall(self, condition: Expression, holds: bool) -> Sparse:
        """On valid patterns: 0 where the condition's truth is `holds`, and a positive integer elsewhere."""
        lowering = self._lowering
        if isinstance(condition, Not):
            return self._shortfall(condition.operand, not holds)
        if isinstance(condition, All | AnyOf):
            parts = [self._shortfall(operand, holds) for operand in condition.operands]
            if isinstance(condition, All) == holds:
                return sparse.combination((1, part) for part in parts)
            if not lowering.expands_far(parts):
                return lowering.product(parts, condition)
        if (
            isinstance(condition, Within)
            and (cells := lowering.level_cells(condition, not holds)) is not None
        ):
            return cells
        bracket = lowering.polynomial(condition)
        return sparse.complement(bracket) if holds else bracket

    def _of_shortfall(self, name: str, constraint: Constraint, terms: Sparse) -> list[Penalty]:
        if not any(terms):
            return self._refuted(constraint, OUT_OF_RANGE) if terms else []
        least = min(sparse.span(terms)[0], 0)
        if least and self._lowering.is_free(terms):
            least = 0
        elif least and self._lowering.textbook:
            return [Penalty(Part(name, squares=[(1, terms)]), "squared", sparse.bits_in(terms))]
        return [Penalty(Part(name, terms), "no slack", sparse.bits_in(terms), grows_with=terms, least=least)]

    def _refuted(self, constraint: Constraint, reason: str) -> list[Penalty]:
        self.infeasibility_proof = self.infeasibility_proof or proof_against(constraint.name, reason)
        return [Penalty(Part(quoted(constraint.name), sparse.constant(1)), "never holds", ())]

    def _of_negation(self, name: str, constraint: Constraint, excluded: Comparison) -> list[Penalty]:
        lowering = self._lowering
        if excluded.one_sided and not (excluded.never or excluded.always or lowering.textbook):
            return self._of_comparison(name, constraint, excluded.negation())
        if (bracket := lowering.plain_bracket(excluded)) is not None:
            return self._of_shortfall(name, constraint, bracket)
        terms, least, greatest = excluded.terms, excluded.least, excluded.greatest
        side = Indicator(lowering.new_bits(1)[0], Comparison(terms, least, greatest, least, excluded.upper))
        self.sides.append(side)
        reach = max(greatest - excluded.lower + 1, excluded.upper + 1 - least)
        shifted = terms | {(2 * side.bit,): reach}
        penalty = self._with_slack(name, shifted, excluded.upper + 1, excluded.lower - 1 + reach)
        return [replace(penalty, form=f"a bit chooses the side; {penalty.form}")]

    def _of_comparison(self, name: str, constraint: Constraint, comparison: Comparison) -> list[Penalty]:
        if comparison.never:
            return self._refuted(constraint, OFF_GRID if comparison.overlaps else OUT_OF_RANGE)
        if comparison.always:
            return []
        if not comparison.one_sided:
            return [self._two_sided(name, comparison)]
        ceiling = comparison.as_ceiling()
        if ceiling.upper == ceiling.least:
            return self._of_shortfall(name, constraint, sparse.affine(ceiling.terms, 1, -ceiling.least))
        clause = ceiling.clause()
        if clause is not None and len(clause) <= _PRODUCT_CLAUSE_LITERALS:
            return self._of_shortfall(name, constraint, {clause: 1})
        if ceiling.upper - ceiling.least > 1 and (conflicts := _conflicts(ceiling)) is not None:
            return self._of_shortfall(name, constraint, conflicts)
        if not self._slack and ceiling.upper - ceiling.lower > 1:
            return [_priced(name, Excess(sparse.affine(ceiling.terms, 1, -ceiling.upper), -math.inf, 0))]
        penalty = self._with_slack(name, ceiling.terms, ceiling.lower, ceiling.upper)
        return [replace(penalty, grows_with=ceiling.terms)]

    def _two_sided(self, name: str, comparison: Comparison) -> Penalty:
        terms = comparison.terms
        unit_steps = all(len(literals) == 1 and abs(value) == 1 for literals, value in terms.items())
        sums_to_one = {*terms.values(), comparison.lower, comparison.upper} in ({1}, {-1})
        exactly_one = unit_steps and sums_to_one and self._lowering.is_free(terms)
        if not self._slack and (width := comparison.upper - comparison.lower) != 1 and not exactly_one:
            middle = comparison.lower + width // 2
            ends = comparison.lower - middle, comparison.upper - middle
            return _priced(name, Excess(sparse.affine(terms, 1, -middle), *map(to_float, ends)))
        penalty = self._with_slack(name, terms, comparison.lower, comparison.upper)
        return replace(penalty, unit_steps=unit_steps, exactly_one=exactly_one)

    def _with_slack(self, name: str, terms: Sparse, lower: int, upper: int) -> Penalty:
        """u(u - 1)/2 is zero at both 0 and 1, so its slack counts in twos and takes one bit less than u²."""
        target, width = sparse.affine(terms, 1, -lower), upper - lower
        if self._lowering.textbook or not width:
            return self._squared(name, target, width)
        weights = binary_weights(width)[1:]
        slack = Slack(self._lowering.new_bits(len(weights)), weights, target, tolerance=1)
        base = _less_slack(slack)
        part = Part(name, sparse.affine(base, -_HALF, 0), [(_HALF, base)])
        return Penalty(part, _slack_words(slack, width), sparse.bits_in(terms), slack=slack)

    def _squared(self, name: str, target: Sparse, width: int) -> Penalty:
        weights = binary_weights(width)
        slack = Slack(self._lowering.new_bits(len(weights)), weights, target, tolerance=0)
        part = Part(name, squares=[(1, _less_slack(slack))])
        return Penalty(part, f"squared, {_slack_words(slack, width)}", sparse.bits_in(target), slack=slack)

    def _by_the_book(self, name: str, condition: Within) -> list[Penalty]:
        """h = 0 gives h², and h <= 0 gives (h + s)² with s up to the sum of h's negative coefficients."""
        expanded = to_sparse(monomials(from_entries(self._lowering.polynomial(condition.operand).items())))
        equality = condition.lower is not None and condition.lower == condition.upper
        penalties = []
        for sign, limit in (1, condition.upper), (-1, None if equality else condition.lower):
            if limit is not None:
                excess = sparse.affine(expanded, sign, -sign * limit)
                scale = math.lcm(*(value.denominator for value in excess.values()))
                room: Sparse = {literals: int(-value * scale) for literals, value in excess.items()}
                width = 0 if equality else sum(int(value) for value in room.values() if value > 0)
                penalties.append(self._squared(name, room, width))
        return penalties


def _priced(name: str, excess: Excess) -> Penalty:
    part = Part(name, squares=[(1, excess.terms)])
    return Penalty(part, "squared and priced, with no slack", sparse.bits_in(excess.terms), excess=excess)


def _less_slack(slack: Slack) -> Sparse:
    return slack.target | {(2 * bit,): -weight for bit, weight in zip(slack.bits, slack.weights, strict=True)}


def _slack_words(slack: Slack, width: int) -> str:
    return (
        f"{counted(len(slack.bits), 'slack bit')} for 0 to {format_number(width)}"
        if slack.bits
        else "no slack"
    )


def _conflicts(ceiling: Comparison) -> Sparse | None:
    """The items and pairs of items that overfill a knapsack, if avoiding those is enough to fit."""
    if (knapsack := ceiling.knapsack()) is None:
        return None
    items, capacity = knapsack
    weights: Sequence[int] = [weight for weight, _ in items if weight <= capacity]
    lighter = [0, *accumulate(weights)]
    fitting = [min(bisect_right(weights, capacity - weight), place) for place, weight in enumerate(weights)]
    if any(weight + lighter[count] > capacity for weight, count in zip(weights, fitting, strict=True)):
        return None
    if sum(place - count for place, count in enumerate(fitting)) > _MAX_CONFLICTS:
        return None
    conflicts: Sparse = {(literal,): 1 for _, literal in items[len(weights) :]}
    for place, count in enumerate(fitting):
        conflicts |= {tuple(sorted((items[place][1], other))): 1 for _, other in items[count:place]}
    return conflicts
