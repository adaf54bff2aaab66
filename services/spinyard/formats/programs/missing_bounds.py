"""Finite bounds for the integers that a file leaves unbounded. None of them can lose the optimum.

Bounds that follow from the constraints keep every feasible point. Those that follow from the
objective keep at least one optimal point.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from fractions import Fraction
from itertools import islice

from spinyard.formats.programs.inequalities import Box, Extended, Inequality, Least, farthest, infinite
from spinyard.formats.programs.program import Polynomial, Row
from spinyard.problem.declarations import MAX_BOUND

# Tightening can go on for ever in an infeasible problem, one unit at a time.
_TIGHTENINGS_PER_BOUND = 8
_VISITS_PER_ROW = 40
_DOMINANCE_ROUNDS = 8
# Relaxations times their entries, which keeps the search to seconds.
_RELAXATION_WORK = 200_000
_ENTRIES_WORTH_A_START = 500
_CASE_WORK = 5_000_000


def infer_bounds(box: Box, rows: list[Row], objective: Polynomial, entangled: set[int]) -> None:
    """Fill in what can be proved of the box's infinite ends. `objective` is minimised.

    Conditions other than `rows` restrict the `entangled` columns, so their values cannot be moved.
    """
    always = _inequalities(row for row in rows if row.indicator is None)
    every = always + _inequalities(row for row in rows if row.indicator is not None)
    cost = Inequality(objective, 1, 0)
    inference = _Inference(box)
    inference.propagate(always)
    for _ in range(_DOMINANCE_ROUNDS):
        if not inference.cut_dominated(every, cost, entangled):
            break
        inference.propagate(always)
    inference.combine(always)
    if box.missing() and cost.columns and not entangled and (point := _feasible_point(box, every)):
        cost.limit = cost.value_at(point)
        inference.propagate([*always, cost])
        inference.combine([*always, cost])


def infer_by_cases(box: Box, rows: list[Row], alternatives: Iterable[list[list[Row]]]) -> None:
    """Bounds that hold in every case of an alternative. The rows of at least one of its cases hold."""
    always = _inequalities(row for row in rows if row.indicator is None)
    for cases in islice(alternatives, _CASE_WORK // (len(box.lower) + len(always))):
        boxes = [Box(list(box.lower), list(box.upper)) for _ in cases]
        for own, case in zip(boxes, map(_inequalities, cases), strict=True):
            columns = set().union(*(one.columns for one in case))
            _Inference(own).propagate(case + [one for one in always if not columns.isdisjoint(one.columns)])
        for column, side in box.missing():
            end = side * max(side * own.end(column, side) for own in boxes)
            (box.upper if side > 0 else box.lower)[column] = end


def _inequalities(rows: Iterable[Row]) -> list[Inequality]:
    return [
        Inequality(row.terms, sign, sign * limit)
        for row in rows
        for sign, limit in ((-1, row.lower), (1, row.upper))
        if limit is not None
    ]


def _feasible_point(box: Box, inequalities: list[Inequality]) -> list[int] | None:
    def feasible(point: list[int]) -> bool:
        return all(inequality.value_at(point) <= inequality.limit for inequality in inequalities)

    def clamped(point: list[int]) -> list[int]:
        return [
            min(max(x, lower), upper) for x, lower, upper in zip(point, box.lower, box.upper, strict=True)
        ]

    if feasible(point := clamped([0] * len(box.lower))):
        return point
    from spinyard.formats.programs.relaxation import Relaxation

    guess = Relaxation(box, inequalities).integer_point()
    return point if guess and feasible(point := clamped(guess)) else None


class _Inference:
    """Moves only the ends that were infinite at the start: what the file states stays as it is."""

    def __init__(self, box: Box) -> None:
        self._box = box
        self._open = set(box.missing())
        self._open_columns = {column for column, _ in self._open}

    def _tighten(self, column: int, side: int, end: Extended) -> bool:
        box = self._box
        # Ends that cross prove the problem infeasible. Its constraints show that in any box.
        end = side * max(side * end, side * box.end(column, -side))
        if abs(end) > MAX_BOUND or side * end >= side * box.end(column, side):
            return False
        (box.upper if side > 0 else box.lower)[column] = end
        return True

    def _by_column(self, inequalities: list[Inequality]) -> dict[int, list[int]]:
        holders = defaultdict(list)
        for number, inequality in enumerate(inequalities):
            for column in inequality.columns & self._open_columns:
                holders[column].append(number)
        return holders

    def propagate(self, inequalities: list[Inequality]) -> None:
        """Bound each column by what the rest of an inequality leaves it. Short inequalities go first."""
        holders = self._by_column(inequalities)
        waiting = {number for numbers in holders.values() for number in numbers}
        queue = sorted((len(inequalities[number].columns), number) for number in waiting)
        visits: Counter[int] = Counter()
        tightenings: Counter[tuple[int, int]] = Counter()
        while queue:
            _, number = heapq.heappop(queue)
            visits[number] += 1
            if visits[number] < _VISITS_PER_ROW:
                waiting.remove(number)
            for column, side in self._apply(inequalities[number]):
                tightenings[column, side] += 1
                if tightenings[column, side] <= _TIGHTENINGS_PER_BOUND:
                    for other in holders[column]:
                        if other not in waiting:
                            waiting.add(other)
                            heapq.heappush(queue, (len(inequalities[other].columns), other))

    def _apply(self, inequality: Inequality) -> list[tuple[int, int]]:
        least = Least(inequality, self._box)
        return [
            (column, side)
            for column, (a, b) in inequality.singles.items()
            if column in self._open_columns and (rest := least.without(column)) is not None
            for side in (-1, 1)
            if (column, side) in self._open
            and self._tighten(column, side, farthest(a, b, inequality.limit - rest, side))
        ]

    def cut_dominated(self, inequalities: list[Inequality], cost: Inequality, entangled: set[int]) -> bool:
        """Bound each column at a value to which it can always be drawn back, at no cost and feasibly."""
        missing = [(column, side) for column, side in self._box.missing() if column not in entangled]
        if not missing:
            return False
        holders = self._by_column(inequalities)
        numbers = {number for column, _ in missing for number in holders[column]}
        # The box only shrinks, so what is worked out here stays true through the loop below.
        rows = {number: _Retreat(inequalities[number], self._box) for number in numbers}
        objective = _Retreat(cost, self._box)
        progress = False
        for column, side in missing:
            needs = [objective.harmless_to(column, side)]
            needs += [rows[number].feasible_to(column, side) for number in holders[column]]
            reach = max(*needs, side * self._box.end(column, -side))
            progress |= self._tighten(column, side, 0 if reach == -math.inf else side * reach)
        return progress

    def combine(self, inequalities: list[Inequality]) -> None:
        """Bound columns by weighted sums of inequalities. Floats only suggest the weights."""
        if not (missing := self._box.missing()):
            return
        from spinyard.formats.programs.relaxation import Relaxation

        cost = _ENTRIES_WORTH_A_START + sum(len(inequality.columns) for inequality in inequalities)
        attempts = _RELAXATION_WORK // cost
        for column, side in missing:
            if attempts and infinite(self._box.end(column, side)):
                attempts -= 1
                combined = Relaxation(self._box, inequalities).combination(column, side)
                if combined is None or (column, side) not in self._apply(combined):
                    return
                self.propagate(inequalities)


class _Retreat:
    """How far a column can be drawn back from one side's infinity. Results are times that side."""

    def __init__(self, inequality: Inequality, box: Box) -> None:
        self._inequality = inequality
        self._negated_greatest = Least(inequality, box, -1)
        self._slopes: dict[int, list[tuple[Extended, Extended]]] = defaultdict(list)
        for coefficient, columns in inequality.products:
            for column in set(columns):
                others = tuple(other for other in columns if other != column)
                linear = len(others) == len(columns) - 1
                self._slopes[column].append(
                    box.span(coefficient, others) if linear else (-math.inf, math.inf)
                )

    def harmless_to(self, column: int, side: int) -> Extended:
        """Down to this, the left side never grows."""
        a, b = self._inequality.singles.get(column, (0, 0))
        slopes = [side * b, *(low if side > 0 else -high for low, high in self._slopes.get(column, ()))]
        if a < 0 or any(map(infinite, slopes)):
            return math.inf
        if a > 0:
            return math.ceil(Fraction(-sum(slopes)) / (2 * a))
        return -math.inf if sum(slopes) >= 0 else math.inf

    def feasible_to(self, column: int, side: int) -> Extended:
        """Down to this, the inequality keeps holding."""
        harmless = self.harmless_to(column, side)
        if harmless != math.inf or column in self._slopes:
            return harmless
        a, b = self._inequality.singles[column]
        negated_rest = self._negated_greatest.without(column)
        if a or negated_rest is None:
            return math.inf
        return side * farthest(0, b, self._inequality.limit + negated_rest, -side)
