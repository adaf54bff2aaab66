"""The search for a minor embedding.

minorminer keeps the interpreter's lock and overruns its timeout, and its clique search has none. That
would stop a worker's heartbeat and delay a cancel, so all but the smallest searches get their own process.
"""

import json
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import minorminer
from minorminer import busclique

from spinyard.errors import SolverError
from spinyard.solvers.dwave.embedding.graphs import Graph, is_native
from spinyard.solvers.dwave.embedding.layout import first_chains

Edges: TypeAlias = list[tuple[int, int]]

# Up to 16 fully coupled variables, minorminer is quick and needs fewer qubits than a clique embedding.
_SMALL_COUPLINGS = 120
_SMALL_SECONDS = 3.0
# From this share of all pairs, its longest chain is no shorter than a clique embedding's.
_DENSE = 0.3
# The share of the time that minorminer is told of, which leaves room for its overrun.
_TOLD_SHARE = 0.85
_GRACE_SECONDS = 1.0
# The clique search is polynomial and is not held to the user's limit, which could only make it fail.
_CLIQUE_SECONDS = 60.0
_POLL_SECONDS = 0.1
# Up to this mean degree a drawing of the graph helps the search; if chains then stay this short, it is final.
_SPARSE_DEGREE, _SHORT_MEAN_CHAIN = 12, 3
_LAYOUT_PATIENCE = 4


@dataclass(frozen=True)
class Found:
    """A chain for each variable that has a coupling."""

    method: str
    chains: dict[int, list[int]]

    def cost(self) -> tuple[int, int]:
        lengths = [len(chain) for chain in self.chains.values()]
        return max(lengths), sum(lengths)


@dataclass(frozen=True)
class Search:
    best: Found | None
    # Whether more time might have given a better one.
    timed_out: bool


def search(edges: Edges, target: Graph, seconds: float, seed: int, stop: Callable[[], bool]) -> Search:
    """The embedding with the shortest chains that `seconds` allow. It gives up once `stop()` is true."""
    if len(edges) <= _SMALL_COUPLINGS:
        allowed, started = min(seconds, _SMALL_SECONDS), time.monotonic()
        if found := _heuristic(edges, target, allowed, seed):
            return Search(found, time.monotonic() - started >= allowed)
        seconds = max(seconds - (time.monotonic() - started), 0)
    return _search_in_child(edges, target, seconds, seed, stop)


def _heuristic(edges: Edges, target: Graph, seconds: float, seed: int, **hints: Any) -> Found | None:
    # Sorted, so that the result follows from the graph and the seed alone.
    couplers = sorted((min(pair), max(pair)) for pair in target.edges)
    chains = minorminer.find_embedding(edges, couplers, random_seed=seed, timeout=seconds, **hints)
    return Found("layout" if hints else "minorminer", chains) if chains else None


def _laid_out(edges: Edges, target: Graph, seconds: float, seed: int) -> Found | None:
    first = first_chains(edges, target)
    return _heuristic(
        edges, target, seconds, seed, initial_chains=first, chainlength_patience=_LAYOUT_PATIENCE
    )


def native_cliques(target: Graph, seed: int) -> list[list[list[int]]]:
    """The largest clique for each length of chain, with its shortest chains first. It takes about 1 s."""
    # The public calls either write to the user's folders or can loop for ever, and both take time
    # exponential in the number of broken couplers unless that is bounded here.
    finder = busclique.busgraph_cache(target, seed=seed)._graph
    finder.set_mask_bound(1)
    return [sorted(map(sorted, chains), key=len) for chains in finder.cliques()["raw"] if chains]


def _clique(variables: list[int], target: Graph, seed: int) -> Found | None:
    # No family has cliques of more than 16 variables for each row of the graph.
    if not is_native(target) or len(variables) > 16 * target.graph["rows"]:
        return None
    chains = next((one for one in native_cliques(target, seed) if len(one) >= len(variables)), None)
    return Found("clique", dict(zip(variables, chains, strict=False))) if chains else None


def _search_in_child(
    edges: Edges, target: Graph, seconds: float, seed: int, stop: Callable[[], bool]
) -> Search:
    pipe = subprocess.PIPE
    # In its own session, a Ctrl-C reaches it only through `stop`.
    command = [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True) as child:
        try:
            assert child.stdin is not None
            with suppress(BrokenPipeError):
                pickle.dump((edges, target, seconds, seed), child.stdin)
                child.stdin.flush()
            while True:
                with suppress(subprocess.TimeoutExpired):
                    output, errors = child.communicate(timeout=_POLL_SECONDS)
                    break
                if stop():
                    return Search(None, timed_out=True)
        finally:
            child.kill()
    if child.returncode not in (0, -signal.SIGALRM):
        last_words = errors.decode(errors="replace").strip().rpartition("\n")[2]
        raise SolverError(f"the embedding search ended with status {child.returncode}. {last_words}".strip())
    # What follows the last newline was cut short by the alarm.
    lines = [json.loads(line) for line in output.split(b"\n")[:-1]]
    candidates = [Found(line["method"], dict(line["chains"])) for line in lines if line != "in time"]
    return Search(min(candidates, key=Found.cost, default=None), timed_out="in time" not in lines)


def _serve() -> None:
    edges, target, seconds, seed = pickle.load(sys.stdin.buffer)

    def send(found: Found | None) -> None:
        if found:
            print(json.dumps({"method": found.method, "chains": list(found.chains.items())}), flush=True)

    # The alarm's default action ends this process even inside minorminer, and after its parent has died.
    signal.setitimer(signal.ITIMER_REAL, _CLIQUE_SECONDS)
    variables = sorted({variable for edge in edges for variable in edge})
    send(clique := _clique(variables, target, seed))
    if not clique or len(edges) < _DENSE * len(variables) * (len(variables) - 1) / 2:
        signal.setitimer(signal.ITIMER_REAL, seconds + _GRACE_SECONDS)
        deadline = time.monotonic() + seconds * _TOLD_SHARE
        drawn, was_cut = None, False
        if is_native(target) and 2 * len(edges) <= _SPARSE_DEGREE * len(variables):
            send(drawn := _laid_out(edges, target, seconds / 2, seed))
            was_cut = time.monotonic() >= deadline - seconds * (_TOLD_SHARE - 0.5)
        if not drawn or drawn.cost()[1] > _SHORT_MEAN_CHAIN * len(variables):
            send(_heuristic(edges, target, max(deadline - time.monotonic(), 0), seed))
        if was_cut or time.monotonic() >= deadline:
            return
    print(json.dumps("in time"), flush=True)


if __name__ == "__main__":
    _serve()
