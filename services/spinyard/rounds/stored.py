"""Arrays and numbers as the text that a checkpoint of rounds holds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.numbers import Number, format_number, parse_computed
from spinyard.solvers.tracking.nesting import as_bytes, as_text

FORMAT_VERSION = 1


def array_text(array: NDArray[Any]) -> str:
    """Its type and its bytes. Integers take their narrowest type, so that equal ones give equal text."""
    if array.dtype.kind == "i":
        array = array.astype(
            np.min_scalar_type(min(int(array.min(initial=-1)), -int(array.max(initial=0)) - 1))
        )
    return f"{array.dtype.str} {as_text(array.tobytes())}"


def array_of(text: str) -> NDArray[Any]:
    kind, _, content = text.partition(" ")
    array = np.frombuffer(as_bytes(content), kind)
    return array.astype(np.int64 if array.dtype.kind == "i" else np.float64)


def numbers_stored(counts: dict[Number, int]) -> dict[str, int]:
    return {format_number(number): count for number, count in counts.items()}


def numbers_restored(stored: dict[str, int]) -> dict[Number, int]:
    return {parse_computed(text): count for text, count in stored.items()}
