"""Parts of variables, tables and collections, picked by numbers, labels and variables, one row at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spinyard.errors import InputError, quoted
from spinyard.problem.algebra.expressions import Expression
from spinyard.problem.algebra.functions import indexed
from spinyard.problem.algebra.labels import Axis, position_of
from spinyard.problem.algebra.packed import Table
from spinyard.problem.declarations import Declarations, element
from spinyard.problem.language.arithmetic import plain
from spinyard.problem.language.data import Collection
from spinyard.problem.variables import Variable


@dataclass(frozen=True)
class Pending:
    """An element of a quantity, which may not have been defined yet."""

    name: str
    key: tuple[int | str, ...]


class Needed(Exception):
    def __init__(self, pending: Pending) -> None:
        self.pending = pending


class Indexer:
    def __init__(self, problem: Declarations, charge: Callable[[int], None]) -> None:
        """`charge` is told how many values are handled."""
        self._problem, self._charge = problem, charge

    def picked(self, found: Variable | Table | Collection, *key: Any) -> Any:
        """With too few indexes, it is a collection."""
        if isinstance(found, Collection):
            return self._of_collection(found, found.name, key)
        if len(key) > len(found.shape):
            raise InputError(f"{quoted(found.name)} takes {index_count(len(found.shape))}, got {len(key)}")
        if len(key) == len(found.shape) and isinstance(found, Table):
            return plain(found.look_up(*key, box=self._problem.box))
        return self._of_array(found, (), key)

    def _step(self, name: str, length: int, axis: Axis, index: Any, option: Callable[[int], Any]) -> Any:
        if isinstance(index, Expression):
            self._charge(length)
            return plain(indexed(name, index, length, axis, option, self._problem.box))
        if not isinstance(index, int | str):
            raise InputError(f"an index of {quoted(name)} must be a whole number")
        return option(position_of(name, axis, length, index))

    def _of_array(self, found: Variable | Table, done: tuple[int, ...], key: Sequence[Any]) -> Any:
        if len(done) == len(found.shape):
            if isinstance(found, Table):
                return found.entries.at(done)
            return element(
                found, found.first_slot + (int(np.ravel_multi_index(done, found.shape)) if done else 0)
            )
        length, axis = found.shape[len(done)], found.axes[len(done)] if found.axes else ()

        def option(position: int) -> Any:
            return self._of_array(found, (*done, position), key[1:])

        if key:
            return self._step(found.name, length, axis, key[0], option)
        self._charge(length)
        return Collection(found.name, list(map(option, range(length))), axis)

    def _of_collection(self, found: Any, name: str, key: Sequence[Any]) -> Any:
        if not key:
            return self.resolved(found)
        if not isinstance(found, Collection):
            raise InputError(f"{quoted(name)} has {index_count(len(key))} too many")
        items = found.items
        return self._step(
            name, len(items), found.axis, key[0], lambda at: self._of_collection(items[at], name, key[1:])
        )

    def resolved(self, value: Any) -> Any:
        """Raises `Needed` for an element that must be defined first."""
        if not isinstance(value, Pending):
            return value
        if (named := self._problem.quantities.get(value.name, {}).get(value.key)) is None:
            raise Needed(value)
        return named


def index_count(count: int) -> str:
    return {0: "no index", 1: "1 index"}.get(count, f"{count} indexes")
