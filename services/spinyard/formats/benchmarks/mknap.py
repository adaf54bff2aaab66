"""OR-Library's multidimensional knapsacks, each a stream of numbers.

In the layout of mknap1 and mknapcb, a problem is `items resources optimum`, the profits, a row of weights
for each resource and the capacities, and a file may start with its number of problems. In that of
mknap2 it is `resources items`, the profits, the capacities, the rows of weights and the optimum.
"""

import numpy as np

from spinyard import builders
from spinyard.errors import InputError
from spinyard.formats.limits import MAX_CONSTRAINTS, MAX_VARIABLES
from spinyard.formats.options import ReadOptions
from spinyard.formats.text.words import Words
from spinyard.problem.model import Problem


def parse(text: str, options: ReadOptions) -> Problem:
    words = Words.of_numbers(text)
    widths = words.widths.tolist()
    # Both layouts take as many numbers, so only the lines tell them apart.
    if widths[0] == 2 and widths[-1] == 1 and widths[1] > 1:
        options.chosen([text])
        resources = words.count(0, "resources", MAX_CONSTRAINTS, least=1)
        items = words.count(1, "items", MAX_VARIABLES, least=1)
        words.require_length(_length(items, resources), _contents(items, resources))
        words.numbers(slice(-1, None), "the optimum")
        return _knapsack(words, items, resources, 2, 2 + items + resources, 2 + items)
    first, items, resources = options.chosen(_problems(words))
    words.numbers(slice(first + 2, first + 3), "the optimum, or 0")
    weights = first + 3 + items
    return _knapsack(words, items, resources, first + 3, weights, weights + items * resources)


def _length(items: int, resources: int) -> int:
    return 3 + items + items * resources + resources


def _contents(items: int, resources: int) -> str:
    return f"a problem of {items:,} items and {resources:,} resources"


def _problems(words: Words) -> list[tuple[int, int, int]]:
    """The first word, the items and the resources of each problem."""
    counted = words.widths[0] == 1 and not _holds_one(words)
    count = words.count(0, "problems", MAX_CONSTRAINTS, least=1) if counted else 1
    problems: list[tuple[int, int, int]] = []
    first = int(counted)
    while len(problems) < count:
        if first == len(words):
            cause = f"the header declares {count:,} problems, but the file has {len(problems):,}"
            raise InputError(cause, words.place(first))
        items = words.count(first, "items", MAX_VARIABLES, least=1)
        resources = words.count(first + 1, "resources", MAX_CONSTRAINTS, least=1)
        problems.append((first, items, resources))
        length = _length(items, resources)
        if len(problems) == count or first + length > len(words):
            words.require_length(length, _contents(items, resources), first)
        first += length
    return problems


def _holds_one(words: Words) -> bool:
    """Whether a file with one number to a line is a single problem, with no count before it."""
    if len(words) < 2 or words.widths[1] > 1:
        return False
    return len(words) == _length(
        words.count(0, "items", MAX_VARIABLES), words.count(1, "items", MAX_VARIABLES)
    )


def _knapsack(
    words: Words, items: int, resources: int, profits: int, weights: int, capacities: int
) -> Problem:
    """The last three arguments are the positions at which those numbers start."""
    return builders.knapsack(
        words.numbers(slice(profits, profits + items), "a profit"),
        words.numbers(weights + np.arange(items * resources).reshape(resources, items), "a weight"),
        words.numbers(slice(capacities, capacities + resources), "a capacity"),
    )
