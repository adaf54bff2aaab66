"""A problem from a `QuadraticProgram` of qiskit-optimization, which need not be installed here."""

from typing import Any

from spinyard.formats.options import ReadOptions
from spinyard.formats.programs.program import INFINITE_BOUND, Polynomial, Program, Row, add_term
from spinyard.formats.programs.program_problem import problem_of
from spinyard.problem.model import Problem
from spinyard.problem.numbers import exact


def from_quadratic_program(model: Any) -> Problem:
    program = Program()
    program.name, program.maximize = model.name, model.objective.sense.name == "MAXIMIZE"
    for variable in model.variables:
        column = program.columns[program.column(variable.name, 0)]
        column.integer, column.spin = variable.vartype.name != "CONTINUOUS", variable.vartype.name == "SPIN"
        ends = (variable.lowerbound, variable.upperbound)
        column.lower, column.upper = (None if abs(end) >= INFINITE_BOUND else exact(end) for end in ends)
    program.objective = _terms(model.objective) | {(): exact(model.objective.constant)}
    for one in (*model.linear_constraints, *model.quadratic_constraints):
        sense, limit = one.sense.name, exact(one.rhs)
        ends = None if sense == "LE" else limit, None if sense == "GE" else limit
        program.add_row(Row(one.name, _terms(one), *ends))
    return problem_of(program, ReadOptions())


def _terms(part: Any) -> Polynomial:
    terms: Polynomial = {(2 * int(index),): exact(value) for index, value in part.linear.to_dict().items()}
    for pair, value in part.quadratic.to_dict().items() if hasattr(part, "quadratic") else ():
        add_term(terms, tuple(2 * int(index) for index in pair), exact(value))
    return terms
