import itertools
from fractions import Fraction

import dimod
import highspy
import numpy as np
import pytest

from benchmarks.highs_model import HighsModel
from spinyard.problem.solution import evaluate
from tests.support.format_samples import SAMPLES, optimum, outcomes, parsed, ranges, refusal

BOUNDS = (
    *("UP b @ 2", "LO b @ -1\n UP b @ 1", "FX b @ 2", "BV b @"),
    *("LI b @ 1\n UI b @ 3", "LO b @ -3\n UP b @ -1", ""),
)


def random_mps(seed):
    rng = np.random.default_rng(seed)
    lines = ["NAME random", "OBJSENSE", rng.choice([" MAX", " MIN"]), "ROWS", " N cost", " N spare"]
    lines += [f" {relation} r{row}" for row, relation in enumerate("LGE")]
    lines += ["COLUMNS", " M 'MARKER' 'INTORG'"]
    rows = ("cost", "spare", "r0", "r1", "r2")
    lines += [
        f" x{column} {row} {rng.integers(1, 9) / rng.choice([4, -4])}" for column in range(4) for row in rows
    ]
    lines += [" M 'MARKER' 'INTEND'", "RHS", f" rhs cost {rng.integers(-9, 9)} r0 3", " rhs r1 -3 r2 0.5"]
    lines += ["RANGES", *(f" rng r{row} {rng.choice([-6, 6])}" for row in range(3) if rng.random() < 0.7)]
    lines += ["BOUNDS", *(" " + rng.choice(BOUNDS).replace("@", f"x{k}") for k in range(4))]
    upper = [" x0 x0 3", " x0 x1 -5"]
    lines += [[], ["QUADOBJ", *upper], ["QMATRIX", *upper, " x1 x0 -5"]][seed % 3]
    return "\n".join([*lines, "ENDATA\n"])


def assert_agrees(problem, model):
    """At every point of the domain. Returns how many are feasible."""
    names = [variable.name for variable in problem.variables]
    assert ranges(problem) == model.bounds
    assert problem.objective.maximize == model.maximize
    found = outcomes(problem)
    for point, value in found.items():
        objective, violations = model.at(dict(zip(names, point, strict=True)))
        assert value == (None if violations else objective)
    return sum(value is not None for value in found.values())


def test_highs_reads_random_mps_files_the_same_way_and_we_read_what_it_writes(tmp_path):
    feasible = 0
    for seed in range(24):
        (tmp_path / "ours.mps").write_text(random_mps(seed))
        model = HighsModel(tmp_path / "ours.mps")
        feasible += assert_agrees(parsed(random_mps(seed)), model)
        for written in tmp_path / "theirs.mps", tmp_path / "theirs.lp":
            assert model.highs.writeModel(str(written)) != highspy.HighsStatus.kError
            assert_agrees(parsed(written.read_text()), HighsModel(written))
    assert feasible > 100


@pytest.mark.parametrize("seed", range(5))
def test_dimod_s_quadratic_models_keep_their_values(seed):
    rng = np.random.default_rng(seed)
    variables = [
        dimod.Binary("b"),
        dimod.Integer("i#1", lower_bound=-2, upper_bound=2),
        dimod.Binary("c(0,1)"),
    ]

    def quadratic():
        b, i, c = variables
        return sum(rng.integers(-8, 8) / 4 * term for term in (b, i, c, b * i, i * i, b * c, 1))

    model = dimod.ConstrainedQuadraticModel()
    model.set_objective(quadratic())
    model.add_constraint(quadratic() <= 1, "low")
    model.add_constraint(quadratic() >= -2, "high")
    problem = parsed(dimod.lp.dumps(model))
    for point in itertools.product((0, 1), range(-2, 3), (0, 1)):
        values = dict(zip(("b", "i#1", "c(0,1)"), point, strict=True))
        solution = evaluate(problem, values)
        assert (solution.objective, solution.feasible) == (
            model.objective.energy(values),
            model.check_feasible(values),
        )


def mps(bounds="", more="", rhs=" rhs low -9 high 9"):
    columns = "".join(f" {name} cost 1 low 1\n {name} high 1\n" for name in "abc")
    rows = "ROWS\n N cost\n G low\n L high\n"
    return f"{rows}COLUMNS\n M 'MARKER' 'INTORG'\n{columns}RHS\n{rhs}\nBOUNDS\n{bounds}\n{more}\nENDATA"


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        (" FR b a", (-11, 9)),
        (" MI a", (-11, 9)),
        (" PL b a", (0, 9)),
        (" UP a 1e30", (0, 9)),
        (" UP b a -2", (-11, -2)),
        (" LO b a 1.5\n UP b a 4.5", (2, 4)),
        (" BV b a 1.0", (0, 1)),
        (" UP b a 3\n UP other a 5", (0, 3)),
    ],
)
def test_mps_bound_types(bounds, expected):
    assert ranges(parsed(mps(bounds)))["a"] == expected


