"""Inputs of the kinds that users of other tools report. INDEX.tsv gives each one's right value."""

import csv
import runpy
from pathlib import Path

import pytest

from tests.support.command import spinyard

REPORTS = Path(__file__).parents[1] / "cases" / "reports"
ROWS = list(csv.DictReader((REPORTS / "INDEX.tsv").read_text().splitlines(), delimiter="\t"))
CAUSES = {
    "spin.coo": "vartype=SPIN",
    "matrix.mtx": "mtx:qubo",
    "fourth-column.csv": "'capacity'",
    "german-thousands.csv": "thousands",
}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_it_gives_its_right_value(row):
    path, right = REPORTS / row["file"], float(row["right"].split()[0])
    if row["arguments"] == "python":
        # Each script asserts its own value.
        runpy.run_path(str(path))
    elif row["file"] in CAUSES:
        assert CAUSES[row["file"]] in spinyard("solve", path, *row["arguments"].split(), status=2).err
    else:
        answer = spinyard("solve", path, "--json", *row["arguments"].split()).json
        assert answer["objective"] == pytest.approx(right, abs=1e-6)


@pytest.mark.parametrize(
    ("file", "flags", "right"),
    [("spin.coo", (), -9), ("matrix.mtx", ("--format", "mtx:qubo"), -5), ("offset.qs", (), 3)],
)
def test_a_file_that_says_what_it_is_is_read_as_that(file, flags, right):
    assert spinyard("solve", REPORTS / file, "--json", *flags).json["objective"] == right


def test_an_answer_that_needs_the_tolerance_says_so_and_none_is_allowed_on_request():
    path = REPORTS / "rounded-infeasible.lp"
    ran = spinyard("solve", path, "--json")
    assert "tolerance" in ran.err
    assert ran.json["tolerated"][0]["constraint"] == "mean"
    strict = spinyard("solve", path, "--json", "--tolerance", 0, status=3).json
    assert (strict["feasibility"], strict["conflict"]) == ("proved-infeasible", ["mean"])


def test_an_infeasible_objective_is_not_shown_as_an_answer(tmp_path):
    path = tmp_path / "odd.yaml"
    path.write_text("variables: {x: {binary: 4}}\nminimize: sum(x) + 77\nsubject_to: [sum(x)^2 == 3]")
    ran = spinyard("solve", path, "--solver", "sa", "--no-presolve", "--seed", 1, status=3)
    assert "Objective" not in ran.out
    assert "no answer" in ran.out or "Infeasible" in ran.out


def test_data_comes_from_tables_and_is_matched_by_name(tmp_path):
    files = {
        "bag.yaml": "variables: {take: {binary: weight}}\nmaximize: sum(worth[i] * take[i] for i in weight)\n"
        "subject_to: ['sum(weight[i] * take[i] for i in weight) <= 8']",
        "weight.csv": "item,kg\ntent,5\nstove,3\nrope,4\n",
        "worth.csv": "rope;1,5\ntent;6\nstove;2\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    flags = [word for name in ("weight", "worth") for word in ("--data", f"{name}={tmp_path / name}.csv")]
    answer = spinyard("solve", tmp_path / "bag.yaml", *flags, "--json").json
    assert (answer["objective"], answer["values"]) == (8, {"take": {"tent": 1, "stove": 1, "rope": 0}})
