"""A problem as a dimod constrained quadratic model, where it is quadratic."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError, LimitError, located, quoted
from spinyard.formulation.encode.flattening import Flat, flattened
from spinyard.formulation.reals.resolution import resolved
from spinyard.formulation.reals.rows import Rows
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
from spinyard.problem.algebra.structure import slots_in
from spinyard.problem.language.names import UniqueNames
from spinyard.problem.model import Problem
from spinyard.problem.numbers import to_float
from spinyard.problem.solution import Samples, Scores, Solution
from spinyard.problem.variables import Grid, Kind

MAX_TERMS = 20_000_000
# The largest bound that dimod allows an integer.
MAX_INTEGER = 2**53 - 1

_INSTEAD = "formulate(problem).to_bqm() takes any problem"


@dataclass(frozen=True, eq=False)
class CqmModel:
    """`cqm` is minimised: its objective is the problem's, negated when maximising.

    A categorical variable or a position of a permutation is one binary for each value, such as
    `paint=red`. A real variable with a step is an integer that counts its steps. One without is a real,
    where it appears only in linear terms. `problem` has the helpers that abs, min and max need.
    """

    problem: Problem
    cqm: Any
    labels: list[str]
    flat: Flat | None = None

    def solutions(self, sampleset: Any) -> tuple[Solution, ...]:
        """dimod's samples of `cqm` in the problem's own variables, evaluated exactly and best first."""
        samples = self.decode(sampleset).distinct()
        problem = self.flat.original if self.flat else self.problem
        return Scores(problem, samples).best(len(samples))

    def decode(self, sampleset: Any) -> Samples:
        """dimod's samples of `cqm`. One that spells no value of a variable is marked broken."""
        domains = self.problem.domains
        columns = [sampleset.variables.index(label) for label in self.labels]
        numbers, (firsts, _) = sampleset.record.sample[:, columns].astype(float), _layout(self.problem)
        for one in self.problem.variables:
            if one.grid is Grid.NONE:
                reals = firsts[one.slots] - 1
                steps = (numbers[:, reals] - to_float(one.origin)) / to_float(one.step)
                numbers[:, reals] = steps.clip(one.lower, one.upper)
        raw = np.rint(numbers).astype(np.int64)
        assignments = np.clip(raw[:, firsts - 1], domains.lower, domains.upper)
        assignments -= (assignments - domains.lower) % domains.stride
        wrong = (assignments != raw[:, firsts - 1]) & ~domains.indexes_tables
        broken = np.zeros((len(raw), len(self.problem.variables)), dtype=bool)
        for number, variable in enumerate(self.problem.variables):
            own = slice(variable.first_slot, variable.slots.stop)
            broken[:, number] = wrong[:, own].any(axis=1)
            if variable.indexes_tables:
                start, shape = firsts[own.start] - 1, (variable.slot_count, variable.upper + 1)
                bits = raw[:, start : start + math.prod(shape)].reshape(len(raw), *shape) != 0
                assignments[:, own] = bits.argmax(axis=2)
                broken[:, number] = (bits.sum(axis=2) != 1).any(axis=1)
                if variable.kind is Kind.PERMUTATION:
                    broken[:, number] |= (bits.sum(axis=1) != 1).any(axis=1)
                    assignments[:, own] = assignments[:, own].argsort(kind="stable").argsort()
        samples = Samples(assignments, sampleset.record.num_occurrences.astype(np.int64), broken)
        return self.flat.restricted(samples) if self.flat else samples


def to_cqm(problem: Problem) -> CqmModel:
    """Refuses a problem with several objectives, a degree above 2, or a bracket around arithmetic."""
    if len(problem.objectives) > 1:
        raise InputError(f"a CQM has one objective, and this problem has {len(problem.objectives)}")
    if problem.is_polynomial and (rows := Rows(problem)).variables and not rows.tangled:
        return _polynomial_cqm(problem)
    flat = flattened(resolved(problem).problem)
    return replace(_polynomial_cqm(flat.problem), flat=flat)


