import csv
import io
import json
import os
import shlex
import socket
import subprocess
import sys

import pytest

from spinyard import __version__
from spinyard.cli import options as cli_options
from spinyard.cli.main import main
from spinyard.solvers.options import build_options
from spinyard.solvers.registry import SOLVERS
from tests.support.cases import case_path
from tests.support.command import EXAMPLES, SPINYARD, spinyard

KNAPSACK = EXAMPLES / "knapsack.yaml"
MAXCUT = EXAMPLES / "maxcut.yaml"
# Stands for a port that the test holds and nothing listens on.
UNUSED = "{unused}"


@pytest.fixture
def unused():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


def test_the_answer_is_in_the_users_variables_and_says_what_produced_it():
    out = spinyard("solve", EXAMPLES / "timetable.yaml", "--solver", "exact").out
    assert "chemistry = evening\n" in out
    assert "Objective: 3 (proved optimal)" in out
    assert "exact on enumeration (classical, not quantum)" in out


def test_json_is_one_object_with_nothing_else_on_standard_output():
    answer = spinyard("solve", KNAPSACK, "--json", "--seed", 7).json
    assert (answer["feasible"], answer["objective"], answer["seed"]) == (True, 31, 7)
    assert answer["values"] == {"tent": 1, "stove": 1, "fuel": 1, "camera": 0, "meals": 3}


def test_an_output_files_name_chooses_its_format_and_the_answer_is_still_shown(tmp_path):
    assert "Objective: 31" in spinyard("solve", KNAPSACK, "--solver", "exact", "-o", tmp_path / "a.CSV").out
    assert next(csv.DictReader(io.StringIO((tmp_path / "a.CSV").read_text())))["objective"] == "31"


def test_a_saved_answer_serves_as_a_start(tmp_path):
    spinyard("solve", KNAPSACK, "-o", tmp_path / "a.json")
    options = cli_options.Solving(start=tmp_path / "a.json").options(cli_options.Formulating())
    assert {one.name: one.value.integer for one in options.start}["meals"] == 3


def test_no_feasible_answer_exits_3():
    assert "Infeasible: " in spinyard("solve", case_path("infeasible"), status=3).out
    assert spinyard("solve", case_path("infeasible"), "--json", status=3).json["feasible"] is False


def test_polished_answers_are_shown_apart_from_raw_ones():
    out = spinyard(
        "solve", MAXCUT, "--solver", "sa", "--reads", 1, "--sweeps", 1, "--polish", "--seed", 1
    ).out
    raw, polished = out.split("After classical repair and polish")
    assert "\nObjective: " in raw and "Polished objective: " in polished


def test_the_routed_circuit_is_written_as_openqasm(tmp_path):
    flags = (
        "--layers",
        1,
        "--backend",
        "aer:guadalupe",
        "-O",
        "angles-only=true",
        "--qasm",
        tmp_path / "c.qasm",
    )
    out = spinyard("solve", MAXCUT, "--solver", "qaoa", *flags).out
    assert "estimated fidelity" in out
    assert "OPENQASM" not in out
    assert "meas[0] = measure $" in (tmp_path / "c.qasm").read_text()


def test_qaoa_says_that_it_was_simulated_and_draws_its_plot(tmp_path):
    ran = spinyard(
        "solve", MAXCUT, "--solver", "qaoa", "--layers", 1, "--seed", 1, "--plot", tmp_path / "p.png"
    )
    assert "qaoa on statevector (a classical simulation, not quantum hardware)" in ran.out
    assert "training" in ran.err
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_angles_alone_are_an_answer():
    out = spinyard("solve", MAXCUT, "--solver", "qaoa", "--layers", 1, "-O", "angles-only=true").out
    assert "Gammas: " in out and "No feasible" not in out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "missing.yaml"], "missing.yaml"),
        (["solve"], "FILE"),
        (["slove"], "solve"),
        (["solve", KNAPSACK, "--solver", "aneal"], "did you mean 'anneal'"),
        (["solve", KNAPSACK, "--time-limit", "nan"], "finite"),
        (["solve", KNAPSACK, "--time-limit", "soon"], "--time-limit"),
        (["solve", KNAPSACK, "--seed", "-1"], "seed"),
        (["solve", KNAPSACK, "--layers", 2], "it is for qaoa"),
        (["solve", KNAPSACK, "--penalty", "save"], "did you mean 'safe'"),
        (["solve", KNAPSACK, "-O", "seed"], "KEY=VALUE"),
        (["solve", KNAPSACK, "-O", "sede=1"], "did you mean 'seed'"),
        (["solve", KNAPSACK, "-O", "start=1"], "--start"),
        (["solve", KNAPSACK, "--time-limit", 1, "-O", "time_limit_seconds=2"], "given twice"),
        (["solve", KNAPSACK, "--json", "--csv"], "not both"),
        (["solve", KNAPSACK, "-o", "answer.txt"], "--json or --csv"),
        (["solve", KNAPSACK, "-o", "nowhere/answer.json"], "no folder"),
        (["solve", KNAPSACK, "--plot", "p.png"], "qaoa"),
        (["solve", KNAPSACK, "--solver", "qaoa", "--plot", "p.doc"], ".png"),
        (["solve", KNAPSACK, "--start", KNAPSACK], "expected JSON"),
        (["solve", KNAPSACK, "--server", f"http://{UNUSED}"], "HOST:PORT"),
        (["solve", KNAPSACK, "--server", UNUSED, "--ca-file", KNAPSACK], "PEM"),
        (["solve", KNAPSACK, "--server", UNUSED, "--token", "two words"], "token"),
        (["status", "\udcff", "--server", UNUSED], "UTF-8"),
        (["formulate", KNAPSACK, "--to", "qbsolve"], "did you mean 'qbsolv'"),
        (["formulate", KNAPSACK, "--to", "lp", "--json"], "-o"),
        (["formulate", KNAPSACK, "-o", "out.txt"], "--to"),
        (["formulate", KNAPSACK, "--to", "qasm", "--gammas", "x", "--betas", 1], "--gammas"),
        (["formulate", KNAPSACK, "-O", "problem=1"], "unknown option"),
        (["serve", "gatway"], "did you mean 'gateway'"),
        (["solvers", "qoaa"], "did you mean 'qaoa'"),
    ],
)
def test_bad_input_exits_2_and_says_why(arguments, words, tmp_path, monkeypatch, unused):
    monkeypatch.chdir(tmp_path)
    ran = spinyard(*(str(one).replace(UNUSED, unused) for one in arguments), status=2)
    assert ran.err.startswith("error: ") and words in ran.err
    assert ran.out == "" and not list(tmp_path.iterdir())


