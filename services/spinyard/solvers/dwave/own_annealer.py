"""A user's `dimod.Structured` sampler as a chip."""

from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import dimod
import numpy as np

from spinyard.errors import InputError, SolverError
from spinyard.solvers.context import RunContext
from spinyard.solvers.dwave.chip import Chip
from spinyard.solvers.dwave.embedding.graphs import Graph, numbered_graph
from spinyard.solvers.dwave.limits import ADVANTAGE, Properties, anneal_parameters
from spinyard.solvers.dwave.options import reverses
from spinyard.solvers.dwave.physical import Spins
from spinyard.solvers.effort import MAX_READS
from spinyard.solvers.result import Outcome
from spinyard.v1 import result_pb2
from spinyard.v1.dwave_pb2 import DwaveDetails
from spinyard.v1.solver_pb2 import SolverOptions


class OwnAnnealer:
    execution = result_pb2.EXECUTION_EXTERNAL
    stage = "sampling"

    def __init__(self, options: SolverOptions, context: RunContext) -> None:
        if context.own_sampler is None:
            raise InputError("it needs a sampler object, which only spinyard.solve can take", "solver")
        self._own, sampler = context.own_sampler, context.own_sampler.sampler
        graph, self._labels = _structure(_Identity(sampler.nodelist), _Identity(sampler.edgelist))
        self.chip = Chip(self._own.name, graph, _properties(sampler))
        self._parameters: dict[str, Any] = {}
        # A classical sampler takes a start with no schedule.
        self._takes_states = "initial_states" in sampler.parameters and not reverses(options)
        if not (options.start and self._takes_states) or options.dwave.annealing_time_microseconds:
            self._parameters = anneal_parameters(
                options, self.chip.properties, sampler.parameters, self.chip.name
            )
        self._reported = DwaveDetails()

    def most_reads(self, qubits: int) -> int:
        return int(self.chip.properties.get("num_reads_range", (1, MAX_READS))[1])

    def anneal(
        self, physical: Any, qubits: list[int], reads: int, start: Spins | None, random: np.random.Generator
    ) -> Spins:
        labels, wishes = [self._labels[qubit] for qubit in qubits], dict(self._parameters)
        model = dimod.BQM.from_numpy_vectors(
            *physical.to_numpy_vectors(qubits), dimod.SPIN, variable_order=labels
        )
        if start is not None and self._takes_states:
            wishes["initial_states"] = np.tile(start, (reads, 1)), labels
        elif start is not None:
            wishes["initial_state"] = dict(zip(labels, start.tolist(), strict=True))
        sampleset = self._own.sample(model, reads, int(random.integers(2**31)), **wishes)
        try:
            columns = [sampleset.variables.index(label) for label in labels]
            values = np.repeat(sampleset.record.sample[:, columns], sampleset.record.num_occurrences, axis=0)
        except (AttributeError, ValueError):
            raise SolverError(f"{self.chip.name} gave no sample set over the qubits that were sent") from None
        self._reported.qpu_seconds += sampleset.info.get("timing", {}).get("qpu_access_time", 0) / 1e6
        if problem_id := sampleset.info.get("problem_id"):
            self._reported.problem_ids.append(str(problem_id))
        return np.where(values > 0, 1, -1).astype(np.int8)

    def with_its_times(self, outcome: Outcome) -> Outcome:
        """With the QPU time and the ids that the sampler reported, as Ocean's do."""
        if isinstance(outcome.details, DwaveDetails):
            outcome.details.MergeFrom(self._reported)
        return outcome


class _Identity:
    """Lets a list be the key of a cache, so that rounds read a sampler's graph once."""

    def __init__(self, items: list[Any]) -> None:
        self.items = items

    def __hash__(self) -> int:
        return len(self.items)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and (self.items is other.items or self.items == other.items)


@lru_cache(maxsize=2)
def _structure(nodes: _Identity, edges: _Identity) -> tuple[Graph, dict[int, Hashable]]:
    return numbered_graph(nodes.items, edges.items)


def _properties(sampler: Any) -> Properties:
    """A composite's include its child's. With no stated range, a QPU's is as good as any."""
    properties: dict[str, Any] = {}
    layer = sampler.properties
    while layer:
        properties, layer = {**layer, **properties}, layer.get("child_properties")
    return {"h_range": ADVANTAGE["h_range"], "j_range": ADVANTAGE["extended_j_range"], **properties}
