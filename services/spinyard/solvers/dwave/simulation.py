"""Simulated annealing of physical qubits under control noise. It models no quantum dynamics."""

from typing import Any

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler
from numpy.typing import NDArray

from spinyard.solvers.dwave.chip import CONTROL_ERROR, Chip
from spinyard.solvers.dwave.embedding.graphs import ideal_graph
from spinyard.solvers.dwave.limits import Properties, checked_schedule
from spinyard.solvers.dwave.options import Schedule, topology_word
from spinyard.solvers.dwave.physical import Spins
from spinyard.solvers.samplers.sampling import bits_of
from spinyard.v1 import result_pb2
from spinyard.v1.solver_pb2 import SolverOptions

SWEEPS_PER_MICROSECOND = 50
# The inverse temperatures at anneal fractions 0 and 1, where the largest positive coupling is 1.
_HOT, _COLD = 0.1, 30.0
# A batch is one programming, with its own noise. Its size depends on no clock, so a seed repeats a run.
_BATCH_READS = 10
_BATCH_UPDATES = 5_000_000


def ideal_chip(options: SolverOptions, properties: Properties) -> Chip:
    own = options.dwave
    graph = ideal_graph(topology_word(options) or "pegasus", own.topology_size or None)
    noise = own.control_noise if own.HasField("control_noise") else CONTROL_ERROR
    return Chip(f"simulated {graph.name}", graph, properties, noise)


class Simulation:
    execution = result_pb2.EXECUTION_SIMULATED
    stage = "simulating a QPU"

    def __init__(self, chip: Chip, options: SolverOptions) -> None:
        self.chip = chip
        self._betas = inverse_temperatures(checked_schedule(options, chip.properties, chip.name))

    def most_reads(self, qubits: int) -> int:
        return min(max(_BATCH_UPDATES // (qubits * len(self._betas)), 1), _BATCH_READS)

    def anneal(
        self, physical: Any, qubits: list[int], reads: int, start: Spins | None, random: np.random.Generator
    ) -> Spins:
        return annealed(physical, qubits, reads, start, self._betas, self.chip.control_error, random)


def annealed(
    physical: Any,
    qubits: list[int],
    reads: int,
    start: Spins | None,
    betas: NDArray[np.float64],
    noise: float,
    random: np.random.Generator,
) -> Spins:
    """One programming."""
    model = _with_noise(physical, qubits, noise, random)
    states = random.choice(np.array([-1, 1], dtype=np.int8), (reads, len(qubits)))
    if start is not None:
        states[:] = start
    sampleset = SimulatedAnnealingSampler().sample(
        model,
        initial_states=(states, range(len(qubits))),
        beta_schedule_type="custom",
        beta_schedule=betas,
        seed=int(random.integers(2**31)),
    )
    return bits_of(sampleset)


def inverse_temperatures(schedule: Schedule) -> NDArray[np.float64]:
    """One for each sweep, rising geometrically with the anneal fraction."""
    times, fractions = zip(*schedule, strict=True)
    moments = np.linspace(0, times[-1], max(round(times[-1] * SWEEPS_PER_MICROSECOND), 1))
    return _HOT * (_COLD / _HOT) ** np.interp(moments, times, fractions)


def _with_noise(physical: Any, qubits: list[int], noise: float, random: np.random.Generator) -> Any:
    """Over the variables 0 to n - 1, in the order of `qubits`."""
    fields, (heads, tails, couplings), _ = physical.to_numpy_vectors(qubits, sort_indices=True)
    fields, couplings = (values + random.normal(0, noise, len(values)) for values in (fields, couplings))
    return dimod.BQM.from_numpy_vectors(fields, (heads, tails, couplings), 0.0, dimod.SPIN)
