"""Angles for a problem that nothing can simulate, from a smaller one that is cut out of it."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from spinyard.formulation.bits.forms import BitGroup, PauliTerms
from spinyard.problem.numbers import Rationals
from spinyard.solvers.qaoa.ansatz.angles import SCAN, Floats, Scale, depths, interpolated
from spinyard.solvers.qaoa.ansatz.states import Ansatz
from spinyard.solvers.qaoa.simulator.engines import engine_for
from spinyard.solvers.qaoa.training.models import ExactModel
from spinyard.solvers.qaoa.training.optimizers import refined
from spinyard.v1.formulation_pb2 import GROUP_KIND_ONE_HOT
from spinyard.v1.qaoa_pb2 import MIXER_GROVER

TRANSFERRED_QUBITS = 16
_BUDGET = 40


def can_transfer(ansatz: Ansatz) -> bool:
    """Grover's best angles depend on the size, and a part of a warm group need not hold its set bit."""
    return ansatz.mixer != MIXER_GROVER and (ansatz.start is None or not ansatz.groups)


def transferred(
    pauli: PauliTerms, ansatz: Ansatz, layers: int, share: float, pulse: Callable[[], None]
) -> Floats:
    chosen = _closely_knit(pauli, ansatz)
    pauli, ansatz = _cut_out(pauli, chosen), _cut_ansatz(ansatz, chosen)
    scale, generator = Scale.of(pauli, ansatz), np.random.default_rng(0)
    model = ExactModel(engine_for(pauli, ansatz, 1, pulse), scale, share, True, False)
    angles = refined(
        model, (np.array([k * scale.gamma, scale.beta]) for k in SCAN), scale, _BUDGET, generator
    )
    for depth in depths(layers)[1:]:
        angles = refined(model, [interpolated(angles, depth), scale.ramp(depth)], scale, _BUDGET, generator)
    return angles


def _closely_knit(pauli: PauliTerms, ansatz: Ansatz) -> NDArray[np.intp]:
    """Each next qubit completes the most terms, or shares a group with those that are chosen."""
    degrees = np.diff(pauli.offsets)
    term_of = np.repeat(np.arange(len(degrees)), degrees)
    chosen = np.zeros(pauli.qubit_count, dtype=bool)
    for _ in range(min(TRANSFERRED_QUBITS, pauli.qubit_count)):
        inside = np.bincount(term_of, chosen[pauli.qubits], len(degrees))
        pulls = np.where(inside == degrees - 1, 1.0, inside / degrees / 100 + 1e-6) * (degrees > 1)
        pull = np.bincount(pauli.qubits, pulls[term_of], pauli.qubit_count)
        for group in ansatz.groups:
            pull[group.bits] += TRANSFERRED_QUBITS * (0 < chosen[group.bits].sum() < 4)
        chosen[np.where(chosen, -1, pull).argmax()] = True
    return np.flatnonzero(chosen)


def _cut_out(pauli: PauliTerms, chosen: NDArray[np.intp]) -> PauliTerms:
    """The terms of each degree are scaled to pull on a qubit as hard as in the whole, so γ carries over."""
    degrees, coefficients = np.diff(pauli.offsets), pauli.coefficients.floats().copy()
    is_chosen = np.isin(pauli.qubits, chosen)
    inside = np.logical_and.reduceat(is_chosen, pauli.offsets[:-1])
    for degree in np.unique(degrees[inside]):
        squares = coefficients**2 * (degrees == degree)
        ratio = (squares.sum() / pauli.qubit_count) / (squares[inside].sum() / len(chosen) or 1.0)
        coefficients[degrees == degree] *= np.sqrt(ratio)
    qubits = np.searchsorted(chosen, pauli.qubits[np.repeat(inside, degrees)])
    exact = Rationals.of_exact([Fraction(one) for one in coefficients[inside].tolist()])
    return PauliTerms(len(chosen), 0, np.concatenate(([0], degrees[inside].cumsum())), qubits, exact)


def _cut_ansatz(ansatz: Ansatz, chosen: NDArray[np.intp]) -> Ansatz:
    groups = []
    for group in ansatz.groups:
        if len(bits := np.searchsorted(chosen, group.bits[np.isin(group.bits, chosen)])) > 1:
            share = group.count / group.bits.size * (group.kind == GROUP_KIND_ONE_HOT)
            groups.append(BitGroup(group.kind, bits, min(max(round(share * len(bits)), 1), len(bits) - 1)))
    start = None if ansatz.start is None else ansatz.start[chosen]
    return replace(ansatz, qubit_count=len(chosen), groups=groups, start=start)
