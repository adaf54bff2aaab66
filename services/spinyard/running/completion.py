"""Gives continuous variables their best values for each answer, and withdraws what only a grid proved."""

import time
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from spinyard.formulation.formulation import Formulation
from spinyard.problem.algebra.sums import total
from spinyard.problem.declarations import Assignment
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number, exact
from spinyard.problem.solution import Solution, evaluate
from spinyard.problem.variables import Grid
from spinyard.solvers.classical.linear.program import LinearProgram, NotLinear
from spinyard.solvers.classical.linear.solving import solved
from spinyard.solvers.context import RunContext
from spinyard.solvers.options import solution_count
from spinyard.solvers.result import Result
from spinyard.v1.solver_pb2 import SolverOptions

_SECONDS, _SHARE_OF_LIMIT = 10.0, 0.25
_CLASSICAL_SOLVERS = ("anneal", "exact")


def completed(
    result: Result, formulation: Formulation, options: SolverOptions, context: RunContext
) -> Result:
    resolved, told = formulation.resolved, list(formulation.resolved.told)
    if resolved.assumed:
        result = replace(
            result,
            stop_reason="completed" if result.stop_reason == "proved" else result.stop_reason,
            feasibility="none-found" if result.feasibility == "proved-infeasible" else result.feasibility,
            infeasibility_proof="",
            warnings=tuple(dict.fromkeys((*result.warnings, resolved.caution))),
        )
    if resolved.has_grids:
        seconds = (
            max(_SHARE_OF_LIMIT * options.time_limit_seconds, 1) if options.time_limit_seconds else _SECONDS
        )
        started = time.monotonic()
        completion = _Completion(formulation.stated, seconds)
        solutions = list(map(completion.of, result.solutions))
        result = replace(
            result,
            polished=completion.ranked(map(completion.of, result.polished)),
            front=tuple(one for one in map(completion.of, result.front) if one.feasible),
        )
        told += ["a linear program gave each answer shown its best continuous values"] * completion.was_used
        may_search = result.solver in _CLASSICAL_SOLVERS and not result.front and not context.cancelled()
        found = completion.searched() if may_search and resolved.assumed else None
        if found and all(completion.rank(found) < completion.rank(one) for one in solutions):
            solutions.append(found)
            told.append("the best answer is from a search of the whole problem by HiGHS")
        best = completion.ranked(solutions)[: solution_count(options)]
        unsolved = "none-found" if result.feasible else result.feasibility
        result = replace(
            result,
            solutions=best,
            feasibility="feasible" if result.front or (best and best[0].feasible) else unsolved,
            solve_seconds=result.solve_seconds + time.monotonic() - started,
        )
    return replace(result, completion="; ".join(told) + "; this part is classical") if told else result


class _Completion:
    def __init__(self, problem: Problem, seconds: float) -> None:
        self._problem, self._deadline = problem, time.monotonic() + seconds
        self._reals = [one for one in problem.variables if one.grid is Grid.NONE]
        self._cost = total(
            [problem.minimized(), *(one.sign * one.expression for one in problem.objectives[1:])]
        )
        self._soft_costs = {one.name: one.cost for one in problem.constraints if one.cost is not None}
        self.was_used = False

    def rank(self, solution: Solution) -> tuple[int, Number]:
        soft = sum(self._soft_costs[one.constraint] for one in solution.soft_violations)
        return len(solution.violations), self._problem.objective.sign * solution.objective + soft

    def ranked(self, solutions: Iterable[Solution]) -> tuple[Solution, ...]:
        """Best first. Those that differed only on a grid are now one."""
        by_values: dict[str, Solution] = {}
        counts: Counter[str] = Counter()
        for one in solutions:
            by_values.setdefault(key := str(sorted(one.values.items())), one)
            counts[key] += one.count
        return tuple(
            sorted((replace(one, count=counts[key]) for key, one in by_values.items()), key=self.rank)
        )

    def of(self, sample: Solution) -> Solution:
        """Judged on the problem as stated, since a grid had room in its equalities."""
        if any(one.constraint.startswith("encoding of ") for one in sample.violations):
            return sample
        reals = {
            slot: min(max(exact(value), one.origin), one.end)
            for one in self._reals
            for slot, value in zip(one.slots, one.elements_of(sample.values[one.name]), strict=True)
        }
        assignment = self._problem.assignment_of(self._values(sample.values, reals))
        own, best = self._at(assignment, reals), self._best(assignment)
        if best and own.feasible:
            signs = [one.sign for one in self._problem.objectives[1:]]
            others = zip(signs, best.objectives[1:], own.objectives[1:], strict=True)
            is_worse = self.rank(best) > self.rank(own) or any(s * new > s * old for s, new, old in others)
            best = None if is_worse else best
        self.was_used |= best is not None
        return replace(best or own, count=sample.count)

    def searched(self) -> Solution | None:
        """With the other variables free too."""
        return None if self._problem.domains.indexes_tables.any() else self._best(None)

    def _best(self, fixed: Assignment | None) -> Solution | None:
        # Exact rows come first, so that an answer uses the tolerance only where it must.
        for room in sorted({Fraction(0), self._problem.tolerance * Fraction(9, 10)}):
            if (seconds := self._deadline - time.monotonic()) <= 0:
                break
            try:
                program = LinearProgram(self._problem, self._cost, fixed, room)
            except NotLinear:
                break
            if point := solved(program, seconds):
                assignment = np.array(self._problem.domains.lower if fixed is None else fixed)
                values = {slot: point[column] for slot, column in program.columns.items()}
                for slot, column in program.columns.items():
                    assignment[slot] = int(values[slot]) if program.is_integer[column] else assignment[slot]
                if (found := self._at(assignment, values)).feasible:
                    return found
        return None

    def _values(self, values: Mapping[str, object], reals: Mapping[int, Number]) -> dict[str, object]:
        own = {one.name: one.arranged([reals[slot] for slot in one.slots]) for one in self._reals}
        return {one.name: own.get(one.name, values[one.name]) for one in self._problem.variables}

    def _at(self, assignment: Assignment, reals: Mapping[int, Number]) -> Solution:
        contents = assignment.tolist()
        values = {one.name: one.value_in(contents) for one in self._problem.variables}
        return evaluate(self._problem, self._values(values, reals))
