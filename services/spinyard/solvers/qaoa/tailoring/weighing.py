"""Finds a circuit's weights and angles together, in exact simulation.

Only a few factors are searched, each shared by all penalties of a kind. A weight for each penalty could be
fitted to one answer, and the circuit would then be told what it is meant to find.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from scipy.optimize import minimize

from spinyard.formulation.formulation import Formulation
from spinyard.formulation.tailor.settings import shortened
from spinyard.solvers.qaoa.ansatz.angles import Floats, Scale
from spinyard.solvers.qaoa.plan import Plan
from spinyard.solvers.qaoa.simulator.engines import engine_for
from spinyard.solvers.qaoa.training.goal import Goal
from spinyard.solvers.qaoa.training.models import GoalModel, shot_energies
from spinyard.v1.solver_pb2 import SolverOptions

_RULES, _ENCODINGS, _EXCESSES, _PRICES = range(4)
_WEIGHT_FACTORS, _PRICE_FACTORS = (1, 0.35, 0.12, 3), (1, 0.75, 1.3)
_GAMMA_FACTORS, _BETA_FACTORS = (1, 2, 0.5, 4), (1, 0.5, 1.7)
_MOST_HOPS = 12
# Natural logarithms of the least and the greatest factor.
_FACTOR_RANGE = (-6.0, 3.0)
_STEP = 1e-5


class Spent(Exception):
    """The search is to end with its best so far."""


@dataclass(frozen=True, eq=False)
class Weighed:
    formulation: Formulation
    angles: Floats
    # The goal's measure there. Less is better.
    value: float


class Weighing:
    def __init__(
        self,
        form: Formulation,
        options: SolverOptions,
        goal: Goal | None,
        threads: int,
        pulse: Callable[[], None],
    ) -> None:
        """`pulse` may raise `Spent`."""
        self._form, self._options, self._pulse = form, options, pulse
        # A price must be near its constraint's dual value, which short classical anneals find.
        base = form.scanned() if form.prices_comparisons else form.unscanned
        self._plan = plan = Plan(base, options)
        self._engine = engine = engine_for(plan.pauli, plan.ansatz, threads, lambda: None, whole=True)
        self.goal = goal or Goal.of(base, engine, pulse)
        self._model = GoalModel(engine, self.goal.table(base, engine, pulse))
        self._weights, self._prices = np.array(base.options.weights), np.array(base.options.prices)
        kinds = [
            _EXCESSES if one.excess else _ENCODINGS if one.part.group else _RULES for one in form.penalties
        ]
        self._kinds = np.array(kinds, dtype=np.int64)
        self._energies = self._tabulated(base)
        self._slopes: dict[int, Floats] = {}
        is_open = len(self._weights) and not form.options.weights
        for kind in sorted({*kinds, *[_PRICES] * bool(self._prices.any())}) if is_open else ():
            slope = self._tabulated(self._scaled({kind: 2.0})) - self._energies
            if np.ptp(slope) > 1e-9 * np.ptp(self._energies):
                self._slopes[kind] = slope
        self._generator, self._left = np.random.default_rng(0), 0.0
        self._best: tuple[float, Floats] | None = None

    def _tabulated(self, formulation: Formulation) -> Floats:
        self._pulse()
        return self._engine.table(partial(shot_energies, Plan(formulation, self._options).pauli))

    def _scaled(self, factors: dict[int, float], digits: int = 50) -> Formulation:
        if not factors:
            return self._plan.formulation
        by_kind = np.array([factors.get(kind, 1.0) for kind in range(_PRICES + 1)])
        weights, prices = self._weights * by_kind[self._kinds], self._prices * by_kind[_PRICES]
        return self._form.weighted(shortened(weights, digits), shortened(prices, digits))

    def best(self, layers: int, evaluations: float) -> Weighed | None:
        """Tries ramps over a grid of factors, refines them from the best down, and hops from the best."""
        self._left = evaluations
        with suppress(Spent):
            for _, start in sorted(self._starts(layers), key=lambda pair: pair[0]):
                self._refine(start)
            for _ in range(_MOST_HOPS):
                self._refine(self._shaken(layers))
        if self._best is None:
            return None
        value, point = self._best
        factors = dict(zip(self._slopes, np.exp(point[2 * layers :]).tolist(), strict=True))
        return Weighed(self._scaled(factors, digits=10), point[: 2 * layers], value)

    def _starts(self, layers: int) -> Iterator[tuple[float, Floats]]:
        """For each setting, its best ramp's value and point: the angles, then the factors' logarithms."""
        kinds, reserve = list(self._slopes), 0.8 * self._left
        weights, prices = (
            _WEIGHT_FACTORS if set(kinds) - {_PRICES} else (1,),
            _PRICE_FACTORS if _PRICES in kinds else (1,),
        )
        for price, weight in product(prices, weights):
            factors = {kind: price if kind == _PRICES else weight for kind in kinds}
            ramp = Scale.of(Plan(self._scaled(factors), self._options).pauli, self._plan.ansatz).ramp(layers)
            ramps = (ramp * np.repeat(pair, layers) for pair in product(_GAMMA_FACTORS, _BETA_FACTORS))
            points = (np.concatenate((one, np.log(list(factors.values())))) for one in ramps)
            yield min(((self._value(point), point) for point in points), key=lambda pair: pair[0])
            if self._left < reserve:
                return

    def _shaken(self, layers: int) -> Floats:
        assert self._best is not None
        angles, logarithms = np.split(self._best[1], [2 * layers])
        normal = self._generator.normal
        factors = np.exp(np.repeat(normal(0, 0.4, 2), layers) + normal(0, 0.25, 2 * layers))
        return np.concatenate(
            (angles * factors, np.clip(logarithms + normal(0, 0.5, len(logarithms)), *_FACTOR_RANGE))
        )

    def _value(self, point: Floats) -> float:
        return self._read(point, False)[0]

    def _read(self, point: Floats, with_gradient: bool) -> tuple[float, Floats]:
        if self._left <= 0:
            raise Spent
        self._pulse()
        self._left -= 3 if with_gradient else 1
        angles, logarithms = np.split(point, [len(point) - len(self._slopes)])
        changes = zip(np.expm1(logarithms), self._slopes.values(), strict=True)
        self._engine.use_energies(self._energies + sum(change * slope for change, slope in changes))
        reading = self._model.read(angles, with_gradient, self._generator)
        if self._best is None or reading.value < self._best[0]:
            self._best = reading.value, point.copy()
        return reading.value, reading.gradient

    def _refine(self, start: Floats) -> None:
        count = len(start) - len(self._slopes)
        sizes = np.abs(start[:count]).reshape(2, -1).max(axis=1)
        units = np.concatenate((0.2 * np.repeat(sizes, count // 2), np.full(len(self._slopes), 0.3)))

        def objective(offset: Floats) -> tuple[float, Floats]:
            point = start + units * offset
            value, by_angle = self._read(point, True)
            by_factor = [
                (self._value(point + step) - value) / _STEP for step in _STEP * np.eye(len(point))[count:]
            ]
            return value, np.concatenate((by_angle, by_factor)) * units

        limits = [[(end - one) / 0.3 for end in _FACTOR_RANGE] for one in start[count:]]
        bounds, options = [(None, None)] * count + limits, {"ftol": 3e-4, "maxfun": 60}
        minimize(objective, np.zeros(len(start)), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
