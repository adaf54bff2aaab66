"""Named quantities from text, defined in whatever order they need each other."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from spinyard.errors import InputError, quoted
from spinyard.problem.algebra.expressions import as_expression
from spinyard.problem.declarations import nested
from spinyard.problem.language.batches import Frame
from spinyard.problem.language.data import Collection
from spinyard.problem.language.indexing import Needed, Pending
from spinyard.problem.language.parser import OUTERMOST, Reading, Scope
from spinyard.problem.language.syntax import Node, Syntax

# What defining one element costs of the limit on work.
_ELEMENT_STEPS = 4000


def define_all(
    define: Callable[..., Any], scope: Scope, definitions: Sequence[tuple[Syntax, Syntax]]
) -> None:
    """Each is a target, such as `arrival[k]`, and its expression, whose `for` clauses give the indexes."""
    problem = scope.problem
    todo: dict[Pending, tuple[Reading, Node, Frame, int]] = {}
    keys: dict[str, dict[tuple[int | str, ...], Pending]] = {}
    for target, syntax in definitions:
        head, reading, body, frame = scope.reading(target), scope.reading(syntax), syntax.root, OUTERMOST
        if body.kind == "each":
            body, frame = body.children[0], reading.placing(body, reading.rows, body, frame)
        reading.placing(body, scope.operators.charge, frame.count * _ELEMENT_STEPS)
        for row, pending in enumerate(head.placing(target.root, _elements, head, target.root, frame, scope)):
            known = keys.setdefault(pending.name, {})
            if pending in todo or len(pending.key) != len(next(iter(known), pending.key)):
                cause = "is defined twice" if pending in todo else "has another number of indexes than before"
                raise InputError(f"{_label(pending)} {cause}", target.place(0))
            todo[pending], known[pending.key] = (reading, body, frame, row), pending
    scope.quantities |= {name: Collection.of(name, nested(elements)) for name, elements in keys.items()}
    for first in todo:
        # A stack of our own, since a chain may be longer than Python's.
        waiting = {first: None}
        while waiting:
            pending = next(reversed(waiting))
            reading, body, frame, row = todo[pending]
            try:
                if pending.key not in problem.quantities.get(pending.name, ()):
                    one_row = frame if frame is OUTERMOST else frame.take(np.array([row]))
                    (value,) = reading.values(body, one_row, as_expression)
                    reading.placing(body, define, pending.name, value, pending.key)
                del waiting[pending]
            except Needed as needed:
                reading.placing(body, _require_no_circle, needed.pending, waiting)
                waiting[needed.pending] = None
    problem.quantities |= {
        name: {key: problem.quantities[name][key] for key in some} for name, some in keys.items()
    }


def _elements(head: Reading, target: Node, frame: Frame, scope: Scope) -> list[Pending]:
    if target.kind not in ("name", "index"):
        raise InputError("expected a name, which may have indexes, such as load or arrival[k]")
    if target.value in scope.problem or target.value in scope.data:
        raise InputError(f"the name {quoted(target.value)} is already in use")
    columns = [head.values(index, frame, _key) for index in target.children]
    return [Pending(target.value, tuple(column[row] for column in columns)) for row in range(frame.count)]


def _key(value: Any) -> int | str:
    if not isinstance(value, int | str):
        raise InputError("the index of a quantity is a whole number or a label")
    return value if isinstance(value, str) else int(value)


def _require_no_circle(needed: Pending, waiting: dict[Pending, None]) -> None:
    if needed in waiting:
        raise InputError(f"{_label(needed)} depends on itself")


def _label(pending: Pending) -> str:
    return quoted(pending.name + f"[{','.join(map(str, pending.key))}]" * bool(pending.key))
