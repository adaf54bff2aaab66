"""From a program to a problem: every column gets finite bounds and a grid, every row a packed sum."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

from spinyard.errors import InputError, LimitError, located, quoted
from spinyard.formats.options import EVERY_VARIABLE, ReadOptions
from spinyard.formats.programs.inequalities import Box
from spinyard.formats.programs.missing_bounds import infer_bounds
from spinyard.formats.programs.program import Column, OrderedSet, Polynomial, Program, Row, add_term
from spinyard.problem.algebra.expressions import Condition, Constant, Expression, Within, add
from spinyard.problem.algebra.packed import Terms
from spinyard.problem.declarations import MAX_BOUND, element
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number, common_denominator, format_number, ratio, simplest
from spinyard.problem.variables import Kind


@dataclass(slots=True)
class _Grid:
    """A column takes origin + k * step for whole k from `first` to `last`, which may be infinite."""

    origin: Number
    step: Number
    first: float
    last: float
    integer: bool


def problem_of(program: Program, options: ReadOptions, array_name: str = "") -> Problem:
    """With `array_name`, columns that all have one domain become one array."""
    _apply_bounds(program, options)
    implied = _implied_grids(program) if options.step is None else {}
    grids = [
        _grid(column, *implied.get(index, (None, options.step)))
        for index, column in enumerate(program.columns)
    ]
    if any(grid.first == -math.inf or grid.last == math.inf for grid in grids):
        _complete_bounds(program, grids)
    for grid in grids:
        if not grid.integer:
            # A real's slot counts steps from its least value.
            first = int(grid.first)
            grid.origin, grid.first, grid.last = grid.origin + first * grid.step, 0, grid.last - first
    problem = Problem(program.name)
    if array_name and grids and all(grid == grids[0] for grid in grids):
        _declare(problem, array_name, grids[0], (len(grids),))
    else:
        for column, grid in zip(program.columns, grids, strict=True):
            _declare(problem, column.name, grid, ())
    moved = _moved(grids)
    objective = _packed(_on_grids(program.objective, moved))
    (problem.maximize if program.maximize else problem.minimize)(objective)
    for row in program.rows:
        if row.lower is not None or row.upper is not None:
            problem.subject_to(_condition(problem, _row_on_grids(row, moved)), row.name, cost=row.cost)
    for index, column in enumerate(program.columns):
        if column.semi_continuous:
            value = _value(problem, index)
            allowed = (value == 0) | Within(value, column.lower, column.upper)
            problem.subject_to(allowed, f"{column.name} is 0 or within its bounds")
    for ordered_set in program.ordered_sets:
        _add_ordered_set(problem, ordered_set)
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


def _implied_grids(program: Program) -> dict[int, tuple[Number, Number]]:
    """The origin and step of each continuous column that an equality fixes, given the integer columns.

    Modelling tools write such columns for a constant, for the objective and for the width of a range.
    """
    continuous = {index for index, column in enumerate(program.columns) if not column.integer}
    grids: dict[int, tuple[Number, Number]] = {}
    for row in program.rows if continuous else ():
        if row.lower is None or row.lower != row.upper or row.indicator or row.cost is not None:
            continue
        terms = {literals: value for literals, value in row.terms.items() if literals and value}
        loose = [literals for literals in terms if any(one >> 1 in continuous for one in literals)]
        if len(loose) == 1 and len(loose[0]) == 1:
            own = terms.pop(loose[0])
            shares = [Fraction(value, own) for value in terms.values()]
            top = math.gcd(*(one.numerator for one in shares)) or 1
            step = ratio(top, common_denominator(one.denominator for one in shares))
            origin = simplest(Fraction(row.lower - row.terms.get((), 0), own) % step)
            grids.setdefault(loose[0][0] >> 1, (origin, step))
    return grids


def _grid(column: Column, origin: Number | None, step: Number | None) -> _Grid:
    lower, upper = column.lower, column.upper
    if column.semi_continuous:
        lower, upper = lower and min(lower, 0), upper and max(upper, 0)
    if lower is not None and upper is not None:
        least, greatest = (math.ceil(lower), math.floor(upper)) if column.integer else (lower, upper)
        if least > greatest:
            span = f"from {format_number(lower)} to {format_number(upper)}"
            raise _fault(column, f"has no {'whole ' * column.integer}value {span}")
        if least == greatest and least.denominator > 1:
            return _Grid(least, 1, 0, 0, integer=False)
    integer = column.integer or (lower is not None and lower == upper)
    spacing = 1 if integer else step
    if spacing is None:
        raise _fault(column, "is continuous; give a grid for it with --step, such as --step 0.1")
    if integer or origin is None:
        origin = 0 if integer or lower is None or column.semi_continuous else lower
    first = -math.inf if lower is None else -((origin - lower) // spacing)
    last = math.inf if upper is None else (upper - origin) // spacing
    if first > last:
        raise _fault(column, "has no value on its grid within its bounds")
    if any(MAX_BOUND < abs(end) < math.inf for end in (first, last)):
        cause = f"variable {quoted(column.name)} takes more steps than the limit of 10^18"
        raise LimitError(cause, f"line {column.line}")
    return _Grid(origin, spacing, first, last, integer)


def _fault(column: Column, cause: str) -> InputError:
    return InputError(f"variable {quoted(column.name)} {cause}", f"line {column.line}")


def _complete_bounds(program: Program, grids: list[_Grid]) -> None:
    box = Box([grid.first for grid in grids], [grid.last for grid in grids])
    moved = _moved(grids)
    sign = -1 if program.maximize else 1
    objective = {literals: sign * value for literals, value in _on_grids(program.objective, moved).items()}
    entangled = {index for index, column in enumerate(program.columns) if column.semi_continuous}
    entangled.update(index for ordered_set in program.ordered_sets for index in ordered_set.weights)
    infer_bounds(box, [_row_on_grids(row, moved) for row in program.rows], objective, entangled)
    if missing := box.missing():
        index, side = missing[0]
        count = len({column for column, _ in missing})
        column = program.columns[index]
        raise _fault(
            column,
            f"has no {'upper' if side > 0 else 'lower'} bound, and none follows from the constraints or the "
            f"objective; state one in the file, or give --bound {quoted(column.name + '=LOW:HIGH')}"
            + (f" ({count:,} variables are unbounded; '*=LOW:HIGH' bounds them all)" if count > 1 else ""),
        )
    for grid, first, last in zip(grids, box.lower, box.upper, strict=True):
        grid.first, grid.last = first, last


def _declare(problem: Problem, name: str, grid: _Grid, shape: tuple[int, ...]) -> None:
    first, last = int(grid.first), int(grid.last)
    if grid.integer:
        problem.declare(name, Kind.BINARY if (first, last) == (0, 1) else Kind.INTEGER, first, last, shape)
    else:
        problem.declare(name, Kind.REAL, first, last, shape, origin=simplest(grid.origin), step=grid.step)


def _moved(grids: list[_Grid]) -> dict[int, _Grid]:
    """The grids on which a column's value is not its k, by literal."""
    return {2 * index: grid for index, grid in enumerate(grids) if grid.origin or grid.step != 1}


