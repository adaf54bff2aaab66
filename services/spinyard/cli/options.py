"""The options that several commands share. See `groups.with_option_groups`."""

import json
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spinyard.cli.terminal import check_writable
from spinyard.errors import InputError, quoted

if TYPE_CHECKING:
    from spinyard.client.session import Session
    from spinyard.problem.model import Problem
    from spinyard.v1.gateway_pb2 import JobFilter
    from spinyard.v1.solver_pb2 import SolverOptions


def _flag(panel: str, metavar: str | None, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, **settings)


def _writable(path: Path | None) -> Path | None:
    check_writable(path)
    return path


def _drawable(path: Path | None) -> Path | None:
    if path is not None and path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError("a plot's name ends in .png, .svg or .pdf", str(path))
    return _writable(path)


FileArgument = Annotated[str, typer.Argument(metavar="FILE", help="The problem; - is standard input.")]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON.")]
OutputOption = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="OUT", callback=_writable, help="Write this file."),
]
PlotOption = Annotated[
    Path | None,
    typer.Option(metavar="IMAGE", callback=_drawable, help="Draw a plot in this PNG, SVG or PDF file."),
]
QasmOption = Annotated[
    Path | None,
    typer.Option(
        metavar="OUT",
        callback=_writable,
        help="qaoa: write the circuit, as the backend gets it, in OpenQASM 3.",
    ),
]

PageSizeOption = Annotated[int, typer.Option("--limit", metavar="N", min=0, help="List this many; 0 is all.")]
PageOption = Annotated[str, typer.Option("--page", metavar="TOKEN", help="Go on where a list ended.")]

_READING = "Reading"
_FORMULATING = "Formulating"
_SOLVING = "Solving"
_SERVER = "Server"


@dataclass(frozen=True)
class Reading:
    format: Annotated[
        str | None, _flag(_READING, "F", "The file's format, such as cnf, tsplib or lp. Default: detected.")
    ] = None
    colors: Annotated[int | None, _flag(_READING, "K", "Colour a graph with this many colours.")] = None
    maximize: Annotated[
        bool, _flag(_READING, None, "Maximise, in a format that states no sense.", "--maximize")
    ] = False
    index: Annotated[int | None, _flag(_READING, "N", "Which problem of a file with several, from 1.")] = None
    step: Annotated[str | None, _flag(_READING, "S", "Put a file's continuous variables on this grid.")] = (
        None
    )
    tolerance: Annotated[
        str | None, _flag(_READING, "T", "How far a row of rounded numbers may be missed. Default: 1e-6.")
    ] = None
    data: Annotated[
        list[str] | None, _flag(_READING, "NAME=FILE.csv", "Take data of a problem file from a table.")
    ] = None
    bound: Annotated[
        list[str] | None, _flag(_READING, "NAME=LOW:HIGH", "Bound a variable; * is every unbounded one.")
    ] = None

    def read(self, file: str) -> "Problem":
        from spinyard.formats.options import parse_bounds
        from spinyard.formats.reading import read

        keywords: dict[str, Any] = asdict(self) | {"data": pairs("--data", self.data)}
        bounds = keywords.pop("bound")
        return read(file, **keywords, bounds=parse_bounds(bounds) if bounds else None)


