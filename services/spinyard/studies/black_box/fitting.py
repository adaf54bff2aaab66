"""The polynomial through a black box's evaluations, and whether it really is the function."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from spinyard.errors import InputError, LimitError
from spinyard.export.json_text import to_json
from spinyard.problem.algebra.evaluation import Evaluator
from spinyard.problem.declarations import Assignment
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number, exact, simplest, to_float
from spinyard.studies.black_box import points
from spinyard.studies.black_box.basis import MAX_CELLS, MAX_DENSE_TERMS, Basis, Term
from spinyard.studies.black_box.evaluations import DOUBLE_ROUNDING, Evaluation, assignments_of
from spinyard.studies.black_box.points import Point
from spinyard.studies.black_box.polynomials import expression_of

# Both are shares of the spread of the values. Coefficients with more digits would not fit a solver's doubles.
_FLOAT_TOLERANCE = Fraction(1, 10**9)
_KEPT_PRECISION = Fraction(1, 10**12)
_SOLVING_ROUNDING = Fraction(1, 10**14)
_SINGULAR = 1e-11
# The share of slots at their upper end in a dense check, where terms of high degree are seldom zero.
_DENSE = 0.6
_SHOWN_CHARACTERS = 200


@dataclass(frozen=True)
class Fit:
    """`checks` counts the points beyond those that determine the polynomial."""

    problem: Problem
    degree: int
    terms: int
    undetermined: int
    checks: int
    tolerance: float
    misses: int
    largest_error: float
    worst: Evaluation

    @property
    def fault(self) -> str:
        """Why the polynomial is not to be taken for the function; empty if nothing says so."""
        if self.misses:
            place = to_json(self.worst.values)
            place = place if len(place) <= _SHOWN_CHARACTERS else place[:_SHOWN_CHARACTERS] + "…"
            return (
                f"a polynomial of degree {self.degree} does not fit: it misses {self.misses:,} of the "
                f"evaluations by more than {self.tolerance:.3g}, and by {self.largest_error:.6g} at {place}"
            )
        if self.undetermined:
            return (
                f"the evaluations do not determine a polynomial of degree {self.degree}: its {self.terms:,} "
                f"terms need at least {self.undetermined:,} more"
            )
        return ""

    @property
    def caution(self) -> str:
        return self.fault or (
            "" if self.checks else "no evaluation is left over to check the polynomial with"
        )


def check_points(basis: Basis, count: int, random: np.random.Generator) -> list[Point]:
    """Points outside the design: the top corner, some dense ones, and random ones."""
    domain, seen = basis.domain.copy(), set(basis.design)
    # Like the design, they pay no heed to constraints, which random points may never meet.
    domain.constraints = []
    dense = points.random_points(domain, (count + 1) // 2, random)
    raised = random.random(dense.shape) < _DENSE
    raised[:1] = True
    dense = np.where(raised & ~domain.domains.indexes_tables, domain.domains.upper, dense)
    chosen = list(dict.fromkeys(points.unseen(domain, dense, seen)))
    return chosen + points.fresh_points(domain, count - len(chosen), seen.union(chosen), random)


def fitted(basis: Basis, evaluations: Sequence[Evaluation], maximize: bool, tolerance: float | None) -> Fit:
    """By interpolation if the evaluations hold the basis's design, else by least squares."""
    known = [one for one in evaluations if one.objective is not None]
    if not known:
        raise InputError("there is no evaluation with a value to fit")
    numbers = [exact(one.objective) for one in known]
    assignments = assignments_of(basis.domain, known)
    values = {one.point: number for one, number in zip(known, numbers, strict=True)}
    interpolates = basis.interpolates and all(point in values for point in basis.design)
    floats = [one for one in known if isinstance(one.objective, float) and not _is_whole(one)]
    rounding = max((one.rounding for one in floats), default=0.0 if interpolates else DOUBLE_ROUNDING)
    noise, spread = Fraction(rounding) * max(max(numbers), -min(numbers)), max(numbers) - min(numbers)
    allowed = len(basis.terms) * (8 * noise + _KEPT_PRECISION * spread) + _FLOAT_TOLERANCE * spread
    allowed = allowed * bool(noise) if tolerance is None else Fraction(tolerance)

    def fit_of(coefficients: list[Number], rank: int, noise: Fraction) -> Fit:
        if noise:
            pairs = zip(basis.terms, coefficients, strict=True)
            coefficients = [_tidied(basis, *pair, noise, _KEPT_PRECISION * spread) for pair in pairs]
        problem = basis.domain.copy()
        expression = expression_of(problem, basis.polynomial(coefficients))
        (problem.maximize if maximize else problem.minimize)(expression)
        predicted = Evaluator(assignments).value(expression).tolist()
        errors = [abs(Fraction(guess - number)) for guess, number in zip(predicted, numbers, strict=True)]
        return Fit(
            problem,
            basis.degree,
            terms=len(basis.terms),
            undetermined=len(basis.terms) - rank,
            checks=len(values) - rank,
            tolerance=to_float(allowed),
            misses=sum(error > allowed for error in errors),
            largest_error=to_float(max(errors)),
            worst=known[errors.index(max(errors))],
        )

    if interpolates:
        fit = fit_of(basis.interpolated(values), len(basis.terms), noise)
        if not fit.misses or not _is_dense(basis, len(known)):
            return fit
    # Where interpolation misses, this polynomial is closer, and noisy values may be within tolerance of it.
    coefficients, rank = _least_squares(basis, assignments, numbers)
    return fit_of(coefficients, rank, noise + _SOLVING_ROUNDING * spread)


