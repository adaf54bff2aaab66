"""`spinyard solve` and `spinyard solvers`."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from spinyard.cli.groups import with_option_groups
from spinyard.cli.options import (
    Connection,
    FileArgument,
    Formulating,
    JsonFlag,
    PlotOption,
    QasmOption,
    Reading,
    Showing,
    Solving,
)
from spinyard.cli.progress import show_progress, status
from spinyard.cli.terminal import note, output_kept_clean, print_json, say, show_table
from spinyard.errors import InputError

if TYPE_CHECKING:
    from spinyard.v1.solver_pb2 import Solver


def register(app: typer.Typer) -> None:
    for command in solve, solvers:
        app.command(rich_help_panel="Problems")(command)


@with_option_groups
def solve(
    file: FileArgument,
    solving: Solving,
    reading: Reading,
    formulating: Formulating,
    connection: Connection,
    showing: Showing,
    plot: PlotOption = None,
    qasm: QasmOption = None,
) -> None:
    """Solve a problem and print the answer.

    It runs in this process unless --server names a gateway. Ctrl-C keeps the best answer so far.
    """
    from spinyard.api.solving import solve_here
    from spinyard.cli.views.answers import NOTHING_TO_PLOT, show_result

    options = solving.options(formulating)
    with output_kept_clean():
        problem = reading.read(file)
    has_baselines = options.solver.startswith(("qaoa", "dwave")) or options.rounds or options.baseline
    if plot and not has_baselines and len(problem.objectives) < 2:
        raise InputError(NOTHING_TO_PLOT, "--plot")
    if qasm and (options.solver != "qaoa" or len(problem.objectives) > 1):
        raise InputError("only qaoa on one objective has a circuit to write", "--qasm")
    if not connection.server:
        with output_kept_clean(), status() as show:
            result = solve_here(problem, options, partial(show_progress, show))
        return show_result(result, showing, plot, qasm)
    if qasm:
        options.qaoa.keep_circuit = True

    from spinyard.cli.views.jobs import job_status, show_finished
    from spinyard.client.requests import Tags
    from spinyard.studies.front.driving import spread_front

    with connection.open() as session:
        if len(problem.objectives) > 1:
            with status() as show:
                result = spread_front(problem, options, session, partial(show_progress, show))
            return show_result(result, showing, plot)
        job = session.submit(problem, options, Tags())
        note(f"job {job.id}")
        with job_status() as listener:
            finished = session.see_through(job.id, listener)
    return show_finished(finished, showing, plot, qasm)


@with_option_groups
def solvers(
    connection: Connection,
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Describe this solver's options.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the solvers, or the options of one.

    With --server, the list also says how many workers are alive to run each.
    """
    from spinyard.export.results import message_to_dict
    from spinyard.solvers.registry import SOLVERS

    if name is not None:
        return _describe(name, as_json)
    offered: list[Solver] = [spec.to_message() for spec in SOLVERS.values()]
    alive: dict[str, int] | None = None
    if connection.server:
        with connection.open() as session:
            response = session.solvers()
        offered = list(response.solvers)
        alive = {one.worker: response.live_workers.get(one.worker, 0) for one in offered}
    if as_json:
        return print_json({"solvers": [message_to_dict(one) for one in offered], "live_workers": alive})
    workers = {
        one.worker: f"{one.worker} ({alive[one.worker]} alive)" if alive else one.worker for one in offered
    }
    rows = ((one.name, workers[one.worker], one.description) for one in offered)
    return show_table(("SOLVER", "WORKER", "DESCRIPTION"), rows)


def _describe(name: str, as_json: bool) -> None:
    import textwrap

    from spinyard.solvers.option_help import option_help
    from spinyard.solvers.registry import solver_spec

    spec = solver_spec(name)
    options = option_help(spec)
    if as_json:
        return print_json({"name": spec.name, "description": spec.description, "options": options})
    say(f"{spec.name}: {spec.description}")
    say()
    say("Give any of these as -O KEY=VALUE, or as a keyword of spinyard.solve. Lists take commas.")
    for key, text in options.items():
        say()
        say(key)
        for line in textwrap.wrap(text, 96):
            say(f"    {line}")
    return None
