"""Max-Cut as Gset and rudy write it: `vertices edges`, then a line `i j weight` for each edge."""

from spinyard import builders
from spinyard.formats.limits import MAX_ENTRIES, MAX_VARIABLES
from spinyard.formats.options import ReadOptions
from spinyard.formats.text.sparse import doubled
from spinyard.formats.text.words import Words
from spinyard.problem.model import Problem


def parse(text: str, options: ReadOptions) -> Problem:
    words = Words.of_numbers(text)
    words.table(slice(1), 2, "the header 'VERTICES EDGES'")
    size = words.count(0, "vertices", MAX_VARIABLES)
    declared = words.count(1, "edges", MAX_ENTRIES)
    weighted = not (words.widths == 2).all()
    lines = words.table(slice(1, None), 2 + weighted, "an edge 'I J WEIGHT'")
    words.require_rows(1, declared, "edges")
    edges = words.integers(lines[:, :2], "a vertex", 1, size) - 1
    if (twice := doubled(edges)).any():
        raise words.bad_row(1 + int(twice.argmax()), "each edge once, and not in both directions")
    weights = words.numbers(lines[:, 2], "a weight") if weighted else None
    return builders.max_cut(edges, weights, vertex_count=size)
