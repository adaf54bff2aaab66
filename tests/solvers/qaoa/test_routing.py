"""Routed circuits against plain ones, and what a preview reports."""

import math
from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from spinyard.formulation.bits.forms import BitGroup
from spinyard.problem.model import Problem
from spinyard.solvers.qaoa.ansatz.circuits import active_qubits, ansatz_circuit, size_of
from spinyard.solvers.qaoa.ansatz.states import Ansatz
from spinyard.solvers.qaoa.routing import greedy
from spinyard.solvers.qaoa.routing.device import snapshot_device
from spinyard.solvers.qaoa.routing.noise import estimates
from spinyard.solvers.qaoa.routing.router import Router
from spinyard.solvers.qaoa.shots import Shots
from spinyard.solvers.result import Result
from spinyard.v1.formulation_pb2 import GROUP_KIND_DOMAIN_WALL, GROUP_KIND_ONE_HOT
from spinyard.v1.qaoa_pb2 import MIXER_GROVER, MIXER_XY_COMPLETE
from tests.support.pauli import diagonal, pauli_of, random_angles, random_pauli
from tests.support.qaoa import max_cut, qaoa, spin_glass

GROUPS = (
    BitGroup(GROUP_KIND_ONE_HOT, np.array([0, 2, 4, 6]), 2),
    BitGroup(GROUP_KIND_DOMAIN_WALL, np.array([1, 3])),
)
ANSATZES = {
    "plain": Ansatz(7),
    "warm": Ansatz(7, start=np.array([0, 1, 1, 0, 0, 0, 1], np.uint8), spread=0.2),
    "xy": Ansatz(7, MIXER_XY_COMPLETE, GROUPS, set_share=0.3),
    "grover": Ansatz(4, MIXER_GROVER),
}


def probabilities_of(circuit):
    """Of its classical bits, simulating only the qubits in use."""
    used = sorted(active_qubits(circuit))
    small, measured = QuantumCircuit(len(used)), {}
    for one in circuit.data:
        if one.name != "barrier":
            places = [used.index(circuit.find_bit(qubit).index) for qubit in one.qubits]
            if one.name == "measure":
                measured[circuit.find_bit(one.clbits[0]).index] = places[0]
            else:
                small.append(one.operation, places)
    return Statevector(small).probabilities([measured[bit] for bit in sorted(measured)])


def spins_on(edges):
    problem = Problem()
    s = problem.spin("s", 1 + max(map(max, edges)))
    problem.minimize(sum((-1) ** (u * v) * s[u] * s[v] for u, v in edges))
    return problem


def preview(problem, backend="aer:fez", **keywords):
    return qaoa(problem, backend=backend, angles_only=True, gammas=[0.3], betas=[-0.2], **keywords)


@pytest.mark.parametrize(
    ("seed", "device", "ansatz", "degrees", "term_count"),
    [
        (0, "fez", "plain", (1, 2), 30),
        (1, "fez", "plain", (2,), 5),
        (2, "guadalupe", "plain", (1, 2, 3, 4), 14),
        (3, "sherbrooke", "warm", (1, 2), 16),
        (4, "guadalupe", "xy", (1, 2, 3), 10),
        (5, "fractional", "grover", (1, 2), 8),
        (6, "miami", "plain", (2, 3), 12),
        (7, "guadalupe", "plain", (1,), 3),
    ],
)
def test_every_way_of_routing_gives_the_plain_circuits_distribution(
    seed, device, ansatz, degrees, term_count
):
    ansatz, device = ANSATZES[ansatz], snapshot_device(device)
    pauli = random_pauli(seed, ansatz.qubit_count, degrees, whole=False, term_count=term_count)
    first, later = (random_angles(seed + more, 1 + seed % 3).ravel() for more in (0, 9))
    expected = Statevector(ansatz_circuit(pauli, ansatz, later)).probabilities()
    ways = dict(Router(pauli, ansatz, device, seed, lambda: None).candidates(first))
    assert {"greedy swaps", "Qiskit"} <= set(ways)
    for build in ways.values():
        circuit = build(later)
        assert probabilities_of(circuit) == pytest.approx(expected, abs=1e-5)
        for one in circuit.data:
            places = tuple(circuit.find_bit(qubit).index for qubit in one.qubits)
            assert one.name == "barrier" or device.target.instruction_supported(one.name, places)


def test_a_dense_problem_takes_a_twine():
    details = preview(spins_on(list(combinations(range(16), 2)))).details
    assert (details.routing, details.two_qubit_gates, details.two_qubit_depth) == ("parity twine", 255, 60)


