"""Weighted MaxSAT, with a `p wcnf` header or in the 2022 style: minimise the weight left unsatisfied."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from spinyard import builders
from spinyard.errors import InputError, located
from spinyard.formats.benchmarks.clauses import clause_ends
from spinyard.formats.limits import MAX_VARIABLES
from spinyard.formats.options import ReadOptions
from spinyard.formats.text.decoding import line_at
from spinyard.formats.text.dimacs import HEADER, Header, split_at_header, without_comments
from spinyard.formats.text.words import Words, blanked, decimal
from spinyard.problem.model import Problem

# Past this many, neighbouring hard clauses share a constraint, whose name gives their lines.
_MOST_CONSTRAINTS = 1000
# A line that starts or ends like a clause is no title.
_FIRST_CLAUSE = re.compile(r"^[ \t]*+(?:[hH][ \t,;]|[-+\d](?!.*[^\W\d]{3})|.*[ \t]0[ \t]*+$)", re.MULTILINE)


def parse(text: str, options: ReadOptions) -> Problem:
    header, words = _split(without_comments(text))
    limit = header.count(0, "variables", MAX_VARIABLES) if header else MAX_VARIABLES
    ends = clause_ends(words, _terminators(words), header)
    firsts = np.concatenate(([0], ends + 1))[:-1]
    is_literal = np.ones(len(words), dtype=bool)
    is_literal[firsts] = is_literal[ends] = False
    positions = np.flatnonzero(is_literal)
    what = f"a literal of the header's {limit:,} variables" if header else "a literal"
    literals = words.integers(positions, what, -limit, limit)
    words.refuse(positions, literals == 0, what)
    size = limit if header else int(np.abs(literals).max(initial=0))

    hard = words.are("h", firsts)
    weighted = np.flatnonzero(~hard)
    weights = words.numbers(firsts[weighted], "a clause's weight, or h")
    words.refuse(firsts[weighted], weights.numerators < 0, "a weight of 0 or more")
    if header and len(header.fields) == 3:
        with located(header.place):
            top = decimal(header.fields[2], "the weight of a hard clause")
        hard[weighted] = weights.numerators >= math.ceil(top * weights.denominator)
    lengths = ends - firsts - 1
    in_hard = np.repeat(hard, lengths)
    soft = builders.PackedClauses(lengths[~hard], literals[~in_hard])
    problem = builders.maxsat(soft, weights.take(~hard[weighted]), variable_count=size)
    _add_hard(problem, builders.PackedClauses(lengths[hard], literals[in_hard]), words, firsts[hard])
    return problem


def _split(text: str) -> tuple[Header | None, Words]:
    if HEADER.search(text):
        return split_at_header(text, "p wcnf VARIABLES CLAUSES [TOP]", ("wcnf",), range(2, 4))
    first = _FIRST_CLAUSE.search(text)
    if first is None:
        cause = "expected a header 'p wcnf', or clauses that start with a weight or h"
        raise InputError(cause, line_at(text, len(text.rstrip())))
    return None, Words(blanked(text, first.start()))


def _terminators(words: Words) -> NDArray[np.bool_]:
    """The zeros that end clauses. A zero straight after one of them is the next clause's weight."""
    zeros = words.are("0", slice(None))
    positions = np.flatnonzero(np.concatenate(([True], zeros)))
    run_starts = np.maximum.accumulate(np.where(np.diff(positions, prepend=-2) > 1, positions, 0))
    zeros[positions[(positions - run_starts) % 2 == 1] - 1] = False
    return zeros


def _add_hard(
    problem: Problem, hard: builders.PackedClauses, words: Words, firsts: NDArray[np.int64]
) -> None:
    offsets = np.concatenate(([0], np.cumsum(hard.lengths)))
    count = len(hard.lengths)
    group = max(math.ceil(count / _MOST_CONSTRAINTS), 1)
    for start in range(0, count, group):
        end = min(start + group, count)
        part = builders.PackedClauses(hard.lengths[start:end], hard.literals[offsets[start] : offsets[end]])
        first, last = words.line(firsts[start]), words.line(firsts[end - 1])
        name = f"hard clause {start + 1} (line {first})"
        if end > start + 1:
            name = f"hard clauses {start + 1} to {end} (lines {first} to {last})"
        problem.subject_to(builders.maxsat(part).objective.expression == 0, name)
