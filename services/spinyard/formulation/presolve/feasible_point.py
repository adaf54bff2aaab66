"""A short search for any good feasible assignment, whose objective bounds the optimum from above."""

import numpy as np

from spinyard.formulation.presolve.narrowing import Presolved
from spinyard.problem.algebra.evaluation import Evaluator
from spinyard.problem.algebra.expressions import Expression, walk
from spinyard.problem.algebra.packed import TableTerms, Terms
from spinyard.problem.declarations import Assignment
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number
from spinyard.problem.variables import Kind

# Work is counted, not timed, so that the same problem always gets the same weights.
_CELLS = 30_000_000
_CELLS_PER_NODE = 4_000
_POPULATION = 96
_ROUNDS = 60
_PATIENCE = 6


def random_assignments(
    problem: Problem, presolved: Presolved, count: int, rng: np.random.Generator
) -> Assignment:
    stride = problem.domains.stride
    steps = (presolved.upper - presolved.lower) // stride
    assignments = presolved.lower + stride * rng.integers(0, steps + 1, (count, problem.slot_count))
    for slots in _permutations(problem):
        assignments[:, slots] = rng.random((count, len(slots))).argsort(axis=1)
    return assignments


def feasible_point(problem: Problem, presolved: Presolved) -> tuple[Number, Assignment] | None:
    """The minimised objective and the assignment, or None when the search meets no feasible one."""
    objective = problem.minimized()
    conditions = [constraint.condition for constraint in presolved.constraints]
    cost = _POPULATION * problem.slot_count + sum(map(_cost, (objective, *conditions)))
    if cost > 5 * _CELLS or not problem.slot_count:
        return None
    rng = np.random.default_rng(0)
    population = random_assignments(problem, presolved, _POPULATION, rng)
    population[0], population[1] = presolved.lower, presolved.upper
    for slots in _permutations(problem):
        population[:2, slots] = np.arange(len(slots))
    best: tuple[float, Number] | None = None
    stale = 0
    for _ in range(min(_CELLS // cost + 1, _ROUNDS)):
        evaluator = Evaluator(population)
        values, violations = evaluator.value(objective), np.zeros(_POPULATION)
        for condition in conditions:
            amounts = evaluator.violation(condition)
            violations += (amounts.numerators != 0) + np.minimum(amounts.floats(), 1e300 / len(conditions))
        least = np.flatnonzero(violations == violations.min())
        row = int(least[values.numerators[least].argmin()])
        score = float(violations[row]), values.at(row)
        stale = 0 if best is None or score < best else stale + 1
        best, leader = score, population[row]
        if stale == _PATIENCE:
            break
        population = _neighbours(problem, presolved, leader, rng)
    return (best[1], leader) if best is not None and not best[0] else None


def _cost(expression: Expression) -> int:
    cost = 0
    for node in walk(expression):
        cells = len(node.literals) if isinstance(node, Terms) else 0
        cells = node.slots.size if isinstance(node, TableTerms) else cells
        cost += _CELLS_PER_NODE * (5 if cells else 1) + _POPULATION * cells
    return cost


def _permutations(problem: Problem) -> list[range]:
    return [variable.slots for variable in problem.variables if variable.kind is Kind.PERMUTATION]


def _neighbours(
    problem: Problem, presolved: Presolved, centre: Assignment, rng: np.random.Generator
) -> Assignment:
    """Copies with up to three slots changed, and the centre itself last so that the search can drift."""
    domains = problem.domains
    population = np.tile(centre, (_POPULATION, 1))
    first, size = np.zeros(problem.slot_count, dtype=np.int64), np.zeros(problem.slot_count, dtype=np.int64)
    for span in _permutations(problem):
        first[span], size[span] = span.start, len(span)
    for count in _POPULATION - 1, _POPULATION // 2, _POPULATION // 4:
        rows, slots = np.arange(count), rng.integers(0, problem.slot_count, count)
        lower, upper, old = presolved.lower[slots], presolved.upper[slots], population[rows, slots]
        leaps = ((upper - lower + 1.0) ** rng.random(count) ** 2).astype(np.int64) * domains.stride[slots]
        upwards = (old == lower) | ((old < upper) & (rng.random(count) < 0.5))
        moved = np.clip(old + np.where(upwards, leaps, -leaps), lower, upper)
        swapping = size[slots] > 0
        partners = np.where(swapping, first[slots] + rng.integers(0, np.maximum(size[slots], 1)), slots)
        population[rows, slots] = population[rows, partners]
        population[rows, partners] = np.where(swapping, old, moved)
    return population
