"""A result as text for people, as JSON or CSV, and as a plot."""

import shutil
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import typer
from google.protobuf.message import Message

from spinyard.cli.options import Showing
from spinyard.cli.terminal import EXIT_INFEASIBLE, duration, printable, say, show_table, warn, write_output
from spinyard.errors import InputError, counted
from spinyard.export.json_text import to_json
from spinyard.export.results import result_to_csv, result_to_dict
from spinyard.messages.enums import enum_word
from spinyard.problem.numbers import format_number
from spinyard.problem.solution import Solution, Violation
from spinyard.problem.variables import Value
from spinyard.solvers.result import Result, evidence_told
from spinyard.v1.qaoa_pb2 import QaoaDetails

NOTHING_TO_PLOT = "only qaoa, a Pareto front or a run with baselines has a plot; add --baseline"

_LINE_WIDTH = 100
_VARIABLES_ON_OWN_LINES = 24
_SHOWN_VIOLATIONS = 20
_EXECUTIONS = {
    "classical": "classical, not quantum",
    "simulated": "a classical simulation, not quantum hardware",
    "quantum": "quantum hardware",
    "hybrid": "the vendor's mix of classical and quantum",
    "external": "your own sampler",
}
_STOP_REASONS = {
    "completed": "completed",
    "time-limit": "reached the time limit",
    "target-reached": "reached the target",
    "proved": "proved its answer",
    "cancelled": "cancelled",
    "budget": "ran out of QPU budget",
    "sampler-failed": "stopped when the sampler failed",
}


def show_result(
    result: Result, showing: Showing, plot: Path | None = None, qasm: Path | None = None, **job_facts: object
) -> None:
    """Print a result, and exit with status 3 if it has no feasible answer. `job_facts` join its JSON."""
    for warning in result.warnings:
        warn(warning)
    if showing.for_people:
        _show_for_people(result)
    if showing.format == "csv":
        write_output(result_to_csv(result), showing.output)
    elif showing.format == "json":
        write_output(to_json(result_to_dict(result) | job_facts) + "\n", showing.output)
    if plot:
        _plot(result, plot)
    if qasm and result.circuit is None:
        warn(f"there is no circuit to write: the answer came from {result.backend}")
    elif qasm:
        from qiskit import qasm3

        write_output(qasm3.dumps(result.circuit, disable_constants=True), qasm)
    if not result.feasible and not _gave_angles_alone(result):
        raise typer.Exit(EXIT_INFEASIBLE)


def _gave_angles_alone(result: Result) -> bool:
    details = result.details
    complete = result.stop_reason == "completed"
    return isinstance(details, QaoaDetails) and bool(details.gammas) and complete and not result.sample_count


def _plot(result: Result, path: Path) -> None:
    if result.front:
        from spinyard.export.front_plot import plot_front

        plot_front(result, path)
    elif isinstance(result.details, QaoaDetails) and not result.rounds:
        from spinyard.export.qaoa_plot import plot_qaoa

        plot_qaoa(result, path)
    elif result.baselines:
        from spinyard.export.evidence_plot import plot_evidence

        plot_evidence(result, path)
    elif result.backend == "presolve" or result.solver == "qaoa" or not result.feasible:
        warn(f"there is nothing to plot: the answer came from {result.backend}, with no circuit or front")
    else:
        raise InputError(NOTHING_TO_PLOT, "--plot")


def _show_for_people(result: Result) -> None:
    # Values come first: there may be thousands, and the verdict should stay on the screen.
    if result.front:
        _show_front(result)
    elif result.best is not None:
        _show_solution(result.best, proved=result.stop_reason == "proved")
    if result.feasibility == "proved-infeasible":
        say(f"Infeasible: {result.infeasibility_proof}")
    elif not result.feasible and not _gave_angles_alone(result):
        say("No feasible answer was found. That does not prove that there is none.")
    machine = _EXECUTIONS.get(result.execution, result.execution)
    say(f"Solver: {result.solver} on {result.backend} ({machine})")
    stop = _STOP_REASONS.get(result.stop_reason, result.stop_reason)
    samples = counted(result.sample_count, "sample")
    share = f", {100 * result.feasible_share:.3g}% feasible" if result.sample_count else ""
    say(f"Run: {stop} after {duration(result.solve_seconds)}; seed {result.seed}; {samples}{share}")
    for label, text in evidence_told(result):
        say(f"{label.capitalize()}: {text}")
    if result.details is not None:
        _say_wrapped(list(_facts(result.details)), "Details: ")
    if isinstance(result.details, QaoaDetails) and result.details.gammas:
        for name, angles in ("Gammas", result.details.gammas), ("Betas", result.details.betas):
            say(f"{name}: {','.join(f'{angle:.8g}' for angle in angles)}")
    if result.polished:
        say()
        say("After classical repair and polish, which is not the solver's own work:")
        _show_solution(result.polished[0], label="Polished objective")


