import subprocess
import sys
from typing import ClassVar

import numpy as np
import pytest

import spinyard
from spinyard.errors import InputError, LimitError, SolverError
from spinyard.problem.model import Problem
from spinyard.solvers import pipeline
from spinyard.solvers.options import build_options
from spinyard.solvers.qaoa import aer
from spinyard.solvers.qaoa.routing.device import snapshot_backend
from spinyard.solvers.qaoa.warm_up import warm_up
from spinyard.v1 import qaoa_pb2
from tests.support.cases import case_optimum
from tests.support.qaoa import Attempts, case, max_cut, qaoa, spin_glass
from tests.support.solver_suite import SolverSuite, knapsack


class TestQaoa(SolverSuite):
    solver = "qaoa"
    options: ClassVar = {"layers": 2}
    execution = "simulated"


class TestQaoaOnAerWithGrover(SolverSuite):
    solver = "qaoa"
    options: ClassVar = {"backend": "aer", "mixer": "grover", "layers": 1}
    execution = "simulated"


def colouring():
    """A triangle with a tail; one clash is the least with two colours, and none with three."""
    problem = Problem()
    paint = problem.categorical("paint", ["red", "green", "blue"], 4)
    problem.minimize(sum(paint[u] == paint[v] for u, v in [(0, 1), (1, 2), (0, 2), (2, 3)]))
    return problem


def all_set(size):
    """One product of bits, which is 2^size - 1 products of Z."""
    problem = Problem()
    problem.maximize(problem.binary("x", size).prod())
    return problem


def assignment(size):
    problem = Problem()
    order = problem.permutation("order", size)
    problem.minimize(sum(abs(size - 1 - i - j) * (order[i] == j) for i in range(size) for j in range(size)))
    return problem


@pytest.mark.parametrize("name", ["tutorial-cubic", "tutorial-cubic-constrained", "tutorial-maxsat"])
@pytest.mark.parametrize(
    "keywords", [{}, {"penalty": "textbook"}, {"training": "textbook", "backend": "aer"}]
)
def test_the_tutorials_problems_give_their_optima(name, keywords):
    assert qaoa(case(name), **keywords).best.objective == case_optimum(name)


@pytest.mark.parametrize("backend", ["statevector", "aer", "aer:manila"])
def test_bits_and_offsets_survive_each_backend(backend):
    result = qaoa(case("bit-order"), backend=backend, layers=2)
    assert (result.backend, result.execution) == (backend, "simulated")
    assert result.best.values == {"a": 1, "b": 1, "c": 0, "d": 0}
    assert result.details.counts[0].bits == "1100"
    result = qaoa(case("offset-lost"), backend=backend, layers=2)
    assert result.best.objective == 1002
    assert result.details.sampled_energy == pytest.approx(result.details.energy, abs=1)


def test_a_device_brings_its_noise_and_its_couplings():
    ideal, noisy = (qaoa(max_cut(4), backend=name, layers=2).details for name in ("aer", "aer:FakeManilaV2"))
    assert noisy.two_qubit_gates > ideal.two_qubit_gates == 2 * 6 * 2
    assert noisy.best_probability < ideal.best_probability - 0.1


def test_the_noise_of_the_qubits_in_use_is_the_whole_devices(monkeypatch):
    from qiskit_aer.noise import NoiseModel

    keywords = {"backend": "aer:lagos", "training": "none", "layers": 1}
    part = qaoa(max_cut(4), **keywords).details.counts
    monkeypatch.setattr(aer, "_noise", lambda name, _: NoiseModel.from_backend(snapshot_backend(name)))
    assert qaoa(max_cut(4), **keywords).details.counts == part


def test_noisy_shots_come_in_batches_that_a_later_attempt_keeps(monkeypatch):
    monkeypatch.setattr(aer, "_BATCH_WORK", 1)
    context, keywords = Attempts(), {"backend": "aer:manila", "training": "none", "shots": 3}
    context.hand_back_when(lambda progress: progress.stage == "sampling")
    result, attempts = context.run_to_the_end(max_cut(4), **keywords)
    assert (result.sample_count, attempts) == (3, 3)


def test_the_result_describes_its_shots():
    result = qaoa(knapsack(), layers=1, shots=500, max_solutions=100)
    details = result.details
    assert sum(one.count for one in details.counts) == result.sample_count == 500
    assert sum(one.feasible_count for one in details.distribution) / 500 == result.feasible_share < 1
    assert sum(one.infeasible_count for one in details.distribution) / 500 == pytest.approx(
        1 - result.feasible_share
    )
    assert details.best_probability == result.best.count / 500
    simulator = spinyard.QaoaSimulator(spinyard.formulate(knapsack()))
    assert simulator.expectation(details.gammas, details.betas) == pytest.approx(details.energy)


def test_many_objectives_are_binned_without_losing_a_shot():
    problem = Problem()
    problem.maximize(problem.integer("z", 0, 1023))
    distribution = qaoa(problem, gammas=[0], betas=[0]).details.distribution
    assert len(distribution) <= 200
    assert sum(one.feasible_count for one in distribution) == 4096


