"""A problem from a dimod model."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from spinyard.errors import InputError, located, quoted
from spinyard.formats.options import Bounds, ReadOptions, checked_options
from spinyard.formats.programs.program import Polynomial, Program, Row, add_term
from spinyard.formats.programs.program_problem import problem_of
from spinyard.interop.labels import in_slot_order, names_of, two_valued_problem
from spinyard.problem.algebra.expressions import Expression, compare, multiply
from spinyard.problem.algebra.packed import Table, Terms
from spinyard.problem.algebra.sums import total
from spinyard.problem.model import Problem
from spinyard.problem.numbers import NumberLike, Rationals, exact, joined

# dimod's default upper bounds, which stand for none. That of an integer depends on its floats.
_DEFAULT_BOUNDS = (1e30, 2**53 - 1, 2**24 - 1)


def from_dimod(
    model: Any,
    *,
    step: NumberLike | None = None,
    bounds: Bounds | None = None,
    tolerance: NumberLike | None = None,
) -> Problem:
    """Minimise a binary, discrete, constrained or plain quadratic model of dimod, or a BinaryPolynomial.

    The objective equals dimod's energy, and spins keep their values. Variables are named after their
    labels, except that a BQM or polynomial over 0 to n - 1 gives the array `x`. The keywords are `read`'s.
    """
    return dimod_problem(model, checked_options(None, False, None, step, bounds, tolerance))


def dimod_problem(model: Any, options: ReadOptions) -> Problem:
    import dimod

    if isinstance(model, dimod.ConstrainedQuadraticModel):
        return _constrained(model, model.objective, model.constraints, options)
    if isinstance(model, dimod.QuadraticModel):
        return _constrained(model, model, {}, options)
    if isinstance(model, dimod.DiscreteQuadraticModel):
        return _discrete(model)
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
            f"expected a dimod BQM, CQM, DQM, quadratic model or polynomial, got {type(model).__name__}"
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


def _discrete(model: Any) -> Problem:
    problem, labels = Problem(), list(model.variables)
    cases = {
        label: problem.categorical(name, range(model.num_cases(label)))
        for label, name in zip(labels, names_of(labels), strict=True)
    }
    parts = [Table(model.get_linear(label), "linear")[case] for label, case in cases.items()]
    for u, neighbours in model.adj.items():
        for v in neighbours:
            if cases[u].index < cases[v].index:
                parts.append(Table(model.get_quadratic(u, v, array=True), "quadratic")[cases[u], cases[v]])
    problem.minimize(total([*parts, getattr(model, "offset", 0)]))
    return problem


def _constrained(
    model: Any, objective: Any, constraints: Mapping[Hashable, Any], options: ReadOptions
) -> Problem:
    program, labels = Program(), list(model.variables)
    literals = {label: 2 * index for index, label in enumerate(labels)}
    for label, name in zip(labels, names_of(labels), strict=True):
        column, kind = program.columns[program.column(name, 0)], model.vartype(label).name
        ends = model.lower_bound(label), model.upper_bound(label)
        column.lower, column.upper = (None if abs(end) in _DEFAULT_BOUNDS else exact(end) for end in ends)
        column.integer, column.spin = kind != "REAL", kind == "SPIN"

    def terms(quadratic: Any) -> Polynomial:
        found: Polynomial = {(literals[label],): exact(bias) for label, bias in quadratic.iter_linear()}
        for u, v, bias in quadratic.iter_quadratic():
            add_term(found, (literals[u], literals[v]), exact(bias))
        return found | {(): exact(quadratic.offset)}

    with located("the objective"):
        program.objective = terms(objective)
    soft = []
    for label, one in constraints.items():
        with located(f"constraint {quoted(label)}"):
            limit, sense = exact(one.rhs), one.sense.value
            row = Row(
                str(label), terms(one.lhs), None if sense == "<=" else limit, None if sense == ">=" else limit
            )
        if one.lhs.is_soft():
            soft.append((row.terms, one))
            program.entangled.update(literal >> 1 for product in row.terms for literal in product)
        else:
            program.add_row(row)
    problem = problem_of(program, options)
    values = [problem[one.name] for one in problem.variables] if soft else []
    costs = []
    for left, one in soft:
        products = (multiply(bias, *(values[literal >> 1] for literal in key)) for key, bias in left.items())
        costs.append(
            one.lhs.weight() * _penalty(total(products) - exact(one.rhs), one.sense.value, one.lhs.penalty())
        )
    if costs:
        problem.minimize(total([problem.objective.expression, *costs]))
    return problem


def _penalty(excess: Expression, sense: str, kind: str) -> Expression:
    """dimod charges a soft constraint for the size of its violation, or for the square of that."""
    if kind == "quadratic":
        return excess**2 if sense == "==" else ~compare(excess, sense, 0) * excess**2
    return excess * total([excess > 0] * (sense != ">=") + [-(excess < 0)] * (sense != "<="))
