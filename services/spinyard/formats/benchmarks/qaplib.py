"""QAPLIB: the size n, then two matrices A and B. Minimise the sum of A[i][j] * B[p(i)][p(j)]."""

from spinyard import builders
from spinyard.formats.limits import MAX_TABLE_SIDE
from spinyard.formats.options import ReadOptions
from spinyard.formats.text.words import Words
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Rationals


def parse(text: str, options: ReadOptions) -> Problem:
    words = Words.of_numbers(text)
    size = words.count(0, "facilities", MAX_TABLE_SIDE, least=1)
    cells = size * size
    # Some copies put the best known value, and a bound, beside the size.
    annotated = words.widths[0] <= 3 and len(words) == words.widths[0] + 2 * cells
    first = int(words.widths[0]) if annotated else 1
    words.require_length(2 * cells, f"two matrices of {size} by {size}", first)
    words.numbers(slice(first), "a number")
    matrices = (
        words.numbers(slice(start, start + cells), "a matrix entry") for start in (first, first + cells)
    )
    flows, distances = (Rationals(one.numerators.reshape(size, size), one.denominator) for one in matrices)
    return builders.quadratic_assignment(flows, distances)
