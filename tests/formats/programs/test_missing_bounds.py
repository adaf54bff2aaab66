import random
from fractions import Fraction

import pytest

from spinyard import solve
from spinyard.errors import InputError
from tests.support.format_samples import optimum, parsed, ranges, refusal


def model(objective, rows, bounds="", names="x y"):
    return f"{objective}\nst\n{rows}\nbounds\n{bounds}\ngeneral\n {names}\nend"


@pytest.mark.parametrize(
    ("objective", "rows", "bounds", "expected"),
    [
        ("max x + y", "2 x + 3 y <= 7", "", {"x": (0, 3), "y": (0, 2)}),
        ("max x + y", "x - y <= 1\n y <= 4", "", {"x": (0, 5), "y": (0, 4)}),
        ("max x", "x + 2 y = 3", "x free\n -1 <= y <= 1", {"x": (1, 5), "y": (-1, 1)}),
        ("max x + y", "[ x^2 + y^2 ] - 4 y <= 5", "x free\n y free", {"x": (-3, 3), "y": (-1, 5)}),
        ("max x + y", "x - y <= 1\n 2 y - x <= 4", "", {"x": (0, 6), "y": (0, 5)}),
        ("min 3 x + 4 y", "2 x + 3 y >= 7", "", {"x": (0, 4), "y": (0, 3)}),
        ("min -7 x + [ 2 x^2 ] / 2", "", "x free", {"x": (3, 4), "y": (0, 0)}),
        ("max x", "x <= 3", "x <= 9\n y <= 1", {"x": (0, 9), "y": (0, 1)}),
    ],
    ids=[
        "packing",
        "chain",
        "equality",
        "ball",
        "rows combined",
        "covering",
        "convex cost",
        "stated bounds stay",
    ],
)
def test_bounds_follow_from_the_rows_or_the_objective(objective, rows, bounds, expected):
    assert ranges(parsed(model(objective, rows, bounds))) == expected


def test_slacks_on_both_sides_are_bounded_by_the_cost_of_a_feasible_point():
    problem = parsed(model("min over + under", "7 x + under - over = 10", "x <= 3", "x over under"))
    assert optimum(problem) == 3


def test_rows_that_contradict_each_other_leave_an_infeasible_problem():
    assert optimum(parsed(model("max x + y", "x + y <= -1"))) is None


@pytest.mark.parametrize(
    ("objective", "rows"),
    [("max x", "x - y <= 1"), ("min x - y", "x + y >= 1"), ("max y", "x <= 1\n x = 1 -> y <= 3")],
)
def test_an_unbounded_variable_is_named_with_the_way_to_bound_it(objective, rows):
    message = refusal(model(objective, rows))
    assert "has no upper bound" in message
    assert "=LOW:HIGH" in message


def test_the_user_s_bounds_replace_or_complete_the_file_s():
    text = model("max x + y", "x - y <= 1", "x >= 1")
    assert ranges(parsed(text, bounds={"y": (None, 4)})) == {"x": (1, 5), "y": (0, 4)}
    assert ranges(parsed(text, bounds={"*": (-9, 9), "y": (2, 3)})) == {"x": (1, 9), "y": (2, 3)}


def test_bounds_from_the_objective_follow_the_sense_that_the_user_gives():
    text = "ROWS\n N c\n G r\nCOLUMNS\n x c 1 r 1\nRHS\n r 2\nBOUNDS\n LI b x 0\nENDATA"
    assert optimum(parsed(text)) == 2
    assert "no upper bound" in refusal(text, maximize=True)


def test_a_long_chain_is_bounded_to_its_end():
    names = [f"x{k}" for k in range(500)]
    rows = [f"{names[k]} - {names[k + 1]} <= 1" for k in range(499)] + [" + ".join(names) + " >= 0"]
    assert ranges(parsed(model("max x0", "\n".join(rows), "x499 <= 1", " ".join(names))))["x0"] == (0, 500)


def test_inferred_bounds_never_lose_the_optimum():
    rng = random.Random(0)

    def expression():
        quadratic = rng.choice(
            ["", "", "", f" + {rng.randint(-1, 2)} x^2 + y^2", f" + {rng.randint(-1, 1)} x * y"]
        )
        return f"{rng.randint(-3, 3)} x + {rng.randint(-3, 3)} y{quadratic}"

    solved = 0
    for _ in range(120):
        rows = [
            f"{expression()} {rng.choice(['<=', '>=', '='])} {rng.randint(-6, 6)}"
            for _ in range(rng.randrange(4))
        ]
        bounds = [rng.choice(["", f"{name} free", f"-inf <= {name} <= 2", f"{name} <= 3"]) for name in "xy"]
        text = model(f"{rng.choice(['min', 'max'])} {expression()}", "\n".join(rows), "\n".join(bounds))
        try:
            problem = parsed(text, "lp")
        except InputError as error:
            assert "none follows" in str(error)
            continue
        reach = 8 + max(abs(end) for ends in ranges(problem).values() for end in ends)
        if reach < 40:
            best = optimum(problem)
            assert best == optimum(parsed(text, "lp", bounds={"*": (-reach, reach)})), text
            solved += best is not None
    assert solved > 25


@pytest.mark.parametrize(
    ("objective", "rows", "bounds", "expected"),
    [
        ("max x + y + 5 one", "x + y <= 3\n one = 1.0", "", 8),
        ("min x + 2 y", "x + y - width = 2.5", "width <= 1\n x <= 1\n y <= 9", 5),
        (
            "max goal",
            "3 goal - 0.5 x - [ 0.2 x * y ] + 1 = 0.25",
            "goal free\n x <= 2\n y <= 3",
            Fraction(29, 60),
        ),
        ("min goal", "- 4 goal + 6 x + 9 y = 1", "goal >= 2.1\n x <= 2\n y <= 3", Fraction(11, 4)),
    ],
)
def test_a_continuous_variable_that_integers_determine_needs_no_step(objective, rows, bounds, expected):
    result = solve(parsed(model(objective, rows, bounds), "lp"), "exact")
    assert (result.best.objective, result.stop_reason) == (expected, "proved")


@pytest.mark.parametrize("row", ["x + u + v = 3", "x + u <= 3", "[ x * u ] = 3", "y = 1 -> x + u = 3"])
def test_no_other_continuous_variable_needs_one_either(row):
    result = solve(parsed(model("max x", row, "x <= 1\n y <= 1\n u <= 3"), "lp"), time_limit=0.2)
    assert (result.feasible, result.best.objective) == (True, 1)
