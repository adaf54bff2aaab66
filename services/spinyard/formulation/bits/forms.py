"""The quadratic and Pauli forms that solvers take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.numbers import Number, Rationals
from spinyard.v1.formulation_pb2 import GroupKind


@dataclass(frozen=True, eq=False)
class Quadratic:
    """offset + Σ linear[i]·v_i + Σ couplings[k]·v_rows[k]·v_columns[k], over bits or spins.

    Pairs are distinct, with row < column, and no coupling is zero.
    """

    offset: Number
    linear: Rationals
    rows: NDArray[np.int32]
    columns: NDArray[np.int32]
    couplings: Rationals

    @property
    def variable_count(self) -> int:
        return len(self.linear)


@dataclass(frozen=True, eq=False)
class PauliTerms:
    """constant + Σ coefficient·Z(T), with x = (1 - Z)/2 and qubit i standing for bit i.

    Term k acts on the sorted `qubits[offsets[k]:offsets[k + 1]]`. Terms are distinct and none is zero.
    """

    qubit_count: int
    constant: Number
    offsets: NDArray[np.int64]
    qubits: NDArray[np.int64]
    coefficients: Rationals


@dataclass(frozen=True, eq=False)
class BitGroup:
    """Bits of which only some patterns are valid; a permutation's are an n by n matrix.

    Groups share no bits. Besides encodings, a constraint that exactly one of some binaries is set is one.
    """

    kind: GroupKind.ValueType
    bits: NDArray[np.int64]
    # How many bits of a one-hot group are set. Only QAOA's mixers keep groups with more than one.
    count: int = 1
