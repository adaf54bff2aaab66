"""A CSV matrix or edge list, as the kind of problem that the format names: csv:qubo, csv:tsp and so on."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spinyard import builders
from spinyard.errors import InputError, quoted, unknown
from spinyard.formats.limits import MAX_TABLE_SIDE, require_within
from spinyard.formats.options import ReadOptions
from spinyard.formats.tables.cells import records, with_blank_diagonal
from spinyard.formats.tables.layouts import Entries, layout_of, read_edges, read_matrix
from spinyard.formats.tables.matrix_market import read_entries
from spinyard.formats.text.sparse import doubled, quadratic_problem, repeated
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Rationals
from spinyard.problem.variables import Kind

_GRAPHS = ("maxcut", "col", "independent-set")
_MEANINGS = ("qubo", "ising", *_GRAPHS, "tsp", "assignment")


def _meaning(format: str, options: ReadOptions) -> tuple[str, str]:
    meaning, _, layout = (options.meaning or ("col" if options.colors else "")).partition(":")
    if not meaning:
        choices = ", ".join(f"{format}:{one}" for one in _MEANINGS)
        kind = "table" if format == "csv" else "Matrix Market file"
        raise InputError(f"a {kind} does not say what problem it is; give --format, one of {choices}")
    if meaning not in _MEANINGS:
        raise unknown("kind of table", meaning, _MEANINGS, "--format")
    if layout not in ("", "matrix", "edges"):
        raise unknown("layout", layout, ("matrix", "edges"), "--format")
    if options.colors and meaning != "col":
        raise InputError(f"--colors does not apply to {format}:{meaning}; it is for {format}:col")
    return meaning, layout


def parse_matrix_market(text: str, options: ReadOptions) -> Problem:
    (meaning, _), entries = _meaning("mtx", options), read_entries(text)
    return _named(_problem(meaning, entries, options), entries)


def parse(text: str, options: ReadOptions) -> Problem:
    meaning, layout = _meaning("csv", options)
    rows = records(text)
    if meaning == "tsp":
        rows = with_blank_diagonal(rows)
    weighted = meaning not in _GRAPHS
    if meaning == "assignment" or (layout or layout_of(rows, weighted)) == "matrix":
        entries = read_matrix(rows, same_labels=meaning != "assignment")
    else:
        entries = read_edges(rows, weighted, uses_weights=weighted or meaning == "maxcut")
    return _named(_problem(meaning, entries, options), entries)


def _problem(meaning: str, entries: Entries, options: ReadOptions) -> Problem:
    size, pairs, values = entries.size, entries.pairs, entries.values
    if meaning in ("qubo", "ising"):
        kind = Kind.BINARY if meaning == "qubo" else Kind.SPIN
        return quadratic_problem(size, pairs, values, options.maximize, kind)
    if meaning == "tsp":
        distances, missing = _complete(entries, mirror=True)
        return builders.tsp(distances, missing=missing)
    if meaning == "assignment":
        problem = builders.linear_assignment(_complete(entries, mirror=False)[0])
        problem.objectives = [replace(problem.objective, maximize=options.maximize)]
        return problem
    present = values.numerators != 0
    if meaning == "col":
        return builders.coloring(pairs[present], options.color_count(), vertex_count=size)
    if meaning == "independent-set":
        return builders.independent_set(pairs[present], vertex_count=size)
    once = _each_edge_once(entries) & present
    return builders.max_cut(pairs[once], values.take(once), vertex_count=size)


def _each_edge_once(entries: Entries) -> NDArray[np.bool_]:
    """Marks the entries to keep: one triangle of a symmetric matrix, or every edge of a list."""
    pairs, numerators = entries.pairs, entries.values.numerators
    if not entries.is_matrix:
        if (twice := doubled(pairs)).any():
            raise InputError("expected each edge once, and not in both directions", entries.place(twice))
        return np.ones(len(pairs), dtype=bool)
    below, above = pairs[:, 0] > pairs[:, 1], pairs[:, 0] < pairs[:, 1]
    if not numerators[below].any() or not numerators[above].any():
        return below | above
    keys, images = (pairs[:, 0] * entries.size + pairs[:, 1], pairs[:, 1] * entries.size + pairs[:, 0])
    order = np.argsort(keys)
    across = order[np.searchsorted(keys, images, sorter=order) % len(keys)]
    if (lopsided := numerators != numerators[across] * (keys[across] == images)).any():
        raise InputError("expected a symmetric matrix, or one triangle of it", entries.place(lopsided))
    return above


def _complete(entries: Entries, mirror: bool) -> tuple[Rationals, NDArray[np.bool_]]:
    """The full matrix, and what is missing. With `mirror`, an entry also serves across the diagonal."""
    size, (rows, columns) = entries.size, entries.pairs.T
    require_within(size, MAX_TABLE_SIDE, "cities")
    if not entries.is_matrix and (again := repeated(rows * size + columns)).any():
        raise InputError("expected each pair of cities once", entries.place(again))
    matrix = np.zeros((size, size), dtype=entries.values.numerators.dtype)
    known = np.eye(size, dtype=bool) & mirror
    for cells in (
        ((columns, rows), (rows, columns)) if mirror and not entries.is_sparse else ((rows, columns),)
    ):
        matrix[cells], known[cells] = entries.values.numerators, True
    # A hole in a full matrix is far more often a slip than a missing road.
    if not known.all() and not (mirror and (entries.is_sparse or not entries.is_matrix)):
        row, column = (_label(entries, index) for index in divmod(int(known.argmin()), size))
        raise InputError(f"expected a value for every pair; there is none from {row} to {column}")
    matrix[~known] = matrix.max()
    return Rationals(matrix, entries.values.denominator), ~known


def _label(entries: Entries, index: int) -> str:
    return quoted(entries.names[index] if entries.names else index + entries.first_number)


def _named(problem: Problem, entries: Entries) -> Problem:
    """The same problem in the table's own names. Packed expressions go by slot, so they carry over."""
    [array] = problem.variables
    named = Problem()
    if array.kind is Kind.PERMUTATION and (entries.names or entries.first_number or entries.row_names):
        numbered = range(1, entries.size + 1) if entries.first_number else entries.size
        named.permutation(array.name, entries.names or numbered)
    elif entries.names:
        for name in entries.names:
            named.declare(name, array.kind, array.lower, array.upper, levels=array.levels)
    else:
        return problem
    named.objectives, named.constraints = problem.objectives, problem.constraints
    for slot, name in enumerate(entries.row_names):
        named.define("assigned", named.slot(slot), name)
    return named
