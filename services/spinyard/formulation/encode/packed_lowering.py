"""Packed terms over slots, rewritten over bits without leaving arrays."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spinyard.formulation.bits.products import MAX_HIGHER_TERMS, MAX_TERMS, ONE, Products, require_room
from spinyard.formulation.encode.encoding import Layout
from spinyard.problem.algebra.packed import TableTerms, Terms
from spinyard.problem.numbers import Integers, Rationals, multiplied, summable


class PackedLowering:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        # Slots that are their own bit.
        self.plain = (layout.widths == 1) & (layout.bases == 0)

    def terms(self, terms: Terms) -> Iterator[Products]:
        for literals, coefficients in terms.by_degree:
            slots = literals >> 1
            if self.plain[slots].all():
                yield Products(2 * self._layout.starts[slots] + (literals & 1), coefficients)
            else:
                yield self._multiplied_out(literals, coefficients)

    def _multiplied_out(self, literals: NDArray[np.int64], coefficients: Rationals) -> Products:
        starts, counts, bit_literals, factors = self._spellings
        degree = literals.shape[1]
        with np.errstate(over="ignore", invalid="ignore"):
            size = np.nansum(counts[literals].prod(axis=1, dtype=np.float64))
        limit = MAX_TERMS if degree <= 2 else MAX_HIGHER_TERMS
        require_room(size, f"a sum of products of {degree} variables", limit)
        origins = np.flatnonzero(counts[literals].all(axis=1))
        rows, values = np.empty((len(origins), 0), dtype=np.int64), coefficients.numerators[origins]
        for column in literals.T:
            ways = counts[column[origins]]
            copies = np.repeat(np.arange(len(origins)), ways)
            origins = origins[copies]
            entries = starts[column[origins]] + np.arange(len(copies)) - (np.cumsum(ways) - ways)[copies]
            rows = np.column_stack((rows[copies], bit_literals[entries]))
            values = multiplied(values[copies], factors[entries])
        return Products(rows, Rationals(values, coefficients.denominator))

    @cached_property
    def _spellings(self) -> tuple[NDArray[np.int64], ...]:
        """Each slot literal as a sum of factor * bit literal: where its entries start, how many, and both."""
        layout = self._layout
        slots, bits = np.arange(len(layout.steps)), np.arange(layout.bit_count)
        weights = layout.weights * layout.strides[layout.owners]
        kept_whole = self.plain[layout.owners]
        keys = np.concatenate((2 * slots, 2 * slots + 1, 2 * layout.owners, 2 * layout.owners + 1))
        literals = np.concatenate((np.full(2 * len(slots), ONE), 2 * bits, 2 * bits + kept_whole))
        negated = np.where(self.plain, 0, 1 - layout.bases), np.where(kept_whole, 1, -weights)
        factors = np.concatenate((layout.bases, negated[0], weights, negated[1]))
        kept = np.flatnonzero(factors)
        order = kept[np.argsort(keys[kept], kind="stable")]
        counts = np.bincount(keys[kept], minlength=2 * len(slots))
        return np.cumsum(counts) - counts, counts, literals[order], factors[order]

    def table_terms(self, terms: TableTerms) -> Iterator[Products]:
        """Terms whose slots are spelt alike share one rewritten table."""
        layout, entries = self._layout, terms.table.entries
        spellings = np.stack(
            (layout.encodings[terms.slots], layout.bases[terms.slots], layout.steps[terms.slots])
        )
        alike = defaultdict(list)
        for term, (slots, spelling) in enumerate(
            zip(terms.slots.tolist(), spellings.swapaxes(0, 1), strict=True)
        ):
            alike[len(set(slots)), spelling.tobytes()].append(term)
        for (distinct, _), chosen in alike.items():
            slots = terms.slots[chosen, :distinct]
            table = (
                entries.numerators if distinct == entries.numerators.ndim else entries.numerators.diagonal()
            )
            table = summable(table, 4)
            for axis, slot in enumerate(slots[0]):
                table = self._over_bits(table.swapaxes(0, axis), slot).swapaxes(0, axis)
            cells = np.nonzero(table)
            require_room(len(chosen) * len(cells[0]), "a sum of table terms")
            places = np.stack(cells, axis=1)
            literals = np.where(places == 0, ONE, 2 * (layout.starts[slots][:, None] + places - 1))
            values = multiplied(terms.weights.numerators[chosen, None], table[cells])
            yield Products(literals.reshape(-1, distinct), Rationals(values.ravel(), terms.denominator))

    def _over_bits(self, table: Integers, slot: int) -> Integers:
        """The first axis, from the slot's levels to the constant 1 followed by its bits."""
        base = self._layout.bases[slot]
        levels = table[base : base + self._layout.steps[slot] + 1]
        if self._layout.one_hot[slot]:
            return np.concatenate((np.zeros_like(levels[:1]), levels))
        return np.concatenate((levels[:1], np.diff(levels, axis=0)))
