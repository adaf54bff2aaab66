import math
import random
from fractions import Fraction

import numpy as np
import pytest

from spinyard.errors import InputError, LimitError
from spinyard.problem.algebra.packed import Table, TableTerms, Terms
from spinyard.problem.language import operators as parser_operators
from spinyard.problem.language import parser
from spinyard.problem.model import Problem
from tests.support.sample_models import assert_means

DATA = {
    "d": [[0, 2, Fraction(-1, 2)], [3, 0, 5], [7, 1, 4]],
    "w": [3, 10**20, Fraction(1, 10)],
    "edges": [[0, 1], [2, 1]],
}
TABLES = {name: Table(entries, name) for name, entries in DATA.items()}
PROBLEM = Problem()
PROBLEM.binary("a")
PROBLEM.integer("z", -3, 3)
PROBLEM.binary("x", 3)
PROBLEM.integer("y", -2, 2, (3, 3))
PROBLEM.real("r", -1, 1, "0.5", 3)
PROBLEM.categorical("c", ["red", "green", "0.5"], 3)
PROBLEM.permutation("p", 3)
PROBLEM.spin("odd `name")


def parse_expression(text, problem, tables):
    return parser.Scope(problem, tables).expression(parser.parse(text))


def parsed(text):
    return parse_expression(text, PROBLEM, TABLES)


def assert_as_in_python(text, python=None):
    """Our own test texts are Python too, which gives an independent meaning."""
    code = compile(python or text, "<test>", "eval")
    names = {**DATA, "prod": math.prod, "F": Fraction}
    assert_means(PROBLEM, parsed(text), lambda values: eval(code, names | values))


@pytest.mark.parametrize(
    ("text", "python"),
    [
        ("-z^2 + 2^3^2 - -a", "-z**2 + 2**3**2 + a"),
        ("z - a - 1 + +z*-2", None),
        ("z/4*2/3 + 2^-2", "F(z, 6) + F(1, 4)"),
        ("0.1*z + .2 + 1e-2 + 010", "F(z, 10) + F(21, 100) + 10"),
        ("7 % 4 * z + -7 // 2", None),
        ("2 × z − 1 ≤ a", "2*z - 1 <= a"),
        ("[not z < 0 and a or z == -3]", "bool(not z < 0 and a or z == -3)"),
        ("[-2 < z <= 1] + 2*[2 >= z/2 > 0.5] + 4*[z < a < x[0]]", "(-2<z<=1) + 2*(z>1) + 4*(z<a<x[0])"),
        ("[0 <= z >= 1] + 2*[1 == z <= 0] + 4*[0.1 + 0.2 <= 0.3]", "(z >= 1) + 4"),
        (
            "[c[0] == 'red'] + 2*[\"green\" != c[1]] + 4*[c[2] == 0.5]",
            "(c[0]=='red') + 2*(c[1]!='green') + 4*(c[2]=='0.5')",
        ),
        ("y[1, 2] + y[2][0] + d[p[0], p[1]] + d[1, p[2]]", "y[1][2] + y[2][0] + d[p[0]][p[1]] + d[1][p[2]]"),
        ("sum(x) + sum(w) + sum(r) + prod(x) + all(x) - any(x) + len(d)", None),
        ("sum(d[p[i]][p[(i + 1) % 3]] for i in range(3))", None),
        ("sum(d[i][j] * d[p[i]][p[j]] for i in range(3) for j in range(3))", None),
        ("sum(d[i][p[i]] + d[p[0]][p[i]] for i in range(3))", None),
        ("sum(x[u] * (1 - x[v]) for u, v in edges) + sum(k * z for k in w)", None),
        ("sum(c[u] == c[v] for (u, v) in edges)", None),
        ("sum(x[i] for i in range(3) if i > 0 and w[i - 1] > 3 or not i)", None),
        ("sum(i * z for i in range(7, -8, -3)) + sum(a for i in range(0))", None),
        ("sum(abs(i - 1) * min(i, 2) * max(i, 1, 0) * z for i in [0, 2, 5])", None),
        ("sum(x[i] / (i + 1) for i in range(3))", "sum(F(x[i], i + 1) for i in range(3))"),
        ("sum(c[0] == k for k in levels(c) if k != 'red')", "c[0] != 'red'"),
        ("sum((sum(y[i][j] for j in range(i)) - 1)**2 for i in range(3))", None),
        ("all(any(y[i][j] > 0 for j in range(i, 3)) for i in range(3))", None),
        ("sum(i**30 * z for i in range(9)) + prod(i for i in range(1, 30))", None),
        ("sum(4000000000000000000 + i for i in range(9))", None),
    ],
)
def test_a_text_means_what_it_says(text, python):
    assert_as_in_python(text, python)


