"""A problem over other variables."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.algebra.expressions import Expression, as_condition
from spinyard.problem.algebra.rewriting import Substitution
from spinyard.problem.model import Constraint, Problem
from spinyard.problem.variables import Grid


def substitution(target: Problem, values: Mapping[int, Expression], moved: NDArray[np.int64]) -> Substitution:
    """Into the target, which gets the quantities that are met."""
    return Substitution(values, moved, target.slot, lambda old, new: target.define(old.name, new, old.key))


def restate(
    source: Problem, target: Problem, substitute: Substitution, constraints: list[Constraint]
) -> None:
    """Give the target the source's quantities and objectives, and these constraints."""
    for name, elements in source.quantities.items():
        for element in elements.values():
            substitute(element)
        # The order of the keys is that of an answer.
        target.quantities[name] = {key: target.quantities[name][key] for key in elements}
    for objective in source.objectives:
        target.add_goal(substitute(objective.expression), objective.maximize)
    for one in constraints:
        if not one.is_implied:
            target.subject_to(
                as_condition(substitute(one.condition)), one.name, weight=one.weight, cost=one.cost
            )
            if one.written is not None:
                target.constraints[-1] = replace(
                    target.constraints[-1], written=as_condition(substitute(one.written))
                )


def without_continuous(problem: Problem) -> tuple[Problem, NDArray[np.int64]]:
    """A problem with only the other variables, and where each slot has gone, or -1."""
    target, moved = Problem(problem.name), np.full(problem.slot_count, -1)
    for one in problem.variables:
        if one.grid is not Grid.NONE:
            shape = [
                axis or size for axis, size in zip(one.axes or [()] * len(one.shape), one.shape, strict=True)
            ]
            details = {"levels": one.levels, "origin": one.origin, "step": one.step, "grid": one.grid}
            moved[one.slots] = target.declare(
                one.name, one.kind, one.lower, one.upper, shape, **details
            ).slots
    return target, moved
