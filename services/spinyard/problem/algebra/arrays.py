"""NumPy arrays of expressions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from spinyard.problem.algebra.expressions import Constant, Slot, as_objects, compare, elementwise
from spinyard.problem.algebra.hooks import as_expression_array
from spinyard.problem.algebra.packed import Terms
from spinyard.problem.algebra.sums import total
from spinyard.problem.numbers import Rationals
from spinyard.problem.variables import Kind

_RELATIONS: dict[np.ufunc, str] = {
    np.equal: "==",
    np.not_equal: "!=",
    np.less_equal: "<=",
    np.greater_equal: ">=",
    np.less: "<",
    np.greater: ">",
}


class ExpressionArray(np.ndarray[Any, np.dtype[np.object_]]):
    """Comparing gives an array of conditions, and `sum` and `@` give packed sums."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if ufunc in _RELATIONS and method == "__call__":
            return elementwise(lambda left, right: compare(left, _RELATIONS[ufunc], right), *inputs)
        if ufunc is np.matmul and not keywords and (forms := _linear_forms(*inputs)) is not None:
            return forms
        if "out" in keywords:
            keywords["out"] = tuple(map(np.asarray, keywords["out"]))
        result = getattr(ufunc, method)(*map(as_objects, inputs), **keywords)
        if ufunc is np.matmul or (ufunc is np.add and method == "reduce"):
            return elementwise(lambda one: total((one,)), result)
        return as_expression_array(result)

    def __array_function__(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return as_expression_array(super().__array_function__(function, *arguments))

    def between(self, lower: Any, upper: Any) -> Any:
        return elementwise(lambda one, least, greatest: one.between(least, greatest), self, lower, upper)


def _linear_forms(left: Any, right: Any) -> Any:
    """left @ right straight from the arrays, for a vector of plain variables and a matrix of numbers."""
    variables, matrix = (left, np.transpose(right)) if isinstance(left, ExpressionArray) else (right, left)
    if not isinstance(matrix, np.ndarray) or matrix.dtype.kind not in "biuf" or matrix.ndim != 2:
        return None
    plain = (isinstance(one, Slot) and one.variable.kind is not Kind.CATEGORICAL for one in variables.flat)
    if variables.shape != matrix.shape[1:] or not all(plain):
        return None
    literals = np.array([[2 * one.index] for one in variables], dtype=np.int64).reshape(-1, 1)
    sources, weights = frozenset(one.variable for one in variables), Rationals.of(matrix)
    forms = np.empty(len(matrix), dtype=object)
    for row in range(len(matrix)):
        present = np.flatnonzero(weights.numerators[row])
        forms[row] = (
            Terms.of_rows(literals[present], weights.take((row, present))) if len(present) else Constant(0)
        )
        forms[row].sources = sources
    return as_expression_array(forms)


@as_expression_array.register(np.ndarray)
def _viewed(result: Any) -> Any:
    return result.view(ExpressionArray) if result.dtype == object else result
