"""cnf, wcnf, col and qubo."""

import random
from fractions import Fraction

import pytest

from spinyard.problem.solution import evaluate
from tests.support.format_samples import optimum, outcomes, parsed, refusal


def random_clauses(rng, count):
    return [[rng.choice((-1, 1)) * rng.randint(1, 4) for _ in range(rng.randrange(5))] for _ in range(count)]


def fails(clause, bits):
    return not any(bits[abs(literal) - 1] == (literal > 0) for literal in clause)


@pytest.mark.parametrize("seed", range(10))
def test_cnf_counts_unsatisfied_clauses_wherever_the_lines_break(seed):
    rng = random.Random(seed)
    clauses = random_clauses(rng, 12)
    gaps = (" ", " ", "\n", "\t", "\nc{ 1 0\n  ")
    body = "".join(f"{number}{rng.choice(gaps)}" for clause in clauses for number in (*clause, 0))
    found = outcomes(parsed(f"p  cnf 5  12 \n{body}\n%\n0\n\n"))
    assert len(found) == 32
    assert found == {bits: sum(fails(clause, bits) for clause in clauses) for bits in found}


@pytest.mark.parametrize("style", ["top", "no top", "2022"])
@pytest.mark.parametrize("seed", range(10))
def test_wcnf_weighs_soft_clauses_and_requires_hard_ones(style, seed):
    rng = random.Random(seed)
    top = 10**25
    soft = [(rng.choice((0, 0, 1, 7, top - 1)), clause) for clause in [*random_clauses(rng, 9), [4]]]
    hard = [] if style == "no top" else [[1, -2], [2, 3, -1]]
    marked = soft + [("h" if style == "2022" else top + k, clause) for k, clause in enumerate(hard)]
    rng.shuffle(marked)
    header = {"top": f"p wcnf 4 12 {top}", "no top": "p wcnf 4 10", "2022": "c-----"}[style]
    text = "\n".join([header, *(" ".join(map(str, (weight, *clause, 0))) for weight, clause in marked)])
    for bits, value in outcomes(parsed(text, "wcnf")).items():
        broken = any(fails(clause, bits) for clause in hard)
        assert value == (None if broken else sum(weight for weight, clause in soft if fails(clause, bits)))


def test_a_violated_hard_clause_is_named_with_its_line():
    violations = evaluate(parsed("c\nh 1 0\n0.5 1 0\nh -1 2 0\n"), {"x": [1, 0]}).violations
    assert [violation.constraint for violation in violations] == ["hard clause 2 (line 4)"]


def test_many_hard_clauses_share_constraints_that_name_their_lines():
    problem = parsed("".join(f"h {variable} 0\n" for variable in range(1, 2501)))
    assert len(problem.constraints) <= 1000
    violations = evaluate(problem, {"x": [1] * 4 + [0] + [1] * 2494 + [0]}).violations
    names = ["hard clauses 4 to 6 (lines 4 to 6)", "hard clause 2500 (line 2500)"]
    assert [violation.constraint for violation in violations] == names


@pytest.mark.parametrize("declared", [3, 6])
def test_a_colouring_counts_an_edge_listed_both_ways_once(declared):
    text = f"p col 4 {declared}\nn 1 7\ne 1 2\ne 2 1\ne 2 3\ne 3 2\ne 1 3\ne 3 1\n"
    found = outcomes(parsed(text, colors=3))
    assert len(found) == 3**4
    assert found == {c: (c[0] == c[1]) + (c[1] == c[2]) + (c[0] == c[2]) for c in found}


def test_a_loop_does_not_spoil_a_colouring():
    assert optimum(parsed("p edge 2 2\ne 1 1\ne 1 2\n", colors=2)) == 0


def test_qubo_entries_count_once_in_the_sense_asked_for():
    text = "p qubo unconstrained 3 1 2\n1 1 0.1\nc links\n0 1 0.2\n1 2 -4\n"
    found = outcomes(parsed(text))
    assert found == {x: Fraction(x[1] + 2 * x[0] * x[1], 10) - 4 * x[1] * x[2] for x in found}
    assert optimum(parsed(text, maximize=True)) == Fraction(3, 10)


@pytest.mark.parametrize(
    ("format", "text", "message"),
    [
        ("cnf", "p cnf 2 3\n1 0\n2 0\n", "line 3: the header declares 3 clauses, but the file has 2"),
        ("cnf", "p cnf 2 1\n1 0\n2 0\n1 0", "line 3: the header declares 1 clauses, but the file has 3"),
        ("cnf", "c\np cnf 2 1\n\n1 -3 0\n", "line 4: expected a literal of the header's 2 variables"),
        ("cnf", "p cnf 2 1\n1 2", "line 2: the file ends inside a clause"),
        ("cnf", "p cnf 2 1\n1.5 0", "line 2: expected a literal"),
        ("cnf", "1 2 0\np cnf 2 1\n1 0", "line 1: expected the header"),
        ("cnf", "p cnf 2\n1 0", "line 1: expected the header 'p cnf VARIABLES CLAUSES', got 'p cnf 2'"),
        ("cnf", "p wcnf 2 1\n1 1 0", "line 1: expected the header"),
        ("cnf", "p cnf 2 1\n1 0\n%\n2 0\n", "line 3: expected a literal"),
        ("wcnf", "p wcnf 2 1 9\n-3 1 0", "line 2: expected a weight of 0 or more"),
        ("wcnf", "hard 1 0\n2 1 0", "line 1: expected a clause's weight, or h"),
        ("wcnf", "h 1 0\nh 1 h 0", "line 2: expected a literal"),
        ("col", "p edge 2 1\ne 0 1", "line 2: expected a vertex, from 1 to 2"),
        ("col", "p edge 3 1\ne 1 2\ne 2 3", "line 3: the header declares 1 edges, but the file has 2"),
        ("col", "p edge 2 1\ne 1", "line 2: expected an edge"),
        ("col", "p edge 2 1\nf 1 2", "line 2: expected a line that starts with e"),
        (
            "qubo",
            "p qubo 0 2 0 2\n0 0 1\n0 1 1",
            "0 diagonal entries and 2 couplers, but the file has 1 and 1",
        ),
        ("qubo", "p qubo 0 2 0 1\n1 2 1", "line 2: expected a variable, from 0 to 1"),
    ],
)
def test_a_fault_is_named_with_its_line(format, text, message):
    assert message in refusal(text, format)
