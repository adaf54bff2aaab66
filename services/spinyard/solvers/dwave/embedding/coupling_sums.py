"""A QPU also limits the sum of the couplers at a qubit, or on Zephyr at each half of one."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from spinyard.solvers.dwave.embedding.graphs import Graph
from spinyard.solvers.dwave.limits import Properties


class CouplingSums:
    def __init__(
        self, heads: NDArray[np.int64], tails: NDArray[np.int64], target: Graph, properties: Properties
    ) -> None:
        self._range, self._groups = properties.get("per_qubit_coupling_range"), np.append(heads, tails)
        if "per_group_coupling_range" in properties and target.graph.get("family") == "zephyr":
            pairs = zip(np.append(tails, heads).tolist(), self._groups.tolist(), strict=True)
            self._range = properties["per_group_coupling_range"]
            self._groups = np.array([_groups(target)[pair] for pair in pairs], dtype=np.int64)

    def excess(self, couplings: NDArray[np.float64]) -> float:
        """The factor by which the largest sum passes its limit, with a margin for rounding."""
        if not self._range:
            return 0.0
        sums = np.bincount(self._groups, np.tile(couplings, 2))
        return float(
            max(sums.min(initial=0) / self._range[0], sums.max(initial=0) / self._range[1]) * (1 + 1e-9)
        )


@lru_cache(maxsize=2)
def _groups(target: Graph) -> dict[tuple[int, int], int]:
    from dwave.system.coupling_groups import coupling_groups

    return {pair: number for number, group in enumerate(coupling_groups(target)) for pair in group}
