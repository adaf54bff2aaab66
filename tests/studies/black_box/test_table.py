from pathlib import Path

import pytest

from spinyard import BlackBox, InputError

VARIABLES = {
    "x": {"binary": [1, 2]},
    "r": {"real": [0, 2], "step": 0.5},
    "c": {"categorical": ["#f00", "=é"]},
}
EXPECTED = [
    ({"x": [[1, 0]], "r": 1.5, "c": "#f00"}, -2.25),
    ({"x": [[0, 1]], "r": 0.0, "c": "=é"}, 10**20 + 1),
    ({"x": [[1, 1]], "r": 2.0, "c": "=é"}, None),
]
PLAIN = 'c,"x[0,0]","x[0,1]",r,objective\n#f00,1,0,1.5,-2.25\n=é,0,1,0,100000000000000000001\n=é,1,1,2,\n'
STORED = Path(__file__).parents[2] / "stored" / "evaluations.csv"


def read(tmp_path, content, column=None):
    path = tmp_path / "runs.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    box = BlackBox(VARIABLES)
    box.read(path, column)
    return [(one.values, one.objective) for one in box.evaluations]


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.replace("é", "e\u0301"),
        PLAIN.replace("\n", "\r\n").encode("cp1252"),
        f"Runs of May\n\n{PLAIN}\n,,,,\n",
        PLAIN.replace("objective", "cost").replace("-", "−"),
        PLAIN.replace("x[0,1]", "X[0, 1] ").replace("1,1,2,", "TRUE,1.0,2,NaN"),
        "sep=;\nnote;c;x[0,0];x[0,1];r;Objective\n;#f00;1;0;1,5;-2,250\nok;=é;0;1;0;100000000000000000001\n;=é;1;1;2\n",
    ],
)
def test_tables_as_people_save_them(content, tmp_path):
    assert read(tmp_path, content) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.5", "1.7", "line 2.*'r'.*not one of its values"),
        ("#f00", "blue", "line 2.*unknown level 'blue'"),
        ("-2.25", "fast", "line 2, column 'objective'.*'fast'"),
        ("-2.25", '"2,250"', "line 2.*decimal mark or thousands"),
        ("-2.25", "2,25", "line 2: expected 5 cells"),
        ("-2.25", "1e999", "line 2.*range"),
        (",r,", ",q,", "line 1: expected a header with the column 'r'"),
        (",r,", ",r,r,", "2 columns named 'r'"),
        ("objective", "cost,time", "choose among 'cost, time' with --column"),
        ("é,0,1", "é,0,", r"line 3, column 'x\[0,1\]'"),
    ],
)
def test_errors_name_the_place(old, new, message, tmp_path):
    with pytest.raises(InputError, match=f"runs.csv, .*{message}"):
        read(tmp_path, PLAIN.replace(old, new))


def test_a_point_before_three_digits_is_not_guessed_between_semicolons(tmp_path):
    table = "c;x[0,0];x[0,1];r;objective\n#f00;1;0;{};1.250"
    assert read(tmp_path, table.format("1.5"))[0][1] == 1.25
    with pytest.raises(InputError, match="decimal mark or thousands"):
        read(tmp_path, table.format("1"))


def test_the_objective_is_the_named_column(tmp_path):
    assert read(tmp_path, 'c,"x[0,0]","x[0,1]",r,cost,time\n#f00,1,0,1.5,3,4', "time")[0][1] == 4


def test_a_log_is_written_as_the_stored_one_and_read_back(tmp_path):
    box = BlackBox(VARIABLES, log=tmp_path / "log.csv")
    for values, objective in EXPECTED:
        box.tell(values, objective)
    assert (tmp_path / "log.csv").read_text() == STORED.read_text()
    assert read(tmp_path, STORED.read_bytes()) == EXPECTED


def test_rows_are_added_in_the_files_own_order_or_not_at_all(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(PLAIN.strip(), "utf-8")
    BlackBox(VARIABLES, log=path).tell(*EXPECTED[0])
    assert read(tmp_path, path.read_bytes()) == [*EXPECTED, EXPECTED[0]]
    path.write_text(PLAIN, "utf-16")
    with pytest.raises(InputError, match="UTF-8"):
        BlackBox(VARIABLES, log=path)
    assert path.read_text("utf-16") == PLAIN
