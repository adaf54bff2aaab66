"""Check a QUBO against the problem that it came from."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from spinyard.formulation.bits.forms import Quadratic
from spinyard.formulation.bits.quadratic import all_energies, energies, to_bqm
from spinyard.formulation.encode.encoding import Layout
from spinyard.formulation.presolve.feasible_point import feasible_point, random_assignments
from spinyard.formulation.presolve.narrowing import Presolved
from spinyard.problem.algebra.bounds import bounds
from spinyard.problem.declarations import Assignment
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Rationals, format_number
from spinyard.problem.solution import Samples, Scores

EXHAUSTIVE_BITS = 24
_EXHAUSTIVE_CELLS = 1 << 24
_SAMPLES = 200
_SAMPLE_CELLS = 50_000_000
_ANNEALED_CELLS = 500_000_000


@dataclass(frozen=True)
class Verification:
    passed: bool
    exhaustive: bool
    # The states of the QUBO that were looked at.
    checked: int
    summary: str


class Compiled(Protocol):
    """What is needed of a formulation."""

    @property
    def problem(self) -> Problem: ...
    @property
    def presolved(self) -> Presolved: ...
    @property
    def layout(self) -> Layout: ...
    @property
    def qubo(self) -> Quadratic: ...
    def decode_bits(self, bits: NDArray[np.uint8]) -> Samples: ...
    def encode(self, assignment: Assignment, auxiliaries: bool) -> NDArray[np.uint8]: ...


def verify(formulation: Compiled, seed: int) -> Verification:
    size, slot_bits = formulation.qubo.variable_count, formulation.layout.bit_count
    if size <= EXHAUSTIVE_BITS and formulation.problem.slot_count << slot_bits <= 2 * _EXHAUSTIVE_CELLS:
        return _exhaustively(formulation)
    return _by_sampling(formulation, seed)


def _excess(energy: Rationals, scores: Scores) -> NDArray[np.int64]:
    return (energy + scores.minimized.times(-1)).numerators


def _mismatch(energy: Rationals, scores: Scores, row: int) -> str:
    values = format_number(energy.at(row)), format_number(scores.minimized.at(row))
    return "a feasible answer has energy {}, but its minimised objective is {}".format(*values)


def _exhaustively(formulation: Compiled) -> Verification:
    size, slot_bits = formulation.qubo.variable_count, formulation.layout.bit_count
    every = all_energies(formulation.qubo)
    least = Rationals(every.numerators.reshape(-1, 1 << slot_bits).min(axis=0), every.denominator)
    patterns = np.unpackbits(
        np.arange(1 << slot_bits, dtype="<u4")[:, None].view(np.uint8), 1, bitorder="little"
    )
    scores = Scores(formulation.problem, formulation.decode_bits(patterns[:, :slot_bits]))
    ground = least.numerators == least.numerators.min()
    energy = format_number(least.at(int(ground.argmax())))
    passed = False
    if len(wrong := np.flatnonzero(scores.feasible & (_excess(least, scores) != 0))):
        finding = _mismatch(least, scores, int(wrong[0]))
    elif not scores.feasible.any():
        passed, finding = True, "no state decodes to a feasible answer, so the problem has none"
    elif len(wrong := np.flatnonzero(ground & ~scores.feasible)):
        violated = scores.solution(int(wrong[0])).violations[0].constraint
        finding = f"a ground state, at energy {energy}, violates {violated!r}"
    else:
        passed, finding = True, f"every ground state decodes to an optimum, and has its energy, {energy}"
    verdict = "Passed" if passed else "Failed"
    return Verification(
        passed, True, 1 << size, f"{verdict} exhaustively, over all {1 << size:,} states: {finding}."
    )


def _by_sampling(formulation: Compiled, seed: int) -> Verification:
    """Encoded assignments must have exactly their energy, and annealed states no less than theirs."""
    from dwave.samplers import SimulatedAnnealingSampler

    problem, presolved, qubo = formulation.problem, formulation.presolved, formulation.qubo
    cells = qubo.variable_count + len(qubo.couplings) + 1
    count = min(max(_SAMPLE_CELLS // (20 * cells), 4), _SAMPLES)
    sweeps = min(math.ceil(_ANNEALED_CELLS / (count * cells)), 1000)
    annealed = SimulatedAnnealingSampler().sample(
        to_bqm(qubo), num_reads=count, num_sweeps=sweeps, seed=seed % 2**31
    )
    states = annealed.record.sample[:, np.argsort(list(annealed.variables))].astype(np.uint8)
    drawn = [formulation.decode_bits(states).assignments]
    drawn.append(random_assignments(problem, presolved, count, np.random.default_rng(seed)))
    if (found := feasible_point(problem, presolved)) is not None:
        drawn.append(found[1][None])
    bits = np.vstack([states, *(formulation.encode(row, auxiliaries=True) for row in np.vstack(drawn))])
    energy, scores = energies(qubo, bits), Scores(problem, formulation.decode_bits(bits))
    excess, encoded, feasible = _excess(energy, scores), np.arange(len(bits)) >= len(states), scores.feasible
    lowest = int(energy.numerators.argmin())
    floor = bounds(problem.minimized(), presolved.lower, presolved.upper)[0]
    passed = False
    if len(wrong := np.flatnonzero(feasible & ((excess < 0) | (encoded & (excess > 0))))):
        finding = _mismatch(energy, scores, int(wrong[0]))
    elif (encoded & ~feasible & (excess <= 0)).any():
        finding = "an infeasible answer carries no penalty"
    elif feasible.any() and energy.at(lowest) < floor:
        finding = (
            f"an infeasible state has energy {format_number(energy.at(lowest))}, below any feasible answer's"
        )
    else:
        passed, finding = True, f"energies match the objective at the {feasible.sum():,} feasible ones"
        finding += "" if feasible[lowest] else ", though the lowest state seen is infeasible"
        finding += ". Sampling proves nothing about the ground states"
    verdict = "Passed" if passed else "Failed"
    summary = f"{verdict} by sampling {len(bits):,} of the 2^{qubo.variable_count} states: {finding}."
    return Verification(passed, False, len(bits), summary)