def _polynomial_cqm(problem: Problem) -> CqmModel:
    import dimod

    converter = _Converter(problem)
    cqm, names, constraint_names = dimod.ConstrainedQuadraticModel(), UniqueNames(), UniqueNames()
    constraints = [(constraint_names.claim(one.name), one.condition) for one in problem.hard_constraints]
    labels: list[str] = []
    for variable in problem.variables:
        if max(variable.upper, -variable.lower) > MAX_INTEGER and variable.grid is not Grid.NONE:
            raise LimitError("a CQM's integers stay within ±(2^53 - 1)", f"variable {quoted(variable.name)}")
        start = len(labels)
        for name in map(variable.slot_name, variable.slots):
            if variable.indexes_tables:
                values = variable.levels or range(variable.upper + 1)
                bits = [names.claim(f"{name}={value}") for value in values]
                cqm.add_discrete(bits, constraint_names.claim(f"one value of {name}"), check_overlaps=False)
                labels += bits
            elif variable.kind in (Kind.BINARY, Kind.SPIN):
                labels.append(cqm.add_variable(variable.kind.name, names.claim(name)))
            elif variable.grid is Grid.NONE:
                ends = {"lower_bound": to_float(variable.origin), "upper_bound": to_float(variable.end)}
                labels.append(cqm.add_variable("REAL", names.claim(name), **ends))
            else:
                label = names.claim(f"{name} steps" if variable.kind is Kind.REAL else name)
                cqm.add_variable("INTEGER", label, lower_bound=variable.lower, upper_bound=variable.upper)
                labels.append(label)
        for value in range(variable.slot_count) if variable.kind is Kind.PERMUTATION else ():
            column = [(label, 1) for label in labels[start + value :: variable.slot_count]]
            label = constraint_names.claim(f"one {value} in {variable.name}")
            cqm.add_constraint_from_iterable(column, "==", 1, label)
    with located("the objective"):
        cqm.set_objective(converter.form(problem.minimized()).terms(labels))
    for name, condition in constraints:
        with located(quoted(name)):
            for part, (form, sense, limit) in enumerate(converter.comparisons(condition)):
                label = constraint_names.claim(name) if part else name
                terms = list(form.terms(labels))
                if not form.degree:  # dimod 0.12.22 takes a left side without variables for 0.
                    terms, limit = [], limit - sum(term[-1] for term in terms)
                cqm.add_constraint_from_iterable(terms, sense, limit, label)
    return CqmModel(problem, cqm, labels)


def _layout(problem: Problem) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The first of each slot's CQM variables, which are numbered from 1, and how many it has."""
    widths = np.where(problem.domains.indexes_tables, problem.domains.upper + 1, 1)
    return np.cumsum(widths) - widths + 1, widths


