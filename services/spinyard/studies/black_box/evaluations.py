"""What a black box answered."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from spinyard.errors import InputError, quoted
from spinyard.problem.declarations import Assignment
from spinyard.problem.model import Problem
from spinyard.problem.numbers import to_float
from spinyard.studies.black_box.points import Point, values_at

DOUBLE_ROUNDING = float(np.finfo(float).eps)


@dataclass(frozen=True, repr=False)
class Evaluation:
    """`objective` is None where the function raised an exception or gave no finite number."""

    _domain: Problem = field(compare=False)
    point: Point
    objective: int | Fraction | float | None
    # The spacing of the floats that the objective came as, relative to their size.
    rounding: float = field(default=DOUBLE_ROUNDING, compare=False)

    @property
    def values(self) -> dict[str, Any]:
        return values_at(self._domain, self.point)

    @property
    def approximately(self) -> float:
        """The objective as a float; NaN after a failure."""
        if self.objective is None:
            return math.nan
        return self.objective if isinstance(self.objective, float) else to_float(self.objective)

    def __repr__(self) -> str:
        return f"Evaluation(objective={self.objective}, values={self.values!r})"


def assignments_of(domain: Problem, evaluations: Sequence[Evaluation]) -> Assignment:
    return np.array([one.point for one in evaluations], dtype=np.int64).reshape(-1, domain.slot_count)


def evaluation_of(domain: Problem, point: Point, answer: object) -> Evaluation:
    """None, NaN and the infinities stand for a failure; what is no number at all is an error."""
    if hasattr(answer, "__array__") and np.size(answer) == 1:
        answer = np.asarray(answer).flat[0]
    if isinstance(answer, int | np.integer | np.bool_):
        return Evaluation(domain, point, int(answer))
    if answer is None or isinstance(answer, Fraction):
        return Evaluation(domain, point, answer)
    if not isinstance(answer, float | np.floating | Decimal):
        raise InputError(f"expected a number, got {type(answer).__name__} {quoted(answer)}", "objective")
    if not math.isfinite(answer):
        return Evaluation(domain, point, None)
    if isinstance(answer, np.float32 | np.float16):
        return Evaluation(domain, point, float(answer), float(np.finfo(answer.dtype).eps))
    return Evaluation(domain, point, float(answer))
