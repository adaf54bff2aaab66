from itertools import combinations

import numpy as np
import pytest
from qiskit import transpile
from qiskit.quantum_info import Statevector

from spinyard.errors import InputError, LimitError
from spinyard.formulation.formulation import formulate
from spinyard.solvers.qaoa.ansatz.cost_layer import CircuitSize, circuit_size, qaoa_circuit
from tests.support.pauli import diagonal, pauli_of, random_angles, random_pauli
from tests.support.qaoa import case


def plain_state(energies, gammas, betas):
    state = np.full(len(energies), len(energies) ** -0.5, dtype=complex)
    for gamma, beta in zip(gammas, betas, strict=True):
        state *= np.exp(-1j * gamma * energies)
        for qubit in range(len(energies).bit_length() - 1):
            state = np.cos(beta) * state - 1j * np.sin(beta) * state[np.arange(len(state)) ^ 1 << qubit]
    return state


@pytest.mark.parametrize("seed", range(12))
def test_the_circuit_gives_the_defined_state_with_its_phase(seed):
    pauli = random_pauli(seed, 1 + seed % 7, (1, 2, 3, 4, 5), whole=False, term_count=4 * seed + 1)
    angles = random_angles(seed, 2)
    state = Statevector(qaoa_circuit(pauli, *angles)).data
    assert np.abs(state - plain_state(diagonal(pauli), *angles)).max() < 1e-9


def test_the_tutorials_cubic_has_the_tutorials_gates():
    circuit = formulate(case("tutorial-cubic"), penalty="textbook").to_circuit([1.0], [0.25])
    angles = sorted((one.name, *one.params) for one in circuit.data if one.params)
    assert angles == [*[("rx", 0.5)] * 3, ("rz", -9), ("rz", -5), ("rz", -4)]
    assert circuit.count_ops()["cx"] == 4


@pytest.mark.parametrize("layers", [1, 3])
def test_the_size_is_what_qiskit_counts(layers):
    pauli = random_pauli(3, 9, term_count=40)
    circuit = qaoa_circuit(pauli, *random_angles(0, layers))
    circuit = transpile(circuit, basis_gates=["h", "rx", "rz", "cx"], optimization_level=0)
    pairs_deep = circuit.depth(lambda one: one.name == "cx")
    assert circuit_size(pauli, layers) == CircuitSize(
        9, circuit.depth(), circuit.count_ops()["cx"], pairs_deep
    )


def test_a_dense_polynomial_takes_about_one_cnot_a_term():
    terms = {term: 1 for degree in range(1, 8) for term in combinations(range(7), degree)}
    assert circuit_size(pauli_of(7, terms)).two_qubit_gates <= 1.1 * len(terms)


def test_a_pair_inside_a_triple_costs_no_cnot():
    assert circuit_size(pauli_of(3, {(0, 1, 2): 1, (0, 1): 1, (0, 2): 1})).two_qubit_gates == 4


def test_the_depth_of_a_ring_does_not_grow_with_it():
    ring = pauli_of(100, {tuple(sorted((i, (i + 1) % 100))): 1 for i in range(100)})
    assert circuit_size(ring).depth == 1 + 2 * 3 + 1


@pytest.mark.parametrize(
    ("gammas", "betas", "cause"),
    [
        ([1, 2], [1], "2 gammas and 1 betas"),
        ([np.nan], [1], "finite"),
        ("12", [1, 2], "finite"),
        (1, 1, "list"),
    ],
)
def test_bad_angles_are_refused(gammas, betas, cause):
    with pytest.raises(InputError, match=cause):
        qaoa_circuit(random_pauli(0, 2), gammas, betas)


def test_coefficients_past_doubles_are_refused():
    with pytest.raises(LimitError, match="rescale"):
        qaoa_circuit(pauli_of(1, {(0,): 10**400}), [1], [1])
