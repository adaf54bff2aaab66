"""A problem from a Qiskit operator."""

from itertools import combinations
from typing import Any

import numpy as np

from spinyard.errors import InputError, quoted
from spinyard.interop.labels import two_valued_problem
from spinyard.problem.algebra.expressions import Expression, multiply
from spinyard.problem.algebra.packed import Terms
from spinyard.problem.algebra.sums import total
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Rationals

# A longer string of Z stays a product, since multiplying it out doubles its terms with each qubit.
_MOST_MULTIPLIED_OUT = 3


def from_sparse_pauli_op(operator: Any) -> Problem:
    """Minimise a diagonal SparsePauliOp over the binary array `x`.

    `x[i]` is the bit that measuring qubit i gives, so Z on qubit i is 1 - 2 * x[i]. In a Qiskit label,
    qubit 0 is the last letter.
    """
    if not hasattr(operator, "paulis") or not hasattr(operator, "coeffs"):
        raise InputError(f"expected a SparsePauliOp, got {type(operator).__name__}")
    try:
        values = np.asarray(operator.coeffs, dtype=np.complex128)
    except (TypeError, RuntimeError):
        raise InputError("the operator has unbound parameters; assign them first") from None
    faults = {
        "is not diagonal; only I and Z can be converted": operator.paulis.x.any(axis=1) & (values != 0),
        "has a complex coefficient": values.imag != 0,
    }
    for fault, terms in faults.items():
        if terms.any():
            raise InputError(f"the term {quoted(operator.paulis[int(terms.argmax())].to_label())} {fault}")
    problem = two_valued_problem(range(operator.num_qubits), spin=False)
    coefficients, supports = Rationals.of(values.real), operator.paulis.z
    degrees = supports.sum(axis=1)
    parts: list[Expression] = []
    for degree in np.unique(degrees[values != 0]).tolist():
        chosen = np.flatnonzero((degrees == degree) & (values != 0))
        qubits, weights = (
            supports[chosen].nonzero()[1].reshape(len(chosen), degree),
            coefficients.take(chosen),
        )
        if degree > _MOST_MULTIPLIED_OUT:
            for weight, row in zip(weights.tolist(), qubits.tolist(), strict=True):
                parts.append(multiply(weight, *(1 - 2 * problem.slot(qubit) for qubit in row)))
            continue
        for size in range(degree + 1):
            for subset in combinations(range(degree), size):
                parts.append(Terms.of_rows(2 * qubits[:, list(subset)], weights.times((-2) ** size)))
    problem.minimize(total(parts))
    return problem
