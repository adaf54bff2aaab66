"""A user's own dimod sampler, on the QUBO."""

from typing import Any

import numpy as np

from spinyard.errors import InputError, SolverError
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.context import OwnSampler, RunContext
from spinyard.solvers.effort import check_effort
from spinyard.solvers.options import start_assignment
from spinyard.solvers.result import Outcome
from spinyard.solvers.samplers.sampling import DEFAULT_READS, to_finite_bqm
from spinyard.v1 import result_pb2
from spinyard.v1.solver_pb2 import Progress, SolverOptions


def check(formulation: Formulation, options: SolverOptions) -> None:
    check_effort(options.sampler)


def solve(formulation: Formulation, options: SolverOptions, context: RunContext) -> Outcome:
    if (own := context.own_sampler) is None:
        raise InputError("give the sampler itself, as in spinyard.solve(problem, sampler)", "solver")
    width, reads = formulation.qubo.variable_count, options.sampler.reads or DEFAULT_READS
    wishes: dict[str, Any] = {"time_limit": options.time_limit_seconds} if options.time_limit_seconds else {}
    if options.sampler.sweeps:
        wishes["num_sweeps"] = options.sampler.sweeps
        _require(own, "num_sweeps", "sweeps")
    if (start := start_assignment(formulation.problem, options)) is not None:
        bits = formulation.encode(start, auxiliaries=True).astype(np.int8)
        wishes["initial_states"] = np.tile(bits, (reads, 1)), list(range(width))
        _require(own, "initial_states", "start")
    context.report(Progress(stage=f"sampling with {own.name}"))
    answer = own.sample(to_finite_bqm(formulation), reads, options.seed, **wishes)
    if not hasattr(answer, "record") or not set(range(width)) <= set(answer.variables):
        raise SolverError(f"{own.name} did not give a SampleSet with a value for each of the {width} bits")
    values = answer.record.sample[:, [answer.variables.index(bit) for bit in range(width)]]
    if not np.isin(values, list(answer.vartype.value)).all():
        raise SolverError(f"{own.name} gave a value that is no {answer.vartype.name} value")
    samples = formulation.decode_bits(values > 0, answer.record.num_occurrences)
    stop_reason = (
        result_pb2.STOP_REASON_CANCELLED if context.cancelled() else result_pb2.STOP_REASON_COMPLETED
    )
    return Outcome(samples, own.name, result_pb2.EXECUTION_EXTERNAL, stop_reason)


def _require(own: OwnSampler, parameter: str, option: str) -> None:
    if parameter not in own.sampler.parameters:
        raise InputError(f"{own.name} lists no parameter {parameter!r}", option)
