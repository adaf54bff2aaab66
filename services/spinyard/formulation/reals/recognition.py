"""Finds the continuous variables whose best value follows from the others, or lies on a grid."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from fractions import Fraction

from spinyard.formulation.reals.rows import Row, Rows
from spinyard.problem.algebra.bounds import bounds
from spinyard.problem.algebra.expressions import Expression
from spinyard.problem.algebra.functions import extreme
from spinyard.problem.algebra.piecewise import Named
from spinyard.problem.algebra.structure import common_step, slots_in, spacing
from spinyard.problem.algebra.sums import total
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number


class Recognition:
    """`computed` holds the value of each slot that needs no search, in terms of the other variables."""

    def __init__(self, problem: Problem, rows: Rows) -> None:
        self._problem, self._rows = problem, rows
        self.computed: dict[int, Named] = {}
        # The rows that the computed values meet by their definition.
        self.met: set[Row] = set()
        self._open = {row: len(row.split.weights) for row in rows.rows}
        self._is_plain = {row: slots_in(row.split.rest[0]).isdisjoint(rows.tangled) for row in rows.rows}
        queue = deque(rows.variables)
        while queue:
            slot = queue.popleft()
            if slot not in self.computed and (value := self._fixed(slot) or self._pushed(slot)):
                (definition,) = value
                variable = rows.variables[slot]
                name, span = variable.slot_name(slot), bounds(definition, *problem.box)
                self.computed[slot] = Named(name, (), definition, span, spacing(definition))
                for row in rows.rows_of[slot]:
                    self._open[row] -= 1
                    queue.extend(self._unknown(row) if self._open[row] == 1 else ())

    def _unknown(self, row: Row) -> list[int]:
        return [slot for slot in row.split.weights if slot not in self.computed]

    def _known_part(self, row: Row) -> Expression:
        weights = row.split.weights.items()
        return total(
            [
                *row.split.rest,
                *(weight * self.computed[slot] for slot, weight in weights if slot in self.computed),
            ]
        )

    def _solved(self, row: Row, slot: int, limit: Number) -> Expression:
        return total([(limit - self._known_part(row)) * (Fraction(1) / row.split.weights[slot])])

    def _determines(self, row: Row) -> bool:
        return self._open[row] == 1 and (
            self._is_plain[row] or slots_in(row.split.rest[0]) & self._rows.tangled <= self.computed.keys()
        )

    def _fixed(self, slot: int) -> list[Expression]:
        """By an equality."""
        for row in self._rows.rows_of[slot]:
            if row.lower is not None and row.lower == row.upper and self._determines(row):
                self.met.add(row)
                return [self._solved(row, slot, row.lower)]
        return []

    def _pushed(self, slot: int) -> list[Expression]:
        """One that no objective wants higher may as well be its greatest lower limit; and the reverse."""
        variable, costs = (
            self._rows.variables[slot],
            [one.weights.get(slot, 0) for one in self._rows.objectives],
        )
        for sign in (1, -1) if slot not in self._rows.tangled else ():
            limits = {
                row: row.lower if row.split.weights[slot] * sign > 0 else row.upper
                for row in self._rows.rows_of[slot]
            }
            stops = {row: limit for row, limit in limits.items() if limit is not None}
            if all(sign * cost >= 0 for cost in costs) and all(map(self._determines, stops)):
                self.met.update(row for row in stops if row.lower is None or row.upper is None)
                values = [self._solved(row, slot, limit) for row, limit in stops.items()]
                end = variable.origin if sign > 0 else variable.end
                is_needed = all(
                    min(sign * one for one in bounds(value, *self._problem.box)) < sign * end
                    for value in values
                )
                return [extreme([*values, *[end] * is_needed], sign)]
        return []

    def exact_steps(self) -> dict[int, Number]:
        """For the slots that are left, a step whose grid holds an optimum, where one is known.

        With the other variables fixed, they form a linear program. If its matrix is totally unimodular, as
        for differences of times or for flows in a network, its corners lie on the grid of its limits.
        """
        steps: dict[int, Number] = {}
        seen = set(self.computed)
        for first in self._rows.variables if len(self._rows.objectives) < 2 else ():
            if first in seen:
                continue
            slots, rows = [first], dict[Row, None]()
            seen.add(first)
            for slot in slots:
                for row in (one for one in self._rows.rows_of[slot] if one not in rows):
                    rows[row] = None
                    slots += (new := set(self._unknown(row)) - seen)
                    seen |= new
            steps |= dict.fromkeys(slots, step) if (step := self._step_of(slots, rows)) else {}
        return steps

    def _step_of(self, slots: list[int], rows: Iterable[Row]) -> Number:
        ends = [
            end for slot in slots for one in [self._rows.variables[slot]] for end in (one.origin, one.end)
        ]
        signs: list[dict[int, int]] = []
        for row in rows:
            weights = {slot: row.split.weights[slot] for slot in self._unknown(row)}
            sizes = {max(one, -one) for one in weights.values()}
            if len(sizes) > 1 or not self._is_plain[row]:
                return 0
            size = sizes.pop()
            ends += [
                Fraction(one or 0) / size for one in (row.lower, row.upper, spacing(self._known_part(row)))
            ]
            signs += [{slot: 1 if one > 0 else -1 for slot, one in weights.items()}] * (len(weights) > 1)
        columns: dict[int, dict[int, int]] = defaultdict(dict)
        for number, line in enumerate(signs):
            for slot, sign in line.items():
                columns[slot][number] = sign
        is_unimodular = _can_be_oriented(signs) or _can_be_oriented(columns.values())
        return (common_step(ends) or 1) if is_unimodular and self._rows.tangled.isdisjoint(slots) else 0


def _can_be_oriented(lines: Iterable[Mapping[int, int]]) -> bool:
    """Whether each line has at most two entries, of opposite signs once some of the keys are negated."""
    links: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for line in lines:
        if len(line) > 2:
            return False
        if len(line) == 2:
            (one, first), (other, second) = line.items()
            links[one].append((other, -first * second))
            links[other].append((one, -first * second))
    sides: dict[int, int] = {}
    for start in links:
        reached = [start] * (start not in sides)
        sides.setdefault(start, 1)
        for one in reached:
            for other, relation in links[one]:
                reached += [other] * (other not in sides)
                if sides.setdefault(other, sides[one] * relation) != sides[one] * relation:
                    return False
    return True
