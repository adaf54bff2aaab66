from fractions import Fraction

import pytest

import spinyard
from spinyard.formats.reading import read_bytes
from tests.support.enumeration import every_solution

LP = "min\n y\nst\nbounds\n -2 <= x <= 6\n -20 <= y <= 20\ngeneral\n x y\n{}\nend"
MPS = (
    "NAME\nROWS\n N obj\nCOLUMNS\n y obj 1\n x obj 0\nBOUNDS\n LI b x -2\n UI b x 6\n LI b y -20\n"
    " UI b y 20\n{}\nENDATA"
)


def vee(x):
    return 4 - 2 * x if x < 2 else x - 2


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.lp", LP.format("General Constraints\n g: y = PWL ( x ) : (0, 4) (2, 0) (5, 3)")),
        ("a.lp", LP.format("Pwl\n g: y = x -2 (2, 0) 1")),
        ("a.mps", MPS.format("GENCONS\n PWL g\n    x y\n    0 4\n    2 0\n    5 3")),
        ("a.mps", MPS.format("PWLNAM\n g y x -2 1\nPWLCON\n g 2 0")),
    ],
)
def test_a_piecewise_linear_function_goes_on_past_its_points(name, text):
    found = [one.values for one in every_solution(read_bytes(text.encode(), name)) if one.feasible]
    assert sorted((one["x"], one["y"]) for one in found) == [(x, vee(x)) for x in range(-2, 7)]


@pytest.mark.parametrize(
    ("arrow", "holds"),
    [("->", lambda b, r: r or not b), ("<-", lambda b, r: b or not r), ("<->", lambda b, r: b == r)],
)
def test_each_arrow_points_its_own_way(arrow, holds):
    text = f"min\n n\nst\n c: b = 1 {arrow} n >= 2\nbounds\n n <= 3\ngeneral\n n\nbinary\n b\nend"
    for one in every_solution(read_bytes(text.encode(), "a.lp")):
        assert one.feasible == holds(one.values["b"] == 1, one.values["n"] >= 2)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("y = SIN ( x )", "'SIN' is not read"),
        ("y = NORM ( 2 ) ( x )", "'NORM 2' is not read"),
        ("y = ABS ( x , y )", "one variable"),
        ("y = PWL ( x ) : (0, 4) (0, 1)", "jumps"),
        ("y = MAX ( x , 1", "expected"),
    ],
)
def test_what_is_not_read_is_refused_by_name(statement, cause):
    with pytest.raises(spinyard.InputError, match=cause):
        read_bytes(LP.format(f"General Constraints\n g: {statement}").encode(), "a.lp")


def test_a_bound_inferred_through_a_continuous_column_loses_no_point():
    text = b"max\n n\nst\n a: 3 x <= 1\n b: n - 3000 x <= 0\ngeneral\n n\nend"
    best = spinyard.solve(read_bytes(text, "a.lp"), time_limit=0.2).best
    assert best.values == {"n": 1000, "x": Fraction(1, 3)}


def test_a_minimised_maximum_needs_no_stated_bounds_but_a_maximised_one_does():
    text = "\n c\nst\n a: e - s = 2.5\n b: f - t = 1.25\n o: t - e >= 0\n"
    text += "General Constraints\n g: c = MAX ( e , f )\nend"
    assert spinyard.solve(read_bytes(f"min{text}".encode(), "a.lp"), time_limit=0.2).best.objective == 3.75
    with pytest.raises(spinyard.InputError, match="no upper bound"):
        read_bytes(f"max{text}".encode(), "a.lp")
