"""The statevector engines and the closed form, against Qiskit's statevector."""

from itertools import combinations

import numpy as np
import pytest
from qiskit.quantum_info import Statevector as QiskitState

from spinyard.formulation.bits.forms import BitGroup
from spinyard.solvers.qaoa.ansatz.circuits import ansatz_circuit
from spinyard.solvers.qaoa.ansatz.cost_layer import qaoa_circuit
from spinyard.solvers.qaoa.ansatz.states import Ansatz
from spinyard.solvers.qaoa.simulator import statevector
from spinyard.solvers.qaoa.simulator.closed_form import ClosedForm
from spinyard.solvers.qaoa.simulator.light_cones import light_cones
from spinyard.solvers.qaoa.simulator.statevector import Statevector
from spinyard.solvers.qaoa.simulator.subspace import Subspace
from spinyard.v1.formulation_pb2 import GROUP_KIND_DOMAIN_WALL, GROUP_KIND_ONE_HOT, GROUP_KIND_PERMUTATION
from spinyard.v1.qaoa_pb2 import MIXER_GROVER, MIXER_X, MIXER_XY, MIXER_XY_COMPLETE
from tests.support.pauli import diagonal, pauli_of, random_angles, random_pauli, term_signs

EVEN, ANY = (2, 4), (1, 2, 3, 5)


def cvar(probabilities, energies, share):
    order = np.argsort(energies)
    return np.diff(np.minimum(probabilities[order].cumsum(), share), prepend=0) @ energies[order] / share


def assert_gradient(engine, angles, share):
    def value(point):
        engine.evolve(*point.reshape(2, -1))
        return engine.cvar(share)

    steps = 1e-6 * np.eye(angles.size)
    expected = [(value(angles.ravel() + step) - value(angles.ravel() - step)) / 2e-6 for step in steps]
    engine.evolve(*angles)
    assert engine.gradient(share) == pytest.approx(expected, rel=1e-5, abs=1e-5)


def assert_samples_follow(engine, probabilities):
    shots = engine.sample(50_000, np.random.default_rng(0))
    states = shots.bits @ (1 << np.arange(shots.bits.shape[1]))
    assert probabilities[states].min() > 1e-20
    seen = np.bincount(states, shots.counts, len(probabilities)) / 50_000
    assert np.abs(seen.cumsum() - probabilities.cumsum()).max() < 0.01


@pytest.mark.parametrize("whole", [True, False], ids=["table", "sines"])
@pytest.mark.parametrize("degrees", [EVEN, ANY], ids=["symmetric", "any"])
@pytest.mark.parametrize("qubits", [2, 5, 6, 7, 9, 12, 13])
def test_the_x_engine_agrees_with_qiskit(qubits, degrees, whole, monkeypatch):
    # Short rows and strips put small states through every path that large ones take.
    monkeypatch.setattr(statevector, "_LONGEST_ROW_BITS", 6 + qubits % 2)
    monkeypatch.setattr(statevector, "_CHUNK_BITS", 4 + qubits % 2 * 3)
    monkeypatch.setattr(statevector, "_STRIP_AMPLITUDES", 1)
    monkeypatch.setattr(statevector, "_NARROWEST_STRIP", 8)
    pauli, angles = random_pauli(qubits, qubits, degrees, whole), random_angles(qubits, 2 + qubits % 2)
    probabilities, energies = QiskitState(qaoa_circuit(pauli, *angles)).probabilities(), diagonal(pauli)
    engine = Statevector(pauli, 1)
    assert engine.evolve(*angles) == pytest.approx(probabilities @ energies, abs=1e-9)
    assert engine.correlations() == pytest.approx(term_signs(pauli) @ probabilities, abs=1e-9)
    assert engine.cvar(0.2) == pytest.approx(cvar(probabilities, energies, 0.2), abs=1e-9)
    assert_samples_follow(engine, probabilities)
    for share in 1.0, 0.2:
        assert_gradient(engine, angles, share)


@pytest.mark.parametrize("degrees", [EVEN, ANY], ids=["symmetric", "any"])
def test_threads_and_full_size_tiles_give_the_other_engines_numbers(degrees):
    pauli, angles = random_pauli(0, 18, degrees), random_angles(1, 2)
    engines = Statevector(pauli, 1), Statevector(pauli, 3), Subspace(pauli, Ansatz(18), 2)
    alone, threaded, other = ([engine.evolve(*angles), *engine.gradient()] for engine in engines)
    assert alone == threaded
    assert alone == pytest.approx(other, abs=1e-9)


@pytest.mark.parametrize("beta", [0, np.pi / 2, -np.pi / 2, np.pi / 2 - 0.049, np.pi / 2 - 0.051, np.pi])
def test_a_beta_with_no_tangent_is_exact_too(beta):
    pauli, angles = random_pauli(0, 8), np.array([[0.3, 0.7, 0.2], [beta, 0.4, beta]])
    engine = Statevector(pauli, 1)
    expected = QiskitState(qaoa_circuit(pauli, *angles)).probabilities() @ diagonal(pauli)
    assert engine.evolve(*angles) == pytest.approx(expected, abs=1e-9)
    assert_gradient(engine, angles, 1.0)


