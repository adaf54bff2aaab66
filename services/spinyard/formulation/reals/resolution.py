"""A problem with continuous variables, as one that has none."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from spinyard.errors import counted, quoted
from spinyard.formulation.reals.recognition import Recognition
from spinyard.formulation.reals.rows import Row, Rows
from spinyard.problem.algebra.bounds import bounds
from spinyard.problem.algebra.expressions import Expression, Within
from spinyard.problem.algebra.rewriting import Substitution
from spinyard.problem.algebra.sums import total
from spinyard.problem.declarations import element
from spinyard.problem.language.names import UniqueNames
from spinyard.problem.model import Constraint, Problem
from spinyard.problem.numbers import Number, format_number, simplest
from spinyard.problem.restating import restate, without_continuous
from spinyard.problem.solution import Samples
from spinyard.problem.tolerance import tolerant
from spinyard.problem.variables import Grid, Kind, Variable

_FEWEST_STEPS, _MOST_EXACT_STEPS = 60, 1_000_000
_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Resolved:
    """In `problem`, each continuous variable is a named quantity, so its answers have the same names."""

    problem: Problem
    # What was done, for people.
    told: tuple[str, ...] = ()

    @property
    def has_grids(self) -> bool:
        """Whether some continuous variable is searched."""
        return any(one.part_of for one in self.problem.variables)

    @property
    def assumed(self) -> list[Variable]:
        """The variables whose grid was not the model's own."""
        return [one for one in self.problem.variables if one.grid is Grid.ASSUMED]

    def samples_of(self, stated: Problem, samples: Samples) -> Samples:
        """Samples of the stated problem, with each continuous value at the nearest point of its grid."""
        rows = [self.problem.assignment_of(stated.values_of(row)) for row in samples.assignments]
        assignments = np.array(rows, dtype=np.int64).reshape(len(rows), self.problem.slot_count)
        broken = np.zeros((len(rows), len(self.problem.variables)), dtype=bool)
        if samples.broken is not None:
            kept = samples.broken[:, [one.grid is not Grid.NONE for one in stated.variables]]
            broken[:, : kept.shape[1]] = kept
        return Samples(assignments, samples.counts, broken)

    @property
    def caution(self) -> str:
        if not self.assumed:
            return ""
        steps = [f"{format_number(one.step)} for {quoted(_name(one))}" for one in self.assumed[:_SHOWN]]
        more = ", …" * (len(self.assumed) > _SHOWN)
        shown = ", ".join(steps) + more
        return f"continuous variables were searched on a grid, so nothing is proved; the step is {shown}"


def _name(variable: Variable) -> str:
    whole, part = variable.part_of or (variable, None)
    return whole.name if part is None else whole.slot_name(whole.first_slot + part)


def resolved(stated: Problem) -> Resolved:
    if not any(one.grid is Grid.NONE for one in stated.variables):
        return Resolved(stated)
    rows = Rows(stated)
    found = Recognition(stated, rows)
    problem, moved = without_continuous(stated)
    exact, names = (
        found.exact_steps(),
        UniqueNames([*stated.quantities, *(one.name for one in stated.variables)]),
    )
    grids = {
        slot: _declared(
            problem, names.claim(f"{one.slot_name(slot)} on its grid"), one, slot, exact.get(slot)
        )
        for slot, one in rows.variables.items()
        if slot not in found.computed
    }
    contents: dict[int, Expression] = {}
    placeholders = {named: slot for slot, named in found.computed.items()}
    values: dict[int, Expression] = {}

    def define(slot: int, value: Expression) -> Expression:
        variable = rows.variables[slot]
        key = variable.key_at(np.unravel_index(slot - variable.first_slot, variable.shape))
        named = problem.define(variable.name, value, key)
        # A plain grid stays in sight, for the solvers that look for linear rows.
        values[slot] = value if slot in grids else named
        contents[slot] = total([(values[slot] - variable.origin) * (Fraction(1) / variable.step)])
        return values[slot]

    substitute = Substitution(
        contents,
        moved,
        problem.slot,
        lambda old, new: (
            define(placeholders[old], new) if old in placeholders else problem.define(old.name, new, old.key)
        ),
    )
    for slot, grid in grids.items():
        define(slot, element(grid, grid.first_slot))
    for named in found.computed.values():
        substitute(named)
    kept = [_loosened(row, grids, stated.tolerance) for row in rows.rows if row not in found.met]
    for slot, named in found.computed.items():
        variable, (least, greatest) = rows.variables[slot], bounds(values[slot], *problem.box)
        if least < variable.origin or greatest > variable.end:
            within = Constraint(f"bounds of {named.name}", Within(named, variable.origin, variable.end))
            kept.append(tolerant(within, stated.tolerance))
    restate(stated, problem, substitute, rows.others + kept)
    for variable in dict.fromkeys(rows.variables.values()):
        keys = map(variable.key_at, np.ndindex(variable.shape))
        problem.quantities[variable.name] = {key: problem.quantities[variable.name][key] for key in keys}
    on_exact = sum(one.grid is Grid.DECLARED for one in grids.values())
    counts = (
        (len(found.computed), "computed from the other variables"),
        (on_exact, "on a grid that holds an optimum"),
    )
    return Resolved(problem, tuple(f"{counted(count, 'value')} {how}" for count, how in counts if count))


def _declared(problem: Problem, name: str, variable: Variable, slot: int, exact: Number | None) -> Variable:
    origin, width = variable.origin, variable.end - variable.origin
    is_exact = not width or (exact is not None and width <= exact * _MOST_EXACT_STEPS)
    step = (exact or 1) if is_exact else _round_step(Fraction(width) / _FEWEST_STEPS)
    origin = origin if is_exact else -(-origin // step) * step
    grid, part_of = Grid.DECLARED if is_exact else Grid.ASSUMED, (variable, slot - variable.first_slot)
    steps = int((variable.end - origin) // step)
    return problem.declare(
        name, Kind.REAL, 0, steps, origin=simplest(origin), step=step, grid=grid, part_of=part_of
    )


def _round_step(most: Fraction) -> Number:
    power = Fraction(10) ** math.floor(math.log10(most.numerator) - math.log10(most.denominator))
    return simplest(max((one * power for one in (1, 2, 5) if one * power <= most), default=power / 2))


def _loosened(row: Row, grids: dict[int, Variable], tolerance: Number) -> Constraint:
    """A chosen grid would seldom meet an equality. Each answer is completed and judged without this room."""
    sizes = [
        max(weight, -weight) * Fraction(grids[slot].step, 2)
        for slot, weight in row.split.weights.items()
        if slot in grids and grids[slot].grid is Grid.ASSUMED
    ]
    is_narrow = row.lower is not None and row.upper is not None and row.upper - row.lower < 2 * sum(sizes)
    if is_narrow:
        return replace(tolerant(row.constraint, sum(sizes)), written=None)
    return tolerant(row.constraint, tolerance)
