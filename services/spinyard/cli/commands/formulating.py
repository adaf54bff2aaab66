"""`spinyard formulate` and `spinyard convert`."""

import warnings
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spinyard.cli.groups import with_option_groups
from spinyard.cli.options import Connection, FileArgument, Formulating, JsonFlag, OutputOption, Reading
from spinyard.cli.terminal import EXIT_FAILURE, note, print_json, say, warn, write_output
from spinyard.errors import InputError, counted, located, unknown

if TYPE_CHECKING:
    from spinyard.formulation.formulation import Formulation

_FORMATS_BY_SUFFIX = {
    ".pb": "protobuf",
    ".binpb": "protobuf",
    ".json": "json",
    ".qubo": "qbsolv",
    ".lp": "lp",
    ".bqm": "dimod",
    ".qasm": "qasm",
}


def register(app: typer.Typer) -> None:
    for command in formulate, convert:
        app.command(rich_help_panel="Problems")(command)


@with_option_groups
def formulate(
    file: FileArgument,
    reading: Reading,
    formulating: Formulating,
    connection: Connection,
    to: Annotated[
        str | None,
        typer.Option(metavar="FORMAT", help="Write it as protobuf, json, qbsolv, lp, dimod or qasm."),
    ] = None,
    output: OutputOption = None,
    explain: Annotated[bool, typer.Option("--explain", help="Show each step and each weight.")] = False,
    verify: Annotated[bool, typer.Option("--verify", help="Check the QUBO against the problem.")] = False,
    gammas: Annotated[str | None, typer.Option(metavar="A,B,...", help="qasm: the cost angles.")] = None,
    betas: Annotated[str | None, typer.Option(metavar="A,B,...", help="qasm: the mixer angles.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Compile a problem to a QUBO or a circuit; explain, verify or write it.

    A failed --verify exits with status 1.
    """
    from spinyard.export.formulations import write_formulation

    to = _output_format(to, output)
    to_stdout = to is not None and (output is None or str(output) == "-")
    if to_stdout and as_json:
        raise InputError("--json and --to both want standard output; name a file with -o")
    if to != "qasm" and (gammas or betas):
        raise InputError("--gammas and --betas go with --to qasm")
    angles = {"gammas": _angles("--gammas", gammas), "betas": _angles("--betas", betas)}
    formulation = _formulation(file, reading, formulating, connection)
    if to is not None:
        # The formulation's own warnings, which are printed below, say the same.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            write_output(write_formulation(formulation, to, **angles), output)
    # A circuit comes from the polynomial, whose QUBO might be too large to build.
    report = {} if to == "qasm" else _sizes(formulation)
    if explain:
        report["explanation"] = formulation.explain()
    if verify:
        report["verification"] = asdict(formulation.verify())
    for warning in formulation.warnings:
        warn(warning)
    if formulation.infeasibility_proof:
        warn(f"the problem is infeasible: {formulation.infeasibility_proof}")
    if as_json:
        print_json(
            {
                **report,
                "warnings": formulation.warnings,
                "infeasibility_proof": formulation.infeasibility_proof,
            }
        )
    else:
        _show_report(report, note if to_stdout else say)
    if verify and not report["verification"]["passed"]:
        raise typer.Exit(EXIT_FAILURE)


def _formulation(
    file: str, reading: Reading, formulating: Formulating, connection: Connection
) -> "Formulation":
    from spinyard.formulation.formulation import Formulation
    from spinyard.messages.keywords import set_keywords
    from spinyard.v1.formulation_options_pb2 import FormulationOptions

    options = FormulationOptions()
    set_keywords([options], formulating.keywords())
    if not connection.server:
        return Formulation(reading.read(file), options)
    with connection.open() as session:
        return session.formulate(reading.read(file), formulating.keywords())


def _output_format(to: str | None, output: Path | None) -> str | None:
    from spinyard.export.formulations import FORMATS

    if to is None and output is not None:
        if output.suffix.lower() not in _FORMATS_BY_SUFFIX:
            raise InputError(
                f"add --to, or end the name in one of {' '.join(_FORMATS_BY_SUFFIX)}", str(output)
            )
        return _FORMATS_BY_SUFFIX[output.suffix.lower()]
    if to == "yaml":
        raise InputError("a formulation has no YAML form; `spinyard convert` writes the problem so", "--to")
    if to is not None and to not in FORMATS:
        raise unknown("output format", to, FORMATS, "--to")
    return to


def _angles(flag: str, text: str | None) -> list[float] | None:
    from spinyard.problem.numbers import parse_number, to_float

    with located(flag):
        return None if text is None else [to_float(parse_number(word)) for word in text.split(",")]


def _sizes(formulation: "Formulation") -> dict[str, Any]:
    qubo = formulation.qubo
    return {
        "variables": qubo.variable_count,
        "auxiliaries": qubo.variable_count - formulation.bit_count,
        "couplings": len(qubo.couplings),
        "offset": qubo.offset,
    }


def _show_report(report: dict[str, Any], show: Callable[[str], None]) -> None:
    from spinyard.problem.numbers import format_number

    if "explanation" in report:
        for line in *report["explanation"].rstrip().split("\n"), "":
            show(line)
    if "variables" in report:
        variables = f"{counted(report['variables'], 'variable')} ({report['auxiliaries']:,} auxiliary)"
        couplings = counted(report["couplings"], "coupling")
        show(f"QUBO: {variables}, {couplings}, offset {format_number(report['offset'])}")
    if "verification" in report:
        show(report["verification"]["summary"])


@with_option_groups
def convert(file: FileArgument, reading: Reading, output: OutputOption = None) -> None:
    """Write a problem of any format as a YAML problem file."""
    from spinyard.formats.problem_file.writer import problem_to_yaml

    write_output(problem_to_yaml(reading.read(file)), output)