@dataclass(frozen=True)
class Formulating:
    penalty: Annotated[
        str | None, _flag(_FORMULATING, "RULE", "How weights are chosen: safe (default), textbook or tuned.")
    ] = None
    presolve: Annotated[
        bool | None, _flag(_FORMULATING, None, "Simplify first. Default: yes, except with textbook.")
    ] = None
    integer_encoding: Annotated[
        str | None, _flag(_FORMULATING, "E", "binary (default), unary, one-hot or domain-wall.")
    ] = None
    categorical_encoding: Annotated[
        str | None, _flag(_FORMULATING, "E", "one-hot (default) or domain-wall.")
    ] = None
    encodings: Annotated[str | None, _flag(_FORMULATING, "NAME=E,...", "Encodings of single variables.")] = (
        None
    )
    reduction: Annotated[
        str | None, _flag(_FORMULATING, "R", "auto (default), substitution, local, logarithmic or fewest.")
    ] = None
    tailor: Annotated[
        bool | None,
        _flag(
            _FORMULATING, None, "Fit the formulation to the problem and the machine; no proof.", "--tailor"
        ),
    ] = None
    option: Annotated[
        list[str] | None,
        _flag(
            "Options",
            "KEY=VALUE",
            "Any other option; `spinyard solvers NAME` lists them.",
            "--option",
            "-O",
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        flags = {name: value for name, value in asdict(self).items() if name != "option"}
        return merged(flags, pairs("--option", self.option))


@dataclass(frozen=True)
class Solving:
    solver: Annotated[
        str | None,
        _flag(
            _SOLVING, "S", "anneal (default), exact, sa, tabu, dwave-sim, dwave-qpu, dwave-hybrid or qaoa."
        ),
    ] = None
    time_limit: Annotated[
        float | None, _flag(_SOLVING, "SECONDS", "Stop then, with the best answer so far.")
    ] = None
    seed: Annotated[int | None, _flag(_SOLVING, "N", "Default: one is drawn, and the answer states it.")] = (
        None
    )
    target: Annotated[str | None, _flag(_SOLVING, "VALUE", "Stop at a feasible answer this good.")] = None
    start: Annotated[
        Path | None, _flag(_SOLVING, "JSON", "Start from the values in this file, as --json prints them.")
    ] = None
    max_solutions: Annotated[int | None, _flag(_SOLVING, "N", "Keep this many solutions. Default: 10.")] = (
        None
    )
    polish: Annotated[
        bool | None, _flag(_SOLVING, None, "Also improve the samples classically, shown apart.", "--polish")
    ] = None
    rounds: Annotated[
        int | None, _flag(_SOLVING, "N", "Solve a problem of any size through at most N sub-problems.")
    ] = None
    baseline: Annotated[
        bool | None, _flag(_SOLVING, None, "Also run anneal for the same time, to compare.", "--baseline")
    ] = None
    sweeps: Annotated[int | None, _flag(_SOLVING, "N", "Classical annealers: the length of each run.")] = None
    reads: Annotated[
        int | None, _flag(_SOLVING, "N", "Annealers: the number of runs, each giving a sample.")
    ] = None
    layers: Annotated[int | None, _flag(_SOLVING, "P", "qaoa: the number of layers.")] = None
    shots: Annotated[int | None, _flag(_SOLVING, "N", "qaoa: the number of samples.")] = None
    backend: Annotated[
        str | None,
        _flag(_SOLVING, "B", "qaoa: statevector, aer, aer:DEVICE or ibm:NAME. D-Wave: a Leap solver."),
    ] = None

    def keywords(self, formulating: Formulating) -> dict[str, Any]:
        others = formulating.keywords()
        if "start" in others:
            raise InputError("give the starting values as a file, with --start", "--option")
        return merged(asdict(self) | {"start": self.start and _start_values(self.start)}, others)

    def options(self, formulating: Formulating) -> "SolverOptions":
        from spinyard.solvers.options import build_options

        return build_options(**self.keywords(formulating))


@dataclass(frozen=True)
class Showing:
    as_json: JsonFlag = False
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            callback=_writable,
            help="Write the JSON or CSV to this file. Its name can choose: .json or .csv.",
        ),
    ] = None

    def __post_init__(self) -> None:
        if self.as_json and self.as_csv:
            raise InputError("give --json or --csv, not both")
        if self.output and not self.format:
            raise InputError("add --json or --csv, or end the name in .json or .csv", str(self.output))

    @property
    def format(self) -> str | None:
        """The word json or csv, or None for text that people read."""
        if self.as_json or self.as_csv:
            return "json" if self.as_json else "csv"
        return {".json": "json", ".csv": "csv"}.get(self.output.suffix.lower()) if self.output else None

    @property
    def for_people(self) -> bool:
        """Whether standard output is free for readable text."""
        return self.format is None or (self.output is not None and str(self.output) != "-")


