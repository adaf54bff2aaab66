"""A problem from a dimod model."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from spinyard.errors import InputError, located, quoted
from spinyard.interop.labels import in_slot_order, names_of, two_valued_problem
from spinyard.interop.to_dimod import MAX_INTEGER
from spinyard.problem.algebra.expressions import Expression, compare, multiply
from spinyard.problem.algebra.packed import Terms
from spinyard.problem.algebra.sums import total
from spinyard.problem.model import Problem
from spinyard.problem.numbers import NumberLike, Rationals, exact, joined

# dimod's default upper bound for a real variable.
_UNBOUNDED_REAL = 1e30


def from_dimod(model: Any, *, step: NumberLike | None = None) -> Problem:
    """Minimise a BinaryQuadraticModel, BinaryPolynomial, QuadraticModel or ConstrainedQuadraticModel.

    The objective equals dimod's energy, and spins keep their values. Variables are named after their
    labels, except that a BQM or polynomial over 0 to n - 1 gives the array `x`. Real variables need `step`.
    """
    import dimod

    if isinstance(model, dimod.ConstrainedQuadraticModel):
        return _from_cqm(model, step)
    if isinstance(model, dimod.QuadraticModel):
        problem, variables = _declared(model, step)
        problem.minimize(_quadratic(model, variables))
        return problem
    if isinstance(model, dimod.BinaryQuadraticModel):
        labels = in_slot_order(model.variables)
        terms = bqm_terms(model, labels)
    elif isinstance(model, dimod.BinaryPolynomial):
        labels = in_slot_order(sorted(model.variables, key=repr))
        literals = {label: 2 * slot for slot, label in enumerate(labels)}
        terms = Terms.of_lists(
            [sorted(map(literals.__getitem__, key)) for key in model], list(model.values())
        )
    else:
        raise InputError(
            f"expected a dimod BQM, CQM, quadratic model or polynomial, got {type(model).__name__}"
        )
    problem = two_valued_problem(labels, spin=model.vartype is dimod.SPIN)
    problem.minimize(terms)
    return problem


def bqm_terms(bqm: Any, labels: list[Hashable]) -> Terms:
    """The energy, with slot i standing for `labels[i]`."""
    linear, (rows, columns, quadratic), offset = bqm.to_numpy_vectors(labels, sort_indices=False)
    return Terms.of_degrees(
        np.repeat((0, 1, 2), (1, len(linear), len(quadratic))),
        2 * np.concatenate((np.arange(len(linear)), np.stack((rows, columns), axis=1).ravel())),
        joined([Rationals.of(biases) for biases in ([offset], linear, quadratic)]),
    )


def _declared(model: Any, step: NumberLike | None) -> tuple[Problem, dict[Hashable, Expression]]:
    problem = Problem()
    variables: dict[Hashable, Expression] = {}
    labels = list(model.variables)
    for label, name in zip(labels, names_of(labels), strict=True):
        kind, lower, upper = model.vartype(label).name, model.lower_bound(label), model.upper_bound(label)
        place = f"variable {quoted(name)}"
        if max(upper, -lower) >= (_UNBOUNDED_REAL if kind == "REAL" else MAX_INTEGER):
            raise InputError("it is unbounded; give it a lower_bound and an upper_bound", place)
        if kind == "REAL":
            if step is None:
                raise InputError("it is continuous; pass step= to put it on a grid", place)
            variables[label] = problem.real(name, lower, upper, step)
        elif kind == "INTEGER":
            variables[label] = problem.integer(name, math.ceil(lower), math.floor(upper))
        else:
            variables[label] = problem.spin(name) if kind == "SPIN" else problem.binary(name)
    return problem, variables


def _quadratic(model: Any, variables: Mapping[Hashable, Expression]) -> Expression:
    linear = (multiply(bias, variables[label]) for label, bias in model.iter_linear())
    quadratic = (multiply(bias, variables[u], variables[v]) for u, v, bias in model.iter_quadratic())
    return total((*linear, *quadratic, model.offset))


def _from_cqm(cqm: Any, step: NumberLike | None) -> Problem:
    problem, variables = _declared(cqm, step)
    objective = [_quadratic(cqm.objective, variables)]
    for label, constraint in cqm.constraints.items():
        with located(f"constraint {quoted(label)}"):
            left, limit, sense = (
                _quadratic(constraint.lhs, variables),
                exact(constraint.rhs),
                constraint.sense.value,
            )
            if constraint.lhs.is_soft():
                objective.append(
                    constraint.lhs.weight() * _penalty(left - limit, sense, constraint.lhs.penalty())
                )
            else:
                problem.subject_to(compare(left, sense, limit), str(label))
    problem.minimize(total(objective))
    return problem


def _penalty(excess: Expression, sense: str, kind: str) -> Expression:
    """dimod charges a soft constraint for the size of its violation, or for the square of that."""
    if kind == "quadratic":
        return excess**2 if sense == "==" else ~compare(excess, sense, 0) * excess**2
    return excess * total([excess > 0] * (sense != ">=") + [-(excess < 0)] * (sense != "<="))
