"""Exact means after one layer with the X mixer, for any degree and with no statevector.

The mean of a term of degree d is the sum over a of W[a]·cos(2β)^(d-a)·sin(2β)^a, where the weights W
depend on γ alone. So β comes for free.
"""

from functools import cached_property
from typing import Any

import numpy as np

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.problem.numbers import to_float
from spinyard.solvers.kernels.jit import float_kernel, float_part
from spinyard.solvers.qaoa.simulator.light_cones import COSINE_ONLY, LightCones
from spinyard.solvers.qaoa.simulator.sweeps import Floats, Indices

# One period of β, from the smallest outwards, so that a tie goes to the gentlest mixer.
_BETAS = np.array(sorted(np.linspace(-np.pi / 2, np.pi / 2, 181), key=abs))


class ClosedForm:
    def __init__(self, pauli: PauliTerms, cones: LightCones) -> None:
        self._pauli, self._cones = pauli, cones
        self._coefficients, self._degrees = pauli.coefficients.floats(), np.diff(pauli.offsets)
        self._powers = np.arange(max(self._degrees.max(initial=0), 2) + 1)
        self._by_degree = (self._degrees == self._powers[:, None]) * self._coefficients
        self._graph = None if len(cones.offsets) else _graph(pauli)
        self._gamma: float | None = None

    def energy(self, gamma: float, beta: float) -> float:
        self._weigh(gamma)
        return to_float(self._pauli.constant) + float(
            np.vdot(self._monomials(np.array([beta])), self._totals)
        )

    def best_beta(self, gamma: float) -> float:
        self._weigh(gamma)
        energies = self._grid @ self._totals.ravel()
        return float(_BETAS[np.argmax(energies <= energies.min() + 1e-9 * np.ptp(energies))])

    def correlations(self, gamma: float, beta: float) -> Floats:
        """⟨Z…Z⟩ for each term."""
        self._weigh(gamma)
        return (self._weights * self._monomials(np.array([beta]))[0, self._degrees]).sum(axis=1)

    @cached_property
    def _grid(self) -> Floats:
        return self._monomials(_BETAS).reshape(len(_BETAS), -1)

    def _monomials(self, betas: Floats) -> Floats:
        """cos(2β)^(d-a)·sin(2β)^a by β, d and a."""
        doubled, powers = 2 * betas[:, None], self._powers
        cosines, sines = np.cos(doubled) ** powers, np.sin(doubled) ** powers
        return cosines[:, np.maximum(powers[:, None] - powers, 0)] * sines[:, None, :]

    def _weigh(self, gamma: float) -> None:
        if gamma == self._gamma:
            return
        self._weights = weights = np.zeros((len(self._degrees), len(self._powers)))
        angles, cones = gamma * self._coefficients, self._cones
        if self._graph is None:
            phases = np.empty((np.diff(cones.offsets).max(), 1 << self._degrees.max()), dtype=np.complex128)
            amplitudes = np.empty(cones.steps[:, 4].max(), dtype=np.complex128)
            _any_degree(
                self._degrees, angles, cones.offsets, cones.steps, cones.members, phases, amplitudes, weights
            )
        else:
            # A last, idle term stands in wherever a qubit has no field or two qubits no coupling.
            doubled = np.append(2 * angles, 0.0)
            marks = np.full(self._pauli.qubit_count, len(angles))
            _quadratic(self._graph, np.cos(doubled), np.sin(doubled), marks, weights)
        self._gamma, self._totals = gamma, np.einsum("dt,ta->da", self._by_degree, weights)


def _graph(pauli: PauliTerms) -> tuple[Indices, Indices, Indices, Indices]:
    """Each qubit's field term, and its neighbours and coupling terms in compressed rows."""
    degrees, starts = np.diff(pauli.offsets), pauli.offsets[:-1]
    fields = np.full(pauli.qubit_count, len(degrees))
    fields[pauli.qubits[starts[degrees == 1]]] = np.flatnonzero(degrees == 1)
    pairs = np.flatnonzero(degrees == 2)
    lows, highs = pauli.qubits[starts[pairs]], pauli.qubits[starts[pairs] + 1]
    owners, others = np.concatenate((lows, highs)), np.concatenate((highs, lows))
    order = np.argsort(owners, kind="stable")
    offsets = np.searchsorted(owners[order], np.arange(pauli.qubit_count + 1))
    return fields, offsets, others[order].astype(np.int64), np.tile(pairs, 2)[order]


