"""The usual problems, built from their data.

Numbers may be lists, NumPy arrays, decimals or fractions, and stay exact. pandas objects and maps are matched
by their labels. A graph is a list of pairs of vertices, which are numbered from 0.
"""

from spinyard.builders.planning import bin_packing, graph_partition, job_shop, portfolio, vehicle_routing
from spinyard.builders.textbook import (
    MAX_COLORS,
    PackedClauses,
    coloring,
    independent_set,
    knapsack,
    linear_assignment,
    max_cut,
    maxsat,
    number_partitioning,
    quadratic_assignment,
    tsp,
)

__all__ = [
    "MAX_COLORS",
    "PackedClauses",
    "bin_packing",
    "coloring",
    "graph_partition",
    "independent_set",
    "job_shop",
    "knapsack",
    "linear_assignment",
    "max_cut",
    "maxsat",
    "number_partitioning",
    "portfolio",
    "quadratic_assignment",
    "tsp",
    "vehicle_routing",
]
