"""Exact means after several layers of the X mixer, from each term's light cone and with no statevector.

A qubit that takes part in m cost layers of a cone has a path: its bit in each of them, in the ket and in the
bra. The term's mean is a sum over all paths of a product with a factor for each qubit and each term, and the
qubits are summed out one at a time. That is cheap where the cone is nearly a tree. Equal steps are planned
once, so cones share the branches that they have in common.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache, reduce
from typing import Any, TypeAlias

import numpy as np

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.problem.numbers import to_float
from spinyard.solvers.qaoa.ansatz.cost_layer import float_terms
from spinyard.solvers.qaoa.simulator.sweeps import Floats

# A step's number, and the qubit of each of its axes.
_Factor: TypeAlias = tuple[int, tuple[int, ...]]
# A qubit's cost layers, and whether it is one of the term's own.
_Path: TypeAlias = tuple[int, bool]

_LARGEST_STEP = 1 << 22
_MOST_CONE_TERMS = 2000
# What Python spends on one step and on planning one term of a cone, in multiplications.
_STEP_WORK, _PLANNING_WORK = 600, 2000
_FEWEST_SAMPLED = 16


class _TooWide(Exception):
    pass


class Contraction:
    """Plans the cones in a random order, until evaluating or planning them would pass its limit."""

    def __init__(
        self,
        pauli: PauliTerms,
        layers: int,
        most_work: float,
        most_planning: float,
        pulse: Callable[[], None] = lambda: None,
    ) -> None:
        self._constant, self._layers, self._pulse = to_float(pauli.constant), layers, pulse
        self.term_count, self.planned, self.work, self.planning = len(pauli.coefficients), 0, 0.0, 0.0
        self._steps: dict[tuple[Any, ...], int] = {}
        # By the step that gives a mean, the sum of the coefficients of the terms that have that mean.
        self._shares: dict[int, float] = defaultdict(float)
        if 4**layers <= _LARGEST_STEP and self.term_count * _PLANNING_WORK <= 10 * most_planning:
            self._plan(pauli, most_work, most_planning)

    @property
    def complete(self) -> bool:
        return self.planned == self.term_count

    @property
    def usable(self) -> bool:
        """Whether enough terms were planned for their sum to stand for all."""
        return self.complete or self.planned >= _FEWEST_SAMPLED

    def _plan(self, pauli: PauliTerms, most_work: float, most_planning: float) -> None:
        self._terms = list(float_terms(pauli).items())
        self._terms_of: dict[int, list[int]] = defaultdict(list)
        for term, (support, _) in enumerate(self._terms):
            for qubit in support:
                self._terms_of[qubit].append(term)
        for tried, term in enumerate(np.random.default_rng(0).permutation(self.term_count).tolist()):
            if self.work > most_work or self.planning > most_planning:
                return
            if tried - self.planned > 3 + tried // 4:
                self.planned = 0
                return
            self._pulse()
            (support, coefficient), known, work = self._terms[term], len(self._steps), self.work
            try:
                self._shares[self._cone(support)] += coefficient
                self.planned += 1
            except _TooWide:
                self.work = work
                while len(self._steps) > known:
                    self._steps.popitem()

    def _cone(self, support: tuple[int, ...]) -> int:
        paths: dict[int, _Path] = dict.fromkeys(support, (self._layers, True))
        depths: dict[int, int] = {}
        newest = list(support)
        for layer in range(self._layers, 0, -1):
            met = [term for qubit in newest for term in self._terms_of[qubit] if term not in depths]
            depths |= dict.fromkeys(met, layer)
            newest = list({q: None for term in met for q in self._terms[term][0] if q not in paths})
            paths |= dict.fromkeys(newest, (layer, False))
            if len(depths) > _MOST_CONE_TERMS:
                raise _TooWide
        self.planning += _PLANNING_WORK * len(depths)
        sizes = {qubit: _size(path) for qubit, path in paths.items()}
        factors: list[_Factor] = [(self._step(sizes[q], "qubit", path), (q,)) for q, path in paths.items()]
        for term, layer in depths.items():
            qubits, coefficient = self._terms[term]
            qubits = tuple(sorted(qubits, key=paths.__getitem__))
            size, own_paths = math.prod(sizes[q] for q in qubits), tuple(paths[q] for q in qubits)
            factors.append((self._step(4 * size, "term", own_paths, layer, coefficient), qubits))
        return self._summed_out(factors, sizes)

    def _step(self, size: int, *key: Any) -> int:
        if key not in self._steps:
            if size > _LARGEST_STEP:
                raise _TooWide
            self._steps[key] = len(self._steps)
            self.work += size + _STEP_WORK
        return self._steps[key]

    def _summed_out(self, factors: Iterable[_Factor], sizes: dict[int, int]) -> int:
        """Always the qubit whose step is smallest."""
        factors_of: dict[int, list[_Factor]] = defaultdict(list)
        for factor in factors:
            for qubit in factor[1]:
                factors_of[qubit].append(factor)

        def size_at(qubit: int) -> int:
            return math.prod(sizes[one] for one in {q for _, axes in factors_of[qubit] for q in axes})

        def product(first: _Factor, second: _Factor, without: int = -1) -> _Factor:
            places = {qubit: place for place, qubit in enumerate(dict.fromkeys((*first[1], *second[1])))}
            kept = tuple(qubit for qubit in places if qubit != without)
            axes = (tuple(places[qubit] for qubit in some) for some in (first[1], second[1], kept))
            return self._step(math.prod(map(sizes.__getitem__, places)), first[0], second[0], *axes), kept

        heap = sorted((size_at(qubit), qubit) for qubit in sizes)
        while True:
            size, qubit = heapq.heappop(heap)
            if qubit not in factors_of or size != size_at(qubit):
                continue
            *others, widest = own = sorted(factors_of.pop(qubit), key=lambda one: (len(one[1]), one[0]))
            step, left = result = product(reduce(product, others), widest, qubit)
            if not left:
                return step
            for other in left:
                factors_of[other] = [*(one for one in factors_of[other] if one not in own), result]
                heapq.heappush(heap, (size_at(other), other))

    def energies(self, angles: Floats) -> Floats:
        """For each row of gammas and then betas. Where not all terms were planned, it is an estimate."""
        gammas, betas = angles[:, : self._layers], angles[:, self._layers :]
        last_uses = {one: step for key, step in self._steps.items() if len(key) == 5 for one in key[:2]}
        values: dict[int, Any] = {}
        total = np.zeros(len(angles))
        for key, step in self._steps.items():
            if key[0] == "qubit":
                values[step] = _qubit_factor(key[1], betas)
            elif key[0] == "term":
                values[step] = np.exp(
                    -1j * key[3] * np.tensordot(gammas[:, : key[2]], _parities(*key[1:3]), 1)
                )
            else:
                first, second, *axes = key
                labels: list[Any] = [[..., *some] for some in axes]
                values[step] = np.einsum(values[first], labels[0], values[second], *labels[1:])
                for operand in {first, second}:
                    if last_uses[operand] == step:
                        del values[operand]
            if step in self._shares:
                total += self._shares[step] * values[step].real
            if not step % 256:
                self._pulse()
        return self._constant + total * (self.term_count / max(self.planned, 1))


def _size(path: _Path) -> int:
    """After its last cost layer nothing acts on another's qubit, so there its ket and bra agree."""
    return 1 << 2 * path[0] - (not path[1])


