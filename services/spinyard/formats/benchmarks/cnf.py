"""DIMACS CNF: minimise the number of unsatisfied clauses."""

import numpy as np

from spinyard import builders
from spinyard.formats.benchmarks.clauses import clause_ends
from spinyard.formats.limits import MAX_ENTRIES, MAX_VARIABLES
from spinyard.formats.options import ReadOptions
from spinyard.formats.text.dimacs import split_at_header, without_comments
from spinyard.problem.model import Problem


def parse(text: str, options: ReadOptions) -> Problem:
    header, words = split_at_header(without_comments(text), "p cnf VARIABLES CLAUSES", ("cnf",), range(2, 3))
    size = header.count(0, "variables", MAX_VARIABLES)
    header.count(1, "clauses", MAX_ENTRIES)
    numbers = words.integers(slice(None), f"a literal of the header's {size:,} variables", -size, size)
    zeros = numbers == 0
    lengths = np.diff(clause_ends(words, zeros, header), prepend=-1) - 1
    return builders.maxsat(builders.PackedClauses(lengths, numbers[~zeros]), variable_count=size)
