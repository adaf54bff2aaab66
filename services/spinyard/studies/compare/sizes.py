"""What a transformation costs on a machine: its QUBO, its embeddings and its circuit."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from threading import Event

import numpy as np

from spinyard.errors import LimitError
from spinyard.formulation.bits.forms import Quadratic
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.qaoa.ansatz.cost_layer import circuit_size
from spinyard.solvers.resources import available_threads
from spinyard.v1.dwave_pb2 import EmbeddingSummary

TOPOLOGIES = ("pegasus", "zephyr")

# By default all the searches for embeddings share about this long.
_EMBEDDING_SECONDS = 50.0
_SEARCH_SECONDS = (3.0, 15.0)
_MOST_CIRCUIT_TERMS = 200_000


@dataclass(frozen=True)
class Sizes:
    """`embeddings` has each topology that was searched, with None where nothing was found in time."""

    variables: int
    couplings: int
    smallest_coefficient: float | None
    largest_coefficient: float | None
    circuit_depth: int | None
    embeddings: dict[str, EmbeddingSummary | None]

    @property
    def coefficient_range(self) -> float | None:
        if not self.smallest_coefficient or not self.largest_coefficient:
            return None
        return self.largest_coefficient / self.smallest_coefficient


def sizes_of(
    formulations: Sequence[Formulation],
    embedding_seconds: float | None,
    progress: Callable[[int, int], object],
) -> list[Sizes]:
    """`embedding_seconds` is the time for each search: 0 leaves them out, and None shares a fixed budget."""
    graphs = {_graph_key(one.qubo): one.qubo for one in formulations}
    searches = [(key, topology) for key in graphs for topology in TOPOLOGIES if embedding_seconds != 0]
    found = _embeddings([(graphs[key], name) for key, name in searches], embedding_seconds, progress)
    sizes = []
    for formulation in formulations:
        qubo = formulation.qubo
        magnitudes = np.abs(np.concatenate((qubo.linear.floats(), qubo.couplings.floats())))
        magnitudes = magnitudes[magnitudes > 0]
        least, most = (float(magnitudes.min()), float(magnitudes.max())) if len(magnitudes) else (None, None)
        own = {name: one for (key, name), one in zip(searches, found, strict=True) if key == _graph_key(qubo)}
        sizes.append(Sizes(qubo.variable_count, len(qubo.rows), least, most, _depth(formulation), own))
    return sizes


def _graph_key(qubo: Quadratic) -> tuple[int, bytes]:
    """QUBOs that differ only in their weights share an embedding."""
    return qubo.variable_count, qubo.rows.tobytes() + qubo.columns.tobytes()


def _embeddings(
    searches: list[tuple[Quadratic, str]], seconds: float | None, progress: Callable[[int, int], object]
) -> list[EmbeddingSummary | None]:
    if not searches:
        return []
    from spinyard.solvers.dwave.embedding.chains import embed
    from spinyard.solvers.dwave.embedding.graphs import ideal_graph

    threads, stopping = available_threads(), Event()
    allowed = seconds or float(np.clip(_EMBEDDING_SECONDS * threads / len(searches), *_SEARCH_SECONDS))
    targets = {name: ideal_graph(name, None) for name in TOPOLOGIES}

    def search(qubo: Quadratic, name: str) -> EmbeddingSummary | None:
        try:
            return embed(qubo, targets[name], name, allowed, stop=stopping.is_set).summary()
        except LimitError:
            return None

    found: list[EmbeddingSummary | None] = []
    # A large search runs in a child process, so threads are enough to use every core.
    with ThreadPoolExecutor(threads) as pool:
        try:
            progress(0, len(searches))
            for summary in pool.map(search, *zip(*searches, strict=True)):
                found.append(summary)
                progress(len(found), len(searches))
        except KeyboardInterrupt:
            pool.shutdown(wait=False, cancel_futures=True)
        finally:
            stopping.set()
    return found + [None] * (len(searches) - len(found))


def _depth(formulation: Formulation) -> int | None:
    """Of one QAOA layer on the polynomial, which needs no reduction."""
    try:
        pauli = formulation.pauli()
        return circuit_size(pauli).depth if len(pauli.coefficients) <= _MOST_CIRCUIT_TERMS else None
    except LimitError:
        return None
