"""Simulated annealing of physical qubits under control noise. It models no quantum dynamics."""

from typing import Any

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler
from numpy.typing import NDArray

from spinyard.errors import LimitError
from spinyard.formulation.formulation import Formulation
from spinyard.problem.solution import Samples
from spinyard.solvers.context import RunContext
from spinyard.solvers.dwave.embedding.graphs import ideal_graph
from spinyard.solvers.dwave.limits import Properties, checked_schedule
from spinyard.solvers.dwave.options import Schedule, read_count, reads_by_transform, topology_word
from spinyard.solvers.dwave.physical import CONTROL_ERROR, EmbeddedModel, Spins, embed_for_run
from spinyard.solvers.dwave.readout import Readout, summed_up
from spinyard.solvers.result import Outcome
from spinyard.solvers.samplers.sampling import bits_of
from spinyard.solvers.tracking.monitor import Monitor, joined
from spinyard.v1 import result_pb2
from spinyard.v1.solver_pb2 import SolverOptions

SWEEPS_PER_MICROSECOND = 50
# The inverse temperatures at anneal fractions 0 and 1, where the largest positive coupling is 1.
_HOT, _COLD = 0.1, 30.0
# A batch is one programming, with its own noise. Its size depends on no clock, so a seed repeats a run.
_BATCH_READS = 10
_BATCH_UPDATES = 5_000_000


def simulate(
    formulation: Formulation, options: SolverOptions, context: RunContext, properties: Properties
) -> Outcome:
    own, problem = options.dwave, formulation.problem
    target = ideal_graph(topology_word(options) or "pegasus", own.topology_size or None)
    backend, simulated = f"simulated {target.name}", result_pb2.EXECUTION_SIMULATED
    monitor = Monitor(problem, options, context)
    try:
        embedding = embed_for_run(formulation, target, backend, options, context)
    except LimitError:
        if not context.cancelled():
            raise
        return Outcome(monitor.resumed.samples, backend, simulated, result_pb2.STOP_REASON_CANCELLED)
    model = EmbeddedModel(formulation, embedding.chains, options)
    program = model.programmer(target, properties)
    betas = _inverse_temperatures(checked_schedule(options, properties, backend))
    noise = own.control_noise if own.HasField("control_noise") else CONTROL_ERROR
    batch = min(max(_BATCH_UPDATES // (len(model.qubits) * len(betas)), 1), _BATCH_READS)
    readouts: list[Readout] = []
    done, end, stop_reason = monitor.resumed.position, 0, None

    def work_so_far() -> tuple[int, Samples]:
        return done, joined(problem, [monitor.resumed.samples, *(one.samples for one in readouts)]).distinct()

    for transform, reads in reads_by_transform(options).items():
        end += reads
        if done < end and stop_reason is None:
            physical, start = program(transform)[0], model.start_spins(transform)
        while done < end and stop_reason is None:
            monitor.keep_safe(work_so_far)
            if monitor.report_is_due:
                monitor.report("simulating a QPU", done, done / read_count(options))
            random = np.random.default_rng([options.seed, done])
            noisy = _with_noise(physical, model.qubits, noise, random)
            spins = _anneal(noisy, betas, min(batch, end - done), start, random)
            readouts.append(model.read(spins, transform, random))
            monitor.see(readouts[-1].samples)
            done += len(spins)
            if done < read_count(options) or monitor.has_reached(monitor.target):
                stop_reason = monitor.stop_reason()
    monitor.report("simulating a QPU", done, 1.0)
    details = model.details(embedding, target)
    warnings = model.precision_warnings(noise, program(0)[1]) + summed_up(details, readouts)
    details.reads = done
    stop_reason = stop_reason or result_pb2.STOP_REASON_COMPLETED
    return Outcome(work_so_far()[1], backend, simulated, stop_reason, details, warnings)


def _inverse_temperatures(schedule: Schedule) -> NDArray[np.float64]:
    """One for each sweep, rising geometrically with the anneal fraction."""
    times, fractions = zip(*schedule, strict=True)
    moments = np.linspace(0, times[-1], round(times[-1] * SWEEPS_PER_MICROSECOND))
    return _HOT * (_COLD / _HOT) ** np.interp(moments, times, fractions)


def _with_noise(physical: Any, qubits: list[int], noise: float, random: np.random.Generator) -> Any:
    """Over the variables 0 to n - 1, in the order of `qubits`."""
    fields, (heads, tails, couplings), _ = physical.to_numpy_vectors(qubits, sort_indices=True)
    fields, couplings = (values + random.normal(0, noise, len(values)) for values in (fields, couplings))
    return dimod.BQM.from_numpy_vectors(fields, (heads, tails, couplings), 0.0, dimod.SPIN)


def _anneal(
    model: Any, betas: NDArray[np.float64], reads: int, start: Spins | None, random: np.random.Generator
) -> Spins:
    states = random.choice(np.array([-1, 1], dtype=np.int8), (reads, model.num_variables))
    if start is not None:
        states[:] = start
    sampleset = SimulatedAnnealingSampler().sample(
        model,
        initial_states=(states, range(model.num_variables)),
        beta_schedule_type="custom",
        beta_schedule=betas,
        seed=int(random.integers(2**31)),
    )
    return bits_of(sampleset)
