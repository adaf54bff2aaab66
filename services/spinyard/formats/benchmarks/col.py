"""DIMACS graphs to colour: minimise the edges whose ends share one of the given number of colours."""

import numpy as np

from spinyard import builders
from spinyard.errors import InputError
from spinyard.formats.limits import MAX_ENTRIES, MAX_VARIABLES
from spinyard.formats.options import ReadOptions
from spinyard.formats.text.dimacs import split_at_header, without_comments
from spinyard.problem.model import Problem

# Vertex weights, and the geometry that a graph was generated from, play no part in a colouring.
_IGNORED_LINES = "ndvx"


def parse(text: str, options: ReadOptions) -> Problem:
    kinds = ("edge", "edges", "col")
    header, words = split_at_header(without_comments(text), "p edge VERTICES EDGES", kinds, range(2, 3))
    size = header.count(0, "vertices", MAX_VARIABLES)
    declared = header.count(1, "edges", MAX_ENTRIES)
    letters = words.rows[:-1]
    is_edge = words.are("e", letters)
    ignored = np.any([words.are(letter, letters) for letter in _IGNORED_LINES], axis=0)
    words.refuse(letters, ~is_edge & ~ignored, "a line that starts with e, n or c")
    ends = words.table(np.flatnonzero(is_edge), 3, "an edge 'e U V'")[:, 1:]
    edges = words.integers(ends, "a vertex", 1, size) - 1
    # Some files list every edge in both directions and count it once.
    if declared != len(edges) and not len(edges) == 2 * declared == 2 * len(
        np.unique(np.sort(edges), axis=0)
    ):
        cause = f"the header declares {declared:,} edges, but the file has {len(edges):,}"
        raise InputError(cause, words.place(ends[declared, 0] if declared < len(edges) else len(words)))
    return builders.coloring(edges, options.color_count(), vertex_count=size)
