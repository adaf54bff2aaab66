"""Finds symmetries of a problem, and fixes variables so that each leaves one copy of every answer.

A symmetry is a map of the bits under which the objective and the set of penalties stay the same polynomials.
That is tested at one random point modulo a large prime, where two different polynomials all but never agree.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import counted, quoted
from spinyard.formulation.bits.polynomial import Part
from spinyard.formulation.bits.sparse import Sparse
from spinyard.formulation.penalise.compilation import Lowered, presolves
from spinyard.formulation.presolve.narrowing import Presolved, presolve
from spinyard.problem.algebra.expressions import Within
from spinyard.problem.declarations import Assignment
from spinyard.problem.model import Constraint, Problem
from spinyard.problem.numbers import Integers, Number, Rationals
from spinyard.problem.variables import Kind, Variable
from spinyard.v1.formulation_options_pb2 import FormulationOptions

_PRIME = 2**31 - 1

Point: TypeAlias = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Symmetry:
    told: str
    # The least and the greatest content left to each slot that it narrows.
    limits: dict[int, tuple[int, int]]
    # Changes an assignment into the equally good one that lies within those limits.
    move: Callable[[Assignment], None]


def removes_symmetry(options: FormulationOptions) -> bool:
    return options.remove_symmetry if options.HasField("remove_symmetry") else options.tailor


def symmetries(problem: Problem, options: FormulationOptions, presolved: Presolved) -> list[Symmetry]:
    """They move different variables, so all of them can be removed at once."""
    if presolved.infeasibility_proof or len(problem.objectives) > 1:
        return []
    lowered = Lowered.of(problem, FormulationOptions(slack=False, presolve=presolves(options)), presolved)
    if lowered.lowering.bit_count > lowered.lowering.layout.bit_count:
        return []
    return list(_Finder(problem, lowered).found())


def narrowed(problem: Problem, presolved: Presolved, found: list[Symmetry], propagate: bool) -> Presolved:
    limits = {slot: span for one in found for slot, span in one.limits.items()}
    if propagate:
        fixed = problem.copy()
        for slot, span in limits.items():
            if (node := problem.slot(slot)).variable.kind is not Kind.PERMUTATION:
                fixed.constraints.append(
                    Constraint("the choice among symmetric answers", Within(node, *span))
                )
        presolved = presolve(fixed)
    lower, upper = presolved.lower.copy(), presolved.upper.copy()
    for slot, (least, most) in limits.items():
        lower[slot], upper[slot] = max(least, lower[slot]), min(most, upper[slot])
    return replace(presolved, lower=lower, upper=upper)


class _Finder:
    def __init__(self, problem: Problem, lowered: Lowered) -> None:
        self._problem, self._lowered, self._layout = problem, lowered, lowered.lowering.layout
        self._point = np.random.default_rng(0).integers(0, _PRIME, self._layout.bit_count)
        self._original = self._fingerprint(self._point)

    def found(self) -> Iterator[Symmetry]:
        yield from self._flip()
        for variable in self._problem.variables:
            if variable.kind is Kind.PERMUTATION and variable.slot_count > 2:
                yield from self._rotation(variable)
            elif variable.kind is Kind.CATEGORICAL and variable.slot_count > 1:
                yield from self._relabelling(variable)

    def _flip(self) -> Iterator[Symmetry]:
        domains = self._problem.domains
        two_valued = np.array([one.kind in (Kind.BINARY, Kind.SPIN) for one in self._problem.variables], bool)
        slots = np.flatnonzero(two_valued[domains.owner] & (self._layout.widths > 0))
        bits = self._layout.starts[slots]
        if len(slots) > 1 and self._keeps(bits, (1 - self._point[bits]) % _PRIME):
            first, least = int(slots[0]), int(domains.lower[slots[0]])

            def move(assignment: Assignment) -> None:
                if assignment[first] != least:
                    assignment[slots] = domains.lower[slots] + domains.upper[slots] - assignment[slots]

            name = quoted(self._problem.slot(first).name)
            told = f"{name} is fixed at {least}, since flipping every two-valued variable changes nothing"
            yield Symmetry(told, {first: (least, least)}, move)

    def _rotation(self, variable: Variable) -> Iterator[Symmetry]:
        slots, last = np.array(variable.slots), variable.upper
        bits = self._layout.starts[slots, None] + np.arange(len(slots))
        if self._keeps(bits, np.roll(self._point[bits], 1, axis=0)):

            def move(assignment: Assignment) -> None:
                assignment[slots] = np.roll(assignment[slots], -int(assignment[slots].argmin()))

            told = f"{quoted(variable.name)} starts at its first element, since rotating it changes nothing"
            yield Symmetry(told, dict.fromkeys(variable.slots, (1, last)) | {int(slots[0]): (0, 0)}, move)

    def _relabelling(self, variable: Variable) -> Iterator[Symmetry]:
        count, widths = variable.upper + 1, self._layout.widths
        slots = np.array([slot for slot in variable.slots if widths[slot]], dtype=np.int64)
        if not len(slots) or (widths[slots] != count).any():
            return
        bits = self._layout.starts[slots, None] + np.arange(count)
        # A swap and a cycle generate every relabelling.
        orders = [1, 0, *range(2, count)], [*range(1, count), 0]
        if all(self._keeps(bits, self._point[bits[:, order]]) for order in orders):
            clique = self._clique(slots.tolist())[: count - 1]

            def move(assignment: Assignment) -> None:
                order = list(dict.fromkeys([*assignment[clique].tolist(), *range(count)]))
                assignment[slots] = np.argsort(order)[assignment[slots]]

            told = (
                f"{counted(len(clique), 'element')} of {quoted(variable.name)} take the first levels "
                "in turn, since renaming the levels changes nothing"
            )
            yield Symmetry(told, {slot: (0, place) for place, slot in enumerate(clique)}, move)

    def _clique(self, slots: list[int]) -> list[int]:
        """Slots that all meet each other in some term, found greedily. Any slots would be sound."""
        objective, owners = self._lowered.objective, self._layout.owners
        pairs = [owners[np.stack((block.rows, block.columns), axis=1)] for block in objective.blocks]
        pairs += [owners[chunk.literals >> 1] for chunk in objective.packed if chunk.degree == 2]
        spans = (np.unique(owners[list(penalty.bits)]) for penalty in self._lowered.penalties.built)
        pairs += [span[None] for span in spans if len(span) == 2]
        neighbours: dict[int, set[int]] = defaultdict(set)
        for first, second in np.concatenate([np.empty((0, 2), np.int64), *pairs]).tolist():
            neighbours[first].add(second)
            neighbours[second].add(first)
        clique, candidates = [], set(slots)
        while candidates:
            clique.append(max(sorted(candidates), key=lambda slot: len(neighbours[slot] & candidates)))
            candidates &= neighbours[clique[-1]] - {clique[-1]}
        return clique

    def _keeps(self, bits: NDArray[np.int64], values: Point) -> bool:
        moved = self._point.copy()
        moved[bits] = values
        return self._fingerprint(moved) == self._original

    def _fingerprint(self, point: Point) -> tuple[int, Counter[tuple[object, ...]]]:
        literals = np.stack((point, (1 - point) % _PRIME), axis=1).ravel()
        listed = literals.tolist()
        rules: Counter[tuple[object, ...]] = Counter()
        for penalty in self._lowered.penalties.built:
            if (group := penalty.part.group) is not None:
                # An encoding's own groups map onto each other under every map that is tried.
                if not penalty.structural:
                    rules["group", int(point[group.bits].sum() % _PRIME)] += 1
            elif (excess := penalty.excess) is not None:
                value = _sparse_at(excess.terms, listed)
                # Negating both the terms and the limits states the same rule.
                rules[
                    min((value, excess.least, excess.most), (-value % _PRIME, -excess.most, -excess.least))
                ] += 1
            else:
                rules[(_part_at(penalty.part, literals, listed),)] += 1
        return _part_at(self._lowered.objective, literals, listed), rules


def _residue(number: Number) -> int:
    return number.numerator * pow(number.denominator, _PRIME - 2, _PRIME) % _PRIME


def _sparse_at(terms: Sparse, literals: list[int]) -> int:
    total = 0
    for key, coefficient in terms.items():
        value = _residue(coefficient)
        for literal in key:
            value = value * literals[literal] % _PRIME
        total += value
    return total % _PRIME


def _reduced(values: Integers) -> Point:
    return (values % _PRIME).astype(np.int64)


def _weighted(weights: Rationals, values: Point) -> int:
    total = int((_reduced(weights.numerators) * values % _PRIME).sum())
    return total * pow(weights.denominator, _PRIME - 2, _PRIME)


def _part_at(part: Part, literals: Point, listed: list[int]) -> int:
    total = _sparse_at(part.terms, listed)
    total += sum(_residue(scale) * _sparse_at(base, listed) ** 2 for scale, base in part.squares)
    for chunk in part.packed:
        products = np.ones(len(chunk.literals), dtype=np.int64)
        for column in chunk.literals.T:
            products = products * literals[column] % _PRIME
        total += _weighted(chunk.coefficients, products)
    for block in part.blocks:
        table, cells = _reduced(block.table), np.zeros(len(block.rows), dtype=np.int64)
        seconds = literals[2 * (block.columns[:, None] + np.arange(table.shape[1]))]
        for level, row in enumerate(table):
            inner = (seconds * row % _PRIME).sum(axis=1) % _PRIME
            cells = (cells + inner * literals[2 * (block.rows + level)]) % _PRIME
        total += _weighted(block.weights, cells)
    return total % _PRIME
