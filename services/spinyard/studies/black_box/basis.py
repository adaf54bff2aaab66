"""A basis of the polynomials of some degree over a domain, and the points that determine them.

A numeric slot has Newton's basis, in which order k is zero at the slot's first k nodes. A categorical
has one bracket of degree 1 for each level but the first. Each term is then the last one that is not
zero at a point of its own, so as many evaluations as terms give every coefficient by substitution.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError, LimitError, quoted
from spinyard.problem.declarations import Assignment
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number, simplest
from spinyard.studies.black_box import points
from spinyard.studies.black_box.points import Point
from spinyard.studies.black_box.polynomials import Factor, Polynomial

MAX_DEGREE = 10
# Terms times slots, which is the memory of their evaluations.
MAX_CELLS = 50_000_000
MAX_TERMS = 200_000
# Where the coefficients come from a dense system of equations.
MAX_DENSE_TERMS = 2500

# The order of each numeric slot, and the level of each other slot, that is in a term.
Term: TypeAlias = tuple[tuple[int, int], ...]

_CANDIDATES_PER_TERM = 3
_INDEPENDENT = 1e-7


class Basis:
    def __init__(self, domain: Problem, degree: int) -> None:
        if not isinstance(degree, int | np.integer) or not 0 <= degree <= MAX_DEGREE:
            raise InputError(
                f"expected a whole number from 0 to {MAX_DEGREE}, got {quoted(degree)}", "degree"
            )
        self.domain, self.degree = domain, int(degree)
        self._levelled = domain.domains.indexes_tables.tolist()
        self._permutations = points.permutations(domain)
        self._require_small()
        self._nodes = [self._nodes_of(slot) for slot in range(domain.slot_count)]
        # A permutation's last element follows from the others.
        implied = {slots[-1] for slots in self._permutations}
        free = [slot for slot, nodes in enumerate(self._nodes) if len(nodes) > 1 and slot not in implied]
        self.terms = [term for total in range(degree + 1) for term in self._terms_of(total, free)]
        if self._permutations:
            self.require_dense("with a permutation")
            self.terms = self._independent_terms()

    def _require_small(self) -> None:
        """Counts the terms of each degree without listing them."""
        counts = [1] + [0] * self.degree
        for variable in self.domain.variables:
            steps = (variable.upper - variable.lower) // variable.stride
            own = [1, steps] if variable.indexes_tables else [1] * (min(steps, self.degree) + 1)
            for _ in range(variable.slot_count if steps and self.degree else 0):
                counts = np.convolve(np.array(counts, object), own)[: self.degree + 1].tolist()
                if sum(counts) > (most := min(MAX_TERMS, MAX_CELLS // self.domain.slot_count)):
                    raise LimitError(
                        f"a polynomial of degree {self.degree} in these variables has more than the limit of "
                        f"{most:,} terms; lower the degree, or search with a budget"
                    )

    def require_dense(self, case: str) -> None:
        if len(self.terms) > MAX_DENSE_TERMS:
            raise LimitError(
                f"a polynomial of degree {self.degree} in these variables has {len(self.terms):,} terms, and "
                f"{case} the limit is {MAX_DENSE_TERMS:,}; lower the degree, or search with a budget"
            )

    def _nodes_of(self, slot: int) -> Sequence[int]:
        """For a number, the ends of its range and then ever finer halves, to keep rounding errors small."""
        domains = self.domain.domains
        contents = range(int(domains.lower[slot]), int(domains.upper[slot]) + 1, int(domains.stride[slot]))
        if self._levelled[slot]:
            return contents
        shares = ((top, 2**power) for power in range(MAX_DEGREE // 2) for top in range(2**power + 1))
        nodes = dict.fromkeys(contents[(len(contents) - 1) * top // bottom] for top, bottom in shares)
        return list(nodes)[: self.degree + 1]

    def _terms_of(self, total: int, free: list[int], first: int = 0) -> Iterator[Term]:
        """The terms of exactly this degree, in the slots from `free[first]` on."""
        if not total:
            yield ()
        for position in range(first, len(free) if total else 0):
            slot = free[position]
            for order in range(1, len(self._nodes[slot])):
                if (left := total - (1 if self._levelled[slot] else order)) >= 0:
                    terms = (((slot, order), *rest) for rest in self._terms_of(left, free, position + 1))
                    yield from itertools.filterfalse(self._repeats_element, terms)

    def _repeats_element(self, term: Term) -> bool:
        placed = ([level for slot, level in term if slot in slots] for slots in self._permutations)
        return any(len(set(levels)) < len(levels) for levels in placed)

    def factors(self, term: Term) -> tuple[Factor, ...]:
        return tuple(
            (slot, content)
            for slot, order in term
            for content in ([order] if self._levelled[slot] else self._nodes[slot][:order])
        )

    def polynomial(self, coefficients: Sequence[Number]) -> Polynomial:
        pairs = zip(self.terms, coefficients, strict=True)
        return {self.factors(term): coefficient for term, coefficient in pairs if coefficient}

    def size(self, term: Term, at: Term | None = None) -> int:
        """A term's value at its own point, or at that of a term above it."""
        orders = dict(at or term)
        numeric = (factor for factor in self.factors(term) if not self._levelled[factor[0]])
        return math.prod(self._nodes[slot][orders[slot]] - content for slot, content in numeric)

    @property
    def interpolates(self) -> bool:
        """Whether `design` has a point for each term in order; a permutation's slots cannot change alone."""
        return not self._permutations

    @cached_property
    def design(self) -> list[Point]:
        """As many points as terms, whose values determine the polynomial."""
        if not self.interpolates:
            from scipy.linalg import lu

            places = lu(self.matrix(self._candidates), p_indices=True)[0]
            return list(map(tuple, self._candidates[places < len(self.terms)].tolist()))
        design = []
        for term in self.terms:
            contents = [nodes[0] for nodes in self._nodes]
            for slot, order in term:
                contents[slot] = self._nodes[slot][order]
            design.append(tuple(contents))
        return design

    def interpolated(self, values: Mapping[Point, Number]) -> list[Number]:
        """The exact coefficients, from a value at each point of the design."""
        found: dict[Term, Number] = {}
        for term, point in zip(self.terms, self.design, strict=True):
            rest = values[point]
            choices = ([0, order] if self._levelled[slot] else range(order + 1) for slot, order in term)
            for orders in itertools.product(*choices):
                below = tuple((slot, order) for (slot, _), order in zip(term, orders, strict=True) if order)
                if coefficient := found.get(below):
                    rest -= coefficient * self.size(below, term)
            found[term] = simplest(Fraction(rest, self.size(term)))
        return list(found.values())

    def matrix(self, assignments: Assignment) -> NDArray[np.float64]:
        """A row for each point and a column for each term, divided by its size."""
        slots = np.ascontiguousarray(assignments.T)
        columns = np.ones((len(self.terms), len(assignments)))
        for column, term in zip(columns, self.terms, strict=True):
            for slot, content in self.factors(term):
                column *= slots[slot] == content if self._levelled[slot] else slots[slot] - content
            column /= self.size(term)
        return columns.T

    @cached_property
    def _candidates(self) -> Assignment:
        """Random points, with a few for each term at which it is not zero. They are the same every time."""
        terms = self.terms * _CANDIDATES_PER_TERM + [()] * 50
        candidates = points.random_points(self.domain, len(terms), np.random.default_rng(0))
        for row, term in enumerate(terms):
            for slot, order in term:
                content = np.array([self._nodes[slot][order]])
                points.put(self.domain, candidates[row : row + 1], np.array([slot]), content)
        return np.unique(candidates, axis=0)

    def _independent_terms(self) -> list[Term]:
        """Without the terms that earlier ones add up to on permutations: a Cholesky that skips them."""
        matrix = self.matrix(self._candidates)
        gram = matrix.T @ matrix
        factor = np.zeros_like(gram)
        kept: list[Term] = []
        for index, term in enumerate(self.terms):
            done = factor[: len(kept)]
            rest = gram[index, index:] - done[:, index] @ done[:, index:]
            if rest[0] > _INDEPENDENT * gram[index, index]:
                factor[len(kept), index:] = rest / math.sqrt(rest[0])
                kept.append(term)
        return kept
