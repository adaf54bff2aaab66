"""`spinyard compare`, and `fit`, `ask` and `tell` for black boxes."""

import shlex
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spinyard.cli.groups import with_option_groups
from spinyard.cli.options import (
    Connection,
    FileArgument,
    Formulating,
    OutputOption,
    PlotOption,
    Reading,
    Showing,
    as_flags,
    merged,
    pairs,
)
from spinyard.cli.progress import status
from spinyard.cli.terminal import EXIT_INFEASIBLE, note, print_json, say, show_table, warn, write_output
from spinyard.errors import InputError, SpinyardError, counted, located

if TYPE_CHECKING:
    from spinyard.problem.model import Problem
    from spinyard.studies.compare.comparison import Comparison

VariablesArgument = Annotated[
    str, typer.Argument(metavar="FILE", help="A problem file with variables and no objective.")
]
TableArgument = Annotated[
    str, typer.Argument(metavar="CSV", help="The evaluations: a column for each variable, and `objective`.")
]
MaximizeFlag = Annotated[bool, typer.Option("--maximize", help="Larger objectives are better.")]
ColumnOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The column that holds the objective, if not `objective`.")
]


def register(app: typer.Typer) -> None:
    for command in compare, fit, ask, tell:
        app.command(rich_help_panel="Studies")(command)


@with_option_groups
def compare(
    file: FileArgument,
    reading: Reading,
    formulating: Formulating,
    connection: Connection,
    showing: Showing,
    solvers: Annotated[str, typer.Option(metavar="S,...", help="Beside the classical baseline.")] = "sa,tabu",
    seeds: Annotated[int, typer.Option(metavar="N", help="The runs of each row.")] = 8,
    seed: Annotated[int, typer.Option(metavar="N", help="The first seed.")] = 1,
    reads: Annotated[int | None, typer.Option(metavar="N", help="The samples of each run.")] = None,
    sweeps: Annotated[int | None, typer.Option(metavar="N", help="The length of each read.")] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For each run. Default: counted work.")
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="VALUE", help="What counts as solved. Default: the best found.")
    ] = None,
    embedding_time: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For each embedding search; 0 leaves them out.")
    ] = None,
    plot: PlotOption = None,
) -> None:
    """Compare encodings, reductions, weights and solvers on a problem.

    A choice that you give, such as --penalty, is fixed; the others vary where they make a difference.
    With --server, the runs of each seed are one batch.
    """
    from spinyard.studies.compare import comparison as comparing

    if embedding_time is not None and not 0 <= embedding_time <= 86_400:
        raise InputError(f"expected 0 to 86,400, got {embedding_time:g}", "--embedding-time")
    keywords = merged({"reads": reads, "sweeps": sweeps, "time_limit": time_limit}, formulating.keywords())
    problem = reading.read(file)
    with ExitStack() as stack:
        runner = stack.enter_context(connection.open()) if connection.server else None
        show = stack.enter_context(status())
        comparison = comparing.compare(
            problem,
            [name.strip() for name in solvers.split(",")],
            range(seed, seed + min(seeds, 2**31)),
            keywords,
            target=target,
            embedding_seconds=embedding_time,
            runner=runner,
            progress=lambda stage, done, total: show(stage, f"{done:,} of {total:,}", done / total),
        )
    _show_comparison(comparison, f"spinyard solve {shlex.join([file, *_reading_flags(reading)])}", showing)
    if plot:
        from spinyard.studies.compare.plot import plot_comparison

        plot_comparison(comparison, plot)
    if not any(row.feasible_gaps for row in comparison.rows):
        raise typer.Exit(EXIT_INFEASIBLE)


def _reading_flags(reading: Reading) -> list[str]:
    words = []
    for name, given in asdict(reading).items():
        if given is not None and given is not False:
            for value in given if isinstance(given, list) else [given]:
                words += [f"--{name}"] if value is True else [f"--{name}", str(value)]
    return words


def _show_comparison(comparison: "Comparison", command: str, showing: Showing) -> None:
    from spinyard.export.json_text import decimal_text, to_json
    from spinyard.export.tables import to_csv
    from spinyard.studies.compare import report

    for line in comparison.notes:
        warn(line)
    for row in comparison.rows:
        if row.entry.error:
            warn(f"{row.name} failed: {row.entry.error}")
    records = [
        report.record(comparison, row, lambda ours: f"{command} {as_flags(ours)}") for row in comparison.rows
    ]
    leader = comparison.leader
    reproduce = leader and records[1]["command"]
    if showing.for_people:
        show_table(report.HEADER, (report.cells(comparison, row) for row in comparison.rows))
        for line in "", *report.legend(comparison), "", *report.verdict(comparison):
            say(line)
        if leader is not None:
            timed = any(run.was_cut_short for run in leader.entry.runs)
            caveat = ", as far as a time limit or hardware allows"
            caveat *= timed or leader.entry.runs[0].execution in ("quantum", "hybrid")
            objective = decimal_text(records[1]["best_objective"])
            say(f"This repeats the best run of {leader.name}, with the objective {objective}{caveat}:")
            say(f"  {reproduce}")
    if showing.format == "csv":
        write_output(to_csv(records[0], (one.values() for one in records)), showing.output)
    elif showing.format == "json":
        content = {
            "reference": comparison.reference,
            "seeds": list(comparison.seeds),
            "rows": records,
            "verdict": " ".join(report.verdict(comparison)),
            "reproduce": reproduce,
        }
        write_output(to_json(content) + "\n", showing.output)