def test_a_large_sparse_problem_keeps_off_the_dead_couplers(monkeypatch):
    monkeypatch.setattr(greedy, "_MOST_WORK", 2e8)
    result, device = preview(max_cut(140)), snapshot_device("fez")
    dead = {pair for pair, error in device.couplers.items() if error == 1}
    pairs = [
        [result.circuit.find_bit(q).index for q in one.qubits]
        for one in result.circuit.get_instructions("cz")
    ]
    assert len(dead) >= 7
    assert dead.isdisjoint(tuple(sorted(pair)) for pair in pairs)
    assert result.details.two_qubit_gates == len(pairs)
    assert "mostly noise" in result.warnings[0]


def test_the_chips_own_graph_needs_no_swap_and_its_dead_parts_are_named(monkeypatch):
    monkeypatch.setattr(greedy, "_MOST_WORK", 1e7)
    result = preview(spins_on([(155 - u, 155 - v) for u, v in snapshot_device("fez").couplers]))
    details = result.details
    assert (details.two_qubit_gates, details.two_qubit_depth, details.estimated_fidelity) == (352, 6, 0)
    assert "dead couplers" in result.warnings[0]


def test_a_preview_is_the_circuit_that_would_run_and_it_travels_with_the_result():
    seen = preview(max_cut(4), "aer:manila", shots=1000)
    run = qaoa(max_cut(4), backend="aer:manila", gammas=[0.3], betas=[-0.2], shots=1000)
    assert (seen.circuit, seen.sample_count, seen.warnings) == (run.circuit, 0, ())
    target = snapshot_device("manila").target
    errors = (
        target[one.name][tuple(seen.circuit.find_bit(q).index for q in one.qubits)].error or 0
        for one in seen.circuit.data
        if one.name != "barrier"
    )
    assert seen.details.estimated_fidelity == pytest.approx(math.prod(1 - error for error in errors))
    assert seen.details.estimated_qpu_seconds == pytest.approx(2.35, abs=0.02)
    travelled = Result.from_message(seen.to_message()).circuit
    assert size_of(travelled) == size_of(seen.circuit)
    assert probabilities_of(travelled) == pytest.approx(
        probabilities_of(qaoa(max_cut(4), gammas=[0.3], betas=[-0.2]).circuit)
    )


def test_angles_are_still_given_without_an_account_and_past_the_devices_size(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    offline, large = preview(max_cut(4), "ibm:ibmq_manila"), preview(max_cut(8), "aer:manila")
    assert (offline.details.device, "snapshot" in offline.warnings[0]) == ("manila", True)
    assert (large.details.device, "needs 8 qubits, and manila has 5" in large.warnings[0]) == ("", True)
    assert "not routed" in preview(max_cut(4), "ibm").warnings[0]


def test_readout_errors_are_undone_exactly():
    pauli, rng = random_pauli(0, 4, (1, 2, 3), whole=False), np.random.default_rng(0)
    true, errors = rng.dirichlet(np.ones(16)), rng.uniform(0, 0.2, (4, 2))
    read = true.reshape((2,) * 4)
    for bit, (up, down) in enumerate(errors):
        read = np.moveaxis(np.tensordot([[1 - up, down], [up, 1 - down]], read, (1, 3 - bit)), 0, 3 - bit)
    bits = (np.arange(16)[:, None] >> np.arange(4) & 1).astype(np.uint8)
    noise = estimates(
        pauli, Shots(bits, np.rint(read.ravel() * 1e12).astype(int)), np.arange(16) < 2, errors, 0
    )
    assert noise.corrected_energy == pytest.approx(true @ diagonal(pauli))
    assert noise.corrected_best_probability == pytest.approx(true[:2].sum())
    assert not noise.HasField("cvar_lower_bound")


def test_the_cvar_bounds_are_the_means_of_the_tails():
    shots = Shots(np.array([[0], [1]], np.uint8), np.array([70, 30]))
    noise = estimates(pauli_of(1, {(0,): 1}), shots, np.array([False, True]), np.zeros((1, 2)), 0.5)
    constant = noise.corrected_energy - 0.4
    assert (noise.cvar_lower_bound - constant, noise.cvar_upper_bound - constant) == pytest.approx((-0.2, 1))


def test_noisy_shots_stay_raw_and_their_bounds_hold_the_noiseless_energy():
    result = qaoa(spin_glass(5), backend="aer:manila", layers=1, shots=20_000)
    details, noise = result.details, result.details.noise
    assert noise.cvar_lower_bound < details.energy < noise.corrected_energy < details.sampled_energy
    assert details.best_probability == result.best.count / 20_000 < noise.corrected_best_probability
    assert not qaoa(spin_glass(5), backend="aer", layers=1).details.HasField("noise")
