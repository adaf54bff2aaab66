"""Tailoring for annealers, copies on the chip, and embedding by layout."""

import networkx
import numpy as np
import pytest
from dwave.embedding import verify_embedding

import spinyard
from spinyard.errors import LimitError
from spinyard.solvers.dwave.embedding import room
from spinyard.solvers.dwave.embedding.chains import edges_of, embed
from spinyard.solvers.dwave.embedding.copies import with_copies
from spinyard.solvers.dwave.embedding.graphs import ideal_graph
from tests.support.parked_job import ParkedJob
from tests.support.solver_suite import solve

QUICK = {"tailor": True, "tuning_seconds": 0.5, "seed": 1}


def cut_of(graph):
    numbered = networkx.convert_node_labels_to_integers(graph)
    return spinyard.builders.max_cut(list(numbered.edges), vertex_count=len(numbered))


def bag():
    return spinyard.builders.knapsack([55, 10, 47, 5, 4, 50, 8, 61], [95, 4, 60, 32, 23, 72, 80, 62], 200)


def chips():
    worn = ideal_graph("pegasus", 6).copy()
    worn.remove_nodes_from(sorted(worn)[::41])
    return [
        worn,
        ideal_graph("zephyr", 3),
        ideal_graph("chimera", 6),
        networkx.Graph(ideal_graph("chimera", 4).edges),
    ]


@pytest.mark.parametrize("target", chips())
def test_copies_are_valid_embeddings_that_share_no_qubit(target):
    source = networkx.complete_graph(6)
    source.add_node(6)
    problem = cut_of(source)
    problem.maximize(problem.objective.expression + problem["x"][6])
    qubo = spinyard.formulate(problem).qubo
    chains = with_copies(qubo, embed(qubo, target, "it", 5), target, 1000).all_chains
    assert len(chains) >= 4 * 7
    everything = networkx.disjoint_union_all([source] * (len(chains) // 7))
    assert verify_embedding(dict(enumerate(chains)), everything, target)


def test_twenty_fully_coupled_bits_give_thirty_samples_an_anneal():
    weights = np.random.default_rng(1).integers(1, 9, (20, 20))
    details = solve(spinyard.from_matrix(weights, -3 * weights[0]), "dwave-sim", reads=2, **QUICK).details
    assert (details.reads, details.embedding.variables) == (2, 20)
    assert details.samples == 2 * details.copies >= 60


def test_a_tailored_knapsack_takes_no_slack_and_reaches_its_optimum():
    result = solve(bag(), "dwave-sim", topology_size=4, reads=20, **QUICK)
    assert (result.best.objective, result.details.embedding.variables) == (
        spinyard.solve(bag(), "exact").best.objective,
        8,
    )
    assert result.formulation.options == result.tailored
    assert all(word in " ".join(result.choices) for word in ("no proof", "qubits", "copies"))
    assert solve(bag(), "dwave-sim", topology_size=4, reads=20).details.copies == 1


def test_what_the_user_fixes_stays_fixed():
    problem = spinyard.builders.coloring([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (3, 4)], 3)
    fixed = {"categorical_encoding": "one-hot", "chain_strength": 3, "copies": 2, "topology_size": 3}
    result = solve(problem, "dwave-sim", **fixed, **QUICK)
    assert (result.details.chain_strength, result.details.copies, result.best.objective) == (3, 2, 0)
    assert "encoding" not in " ".join(result.choices)


def test_at_leap_tailoring_spends_nothing_and_survives_a_new_worker(leap, monkeypatch):
    leap.hold()
    job = ParkedJob(bag(), "dwave-qpu", reads=50, **QUICK)
    assert (job.attempt(), len(leap.problems)) == (None, 1)
    monkeypatch.delattr("spinyard.solvers.dwave.leap.qpu_route.place")
    leap.release()
    result = job.finish()
    assert result.sample_count == 50 * result.details.copies > 50
    assert (result.feasible, bool(result.tailored.weights), "qubits" in " ".join(result.choices)) == (
        True,
    ) * 3


def test_a_lattice_is_embedded_by_its_layout_in_short_chains():
    qubo = spinyard.formulate(cut_of(networkx.grid_2d_graph(14, 14))).qubo
    found = embed(qubo, ideal_graph("pegasus", 6), "it", 30)
    assert (found.method, found.summary().longest_chain <= 3) == ("layout", True)
    assert verify_embedding(dict(enumerate(found.chains)), edges_of(qubo), ideal_graph("pegasus", 6))


def test_a_hopeless_graph_is_refused_with_no_search(monkeypatch):
    monkeypatch.delattr("spinyard.solvers.dwave.embedding.chains.search")
    with pytest.raises(LimitError, match=r"would have to pass each other.*--rounds"):
        solve(cut_of(networkx.gnm_random_graph(600, 4000, seed=1)), "dwave-sim")


@pytest.mark.parametrize("family", ["pegasus", "zephyr", "chimera"])
def test_no_part_of_a_chip_and_no_tree_or_lattice_is_called_hopeless(family):
    target = ideal_graph(family, 6)
    for source in (
        target,
        networkx.balanced_tree(3, 4),
        networkx.grid_2d_graph(15, 15),
        networkx.complete_graph(24),
    ):
        edges = list(networkx.convert_node_labels_to_integers(source).edges)
        assert room.too_tangled(edges, target) == room.too_few_qubits(edges, target) == ""
