"""Narrow the variables' ranges and drop the constraints that then always hold.

No feasible assignment is ever removed, so the result serves any objective.
"""

from __future__ import annotations

import math
from collections import defaultdict, deque
from dataclasses import dataclass, replace

from spinyard.errors import quoted
from spinyard.problem.algebra.bounds import Limits, bounds
from spinyard.problem.algebra.expressions import Within, as_condition
from spinyard.problem.algebra.structure import conjuncts, linear_form, slots_in
from spinyard.problem.model import Constraint, Problem
from spinyard.problem.variables import Kind

# Bounds can creep towards each other for ever, as under x < y and y < x, so the work is capped.
_VISITS_PER_CONSTRAINT = 8
_EXTRA_VISITS = 2_000
_SHAVING_NODES = 50_000
_SHAVED_SLOTS = 3

OUT_OF_RANGE = "it fails for every value within the variables' bounds"
OFF_GRID = "its left side moves in steps that skip the allowed values (a gcd test)"


@dataclass(frozen=True, eq=False)
class Presolved:
    """The limits of each slot, and the hard constraints that are still needed within them."""

    lower: Limits
    upper: Limits
    constraints: list[Constraint]
    infeasibility_proof: str = ""


def untouched(problem: Problem) -> Presolved:
    """The problem as it is, with each `and` split into its parts."""
    parts = [
        constraint if part is constraint.condition else replace(constraint, condition=as_condition(part))
        for constraint in problem.hard_constraints
        for part in conjuncts(constraint.condition)
    ]
    return Presolved(problem.domains.lower, problem.domains.upper, parts)


def presolve(problem: Problem) -> Presolved:
    start = untouched(problem)
    if not start.constraints:
        return start
    try:
        return _Propagation(problem, start).run()
    except _Contradiction as contradiction:
        return replace(start, infeasibility_proof=str(contradiction))


def proof_against(constraint_name: str, reason: str) -> str:
    return f"{quoted(constraint_name)} can never hold: {reason}"


class _Contradiction(Exception):
    pass


@dataclass(frozen=True)
class _Row:
    """lower <= Σ coefficient * slot <= upper, in integers."""

    terms: list[tuple[int, int]]
    lower: int | None
    upper: int | None

    @staticmethod
    def of(constraint: Constraint) -> _Row | None:
        condition = constraint.condition
        if not isinstance(condition, Within) or (form := linear_form(condition.operand)) is None:
            return None
        coefficients, constant = form
        scale = math.lcm(*{weight.denominator for weight in coefficients.values()})
        return _Row(
            [(slot, int(weight * scale)) for slot, weight in coefficients.items()],
            None if condition.lower is None else math.ceil((condition.lower - constant) * scale),
            None if condition.upper is None else math.floor((condition.upper - constant) * scale),
        )


