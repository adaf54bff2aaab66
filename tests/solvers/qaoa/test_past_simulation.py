"""Light cones, transferred angles, and the energy at any angles."""

import networkx
import numpy as np
import pytest

import spinyard
from spinyard.solvers.qaoa.simulator.contraction import Contraction
from spinyard.solvers.qaoa.simulator.statevector import Statevector
from spinyard.solvers.qaoa.training import local
from spinyard.v1 import qaoa_pb2
from tests.support.pauli import random_angles, random_pauli
from tests.support.qaoa import max_cut, qaoa, spin_glass

ANGLES = {"gammas": [0.2, 0.4], "betas": [-0.3, -0.1]}


def foster():
    return spinyard.builders.max_cut(list(networkx.LCF_graph(90, [17, -9, 37, -37, 9, -17], 15).edges))


@pytest.mark.parametrize("seed", range(12))
def test_light_cones_agree_with_the_statevector(seed):
    layers = 1 + seed % 3
    pauli = random_pauli(seed, 12, (1, 2, 2, 3) if layers < 3 else (1, 2, 2), seed % 2, term_count=13)
    cones, angles = Contraction(pauli, layers, 1e12, 1e12), [random_angles(k, layers) for k in (seed, 99)]
    assert cones.complete
    expected = [Statevector(pauli, 1).evolve(*one) for one in angles]
    assert cones.energies(np.reshape(angles, (2, -1))) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("layers", "share"), [(2, 0.7559), (3, 0.7924)])
def test_a_graph_of_high_girth_reaches_the_published_cut_share(layers, share):
    result = qaoa(foster(), angles_only=True, layers=layers)
    assert (result.backend, result.warnings) == ("light-cones", ())
    assert -result.details.energy / 135 == pytest.approx(share, abs=1e-4)


def test_training_on_some_of_the_cones_says_so_and_still_gives_the_exact_energy(monkeypatch):
    problem = spin_glass(150, term_count=170)
    whole = qaoa(problem, angles_only=True, layers=2).details
    monkeypatch.setattr(local, "_TRAINING_LIMITS", (1e9, 1.5e6))
    result = qaoa(problem, angles_only=True, layers=2)
    assert "light cones of" in result.warnings[0]
    assert whole.energy < result.details.energy < 0.97 * whole.energy


def dense(size):
    return spinyard.builders.max_cut(list(networkx.gnp_random_graph(size, 0.6, seed=1).edges))


def test_transferred_angles_are_named_and_come_near_trained_ones(monkeypatch):
    simulator, trained = (
        spinyard.QaoaSimulator(spinyard.formulate(dense(20))),
        qaoa(dense(20), layers=3).details,
    )
    monkeypatch.setenv("SPINYARD_MEMORY_BYTES", str(5 * 10**6))
    result = qaoa(dense(20), angles_only=True, layers=3)
    details, ramp = result.details, qaoa(dense(20), angles_only=True, layers=3, training="none").details
    assert (details.angle_source, details.HasField("energy")) == (qaoa_pb2.ANGLE_SOURCE_TRANSFERRED, False)
    assert "transferred from a part of the problem with 16 qubits" in result.warnings[0]
    energy = simulator.expectation(details.gammas, details.betas)
    assert energy < min(0.99 * trained.energy, simulator.expectation(ramp.gammas, ramp.betas))


@pytest.mark.parametrize("keywords", [{}, {"backend": "aer"}, {"angles_only": True}])
def test_the_energy_is_given_at_the_users_own_angles(keywords):
    expected = spinyard.QaoaSimulator(spinyard.formulate(max_cut(8))).expectation(**ANGLES)
    assert qaoa(max_cut(8), **ANGLES, **keywords).details.energy == pytest.approx(expected)


def test_it_is_given_past_the_statevector_too():
    # The cones of a long ladder are all alike, whatever its length.
    small = spinyard.QaoaSimulator(spinyard.formulate(max_cut(16))).expectation(**ANGLES)
    assert qaoa(max_cut(160), angles_only=True, **ANGLES).details.energy == pytest.approx(10 * small)
