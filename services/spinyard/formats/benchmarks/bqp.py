"""Binary quadratic programs x'Qx: `size entries`, then a line `i j value` for one triangle of Q.

Q is symmetric, so an entry off the diagonal counts twice. Biq Mac's files hold one problem, to minimise.
OR-Library's start with the number of problems, and those are to be maximised. QOBLIB's `.qs` files
add a constant, in the remark `# ObjectiveOffset`.
"""

from dataclasses import replace

import numpy as np

from spinyard.errors import InputError, located
from spinyard.formats.detection import OFFSET
from spinyard.formats.limits import MAX_ENTRIES, MAX_VARIABLES
from spinyard.formats.options import ReadOptions
from spinyard.formats.text.decoding import line_at
from spinyard.formats.text.sparse import mirrored, quadratic_problem
from spinyard.formats.text.words import Words, decimal
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Rationals


def parse(text: str, options: ReadOptions) -> Problem:
    words = Words.of_numbers(text)
    counted = bool(words.widths[0] == 1)
    count = words.count(0, "problems", MAX_ENTRIES, least=1) if counted else 1
    size, rows = options.chosen(_problems(words, count, int(counted)))
    lines = words.table(rows, 3, "an entry 'I J VALUE'")
    pairs = words.integers(lines[:, :2], "a variable", 1, size) - 1
    if (twice := mirrored(pairs)).any():
        raise words.bad_row(
            rows.start + int(twice.argmax()), "entries of one triangle, without their mirrors"
        )
    values = words.numbers(lines[:, 2], "a value") * Rationals(np.where(pairs[:, 0] == pairs[:, 1], 1, 2))
    problem = quadratic_problem(size, pairs, values, counted or options.maximize)
    for number, offset in enumerate(OFFSET.finditer(text)):
        with located(line_at(text, offset.start())):
            if number:
                raise InputError("ObjectiveOffset is given twice")
            shifted = problem.objective.expression + decimal(offset[1].strip(" \t:=,;"), "an offset")
        problem.objectives = [replace(problem.objective, expression=shifted)]
    return problem


def _problems(words: Words, count: int, row: int) -> list[tuple[int, slice]]:
    """The size and the rows of entries of each problem."""
    problems: list[tuple[int, slice]] = []
    while len(problems) < count:
        if row >= len(words.widths):
            cause = f"the header declares {count:,} problems, but the file has {len(problems):,}"
            raise InputError(cause, words.place(len(words)))
        first, second = words.table(slice(row, row + 1), 2, "the header 'VARIABLES ENTRIES'")[0]
        size, entries = (
            words.count(first, "variables", MAX_VARIABLES),
            words.count(second, "entries", MAX_ENTRIES),
        )
        rows = slice(row + 1, row + 1 + entries)
        words.table(rows, 3, f"one of the header's {entries:,} entries 'I J VALUE'")
        problems.append((size, rows))
        if len(problems) == count or rows.stop > len(words.widths):
            words.require_rows(rows.start, entries, "entries")
        row = rows.stop
    return problems
