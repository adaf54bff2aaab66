"""A black box: a function that runs on the user's side, and all that is known of it."""

import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np

from spinyard.errors import InputError, LimitError, SpinyardError, located, quoted
from spinyard.formats.problem_file.reader import declare_variables
from spinyard.problem.model import Problem
from spinyard.solvers.options import build_options
from spinyard.studies.black_box import points
from spinyard.studies.black_box.basis import Basis
from spinyard.studies.black_box.evaluations import Evaluation, assignments_of, evaluation_of
from spinyard.studies.black_box.fitting import check_points, fitted
from spinyard.studies.black_box.points import Point
from spinyard.studies.black_box.proposals import MAX_PROPOSALS, Proposer
from spinyard.studies.black_box.table import Table
from spinyard.studies.runner import LocalRunner, Runner

Function: TypeAlias = Callable[[dict[str, Any]], Any]
Variables: TypeAlias = Mapping[str, Any] | Problem
FilePath: TypeAlias = str | os.PathLike[str]

DEFAULT_CHECKS = 32
MAX_CHECKS = 100_000
# A search gives up when this many evaluations in a row fail before any has given a value.
_MOST_FIRST_FAILURES = 20


class FitError(SpinyardError):
    """A function failed, or the polynomial does not fit it.

    `box` holds every evaluation so far, and uses them again when asked to go on. `problem` is the
    polynomial that did not fit, if there is one.
    """

    def __init__(self, message: str, box: "BlackBox", problem: Problem | None = None) -> None:
        super().__init__(message)
        self.box, self.problem = box, problem


def fit(
    function: Function,
    variables: Variables,
    degree: int = 2,
    *,
    maximize: bool = False,
    checks: int = DEFAULT_CHECKS,
    tolerance: float | None = None,
    seed: int = 0,
    log: FilePath | None = None,
) -> Problem:
    """The polynomial of this degree that a function is, as a problem. Raises `FitError` if it is none.

    `variables` is as in a problem file, and the function takes a dict of values. It is called once for
    each term, which for n bits at degree 2 is 1 + n + n(n - 1)/2 times, and then at `checks` fresh points.
    With a `log`, each evaluation is added to that CSV file at once, and none in it is made again.
    """
    box = BlackBox(variables, maximize=maximize, seed=seed, log=log)
    return box.fit(function, degree, checks=checks, tolerance=tolerance)


