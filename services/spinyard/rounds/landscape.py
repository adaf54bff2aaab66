"""A problem as rounds see it: its network, the scale of each row, and which slots lie near each other."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.formulation.presolve.narrowing import untouched
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number, simplest
from spinyard.rounds.groups import Floats, Groups, Indexes, distinct
from spinyard.rounds.spread import Spread
from spinyard.solvers.classical.anneal.network.normalise import normalise

# Of the terms of an atom or a row, as many as are followed when a region grows.
_FOLLOWED = 12


class Landscape:
    """No presolve narrows it, so whatever leaves a random start behind is the sampler's doing."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.network = network = normalise(problem, untouched(problem))
        # Samples are judged exactly. Doubles are enough to build sub-problems, and much faster.
        self.exact = Spread(network, np.float64 if network.is_exact_in_doubles else object)
        self.guide = (
            Spread(network, np.float64)
            if network.fits_doubles and not network.is_exact_in_doubles
            else self.exact
        )
        self.limit_rows = np.array([one.row for one in network.limits], dtype=np.int64)
        self.limits = Groups.by(self.limit_rows, self.exact.row_count)
        self.lower, self.upper = (
            np.array([one[1:] for one in network.limits], self.exact.dtype).reshape(-1, 2).T
        )
        # Of each limit's row: the two-valued slot that turns it off, or -1.
        self.switch_of = np.full(self.guide.row_count, -1)
        self._is_switch = self._switch_terms()
        self.has_switches = bool(self._is_switch.any())
        self._units = self._typical_coefficients()
        self.slots = network.used_slots
        self.is_permuted = np.zeros(network.slot_count, dtype=bool)
        for span in network.permutations:
            self.is_permuted[span] = True

    def _switch_terms(self) -> NDArray[np.bool_]:
        """A bit that outweighs every other term of a limit, among which is an integer."""
        network, products = self.network, self.network.products
        is_slot = (products.degrees == 1) & (products.first_atoms < network.slot_count)
        terms = np.flatnonzero(is_slot & (self.limits.sizes(products.rows) > 0))
        slots, rows = products.first_atoms[terms], products.rows[terms]
        ranges, sizes = (network.upper - network.lower)[slots], np.abs(self.guide.coefficients[terms])
        is_bit = ranges == network.stride[slots]
        widest = np.zeros(self.guide.row_count, dtype=sizes.dtype)
        np.maximum.at(widest, rows[~is_bit], (sizes * ranges)[~is_bit])
        outweighs = is_bit & (widest[rows] > 0) & (2 * sizes > widest[rows])
        outweighs &= np.bincount(rows[outweighs], minlength=len(widest))[rows] == 1
        self.switch_of[rows[outweighs]] = slots[outweighs]
        return np.isin(np.arange(len(products.rows)), terms[outweighs])

    def _typical_coefficients(self) -> NDArray[Any]:
        spread, lookups = self.guide, self.network.lookups
        sizes = np.abs(spread.coefficients)
        ranges = np.array(
            [max((int(one.max()) - int(one.min())) // 3, 1) for one in lookups.matrices], spread.dtype
        )
        sizes[len(sizes) - len(lookups.rows) :] *= ranges[lookups.tables]
        # A constraint that compares an integer with tables is measured in that integer's steps.
        has_product = np.bincount(self.network.products.rows, minlength=spread.row_count) > 0
        has_product[self.network.objective] = False
        counts = np.concatenate((~self._is_switch, ~has_product[lookups.rows]))
        rows, sums = spread.term_rows[counts], np.zeros(spread.row_count, dtype=spread.dtype)
        np.add.at(sums, rows, sizes[counts])
        return np.maximum(
            sums // np.maximum(np.bincount(rows, minlength=len(sums)), 1).astype(spread.dtype), 1
        )

    def scaled(self, rows: Indexes | int, amounts: NDArray[Any]) -> Floats:
        """Amounts of rows, in units of each row's mean coefficient."""
        units = self._units[rows]
        if self.guide.dtype is object:
            return (np.clip(amounts, -units * 10**100, units * 10**100) / units).astype(np.float64)
        return amounts.astype(np.float64, copy=False) / units

    def excesses(self, limits: Indexes, contents: NDArray[Any]) -> NDArray[Any]:
        """How far rows with these exact contents lie outside their limits; 0 within them."""
        return np.maximum(np.maximum(self.lower[limits] - contents, contents - self.upper[limits]), 0)

    def minimized(self, objective_row: Any) -> Number:
        return simplest(self.network.offset + self.network.scale * int(objective_row))

    def slots_under(self, rows: Indexes, most: int, rng: np.random.Generator) -> Indexes:
        """Slots on which these rows depend, by up to `most` terms of each."""
        return self._slots_of(self.guide.row_terms.some_of(rows, most, rng), rng)

    def _slots_of(self, terms: Indexes, rng: np.random.Generator) -> Indexes:
        spread, first = self.guide, self.network.slot_count
        found = [np.empty(0, dtype=np.int64)]
        most = 4 * len(terms) + _FOLLOWED
        while len(terms):
            atoms = spread.factors.some_of(terms, _FOLLOWED, rng)
            derived = distinct(atoms[atoms >= first]) - first
            sources, of_slots = spread.sources[derived], spread.is_indicator[derived]
            found += [atoms[atoms < first], sources[of_slots]]
            terms = rng.permutation(spread.row_terms.some_of(sources[~of_slots], _FOLLOWED, rng))[:most]
        return np.concatenate(found)

    def neighbours(self, slots: Indexes, rng: np.random.Generator) -> Indexes:
        """Slots that share a term, a limit or a function with these."""
        spread = self.guide
        indicators = spread.indicators.some_of(slots, _FOLLOWED, rng) + self.network.slot_count
        terms = spread.atom_terms.some_of(np.concatenate((slots, indicators)), _FOLLOWED, rng)
        rows = distinct(spread.term_rows[terms])
        binding = rows[(self.limits.sizes(rows) > 0) | (spread.readers.sizes(rows) > 0)]
        return np.concatenate((self._slots_of(terms, rng), self.slots_under(binding, _FOLLOWED // 2, rng)))
