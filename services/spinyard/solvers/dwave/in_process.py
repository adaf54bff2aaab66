"""A run on an annealer that this process calls and waits for: the simulation, or a user's sampler."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from spinyard.errors import LimitError
from spinyard.formulation.formulation import Formulation
from spinyard.problem.solution import Samples
from spinyard.solvers.context import RunContext
from spinyard.solvers.dwave.chip import Chip
from spinyard.solvers.dwave.options import read_count, reads_by_transform
from spinyard.solvers.dwave.physical import EmbeddedModel, Spins
from spinyard.solvers.dwave.readout import Readout, summed_up
from spinyard.solvers.dwave.tailoring import place
from spinyard.solvers.result import Outcome
from spinyard.solvers.tracking.monitor import Monitor, joined
from spinyard.v1 import result_pb2
from spinyard.v1.solver_pb2 import SolverOptions


class Annealer(Protocol):
    chip: Chip
    execution: result_pb2.Execution.ValueType
    stage: str

    def most_reads(self, qubits: int) -> int:
        """In one call."""

    def anneal(
        self, physical: Any, qubits: list[int], reads: int, start: Spins | None, random: np.random.Generator
    ) -> Spins:
        """A row for each read, and a column for each of `qubits`."""


def run_on(
    annealer: Annealer, formulation: Formulation, options: SolverOptions, context: RunContext
) -> Outcome:
    chip, problem = annealer.chip, formulation.problem
    monitor = Monitor(problem, options, context)
    try:
        placed = place(formulation, chip, options, context)
    except LimitError:
        if not context.cancelled():
            raise
        cancelled = result_pb2.STOP_REASON_CANCELLED
        return Outcome(monitor.resumed.samples, chip.name, annealer.execution, cancelled)
    model = EmbeddedModel(placed.formulation, placed.embedding.all_chains, placed.options)
    program, batch = model.programmer(chip.graph, chip.properties), annealer.most_reads(len(model.qubits))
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
                monitor.report(annealer.stage, done, done / read_count(options))
            random, count = np.random.default_rng([options.seed, done]), min(batch, end - done)
            spins = annealer.anneal(physical, model.qubits, count, start, random)
            readouts.append(model.read(spins, transform, random))
            monitor.see(readouts[-1].samples)
            done += count
            if done < read_count(options) or monitor.has_reached(monitor.target):
                stop_reason = monitor.stop_reason()
    monitor.report(annealer.stage, done, 1.0)
    details, samples = model.details(placed.embedding, chip.graph, program(0)[0]), work_so_far()[1]
    warnings = model.precision_warnings(chip.control_error, program(0)[1]) + summed_up(details, readouts)
    details.reads += monitor.resumed.position
    details.samples = int(samples.counts.sum())
    stop_reason = stop_reason or result_pb2.STOP_REASON_COMPLETED
    outcome = Outcome(samples, chip.name, annealer.execution, stop_reason, details, warnings)
    return replace(outcome, formulation=placed.formulation, choices=placed.choices)
