"""The dwave-hybrid solver: Leap's hybrid CQM, BQM or nonlinear solver."""

import numpy as np

from spinyard.errors import LimitError
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.context import RunContext
from spinyard.solvers.dwave.options import check_own_options
from spinyard.solvers.result import Outcome
from spinyard.v1 import result_pb2
from spinyard.v1.solver_pb2 import SolverOptions


def check(formulation: Formulation, options: SolverOptions) -> None:
    check_own_options(options)


def solve(formulation: Formulation, options: SolverOptions, context: RunContext) -> Outcome:
    if not context.load_checkpoint() and (outcome := _settled(formulation)):
        return outcome

    from spinyard.solvers.dwave.leap.hybrid_route import HybridRoute
    from spinyard.solvers.dwave.leap.remote import run_at_leap

    return run_at_leap(HybridRoute(formulation, options), formulation.problem, options, context)


def _settled(formulation: Formulation) -> Outcome | None:
    """The outcome when encoding leaves nothing that is worth paying for."""
    try:
        bits, proof = formulation.bit_count, formulation.infeasibility_proof
    except LimitError:
        # It may still fit a CQM, which needs no encoding.
        return None
    if bits and not proof:
        return None
    samples = formulation.decode_bits(np.zeros((0 if proof else 1, bits), dtype=np.uint8))
    classical, proved = result_pb2.EXECUTION_CLASSICAL, result_pb2.STOP_REASON_PROVED
    return Outcome(samples, "presolve", classical, proved, infeasibility_proof=proof)