def test_odd_names_go_between_backticks():
    assert_means(PROBLEM, parsed(r"2 * `odd \`name`"), lambda values: 2 * values["odd `name"])


def random_text(rng, indexes, depth):
    def index():
        name = rng.choice(indexes) if indexes else "1"
        return rng.choice([name, f"({name} + 1) % 3", f"2 - {name}", "0", f"{name} // 2"])

    def part():
        return random_text(rng, indexes, depth - 1)

    if depth == 0:
        leaves = [
            "x[{}]",
            "(1 - x[{}])",
            "y[{}][{}]",
            "r[{}]",
            "d[{}][{}]",
            "w[{}]",
            "({})",
            "d[p[{}]][p[{}]]",
        ]
        leaves += ["z", "p[{}]", "3", "(c[{}] == c[{}])", "d[{}][p[{}]]", "3000000000"]
        return rng.choice(leaves).format(index(), index())
    kind = rng.randrange(10)
    if kind < 4:
        name = f"i{len(indexes)}"
        limits = rng.choice(["3", index(), f"{index()}, 3"])
        kept = rng.choice(["", "", f" if {name} != {index()}", f" if d[{name}][{index()}]"])
        body = random_text(rng, [*indexes, name], depth - 1)
        return f"{'prod' if kind == 0 else 'sum'}({body} for {name} in range({limits}){kept})"
    return [
        lambda: f"({part()} + {part()})",
        lambda: f"({part()} - {part()})",
        lambda: f"{part()} * {part()}",
        lambda: f"{part()} * -{part()}",
        lambda: f"({part()})**2",
        lambda: f"({part()} {rng.choice(['<', '>=', '==', '!='])} {part()})",
    ][kind - 4]()


@pytest.mark.parametrize("seed", range(6))
def test_random_sums_agree_with_python(seed):
    rng = random.Random(seed)
    for _ in range(40):
        assert_as_in_python(random_text(rng, [], rng.randint(2, 4)))


def test_a_long_written_out_sum_agrees_with_python():
    rng = random.Random(4)
    factors = [
        "3",
        "a",
        "z",
        "x[1]",
        "y[2][1]",
        "(1 - x[0])",
        "(1 - z)",
        "r[1]",
        "p[2]",
        "-2",
        "x[2 - 1]",
        "w[1]",
    ]
    for _ in range(20):
        terms = ["*".join(rng.choices(factors, k=rng.randint(1, 3))) for _ in range(30)]
        assert_as_in_python("".join(f" {rng.choice('+-')} {term}" for term in terms).strip())
    for fault in "x[3]", "y[0]", "x[0.5]", "q":
        with pytest.raises(InputError, match="column 81"):
            parsed("a + " * 20 + fault)
    with pytest.raises(InputError, match="categorical"):
        parsed("a + " * 20 + "c[0]")


