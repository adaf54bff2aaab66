"""The couplings of a QUBO, which are its bulk: described as repeated patterns, and written out once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinyard.formulation.bits.products import Products, run_sums
from spinyard.problem.numbers import Integers, Rationals, magnitude, multiplied

# Keys are unpacked in steps that stay in cache.
_STEP = 1 << 15
# Merging sorted runs beats sorting afresh while the runs are at least this long on average.
_RUN_LENGTH = 256


class Cells(NamedTuple):
    rows: NDArray[Any]
    columns: NDArray[Any]
    values: Integers


UNIT = Cells(np.zeros(1, dtype=np.int64), np.zeros(1, dtype=np.int64), np.ones(1, dtype=np.int64))


class Tiling(NamedTuple):
    """A pattern of couplings, laid at each of some places and scaled by that place's value.

    Rows add up, columns add up and values multiply. Each resulting row is below its column.
    """

    places: Cells
    pattern: Cells
    denominator: int

    @property
    def size(self) -> int:
        return len(self.places.rows) * len(self.pattern.rows)

    def values(self) -> Integers:
        return multiplied(self.places.values[:, None], self.pattern.values).ravel()

    def products(self) -> Products:
        ends = [np.add.outer(self.places[axis], self.pattern[axis]).ravel() for axis in (0, 1)]
        return Products(
            2 * np.stack(ends, axis=1, dtype=np.int64), Rationals(self.values(), self.denominator)
        )


def laid_out(tilings: Sequence[Tiling], bit_count: int) -> Cells:
    """The sum of tilings over one denominator, without zeros and sorted, as dimod loads it fastest."""
    tilings = [tiling for tiling in tilings if tiling.size]
    width = bit_count.bit_length()
    spare = 63 - 2 * width
    reach = max((magnitude(one.places.values) * magnitude(one.pattern.values) for one in tilings), default=0)
    if reach < 1 << spare - 1:
        # The values ride in the low bits of the keys, so that one plain sort moves everything.
        keys = _keys(tilings, width, spare)
        runs = np.count_nonzero(keys[1:] < keys[:-1])
        keys.sort(kind="stable" if runs * _RUN_LENGTH < len(keys) else "quicksort")
        rows, columns, values = _unpacked(keys, width, spare)
    else:
        keys = _keys(tilings, width, 0)
        order = np.argsort(keys)
        rows, columns, _ = _unpacked(keys[order], width, 0)
        values = np.concatenate([tiling.values() for tiling in tilings])[order]
    if (repeats := (columns[1:] == columns[:-1]) & (rows[1:] == rows[:-1])).any():
        firsts = np.flatnonzero(np.concatenate(([True], ~repeats)))
        rows, columns, values = rows[firsts], columns[firsts], run_sums(values, firsts)
    if not values.all():
        kept = np.flatnonzero(values)
        rows, columns, values = rows[kept], columns[kept], values[kept]
    return Cells(rows, columns, values)


def _keys(tilings: Sequence[Tiling], width: int, spare: int) -> NDArray[np.int64]:
    """Row, column and, in the last `spare` bits, the value shifted to be positive."""
    keys = np.empty(sum(tiling.size for tiling in tilings), dtype=np.int64)
    start = 0
    for tiling in tilings:
        places, pattern = ((one.rows.astype(np.int64) << width | one.columns) << spare for one in tiling[:2])
        window = keys[start : start + tiling.size].reshape(len(places), len(pattern))
        start += tiling.size
        if not spare:
            np.add(places[:, None], pattern, out=window)
            continue
        weights, entries = (one.values.astype(np.int64, copy=False) for one in tiling[:2])
        pattern += 1 << spare - 1
        if (weights == weights[0]).all():
            np.add(places[:, None], pattern + weights[0] * entries, out=window)
        else:
            np.multiply(weights[:, None], entries, out=window)
            window += places[:, None]
            window += pattern
    return keys


def _unpacked(keys: NDArray[np.int64], width: int, spare: int) -> Cells:
    """The keys themselves are reused for the values."""
    rows, columns = np.empty((2, len(keys)), dtype=np.int32)
    for start in range(0, len(keys), _STEP):
        window = slice(start, start + _STEP)
        some = keys[window]
        rows[window] = some >> spare + width
        columns[window] = some >> spare
        columns[window] &= (1 << width) - 1
        some &= (1 << spare) - 1
        some -= 1 << spare >> 1
    return Cells(rows, columns, keys)