@pytest.mark.parametrize("backend", ["statevector", "aer"])
@pytest.mark.parametrize(
    ("problem", "keywords"),
    [
        (colouring, {"mixer": "xy"}),
        (colouring, {"mixer": "xy", "categorical_encoding": "domain-wall"}),
        (colouring, {"mixer": "grover"}),
        (lambda: assignment(3), {"mixer": "grover"}),
    ],
)
def test_mixers_never_leave_the_valid_states(problem, keywords, backend):
    result = qaoa(problem(), backend=backend, layers=2, **keywords)
    assert (result.feasible_share, result.best.objective) == (1, 0)
    assert result.details.best_probability > 0.6


def test_a_mixer_drops_the_penalties_that_it_makes_needless():
    plain, kept = (qaoa(colouring(), mixer=mixer, training="none", layers=1).details for mixer in ("x", "xy"))
    couplings, one_hot_pairs, start_and_hops = 4 * 3, 4 * 3, 4 * (4 + 3 * 2)
    assert plain.two_qubit_gates == 2 * (couplings + one_hot_pairs)
    assert kept.two_qubit_gates == 2 * couplings + start_and_hops


def test_grover_simulates_far_more_qubits_than_a_statevector_holds():
    result = qaoa(assignment(6), mixer="grover", layers=2)
    assert (result.details.qubits, result.best.values["order"]) == (36, [5, 4, 3, 2, 1, 0])


def test_a_warm_start_helps_and_is_labelled():
    problem = spin_glass(10)
    start = spinyard.solve(problem, "exact").best
    cold, warm = qaoa(problem, layers=1), qaoa(problem, layers=1, start=start, start_spread=0.1)
    assert warm.details.best_probability > 3 * cold.details.best_probability
    assert (cold.details.warm_start, warm.details.warm_start) == (False, True)
    assert any("warm start" in warning for warning in warm.warnings)


def test_lost_precision_and_an_idle_mixer_are_pointed_out():
    problem = Problem()
    problem.minimize(10**20 * problem.binary("a") - problem.binary("b"))
    result = qaoa(problem, mixer="xy", layers=1)
    assert result.best.objective == -1
    assert ["x mixer" in result.warnings[-2], "53 bits" in result.warnings[-1]] == [True, True]


def test_given_angles_are_used_as_they_are_unless_training_is_asked_for():
    angles = {"gammas": [0.2, 0.4], "betas": [-0.3, -0.1]}
    kept = qaoa(max_cut(8), **angles).details
    assert (kept.gammas, kept.betas, kept.iterations) == (*angles.values(), 0)
    assert kept.angle_source == qaoa_pb2.ANGLE_SOURCE_GIVEN
    refined = qaoa(max_cut(8), optimizer="lbfgs", **angles).details
    assert refined.energy < refined.trace[0].energy == pytest.approx(kept.sampled_energy, abs=0.2)


def test_one_layer_far_past_simulation_gets_the_best_angles():
    result = qaoa(max_cut(400), angles_only=True)
    assert (result.backend, result.sample_count, result.warnings) == ("closed-form", 0, ())
    assert result.details.energy == pytest.approx(-600 * (0.5 + 3**-1.5))
    assert [*result.details.gammas, *result.details.betas] == pytest.approx([0.6155, -np.pi / 8], abs=1e-3)


def test_where_nothing_can_train_a_ramp_is_used_and_named():
    result = qaoa(max_cut(40), angles_only=True, layers=3, mixer="grover")
    assert (result.details.angle_source, len(result.details.gammas)) == (qaoa_pb2.ANGLE_SOURCE_RAMP, 3)
    assert "ramp" in result.warnings[0]


def test_a_ramp_comes_near_training_whatever_the_scale():
    problem = max_cut(10)
    trained = qaoa(problem).details.energy
    problem.maximize(10**6 * problem.objective.expression)
    assert qaoa(problem, training="none").details.sampled_energy / 10**6 < 0.85 * trained