@dataclass(frozen=True)
class Connection:
    server: Annotated[
        str | None,
        _flag(_SERVER, "HOST:PORT", "The gateway; or set SPINYARD_SERVER.", envvar="SPINYARD_SERVER"),
    ] = None
    token: Annotated[str | None, _flag(_SERVER, "SECRET", "Your token. Safer: set SPINYARD_TOKEN.")] = None
    tls: Annotated[
        bool | None, _flag(_SERVER, None, "Connect with TLS; or set SPINYARD_TLS=true.", "--tls")
    ] = None
    ca_file: Annotated[
        Path | None, _flag(_SERVER, "PEM", "Use TLS and trust this certificate; or set SPINYARD_CA_FILE.")
    ] = None

    def open(self) -> "Session":
        """A session with the named server, or with `spinyard up` on its default port."""
        from spinyard.cli.progress import outage_reporter
        from spinyard.client.session import Session

        session = Session(self.server, self.token, self.tls, self.ca_file)
        session.on_outage = outage_reporter()
        return session


@dataclass(frozen=True)
class Selecting:
    state: Annotated[
        list[str] | None,
        typer.Option(metavar="S", help="queued, formulating, running, succeeded, failed or cancelled."),
    ] = None
    owner: Annotated[str, typer.Option(metavar="USER", help="This user's; for admins.")] = ""
    label: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="With this label.")] = None
    batch: Annotated[str, typer.Option(metavar="ID", help="In this batch.")] = ""

    def filter(self) -> "JobFilter":
        from spinyard.client.requests import job_filter

        states = [word for words in self.state or () for word in words.split(",")]
        return job_filter(states, self.owner, pairs("--label", self.label), self.batch)


def pairs(flag: str, texts: Iterable[str] | None) -> dict[str, str]:
    """The values of a repeatable KEY=VALUE flag."""
    found: dict[str, str] = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not key or not equals:
            raise InputError(f"expected KEY=VALUE, got {quoted(text)}", flag)
        if key in found:
            raise InputError(f"{quoted(key)} is given twice", flag)
        found[key] = value
    return found


def merged(*groups: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that are set. An option may be given only once, however it is spelt."""
    keywords: dict[str, Any] = {}
    for group in groups:
        for spelling, value in group.items():
            name = spelling.replace("-", "_").removesuffix("_seconds")
            if value is not None:
                if name in keywords:
                    raise InputError("it is given twice", f"option {quoted(spelling)}")
                keywords[name] = value
    return keywords


def as_flags(keywords: Mapping[str, Any]) -> str:
    """Keywords of `spinyard.solve` as flags of `spinyard solve`, quoted for a shell."""
    named = {field.name for group in (Solving, Formulating) for field in fields(group)}
    words: list[str] = []
    for name, value in merged(keywords).items():
        flag = name.replace("_", "-")
        if isinstance(value, Mapping):
            value = ",".join(f"{key}={item}" for key, item in value.items())
        elif isinstance(value, list | tuple):
            value = ",".join(map(str, value))
        if name not in named or (name in ("polish", "baseline", "tailor") and value is not True):
            words += ["--option", f"{flag}={value}"]
        elif isinstance(value, bool):
            words.append(f"--{'' if value else 'no-'}{flag}")
        else:
            words += [f"--{flag}", str(value)]
    return shlex.join(words)


def _start_values(path: Path) -> Mapping[str, object]:
    """The values in the output of `--json`, or in a plain map from names to values."""
    from decimal import Decimal

    try:
        content = json.loads(path.read_bytes(), parse_float=Decimal)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", str(path)) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"expected JSON: {error}", str(path)) from None
    if not isinstance(content, dict):
        raise InputError("expected a JSON object from names to values", str(path))
    return content["values"] if isinstance(content.get("values"), dict) else content
