from fractions import Fraction

import pytest

from tests.support.format_samples import SAMPLES, optimum, outcomes, parsed, ranges, refusal


def test_opb_products_negations_and_huge_coefficients():
    big = 10**25
    text = f"min: {big}*x10 -1 x2 ~x0 + 3 x0 x0\n +2 x2 ~x2 ;\n"
    text += f"1 x0 +{big} x2 -{big} x10>=+1;+1 x0 +1 ~x10 <= 1 ;"
    problem = parsed(text, "opb")
    assert list(ranges(problem)) == ["x0", "x2", "x10"]
    for (x0, x2, x10), value in outcomes(problem).items():
        feasible = x0 + big * (x2 - x10) >= 1 and x0 <= x10
        assert value == (big * x10 - x2 * (1 - x0) + 3 * x0 if feasible else None)


def test_opb_may_maximise_or_have_no_objective():
    assert optimum(parsed("max: +2 x1 +3 x2;\n+1 x1 +1 x2 = 1;")) == 3
    assert outcomes(parsed("+1 x1 >= 1;")) == {(0,): None, (1,): 0}


def test_wbo_soft_constraints_cost_their_weight_up_to_the_top():
    text = "* #variable= 2 #constraint= 2 #soft= 2\nsoft: 5;\n[2] +1 x1 >= 1;\n[3] +1 x2 >= 1;\n"
    assert outcomes(parsed(text)) == {(0, 0): None, (0, 1): 2, (1, 0): 3, (1, 1): 0}


GENERAL = """\
! a comment
mixed
QGQ
Maximize
3 variables
2 constraints
2 quadratic terms
1 1 -3.0
3 2 4
1 default
1
2 -2.5
10 constant
1 quadratic terms of constraints
1 2 1 2.0
3 linear terms
1 3 1
2 1 1
2 2 1
1.79769313486232E+308
-1.79769313486232E+308 default left side
1
2 1
3 default right side
0
0 default lower bound
1
1 -1
1.79769313486232E+308 default upper bound
1
3 1
1 default type
2
2 2
3 0
0
0
0
0
0
0
1 names of variables
1 width
1 names of constraints
2 total
"""


def test_qplib_with_every_part():
    problem = parsed(GENERAL, step="0.5")
    assert (problem.name, problem.objective.maximize) == ("mixed", True)
    assert ranges(problem) == {"width": (-1, 3), "x2": (0, 1), "x3": (0, 2)}
    assert problem.constraints[1].name == "total"
    for (a, b, steps), value in outcomes(problem).items():
        c = Fraction(steps, 2)
        objective = Fraction(-3 * a * a - 5 * b, 2) + 2 * b * c + a + c + 10
        assert value == (objective if a * b + c <= 3 and 1 <= a + b <= 3 else None)


def test_qplib_without_constraints_or_quadratic_terms_has_fewer_lines():
    problem = parsed("box\nLIB\nminimize\n2\n1\n1\n2 -1\n0\n1e20\n-1\n0\n2\n0\n0\n0\n0\n0\n0\n0\n")
    assert (ranges(problem), problem.slot_count, optimum(problem)) == ({"x": (-1, 2)}, 2, -3)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (
            "opb",
            "#constraint= 2",
            "#constraint= 3",
            "declares 3 variables and 3 constraints, but the file has 3 and 2",
        ),
        ("opb", "#variable= 3", "#variable= 2", "declares 2 variables"),
        ("opb", ">= 1;", ">= 1", "line 4: expected ';', got '+1'"),
        ("opb", "= 0;", "= 0", "line 5: the file ends inside a statement"),
        (
            "opb",
            ">= 1",
            "!= 1",
            "line 4: expected a coefficient, a variable after one, or a relation, got '!'",
        ),
        ("opb", "+1 x1 +1 x2", "+1 x1 +1 +1 x2", "line 4: expected a variable after"),
        ("opb", "+1 x1 +1 x2", "x1 +1 x2", "line 4: expected a coefficient"),
        ("qplib", "QBL", "QXL", "line 2: expected a type code"),
        ("qplib", "2 1 -6.0", "4 1 -6.0", "line 7: expected an index, from 1 to 3"),
        (
            "qplib",
            "\n3\n1 1",
            "\n4\n1 1",
            "line 16: expected one of the 4 linear terms of constraints declared on line 12",
        ),
        ("qplib", "\n3\n1 1", "\n2\n1 1", "line 15: expected the value for infinity, got '1 3 1.0'"),
    ],
)
def test_a_fault_is_named_with_its_line(name, old, new, message):
    assert message in refusal(SAMPLES[name].text.replace(old, new), name)