def test_large_sums_come_out_packed():
    problem = Problem()
    problem.binary("x", 300)
    problem.permutation("p", 300)
    tables = {"q": Table(np.arange(1, 300**2 + 1).reshape(300, 300), "q")}
    pairs = "for i in range(300) for j in range(i)"
    quadratic = parse_expression(f"sum(q[i, j] * x[i] * (1 - x[j]) {pairs})", problem, tables)
    lookups = parse_expression(f"sum(q[i, j] * q[p[i], p[j]] {pairs})", problem, tables)
    assert (type(quadratic), len(quadratic.coefficients)) == (Terms, 300 * 299 // 2)
    assert (type(lookups), len(lookups.weights)) == (TableTerms, 300 * 299 // 2)


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("", 1, "the end of the expression"),
        ("z + * a", 5, "expected a number, a name"),
        ("(z + a", 7, "')'"),
        ("2 z", 3, "written with *"),
        ("z = 1", 3, "the relations are =="),
        ("a && a", 3, "write and"),
        ('c[0] == "red', 9, "never closed"),
        ("a + zz", 5, "did you mean 'z'"),
        ("a + [c[0] == 'gren']", 6, "did you mean 'green'"),
        ("c[0] == red", 9, "a level goes in quotes"),
        ("summ(x)", 1, "did you mean 'sum'"),
        ("z(a + 1)", 1, "not a function"),
        ("a + x", 5, "takes 1 index, got 0"),
        ("a + x[-1]", 5, "index -1 is outside 'x'"),
        ("x[0.5]", 1, "whole number"),
        ("x[z]", 1, "can run from -3 to 3"),
        ("d[z, 0]", 1, "can run from -3 to 3"),
        ("sum(x[i + 1] for i in range(3))", 5, "index 3 is outside"),
        ("sum(c[i] for i in range(3))", 1, "no numeric value"),
        ("sum(x[z] for z in range(3))", 14, "already in use"),
        ("sum(x[i] for i in range(3) if x[i] > 0)", 31, "a filter"),
        ("sum(x[i] for i in 3)", 19, "runs over range"),
        ("sum(x[i] for i in edges)", 14, "2 values"),
        ("sum(1 % i for i in range(3))", 5, "divides by zero"),
        ("x[i] for i in range(3)", 6, "inside sum"),
        ("z^0.5", 2, "exponent"),
        ("[z]", 1, "expected a condition"),
        ("3 <= z <= 2", 1, "is empty"),
        ("__import__('os').system('true')", 17, "expected an operator"),
    ],
)
def test_an_error_names_its_column_and_cause(text, column, message):
    with pytest.raises(InputError) as caught:
        parsed(text)
    assert caught.value.place == f"line 1, column {column}"
    assert message in caught.value.cause


RUNAWAYS = {
    "parentheses": "(" * 5000 + "a" + ")" * 5000,
    "signs": "-" * 5000 + "a",
    "calls": "abs(" * 5000 + "1" + ")" * 5000,
    "indexes": "w[" * 5000 + "1" + "]" * 5000,
    "left nesting": "(" * 90 + "1" + "^1*1+1<1 and 1<2 or 1<2)" * 90,
    "tower": "9^9^9^9",
    "power of power": "((z + 1)^1000)^1000",
    "exponent": "1e99999999",
    "range": "sum(a for i in range(10^12))",
    "huge range": "sum(a for i in range(10^30))",
    "nested ranges": "sum(sum(sum(a for k in range(999))^2 for j in range(999))^2 for i in range(999))",
    "objects": "sum([z == i] for i in range(3000000))",
    "clauses": "sum(a " + " ".join(f"for i{n} in range(1)" for n in range(5000)) + ")",
    "denominators": "sum([z == 1]/i for i in range(1, 3000))",
    "factorial": "prod(i for i in range(1, 10000))",
    "harmonic": "sum(1/i for i in range(1, 10000))",
    "long product": "*".join(["1e900"] * 2000),
}


@pytest.mark.parametrize("name", RUNAWAYS)
def test_too_much_work_is_refused(name):
    with pytest.raises(LimitError):
        PROBLEM.copy().minimize(parsed(RUNAWAYS[name]))


def test_a_damaged_text_is_an_expression_or_our_own_error(monkeypatch):
    monkeypatch.setattr(parser_operators, "MAX_STEPS", 1_000_000)
    rng, outcomes = random.Random(5), set()
    pieces = [
        *'()[],+-*/%^<"`0.e',
        " not ",
        " and ",
        "c[0]",
        "'red'",
        " for k in w",
        "[1 < 2]",
        "1e30",
        "w",
        "i0",
    ]
    pieces += [" for k in levels(c)", " for k in ['red', 1]", "k", "*k", " if k", "sum(c)", "any(x)"]
    for _ in range(2000):
        text = random_text(rng, [], rng.randint(1, 3))
        for _ in range(rng.randint(1, 2)):
            start = rng.randrange(len(text) + 1)
            text = text[:start] + rng.choice(pieces) + text[start + rng.choice([0, 0, 1, 2, 4]) :]
        try:
            PROBLEM.copy().minimize(parsed(text))
            outcomes.add("read")
        except InputError as error:
            outcomes.add(error.place[:14])
    assert outcomes == {"read", "line 1, column"}