@dataclass(frozen=True, eq=False)
class _Form:
    """The sum of bias * first * second over CQM variables, where variable 0 is the constant 1."""

    firsts: NDArray[np.int64]
    seconds: NDArray[np.int64]
    biases: NDArray[np.float64]

    @staticmethod
    def of(firsts: Any, seconds: Any, biases: Any) -> _Form:
        low, high, values = map(np.ravel, np.broadcast_arrays(firsts, seconds, biases))
        return _Form(np.minimum(low, high), np.maximum(low, high), values.astype(np.float64))

    @staticmethod
    def sum(forms: Sequence[_Form]) -> _Form:
        _require_size(sum(len(form.biases) for form in forms))
        parts = [(form.firsts, form.seconds, form.biases) for form in (_Form.of(0, 0, 0), *forms)]
        return _Form(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def degree(self) -> int:
        return int(self.firsts.any()) + int(self.seconds.any())

    def times(self, factor: float) -> _Form:
        return _Form(self.firsts, self.seconds, self.biases * factor)

    def complement(self) -> _Form:
        return _Form.sum((_Form.of(0, 0, 1), self.times(-1)))

    def terms(self, labels: Sequence[str]) -> Iterator[tuple[Any, ...]]:
        if not np.isfinite(self.biases).all():
            raise LimitError("a coefficient is too large for the floats that a CQM holds")
        arrays = (self.firsts, self.seconds, self.biases)
        for first, second, bias in zip(*(array.tolist() for array in arrays), strict=True):
            yield (*(labels[one - 1] for one in (first, second) if one), bias)


def _require_size(count: int) -> None:
    if count > MAX_TERMS:
        raise LimitError(f"the CQM would have {count:,} terms or more; the limit is {MAX_TERMS:,}")


class _Converter:
    def __init__(self, problem: Problem) -> None:
        self._domains = domains = problem.domains
        self._firsts, widths = _layout(problem)
        _require_size(int(widths.sum()))
        kinds = np.array([one.kind is Kind.BINARY for one in problem.variables], dtype=bool)[domains.owner]
        self._is_bit = np.concatenate(([False], np.repeat(kinds | domains.indexes_tables, widths)))
        self._is_spin = np.concatenate(([False], np.repeat(domains.stride == 2, widths)))
        self._reals = problem.continuous_slots

    def form(self, node: Expression) -> _Form:
        """Simplified: each pair of variables appears once, and no bit or spin is squared."""
        form = self._raw(node)
        return form if isinstance(node, Slot | Constant) else self._simplified(form)

    def _simplified(self, form: _Form) -> _Form:
        squared = form.firsts == form.seconds
        spins = squared & self._is_spin[form.firsts]
        firsts = np.where(spins | (squared & self._is_bit[form.firsts]), 0, form.firsts)
        size = len(self._is_bit)
        keys, inverse = np.unique(firsts * size + np.where(spins, 0, form.seconds), return_inverse=True)
        biases = np.bincount(inverse, form.biases, len(keys))
        return _Form(keys[biases != 0] // size, keys[biases != 0] % size, biases[biases != 0])

    def _product(self, left: _Form, right: _Form) -> _Form:
        if left.degree == 0 or right.degree == 0:
            return left.times(right.biases.sum()) if right.degree == 0 else right.times(left.biases.sum())
        if left.degree + right.degree > 2:
            raise InputError(f"a CQM holds products of at most two variables; {_INSTEAD}")
        _require_size(len(left.biases) * len(right.biases))
        return self._simplified(
            _Form.of(left.seconds[:, None], right.seconds, np.outer(left.biases, right.biases))
        )

    def _raw(self, node: Expression) -> _Form:
        one = _Form.of(0, 0, 1)
        match node:
            case Constant():
                return one.times(to_float(node.value))
            case Slot():
                return self._literal(2 * node.index)
            case Sum():
                return _Form.sum([self._raw(operand) for operand in node.operands])
            case Product() | All():
                return reduce(self._product, map(self.form, node.operands), one)
            case Power():
                return reduce(self._product, [self.form(node.base)] * node.exponent, one)
            case Not():
                return self.form(node.operand).complement()
            case AnyOf():
                failing = (self._simplified(self.form(operand).complement()) for operand in node.operands)
                return reduce(self._product, failing, one).complement()
            case Terms():
                return _Form.sum([self._terms(rows, biases.floats()) for rows, biases in node.by_degree])
            case TableTerms():
                return self._lookups(node.slots, node.weights.floats(), node.table.entries.floats())
        assert isinstance(node, Within)
        if (bracket := self._bracket(node)) is None:
            raise InputError(f"a CQM cannot hold != or a bracket on this arithmetic; {_INSTEAD}")
        return bracket

    def _literal(self, literal: int) -> _Form:
        slot = literal >> 1
        if real := self._reals.get(slot):
            per_unit = to_float(1 / Fraction(real.step))
            return _Form.of(0, [0, self._firsts[slot]], [-to_float(real.origin) * per_unit, per_unit])
        values = (
            np.arange(self._domains.upper[slot] + 1) if self._domains.indexes_tables[slot] else np.ones(1)
        )
        form = _Form.of(0, self._firsts[slot] + np.arange(len(values)), values)
        return form.complement() if literal & 1 else form

    def _terms(self, rows: NDArray[np.int64], biases: NDArray[np.float64]) -> _Form:
        has_reals = self._reals and not self._reals.keys().isdisjoint((rows >> 1).ravel().tolist())
        if rows.shape[1] > 2 or has_reals or self._domains.indexes_tables[rows >> 1].any():
            products = zip(rows.tolist(), biases, strict=True)
            return _Form.sum(
                [
                    reduce(self._product, map(self._literal, row), _Form.of(0, 0, bias))
                    for row, bias in products
                ]
            )
        # Each literal is constant + sign * variable, and a missing one is 1 + 0.
        variables, signs = np.zeros((2, 2, len(rows)), dtype=np.int64)
        variables[: rows.shape[1]], signs[: rows.shape[1]] = self._firsts[rows.T >> 1], 1 - 2 * (rows.T & 1)
        first, second = (
            [(0, sign < 1), (variable, sign)] for variable, sign in zip(variables, signs, strict=True)
        )
        pairs = [(u, v, biases * a * b) for u, a in first for v, b in second]
        return _Form.sum([_Form.of(*pair) for pair in pairs if pair[2].any()])

    def _lookups(self, slots: NDArray[np.int64], weights: NDArray[np.float64], table: NDArray[Any]) -> _Form:
        positions = table.nonzero()
        _require_size(len(weights) * len(positions[0]))
        axes = [self._firsts[axis, None] + at for axis, at in zip(slots.T, positions, strict=True)]
        return _Form.of(axes[0], axes[1] if len(axes) > 1 else 0, np.outer(weights, table[positions]))

    def _bracket(self, node: Within) -> _Form | None:
        """The bracket of a condition on one bit, spin or level, or of the equality of two levels."""
        lower = -math.inf if node.lower is None else node.lower
        upper = math.inf if node.upper is None else node.upper
        match node.operand:
            case Constant(value=value):
                return _Form.of(0, 0, lower <= value <= upper)
            case Slot(variable=variable, index=slot) if variable.indexes_tables:
                held = [level for level in range(variable.upper + 1) if lower <= level <= upper]
                return _Form.of(0, self._firsts[slot] + np.array(held, dtype=np.int64), 1)
            case Slot(variable=variable, index=slot) if variable.upper - variable.lower <= variable.stride:
                low, high = (int(lower <= value <= upper) for value in (variable.lower, variable.upper))
                slope = (high - low) / variable.stride
                return _Form.of(0, [0, self._firsts[slot]], [low - slope * variable.lower, slope])
            case Sum(operands=(Slot() as left, Product(operands=(Constant(value=-1), Slot() as right)))):
                if left.variable.indexes_tables and right.variable.indexes_tables:
                    _require_size((left.variable.upper + 1) * (right.variable.upper + 1))
                    gaps = np.subtract.outer(*(np.arange(one.variable.upper + 1) for one in (left, right)))
                    held_pairs = (gaps >= float(lower)) & (gaps <= float(upper))
                    return self._lookups(np.array([[left.index, right.index]]), np.ones(1), held_pairs)
                if left.variable.kind is right.variable.kind is Kind.BINARY:
                    same, above, below = (int(lower <= gap <= upper) for gap in (0, 1, -1))
                    u, v = self._firsts[[left.index, right.index]]
                    biases = [same, above - same, below - same, 2 * same - above - below]
                    return _Form.of([0, 0, 0, u], [0, u, v, v], biases)
        return None

    def comparisons(self, condition: Expression) -> Iterator[tuple[_Form, str, float]]:
        """Constraints that together mean the condition. They have whole coefficients, which floats hold."""
        match condition:
            case All():
                for operand in condition.operands:
                    yield from self.comparisons(operand)
            case AnyOf():
                yield self._simplified(_Form.sum([self.form(one) for one in condition.operands])), ">=", 1
            case Not(operand=All() as inner):
                yield from self.comparisons(AnyOf(~operand for operand in inner.operands))
            case Not(operand=AnyOf() as inner):
                yield from self.comparisons(All(~operand for operand in inner.operands))
            case Not(operand=Within(operand=operand, lower=None, upper=limit)) if limit is not None:
                yield from self.comparisons(Sum((operand,)) > limit)
            case Not(operand=Within(operand=operand, lower=limit, upper=None)) if limit is not None:
                yield from self.comparisons(Sum((operand,)) < limit)
            case Within() if self._reals and not self._reals.keys().isdisjoint(slots_in(condition)):
                least, most = condition.lower, condition.upper
                for sense, end in [("==", least)] if least == most else [(">=", least), ("<=", most)]:
                    if end is not None:
                        yield self.form(condition.operand), sense, to_float(end)
            case Within():
                grid = condition.operand.denominator
                form = self.form(condition.operand).times(to_float(grid))
                form = _Form(form.firsts, form.seconds, np.rint(form.biases))
                lower = None if condition.lower is None else math.ceil(condition.lower * grid)
                upper = None if condition.upper is None else math.floor(condition.upper * grid)
                for sense, bound in [("==", lower)] if lower == upper else [(">=", lower), ("<=", upper)]:
                    if bound is not None:
                        yield form, sense, to_float(bound)
            case _:
                yield self.form(condition), "==", 1