def _is_whole(evaluation: Evaluation) -> bool:
    """Whether a float is a whole number that its type holds exactly."""
    value = float(evaluation.objective or 0)
    return value.is_integer() and abs(value) * evaluation.rounding < 1


def _is_dense(basis: Basis, count: int) -> bool:
    return len(basis.terms) <= MAX_DENSE_TERMS and len(basis.terms) * count <= MAX_CELLS


def _least_squares(basis: Basis, assignments: Assignment, numbers: list[Number]) -> tuple[list[Number], int]:
    """The coefficients, the smallest if many fit as well, and how many of them the points determine."""
    if not _is_dense(basis, len(numbers)):
        basis.require_dense("from evaluations at any points")
        raise LimitError(
            f"at most {MAX_CELLS // len(basis.terms):,} evaluations can be fitted to this many terms"
        )
    base = min(numbers)
    scale = max(numbers) - base or 1
    targets = np.array([float(Fraction(number - base) / scale) for number in numbers])
    matrix = basis.matrix(assignments)[:, 1:]
    means = matrix.mean(axis=0)
    solution, _, rank, _ = np.linalg.lstsq(matrix - means, targets - targets.mean(), rcond=_SINGULAR)
    shares = [targets.mean() - means @ solution, *solution]
    coefficients: list[Number] = [
        Fraction(share) * scale / basis.size(term) for term, share in zip(basis.terms, shares, strict=True)
    ]
    coefficients[0] += base
    return coefficients, int(rank) + 1


def _tidied(basis: Basis, term: Term, value: Number, noise: Fraction, negligible: Fraction) -> Number:
    """The short decimal that rounding hid, if there is one; else the value without its negligible digits."""
    size = abs(basis.size(term))
    # A coefficient is a difference of two evaluations for each of its slots.
    noise, negligible = noise * 2 ** (len(term) + 1) / size, negligible / size
    shortest, unit = _shortest(value, noise)
    return shortest if unit > 200 * noise else _shortest(value, max(noise, negligible))[0]


def _shortest(value: Number, reach: Fraction) -> tuple[Number, Fraction]:
    """The decimal with the fewest digits within reach of a value, and the unit of its last digit."""
    if -reach <= value <= reach:
        return 0, 1000 * reach
    unit = Fraction(10) ** math.ceil(math.log10(abs(value.numerator)) - math.log10(value.denominator))
    while abs(round(value / unit) * unit - value) > reach:
        unit /= 10
    return simplest(round(value / unit) * unit), unit
