"""NumPy arrays of expressions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from spinyard.errors import InputError
from spinyard.problem.algebra.expressions import (
    Constant,
    Expression,
    Slot,
    add,
    as_objects,
    compare,
    divide,
    elementwise,
    multiply,
    subtract,
)
from spinyard.problem.algebra.functions import extreme, indexed
from spinyard.problem.algebra.hooks import as_expression_array, operations
from spinyard.problem.algebra.labels import Axis, labelled, matched, position_of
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


_EXTREMES: dict[np.ufunc, int] = {np.maximum: 1, np.fmax: 1, np.minimum: -1, np.fmin: -1}
_ARITHMETIC: dict[np.ufunc, Callable[..., Any]] = {
    np.add: add,
    np.subtract: subtract,
    np.multiply: multiply,
    np.true_divide: divide,
}


def _ufunc(ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
    if method == "__call__" and not keywords:
        if ufunc in _ARITHMETIC and not any(
            isinstance(one, np.ndarray) or hasattr(one, "axes") for one in inputs
        ):
            return elementwise(_ARITHMETIC[ufunc], *inputs)
        if ufunc is np.matmul and (forms := _linear_forms(*inputs)) is not None:
            return forms
    if ufunc in _RELATIONS and method == "__call__":
        return elementwise(lambda left, right: compare(left, _RELATIONS[ufunc], right), *inputs)
    if ufunc in _EXTREMES:
        sign = _EXTREMES[ufunc]
        ufunc = np.frompyfunc(lambda *pair: extreme(pair, sign), 2, 1, identity=None)
        keywords.pop("dtype", None)
    if "out" in keywords:
        keywords["out"] = tuple(map(np.asarray, keywords["out"]))
    result = getattr(ufunc, method)(*map(as_objects, inputs), **keywords)
    if ufunc is np.matmul or (ufunc is np.add and method == "reduce"):
        return elementwise(lambda one: total((one,)), result)
    return as_expression_array(result)


operations["ufunc"] = _ufunc


class ExpressionArray(np.ndarray[Any, np.dtype[np.object_]]):
    """Comparing gives an array of conditions, `sum` and `@` give packed sums, and a variable can index it."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return _ufunc(ufunc, method, *inputs, **keywords)

    def __array_function__(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return as_expression_array(super().__array_function__(function, *arguments))

    def __getitem__(self, key: Any) -> Any:
        if type(key) is int:
            return super().__getitem__(key)
        indexes = key if isinstance(key, tuple) else (key,)
        if not any(isinstance(one, Expression | ExpressionArray) for one in indexes):
            return super().__getitem__(key)
        return elementwise(self._element, *indexes)

    def _element(self, *indexes: Any) -> Any:
        for place, index in enumerate(indexes):
            if isinstance(index, Expression):
                if len(indexes) != self.ndim:
                    raise InputError(f"with a variable among them, it takes all {self.ndim} indexes")

                def option(position: int, place: int = place) -> Any:
                    return self._element(*indexes[:place], position, *indexes[place + 1 :])

                return indexed("the array", index, self.shape[place], self._axis(place), option)
        return super().__getitem__(indexes)

    def _axis(self, place: int) -> Axis:
        return ()

    def between(self, lower: Any, upper: Any) -> Any:
        return elementwise(lambda one, least, greatest: one.between(least, greatest), self, lower, upper)


class LabelledArray(ExpressionArray):
    """A variable over named items. Names index it, and pandas objects and maps are matched to it by label."""

    # Makes pandas leave an operator to this class.
    __pandas_priority__ = 5000
    axes: tuple[Axis, ...] = ()

    def _axis(self, place: int) -> Axis:
        return self.axes[place] if self.axes else ()

    def __getitem__(self, key: Any) -> Any:
        indexes = list(key) if isinstance(key, tuple) else [key]
        for place, index in enumerate(indexes):
            if isinstance(index, str) or (isinstance(index, int) and index >= 0 and self._axis(place)):
                indexes[place] = position_of("the array", self._axis(place), self.shape[place], index)
        if not self.axes or not all(isinstance(one, int | Expression) for one in indexes):
            return super().__getitem__(tuple(indexes))
        part = super().__getitem__(tuple(indexes))
        return with_axes(part, self.axes[len(indexes) :]) if isinstance(part, np.ndarray) else part

    def __iter__(self) -> Iterator[Any]:
        return iter(self.view(ExpressionArray))

    def _aligned(self, other: Any) -> Any:
        values, axes = (
            (other.view(ExpressionArray), other.axes) if isinstance(other, LabelledArray) else labelled(other)
        )
        values = np.asanyarray(values) if axes else values
        for place, (axis, own) in enumerate(zip(axes, self.axes[-len(axes) :] * len(axes), strict=False)):
            if axis and own:
                values = values.take(matched("the data's labels", axis, "the variable's items", own), place)
        return values


def _aligning(name: str) -> Callable[[LabelledArray, Any], Any]:
    def operator(self: LabelledArray, other: Any) -> Any:
        result = getattr(self.view(ExpressionArray), name)(self._aligned(other))
        return with_axes(result, self.axes) if np.shape(result) == self.shape else result

    return operator


for _name in [
    "add",
    "radd",
    "sub",
    "rsub",
    "mul",
    "rmul",
    "truediv",
    "rtruediv",
    "matmul",
    "rmatmul",
    "le",
    "ge",
    "lt",
    "gt",
    "eq",
    "ne",
]:
    setattr(LabelledArray, f"__{_name}__", _aligning(f"__{_name}__"))


def with_axes(array: Any, axes: tuple[Axis, ...]) -> Any:
    if not any(axes):
        return array.view(ExpressionArray)
    view = array.view(LabelledArray)
    view.axes = axes
    return view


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
