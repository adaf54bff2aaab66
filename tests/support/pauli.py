"""Seeded Pauli polynomials, and their QAOA states by plain linear algebra."""

from fractions import Fraction
from itertools import chain

import numpy as np

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.problem.numbers import Rationals


def pauli_of(qubit_count, terms, constant=0):
    """From a mapping of sorted qubit tuples to coefficients."""
    offsets = np.cumsum([0, *map(len, terms)])
    qubits = np.array(list(chain.from_iterable(terms)), dtype=np.int64)
    return PauliTerms(qubit_count, constant, offsets, qubits, Rationals.of(list(terms.values())))


def random_pauli(seed, qubit_count, degrees=(1, 2, 3, 4), whole=True, term_count=None):
    generator = np.random.default_rng(seed)
    terms = {}
    for _ in range(term_count or 2 * qubit_count):
        degree = generator.choice([degree for degree in degrees if degree <= qubit_count])
        support = tuple(sorted(generator.choice(qubit_count, degree, replace=False).tolist()))
        size = int(generator.integers(1, 6 if whole else 10**6))
        terms[support] = int(generator.choice([-1, 1])) * Fraction(size, 2 if whole else 400_000)
    return pauli_of(qubit_count, terms, Fraction(7, 4))


def term_signs(pauli):
    """Z…Z for each term (a row) at each basis state (a column), with qubit i as bit i of the column."""
    states = np.arange(1 << pauli.qubit_count)
    masks = [int((1 << qubits).sum()) for qubits in np.split(pauli.qubits, pauli.offsets[1:])[:-1]]
    return np.array(
        [1 - 2 * (np.bitwise_count(states & mask) & 1).astype(np.int8) for mask in masks]
    ).reshape(-1, len(states))


def diagonal(pauli):
    return float(pauli.constant) + pauli.coefficients.floats() @ term_signs(pauli)


def random_angles(seed, layers):
    return np.random.default_rng(seed).uniform(-3.2, 3.2, (2, layers))
