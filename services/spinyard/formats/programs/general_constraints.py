"""The functions that Gurobi's and CPLEX's files can set a column equal to."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

from spinyard.errors import InputError, located, quoted
from spinyard.formats.programs.program import INFINITE_ROW_LIMIT, General, Program, Row
from spinyard.problem.algebra.expressions import Expression, add
from spinyard.problem.algebra.functions import absolute, extreme

_FUNCTIONS = ("MAX", "MIN", "ABS", "AND", "OR", "NORM 0", "NORM 1", "NORM INF", "PWL")


def require_readable(function: str) -> None:
    if function not in (*_FUNCTIONS, "NORM"):
        known = ", ".join(_FUNCTIONS)
        raise InputError(f"the general constraint {quoted(function)} is not read; those read are {known}")


def check(general: General, program: Program) -> None:
    function, columns = general.function, general.columns
    with located(f"general constraint {quoted(general.name)}"):
        if function in ("MAX", "MIN"):
            # An infinite constant stands for none.
            sign = 1 if function == "MAX" else -1
            general.numbers = [one for one in general.numbers if sign * one > -INFINITE_ROW_LIMIT]
        elif general.numbers and function != "PWL":
            raise InputError(f"{function} takes variables only")
        if general.result < 0 or function == "NORM" or not (columns or general.numbers):
            raise InputError("expected a result and at least one operand")
        if function in ("ABS", "PWL") and len(columns) != 1:
            raise InputError(f"{function} takes one variable, got {len(columns)}")
        if function == "PWL":
            places = general.numbers[::2]
            if len(general.numbers) % 2 or len(places) < (1 if general.slopes else 2):
                raise InputError("it has too few points")
            if any(left >= right for left, right in pairwise(places)):
                raise InputError("expected points in rising order; a function that jumps is not read")
    for index in (general.result, *columns) if function in ("AND", "OR") else ():
        program.columns[index].make_binary()


def value(general: General, operands: list[Expression]) -> Expression:
    match general.function:
        case "MAX" | "OR" | "MIN" | "AND":
            return extreme([*operands, *general.numbers], 1 if general.function in ("MAX", "OR") else -1)
        case "ABS" | "NORM 1":
            return add(*map(absolute, operands))
        case "NORM INF":
            return extreme(map(absolute, operands), 1)
        case "NORM 0":
            return add(*(one != 0 for one in operands))
    (x,), points = operands, list(zip(general.numbers[::2], general.numbers[1::2], strict=True))
    inner = [Fraction(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(points)]
    before, after = general.slopes or (inner[0], inner[-1])
    turns = zip(points, pairwise([before, *inner, after]), strict=True)
    bends = ((new - old) * extreme([x - at, 0], 1) for (at, _), (old, new) in turns if new != old)
    return add(points[0][1], before * (x - points[0][0]), *bends)


def implied_rows(general: General) -> Iterator[Row]:
    """Linear rows that follow from it, and help to bound its columns."""
    sides = {"MAX": (1,), "MIN": (-1,), "ABS": (1, -1), "NORM 1": (1, -1), "NORM INF": (1, -1)}
    own = -1 if general.function == "MIN" else 1
    for column in set(general.columns) - {general.result}:
        for side in sides.get(general.function, ()):
            yield Row("", {(2 * general.result,): own, (2 * column,): -side}, 0)
