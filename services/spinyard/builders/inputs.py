"""The data that builders are given, checked and made exact."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError, located, quoted
from spinyard.problem.algebra.labels import Axis, labelled, matched
from spinyard.problem.algebra.packed import Table, Terms
from spinyard.problem.numbers import Rationals


def ones(count: int) -> Rationals:
    return Rationals(np.ones(count, dtype=np.int64))


def weighted_sum(coefficients: Rationals) -> Terms:
    slots = np.flatnonzero(coefficients.numerators)
    return Terms.of_rows(2 * slots[:, None], coefficients.take(slots))


def labels_of(values: Any) -> Axis:
    """Of the first axis; empty where it has none."""
    return next(iter(labelled(values)[1]), ())


def aligned(values: Any, role: str, *wanted: Sequence[str]) -> Any:
    """Each axis that has labels in the order of those wanted for it, where some are."""
    plain, axes = labelled(values)
    for place, (axis, names) in enumerate(zip(axes, wanted, strict=False)):
        if axis and names:
            with located(role):
                order = matched("its labels", axis, "the others", names)
            plain = np.asarray(plain, dtype=getattr(plain, "dtype", object)).take(order, place)
    return plain


def numbers_of(values: Any, role: str, axes: tuple[int, ...]) -> Rationals:
    with located(role):
        numbers = Rationals.of(labelled(values)[0])
    if numbers.numerators.ndim not in axes:
        wanted = " or ".join(("a number", "a list of numbers", "a matrix")[count] for count in axes)
        raise InputError(f"expected {wanted}, got the shape {numbers.numerators.shape}", role)
    return numbers


def weights_of(values: Any, count: int, things: str) -> Rationals:
    weights = ones(count) if values is None else numbers_of(values, "weights", (1,))
    if len(weights) != count:
        raise InputError(f"expected one for each of the {count:,} {things}, got {len(weights):,}", "weights")
    return weights


def square(values: Any, role: str) -> Table:
    entries = numbers_of(values, role, (2,))
    rows, columns = entries.numerators.shape
    if rows != columns or not rows:
        raise InputError(f"expected a square matrix, got {rows} by {columns}", role)
    return Table(entries, role)


def size_of(stated: Any, needed: int, role: str) -> int:
    try:
        size = needed if stated is None else operator.index(stated)
    except TypeError:
        raise InputError(f"expected a whole number, got {quoted(stated)}", role) from None
    if size < needed:
        raise InputError(f"expected at least {needed:,}, got {size:,}", role)
    return size


def whole_array(values: Any, role: str, wanted: str) -> NDArray[np.int64]:
    try:
        array = np.asarray(values if isinstance(values, np.ndarray) else list(values))
    except (TypeError, ValueError):
        raise InputError(f"expected {wanted}", role) from None
    if array.size and (array.dtype.kind not in "iu" or max(int(array.max()), -int(array.min())) >= 2**62):
        raise InputError(f"expected {wanted}", role)
    return array.astype(np.int64, copy=False)


def graph_of(edges: Any, vertex_count: int | None) -> tuple[NDArray[np.int64], int]:
    wanted = "pairs of vertices, numbered from 0"
    pairs = whole_array(edges, "edges", wanted)
    if pairs.size and (pairs.shape[1:] != (2,) or pairs.min() < 0):
        raise InputError(f"expected {wanted}", "edges")
    return pairs.reshape(-1, 2), size_of(vertex_count, int(pairs.max(initial=-1)) + 1, "vertex_count")


def simple_edges(pairs: NDArray[np.int64], size: int) -> NDArray[np.int64]:
    """Each edge once, and no loops."""
    low, high = pairs.min(axis=1), pairs.max(axis=1)
    return np.stack(np.divmod(np.unique((low * size + high)[low != high]), max(size, 1)), axis=1)
