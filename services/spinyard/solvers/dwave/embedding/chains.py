"""Minor embedding: a chain of physical qubits for each variable of a QUBO."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from spinyard.errors import LimitError
from spinyard.formulation.bits.forms import Quadratic
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.dwave.embedding.cache import CacheEntry
from spinyard.solvers.dwave.embedding.graphs import Graph, ideal_graph
from spinyard.solvers.dwave.embedding.room import too_few_qubits, too_tangled
from spinyard.solvers.dwave.embedding.search import Edges, Found, search
from spinyard.solvers.dwave.options import ROUNDS_ADVICE
from spinyard.v1.dwave_pb2 import EmbeddingSummary

_SMALLER = (
    "Use dwave-hybrid or anneal, which need no embedding, or make the QUBO smaller with --tailor. "
    + ROUNDS_ADVICE
)


@dataclass(frozen=True)
class Embedding:
    """`chains[i]` holds the qubits of variable i, in increasing order."""

    chains: list[list[int]]
    method: str
    cached: bool = False
    # The chains of further copies, one copy after another.
    more: Sequence[list[int]] = ()

    @property
    def all_chains(self) -> list[list[int]]:
        return [*self.chains, *self.more]

    def summary(self) -> EmbeddingSummary:
        lengths = [len(chain) for chain in self.chains]
        return EmbeddingSummary(
            variables=len(lengths),
            qubits=sum(lengths),
            longest_chain=max(lengths, default=0),
            mean_chain_length=sum(lengths) / max(len(lengths), 1),
            chain_lengths=Counter(lengths),
            method=self.method,
            cached=self.cached,
        )


def embed_in_ideal(
    formulation: Formulation, topology: str, seconds: float, *, size: int | None = None, seed: int = 0
) -> EmbeddingSummary:
    """The size of the QUBO in a faultless "pegasus", "zephyr" or "chimera" graph, or a `LimitError`."""
    graph = ideal_graph(topology, size)
    return embed(formulation.qubo, graph, f"the ideal {graph.name} graph", seconds, seed).summary()


def embed(
    qubo: Quadratic,
    target: Graph,
    target_name: str,
    seconds: float,
    seed: int = 0,
    stop: Callable[[], bool] = lambda: False,
    insist: bool = False,
) -> Embedding:
    """Raises `LimitError`, with both sizes, when none is found in `seconds` or before `stop()` is true.

    With `insist` it searches even where an estimate leaves no hope.
    """
    variables, couplings = qubo.variable_count, len(qubo.rows)
    qubits, couplers = target.number_of_nodes(), target.number_of_edges()
    sizes = (
        f"the QUBO has {variables:,} variables and {couplings:,} couplings, "
        f"and {target_name} has {qubits:,} qubits and {couplers:,} couplers"
    )
    if variables > qubits or couplings > couplers:
        raise LimitError(f"the problem cannot be embedded: {sizes}. {_SMALLER}")
    if not (edges := edges_of(qubo)):
        return _completed(Found("direct", {}), variables, target, sizes, cached=False)
    entry = CacheEntry(edges, target, seed)
    if found := entry.load(seconds):
        return _completed(found, variables, target, sizes, cached=True)
    if cause := too_few_qubits(edges, target) or ("" if insist else too_tangled(edges, target)):
        raise LimitError(f"the problem cannot be embedded, since {cause}: {sizes}. {_SMALLER}")
    outcome = search(edges, target, seconds, seed, stop)
    if outcome.best is None:
        within = f" in {seconds:g} s" if outcome.timed_out else ""
        option = "a longer embedding_time_limit" if outcome.timed_out else "another embedding_seed"
        raise LimitError(f"no embedding was found{within}: {sizes}. {_SMALLER}. Or search with {option}")
    entry.store(outcome.best, seconds if outcome.timed_out else None)
    return _completed(outcome.best, variables, target, sizes, cached=False)


def edges_of(qubo: Quadratic) -> Edges:
    """A `Quadratic` holds no zero coupling, so those that cancelled take no coupler."""
    return sorted(zip(qubo.rows.tolist(), qubo.columns.tolist(), strict=True))


def _completed(found: Found, variables: int, target: Graph, sizes: str, cached: bool) -> Embedding:
    """With a spare qubit for each variable that has no coupling."""
    spare = sorted(set(target).difference(*found.chains.values()), reverse=True)
    if variables - len(found.chains) > len(spare):
        raise LimitError(f"no embedding was found, as its chains leave too few qubits: {sizes}. {_SMALLER}")
    chains = [sorted(found.chains.get(variable) or [spare.pop()]) for variable in range(variables)]
    return Embedding(chains, found.method, cached)
