"""0/1 knapsacks: `items capacity`, then a line `profit weight` for each item; or Pisinger's own listing."""

import re

import numpy as np

from spinyard import builders
from spinyard.errors import InputError
from spinyard.formats.limits import MAX_VARIABLES
from spinyard.formats.options import ReadOptions
from spinyard.formats.text.decoding import line_at
from spinyard.formats.text.words import Words
from spinyard.problem.model import Problem

# In Pisinger's listing a problem is its name, the lines n, c, z and time, its items, and a rule.
_LISTED = re.compile(r"^[ \t]*+(n[ \t]++\S++\s++c[ \t]++\S++)(?:\s++(?:z|time)[ \t]++\S++)*+", re.M | re.I)
_RULE = re.compile(r"^[ \t]*+---", re.MULTILINE)


def parse(text: str, options: ReadOptions) -> Problem:
    if headers := list(_LISTED.finditer(text)):
        return _listed(text, options.chosen(headers))
    options.chosen([text])
    words = Words.of_numbers(text)
    size = words.count(0, "items", MAX_VARIABLES)
    first = 2 if words.widths[:2].tolist() == [1, 1] else 1
    if first == 1:
        words.table(slice(1), 2, "the header 'ITEMS CAPACITY'")
    items = words.table(slice(first, first + size), 2, "an item 'PROFIT WEIGHT'")
    after = slice(2 + 2 * size, None)
    # A known solution may follow the items.
    if len(words) != 2 + 3 * size or not (words.are("0", after) | words.are("1", after)).all():
        words.require_rows(first, size, "items")
    capacity = words.numbers(slice(1, 2), "the capacity")
    return builders.knapsack(
        words.numbers(items[:, 0], "a profit"), words.numbers(items[:, 1], "a weight"), capacity
    )


def _listed(text: str, header: re.Match[str]) -> Problem:
    sizes = Words(header[1], first_line=text.count("\n", 0, header.start()) + 1)
    size = sizes.count(1, "items", MAX_VARIABLES)
    rule = _RULE.search(text, header.end())
    if rule is None:
        raise InputError(
            "the file ends; expected an item, or the rule '-----'", line_at(text, len(text.rstrip()))
        )
    words = Words(text[header.end() : rule.start()], first_line=text.count("\n", 0, header.end()) + 1)
    items = words.table(slice(None), 4, "an item 'NUMBER,PROFIT,WEIGHT,TAKEN'")
    words.require_rows(0, size, "items")
    numbers = words.integers(items[:, 0], "an item's number", 1, size)
    words.refuse(items[:, 0], numbers != np.arange(1, size + 1), "the items in order")
    capacity = sizes.numbers(slice(3, 4), "the capacity")
    return builders.knapsack(
        words.numbers(items[:, 1], "a profit"), words.numbers(items[:, 2], "a weight"), capacity
    )