@pytest.mark.parametrize(
    "sense", ["OBJSENSE MAX", "OBJSENSE\n    MAXIMIZE", "objsense\nmax", "*SENSE:Maximize"]
)
def test_mps_states_its_sense_in_several_ways_or_leaves_it_to_the_user(sense):
    assert optimum(parsed(f"{sense}\nNAME\n{mps()}")) == optimum(parsed(mps(), maximize=True)) == 3


def test_mps_may_name_its_objective_row():
    assert optimum(parsed("OBJNAME\n high\n" + mps(rhs=" cost 7 high 2").replace("L high", "N high"))) == -2


def test_fixed_mps_names_may_hold_blanks():
    text = """\
NAME          two words
ROWS
 N  the cost
 G  at least
COLUMNS
    MARKER    'MARKER'                 'INTORG'
    big box   the cost            3.   at least            2.
    MARKER    'MARKER'                 'INTEND'
RHS
              at least            5.
BOUNDS
 UP the set   big box             7.
ENDATA
"""
    problem = parsed(text)
    assert (problem.name, ranges(problem), optimum(problem)) == ("two words", {"big box": (0, 7)}, 9)
    assert "line 10: expected a number, got '5x'" in refusal(text.replace("5.", "5x"))


def lp(rows="", more="", bounds=""):
    return (
        f"min\n a + b + c\nst\n{rows}\nbounds\n a <= 3\n b <= 1\n c <= 1\n{bounds}\ngen\n a b c\n{more}\nend"
    )


@pytest.mark.parametrize(
    ("as_mps", "as_lp", "holds"),
    [
        (
            mps(" UP b a 3", "QCMATRIX high\n a b 3\n b a 3\n a a 1"),
            lp("a + b + c + [ 6 a * b + a ^2 ] <= 9"),
            lambda a, b, c: a + b + c + 6 * a * b + a * a <= 9,
        ),
        (
            mps(" UP b a 3", "INDICATORS\n IF high b 0", " rhs high 1"),
            lp("switch: b = 0 -> a + b + c <= 1"),
            lambda a, b, c: b == 1 or a + c <= 1,
        ),
        (
            mps(" LO b a 2\n SC b a 3"),
            lp(bounds="a >= 2", more="semi-continuous\n a"),
            lambda a, b, c: a != 1,
        ),
        (
            mps(" UP b a 3", "SOS\n S1 SOS one\n a 1\n b 2\n c 3"),
            lp(more="SOS\n one: S1:: a:1 b:2 c:3"),
            lambda a, b, c: (a > 0) + b + c <= 1,
        ),
        (
            mps(" UP b a 3", "SOS\n S2 SOS\n a:1\n b:3\n c:2"),
            lp(more="SOS\n two: S2 :: a : 1 b : 3 c : 2\n other: S1:: a:1"),
            lambda a, b, c: not (a and b),
        ),
    ],
    ids=["quadratic row", "indicator", "semi-continuous", "SOS1", "SOS2"],
)
def test_extensions_mean_the_same_in_both_formats(as_mps, as_lp, holds):
    points = itertools.product(range(4), (0, 1), (0, 1))
    expected = {point: sum(point) if holds(*point) else None for point in points}
    assert outcomes(parsed(as_mps)) == outcomes(parsed(as_lp)) == expected


@pytest.mark.parametrize(
    ("heading", "spellings"),
    [
        ("Maximize", ["MAX", "maximise", "Maximum", "maximize:"]),
        ("Subject To", ["such that", "st", "S.T.", "st.", "subject  to", "Subject To\nLazy Constraints"]),
        ("Bounds", ["bound"]),
        ("General", ["generals", "gen", "Integer", "integers", "int"]),
        ("Binary", ["binaries", "bin"]),
    ],
)
def test_lp_sections_have_many_spellings(heading, spellings):
    text = SAMPLES["lp"].text
    for spelling in spellings:
        for respelt in text.replace(heading, spelling), text.replace(f"{heading}\n", spelling):
            assert outcomes(parsed(respelt, "lp")) == outcomes(parsed(text)), respelt


