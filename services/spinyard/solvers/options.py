"""Build and check the options that every solver shares."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from spinyard.errors import InputError, located
from spinyard.messages.keywords import check_fields, set_keywords
from spinyard.problem.declarations import Assignment
from spinyard.problem.messages.solutions import values_from_messages, values_to_messages
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number, parse_number
from spinyard.problem.solution import Solution
from spinyard.solvers.registry import OWN_SOLVERS, SOLVERS, SolverSpec, solver_spec
from spinyard.v1.solver_pb2 import SolverOptions

DEFAULT_MAX_SOLUTIONS = 10
MAX_SOLUTIONS = 100_000
MAX_ROUNDS = 1_000_000
MAX_SUBPROBLEM_BITS = 4096
_QPU_PARAMETERS = (
    *("anneal_offsets", "answer_mode", "auto_scale", "fast_anneal", "flux_biases", "flux_drift_compensation"),
    *("h_gain_schedule", "max_answers", "programming_thermalization", "readout_thermalization"),
    *("reduce_intersample_correlation", "reinitialize_state"),
)


def build_options(
    solver: str | None = None, start: Solution | Mapping[str, object] | None = None, **keywords: Any
) -> SolverOptions:
    """Options from flat keywords: the common fields, the formulation's and the chosen solver's own."""
    spec = solver_spec(solver or "")
    options = SolverOptions(solver=spec.name)
    if start is not None:
        with located("option 'start'"):
            options.start.extend(values_to_messages(start.values if isinstance(start, Solution) else start))
    keywords = _with_qpu_parameters(keywords)
    own_names = spec.to_message().options
    for keyword, value in keywords.items():
        name = keyword.replace("-", "_")
        owners = [other.name for other in SOLVERS.values() if name in other.to_message().options]
        if value is not None and owners and name not in own_names:
            raise InputError(f"it is for {', '.join(owners)}, not for {spec.name}", f"option {keyword!r}")
    own = [getattr(options, spec.options_field)] if spec.options_field else []
    set_keywords([options, options.formulation, *own], keywords)
    check_options(options, in_process=True)
    return options


def _with_qpu_parameters(keywords: dict[str, Any]) -> dict[str, Any]:
    """Leap's own names may be given as keywords. They join the JSON of the option `parameters`."""
    names = [one for one in keywords if one.replace("-", "_") in _QPU_PARAMETERS or one.startswith("x_")]
    if not names and not isinstance(keywords.get("parameters"), Mapping):
        return keywords
    others = {name: value for name, value in keywords.items() if name not in names}
    try:
        given = _from_text(keywords.get("parameters") or {}) | {
            name.replace("-", "_"): _from_text(keywords[name]) for name in names if keywords[name] is not None
        }
        return others | {
            "parameters": json.dumps(given, default=lambda array: array.tolist(), sort_keys=True)
        }
    except (TypeError, AttributeError):
        raise InputError("expected a map of names to numbers, lists or truth values", "parameters") from None


def _from_text(value: Any) -> Any:
    """JSON, or lists as the other options spell them: `0.1,0.2` and `0:1,20:0`."""
    if not isinstance(value, str):
        return value
    pairs = f"[[{value.replace(',', '],[').replace(':', ',')}]]"
    for text in value, value.lower(), f"[{value}]", pairs:
        with suppress(ValueError, RecursionError):
            return json.loads(text)
    return value


def check_options(options: SolverOptions, in_process: bool = False) -> None:
    """Everything that can be checked without the problem or the solver's module."""
    spec = solver_spec(options.solver)
    if spec.name in OWN_SOLVERS and not in_process:
        raise InputError("a dimod sampler runs only in the process that holds it, not on a server", "solver")
    check_fields(options)
    _check_rounds(options, spec)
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


def _check_rounds(options: SolverOptions, spec: SolverSpec) -> None:
    if not options.HasField("rounds"):
        if options.HasField("subproblem_bits"):
            raise InputError("it sizes the sub-problems of rounds; give --rounds too", "subproblem_bits")
        return
    if not spec.has_rounds:
        others = ", ".join(one.name for one in SOLVERS.values() if one.has_rounds)
        raise InputError(f"{spec.name} takes the whole problem at once; rounds are for {others}", "rounds")
    if not 1 <= options.rounds <= MAX_ROUNDS:
        raise InputError(f"expected 1 to {MAX_ROUNDS:,}, got {options.rounds:,}", "rounds")
    if options.HasField("subproblem_bits") and not 1 <= options.subproblem_bits <= MAX_SUBPROBLEM_BITS:
        cause = "too small for any move, which takes one bit" if not options.subproblem_bits else "too large"
        cause = f"{options.subproblem_bits:,} is {cause}; expected 1 to {MAX_SUBPROBLEM_BITS:,}"
        raise InputError(cause, "subproblem_bits")


def solution_count(options: SolverOptions) -> int:
    return options.max_solutions if options.HasField("max_solutions") else DEFAULT_MAX_SOLUTIONS


def minimized_target(problem: Problem, options: SolverOptions) -> Number | None:
    """The target as a value of `problem.minimized()`."""
    return problem.objective.sign * parse_number(options.target) if options.target else None


def start_assignment(problem: Problem, options: SolverOptions) -> Assignment | None:
    with located("start"):
        return problem.assignment_of(values_from_messages(options.start)) if options.start else None