@cache
def _spins(path: _Path) -> tuple[Floats, Floats]:
    """The ket's and the bra's, with a row for each layer and a column for each path."""
    layers, is_own = path
    spins = 1.0 - 2 * (np.arange(_size(path)) >> np.arange(2 * layers)[:, None] & 1)
    if not is_own:
        spins[-1] = spins[layers - 1]
    return spins[:layers], spins[layers:]


def _parities(paths: tuple[_Path, ...], layers: int) -> Floats:
    """The product of a term's spins in the ket less that in the bra, by layer and by each qubit's path."""
    sides = [np.ones(layers), np.ones(layers)]
    for path in paths:
        sides = [
            np.einsum("l...,lp->l...p", side, own[:layers])
            for side, own in zip(sides, _spins(path), strict=True)
        ]
    return sides[0] - sides[1]


def _qubit_factor(path: _Path, betas: Floats) -> Any:
    """The start state and the mixers along each path; for the term's own qubit, also its measured spin."""
    layers, is_own = path

    def amplitudes(spins: Floats, measured: int) -> Any:
        stays = np.vstack((spins[1:] == spins[:-1], spins[-1:] == measured))[: layers - 1 + is_own]
        turns = betas[:, : len(stays), None]
        return np.where(stays, np.cos(turns), -1j * np.sin(turns)).prod(axis=1)

    ket, bra = _spins(path)
    return (
        sum(spin * amplitudes(ket, spin) * amplitudes(bra, spin).conj() for spin in (1, -1)[: 1 + is_own]) / 2
    )
