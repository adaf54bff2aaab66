"""dimod's COO: the line `# vartype=SPIN` or `# vartype=BINARY`, then lines `i j value` from 0."""

from spinyard.errors import InputError
from spinyard.formats.detection import VARTYPE
from spinyard.formats.limits import MAX_VARIABLES
from spinyard.formats.options import ReadOptions
from spinyard.formats.text.sparse import quadratic_problem
from spinyard.formats.text.words import Words
from spinyard.problem.model import Problem
from spinyard.problem.variables import Kind


def parse(text: str, options: ReadOptions) -> Problem:
    stated = {one.lower() for one in VARTYPE.findall(text)}
    if stated not in ({"spin"}, {"binary"}):
        advice = "without one, give --format csv:ising or csv:qubo"
        raise InputError(f"expected one line '# vartype=SPIN' or '# vartype=BINARY'; {advice}", "line 1")
    words = Words.of_numbers(text)
    lines = words.table(slice(None), 3, "an entry 'I J VALUE'")
    pairs = words.integers(lines[:, :2], "a variable", 0, MAX_VARIABLES - 1)
    values = words.numbers(lines[:, 2], "a value")
    return quadratic_problem(int(pairs.max()) + 1, pairs, values, options.maximize, Kind(stated.pop()))
