"""The details of a result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spinyard.formulation.formulation import Formulation
from spinyard.problem.solution import Scores
from spinyard.solvers.qaoa.ansatz.angles import Floats
from spinyard.solvers.qaoa.ansatz.cost_layer import CircuitSize, circuit_size
from spinyard.solvers.qaoa.plan import MAX_ROTATIONS, Plan
from spinyard.solvers.qaoa.routing.noise import estimates
from spinyard.solvers.qaoa.shots import Shots
from spinyard.solvers.qaoa.training.local import Local
from spinyard.solvers.qaoa.training.models import shot_energies
from spinyard.v1.qaoa_pb2 import MIXER_X, QaoaDetails

MAX_COUNTS = 1000
MAX_BINS = 200


def describe_shots(
    details: QaoaDetails,
    formulation: Formulation,
    local: Local,
    shots: Shots,
    readout_errors: Sequence[float],
) -> None:
    """Fill in what the shots show. A pattern with a count of 0 competes only for the best answer."""
    scores = Scores(formulation.problem, formulation.decode_bits(shots.bits, shots.counts))
    objectives, counts = scores.objectives[0].floats(), shots.counts
    details.sampled_energy = float(shot_energies(local.pauli, shots.bits) @ counts / shots.total)
    for row in np.argsort(-counts, kind="stable")[: min(MAX_COUNTS, np.count_nonzero(counts))].tolist():
        bits = (shots.bits[row] + ord("0")).tobytes().decode()
        details.counts.add(
            bits=bits, count=counts[row], objective=objectives[row], feasible=bool(scores.feasible[row])
        )
    best, minimized = scores.ranking()[0], scores.minimized.numerators
    as_good = (scores.violation_counts == scores.violation_counts[best]) & (minimized == minimized[best])
    details.best_probability = counts[as_good].sum() / shots.total
    if readout_errors:
        errors = np.reshape(readout_errors, (-1, 2))
        details.noise.CopyFrom(estimates(local.pauli, shots, as_good, errors, details.estimated_fidelity))
    seen = counts > 0
    _bin(
        details, objectives[seen], counts[seen], scores.feasible[seen], formulation.problem.objective.maximize
    )


def _bin(
    details: QaoaDetails, objectives: Floats, counts: np.ndarray, feasible: np.ndarray, maximize: bool
) -> None:
    values, places = np.unique(objectives, return_inverse=True)
    if len(values) > MAX_BINS:
        edges = np.linspace(values[0], values[-1], MAX_BINS + 1)[1:-1]
        places = np.searchsorted(edges, objectives)
    for place in np.unique(places):
        inside = places == place
        details.distribution.add(
            objective=objectives[inside].max() if maximize else objectives[inside].min(),
            feasible_count=counts[inside & feasible].sum(),
            infeasible_count=counts[inside & ~feasible].sum(),
        )


def logical_size(plan: Plan, angles: Floats) -> CircuitSize:
    """With any two qubits coupled; only the qubits, of a circuit too large to build."""
    if plan.rotations > MAX_ROTATIONS * (20 if plan.ansatz.mixer == MIXER_X else 1):
        return CircuitSize(plan.ansatz.qubit_count, 0, 0, 0)
    if plan.ansatz.mixer == MIXER_X:
        return circuit_size(plan.pauli, len(angles) // 2)
    from spinyard.solvers.qaoa.ansatz.circuits import ansatz_circuit, in_cnots, size_of

    return size_of(in_cnots(ansatz_circuit(plan.pauli, plan.ansatz, angles)))


def logical_circuit(plan: Plan, angles: Floats) -> Any:
    """Measured; or None, if it is too large to build."""
    from spinyard.solvers.qaoa.ansatz.circuits import measured_circuit

    return measured_circuit(plan.pauli, plan.ansatz, angles) if plan.rotations <= MAX_ROTATIONS else None