@pytest.mark.parametrize(
    "rows",
    [
        "1 <= 2a - b <= 4",
        "4 >= 2 a - b >= 1",
        "1 <= a\n + a\n - b <= 4",
        "2 a - b => 1\n 2 a - b =< 4",
        "2 a - b > 1\n-2 a + b > -4",
        "x: 2 * a >= b + 1; y: 2 a - 1 <= b + 3;",
        "1: a + a \\ a remark\n - b\n >=\n + 1\n 2: 4 >= .2e1 a + - b \\* long\n remark *\\",
        "end: 2 a - b >= 1\n bounds : 2 a - b <= 4\n free: a <= +infinity\n empty: >= -1",
    ],
)
def test_lp_rows_have_many_forms(rows):
    found = outcomes(parsed(lp(rows)))
    assert found == {(a, b, c): a + b + c if 1 <= 2 * a - b <= 4 else None for a, b, c in found}


def test_lp_names_keep_their_odd_characters_and_may_spell_keywords():
    names = ["x[1,2]", "y#1@a.b", "e1", "bin", "größe"]
    problem = parsed(
        f"max\n {' + 2'.join(names[:2])} + 2 {' + '.join(names[2:])}\nbinary\n " + "\n ".join(names) + "\nend"
    )
    assert (list(ranges(problem)), optimum(problem)) == (names, 7)


def test_numbers_stay_exact():
    big = 10**25 + 1
    assert optimum(parsed(f"max\n {big} a + b\nst\n 0.1 a + 0.2 b <= 0.3\nbin\n a b\nend")) == big + 1


def test_a_step_puts_a_continuous_variable_on_a_grid_unless_it_is_fixed():
    text = "max\n x + 4 k + [ 2 x * y ] / 2\nst\n x + y <= 2\nbounds\n 0.25 <= x <= 1.3\n k = 0.5\nend"
    problem = parsed(text, step="0.5")
    grid = itertools.product(
        [Fraction(1, 4), Fraction(3, 4), Fraction(5, 4)], [Fraction(k, 2) for k in range(4)]
    )
    for x, y in grid:
        solution = evaluate(problem, {"x": x, "y": y, "k": 0.5})
        assert (solution.objective, solution.feasible) == (x + 2 + x * y, x + y <= 2)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("mps", "a room", "a roam", "line 10: unknown row 'roam'; did you mean 'room'?"),
        ("mps", "a room", "a need", "line 10: column 'a' has a second value in row 'need'"),
        ("mps", "RANGES", "RANGE", "line 16: unknown section 'RANGE'"),
        ("mps", "UP bnd a 4", "XX bnd a 4", "line 19: expected a type of bound"),
        ("mps", "UP bnd a 4", "UP bnd a", "line 19: expected the value of a bound, got 'a'"),
        ("mps", "UP bnd a 4", "LO bnd a 1e30", "line 19: the lower limit of 'a' is +infinity"),
        ("mps", "L room", "L need", "line 6: row 'need' is declared twice"),
        ("mps", "ENDATA", "", "line 20: the file ends; expected ENDATA"),
        ("mps", "ENDATA", "ENDATA\nQMATRIX\n a a 1", "line 22: expected no section after ENDATA"),
        ("lp", "General", "End\nGeneral", "line 10: expected nothing after End"),
        ("lp", "Maximize", "Maximze", "line 4: expected Minimize or Maximize"),
        ("lp", "b <= 2", "b <= 1e19", "takes more steps than the limit"),
        ("lp", " / 2", "", "expected /2 after the objective's quadratic terms"),
        ("lp", "a + b + c", "a b + c", "line 5: expected +, -, <=, >= or =, got 'b'"),
        ("lp", "<= 4", "<= 4 a b", "line 5: expected the next constraint on a new line"),
        ("lp", "c = 1 ->", "a = 1 ->", "the indicator 'a' must be binary"),
        ("lp", "0 <= b", "3 <= b", "variable 'b' has no whole value from 3 to 2"),
        ("lp", "Bounds", "PWLObj", "line 7: a second objective, PWLObj"),
        ("lp", "End", "", "line 12: the file ends; expected End"),
    ],
)
def test_a_fault_is_named_with_its_line(name, old, new, message):
    assert message in refusal(SAMPLES[name].text.replace(old, new))


def test_lp_solve_s_dialect_is_named():
    assert "lp_solve" in refusal("max: 3x + 2y;\nc1: x + y <= 4;\nint x, y;\n", name="model.lp")
