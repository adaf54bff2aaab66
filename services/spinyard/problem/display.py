"""Problems and solutions for a prompt or a notebook. Large ones are cut, and users' text is escaped."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from itertools import islice

from spinyard.errors import counted
from spinyard.problem.algebra.expressions import Condition, Expression, Slot, walk
from spinyard.problem.algebra.hooks import as_html, as_text
from spinyard.problem.language.text import TextWriter
from spinyard.problem.model import Constraint, Problem
from spinyard.problem.numbers import format_number
from spinyard.problem.solution import Solution, Violation
from spinyard.problem.variables import Kind, Value, Variable

MOST_ROWS = 20
_MOST_TERMS = 12
_MOST_CHARACTERS = 400


def shortened(text: object) -> str:
    whole = str(text)
    shown = "".join(one if one.isprintable() else repr(one)[1:-1] for one in whole[:_MOST_CHARACTERS])
    return shown + "…" * (len(whole) > _MOST_CHARACTERS)


def html_table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]], count: int) -> str:
    """The first few of `count` rows; nothing if there are none."""

    def row(tag: str, cells: Iterable[object]) -> str:
        written = (f'<{tag} style="text-align:left">{html.escape(shortened(cell))}</{tag}>' for cell in cells)
        return f"<tr>{''.join(written)}</tr>"

    body = [row("td", cells) for cells in islice(rows, MOST_ROWS)]
    if count > len(body):
        body.append(row("td", [f"… {count - len(body):,} more"]))
    title = f'<caption style="text-align:left;caption-side:top">{html.escape(shortened(caption))}</caption>'
    return f"<table>{title}{row('th', header) if header else ''}{''.join(body)}</table>" if count else ""


def html_block(*parts: str) -> str:
    # The classes stop notebooks from typesetting a name that holds dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


@as_text.register(Expression)
def expression_repr(expression: Expression) -> str:
    variables = {
        variable
        for node in walk(expression)
        for variable in ((node.variable,) if isinstance(node, Slot) else node.sources)
    }
    if isinstance(expression, Slot) and expression.variable.kind is Kind.CATEGORICAL:
        return shortened(expression.name)
    writer = TextWriter(variables, _MOST_TERMS)
    return shortened(
        (writer.condition if isinstance(expression, Condition) else writer.expression)(expression)
    )


def _title(problem: Problem) -> str:
    sizes = f"{counted(problem.slot_count, 'variable')}, {counted(len(problem.constraints), 'constraint')}"
    return f"Problem{f' {problem.name!r}' * bool(problem.name)}: {sizes}"


def _goals(problem: Problem, writer: TextWriter) -> list[tuple[str, str]]:
    objectives = problem.objectives[:MOST_ROWS]
    return [
        ("maximize" if one.maximize else "minimize", writer.expression(one.expression)) for one in objectives
    ]


@as_text.register(Problem)
def problem_repr(problem: Problem) -> str:
    goals = (" ".join(goal) for goal in _goals(problem, TextWriter(problem.variables, 4)))
    return f"<{shortened('; '.join([_title(problem), *goals]))}>"


def _domain(variable: Variable) -> str:
    ends = [format_number(variable.origin + end * variable.step) for end in (variable.lower, variable.upper)]
    if variable.levels:
        return ", ".join(variable.levels[:_MOST_CHARACTERS])
    if variable.kind in (Kind.BINARY, Kind.SPIN):
        return ", ".join(ends)
    return " to ".join(ends) + f" in steps of {format_number(variable.step)}" * (variable.kind is Kind.REAL)


def _price(constraint: Constraint) -> str:
    if constraint.cost is not None:
        return f"soft, cost {format_number(constraint.cost)}"
    return "hard" if constraint.weight is None else f"hard, weight {format_number(constraint.weight)}"


@as_html.register(Problem)
def problem_html(problem: Problem) -> str:
    writer = TextWriter(problem.variables, _MOST_TERMS)
    variables = (
        (one.name, one.kind.value, " × ".join(map(str, one.shape)), _domain(one)) for one in problem.variables
    )
    constraints = ((one.name, writer.condition(one.condition), _price(one)) for one in problem.constraints)
    return html_block(
        f"<b>{html.escape(shortened(_title(problem)))}</b>",
        html_table("Variables", ("name", "kind", "shape", "values"), variables, len(problem.variables)),
        html_table("Objective", (), _goals(problem, writer), len(problem.objectives)),
        html_table("Constraints", ("name", "condition", "kind"), constraints, len(problem.constraints)),
    )


def _value_text(value: Value) -> str:
    if isinstance(value, dict):
        shown = [f"{key!r}: {_value_text(one)}" for key, one in islice(value.items(), MOST_ROWS)]
        return f"{{{', '.join(shown + ['…'] * (len(value) > MOST_ROWS))}}}"
    if isinstance(value, list):
        shown = [_value_text(one) for one in value[:MOST_ROWS]]
        return f"[{', '.join(shown + ['…'] * (len(value) > MOST_ROWS))}]"
    return repr(value) if isinstance(value, str) else format_number(value)


def objectives_text(solution: Solution) -> str:
    return ", ".join(map(format_number, solution.objectives))


def values_text(solution: Solution) -> str:
    shown = [f"{name}={_value_text(value)}" for name, value in islice(solution.values.items(), MOST_ROWS)]
    return shortened(", ".join(shown + ["…"] * (len(solution.values) > MOST_ROWS)))


def _verdict(solution: Solution) -> str:
    state = (
        "feasible" if solution.feasible else f"infeasible ({counted(len(solution.violations), 'violation')})"
    )
    return f"{state}, objective {shortened(objectives_text(solution))}"


@as_text.register(Solution)
def solution_repr(solution: Solution) -> str:
    return f"<Solution: {_verdict(solution)}; {values_text(solution)}>"


def _violations(caption: str, violations: Sequence[Violation]) -> str:
    rows = ((one.constraint, format_number(one.amount)) for one in violations)
    return html_table(caption, ("constraint", "by"), rows, len(violations))


@as_html.register(Solution)
def solution_html(solution: Solution, title: str = "Solution") -> str:
    values = ((name, _value_text(value)) for name, value in solution.values.items())
    return html_block(
        f"<b>{title}: {html.escape(_verdict(solution))}</b>",
        html_table("Values", (), values, len(solution.values)),
        _violations("Violations", solution.violations),
        _violations("Soft constraints that fail", solution.soft_violations),
    )
