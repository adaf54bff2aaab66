"""Runs a dwave-samplers method on the QUBO, in calls short enough to stop between them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import LimitError
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.context import RunContext
from spinyard.solvers.effort import most_reads
from spinyard.solvers.options import start_assignment
from spinyard.solvers.result import Outcome
from spinyard.solvers.tracking.monitor import Monitor, joined
from spinyard.v1 import result_pb2
from spinyard.v1.solver_pb2 import SolverOptions

DEFAULT_READS = 64
DEFAULT_SWEEPS = 1000

# About the bit updates in one call. It depends on no clock, so a seed gives the same calls every time.
_CALL_WORK = 1_000_000
_MAX_BATCH = 256
# Leaves room to add biases up in doubles.
_MAX_BIAS = 1e290

Bits: TypeAlias = NDArray[np.int8]


@dataclass(frozen=True)
class Method:
    """`advance(states, progress, seed)` runs one sweep on every row for each entry of `progress`,
    which goes from 0 at the start of a read to 1 at its end."""

    backend: str
    stage: str
    advance: Callable[[Bits, NDArray[np.float64], int], Bits]


def to_finite_bqm(formulation: Formulation) -> Any:
    qubo = formulation.qubo
    if max(np.abs(part.floats()).max(initial=0) for part in (qubo.linear, qubo.couplings)) > _MAX_BIAS:
        raise LimitError(f"the QUBO has coefficients past {_MAX_BIAS:g}; use anneal or exact", "solver")
    return formulation.to_bqm(warn=False)


def bits_of(sampleset: Any) -> Bits:
    """A dimod sample set over the variables 0 to n - 1, with its columns in that order."""
    return sampleset.record.sample[:, np.argsort(list(sampleset.variables))]


def sample(formulation: Formulation, options: SolverOptions, context: RunContext, method: Method) -> Outcome:
    problem, width = formulation.problem, formulation.qubo.variable_count
    monitor = Monitor(problem, options, context)
    fills_time = not options.sampler.reads and math.isfinite(monitor.limit_seconds)
    room = most_reads(max(width, problem.slot_count))
    reads = options.sampler.reads or (room if fills_time else min(DEFAULT_READS, room))
    if reads > room:
        raise LimitError(f"at most {room:,} reads of {width:,} bits fit in a run, got {reads:,}", "reads")
    sweeps = options.sampler.sweeps or DEFAULT_SWEEPS
    start = start_assignment(problem, options)
    start_bits = None if start is None else formulation.encode(start, auxiliaries=True)
    call_sweeps = max(_CALL_WORK // (width + len(formulation.qubo.rows) // 8), 1)
    batch = min(max(call_sweeps // sweeps, 1), _MAX_BATCH)
    done, parts = monitor.resumed.position, [monitor.resumed.samples]

    def work_so_far() -> None:
        monitor.keep_safe(lambda: (done, joined(problem, parts).distinct()))
        if monitor.report_is_due:
            monitor.report(method.stage, done, done / reads)

    stop_reason = None
    while done < reads and stop_reason is None:
        random = np.random.default_rng([options.seed, done])
        states = random.integers(0, 2, (min(batch, reads - done), width), dtype=np.int8)
        if start_bits is not None:
            states[:] = start_bits
        states, whole = _read(method, states, range(0, sweeps, call_sweeps), random, monitor, work_so_far)
        parts.append(formulation.decode_bits(states.astype(np.uint8)).distinct())
        monitor.see(parts[-1])
        done += len(states)
        if done < reads or not whole or monitor.cancelled or monitor.has_reached(monitor.target):
            stop_reason = monitor.stop_reason() or (None if whole else result_pb2.STOP_REASON_TIME_LIMIT)
    monitor.report(method.stage, done, 1.0)
    return Outcome(
        joined(problem, parts),
        method.backend,
        result_pb2.EXECUTION_CLASSICAL,
        stop_reason or result_pb2.STOP_REASON_COMPLETED,
    )


def _read(
    method: Method,
    states: Bits,
    calls: range,
    random: np.random.Generator,
    monitor: Monitor,
    between_calls: Callable[[], None],
) -> tuple[Bits, bool]:
    """The states after a read, and whether it had all its sweeps. `calls` gives each call's first."""
    for first in calls:
        between_calls()
        progress = np.arange(first + 1, min(first + calls.step, calls.stop) + 1) / calls.stop
        cut_short = first > 0 and monitor.stop_reason() is not None
        # A read that is cut short still ends cold, or its sample would be noise.
        states = method.advance(states, np.ones(5) if cut_short else progress, int(random.integers(2**31)))
        if cut_short:
            return states, False
    return states, True
