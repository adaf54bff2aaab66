"""Turns a problem's expression trees into a network, so that one problem has one shape however written."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import product
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinyard.formulation.presolve.narrowing import Presolved
from spinyard.problem.algebra.bounds import bounds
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
from spinyard.problem.algebra.piecewise import Absolute, Choice, Extreme, Named, Reciprocal, quantities_in
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number, Rationals, simplest
from spinyard.solvers.classical.anneal.network.network import AtomKind, Network
from spinyard.solvers.classical.anneal.network.rows import Literals, Polynomial, Rows

Monomial: TypeAlias = tuple[Number, Literals]

# Slots with more values get neither indicators nor a table of equality.
_MOST_LEVELS = 2048
_MOST_INTEGER_VALUES = 256
# Packed terms in smaller groups go one by one, which lets equal ones merge.
_SMALLEST_BLOCK = 32
_MOST_EXPANDED_TERMS = 9


def normalise(problem: Problem, presolved: Presolved) -> Network:
    normaliser = _Normaliser(problem, presolved.lower, presolved.upper)
    for constraint in presolved.constraints:
        normaliser.require(constraint.condition, True)
    return normaliser.network(problem.minimized())


class _Normaliser:
    def __init__(self, problem: Problem, lower: NDArray[np.int64], upper: NDArray[np.int64]) -> None:
        self.rows = Rows(problem, lower, upper)
        self._objective = Polynomial()
        self._is_fixed = lower == upper
        self._lower: list[int] = lower.tolist()
        self._upper: list[int] = upper.tolist()
        self._stride: list[int] = problem.domains.stride.tolist()
        self._has_levels = problem.domains.indexes_tables
        self._equalities: dict[int, Table] = {}
        self._diagonals: dict[Table, Table] = {}
        self._box, self._quantities = (lower, upper), dict[Expression, Polynomial]()

    def network(self, objective: Expression) -> Network:
        self._add(self._objective, objective, 1)
        return self.rows.network(self._objective)

    def polynomial(self, node: Expression) -> Polynomial:
        result = Polynomial()
        self._add(result, node, 1)
        return result

    def _add(self, result: Polynomial, node: Expression, factor: Number) -> None:
        match node:
            case Slot():
                self._add_slots(result, (2 * node.index,), factor)
            case Constant():
                result.constant += factor * node.value
            case Sum():
                for operand in node.operands:
                    self._add(result, operand, factor)
            case Product():
                self._add_product(result, node.operands, factor)
            case Power():
                self._add_power(result, self.polynomial(node.base), node.exponent, factor)
            case Terms():
                self._add_terms(result, node, factor)
            case TableTerms():
                self._add_lookups(result, node, factor)
            case Not():
                result.constant += factor
                self._add(result, node.operand, -factor)
            case All():
                self._add_monomial(result, self._conjunction(node.operands, True), factor)
            case AnyOf():
                result.constant += factor
                self._add_monomial(result, self._conjunction(node.operands, False), -factor)
            case Within():
                result.add(self._bracket(self.polynomial(node.operand), node.lower, node.upper), factor)
            case Named():
                for one in quantities_in(node, self._quantities):
                    self._quantities[one] = self._shortened(self.polynomial(one.definition))
                result.add(self._quantities[node], factor)
            case Extreme():
                result.add(self._extreme(node.operands, node.sign)[0], factor * node.sign)
            case Absolute():
                result.add(
                    self._excess(self.polynomial(node.operand), bounds(node, *self._box)[1], True), factor
                )
            case Choice():
                self._add_cases(result, node.index, enumerate(node.options, node.first), factor)
            case Reciprocal():
                self._add_cases(
                    result, node.operand, zip(node.values, map(Constant, node.inverses), strict=True), factor
                )

    def _shortened(self, polynomial: Polynomial) -> Polynomial:
        """As one atom, if it is long, so that its users share it."""
        if polynomial.is_plain and len(polynomial.terms) <= _MOST_EXPANDED_TERMS:
            return polynomial
        (unit, atom), short = self.rows.power(polynomial, 1), Polynomial()
        short.add_term((2 * atom,), unit)
        return short

    def _extreme(self, operands: Sequence[Expression], sign: int) -> tuple[Polynomial, Number, Number]:
        """The greatest of the signed operands, and its bounds: max(a, b) is b plus a's excess over b."""
        result = Polynomial()
        if len(operands) == 1:
            self._add(result, operands[0], sign)
            least, greatest = sorted(sign * end for end in bounds(operands[0], *self._box))
            return result, least, greatest
        halves = (
            self._extreme(some, sign)
            for some in (operands[: len(operands) // 2], operands[len(operands) // 2 :])
        )
        (other, low, high), (base, least, greatest) = sorted(halves, key=lambda half: -half[2] + half[1])
        base, difference = self._shortened(base), Polynomial()
        difference.add(other, 1)
        difference.add(base, -1)
        result.add(base, 1)
        result.add(self._excess(difference, high - least, False), 1)
        return result, max(low, least), max(high, greatest)

    def _excess(self, polynomial: Polynomial, most: Number, both_ways: bool) -> Polynomial:
        if polynomial.is_plain and not polynomial.terms:
            return Polynomial(max(polynomial.constant, -polynomial.constant * both_ways))
        (unit, atom), result = self.rows.excess(polynomial, most, both_ways), Polynomial()
        result.add_term((2 * atom,), unit)
        return result

    def _add_cases(
        self,
        result: Polynomial,
        index: Expression,
        cases: Iterable[tuple[Number, Expression]],
        factor: Number,
    ) -> None:
        (least, greatest), selector = bounds(index, *self._box), self._shortened(self.polynomial(index))
        for value, option in cases:
            if least <= value <= greatest:
                self._add_factors(
                    result, [self._bracket(selector, value, value), self.polynomial(option)], factor
                )

    def _add_slots(self, result: Polynomial, literals: Iterable[int], factor: Number) -> None:
        """Add a product of literals of slots, some of which may be fixed."""
        free = []
        for literal in literals:
            value = self._lower[literal >> 1]
            if value == self._upper[literal >> 1]:
                factor *= 1 - value if literal & 1 else value
            else:
                free.append(literal)
        self._add_monomial(result, (1, tuple(free)), factor)

    def _add_monomial(self, result: Polynomial, monomial: Monomial, factor: Number) -> None:
        coefficient, literals = monomial
        if len(literals) > 1:
            if len({literal >> 1 for literal in literals}) < len(literals):
                coefficient, literals = self._without_repeats(coefficient, literals)
            literals = tuple(sorted(literals))
        result.add_term(literals, factor * coefficient)

    def _without_repeats(self, coefficient: Number, literals: Literals) -> Monomial:
        counts, kept = Counter(literals), []
        for literal, count in counts.items():
            atom = literal >> 1
            if self.rows.is_boolean[atom]:
                if literal ^ 1 in counts:
                    return 0, ()
                kept.append(literal)
            elif not literal & 1 and atom < len(self._stride) and self._stride[atom] == 2:
                kept += [literal] * (count % 2)
            elif count == 1 and not literal & 1:
                kept.append(literal)
            else:
                kept.append(2 * self.rows.power(_of_literals((literal,)), count)[1])
        # A power that was just made can equal another factor.
        repeats = len({literal >> 1 for literal in kept}) < len(kept)
        return self._without_repeats(coefficient, tuple(kept)) if repeats else (coefficient, tuple(kept))

    def _add_product(self, result: Polynomial, operands: Sequence[Expression], factor: Number) -> None:
        factor *= math.prod(operand.value for operand in operands if isinstance(operand, Constant))
        rest = [operand for operand in operands if not isinstance(operand, Constant)]
        slots = [2 * operand.index for operand in rest if isinstance(operand, Slot)]
        if len(slots) == len(rest):
            self._add_slots(result, slots, factor)
        elif len(rest) == 1:
            self._add(result, rest[0], factor)
        else:
            self._add_factors(result, [self.polynomial(operand) for operand in rest], factor)

    def _add_factors(self, result: Polynomial, factors: Sequence[Polynomial], factor: Number) -> None:
        literals: Literals = ()
        sums = []
        for one in factors:
            if (monomial := self._as_monomial(one)) is None:
                sums.append(one)
            else:
                factor, literals = factor * monomial[0], literals + monomial[1]
        if len(sums) == 1 and not literals:
            result.add(sums[0], factor)
        elif all(one.is_plain for one in sums) and (len(sums) <= 1 or self._is_cheap_to_expand(sums)):
            for parts in product(*([((), one.constant), *one.terms.items()] for one in sums)):
                coefficient = math.prod(part[1] for part in parts)
                self._add_monomial(result, (coefficient, sum((part[0] for part in parts), literals)), factor)
        else:
            for one in sums:
                unit, atom = self.rows.power(one, 1)
                factor, literals = factor * unit, (*literals, 2 * atom)
            self._add_monomial(result, (1, literals), factor)

    def _is_cheap_to_expand(self, sums: Sequence[Polynomial]) -> bool:
        size = math.prod(len(one.terms) + bool(one.constant) for one in sums)
        atoms = (literal >> 1 for one in sums for literals in one.terms for literal in literals)
        return size <= _MOST_EXPANDED_TERMS and all(map(self._has_two_values, atoms))

    def _has_two_values(self, atom: int) -> bool:
        if atom >= len(self._lower):
            return self.rows.is_boolean[atom]
        return self._upper[atom] - self._lower[atom] == self._stride[atom]

    def _as_monomial(self, polynomial: Polynomial) -> Monomial | None:
        if not polynomial.is_plain or len(polynomial.terms) > 1:
            return None
        if not polynomial.terms:
            return polynomial.constant, ()
        [(literals, coefficient)] = polynomial.terms.items()
        if not polynomial.constant:
            return coefficient, literals
        is_negation = len(literals) == 1 and coefficient == -polynomial.constant
        return (polynomial.constant, (literals[0] + 1,)) if is_negation else None

    def _add_power(self, result: Polynomial, base: Polynomial, exponent: int, factor: Number) -> None:
        if self._as_monomial(base) or (base.is_plain and self._is_cheap_to_expand([base] * exponent)):
            self._add_factors(result, [base] * exponent, factor)
        else:
            unit, atom = self.rows.power(base, exponent)
            result.add_term((2 * atom,), factor * unit)

    def _add_terms(self, result: Polynomial, node: Terms, factor: Number) -> None:
        for literals, coefficients in node.by_degree:
            # Linear terms of other rows must merge, for those rows' shapes to be recognised.
            if literals.shape[1] > (result is not self._objective) and len(literals) >= _SMALLEST_BLOCK:
                packs = self._needs_no_simplifying(literals >> 1) & (coefficients.numerators != 0)
                if literals.shape[1] == 1:
                    packs &= literals[:, 0] & 1 == 0
                if packs.all():
                    result.blocks.append((literals, coefficients.times(factor)))
                    continue
                if packs.any():
                    result.blocks.append((literals[packs], coefficients.take(packs).times(factor)))
                literals, coefficients = literals[~packs], coefficients.take(~packs)
            for term, coefficient in zip(literals.tolist(), coefficients.tolist(), strict=True):
                self._add_slots(result, term, factor * coefficient)

    def _needs_no_simplifying(self, slots: NDArray[np.int64]) -> NDArray[np.bool_]:
        ordered = slots if slots.shape[1] == 2 else np.sort(slots, axis=1)
        plain = (ordered[:, 1:] != ordered[:, :-1]).all(axis=1)
        return plain & ~self._is_fixed[slots].any(axis=1) if self._is_fixed.any() else plain

    def _add_lookups(self, result: Polynomial, node: TableTerms, factor: Number) -> None:
        table, slots = node.table, node.slots[:, [0, -1]]
        weights = node.weights.times(simplest(Fraction(factor) / table.entries.denominator))
        counted = weights.numerators != 0
        on_diagonal = (slots[:, 0] == slots[:, 1]) & (len(table.shape) == 2)
        if (chosen := counted & ~on_diagonal).any():
            result.lookups.append((table, slots[chosen], weights.take(chosen)))
        if (chosen := counted & on_diagonal).any():
            if table not in self._diagonals:
                self._diagonals[table] = Table(Rationals(table.entries.numerators.diagonal()))
            result.lookups.append((self._diagonals[table], slots[chosen], weights.take(chosen)))

    def _conjunction(self, conditions: Iterable[Expression], truth: bool) -> Monomial:
        """The product that is 1 when every condition has this truth value."""
        literals: list[int] = []
        for condition in conditions:
            holds = Polynomial(0 if truth else 1)
            self._add(holds, condition, 1 if truth else -1)
            monomial = self._as_monomial(holds) or (1, (2 * self.rows.power(holds, 1, is_boolean=True)[1],))
            if not monomial[0]:
                return 0, ()
            literals += monomial[1]
        return 1, tuple(literals)

    def _bracket(self, operand: Polynomial, lower: Number | None, upper: Number | None) -> Polynomial:
        """The polynomial that is 1 when the operand is within these limits, and else 0."""
        if operand.is_plain:
            atoms = sorted({literal >> 1 for literals in operand.terms for literal in literals})
            if len(atoms) <= 2 and all(map(self._has_two_values, atoms)):
                return self._truth_table(operand, atoms, lower, upper)
            if all(len(literals) == 1 for literals in operand.terms):
                special = self._clause(operand, lower, upper)
                if lower is not None and lower == upper and max(atoms) < len(self._lower):
                    special = special or self._equality(operand, atoms, lower - operand.constant)
                if special is not None:
                    return special
        return _of_literals((2 * self.rows.comparison(AtomKind.BRACKET, operand, lower, upper),))

    def _truth_table(
        self, operand: Polynomial, atoms: list[int], lower: Number | None, upper: Number | None
    ) -> Polynomial:
        choices = [self._two_values(atom) for atom in atoms]
        cases: dict[bool, list[Literals]] = {True: [], False: []}
        for picks in product(*choices):
            values = {atom: pick[0] for atom, pick in zip(atoms, picks, strict=True)}
            value = operand.constant + sum(
                coefficient * math.prod(1 - values[one >> 1] if one & 1 else values[one >> 1] for one in term)
                for term, coefficient in operand.terms.items()
            )
            holds = (lower is None or lower <= value) and (upper is None or value <= upper)
            cases[holds].append(tuple(sorted(pick[1] for pick in picks)))
        listed = len(cases[True]) <= len(cases[False])
        result = Polynomial(0 if listed else 1)
        for literals in cases[listed]:
            result.add_term(literals, 1 if listed else -1)
        return result

    def _two_values(self, atom: int) -> list[tuple[int, int]]:
        """An atom's two values, each with the literal that is 1 at it."""
        if self.rows.is_boolean[atom]:
            return [(0, 2 * atom + 1), (1, 2 * atom)]
        literal = 2 * self.rows.indicator(atom, self._upper[atom])
        return [(self._lower[atom], literal + 1), (self._upper[atom], literal)]

    def _clause(self, operand: Polynomial, lower: Number | None, upper: Number | None) -> Polynomial | None:
        """The bracket of a sum of booleans, if it fails at just one of their assignments."""
        if not all(self.rows.is_boolean[literal >> 1] for (literal,) in operand.terms):
            return None
        least = operand.constant + sum(min(number, 0) for number in operand.terms.values())
        greatest = operand.constant + sum(max(number, 0) for number in operand.terms.values())
        short = 0 if lower is None else max(lower - least, 0)
        over = 0 if upper is None else max(greatest - upper, 0)
        if bool(short) == bool(over) or any(
            -short - over < one < short + over for one in operand.terms.values()
        ):
            return None
        failing = (literal + ((number > 0) == bool(short)) for (literal,), number in operand.terms.items())
        return Polynomial(1, {tuple(sorted(failing)): -1})

    def _equality(self, operand: Polynomial, slots: list[int], value: Number) -> Polynomial | None:
        """The bracket of one slot holding a given level, or of two holding the same."""
        most = _MOST_LEVELS if self._has_levels[slots[0]] else _MOST_INTEGER_VALUES
        if len(slots) > 2 or any(self._upper[slot] - self._lower[slot] >= most for slot in slots):
            return None
        coefficients = [operand.terms[2 * slot,] for slot in slots]
        if len(slots) == 1:
            level, remainder = divmod(value, coefficients[0])
            if remainder or not self._lower[slots[0]] <= level <= self._upper[slots[0]]:
                return Polynomial()
            return _of_literals((2 * self.rows.indicator(slots[0], int(level)),))
        size = max(self._upper[slot] for slot in slots) + 1
        if value or sum(coefficients) or size > most or min(self._lower[slot] for slot in slots) < 0:
            return None
        if size not in self._equalities:
            self._equalities[size] = Table(np.eye(size, dtype=np.int64))
        one = Rationals(np.ones(1, dtype=np.int64))
        return Polynomial(lookups=[(self._equalities[size], np.array([slots]), one)])

    def require(self, condition: Expression, truth: bool) -> None:
        """Make it a hard constraint that a condition has this truth value."""
        if isinstance(condition, Not):
            self.require(condition.operand, not truth)
        elif isinstance(condition, All if truth else AnyOf):
            for operand in condition.operands:
                self.require(operand, truth)
        elif isinstance(condition, Within) and (limits := _limits(condition, truth)):
            self._limit(self.polynomial(condition.operand), *limits)
        elif truth and isinstance(condition, AnyOf) and (distances := self._distances(condition.operands)):
            failure = Polynomial()
            self._add_monomial(failure, (1, distances), 1)
            self.rows.add_limit(failure, None, 0)
        else:
            failure = Polynomial(1 if truth else 0)
            self._add(failure, condition, -1 if truth else 1)
            self._limit(failure, None, 0)

    def _distances(self, options: Sequence[Expression]) -> Literals:
        """For a choice of two inequalities, as when two tasks may not overlap: how far each is from
        holding. Their product tells the search which way to go, which brackets would not."""
        inequalities = [one for one in options if isinstance(one, Within) and one.lower != one.upper]
        if len(options) != 2 or len(inequalities) != 2:
            return ()
        parts = ((self.polynomial(one.operand), one.lower, one.upper) for one in inequalities)
        return tuple(2 * self.rows.comparison(AtomKind.DISTANCE, *part) for part in parts)

    def _limit(self, operand: Polynomial, lower: Number | None, upper: Number | None) -> None:
        for sign, bound, other in (1, upper, lower), (-1, lower, upper):
            if (
                bound is not None
                and (other is None or sign * other <= sign * bound)
                and self._is_least(operand, sign, bound)
            ):
                for literals, coefficient in operand.terms.items():
                    # A term that lowers the sum is a lone atom, which must then be 1.
                    self.rows.forbid(np.array([literals]) + (sign * coefficient < 0))
                for block, _ in operand.blocks:
                    self.rows.forbid(block)
                return
        self.rows.add_limit(operand, lower, upper)

    def _is_least(self, operand: Polynomial, sign: int, value: Number) -> bool:
        """Whether the operand is at this value only with each of its terms, all over booleans, at its
        least, or with a sign of -1 its greatest. A limit there is a list of clauses."""
        if operand.lookups or (operand.is_plain and all(len(literals) == 1 for literals in operand.terms)):
            return False
        lowering = [(literals, one) for literals, one in operand.terms.items() if sign * one < 0]
        atoms = {literal >> 1 for literals in operand.terms for literal in literals}
        atoms.update(*(np.unique(block >> 1).tolist() for block, _ in operand.blocks))
        return (
            operand.constant + sum(one for _, one in lowering) == value
            and all(len(literals) == 1 for literals, _ in lowering)
            and all((sign * numbers.numerators > 0).all() for _, numbers in operand.blocks)
            and all(self.rows.is_boolean[atom] for atom in atoms)
        )


def _limits(condition: Within, truth: bool) -> tuple[Number | None, Number | None] | None:
    """The range of the operand in which the condition has this truth value, if that is one range."""
    if truth:
        return condition.lower, condition.upper
    grid = condition.operand.denominator
    if condition.lower is None and condition.upper is not None:
        return Fraction(math.floor(condition.upper * grid) + 1, grid), None
    if condition.upper is None and condition.lower is not None:
        return None, Fraction(math.ceil(condition.lower * grid) - 1, grid)
    return None


def _of_literals(literals: Literals) -> Polynomial:
    result = Polynomial()
    result.add_term(literals, 1)
    return result
