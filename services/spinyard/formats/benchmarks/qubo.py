"""qbsolv's QUBO file: a header, then lines `i j value` from 0, each of which counts once."""

from spinyard.errors import InputError
from spinyard.formats.limits import MAX_ENTRIES, MAX_VARIABLES
from spinyard.formats.options import ReadOptions
from spinyard.formats.text.dimacs import split_at_header, without_comments
from spinyard.formats.text.sparse import quadratic_problem
from spinyard.problem.model import Problem


def parse(text: str, options: ReadOptions) -> Problem:
    layout = "p qubo TOPOLOGY VARIABLES DIAGONALS COUPLERS"
    header, words = split_at_header(without_comments(text), layout, ("qubo",), range(4, 5))
    size = header.count(1, "variables", MAX_VARIABLES)
    declared = header.count(2, "diagonal entries", MAX_ENTRIES), header.count(3, "couplers", MAX_ENTRIES)
    lines = words.table(slice(None), 3, "an entry 'I J VALUE'")
    pairs = words.integers(lines[:, :2], "a variable", 0, size - 1)
    values = words.numbers(lines[:, 2], "a value")
    diagonals = int((pairs[:, 0] == pairs[:, 1]).sum())
    if declared != (diagonals, len(pairs) - diagonals):
        raise InputError(
            f"the header declares {declared[0]:,} diagonal entries and {declared[1]:,} couplers, "
            f"but the file has {diagonals:,} and {len(pairs) - diagonals:,}",
            words.place(len(words)) if len(pairs) < sum(declared) else header.place,
        )
    return quadratic_problem(size, pairs, values, options.maximize)
