from typing import ClassVar

import pytest

import spinyard
from tests.support.cases import CASE_NAMES, case_optimum, case_path
from tests.support.solver_suite import SolverSuite, solve


class TestAnneal(SolverSuite):
    solver = "anneal"


class TestAnnealWithoutEnumeration(SolverSuite):
    solver = "anneal"
    options: ClassVar = {"sweeps": 200}


class TestExact(SolverSuite):
    solver = "exact"


class TestSa(SolverSuite):
    solver = "sa"
    options: ClassVar = {"sweeps": 100}


class TestTabu(SolverSuite):
    solver = "tabu"
    options: ClassVar = {"sweeps": 50}


@pytest.mark.parametrize("name", CASE_NAMES)
@pytest.mark.parametrize(("solver", "options"), [("exact", {}), ("anneal", {}), ("anneal", {"sweeps": 500})])
def test_every_case_gives_its_optimum(name, solver, options):
    result = solve(spinyard.read(case_path(name)), solver, seed=1, **options)
    assert (result.best.objective if result.feasible else None) == case_optimum(name)
    assert result.feasible or result.feasibility == "proved-infeasible"
