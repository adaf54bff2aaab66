"""Arrays and numbers as the text that a checkpoint of rounds holds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.numbers import Number, format_number, parse_computed
from spinyard.solvers.tracking.nesting import as_bytes, as_text

FORMAT_VERSION = 1
_BITS = "bits:"


def array_text(array: NDArray[Any]) -> str:
    """Its type and its bytes. Integers take their narrowest type, so that equal ones give equal text."""
    if array.dtype.kind == "i":
        least, most = int(array.min(initial=0)), int(array.max(initial=0))
        if (least, most) in ((0, 0), (0, 1)):
            return f"{_BITS}{len(array)} {as_text(np.packbits(array.astype(bool)).tobytes())}"
        array = array.astype(np.min_scalar_type(min(least, -most - 1)))
    return f"{array.dtype.str} {as_text(array.tobytes())}"


def array_of(text: str) -> NDArray[Any]:
    kind, _, content = text.partition(" ")
    if kind.startswith(_BITS):
        packed = np.frombuffer(as_bytes(content), np.uint8)
        return np.unpackbits(packed, count=int(kind.removeprefix(_BITS))).astype(np.int64)
    array = np.frombuffer(as_bytes(content), kind)
    return array.astype(np.int64 if array.dtype.kind == "i" else np.float64)


def numbers_stored(counts: dict[Number, int]) -> dict[str, int]:
    return {format_number(number): count for number, count in counts.items()}


def numbers_restored(stored: dict[str, int]) -> dict[Number, int]:
    return {parse_computed(text): count for text, count in stored.items()}