def _show_solution(solution: Solution, label: str = "Objective", proved: bool = False) -> None:
    assignments = _assignments(solution.values)
    if len(assignments) <= _VARIABLES_ON_OWN_LINES:
        for assignment in assignments:
            _say_folded(assignment)
    else:
        _say_wrapped(assignments)
    if assignments:
        say()
    if solution.feasible:
        verdict = "proved optimal" if proved else "feasible"
        say(f"{label}: {', '.join(map(format_number, solution.objectives))} ({verdict})")
    else:
        say("These values are infeasible, so they are no answer. They are the nearest that was found.")
    _show_violations("Violated", solution.violations)
    _show_violations("Soft constraint not met", solution.soft_violations)


def _show_violations(label: str, violations: Sequence[Violation]) -> None:
    for violation in violations[:_SHOWN_VIOLATIONS]:
        say(f"{label}: {violation.constraint}, by {format_number(violation.amount)}")
    if len(violations) > _SHOWN_VIOLATIONS:
        say(f"{label}: {len(violations) - _SHOWN_VIOLATIONS:,} more, which --json lists")


def _show_front(result: Result) -> None:
    names = result.objective_names or [""] * len(result.front[0].objectives)
    header = [name or f"objective {number}" for number, name in enumerate(names, 1)]
    rows = (
        [*map(format_number, one.objectives), ", ".join(_assignments(one.values))] for one in result.front
    )
    show_table([*header, "values"], rows)
    say()
    reference = ", ".join(f"{coordinate:.12g}" for coordinate in result.reference_point)
    points = counted(len(result.front), "point") + ", proved complete" * (result.stop_reason == "proved")
    say(f"Pareto front: {points}; hypervolume {result.hypervolume:.12g} from ({reference})")


def _assignments(values: Mapping[str, Value]) -> list[str]:
    return [f"{name} = {_spelt(value)}" for name, value in values.items()]


def _spelt(value: Value) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {_spelt(one)}' for key, one in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_spelt, value))}]"
    return value if isinstance(value, str) else format_number(value)


def _facts(details: Message) -> Iterator[str]:
    """The single values of a solver's report. Its lists are left to --json."""
    for field, value in details.ListFields():
        if field.is_repeated or field.name == "circuit_qasm":
            continue
        name = field.name.replace("_", " ")
        if field.message_type is not None:
            yield f"{name} ({', '.join(_facts(value))})"
        elif field.enum_type is not None:
            yield f"{name} {enum_word(field.enum_type, value)}"
        elif isinstance(value, bool):
            yield f"{name} {'yes' if value else 'no'}"
        elif name.endswith(" seconds"):
            yield f"{name.removesuffix(' seconds')} {value:.3g} s"
        else:
            yield f"{name} {value:.6g}" if isinstance(value, float) else f"{name} {value}"


def _say_folded(line: str) -> None:
    """A terminal would break a long list inside a number. A pipe gets the line whole."""
    width = shutil.get_terminal_size().columns
    if not sys.stdout.isatty() or len(line) <= width:
        say(line)
        return
    for part in textwrap.wrap(printable(line), width, subsequent_indent="    ", break_on_hyphens=False):
        say(part)


def _say_wrapped(items: Sequence[str], lead: str = "") -> None:
    line = lead
    for number, item in enumerate(items, 1):
        if len(line) > len(lead) and len(line) + len(item) > _LINE_WIDTH:
            _say_folded(line.rstrip())
            line = " " * len(lead)
        line += item + ", " * (number < len(items))
    if items:
        _say_folded(line)
