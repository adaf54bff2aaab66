"""The couplers that an embedding uses, as arrays."""

from collections.abc import Sequence
from itertools import chain as concatenated

import numpy as np
from numpy.typing import NDArray

from spinyard.formulation.bits.forms import Quadratic
from spinyard.solvers.dwave.embedding.graphs import Graph, coupler_array


class Wiring:
    """Qubits are known by their position in `qubits`. Chain c stands for variable c modulo their number."""

    def __init__(self, qubo: Quadratic, chains: Sequence[Sequence[int]], target: Graph) -> None:
        variables, couplers = qubo.variable_count, coupler_array(target)
        self.qubits = np.fromiter(concatenated.from_iterable(chains), np.int64)
        self.owners = np.repeat(np.arange(len(chains)), [len(chain) for chain in chains])
        positions = np.full(max(couplers.max(initial=0), self.qubits.max()) + 1, -1)
        positions[self.qubits] = np.arange(len(self.qubits))
        couplers = positions[couplers[(positions[couplers[:, 0]] >= 0) & (positions[couplers[:, 1]] >= 0)]]
        copies, ends = np.divmod(np.sort(self.owners[couplers], axis=1), variables)
        within_copy = copies[:, 0] == copies[:, 1]
        # The couplers inside chains.
        self.links = couplers[within_copy & (ends[:, 0] == ends[:, 1])]
        keys, offered = qubo.rows.astype(np.int64) * variables + qubo.columns, ends @ [variables, 1]
        used, order = within_copy & np.isin(offered, keys), np.argsort(keys)
        # The couplers between chains, the QUBO's coupling that each carries, and how many share that.
        self.couplers = couplers[used]
        self.couplings = order[np.searchsorted(keys, offered[used], sorter=order)]
        carried = copies[used, 0] * len(keys) + self.couplings
        self.sharers = np.bincount(carried)[carried]

    def carries(self, qubo: Quadratic, copies: int = 1) -> bool:
        """Whether every coupling has a coupler in every copy."""
        return bool(round((1 / self.sharers).sum()) == copies * len(qubo.rows))

    def trimmed(self) -> list[list[int]]:
        """The chains without the loose ends that reach no coupling."""
        size, kept = len(self.qubits), np.ones(len(self.qubits), dtype=bool)
        needed = np.bincount(self.couplers.ravel(), minlength=size) > 0
        # A variable with no coupling keeps its first qubit.
        starts = np.flatnonzero(np.diff(self.owners, prepend=-1))
        needed[starts] |= ~np.logical_or.reduceat(needed, starts)
        while (loose := kept & ~needed & (self._links_at(kept) <= 1)).any():
            kept &= ~loose
        ends = np.flatnonzero(np.diff(self.owners[kept])) + 1
        return [chain.tolist() for chain in np.split(self.qubits[kept], ends)]

    def _links_at(self, kept: NDArray[np.bool_]) -> NDArray[np.int64]:
        return np.bincount(self.links[kept[self.links].all(axis=1)].ravel(), minlength=len(kept))
