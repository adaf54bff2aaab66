"""From a program to a problem: every column gets finite bounds, and every row a packed sum."""

from itertools import pairwise

from spinyard.errors import InputError, located, quoted
from spinyard.formats.options import EVERY_VARIABLE, ReadOptions
from spinyard.formats.programs import general_constraints
from spinyard.formats.programs.column_grids import ColumnGrid, grids_of, moved_grids, on_grids, row_on_grids
from spinyard.formats.programs.program import OrderedSet, Polynomial, Program, Row
from spinyard.problem.algebra.expressions import Condition, Constant, Expression, Within, add
from spinyard.problem.algebra.packed import Terms
from spinyard.problem.declarations import element
from spinyard.problem.model import Problem
from spinyard.problem.numbers import simplest
from spinyard.problem.tolerance import USUAL_TOLERANCE, allow_for_rounding
from spinyard.problem.variables import Kind


def problem_of(program: Program, options: ReadOptions, array_name: str = "") -> Problem:
    """With `array_name`, columns that all have one domain become one array."""
    _apply_bounds(program, options)
    tolerance = USUAL_TOLERANCE if options.tolerance is None else options.tolerance
    for general in program.generals:
        general_constraints.check(general, program)
    grids = grids_of(program, options.step, tolerance)
    problem = Problem(program.name)
    if array_name and grids and all(grid == grids[0] for grid in grids):
        _declare(problem, array_name, grids[0], (len(grids),))
    else:
        for column, grid in zip(program.columns, grids, strict=True):
            _declare(problem, column.name, grid, ())
    moved = moved_grids(grids)
    objective = _packed(on_grids(program.objective, moved))
    (problem.maximize if program.maximize else problem.minimize)(objective)
    for row in program.rows:
        if row.lower is not None or row.upper is not None:
            problem.subject_to(_condition(problem, row_on_grids(row, moved)), row.name, cost=row.cost)
    for general in program.generals:
        function = general_constraints.value(general, [_value(problem, one) for one in general.columns])
        problem.subject_to(_value(problem, general.result) == function, general.name)
    for index, column in enumerate(program.columns):
        if column.semi_continuous:
            value = _value(problem, index)
            allowed = (value == 0) | Within(value, column.lower, column.upper)
            problem.subject_to(allowed, f"{column.name} is 0 or within its bounds")
    for ordered_set in program.ordered_sets:
        _add_ordered_set(problem, ordered_set)
    allow_for_rounding(problem, tolerance)
    return problem


def _apply_bounds(program: Program, options: ReadOptions) -> None:
    for name, (lower, upper) in options.bounds.items():
        if name != EVERY_VARIABLE:
            with located("--bound"):
                column = program.columns[program.known_column(name)]
            column.lower = column.lower if lower is None else lower
            column.upper = column.upper if upper is None else upper
    lower, upper = options.bounds.get(EVERY_VARIABLE, (None, None))
    for column in program.columns:
        column.lower = lower if column.lower is None else column.lower
        column.upper = upper if column.upper is None else column.upper


def _declare(problem: Problem, name: str, grid: ColumnGrid, shape: tuple[int, ...]) -> None:
    first, last = int(grid.first), int(grid.last)
    if grid.kind is Kind.REAL:
        details = {"origin": simplest(grid.origin), "step": grid.step, "grid": grid.whose}
        problem.declare(name, Kind.REAL, first, last, shape, **details)
    else:
        problem.declare(name, Kind.BINARY if (first, last) == (0, 1) else grid.kind, first, last, shape)


def _packed(polynomial: Polynomial) -> Expression:
    return Terms.of_lists(list(polynomial), list(polynomial.values())) if polynomial else Constant(0)


def _condition(problem: Problem, row: Row) -> Condition:
    within = Within(_packed(row.terms), row.lower, row.upper)
    if row.indicator is None:
        return within
    index, value = row.indicator
    switch = problem.slot(index)
    if switch.variable.kind is Kind.REAL or not 0 <= switch.variable.lower <= switch.variable.upper <= 1:
        raise InputError(f"the indicator {quoted(switch.name)} must be binary", f"row {quoted(row.name)}")
    forth, back = (switch == 1 - value) | within, (switch == value) | ~within
    return forth & back if row.is_two_way else back if row.is_reversed else forth


def _value(problem: Problem, index: int) -> Expression:
    return element(problem.slot(index).variable, index)


def _add_ordered_set(problem: Problem, ordered_set: OrderedSet) -> None:
    members = sorted(ordered_set.weights, key=ordered_set.weights.__getitem__)
    values = [_value(problem, index) for index in members]
    used = [
        value if problem.slot(index).variable.kind is Kind.BINARY else value != 0
        for index, value in zip(members, values, strict=True)
    ]
    problem.subject_to(add(*used) <= ordered_set.width, ordered_set.name)
    if ordered_set.width == 2:
        # The members in use form one run exactly when they outnumber their adjacent pairs by at most one.
        pairs = add(*(first * second for first, second in pairwise(used)))
        problem.subject_to(add(*used) - pairs <= 1, f"{ordered_set.name} (neighbours)")
