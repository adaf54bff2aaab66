"""Build and check the options that every solver shares."""

from collections.abc import Mapping
from typing import Any

from spinyard.errors import InputError, located
from spinyard.messages.keywords import check_fields, set_keywords
from spinyard.problem.declarations import Assignment
from spinyard.problem.messages.solutions import values_from_messages, values_to_messages
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number, parse_number
from spinyard.problem.solution import Solution
from spinyard.solvers.registry import SOLVERS, solver_spec
from spinyard.v1.solver_pb2 import SolverOptions

DEFAULT_MAX_SOLUTIONS = 10
MAX_SOLUTIONS = 100_000


def build_options(
    solver: str | None = None, start: Solution | Mapping[str, object] | None = None, **keywords: Any
) -> SolverOptions:
    """Options from flat keywords: the common fields, the formulation's and the chosen solver's own."""
    spec = solver_spec(solver or "")
    options = SolverOptions(solver=spec.name)
    if start is not None:
        with located("option 'start'"):
            options.start.extend(values_to_messages(start.values if isinstance(start, Solution) else start))
    own_names = spec.to_message().options
    for keyword, value in keywords.items():
        name = keyword.replace("-", "_")
        owners = [other.name for other in SOLVERS.values() if name in other.to_message().options]
        if value is not None and owners and name not in own_names:
            raise InputError(f"it is for {', '.join(owners)}, not for {spec.name}", f"option {keyword!r}")
    own = [getattr(options, spec.options_field)] if spec.options_field else []
    set_keywords([options, options.formulation, *own], keywords)
    check_options(options)
    return options


def check_options(options: SolverOptions) -> None:
    """Everything that can be checked without the problem or the solver's module."""
    spec = solver_spec(options.solver)
    check_fields(options)
    if options.HasField("time_limit_seconds") and options.time_limit_seconds <= 0:
        raise InputError(f"it must be positive, got {options.time_limit_seconds:g}", "time_limit_seconds")
    if not 1 <= solution_count(options) <= MAX_SOLUTIONS:
        raise InputError(f"expected 1 to {MAX_SOLUTIONS:,}, got {options.max_solutions:,}", "max_solutions")
    if options.target:
        with located("target"):
            parse_number(options.target)
    if options.start and not spec.takes_start:
        raise InputError(f"{spec.name} cannot start from a given solution", "start")
    for other in SOLVERS.values():
        field = other.options_field
        if field and field != spec.options_field and getattr(options, field).ListFields():
            raise InputError(f"these options are for {other.name}, but the solver is {spec.name}", field)


def solution_count(options: SolverOptions) -> int:
    return options.max_solutions if options.HasField("max_solutions") else DEFAULT_MAX_SOLUTIONS


def minimized_target(problem: Problem, options: SolverOptions) -> Number | None:
    """The target as a value of `problem.minimized()`."""
    return problem.objective.sign * parse_number(options.target) if options.target else None


def start_assignment(problem: Problem, options: SolverOptions) -> Assignment | None:
    with located("start"):
        return problem.assignment_of(values_from_messages(options.start)) if options.start else None
