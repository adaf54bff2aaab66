"""The sa solver: dwave-samplers' simulated annealing, on the QUBO."""

import numpy as np
from numpy.typing import NDArray

from spinyard.formulation.formulation import Formulation
from spinyard.solvers.context import RunContext
from spinyard.solvers.effort import check_effort
from spinyard.solvers.result import Outcome
from spinyard.solvers.samplers.sampling import Bits, Method, bits_of, sample, to_finite_bqm
from spinyard.v1.solver_pb2 import SolverOptions


def check(formulation: Formulation, options: SolverOptions) -> None:
    check_effort(options.sampler)


def solve(formulation: Formulation, options: SolverOptions, context: RunContext) -> Outcome:
    from dwave.samplers.sa.sampler import SimulatedAnnealingSampler, default_beta_range

    bqm = to_finite_bqm(formulation)
    is_flat = not bqm.num_interactions and not any(bqm.linear.values())
    hot, cold = (1.0, 1.0) if is_flat else default_beta_range(bqm)
    if options.start:
        # The hot end of the schedule would erase the start.
        hot = hot**0.25 * cold**0.75

    def advance(states: Bits, progress: NDArray[np.float64], seed: int) -> Bits:
        sampleset = SimulatedAnnealingSampler().sample(
            bqm,
            initial_states=(states, range(bqm.num_variables)),
            beta_schedule_type="custom",
            beta_schedule=hot ** (1 - progress) * cold**progress,
            seed=seed,
        )
        return bits_of(sampleset)

    return sample(formulation, options, context, Method("dwave-samplers", "annealing", advance))