class _Propagation:
    def __init__(self, problem: Problem, start: Presolved) -> None:
        self._constraints = start.constraints
        self._rows = [_Row.of(constraint) for constraint in start.constraints]
        self._limits = start.lower.copy(), start.upper.copy()
        # Lists mirror the arrays, because the rows are read one number at a time.
        self._lower: list[int] = start.lower.tolist()
        self._upper: list[int] = start.upper.tolist()
        self._stride: list[int] = problem.domains.stride.tolist()
        # A permutation is encoded whole, so its positions keep their full range.
        self._whole = {
            slot for one in problem.variables if one.kind is Kind.PERMUTATION for slot in one.slots
        }
        self._narrowed: set[int] = set()
        self._shaving_left = _SHAVING_NODES

    def run(self) -> Presolved:
        needed = set(range(len(self._rows)))
        queue, queued = deque(sorted(needed)), set(needed)
        watchers: dict[int, list[int]] = {}
        for _ in range(_VISITS_PER_CONSTRAINT * len(needed) + _EXTRA_VISITS):
            if not queue:
                break
            index = queue.popleft()
            queued.remove(index)
            row, constraint = self._rows[index], self._constraints[index]
            if self._propagate(row, constraint) if row else self._shave(constraint):
                needed.remove(index)
            while self._narrowed:
                watchers = watchers or self._watchers()
                woken = [one for one in watchers[self._narrowed.pop()] if one in needed and one not in queued]
                queue.extend(woken)
                queued.update(woken)
        return Presolved(*self._limits, [self._constraints[index] for index in sorted(needed)])

    def _watchers(self) -> dict[int, list[int]]:
        watchers = defaultdict(list)
        for index, (row, constraint) in enumerate(zip(self._rows, self._constraints, strict=True)):
            for slot in dict(row.terms) if row else slots_in(constraint.condition):
                watchers[slot].append(index)
        return watchers

    def _narrow(self, slot: int, lower: int, upper: int) -> None:
        if slot not in self._whole and (lower, upper) != (self._lower[slot], self._upper[slot]):
            self._limits[0][slot] = self._lower[slot] = lower
            self._limits[1][slot] = self._upper[slot] = upper
            self._narrowed.add(slot)

    def _propagate(self, row: _Row, constraint: Constraint) -> bool:
        """Narrow the slots of a linear row. True when it always holds."""
        least = greatest = grid = widest = 0
        for slot, weight in row.terms:
            low, high = weight * self._lower[slot], weight * self._upper[slot]
            low, high = (low, high) if weight > 0 else (high, low)
            least, greatest = least + low, greatest + high
            if low != high:
                grid, widest = math.gcd(grid, weight * self._stride[slot]), max(widest, high - low)
        first = least if row.lower is None else max(least, row.lower)
        last = greatest if row.upper is None else min(greatest, row.upper)
        if first > last:
            raise _Contradiction(
                proof_against(constraint.name, OUT_OF_RANGE + ", as the constraints narrow them")
            )
        if (first, last) == (least, greatest):
            return True
        first, last = first + (least - first) % grid, last - (last - least) % grid
        if first > last:
            raise _Contradiction(proof_against(constraint.name, OFF_GRID))
        rise, fall = last - least, greatest - first
        for slot, weight in row.terms if widest > min(rise, fall) else ():
            lower, upper, stride = self._lower[slot], self._upper[slot], self._stride[slot]
            above, below = (rise, fall) if weight > 0 else (fall, rise)
            step = abs(weight) * stride
            lower, upper = (
                max(lower, upper - below // step * stride),
                min(upper, lower + above // step * stride),
            )
            if lower > upper:
                raise _Contradiction(proof_against(constraint.name, OFF_GRID))
            self._narrow(slot, lower, upper)
        return False

    def _shave(self, constraint: Constraint) -> bool:
        """Cut off the ends of ranges over which any other condition fails. True when it always holds."""
        always, ever = bounds(constraint.condition, *self._limits)
        if not ever:
            raise _Contradiction(
                proof_against(constraint.name, OUT_OF_RANGE + ", as the constraints narrow them")
            )
        if not always and self._shaving_left > 0:
            free = [slot for slot in slots_in(constraint.condition) if self._lower[slot] < self._upper[slot]]
            for slot in sorted(set(free) - self._whole) if len(free) <= _SHAVED_SLOTS else ():
                lower = self._first_possible(constraint, slot, self._lower[slot], self._upper[slot])
                self._narrow(slot, lower, self._first_possible(constraint, slot, self._upper[slot], lower))
        return bool(always)

    def _first_possible(self, constraint: Constraint, slot: int, start: int, end: int) -> int:
        """The value nearest to `start`, on the way to `end`, that interval bounds do not rule out."""
        step = self._stride[slot] * (1 if end > start else -1)
        lower, upper = self._limits
        leap = 1
        while leap and start != end and self._shaving_left > 0:
            self._shaving_left -= constraint.condition.size
            leap = min(leap, (end - start) // step)
            lower[slot], upper[slot] = sorted((start, start + (leap - 1) * step))
            if bounds(constraint.condition, lower, upper)[1]:
                leap //= 2
            else:
                start, leap = start + leap * step, leap * 2
        lower[slot], upper[slot] = self._lower[slot], self._upper[slot]
        return start
