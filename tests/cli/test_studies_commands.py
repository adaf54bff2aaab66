import csv
import io
import json
import shlex

import pytest

import spinyard as library
from tests.support.cases import case_path
from tests.support.command import spinyard
from tests.support.fronts import knapsack, points_of
from tests.support.platform import Platform

QUICK = ("--seeds", 3, "--reads", 4, "--sweeps", 3)
GRAPH = "p edge 5 7\n" + "".join(f"e {a} {b}\n" for a, b in ["12", "13", "23", "34", "45", "35", "15"])


@pytest.fixture
def graph(tmp_path):
    (tmp_path / "a graph.col").write_text(GRAPH)
    return tmp_path / "a graph.col", "--colors", 3, "--penalty", "textbook"


@pytest.fixture
def variables(tmp_path):
    (tmp_path / "box.yaml").write_text("variables: {z: {integer: [0, 4]}, c: {categorical: [a, b]}}")
    return tmp_path / "box.yaml"


def test_compare_tabulates_plots_and_prints_a_command_that_reproduces_the_leader(graph, tmp_path):
    table, plot = tmp_path / "table.csv", tmp_path / "plot.svg"
    ran = spinyard("compare", *graph, *QUICK, "--embedding-time", 0, "-o", table, "--plot", plot)
    rows = list(csv.DictReader(io.StringIO(table.read_text())))
    assert [row["standing"] for row in rows].count("baseline") == 1 and len(rows) == 5
    assert {row["variables"] for row in rows[1:]} == {"15", "10"} and int(rows[1]["circuit_depth"]) > 3
    assert "domain-wall categories" in ran.out and "domain-wall categories" in plot.read_text()
    command = shlex.split(ran.out.splitlines()[-1])
    assert str(spinyard(*command[1:], "--json").json["objective"]) == rows[1]["best_objective"]
    for row in rows[1:]:
        keywords = (*shlex.split(row["command"])[1:], "--json")
        runs = [spinyard(*keywords, "--seed", seed, status=None).json for seed in (1, 2, 3)]
        assert sum(run["feasible_share"] for run in runs) / 3 == pytest.approx(float(row["feasible_share"]))


def test_compare_measures_embeddings_on_both_topologies(tmp_path, monkeypatch):
    from spinyard.solvers.dwave.embedding import graphs

    monkeypatch.setitem(graphs.FULL_SIZES, "pegasus", 2)
    monkeypatch.setitem(graphs.FULL_SIZES, "zephyr", 2)
    (tmp_path / "six.yaml").write_text("variables: {s: {spin: 6}}\nminimize: sum(s)^2 + s[0]")
    row = spinyard("compare", tmp_path / "six.yaml", *QUICK, "--solvers", "sa", "--json").json["rows"][1]
    assert (row["variables"], row["couplings"]) == (6, 15)
    assert row["pegasus_qubits"] > 6 < row["zephyr_qubits"] and row["pegasus_longest_chain"] > 1


def test_compare_on_an_infeasible_problem_exits_3(tmp_path):
    arguments = (*QUICK, "--embedding-time", 0, "--plot", tmp_path / "plot.svg")
    assert "Infeasible" in spinyard("compare", case_path("infeasible"), *arguments, status=3).out


def test_ask_tell_and_fit_go_round(variables, tmp_path):
    table, fitted = tmp_path / "runs.csv", tmp_path / "fitted.yaml"
    for _ in range(5):
        for line in spinyard("ask", variables, table, "--count", 2).out.splitlines():
            values = json.loads(line)
            objective = (values["z"] - 3) ** 2 - 0.5 * (values["c"] == "b")
            spinyard("tell", variables, table, "--values", line, "--objective", objective)
    assert "best of 10 evaluations: -0.5" in spinyard("ask", variables, table, status=3).err
    assert "does not fit" in spinyard("fit", variables, table, "--degree", 1, status=1).err
    assert "does not fit" in spinyard("fit", variables, table, "--degree", 1, "--approximate").err
    spinyard("fit", variables, table, "-o", fitted)
    answer = spinyard("solve", fitted, "--json").json
    assert (answer["values"], answer["objective"]) == ({"z": 3, "c": "b"}, -0.5)


def test_asked_rows_are_not_asked_again(variables, tmp_path):
    (tmp_path / "runs.csv").write_bytes(
        spinyard("ask", variables, tmp_path / "runs.csv", "--count", 9, "--csv").data
    )
    assert len(spinyard("ask", variables, tmp_path / "runs.csv", "--count", 9).out.splitlines()) == 1


@pytest.mark.parametrize(
    ("values", "objective"), [("{", 1), ('{"z": 9, "c": "a"}', 1), ('{"z": 1, "c": "a"}', "x")]
)
def test_a_bad_tell_writes_nothing(variables, values, objective, tmp_path):
    spinyard("tell", variables, tmp_path / "runs.csv", "--values", values, "--objective", objective, status=2)
    assert not (tmp_path / "runs.csv").exists()


def test_every_study_runs_on_the_platform_with_the_same_answers(graph, variables, tmp_path):
    with Platform(tmp_path / "platform", services=("gateway", "formulator", "annealer")) as platform:
        arguments = ("compare", *graph, *QUICK, "--solvers", "sa", "--embedding-time", 0, "--json")
        here, there = (
            {row["command"]: row["mean_gap"] for row in spinyard(*arguments, *where).json["rows"]}
            for where in ((), ("--server", platform.address))
        )
        assert here == there

        problem, front = knapsack(9, 0)
        keywords = {"seed": 1, "reads": 4, "sweeps": 10, "max_runs": 6}
        with library.Client(platform.address) as client:
            assert points_of(client.solve(problem)) == front
            as_one_job = client.result(client.submit(problem, "sa", **keywords))
            assert as_one_job.front == client.solve(problem, "sa", **keywords).front != ()
            boxes = [library.BlackBox({"x": {"binary": 6}}, client=one) for one in (client, None)]
            for box in boxes:
                box.search(lambda v: sum(v["x"]) ** 3, 14, batch=2)
            assert len(boxes[0].evaluations) == 14 and boxes[0].evaluations == boxes[1].evaluations
