"""The one door to every file format. A format's reader is imported only when it is used."""

import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any, BinaryIO

from spinyard.errors import InputError, located, unknown
from spinyard.formats.detection import (
    VARTYPE,
    declared_format,
    detect,
    is_binary_message,
    is_json_message,
    is_table,
    stem_and_suffix,
)
from spinyard.formats.limits import MAX_FILE_BYTES
from spinyard.formats.options import Bounds, ReadOptions, checked_options
from spinyard.formats.text.decoding import decoded, plain, require_small_file, unpacked
from spinyard.problem.model import Problem
from spinyard.problem.numbers import NumberLike

FORMATS = (
    *("yaml", "json", "protobuf", "cnf", "wcnf", "col", "tsplib", "qaplib", "maxcut"),
    *("bqp", "qubo", "qplib", "knapsack", "mknap", "mps", "lp", "opb", "csv", "coo", "mtx", "dimod"),
)

_PROGRAMS = ("mps", "lp", "qplib", "opb", "dimod")
_WITH_NAMES = ("protobuf", "tsplib", "mps", "qplib")
_WITH_SEVERAL_PROBLEMS = ("mknap", "knapsack", "bqp")
# What a CSV table is taken for when the format given is that of its kind of problem.
_TABLE_MEANINGS = {"qubo": "qubo", "maxcut": "maxcut", "col": "col", "tsplib": "tsp"}
_CHUNK_BYTES = 2**20


def read(
    path: str | os.PathLike[str],
    format: str | None = None,
    *,
    colors: int | None = None,
    maximize: bool = False,
    index: int | None = None,
    step: NumberLike | str | None = None,
    bounds: Bounds | None = None,
    tolerance: NumberLike | str | None = None,
    data: Mapping[str, Any] | None = None,
) -> Problem:
    """Read a problem from a file, or from standard input if the path is "-".

    `format` is one of FORMATS, and is detected when left out; a table says what it means, as in
    "csv:tsp". `colors` is the number of colours for a graph. `maximize` is for formats that state no
    sense. `index` picks one of a file's problems, from 1. `step` is the grid of continuous variables.
    `bounds` maps a variable's name to (lower, upper), where None keeps the file's bound and the name
    "*" stands for every bound that the file leaves out. `tolerance` is how far a row of rounded numbers
    may be missed. `data` gives data of a problem file by name: the path of a CSV file, or the values.
    """
    name = "standard input" if path == "-" else os.fsdecode(path)
    with located(name):
        content = file_contents(path)
    tables = {
        key: _table(key, one) if isinstance(one, str | os.PathLike) else one
        for key, one in (data or {}).items()
    }
    return read_bytes(
        content,
        name,
        format,
        colors=colors,
        maximize=maximize,
        index=index,
        step=step,
        bounds=bounds,
        tolerance=tolerance,
        tables=tables,
    )


def _table(name: str, path: str | os.PathLike[str]) -> Any:
    with located(os.fsdecode(path)):
        return import_module("spinyard.formats.tables.data").data_in(file_contents(path), name)


def read_bytes(
    data: bytes,
    name: str,
    format: str | None = None,
    *,
    colors: int | None = None,
    maximize: bool = False,
    index: int | None = None,
    step: NumberLike | str | None = None,
    bounds: Bounds | None = None,
    tolerance: NumberLike | str | None = None,
    tables: Mapping[str, Any] | None = None,
) -> Problem:
    """Like `read`, from a file's contents. `name` helps to detect the format, and starts every error."""
    with located(name):
        options = replace(
            checked_options(colors, maximize, index, step, bounds, tolerance), data=tables or {}
        )
        problem = _parse(unpacked(data), name, _checked_format(format), options)
        if maximize and not problem.objective.maximize:
            raise InputError("--maximize is for files that state no sense, and this one is to be minimised")
    problem.name = problem.name or _title(name)
    return problem


def file_contents(path: str | os.PathLike[str]) -> bytes:
    """The bytes of a file, or of standard input for "-", up to the limit on a file's size."""
    try:
        if path == "-":
            if sys.stdin is None:
                raise InputError("it is closed")
            return _drained(sys.stdin.buffer)
        if "\0" in os.fsdecode(path):
            raise InputError("a path cannot hold a null character")
        with open(path, "rb") as file:
            require_small_file(os.fstat(file.fileno()).st_size)
            return _drained(file)
    except OSError as error:
        raise InputError(f"cannot read it: {(error.strerror or str(error)).lower()}") from None


