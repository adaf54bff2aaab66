"""The package as `make packages` installs it, used from outside the checkout."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.command import EXAMPLES
from tests.support.platform import http_get
from tests.support.up import Up

pytestmark = pytest.mark.tools

TOOLS = Path(__file__).parents[2] / ".tools"
BESIDE_PEERS = """
import dimod, hybrid, pandas, spinyard
from dwave.samplers import SimulatedAnnealingSampler
from ortools.sat.python import cp_model

problem = spinyard.read("knapsack.yaml")
formulation = spinyard.formulate(problem)
ocean = SimulatedAnnealingSampler().sample(formulation.to_bqm(), num_reads=200, seed=1).first.sample
model, solver = cp_model.CpModel(), cp_model.CpSolver()
model.maximize(model.new_int_var(0, 31, "x"))
solver.solve(model)
print(spinyard.solve(problem).best.objective, formulation.decode(ocean).objective, solver.objective_value)
"""


@pytest.mark.parametrize("name", ["from-wheel", "from-git"])
def test_an_installed_package_solves_and_runs_the_platform(name, tmp_path):
    def run(program, *arguments):
        ran = subprocess.run(
            [TOOLS / name / "bin" / program, *arguments], capture_output=True, text=True, cwd=tmp_path
        )
        assert ran.returncode == 0, ran.stderr
        return ran.stdout

    assert Path(run("python", "-c", "import spinyard; print(spinyard.__file__)")).is_relative_to(TOOLS / name)
    shutil.copy(EXAMPLES / "knapsack.yaml", tmp_path)
    assert json.loads(run("spinyard", "solve", "knapsack.yaml", "--json"))["objective"] == 31
    assert run("python", "-c", BESIDE_PEERS).split() == ["31", "31", "31.0"]
    assert "layers" in run("spinyard", "solvers", "qaoa")
    with Up("data", command=[TOOLS / name / "bin/spinyard"], cwd=tmp_path) as up:
        assert up.children()["gateway"].cmdline()[0] == str(TOOLS / name / "bin/python")
        answer = run("spinyard", "solve", "knapsack.yaml", "--server", up.address, "--json")
        assert json.loads(answer)["objective"] == 31
        assert http_get(f"{up.http_url}/metrics")[0] == 200
        for page_file in "", "static/main.js", "static/base.css", "static/icon.svg":
            assert http_get(f"{up.http_url}/{page_file}")[0] == 200
