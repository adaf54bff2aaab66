import json
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx
import numpy as np
import pytest
from dwave.embedding import verify_embedding

from spinyard.errors import InputError, LimitError
from spinyard.formulation.bits.forms import Quadratic
from spinyard.formulation.formulation import formulate
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Rationals
from spinyard.solvers.dwave.embedding import cache as embedding_cache
from spinyard.solvers.dwave.embedding.cache import CacheEntry
from spinyard.solvers.dwave.embedding.chains import edges_of, embed, embed_in_ideal
from spinyard.solvers.dwave.embedding.graphs import ideal_graph, working_graph
from spinyard.solvers.dwave.embedding.search import _clique
from tests.support import leap_solvers

STORED = Path(__file__).parents[2] / "stored"
SMALL = ideal_graph("pegasus", 2)
AMPLE_SECONDS = 100


def qubo_of(graph):
    rows, columns = np.sort(np.array(list(graph.edges), np.int32).reshape(-1, 2), axis=1).T
    ones = [Rationals(np.ones(count, np.int64)) for count in (len(graph), len(rows))]
    return Quadratic(0, ones[0], rows, columns, ones[1])


def embedded(source, target=SMALL, seconds=AMPLE_SECONDS, seed=0):
    embedding = embed(qubo_of(source), target, "the target", seconds, seed, insist=True)
    assert verify_embedding(dict(enumerate(embedding.chains)), source, target)
    return embedding


def faulty(topology, size):
    properties = leap_solvers.qpu("qpu", topology, size, dead_qubits=range(3, 2000, 61))["properties"]
    del properties["couplers"][::97]
    return working_graph(properties)


@pytest.mark.parametrize(("topology", "size"), [("chimera", 6), ("pegasus", 4), ("zephyr", 2)])
@pytest.mark.parametrize("variables", [3, 8, 14])
def test_cliques_avoid_broken_qubits_and_couplers(topology, size, variables):
    target = faulty(topology, size)
    found = _clique(list(range(variables)), target, seed=0)
    assert verify_embedding(found.chains, networkx.complete_graph(variables), target)


def test_a_sparse_graph_gets_the_better_of_both_methods():
    source, target = networkx.circulant_graph(32, [1, 2, 3, 4]), ideal_graph("zephyr", 3)
    embedding, clique = embedded(source, target), _clique(list(source), target, seed=0)
    assert embedding.method != "clique"
    assert embedding.summary().qubits < clique.cost()[1]


def test_a_dense_graph_gets_a_clique_however_short_the_limit_and_uncoupled_variables_spare_qubits():
    source = networkx.complete_graph(18)
    source.add_nodes_from(range(18, 30))
    embedding = embedded(source, faulty("zephyr", 2), seconds=0.001)
    assert embedding.method == "clique"
    assert [len(chain) for chain in embedding.chains[18:]] == [1] * 12


def test_a_search_that_runs_out_of_time_gives_both_sizes_and_a_suggestion():
    source = networkx.gnm_random_graph(200, 1200, seed=1)
    sizes = "200 variables and 1,200 couplings, and the target has 264 qubits and 1,604 couplers"
    with pytest.raises(LimitError, match=f"in 0.05 s: .*{sizes}.*dwave-hybrid.*embedding_time_limit"):
        embedded(source, ideal_graph("pegasus", 4), seconds=0.05)


def test_a_stopped_search_leaves_no_child(monkeypatch):
    children, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: children.append(start(*a, **k)) or children[-1])
    source = qubo_of(networkx.gnm_random_graph(200, 1200, seed=1))
    with pytest.raises(LimitError):
        embed(source, ideal_graph("pegasus", 4), "the target", 10_000, stop=lambda: True, insist=True)
    assert [child.returncode for child in children] == [-9]


def test_chains_that_leave_too_few_spare_qubits_are_refused():
    source = networkx.complete_graph(6)
    source.add_nodes_from(range(len(SMALL)))
    with pytest.raises(LimitError, match="too few qubits"):
        embedded(source)


def test_the_summary_for_an_ideal_graph():
    problem = Problem()
    problem.minimize((problem.binary("x", 5).sum() - 2) ** 2)
    summary = embed_in_ideal(formulate(problem), "pegasus", AMPLE_SECONDS, size=3)
    assert (summary.variables, summary.qubits, summary.longest_chain) == (5, 6, 2)
    assert (summary.chain_lengths, summary.mean_chain_length) == ({1: 4, 2: 1}, 1.2)
    with pytest.raises(InputError, match="did you mean 'zephyr'"):
        embed_in_ideal(formulate(problem), "zepyhr", 1)


def test_the_cache_is_keyed_by_source_target_and_seed():
    k5 = networkx.complete_graph(5)
    first, again = embedded(k5), embedded(k5)
    assert (first.cached, again.cached, again.chains) == (False, True, first.chains)
    damaged = SMALL.copy()
    damaged.remove_node(first.chains[0][0])
    assert not embedded(k5, damaged).cached
    assert not embedded(k5, seed=1).cached
    assert not embedded(networkx.cycle_graph(5)).cached


def test_a_seed_gives_the_same_embedding_without_the_cache(tmp_path):
    first = embedded(networkx.complete_graph(6), seed=7)
    shutil.rmtree(tmp_path / "spinyard")
    assert embedded(networkx.complete_graph(6), seed=7) == first


def entry_for(source):
    return CacheEntry(edges_of(qubo_of(source)), SMALL, 0)


def test_the_stored_entry_is_read():
    entry = entry_for(networkx.complete_graph(5))
    entry.path.parent.mkdir(parents=True)
    shutil.copy(STORED / "embedding-v1.json", entry.path)
    assert embedded(networkx.complete_graph(5)).cached


@pytest.mark.parametrize(
    "change",
    [
        {"format_version": 2},
        {"timed_out_after_seconds": AMPLE_SECONDS / 2},
        {"chains": [[variable, [variable]] for variable in range(5)]},
        {"chains": [[variable, []] for variable in range(5)]},
        {"chains": []},
        {"chains": 3},
        "{",
        "[]",
    ],
)
def test_a_newer_hurried_or_damaged_entry_is_a_miss(change):
    k5 = networkx.complete_graph(5)
    embedded(k5)
    path = entry_for(k5).path
    path.write_text(change if isinstance(change, str) else json.dumps(json.loads(path.read_text()) | change))
    assert not embedded(k5).cached


def test_the_cache_drops_what_was_used_longest_ago(monkeypatch):
    monkeypatch.setattr(embedding_cache, "MAX_ENTRIES", 3)
    sources = [networkx.path_graph(size) for size in range(2, 6)]
    for age, source in enumerate(sources[:3]):
        embedded(source)
        os.utime(entry_for(source).path, (age, age))
    embedded(sources[0])
    embedded(sources[3])
    assert [entry_for(source).path.exists() for source in sources] == [True, False, True, True]


def test_a_folder_that_cannot_be_written_only_costs_the_cache(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert [embedded(networkx.complete_graph(5)).cached for _ in range(2)] == [False, False]


def test_readers_never_see_half_an_entry():
    k5 = networkx.complete_graph(5)
    embedded(k5)
    entry = entry_for(k5)
    found = entry.load(1)

    def write_and_read(_):
        entry.store(found, None)
        return entry.load(1)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(write_and_read, range(100))) == [found] * 100
    assert list(entry.path.parent.iterdir()) == [entry.path]
