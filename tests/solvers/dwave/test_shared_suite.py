from typing import ClassVar

import pytest

from tests.support.solver_suite import SolverSuite


class TestDwaveSim(SolverSuite):
    solver = "dwave-sim"
    options: ClassVar = {"topology_size": 3, "reads": 40}
    execution = "simulated"


@pytest.mark.usefixtures("leap")
class TestDwaveQpu(SolverSuite):
    solver = "dwave-qpu"
    execution = "quantum"
    reproducible = False


@pytest.mark.usefixtures("leap")
class TestDwaveHybrid(SolverSuite):
    solver = "dwave-hybrid"
    execution = "hybrid"
    reproducible = False


class TestDwaveHybridBqm(TestDwaveHybrid):
    options: ClassVar = {"hybrid_model": "bqm"}
