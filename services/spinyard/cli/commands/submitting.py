"""`spinyard submit`: one job, or a batch of files, folders and sweeps."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spinyard.cli.groups import with_option_groups
from spinyard.cli.options import Connection, Formulating, JsonFlag, Reading, Solving, merged, pairs
from spinyard.cli.progress import counting
from spinyard.cli.terminal import exit_status, note, print_json, say
from spinyard.errors import InputError, SpinyardError, counted

if TYPE_CHECKING:
    from spinyard.client.requests import Item, Variant

_RANGE = re.compile(r"(-?[0-9]{1,20})\.\.(-?[0-9]{1,20})")
_SHOWN_REFUSALS = 20


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Jobs")(submit)


@with_option_groups
def submit(
    paths: Annotated[list[str], typer.Argument(metavar="FILE...", help="Problem files, or folders of them.")],
    solving: Solving,
    reading: Reading,
    formulating: Formulating,
    connection: Connection,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Run N seeds, counting from --seed or from 1.")
    ] = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="Run each value of an option: solver=sa,tabu or layers=1..4."),
    ] = None,
    name: Annotated[str, typer.Option(metavar="TEXT", help="The name of the job, or of the batch.")] = "",
    label: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="A label to find them by.")
    ] = None,
    priority: Annotated[
        int, typer.Option(metavar="N", help="-100 to 100. Higher runs sooner among your own jobs.")
    ] = 0,
    idempotency_key: Annotated[
        str | None, typer.Option(metavar="KEY", help="With the same key, a repeat makes no new jobs.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Queue problems on a server and print the jobs' ids.

    Several files, a folder or a sweep make a batch, whose items are accepted or refused one by one.
    """
    from spinyard.client.requests import Tags, swept_variants

    tags = Tags(name, pairs("--label", label), priority, idempotency_key)
    if len(paths) == 1 and not (seeds or sweep or os.path.isdir(paths[0])):
        options = solving.options(formulating)
        with connection.open() as session:
            job = session.submit(reading.read(paths[0]), options, tags)
        return print_json({"jobs": [job.id], "batch": None, "refused": []}) if as_json else say(job.id)

    keywords = solving.keywords(formulating)
    swept = {key: _swept_values(text) for key, text in pairs("--sweep", sweep).items()}
    first_seed = keywords.pop("seed") if seeds and solving.seed is not None else 1
    swept = merged(swept, {"seed": range(first_seed, first_seed + seeds) if seeds else None})
    files = list(_files(paths))
    variants = swept_variants(len(files), keywords, swept)
    named = list(_items(files, reading, variants))
    with connection.open() as session:
        batch = session.submit_batch([item for _, item in named], tags)
    outcomes = [(file, job) for (file, _), job in zip(named, batch.jobs, strict=True)]
    return _report(batch.id, outcomes, connection.server, as_json)


def _swept_values(text: str) -> Iterable[Any]:
    if match := _RANGE.fullmatch(text):
        return range(int(match[1]), int(match[2]) + 1)
    # Semicolons part values that are lists themselves, such as angles.
    return [word.strip() for word in text.split(";" if ";" in text else ",") if word.strip()]


def _files(paths: Sequence[str]) -> Iterator[str]:
    """A folder stands for the files in it and below it, without hidden ones."""
    for path in paths:
        if not os.path.isdir(path):
            yield path
            continue
        visible = (
            one
            for one in Path(path).rglob("*")
            if not any(part[0] == "." for part in one.relative_to(path).parts)
        )
        if not (found := sorted(str(one) for one in visible if one.is_file())):
            raise InputError("the folder has no files", path)
        yield from found


def _items(
    files: Sequence[str], reading: Reading, variants: Sequence["Variant | InputError"]
) -> Iterator[tuple[str, "Item | InputError"]]:
    """A file that cannot be read is refused once, however many variants there are."""
    from spinyard.client.requests import items_of

    with counting("reading", len(files)) as update:
        for done, file in enumerate(files):
            if done:
                update(done)
            try:
                problem = reading.read(file)
            except InputError as error:
                yield file, error
            else:
                yield from ((file, item) for item in items_of(problem, variants, file))


def _report(
    batch_id: str | None,
    outcomes: Sequence[tuple[str, str | SpinyardError]],
    server: str | None,
    as_json: bool,
) -> None:
    jobs = [job for _, job in outcomes if isinstance(job, str)]
    refusals = [(file, error) for file, error in outcomes if isinstance(error, SpinyardError)]
    if as_json:
        refused = [{"file": file, "error": str(error)} for file, error in refusals]
        print_json({"jobs": jobs, "batch": batch_id, "refused": refused})
    else:
        for job in jobs:
            say(job)
    lines = dict.fromkeys(
        str(error) if file in str(error) else f"{file}: {error}" for file, error in refusals
    )
    for line in list(lines)[:_SHOWN_REFUSALS]:
        note(f"refused: {line}")
    if len(lines) > _SHOWN_REFUSALS:
        note(f"refused: {len(lines) - _SHOWN_REFUSALS:,} more, which --json lists")
    if batch_id:
        note(f"batch {batch_id}: {counted(len(jobs), 'job')} accepted, {len(refusals):,} refused")
        place = f" --server {server}" if server else ""
        note(f"Follow it with: spinyard batch results {batch_id} --wait{place}")
    if refusals:
        raise typer.Exit(max(exit_status(error) for _, error in refusals))
