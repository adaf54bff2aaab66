"""The way from a QUBO to qubits and back, against brute force."""

import itertools

import dimod
import networkx
import numpy as np
import pytest

from spinyard.formulation.formulation import formulate
from spinyard.problem.model import Problem
from spinyard.solvers.dwave.physical import EmbeddedModel
from spinyard.solvers.dwave.simulated import PROPERTIES
from spinyard.solvers.options import build_options

TARGET = networkx.complete_graph(10)
CHAINS = [[7], [0, 3], [1, 5, 9], [2, 4]]
STATES = np.array(list(itertools.product((0, 1), repeat=4)))
SIGNS = [[-1, 1, -1, 1], [-1, -1, 1, -1], [-1, -1, 1, 1]]


def model_of(seed=0, scale=1, **keywords):
    problem, random = Problem(), np.random.default_rng(seed)
    x = problem.binary("x", 4)
    pairs = itertools.combinations_with_replacement(range(4), 2)
    problem.minimize(sum(scale * int(random.choice((-9, -4, -1, 2, 7))) * x[i] * x[j] for i, j in pairs))
    formulation = formulate(problem, presolve=False)
    options = build_options("dwave-sim", seed=seed, **keywords)
    return EmbeddedModel(formulation, CHAINS, options), formulation


def chain_states():
    return np.repeat(2 * STATES - 1, list(map(len, CHAINS)), axis=1).astype(np.int8)


def read_rows(model, spins, transform=0):
    readouts = [model.read(row[None], transform, np.random.default_rng(0)) for row in spins]
    return np.concatenate([readout.samples.assignments for readout in readouts])


@pytest.mark.parametrize("transform", range(3))
@pytest.mark.parametrize(("seed", "size"), [(0, 1), (1, 1), (2, 10**200)])
def test_unbroken_states_keep_their_energies_and_fill_the_ranges(seed, size, transform):
    model, formulation = model_of(seed, size)
    physical, _ = model.programmer(TARGET, PROPERTIES)(transform)
    energies = physical.energies((chain_states(), model.qubits))
    bits = read_rows(model, chain_states(), transform)
    wanted = formulation.to_bqm(warn=False).energies((bits, range(4)))
    normalised = [(values - values.min()) / np.ptp(values) for values in (energies, wanted)]
    assert normalised[0] == pytest.approx(normalised[1])
    fields, (_, _, couplings), _ = physical.to_numpy_vectors()
    assert max(abs(fields).max() / 4, couplings.max(), -couplings.min() / 2) == pytest.approx(1)
    ground = dimod.ExactSolver().sample(physical).first.sample
    assert all(len({ground[qubit] for qubit in chain}) == 1 for chain in CHAINS)


def test_transforms_differ_and_the_start_follows_them():
    model, _ = model_of(start={"x": [1, 0, 0, 1]})
    starts = [model.start_spins(transform) for transform in range(6)]
    assert len({start.tobytes() for start in starts}) > 3
    for transform, start in enumerate(starts):
        assert read_rows(model, [start], transform).tolist() == [[1, 0, 0, 1]]


def test_transforms_stay_as_stored_checkpoints_expect_them():
    model, _ = model_of(start={"x": [1, 1, 1, 1]})
    assert [model.start_spins(transform)[[0, 1, 3, 6]].tolist() for transform in (1, 2, 3)] == SIGNS


def test_the_chain_strength_is_in_the_units_of_the_ising_form():
    model, formulation = model_of(chain_strength=30)
    physical, _ = model.programmer(TARGET, PROPERTIES)(0)
    between = physical.quadratic[7, 0] + physical.quadratic[7, 3]
    assert between / -physical.quadratic[0, 3] == pytest.approx(formulation.to_bqm().quadratic[0, 1] / 4 / 30)


# The second chain is tied, and two of the third's three qubits are up.
BROKEN = np.tile(np.array([1, 1, -1, 1, 1, -1, -1, -1], np.int8), (600, 1))


@pytest.mark.parametrize(
    ("chain_break", "means"), [("majority", [1, 0.5, 1, 0]), ("random", [1, 0.5, 2 / 3, 0])]
)
def test_broken_chains_are_voted_on(chain_break, means):
    readout = model_of(chain_break=chain_break)[0].read(BROKEN, 0, np.random.default_rng(1))
    samples = readout.samples
    assert np.average(samples.assignments, 0, samples.counts) == pytest.approx(means, abs=0.06)
    assert readout.broken_shares / readout.reads == 0.5


def test_broken_reads_can_be_discarded():
    spins = np.vstack((BROKEN, chain_states()[5]))
    readout = model_of(chain_break="discard")[0].read(spins, 0, np.random.default_rng(1))
    assert (readout.samples.assignments.tolist(), readout.reads) == ([STATES[5].tolist()], 601)


@pytest.mark.parametrize("seed", range(3))
def test_one_broken_chain_takes_the_value_of_lower_energy(seed):
    model, formulation = model_of(seed, chain_break="minimize-energy")
    spins = chain_states()
    spins[:, 3] *= -1
    mended = read_rows(model, spins, transform=1)
    flipped = mended ^ [0, 0, 1, 0]
    energies = [formulation.to_bqm().energies((bits, range(4))) for bits in (mended, flipped)]
    assert (energies[0] <= energies[1]).all()