def _domain(file: str) -> "Problem":
    from spinyard.formats.reading import read
    from spinyard.studies.black_box.box import domain_of

    problem = read(file)
    with located(file):
        return domain_of(problem)


def fit(
    file: VariablesArgument,
    table: TableArgument,
    degree: Annotated[int, typer.Option(metavar="D", help="The polynomial's degree.")] = 2,
    maximize: MaximizeFlag = False,
    column: ColumnOption = None,
    tolerance: Annotated[
        float | None, typer.Option(metavar="ERROR", help="The largest error that fits. Default: rounding.")
    ] = None,
    approximate: Annotated[
        bool, typer.Option("--approximate", help="Write the closest polynomial even if it does not fit.")
    ] = False,
    output: OutputOption = None,
) -> None:
    """Fit a polynomial to past evaluations, and print it as a problem file.

    It exits with status 1 if the polynomial does not fit them, or if they are too few to determine it.
    """
    from spinyard.formats.problem_file.writer import problem_to_yaml
    from spinyard.studies.black_box.basis import Basis
    from spinyard.studies.black_box.box import check_tolerance
    from spinyard.studies.black_box.fitting import fitted
    from spinyard.studies.black_box.table import Table

    check_tolerance(tolerance)
    domain = _domain(file)
    evaluations = Table(domain, table, column).read()
    found = fitted(Basis(domain, degree), evaluations, maximize, tolerance)
    if found.fault and not approximate:
        advice = "Raise --degree or --tolerance" if found.misses else "Add evaluations, lower --degree"
        raise SpinyardError(f"{found.fault}. {advice}, or take it as it is with --approximate")
    if found.caution:
        warn(found.caution)
    failed = sum(one.objective is None for one in evaluations)
    note(
        f"fitted {counted(found.terms, 'term')} to {counted(len(evaluations) - failed, 'evaluation')}, "
        f"{found.checks:,} of them to spare; largest error {found.largest_error:.3g}"
        + f"; left out {counted(failed, 'row')} without a value"
        * bool(failed)
    )
    write_output(problem_to_yaml(found.problem), output)


@with_option_groups
def ask(
    file: VariablesArgument,
    table: TableArgument,
    connection: Connection,
    count: Annotated[int, typer.Option(metavar="N", help="How many points to propose.")] = 1,
    maximize: MaximizeFlag = False,
    column: ColumnOption = None,
    seed: Annotated[
        int, typer.Option(metavar="N", help="The same evaluations and seed give the same points.")
    ] = 0,
    solver: Annotated[str | None, typer.Option(metavar="S", help="Solves the surrogates.")] = None,
    option: Annotated[
        list[str] | None,
        typer.Option("--option", "-O", metavar="KEY=VALUE", help="An option of that solver."),
    ] = None,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print CSV with an empty objective to fill in.")
    ] = False,
) -> None:
    """Propose what to evaluate next, as a line of JSON for each point.

    CSV need not exist yet, and is not changed. It exits with status 3 if no point is left to propose.
    """
    from spinyard.studies.black_box.box import BlackBox
    from spinyard.studies.black_box.points import point_of
    from spinyard.studies.black_box.table import points_to_csv

    domain = _domain(file)
    options: dict[str, Any] = pairs("--option", option)
    if own := options.keys() & {"solver", "seed", "maximize", "log", "client", "variables"}:
        raise InputError(f"{min(own)!r} is not an option of a solver", "--option")
    with ExitStack() as stack:
        client = stack.enter_context(connection.open()) if connection.server else None
        box = BlackBox(domain, maximize=maximize, seed=seed, client=client, solver=solver, **options)
        if table == "-" or Path(table).exists():
            box.read(table, column)
        else:
            note(f"{table} does not exist yet, so these are first points")
        proposed = box.ask(count)
    if (best := box.best) is not None:
        note(f"best of {counted(len(box.evaluations), 'evaluation')}: {best.objective}")
    if not proposed:
        note("no point was found that is new and meets the constraints")
        raise typer.Exit(EXIT_INFEASIBLE)
    if as_csv:
        write_output(points_to_csv(domain, (point_of(domain, values) for values in proposed)), None)
    else:
        for values in proposed:
            print_json(values)


def tell(
    file: VariablesArgument,
    table: TableArgument,
    values: Annotated[str, typer.Option(metavar="JSON", help="The point, as `ask` printed it.")],
    objective: Annotated[str, typer.Option(metavar="VALUE", help="What it gave; nan for a failure.")],
    column: ColumnOption = None,
) -> None:
    """Add an evaluation to the CSV file, which is created if need be."""
    import json

    from spinyard.studies.black_box.evaluations import evaluation_of
    from spinyard.studies.black_box.points import point_of
    from spinyard.studies.black_box.table import Table

    domain = _domain(file)
    log = Table(domain, table, column)
    with located("--values"):
        try:
            point = point_of(domain, json.loads(values))
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(f"expected JSON: {error}") from None
    with located("--objective"):
        evaluation = evaluation_of(domain, point, log.objective_in(objective))
    count = len(log.open()) + 1
    log.append(evaluation)
    note(f"{table} holds {counted(count, 'evaluation')}")
