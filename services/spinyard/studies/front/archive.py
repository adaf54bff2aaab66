"""The samples worth keeping, out of all that the parts of a front gave."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spinyard.problem.dominance import undominated
from spinyard.problem.model import Problem
from spinyard.problem.solution import Samples, Scores, Solution
from spinyard.problem.variables import Kind
from spinyard.solvers.tracking.monitor import joined


class Archive:
    """A sample for each non-dominated point, in order; until one is feasible, the `spare` least violating."""

    def __init__(self, problem: Problem, spare: int) -> None:
        self._problem, self._spare = problem, spare
        self.scores = Scores(problem, joined(problem, []))

    @property
    def feasible(self) -> bool:
        return bool(self.scores.feasible.any())

    def add(self, samples: Samples) -> None:
        scores = Scores(self._problem, joined(self._problem, [self.scores.samples, samples]).distinct())
        rows = undominated(self._problem, scores)
        if not len(rows):
            rows = scores.ranking()[: self._spare]
        seen = scores.samples
        broken = None if seen.broken is None else seen.broken[rows]
        self.scores = Scores(self._problem, Samples(seen.assignments[rows], seen.counts[rows], broken))

    def solutions(self) -> tuple[Solution, ...]:
        return tuple(map(self.scores.solution, range(len(self.scores.samples))))

    def stored(self) -> dict[str, Any]:
        samples = self.scores.samples
        broken = [] if samples.broken is None else np.argwhere(samples.broken).tolist()
        return {
            "assignments": samples.assignments.tolist(),
            "counts": samples.counts.tolist(),
            "broken": broken,
        }

    def restore(self, stored: dict[str, Any]) -> None:
        counts = np.array(stored["counts"], dtype=np.int64)
        assignments = np.array(stored["assignments"], np.int64).reshape(len(counts), self._problem.slot_count)
        broken = np.zeros((len(counts), len(self._problem.variables)), dtype=bool)
        for row, variable in stored["broken"]:
            broken[row, variable] = True
        self.add(Samples(assignments, counts, broken))


def samples_of(problem: Problem, solutions: Sequence[Solution]) -> Samples:
    """The samples behind solutions of any problem over the same variables."""
    assignments = np.zeros((len(solutions), problem.slot_count), dtype=np.int64)
    for variable in problem.variables:
        whole, part = variable.part_of or (variable, None)
        values: list[Any] = [solution.values[whole.name] for solution in solutions]
        if part is not None:
            values = [whole.elements_of(value)[part] for value in values]
        if variable.levels or variable.axes or variable.kind is Kind.REAL:
            values = [variable.contents_of(value) for value in values]
        contents = np.array(values, dtype=np.int64).reshape(len(solutions), variable.slot_count)
        assignments[:, variable.slots.start : variable.slots.stop] = contents
    owners = {f"encoding of {variable.name}": index for index, variable in enumerate(problem.variables)}
    broken = np.zeros((len(solutions), len(owners)), dtype=bool)
    for row, solution in enumerate(solutions):
        broken[row, [owners[one.constraint] for one in solution.violations if one.constraint in owners]] = (
            True
        )
    return Samples(assignments, np.array([one.count for one in solutions], dtype=np.int64), broken)
