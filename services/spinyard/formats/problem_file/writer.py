"""A problem as a problem file."""

import re
from collections.abc import Iterable, Iterator

from spinyard.formats.problem_file.reader import CONSTRAINT_KEYS
from spinyard.problem.language.text import TextWriter, written_element
from spinyard.problem.messages.problems import in_order, version_for
from spinyard.problem.model import Constraint, Problem
from spinyard.problem.numbers import Rationals, format_number
from spinyard.problem.variables import Grid, Kind, Variable

_WIDTH = 100
# YAML finds a key by itself only within 1,024 characters.
_LONGEST_SIMPLE_KEY = 250
_PLAIN_WORDS = re.compile(r"(?!(?:y|n|yes|no|on|off|true|false|null)\Z)[^\W\d]\w*(?: \w+)*", re.IGNORECASE)
_PLAIN_EXPRESSION = re.compile(r"(?:-?[\w(])[^:#]*")
_BEFORE_OPERATOR = re.compile(r"(?<=\S) (?=(?:[-+]|and|or) )")


def problem_to_yaml(problem: Problem) -> str:
    """A problem file with the same variables, names and exact values at every assignment."""
    writer = TextWriter(problem.variables, taken=problem.quantities)
    lines = [f"format_version: {version_for(problem)}"]
    if problem.name:
        lines.append(f"name: {_scalar(problem.name)}")
    lines.append("variables:" if problem.variables else "variables: {}")
    lines += [f"  {_key(variable.name, 2)}: {_domain(variable)}" for variable in problem.variables]
    lines += ["define:"] * bool(problem.quantities)
    for one in in_order(problem):
        text = _expression(writer.expression(one.definition), 4)
        lines.append(f"  {_key(written_element(one.name, one.key), 2)}: {text}")
    several = len(problem.objectives) > 1
    lines += ["objectives:"] * several
    for objective in problem.objectives:
        text = _expression(writer.expression(objective.expression), 6 if several else 2)
        lines.append(f"{'  - ' * several}{'maximize' if objective.maximize else 'minimize'}: {text}")
    constraints = [one for one in problem.constraints if not one.is_implied]
    lines += ["subject_to:"] * bool(constraints)
    for number, constraint in enumerate(constraints, 1):
        lines.append(f"  - {_constraint(constraint, number, writer.condition(constraint.condition))}")
    lines += ["data:"] * bool(writer.tables)
    for table, name in writer.tables.items():
        separator = "\n    - " if len(table.shape) > 1 else " "
        rows = (
            _rows(table.entries)
            if len(table.shape) > 1
            else [_list(map(format_number, table.entries.tolist()))]
        )
        lines.append(f"  {_key(name, 2)}:{separator}{separator.join(rows)}")
    return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(one if one.isprintable() else f"\\U{ord(one):08x}" for one in escaped) + '"'


def _scalar(text: str) -> str:
    return text if _PLAIN_WORDS.fullmatch(text) else _quoted(text)


def _key(name: str, indent: int) -> str:
    key = _scalar(name)
    return key if len(key) <= _LONGEST_SIMPLE_KEY else f"? {key}\n{' ' * indent}"


def _list(items: Iterable[object]) -> str:
    return f"[{', '.join(map(str, items))}]"


def _rows(matrix: Rationals) -> Iterator[str]:
    if matrix.denominator == 1:
        return map(str, matrix.numerators.tolist())
    entries, width = list(map(format_number, matrix.tolist())), matrix.numerators.shape[1]
    return (_list(entries[start : start + width]) for start in range(0, len(entries), width))


def _domain(variable: Variable) -> str:
    kind, shape = (
        variable.kind.value,
        variable.shape[0] if len(variable.shape) == 1 else _list(variable.shape),
    )
    if variable.axes:
        shape = _list(
            _list(map(_scalar, axis)) if axis else size
            for axis, size in zip(variable.axes, variable.shape, strict=True)
        )
    match variable.kind:
        case Kind.BINARY | Kind.SPIN:
            return f"{{{kind}: {shape}}}" if variable.shape else kind
        case Kind.PERMUTATION:
            return f"{{{kind}: {_list(map(_scalar, variable.levels)) if variable.levels else shape}}}"
        case Kind.CATEGORICAL:
            values = _list(map(_scalar, variable.levels))
        case Kind.INTEGER:
            values = _list((variable.lower, variable.upper))
        case Kind.REAL:
            values = _list(map(format_number, (variable.origin, variable.end)))
            values += f", step: {format_number(variable.step)}" * (variable.grid is not Grid.NONE)
    return f"{{{kind}: {values}{f', shape: {shape}' * bool(variable.shape)}}}"


def _expression(text: str, indent: int) -> str:
    if not text.isprintable():
        return _quoted(text)
    if len(text) <= _WIDTH and _PLAIN_EXPRESSION.fullmatch(text):
        return text
    lines: list[str] = []
    for part in _BEFORE_OPERATOR.split(text):
        if lines and len(lines[-1]) + len(part) < _WIDTH:
            lines[-1] += f" {part}"
        else:
            lines.append(part)
    return f"\n{' ' * indent}".join([">-", *lines])


def _constraint(constraint: Constraint, number: int, condition: str) -> str:
    name = "" if constraint.name == f"constraint {number}" else constraint.name
    prices = {"weight": constraint.weight, "cost": constraint.cost}
    fields = [f"{key}: {format_number(price)}" for key, price in prices.items() if price is not None]
    text = _expression(condition, 6)
    if not fields and name not in CONSTRAINT_KEYS:
        return f"{_key(name, 4)}: {text}" if name else text
    return "\n    ".join([*[f"name: {_scalar(name)}"] * bool(name), f"condition: {text}", *fields])