def _drained(stream: BinaryIO) -> bytes:
    """A pipe has no size to check beforehand."""
    chunks: list[bytes] = []
    size = 0
    while size <= MAX_FILE_BYTES and (chunk := stream.read(_CHUNK_BYTES)):
        chunks.append(chunk)
        size += len(chunk)
    require_small_file(size)
    return b"".join(chunks)


def _checked_format(format: str | None) -> str:
    given = (format or "").strip().lower()
    if given and given not in FORMATS and not given.startswith(("csv:", "mtx:")):
        error = unknown("format", format, FORMATS)
        raise InputError(f"{error.cause} (the formats are {', '.join(FORMATS)})")
    return given


def _parse(data: bytes, name: str, format: str, options: ReadOptions) -> Problem:
    if format in ("", "protobuf") and is_binary_message(data):
        from spinyard.formats.problem_file.protobuf import parse_binary

        _require_applicable(options, "protobuf")
        return parse_binary(data)
    if format == "dimod" or (not format and data.startswith(b"DIMOD")):
        _require_applicable(options, "dimod")
        problem: Problem = import_module("spinyard.formats.objects.dimod_files").parse_binary(data, options)
        return problem
    text = decoded(data)
    if not text.strip():
        raise InputError("the file is empty; expected a problem", "line 1")
    cleaned = plain(text)
    format = format and _as_declared(cleaned, format)
    if format in _TABLE_MEANINGS and is_table(cleaned, name, format):
        format = f"csv:{_TABLE_MEANINGS[format]}"
    format, _, meaning = (format or detect(cleaned, name)).partition(":")
    _require_applicable(options, format)
    if format == "json" and is_json_message(text):
        format = "protobuf"
    if format in ("yaml", "json"):
        from spinyard.formats.problem_file.reader import parse_problem_file

        return parse_problem_file(text, options.data)
    if format == "dimod":
        return _parse(data, name, format, options)
    reader = import_module(f"spinyard.formats.{_reader_module(format)}")
    parse = reader.parse_matrix_market if format == "mtx" else reader.parse
    problem = parse(text if format == "protobuf" else cleaned, replace(options, meaning=meaning))
    if format not in _WITH_NAMES:
        problem.name = _title(name)
    return problem


def _as_declared(text: str, format: str) -> str:
    """The format that was asked for, unless the file says that it is something else."""
    declared, (kind, _, meaning) = declared_format(text), format.partition(":")
    if declared in ("", kind):
        return format
    if declared == "mtx" and (meaning or kind in (*_TABLE_MEANINGS, "bqp")):
        return f"mtx:{meaning or _TABLE_MEANINGS.get(kind, 'qubo')}"
    vartype = "".join(VARTYPE.findall(text)[:1]).upper()
    if declared == "coo" and meaning.partition(":")[0] == {"SPIN": "ising", "BINARY": "qubo"}.get(vartype):
        return format
    said = f"vartype={vartype}" if declared == "coo" else f"that it is a {declared} file"
    raise InputError(f"the file says {said}, which --format {format} contradicts; give --format {declared}")


def _reader_module(format: str) -> str:
    special = {"csv": "tables.reader", "mtx": "tables.reader", "protobuf": "problem_file.protobuf"}
    return special.get(format, f"{'programs' if format in _PROGRAMS else 'benchmarks'}.{format}")


def _title(name: str) -> str:
    """A file's name need not be valid Unicode, but a problem's must."""
    return stem_and_suffix(name)[0].encode(errors="replace").decode()


def _require_applicable(options: ReadOptions, format: str) -> None:
    uses = (
        ("--colors", options.colors is not None, ("col", "csv", "mtx")),
        ("--tolerance", options.tolerance is not None, _PROGRAMS),
        ("--data", bool(options.data), ("yaml", "json")),
        ("--step", options.step is not None, _PROGRAMS),
        ("--bound", bool(options.bounds), _PROGRAMS),
    )
    for flag, given, formats in uses:
        if given and format not in formats:
            raise InputError(f"{flag} does not apply to a {format} file; it is for {', '.join(formats)}")
    if format not in _WITH_SEVERAL_PROBLEMS:
        options.chosen([format])
