"""Sum terms of degree 2 or less into a QUBO, and turn a QUBO into an Ising model."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import LimitError
from spinyard.formulation.bits.couplings import UNIT, Cells, Tiling, laid_out
from spinyard.formulation.bits.forms import Quadratic
from spinyard.formulation.bits.products import ONE, Products
from spinyard.problem.numbers import (
    Integers,
    Rationals,
    holding,
    joined,
    magnitude,
    ratio,
    scaled,
    summable,
    to_float,
    total,
)


def summed(products: Sequence[Products], tilings: Sequence[Tiling], bit_count: int) -> Quadratic:
    denominator = math.lcm(
        *{one.coefficients.denominator for one in products}, *{one.denominator for one in tilings}
    )
    crossed = [
        Tiling(places._replace(values=scaled(places.values, denominator // below)), pattern, denominator)
        for places, pattern, below in tilings
    ]
    values = [chunk.coefficients.over(denominator) for chunk in products]
    # Its last entry gathers the constant.
    linear = holding(
        np.zeros(bit_count + 1, dtype=np.int64), 2 * sum(magnitude(one) * len(one) for one in values)
    )
    for (literals, _), coefficients in zip(products, values, strict=True):
        coefficients = coefficients.astype(linear.dtype, copy=False)
        if literals.shape[1] == 0:
            linear[-1] += coefficients.sum()
        elif literals.shape[1] == 1:
            _add_literals(linear, literals[:, 0], coefficients)
        else:
            crossed.append(
                Tiling(_split(linear, literals[:, 0], literals[:, 1], coefficients), UNIT, denominator)
            )
    rows, columns, couplings = laid_out(crossed, bit_count)
    fields = Rationals(holding(linear[:-1], magnitude(linear)), denominator)
    return Quadratic(ratio(linear[-1], denominator), fields, rows, columns, Rationals(couplings, denominator))


def _add_literals(linear: Integers, literals: NDArray[np.int64], values: Integers) -> None:
    negated = literals & 1
    linear[-1] += values[negated == 1].sum()
    np.add.at(linear, np.minimum(literals >> 1, len(linear) - 1), values * (1 - 2 * negated))


def _split(linear: Integers, one: NDArray[np.int64], other: NDArray[np.int64], values: Integers) -> Cells:
    """Add to `linear` what products of two literals give there, and return their couplings."""
    first, second = np.minimum(one, other), np.maximum(one, other)
    if (lone := (second == ONE) | (first >> 1 == second >> 1)).any():
        possible = lone & (first ^ second != 1)
        _add_literals(linear, first[possible], values[possible])
        first, second, values = first[~lone], second[~lone], values[~lone]
    flipped = (first & 1).astype(bool), (second & 1).astype(bool)
    if flipped[0].any() or flipped[1].any():
        # (1 - x)·l = l - x·l, and then likewise for l.
        _add_literals(linear, second[flipped[0]], values[flipped[0]])
        values = np.where(flipped[0], -values, values)
        np.add.at(linear, first[flipped[1]] >> 1, values[flipped[1]])
        values = np.where(flipped[1], -values, values)
    return Cells(first >> 1, second >> 1, values)


def to_ising(qubo: Quadratic) -> Quadratic:
    """With x = (1 - s)/2."""
    denominator = math.lcm(qubo.linear.denominator, qubo.couplings.denominator)
    linear, couplings = qubo.linear.over(denominator), qubo.couplings.over(denominator)
    reach = 2 * magnitude(linear) + magnitude(couplings) * len(linear)
    fields = holding(linear, reach) * -2
    for ends in qubo.rows, qubo.columns:
        np.subtract.at(fields, ends, holding(couplings, reach))
    offset = qubo.offset + ratio(2 * total(linear) + total(couplings), 4 * denominator)
    quarter = 4 * denominator
    return Quadratic(
        offset, Rationals(fields, quarter), qubo.rows, qubo.columns, Rationals(couplings, quarter)
    )


def energies(qubo: Quadratic, bits: NDArray[np.uint8]) -> Rationals:
    """The exact energy of each row of bits."""
    linear, couplings = summable(qubo.linear.numerators), summable(qubo.couplings.numerators)
    singles = [linear[row].sum() for row in bits.astype(bool)]
    doubles = [couplings[row[qubo.rows] & row[qubo.columns]].sum() for row in bits.astype(bool)]
    return (
        Rationals.of([qubo.offset])
        + Rationals(np.array(singles, dtype=linear.dtype), qubo.linear.denominator)
        + Rationals(np.array(doubles, dtype=couplings.dtype), qubo.couplings.denominator)
    )


def to_bqm(qubo: Quadratic) -> Any:
    import dimod

    parts = qubo.linear, qubo.couplings
    if all(part.denominator == 1 and part.numerators.dtype == np.int64 for part in parts):
        linear, couplings = (part.numerators for part in parts)  # dimod converts as it loads.
    else:
        linear, couplings = (part.floats() for part in parts)
    offset = to_float(qubo.offset)
    if not all(
        one.dtype == np.int64 or np.isfinite(one).all() for one in (linear, couplings, np.array(offset))
    ):
        raise LimitError("a coefficient of the QUBO is past the range of a float, about 10^308")
    return dimod.BinaryQuadraticModel.from_numpy_vectors(
        linear, (qubo.rows, qubo.columns, couplings), offset, "BINARY"
    )


def all_energies(qubo: Quadratic) -> Rationals:
    """The exact energy of every state; bit i of the index is variable i."""
    size = qubo.variable_count
    numbers = joined([Rationals.of([qubo.offset]), qubo.linear, qubo.couplings])
    values = summable(numbers.numerators)
    matrix = np.zeros((size, size), dtype=values.dtype)
    matrix[qubo.rows, qubo.columns] = values[size + 1 :]
    result = values[:1]
    for bit in range(size):
        field = values[bit + 1 : bit + 2]
        for other in range(bit):
            field = np.concatenate((field, field + matrix[other, bit]))
        result = np.concatenate((result, result + field))
    return Rationals(result, numbers.denominator)
