"""The tabu solver: dwave-samplers' tabu search, on the QUBO."""

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import LimitError
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.context import RunContext
from spinyard.solvers.effort import check_effort
from spinyard.solvers.result import Outcome
from spinyard.solvers.samplers.sampling import Bits, Method, bits_of, sample, to_finite_bqm
from spinyard.v1.solver_pb2 import SolverOptions

# The sampler holds several dense copies of the QUBO's matrix.
MAX_BITS = 5000


def check(formulation: Formulation, options: SolverOptions) -> None:
    check_effort(options.sampler)
    if not formulation.infeasibility_proof:
        _check_size(formulation.bit_count)
        _check_size(formulation.qubo.variable_count)


def _check_size(bit_count: int) -> None:
    if bit_count > MAX_BITS:
        raise LimitError(
            f"the QUBO has at least {bit_count:,} bits, and tabu takes up to {MAX_BITS:,}; use anneal or sa",
            "solver",
        )


def solve(formulation: Formulation, options: SolverOptions, context: RunContext) -> Outcome:
    from dwave.samplers.tabu import TabuSampler

    bqm = to_finite_bqm(formulation)

    def advance(states: Bits, progress: NDArray[np.float64], seed: int) -> Bits:
        sampleset = TabuSampler().sample(
            bqm,
            initial_states=(states, range(bqm.num_variables)),
            seed=seed,
            timeout=None,
            num_restarts=0,
            coefficient_z_first=len(progress),
            lower_bound_z=0,
        )
        return bits_of(sampleset)

    return sample(formulation, options, context, Method("dwave-samplers", "searching", advance))