@pytest.mark.parametrize(
    ("keywords", "kind", "cause"),
    [
        ({"layers": 0}, InputError, "1 to 200, got 0"),
        ({"layers": 201}, LimitError, "1 to 200, got 201"),
        ({"shots": 0}, InputError, "got 0"),
        ({"shots": 10**9}, LimitError, "1,000,000, got 1,000,000,000"),
        ({"backend": "statevektor"}, InputError, "did you mean 'statevector'"),
        ({"backend": "aer:manilla"}, InputError, "did you mean 'manila'"),
        ({"backend": "ibm:../x"}, InputError, "device's name"),
        ({"backend": "aer:manila"}, LimitError, "needs 6 qubits, and aer:manila has 5; try"),
        ({"backend": "ibm:ibmq_manila"}, LimitError, "needs 6 qubits, and ibm:ibmq_manila has 5"),
        ({"gammas": [1, 2], "betas": [1]}, InputError, "2 gammas and 1 betas"),
        ({"gammas": [1], "betas": [1], "layers": 2}, InputError, "the angles are for 1"),
        ({"gammas": [1e300], "betas": [1]}, LimitError, "10\\^100"),
        ({"set_share": 1}, InputError, "below 1"),
        ({"goal": "best", "cvar": 0.5}, InputError, "goal=best"),
        ({"instance": "lab"}, InputError, "only for an IBM backend"),
        ({"backend": "ibm", "vendor_batch": "../x"}, InputError, "batch's id"),
        ({"cvar": 0}, InputError, "above 0"),
        ({"start_spread": 0.1}, InputError, "needs a start"),
        ({"twirling": True}, InputError, "only for an IBM backend"),
        ({"backend": "ibm", "train_on_backend": True}, InputError, "set max_submissions"),
        ({"training": "textbook", "optimizer": "lbfgs"}, InputError, "exact energies"),
        ({"training": "none", "cvar": 0.5}, InputError, "no use"),
        ({"recursive": True, "backend": "aer"}, InputError, "leave out backend"),
    ],
)
def test_bad_options_are_refused_before_the_job_queues(keywords, kind, cause):
    with pytest.raises(kind, match=cause):
        pipeline.check(max_cut(6), build_options("qaoa", **keywords))


@pytest.mark.parametrize(
    ("problem", "keywords", "cause"),
    [
        (lambda: max_cut(32), {}, r"32 qubits needs 38\.7 GB, and 8\.0 GB of memory holds 29 qubits; try"),
        (lambda: max_cut(30), {"backend": "aer"}, "30 qubits needs 17.2 GB.*holds 28 qubits"),
        (lambda: max_cut(200), {"backend": "ibm"}, "needs 200 qubits, and the largest"),
        (lambda: max_cut(100), {"backend": "ibm", "training": "textbook"}, "default training"),
        (lambda: max_cut(100), {"recursive": True, "layers": 2}, "100 qubits.*try layers=1"),
        (lambda: spin_glass(60, 0, 3, 600), {"recursive": True}, "60 qubits.*200,000,000 allowed"),
        (lambda: all_set(12), {"backend": "aer", "layers": 200}, "rotations.*500,000"),
        (lambda: assignment(7), {}, "mixer=grover"),
        (lambda: assignment(13), {"mixer": "grover"}, "169 qubits.*valid states"),
    ],
)
def test_what_does_not_fit_is_refused_with_both_sizes(problem, keywords, cause, monkeypatch):
    monkeypatch.setenv("SPINYARD_MEMORY_BYTES", str(8 * 10**9))
    with pytest.raises(LimitError, match=cause):
        pipeline.check(problem(), build_options("qaoa", **keywords))


def test_any_28_qubits_are_let_in_with_8_gb(monkeypatch):
    monkeypatch.setenv("SPINYARD_MEMORY_BYTES", str(8 * 10**9))
    problem = Problem()
    problem.minimize(problem.integer("z", 0, 2**28 - 1) ** 2)
    assert pipeline.check(problem, build_options("qaoa")).bit_count == 28


def test_a_mixer_refuses_what_it_cannot_keep_valid():
    problem = Problem()
    x = problem.binary("x", 3)
    problem.minimize(x[0] * x[1] + x[2])
    problem.subject_to(x.sum() == 1)
    with pytest.raises(InputError, match="start: it breaks an exactly-one"):
        qaoa(problem, mixer="xy", start={"x": [1, 1, 0]})


def test_no_account_fails_at_once(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    context = Attempts()
    with pytest.raises(SolverError, match="QISKIT_IBM_TOKEN"):
        qaoa(max_cut(4), context, backend="ibm")
    assert context.reports == []


def test_checking_imports_nothing_heavy():
    script = """
import sys
from spinyard.problem.model import Problem
from spinyard.solvers import options, pipeline
problem = Problem()
problem.minimize(problem.binary("x", 3).prod())
for keywords in {}, {"backend": "aer:manila"}, {"backend": "ibm", "mixer": "xy"}, {"recursive": True}:
    pipeline.check(problem, options.build_options("qaoa", **keywords))
print(sorted({"numba", "qiskit", "qiskit_ibm_runtime", "scipy"} & set(sys.modules)))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


def test_warming_up_leaves_nothing_to_compile():
    from numba.core import event

    warm_up()
    runs = [
        {"cvar": 0.5},
        {"mixer": "grover"},
        {"recursive": True},
        {"tailor": True, "tuning_seconds": 0.1, "backend": "aer:guadalupe", "angles_only": True},
        {"training": "textbook", "max_iterations": 2},
    ]
    with event.install_recorder("numba:compile") as compiled:
        for problem in spin_glass(5), case("float-inequality"):
            for keywords in runs:
                qaoa(problem, layers=1, **keywords)
        qaoa(colouring(), mixer="xy", layers=1)
        qaoa(spin_glass(50, 0, 3, 40), angles_only=True)
    assert compiled.buffer == []
