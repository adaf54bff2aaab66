"""The functions that Gurobi's and CPLEX's files can set a column equal to."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

from spinyard.errors import InputError, located, quoted
from spinyard.formats.programs.program import INFINITE_ROW_LIMIT, General, Program, Row
from spinyard.problem.algebra.expressions import Expression, add
from spinyard.problem.algebra.functions import absolute, extreme

_FUNCTIONS = ("MAX", "MIN", "ABS", "AND", "OR", "NORM 0", "NORM 1", "NORM INF", "PWL")
# The signs of each operand that the result lies beyond.
_SIDES = {"MAX": (1,), "MIN": (-1,), "ABS": (1, -1), "NORM 1": (1, -1), "NORM INF": (1, -1)}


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
    own = -1 if general.function == "MIN" else 1
    for column in set(general.columns) - {general.result}:
        for side in _SIDES.get(general.function, ()):
            yield Row("", {(2 * general.result,): own, (2 * column,): -side}, 0)
    for number in general.numbers if general.function in _SIDES else ():
        yield Row("", {(2 * general.result,): own}, own * number)


def tied_columns(program: Program) -> set[int]:
    """Those of the general constraints for which `implied_rows` are not enough.

    They are enough for a maximum whose result nothing wants higher, since it can then fall back to its value.
    """
    if not program.generals:
        return set()
    # The ways in which something gains from each column's moving.
    wanted: dict[int, set[int]] = defaultdict(set)
    goal = Row("", program.objective, *((0, None) if program.maximize else (None, 0)))
    for row in goal, *program.rows:
        sides = {side for side, end in ((1, row.lower), (-1, row.upper)) if end is not None}
        for literals, weight in row.terms.items():
            is_plain = len(literals) == 1 and not (row.is_reversed or row.is_two_way)
            for literal in literals if weight else ():
                wanted[literal >> 1] |= (
                    {side if weight > 0 else -side for side in sides} if is_plain else {1, -1}
                )
    uses = Counter(index for one in program.generals for index in (one.result, *one.columns))
    uses.update(index for one in program.ordered_sets for index in one.weights)
    uses.update(row.indicator[0] for row in program.rows if row.indicator)
    tied: set[int] = set()
    for one in program.generals:
        own, result = -1 if one.function == "MIN" else 1, program.columns[one.result]
        if (
            own in wanted[one.result]
            or uses[one.result] > 1
            or result.semi_continuous
            or not _fits(one, program, own)
        ):
            tied.update((one.result, *one.columns))
    return tied


def _fits(general: General, program: Program, own: int) -> bool:
    """Whether the result's kind, and its bound on the side that it falls to, allow the function's value."""
    result, operands = program.columns[general.result], [program.columns[one] for one in general.columns]
    is_whole = all(one.integer for one in operands) and all(one.denominator == 1 for one in general.numbers)
    if general.function not in ("MAX", "MIN", "ABS", "NORM INF") or (result.integer and not is_whole):
        return False
    end, *others = (one.lower if own > 0 else one.upper for one in (result, *operands))
    floors = [*others, *general.numbers] if general.function in ("MAX", "MIN") else [0]
    is_plain = not any(one.semi_continuous for one in operands)
    return is_plain and any(one is not None and (end is None or own * one >= own * end) for one in floors)
