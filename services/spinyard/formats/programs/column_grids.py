"""The values that each column of a program may take, with the bounds that its file leaves out."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from spinyard.errors import LimitError, quoted
from spinyard.formats.programs import general_constraints
from spinyard.formats.programs.inequalities import Box, infinite
from spinyard.formats.programs.missing_bounds import infer_bounds, infer_by_cases
from spinyard.formats.programs.program import Column, General, Polynomial, Program, Row, add_term
from spinyard.problem.algebra.bounds import bounds
from spinyard.problem.declarations import MAX_BOUND, unit_for
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number, format_number, simplest
from spinyard.problem.variables import Grid, Kind

# The grid on which bounds are inferred for a continuous column.
_FINE_STEP = Fraction(1, 10**6)
_MOST_PASSES = 8


@dataclass(slots=True)
class ColumnGrid:
    """A column takes origin + k * step for whole k from `first` to `last`, which may be infinite."""

    origin: Number
    step: Number
    first: float
    last: float
    kind: Kind
    whose: Grid = Grid.DECLARED

    def at(self, k: float) -> Number:
        return simplest(self.origin + int(k) * self.step)


def grids_of(program: Program, step: Number | None, tolerance: Number) -> list[ColumnGrid]:
    """All are finite, and a real's counts from 0."""
    for index, column in enumerate(program.columns):
        _round_bounds(program, index, column, tolerance)
    grids = [_grid(column, step) for column in program.columns]
    if any(grid.first == -math.inf or grid.last == math.inf for grid in grids):
        _complete_bounds(program, grids, tolerance)
    for column, grid in zip(program.columns, grids, strict=True):
        if grid.whose is Grid.NONE:
            lower, upper = _ends(column)
            lower = _outward(grid.at(grid.first), -1) if lower is None else lower
            upper = _outward(grid.at(grid.last), 1) if upper is None else upper
            grid.origin, grid.step = lower, unit_for(lower, upper)
            grid.first, grid.last = 0, int((upper - lower) // grid.step)
        elif grid.kind is Kind.REAL:
            grid.origin, grid.first, grid.last = grid.at(grid.first), 0, grid.last - grid.first
    return grids


def _round_bounds(program: Program, index: int, column: Column, tolerance: Number) -> None:
    """An integer's bound of 2.9999999999 admits 3. It becomes a row, so that an answer can say so."""
    lower, upper = column.lower, column.upper
    if column.integer and not column.semi_continuous and Fraction in (type(lower), type(upper)):
        if lower is not None and math.ceil(lower - tolerance) < lower:
            column.lower = math.ceil(lower - tolerance)
        if upper is not None and math.floor(upper + tolerance) > upper:
            column.upper = math.floor(upper + tolerance)
        if (lower, upper) != (column.lower, column.upper):
            program.add_row(Row(f"bounds of {column.name}", {(2 * index,): 1}, lower, upper))


def _outward(end: Number, side: int) -> Number:
    """A round number safely past an end that was inferred on the fine grid."""
    size = float(max(end, -end))
    unit: Number = Fraction(10) ** math.floor(math.log10(size)) if 1e-4 < size < 0.1 else 1
    return simplest(side * math.ceil((side * end + Fraction(size / 1000) + 10 * _FINE_STEP) / unit) * unit)


def _ends(column: Column) -> tuple[Number | None, Number | None]:
    lower, upper = column.lower, column.upper
    return (lower and min(lower, 0), upper and max(upper, 0)) if column.semi_continuous else (lower, upper)


def _grid(column: Column, step: Number | None) -> ColumnGrid:
    if column.spin:
        return ColumnGrid(0, 1, -1, 1, Kind.SPIN)
    lower, upper = _ends(column)
    if lower is not None and upper is not None:
        least, greatest = (math.ceil(lower), math.floor(upper)) if column.integer else (lower, upper)
        if least > greatest:
            span = f"from {format_number(lower)} to {format_number(upper)}"
            raise column.fault(f"has no {'whole ' * column.integer}value {span}")
        if least == greatest and least.denominator > 1:
            return ColumnGrid(least, 1, 0, 0, Kind.REAL)
    if column.integer or (lower is not None and lower == upper):
        grid = ColumnGrid(0, 1, -math.inf, math.inf, Kind.INTEGER)
    else:
        origin = 0 if lower is None or column.semi_continuous else lower
        whose = Grid.NONE if step is None else Grid.ASSUMED
        grid = ColumnGrid(origin, step or _FINE_STEP, -math.inf, math.inf, Kind.REAL, whose)
    grid.first = grid.first if lower is None else -((grid.origin - lower) // grid.step)
    grid.last = grid.last if upper is None else (upper - grid.origin) // grid.step
    if grid.whose is not Grid.NONE and any(
        MAX_BOUND < abs(end) < math.inf for end in (grid.first, grid.last)
    ):
        fault = column.fault("takes more steps than the limit of 10^18")
        raise LimitError(fault.cause, fault.place)
    return grid


def _complete_bounds(program: Program, grids: list[ColumnGrid], tolerance: Number) -> None:
    box = Box([grid.first for grid in grids], [grid.last for grid in grids])
    moved, sign = moved_grids(grids), -1 if program.maximize else 1
    objective = {literals: sign * value for literals, value in on_grids(program.objective, moved).items()}
    entangled = {index for index, column in enumerate(program.columns) if column.semi_continuous}
    entangled |= program.entangled
    entangled.update(index for ordered_set in program.ordered_sets for index in ordered_set.weights)
    entangled |= general_constraints.tied_columns(program)
    negated = [row for row in program.rows if row.is_reversed or row.is_two_way]
    entangled.update(literal >> 1 for row in negated for literals in row.terms for literal in literals)
    fine = {(2 * index,) for index, grid in enumerate(grids) if grid.whose is Grid.NONE}

    def relaxed(row: Row) -> Row:
        """It admits the point of the fine grid that is nearest to any feasible point."""
        row = row_on_grids(row, moved)
        room = sum(max(row.terms[one], -row.terms[one]) for one in fine.intersection(row.terms))
        ends = [one for one in (row.lower, row.upper, *row.terms.values()) if one is not None]
        room += tolerance if any(one.denominator > 1 for one in ends) else 0
        row.lower = None if row.lower is None else row.lower - room
        row.upper = None if row.upper is None else row.upper + room
        return row

    implied = [row for one in program.generals for row in general_constraints.implied_rows(one)]
    rows = [relaxed(row) for row in (*program.rows, *implied) if not row.is_reversed]
    missing = box.missing()
    for _ in range(_MOST_PASSES):
        for general in program.generals:
            _bound_result(general, grids, box)
        infer_bounds(box, rows, objective, entangled)
        if box.missing():
            infer_by_cases(box, rows, _alternatives(program, rows, grids))
        before, missing = missing, box.missing()
        if not missing or (
            missing == before and not any(_bound_result(g, grids, box) for g in program.generals)
        ):
            break
    if missing:
        index, side = missing[0]
        count, column = len({column for column, _ in missing}), program.columns[index]
        advice = f"state one in the file, or give --bound {quoted(column.name + '=LOW:HIGH')}"
        advice += f" ({count:,} variables are unbounded; '*=LOW:HIGH' bounds them all)" * (count > 1)
        raise column.fault(
            f"has no {'upper' if side > 0 else 'lower'} bound, and none follows from the constraints or the "
            f"objective; {advice if column.line else 'give it a lower and an upper bound'}"
        )
    for grid, first, last in zip(grids, box.lower, box.upper, strict=True):
        grid.first, grid.last = first, last


def _bound_result(general: General, grids: list[ColumnGrid], box: Box) -> bool:
    """By the range of its function. Gives whether that added a bound."""
    result, ends = general.result, [(box.lower[one], box.upper[one]) for one in general.columns]
    is_open = infinite(box.lower[result]) or infinite(box.upper[result])
    if not is_open or any(infinite(end) for pair in ends for end in pair):
        return False
    scratch, grid = Problem(), grids[result]
    operands = [
        scratch.real(str(place), grids[one].at(first - 1), grids[one].at(last + 1))
        for place, (one, (first, last)) in enumerate(zip(general.columns, ends, strict=True))
    ]
    least, greatest = bounds(general_constraints.value(general, operands), *scratch.box)
    if infinite(box.lower[result]):
        box.lower[result] = min((least - grid.origin) // grid.step, box.upper[result])
    if infinite(box.upper[result]):
        box.upper[result] = max(-((grid.origin - greatest) // grid.step), box.lower[result])
    return True


def _alternatives(program: Program, rows: list[Row], grids: list[ColumnGrid]) -> Iterator[list[list[Row]]]:
    """Cases of which one must hold. Modelling tools write max and abs with them."""
    switched: dict[tuple[int, int], list[Row]] = defaultdict(list)
    for row in rows:
        if row.indicator:
            switched[row.indicator].append(row)
    yield from ([switched[at, 0], switched[at, 1]] for at, value in switched if value and (at, 0) in switched)
    for row in rows if switched else ():
        keys = [(literals[0] >> 1, 1) for literals, value in row.terms.items() if len(literals) == value == 1]
        needs_one = row.indicator is None and (row.lower or 0) > 0 and len(keys) == len(row.terms) > 0
        if needs_one and all(key in switched for key in keys):
            yield [switched[key] for key in keys]
    for pair in program.ordered_sets:
        if pair.width == 1 and len(pair.weights) == 2 and not any(grids[one].origin for one in pair.weights):
            yield [[Row("", {(2 * one,): 1}, 0, 0)] for one in pair.weights]


def moved_grids(grids: list[ColumnGrid]) -> dict[int, ColumnGrid]:
    """The grids on which a column's value is not its k, by literal."""
    return {2 * index: grid for index, grid in enumerate(grids) if grid.origin or grid.step != 1}


def on_grids(polynomial: Polynomial, moved: dict[int, ColumnGrid]) -> Polynomial:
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


def _times_column(terms: Polynomial, literal: int, grid: ColumnGrid | None) -> Polynomial:
    product: Polynomial = {}
    for literals, coefficient in terms.items():
        add_term(product, (*literals, literal), coefficient * grid.step if grid else coefficient)
        if grid and grid.origin:
            add_term(product, literals, coefficient * grid.origin)
    return product


def row_on_grids(row: Row, moved: dict[int, ColumnGrid]) -> Row:
    """The row in each column's k, with its constant moved to the limits."""
    terms = on_grids(row.terms, moved)
    constant = terms.pop((), 0)
    lower, upper = (None if end is None else simplest(end - constant) for end in (row.lower, row.upper))
    return replace(row, terms=terms, lower=lower, upper=upper)
