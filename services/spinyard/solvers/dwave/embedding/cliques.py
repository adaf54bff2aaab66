"""Clique embeddings, which hold any QUBO of their size. A process finds those of a graph once."""

from collections.abc import Callable
from functools import lru_cache
from itertools import combinations
from weakref import WeakKeyDictionary

import numpy as np

from spinyard.errors import LimitError
from spinyard.formulation.bits.forms import Quadratic
from spinyard.problem.numbers import Rationals
from spinyard.solvers.dwave.embedding.chains import Embedding, embed
from spinyard.solvers.dwave.embedding.graphs import Graph, is_native
from spinyard.solvers.dwave.embedding.search import native_cliques
from spinyard.solvers.dwave.embedding.wiring import Wiring

# Longer chains freeze so early in the anneal that a larger sub-problem gains nothing.
_SHORT_CHAIN = 7
_USUAL_SIZE = 60
# Those tried in a graph of no known family, and the seconds for each.
_TRIED_SIZES, _TRIAL_SECONDS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 44, _USUAL_SIZE), 3.0

_searched: WeakKeyDictionary[Graph, dict[tuple[int, int], Embedding]] = WeakKeyDictionary()


def usual_size(target: Graph, seed: int, stop: Callable[[], bool]) -> int:
    """The size of a clique whose chains are short."""
    size = 1
    if is_native(target):
        short = (len(chains) for chains in _native(target, seed) if len(chains[-1]) <= _SHORT_CHAIN)
        return min(max(short, default=size), _USUAL_SIZE)
    for tried in _TRIED_SIZES:
        try:
            found = clique(target, "the graph", tried, _TRIAL_SECONDS, seed, stop)
        except LimitError:
            break
        if found.summary().longest_chain > _SHORT_CHAIN:
            break
        size = tried
    return size


def clique(
    target: Graph, target_name: str, size: int, seconds: float, seed: int, stop: Callable[[], bool]
) -> Embedding:
    """At least `size` chains that all touch each other, the shortest first, or a `LimitError`."""
    if is_native(target):
        cliques = _native(target, seed)
        if chains := next((one for one in cliques if len(one) >= size), None):
            return Embedding(chains, "clique", cached=True)
        most = max(map(len, cliques), default=0)
        raise LimitError(f"{target_name} holds at most {most:,} fully coupled bits, got {size:,}")
    known = _searched.setdefault(target, {})
    if (size, seed) not in known:
        try:
            found = embed(_complete(size), target, target_name, seconds, seed, stop)
        except LimitError:
            raise LimitError(f"no room for {size:,} fully coupled bits was found in {target_name}") from None
        known[size, seed] = Embedding(sorted(found.chains, key=len), found.method, cached=True)
    return known[size, seed]


def within_clique(qubo: Quadratic, whole: Embedding, target: Graph) -> Embedding:
    """The part of a clique that the QUBO needs."""
    chains = Wiring(qubo, whole.chains[: qubo.variable_count], target).trimmed()
    return Embedding(chains, whole.method, whole.cached)


_native = lru_cache(maxsize=8)(native_cliques)


def _complete(size: int) -> Quadratic:
    rows, columns = np.array(list(combinations(range(size), 2)), np.int32).reshape(-1, 2).T
    ones = [Rationals(np.ones(count, np.int64)) for count in (size, len(rows))]
    return Quadratic(0, ones[0], rows, columns, ones[1])
