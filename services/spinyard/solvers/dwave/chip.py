"""An annealer as the embedding path sees it, be it at Leap, simulated or a user's own sampler."""

from dataclasses import dataclass

from spinyard.solvers.dwave.embedding.graphs import Graph
from spinyard.solvers.dwave.limits import Properties

# The order of a QPU's error in setting a field or coupling, where the largest positive coupling is 1.
CONTROL_ERROR = 0.01


@dataclass(frozen=True)
class Chip:
    name: str
    graph: Graph
    properties: Properties
    control_error: float = CONTROL_ERROR
