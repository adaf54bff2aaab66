"""TSPLIB's distance functions. Each gives whole numbers, rounded for every edge as the specification says."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

# The first axis is the coordinate.
Points: TypeAlias = NDArray[np.float64]

_BLOCK_CELLS = 1 << 16
# The specification's own figures, on which the published optima depend.
_PI = 3.141592
_EARTH_RADIUS_KM = 6378.388


def _nearest(values: Points) -> Points:
    return np.floor(values + 0.5)


def _squared(a: Points, b: Points) -> Points:
    return ((a - b) ** 2).sum(axis=0)


def _euclidean(a: Points, b: Points) -> Points:
    return _nearest(np.sqrt(_squared(a, b)))


def _ceiling(a: Points, b: Points) -> Points:
    return np.ceil(np.sqrt(_squared(a, b)))


def _pseudo_euclidean(a: Points, b: Points) -> Points:
    return np.ceil(np.sqrt(_squared(a, b) / 10))


def _manhattan(a: Points, b: Points) -> Points:
    return _nearest(np.abs(a - b).sum(axis=0))


def _maximum(a: Points, b: Points) -> Points:
    return _nearest(np.abs(a - b).max(axis=0))


def _radians(points: Points) -> Points:
    """From DDD.MM, which is degrees and minutes."""
    degrees = np.trunc(points)
    return _PI * (degrees + 5 * (points - degrees) / 3) / 180


def _geographical(a: Points, b: Points) -> Points:
    (latitude, longitude), (other_latitude, other_longitude) = _radians(a), _radians(b)
    across = np.cos(longitude - other_longitude)
    cosine = (1 + across) * np.cos(latitude - other_latitude) - (1 - across) * np.cos(
        latitude + other_latitude
    )
    return np.floor(_EARTH_RADIUS_KM * np.arccos(np.clip(cosine / 2, -1, 1)) + 1)


def _crystallography(*speeds: float) -> Callable[[Points, Points], Points]:
    """The time that the slowest of a diffractometer's three motors takes. The first turns full circle."""

    def distance(a: Points, b: Points) -> Points:
        turns = np.abs(a - b)
        turns[0] = np.minimum(turns[0], np.abs(turns[0] - 360))
        return _nearest(100 * (turns / np.array(speeds)[:, None, None]).max(axis=0))

    return distance


# For each EDGE_WEIGHT_TYPE, its number of coordinates and its function.
DISTANCES: dict[str, tuple[int, Callable[[Points, Points], Points]]] = {
    "EUC_2D": (2, _euclidean),
    "EUC_3D": (3, _euclidean),
    "MAX_2D": (2, _maximum),
    "MAX_3D": (3, _maximum),
    "MAN_2D": (2, _manhattan),
    "MAN_3D": (3, _manhattan),
    "CEIL_2D": (2, _ceiling),
    "CEIL_3D": (3, _ceiling),
    "GEO": (2, _geographical),
    "ATT": (2, _pseudo_euclidean),
    "XRAY1": (3, _crystallography(1, 1, 1)),
    "XRAY2": (3, _crystallography(1.25, 1.5, 1.15)),
}


def distance_matrix(kind: str, points: Points) -> NDArray[np.int64]:
    """Filled a few rows at a time, so that the matrix itself is the only large array."""
    size = points.shape[1]
    matrix = np.empty((size, size), dtype=np.int64)
    height = max(_BLOCK_CELLS // size, 1)
    for first in range(0, size, height):
        rows = slice(first, first + height)
        matrix[rows] = DISTANCES[kind][1](points[:, rows, None], points[:, None, :])
    np.fill_diagonal(matrix, 0)
    return matrix