class BlackBox:
    """The evaluations of one function, from which to fit a polynomial or choose what to evaluate next.

    `variables` is as in a problem file, or a problem with no objective, whose constraints proposals then
    meet. `log` names a CSV file that is read if it exists, and to which each new evaluation is added.
    Surrogates are solved by `solver` with `options`, on the platform if there is a `client`.
    """

    def __init__(
        self,
        variables: Variables,
        *,
        maximize: bool = False,
        seed: int = 0,
        log: FilePath | None = None,
        client: Runner | None = None,
        solver: str | None = None,
        **options: Any,
    ) -> None:
        self._domain, self._maximize, self._seed = domain_of(variables), maximize, _counted("seed", seed, 0)
        self._proposer = Proposer(
            self._domain, maximize, client or LocalRunner(), build_options(solver, **options)
        )
        self._evaluations: list[Evaluation] = []
        self._valued: set[Point] = set()
        # Evaluated or asked for.
        self._seen: set[Point] = set()
        self._log = None if log is None else Table(self._domain, log)
        for evaluation in self._log.open() if self._log else ():
            self._keep(evaluation)

    @property
    def evaluations(self) -> tuple[Evaluation, ...]:
        """In order, each with `values` and an `objective`, which is None after a failure."""
        return tuple(self._evaluations)

    @property
    def best(self) -> Evaluation | None:
        """The best evaluation that meets the constraints."""
        valued = [one for one in self._evaluations if one.objective is not None]
        allowed = set(points.unseen(self._domain, assignments_of(self._domain, valued), ()))
        choose = max if self._maximize else min
        return choose(
            (one for one in valued if one.point in allowed), key=lambda one: one.objective or 0, default=None
        )

    def ask(self, count: int = 1) -> list[dict[str, Any]]:
        """Values to evaluate next, none of which was evaluated or asked for before; fewer if none is left."""
        return [points.values_at(self._domain, point) for point in self._ask(count)]

    def _ask(self, count: int) -> list[Point]:
        _counted("count", count, 1, MAX_PROPOSALS)
        random = np.random.default_rng([self._seed, len(self._seen)])
        proposed = self._proposer.propose(self._evaluations, self._seen, count, random)
        self._seen.update(proposed)
        return proposed

    def tell(self, values: Mapping[str, object], objective: object) -> None:
        """Record an evaluation at any values, asked for or not. None or NaN records a failure."""
        self._record(evaluation_of(self._domain, points.point_of(self._domain, values), objective))

    def read(self, path: FilePath, column: str | None = None) -> None:
        """Take in a CSV file of past evaluations, whose objective is in `column`. The log gets no copy."""
        for evaluation in Table(self._domain, path, column).read():
            self._keep(evaluation)

    def _keep(self, evaluation: Evaluation) -> None:
        self._evaluations.append(evaluation)
        self._seen.add(evaluation.point)
        if evaluation.objective is not None:
            self._valued.add(evaluation.point)

    def _record(self, evaluation: Evaluation) -> None:
        self._keep(evaluation)
        if self._log is not None:
            self._log.append(evaluation)

    def _evaluate(self, function: Function, point: Point) -> Exception | None:
        """Records the evaluation, and returns what went wrong if it failed."""
        error: Exception | None
        try:
            answer = function(points.values_at(self._domain, point))
            evaluation = evaluation_of(self._domain, point, answer)
            error = ValueError(f"it returned {answer}") if evaluation.objective is None else None
        except Exception as raised:
            evaluation, error = Evaluation(self._domain, point, None), raised
        self._record(evaluation)
        return error

    def search(self, function: Function, budget: int, *, batch: int = 1) -> Evaluation | None:
        """Fit a surrogate, solve it and evaluate its answer, until the box holds `budget` evaluations.

        Returns the best one. A failed evaluation counts, and the search steers away from it. Each round
        solves `batch` surrogates side by side.
        """
        _require_callable(function)
        _counted("budget", budget, 1)
        _counted("batch", batch, 1, MAX_PROPOSALS)
        errors: list[Exception] = []
        while (left := budget - len(self._evaluations)) > 0:
            with self._keeping_evaluations():
                proposed = self._ask(min(batch, left))
            if not proposed:
                break
            errors += filter(None, [self._evaluate(function, point) for point in proposed])
            if not self._valued and len(errors) >= _MOST_FIRST_FAILURES:
                break
        if errors:
            message = f"{len(errors):,} evaluations failed, the first with {_described(errors[0])}"
            if not self._valued:
                raise FitError(f"no evaluation gave a value: {message}", self) from errors[0]
            warnings.warn(message, stacklevel=2)
        return self.best

    @contextmanager
    def _keeping_evaluations(self) -> Iterator[None]:
        """A search on a box that has no name must not take its evaluations with it."""
        try:
            yield
        except SpinyardError as error:
            if not self._evaluations:
                raise
            raise FitError(f"the surrogate could not be solved: {error}", self) from error

    def fit(
        self,
        function: Function | None = None,
        degree: int = 2,
        *,
        checks: int = DEFAULT_CHECKS,
        tolerance: float | None = None,
        approximate: bool = False,
    ) -> Problem:
        """As `spinyard.fit`; without a function, from the evaluations that the box holds.

        `tolerance` is the largest error that still fits. By default that is 0 for whole numbers and
        fractions, and about 10⁻⁹ of the values' spread for floats. With `approximate`, a polynomial that
        does not fit is returned with a warning.
        """
        _counted("checks", checks, 0, MAX_CHECKS)
        check_tolerance(tolerance)
        basis = Basis(self._domain, degree)
        if function is not None:
            _require_callable(function)
            for point in *basis.design, *check_points(basis, checks, np.random.default_rng(self._seed)):
                if point not in self._valued and (error := self._evaluate(function, point)):
                    place = quoted(self._evaluations[-1].values)
                    raise FitError(
                        f"the function failed at {place} with {_described(error)}. "
                        f"The error's `box` keeps the {len(self._valued):,} values so far; its `fit` goes on",
                        self,
                    ) from error
        found = fitted(basis, self._evaluations, self._maximize, tolerance)
        if found.fault and not approximate:
            advice = "Raise the degree or the tolerance, or search" if found.misses else "Add evaluations"
            raise FitError(f"{found.fault}. {advice}", self, found.problem)
        if found.fault or (found.caution and function is None):
            warnings.warn(found.caution, stacklevel=2)
        return found.problem

    def __repr__(self) -> str:
        best = self.best
        return f"<BlackBox: {len(self._evaluations):,} evaluations, best {best and best.objective}>"


def domain_of(variables: Variables) -> Problem:
    """A problem with the variables, any hard constraints, and no objective."""
    if isinstance(variables, Problem):
        domain = variables.copy()
        if domain.objectives or len(domain.hard_constraints) < len(domain.constraints):
            raise InputError(
                "the black box is the objective, so its problem has none, and no soft constraint"
            )
    else:
        domain = Problem()
        with located("variables"):
            declare_variables(domain, variables)
    if not domain.slot_count:
        raise InputError("a black box needs at least one variable", "variables")
    return domain


def check_tolerance(tolerance: object) -> None:
    if tolerance is not None and not (isinstance(tolerance, int | float) and 0 <= tolerance < math.inf):
        raise InputError(f"expected a finite number, 0 or more, got {quoted(tolerance)}", "tolerance")


def _counted(name: str, value: object, least: int, most: float = math.inf) -> int:
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"expected a whole number, {least} or more, got {quoted(value)}", name)
    if value > most:
        raise LimitError(f"{value:,} is past the limit of {most:,}", name)
    return int(value)


def _require_callable(function: object) -> None:
    if not callable(function):
        raise InputError(
            f"expected a function of a dict of values, got {type(function).__name__}", "function"
        )


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