def test_a_syntax_error_names_the_file_line_and_column(tmp_path):
    (tmp_path / "bad.yaml").write_text("variables: {a: binary}\nminimize: a + * 2\n")
    assert "bad.yaml, line 2, column 15" in spinyard("solve", tmp_path / "bad.yaml", status=2).err


def test_an_unreachable_server_is_a_failure_with_advice(unused):
    assert (
        "nothing listens there; `spinyard up` starts one"
        in spinyard("jobs", "--server", unused, status=1).err
    )


def test_users_text_cannot_steer_the_terminal(tmp_path):
    name, level = "\x1b[2J[bold]x", "line\nbreak\u202e[/]"
    (tmp_path / "p.json").write_text(json.dumps({"variables": {name: {"categorical": [level]}}}))
    for command in ["solve"], ["formulate", "--explain"]:
        out = spinyard(*command, tmp_path / "p.json").out
        assert "\x1b" not in out and "\u202e" not in out
    assert r"\x1b[2J[bold]x = line\nbreak\u202e[/]" in spinyard("solve", tmp_path / "p.json").out
    assert spinyard("solve", tmp_path / "p.json", "--json").json["values"] == {name: level}


def test_a_closed_pipe_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [*SPINYARD, "convert", "-"]
    ran = subprocess.run(command, input=KNAPSACK.read_bytes(), stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (1, b"")


def test_progress_with_nowhere_to_go_is_dropped(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stderr", None)
    with pytest.raises(SystemExit, match="0"):
        main(["solve", str(KNAPSACK), "--json"])
    sys.stderr.close()
    assert json.loads(capsys.readouterr().out)["objective"] == 31


def test_a_tiny_solve_loads_no_sdk_and_no_grpc():
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", *SPINYARD[1:], "solve", KNAPSACK], capture_output=True, text=True
    )
    loaded = {line.split("|")[-1].strip() for line in ran.stderr.splitlines()}
    assert "Objective: 31" in ran.stdout and "numpy" in loaded
    assert not {"grpc", "dimod", "qiskit", "sympy", "matplotlib", "redis", "rich"} & loaded


def test_version_and_help():
    assert spinyard("--version").out == f"spinyard {__version__}\n"
    assert "--time-limit" in spinyard("solve", "-h").out
    assert "formulate" in spinyard(status=2).out


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_option_of_a_solver_is_described(solver):
    described = spinyard("solvers", solver, "--json").json["options"]
    own = {name.removesuffix("_seconds").replace("_", "-") for name in SOLVERS[solver].to_message().options}
    assert own | {"time-limit", "penalty", "encodings", "tuning-seed"} <= set(described)
    assert all(len(text) > 10 for text in described.values())


def test_solvers_are_listed_with_no_server():
    assert [one["name"] for one in spinyard("solvers", "--json").json["solvers"]] == list(SOLVERS)
    assert len(spinyard("solvers").out.splitlines()) == 1 + len(SOLVERS)


def test_printed_flags_give_the_same_options_again(monkeypatch):
    keywords = {
        "solver": "qaoa",
        "time_limit": 2.5,
        "presolve": False,
        "polish": True,
        "encodings": {"meals": "unary"},
        "gammas": [0.1, -0.2],
        "betas": [0.3, 0.4],
        "target": "-3",
    }
    seen = []

    def stop(problem, options, progress):
        seen.append(options)
        raise KeyboardInterrupt

    monkeypatch.setattr("spinyard.api.solving.solve_here", stop)
    spinyard("solve", KNAPSACK, *shlex.split(cli_options.as_flags(keywords)), status=130)
    assert seen == [build_options(**keywords)]


def test_what_a_c_library_prints_while_solving_stays_out_of_the_json():
    script = (
        "import ctypes, sys; from spinyard import running; from spinyard.cli.main import main;"
        "run, puts = running.run, ctypes.CDLL(None).puts;"
        "running.run = lambda *given: (puts(b'chatter'), run(*given))[1]; main(sys.argv[1:])"
    )
    command = [sys.executable, "-c", script, "solve", KNAPSACK, "--json"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    assert json.loads(ran.stdout)["feasible"]
    assert "chatter" in ran.stderr