@float_kernel
def _quadratic(graph: Any, cosines: Floats, sines: Floats, marks: Indices, weights: Floats) -> None:
    """Products of cosines over each qubit's and each coupling's neighbours. `marks` holds the idle term."""
    fields, offsets, neighbours, terms = graph
    idle = len(weights)
    for u in range(len(fields)):
        around = 1.0
        for k in range(offsets[u], offsets[u + 1]):
            marks[neighbours[k]] = terms[k]
            around *= cosines[terms[k]]
        if fields[u] != idle:
            weights[fields[u], 1] = sines[fields[u]] * around
        for k in range(offsets[u], offsets[u + 1]):
            v, edge = neighbours[k], terms[k]
            both, cross = cosines[fields[u]] * cosines[fields[v]], sines[fields[u]] * sines[fields[v]]
            of_v, only_v, sums, differences = cosines[fields[v]], 1.0, both - cross, both + cross
            for place in range(offsets[v], offsets[v + 1]):
                own, other = terms[place], marks[neighbours[place]]
                if own == edge:
                    continue
                of_v *= cosines[own]
                if other == idle:
                    only_v *= cosines[own]
                else:
                    both, cross = cosines[own] * cosines[other], sines[own] * sines[other]
                    sums, differences = sums * (both - cross), differences * (both + cross)
            # A coupling is met twice, first from its lower qubit.
            weights[edge, 1] += sines[edge] * of_v
            weights[edge, 2] = only_v * ((differences - sums) / 2 if u < v else weights[edge, 2])
        for k in range(offsets[u], offsets[u + 1]):
            marks[neighbours[k]] = idle


@float_kernel
def _any_degree(
    degrees: Indices,
    angles: Floats,
    offsets: Indices,
    steps: Indices,
    members: Indices,
    phases: Any,
    amplitudes: Any,
    weights: Floats,
) -> None:
    """Sum over pairs of settings of a term's own qubits, averaging the outer qubits as the plan says."""
    for term in range(len(degrees)):
        first, end, settings = offsets[term], offsets[term + 1], 1 << degrees[term]
        for step in range(first, end):
            for setting in range(settings):
                angle = 0.0
                for member in range(steps[step, 0], steps[step, 1]):
                    angle += _sign(members[member, 1] & setting) * angles[members[member, 0]]
                phases[step - first, setting] = complex(np.cos(angle), np.sin(angle))
        for setting in range(settings):
            for other in range(setting):
                amplitudes[0], live = 1.0, 1
                for step in range(first, end):
                    turn = phases[step - first, setting] * phases[step - first, other].conjugate()
                    flipped, closed, size = steps[step, 2], steps[step, 3], steps[step, 4]
                    if flipped == 0 or flipped == COSINE_ONLY:
                        amplitudes[0] *= turn.real if flipped else turn
                        continue
                    for state in range(live, size):
                        amplitudes[state] = 0.0
                    live = size
                    for state in range(size):
                        partner = state ^ flipped
                        if state < partner:
                            a, b = amplitudes[state], amplitudes[partner]
                            amplitudes[state] = 0.0 if state & closed else _turned(a, b, turn)
                            amplitudes[partner] = 0.0 if partner & closed else _turned(b, a, turn)
                differing, value = _ones(setting ^ other), amplitudes[0]
                for _ in range(differing):
                    value = complex(value.imag, -value.real)
                weights[term, differing] += 2 * _sign(setting) * value.real / settings


@float_part
def _turned(own: complex, partner: complex, turn: complex) -> complex:
    return complex(
        turn.real * own.real - turn.imag * partner.imag, turn.real * own.imag + turn.imag * partner.real
    )


@float_part
def _ones(mask: int) -> int:
    count = 0
    while mask:
        mask, count = mask & (mask - 1), count + 1
    return count


@float_part
def _sign(mask: int) -> int:
    return 1 - 2 * (_ones(mask) & 1)