def _on_grids(polynomial: Polynomial, moved: dict[int, _Grid]) -> Polynomial:
    """The same polynomial in each column's k, without terms of coefficient 0."""
    if moved:
        expanded: Polynomial = {}
        for literals, coefficient in polynomial.items():
            terms: Polynomial = {(): coefficient}
            for literal in literals:
                terms = _times_column(terms, literal, moved.get(literal))
            for product, value in terms.items():
                add_term(expanded, product, value)
        polynomial = expanded
    return {literals: coefficient for literals, coefficient in polynomial.items() if coefficient}


def _times_column(terms: Polynomial, literal: int, grid: _Grid | None) -> Polynomial:
    product: Polynomial = {}
    for literals, coefficient in terms.items():
        add_term(product, (*literals, literal), coefficient * grid.step if grid else coefficient)
        if grid and grid.origin:
            add_term(product, literals, coefficient * grid.origin)
    return product


def _row_on_grids(row: Row, moved: dict[int, _Grid]) -> Row:
    """The row in each column's k, with its constant moved to the limits."""
    terms = _on_grids(row.terms, moved)
    constant = terms.pop((), 0)
    lower, upper = (None if end is None else simplest(end - constant) for end in (row.lower, row.upper))
    return replace(row, terms=terms, lower=lower, upper=upper)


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
    return (switch == 1 - value) | within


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