ONE_HOT = BitGroup(GROUP_KIND_ONE_HOT, np.array([7, 1, 4, 2, 9]))
PAIR = BitGroup(GROUP_KIND_ONE_HOT, np.array([0, 10]))
WALL = BitGroup(GROUP_KIND_DOMAIN_WALL, np.array([3, 5, 6]))
PERMUTATION = BitGroup(GROUP_KIND_PERMUTATION, np.arange(1, 10).reshape(3, 3))


def is_valid(groups, bits):
    valid = np.ones(len(bits), dtype=bool)
    for group in groups:
        own = bits[:, group.bits].astype(int)
        if group.kind == GROUP_KIND_DOMAIN_WALL:
            valid &= (np.diff(own) <= 0).all(axis=1)
        else:
            valid &= np.all(
                [(own.sum(axis) == group.count).reshape(len(bits), -1) for axis in range(1, own.ndim)], (0, 2)
            )
    return valid


@pytest.mark.parametrize("warm", [False, True], ids=["cold", "warm"])
@pytest.mark.parametrize(
    ("mixer", "groups"),
    [
        (MIXER_X, ()),
        (MIXER_XY, (ONE_HOT, WALL, PAIR)),
        (MIXER_XY_COMPLETE, (ONE_HOT, WALL)),
        (MIXER_GROVER, ()),
        (MIXER_GROVER, (ONE_HOT, WALL)),
        (MIXER_GROVER, (PERMUTATION,)),
    ],
)
def test_each_mixer_agrees_with_its_circuit_and_keeps_to_valid_states(mixer, groups, warm):
    pauli, angles = random_pauli(mixer, 11, whole=False), random_angles(len(groups), 2)
    patterns = (np.arange(2**11)[:, None] >> np.arange(11) & 1).astype(np.uint8)
    valid = is_valid(groups, patterns)
    favoured = np.flatnonzero(valid)[2 * valid.sum() // 3]
    ansatz = Ansatz(11, mixer, groups, patterns[favoured] if warm else None, 0.1)
    start = QiskitState(ansatz_circuit(pauli, ansatz, np.empty(0))).probabilities()
    assert start.argmax() == favoured if warm else start[valid] == pytest.approx(1 / valid.sum())
    probabilities = QiskitState(ansatz_circuit(pauli, ansatz, angles.ravel())).probabilities()
    assert probabilities[~valid].sum() < 1e-18
    engine = Subspace(pauli, ansatz, 1)
    assert engine.evolve(*angles) == pytest.approx(probabilities @ diagonal(pauli), abs=1e-9)
    assert_samples_follow(engine, probabilities)
    for share in 1.0, 0.3:
        assert_gradient(engine, angles, share)


@pytest.mark.parametrize(("size", "count"), [(4, 2), (5, 3), (7, 3), (6, 5), (6, 2)])
def test_a_dicke_state_and_its_mixer_agree_with_their_circuit(size, count):
    groups = BitGroup(GROUP_KIND_ONE_HOT, np.array([5, 1, 8, 2, 7, 3, 6][:size]), count), PAIR
    ansatz, pauli = Ansatz(11, MIXER_XY_COMPLETE, groups), random_pauli(size, 11, whole=False)
    valid, angles = is_valid(groups, np.arange(2**11)[:, None] >> np.arange(11) & 1), random_angles(count, 2)
    start = QiskitState(ansatz_circuit(pauli, ansatz, np.empty(0))).probabilities()
    assert start == pytest.approx(valid / valid.sum())
    probabilities = QiskitState(ansatz_circuit(pauli, ansatz, angles.ravel())).probabilities()
    engine = Subspace(pauli, ansatz, 1)
    assert engine.evolve(*angles) == pytest.approx(probabilities @ diagonal(pauli), abs=1e-9)
    assert_samples_follow(engine, probabilities)
    assert_gradient(engine, angles, 1.0)


@pytest.mark.parametrize("degrees", [(1,), (2,), (1, 2), (3,), (1, 2, 3), EVEN, ANY])
@pytest.mark.parametrize("term_count", [5, 30])
def test_the_closed_form_agrees_with_qiskit(degrees, term_count):
    pauli = random_pauli(term_count, 9, degrees, whole=False, term_count=term_count)
    form, (gamma, beta) = ClosedForm(pauli, light_cones(pauli)), random_angles(len(degrees), 1)[:, 0]
    probabilities = QiskitState(qaoa_circuit(pauli, [gamma], [beta])).probabilities()
    assert form.energy(gamma, beta) == pytest.approx(probabilities @ diagonal(pauli), abs=1e-9)
    assert form.correlations(gamma, beta) == pytest.approx(term_signs(pauli) @ probabilities, abs=1e-9)


def test_the_closed_form_survives_products_that_underflow():
    clique = pauli_of(41, dict.fromkeys(combinations(range(41), 2), 1))
    correlations = ClosedForm(clique, light_cones(clique)).correlations(np.pi / 4, 0.3)
    assert correlations == pytest.approx(np.sin(0.6) ** 2)


def test_the_closed_forms_cost_is_known_before_it_is_paid():
    assert light_cones(random_pauli(0, 2000, (3,), term_count=2000)).affordable
    assert not light_cones(random_pauli(0, 60, (3,), term_count=600)).affordable
    assert not light_cones(pauli_of(40, {tuple(range(40)): 1})).affordable
