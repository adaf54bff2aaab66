"""The classical optimisers. Each is a pure function of what it is told, so a run can be replayed."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import ThreadpoolController

from spinyard.solvers.qaoa.ansatz.angles import Floats, Scale
from spinyard.solvers.qaoa.training.models import Model
from spinyard.v1.qaoa_pb2 import OPTIMIZER_COBYLA, OPTIMIZER_LBFGS, Optimizer

# Gives the value at some angles, and the gradient if asked.
Objective: TypeAlias = Callable[[Floats, bool], tuple[float, Floats]]

# An optimiser's first step, as a share of the largest starting angle of each kind.
_FIRST_STEP_WITH_GRADIENT, _FIRST_STEP_WITHOUT = 0.1, 0.25


_thread_pools = cache(ThreadpoolController)


def one_blas_thread() -> Any:
    """A context. On the optimisers' tiny matrices, BLAS's threads only spin and take the cores from ours."""
    return _thread_pools().limit(limits=1, user_api="blas")


class _Spent(Exception):
    """SciPy's own limits on evaluations are not strict."""


def minimise(
    optimizer: Optimizer.ValueType,
    objective: Objective,
    start: Floats,
    scale: Scale | None,
    budget: int,
    *,
    tolerance: float,
    generator: np.random.Generator,
    done_before: int = 0,
) -> None:
    """Call the objective at most `budget` times, first at `start`. The objective keeps its own best.

    With a scale, the optimiser sees angles and energies in units that suit the problem.
    """
    steps, mean, deviation = np.ones(len(start)), 0.0, 1.0
    if scale is not None:
        first = _FIRST_STEP_WITH_GRADIENT if optimizer == OPTIMIZER_LBFGS else _FIRST_STEP_WITHOUT
        gamma, beta = np.abs(start).reshape(2, -1).max(axis=1)
        sizes = gamma or scale.gamma, max(beta, abs(scale.beta))
        steps, mean, deviation = first * np.repeat(sizes, len(start) // 2), scale.mean, scale.deviation
    calls = 0

    def rescaled(point: Floats, with_gradient: bool) -> tuple[float, Floats]:
        nonlocal calls
        if calls == budget:
            raise _Spent
        calls += 1
        value, gradient = objective(start + steps * point, with_gradient)
        return (value - mean) / deviation, gradient * steps / deviation if with_gradient else gradient

    origin = np.zeros(len(start))
    try:
        if optimizer == OPTIMIZER_LBFGS:
            options = {"ftol": tolerance, "gtol": tolerance, "maxcor": 30}
            minimize(rescaled, origin, args=(True,), jac=True, method="L-BFGS-B", options=options)
        elif optimizer == OPTIMIZER_COBYLA:
            options = {"maxiter": max(budget, len(start) + 2)}
            minimize(lambda point: rescaled(point, False)[0], origin, method="COBYLA", options=options)
        else:
            _spsa(lambda point: rescaled(point, False)[0], origin, generator, done_before // 3)
    except _Spent:
        return


def refined(
    model: Model, starts: Iterable[Floats], scale: Scale, budget: int, generator: np.random.Generator
) -> Floats:
    """The best of some angles, after a short L-BFGS. It leaves no record, so it is for work that is quick."""
    seen = []

    def objective(angles: Floats, with_gradient: bool) -> tuple[float, Floats]:
        reading = model.read(angles, with_gradient, generator)
        seen.append((reading.value, angles))
        return reading.value, reading.gradient

    def best() -> Floats:
        return min(seen, key=lambda pair: pair[0])[1]

    for angles in starts:
        objective(angles, False)
    minimise(OPTIMIZER_LBFGS, objective, best(), scale, budget, tolerance=1e-4, generator=generator)
    return best()


def _spsa(
    value_at: Callable[[Floats], float], point: Floats, generator: np.random.Generator, step: int
) -> None:
    """Spall's simultaneous perturbation, with steps sized by the slopes seen. It never stops by itself."""
    squared_slope = 0.0
    while True:
        step += 1
        value_at(point)
        direction = generator.choice((-1.0, 1.0), len(point))
        reach = 0.4 / step**0.101
        slope = (value_at(point + reach * direction) - value_at(point - reach * direction)) / (2 * reach)
        squared_slope = 0.95 * squared_slope + 0.05 * slope**2 if squared_slope else slope**2
        if squared_slope:
            gain = 1.5 / (step + 5) ** 0.602 / np.sqrt(len(point))
            point = point - gain * slope / np.sqrt(squared_slope) * direction
