"""A polynomial as a sum of products of Pauli Z, which is the one form that expands every clause."""

from fractions import Fraction

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.formulation.bits.polynomial import Polynomial
from spinyard.formulation.bits.products import (
    MAX_HIGHER_TERMS,
    Products,
    merged,
    require_room,
    subsets,
    to_terms,
)
from spinyard.problem.numbers import Rationals


def to_pauli(polynomial: Polynomial) -> PauliTerms:
    chunks = polynomial.products()
    if chunks:
        size = sum(len(chunk.literals) << chunk.degree for chunk in chunks)
        require_room(
            size, f"with products of up to {chunks[-1].degree} bits, the polynomial", MAX_HIGHER_TERMS
        )
    parts = []
    for chunk in chunks:
        shares = chunk.coefficients.times(Fraction(1, 2**chunk.degree))
        for picked in subsets(chunk.literals):
            # x is (1 - Z)/2 and its complement is (1 + Z)/2.
            signs = (2 * (picked & 1) - 1).prod(axis=2)
            values = Rationals((shares.numerators[:, None] * signs).ravel(), shares.denominator)
            parts.append(Products((picked & ~1).reshape(len(values), picked.shape[2]), values))
    terms = merged(parts)
    constant = terms.pop(0).coefficients.at(0) if terms and not terms[0].degree else 0
    packed = to_terms(terms)
    return PauliTerms(
        polynomial.bit_count, constant, packed.offsets, packed.literals >> 1, packed.coefficients
    )
