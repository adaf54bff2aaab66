"""What objects need from modules that are built on them, which register it here when `problem` loads."""

from collections.abc import Callable
from functools import singledispatch
from typing import Any


@singledispatch
def as_text(shown: object) -> str:
    return object.__repr__(shown)


@singledispatch
def as_html(shown: object) -> str | None:
    """None makes a notebook show the text."""
    return None


@singledispatch
def as_expression_array(result: Any) -> Any:
    """A NumPy array of objects as an array of expressions; anything else as it is."""
    return result


class Shown:
    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str | None:
        return as_html(self)


# By name, the operations that need bounds: "abs", "reciprocal", "indexed" and NumPy's "ufunc".
operations: dict[str, Callable[..., Any]] = {}
