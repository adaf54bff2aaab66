"""Recursive QAOA: fix the strongest correlation, which removes a qubit, and repeat."""

import time
from collections import defaultdict
from itertools import chain

import numpy as np

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.problem.numbers import Rationals, integers, ratio
from spinyard.solvers.qaoa.ansatz.angles import Floats
from spinyard.solvers.qaoa.ansatz.cost_layer import float_terms
from spinyard.solvers.qaoa.ansatz.states import Ansatz
from spinyard.solvers.qaoa.journal import Journal, Purpose, Stop
from spinyard.solvers.qaoa.plan import Plan
from spinyard.solvers.qaoa.shots import Shots
from spinyard.solvers.qaoa.training.local import Local
from spinyard.solvers.qaoa.training.optimizers import refined
from spinyard.solvers.qaoa.training.stages import final_angles
from spinyard.v1 import qaoa_pb2, result_pb2
from spinyard.v1.qaoa_pb2 import QaoaCheckpoint, QaoaProgress

_Term = frozenset[int]

# The angles are trained again each time this share of the qubits has gone.
_RETRAINING_SHARE = 0.02
_RETRAINING_BUDGET = 20


class Shrinking:
    """A polynomial from which qubits are removed by substitution, in exact arithmetic."""

    def __init__(self, pauli: PauliTerms) -> None:
        self._original = pauli
        self.terms: dict[_Term, int] = {}
        self._terms_of: dict[int, set[_Term]] = defaultdict(set)
        self._gained = 0
        self._fixes: list[tuple[int, _Term, bool]] = []
        for support, numerator in zip(
            float_terms(pauli), pauli.coefficients.numerators.tolist(), strict=True
        ):
            self._add(frozenset(support), numerator)

    def _add(self, term: _Term, numerator: int) -> None:
        if not term:
            self._gained += numerator
        elif total := self.terms.pop(term, 0) + numerator:
            self.terms[term] = total
        for qubit in term:
            (self._terms_of[qubit].add if term in self.terms else self._terms_of[qubit].discard)(term)

    def choose(self, term: _Term, odd: bool) -> QaoaCheckpoint.Fix:
        """Remove the qubit that is in the fewest terms, so that degrees grow least."""
        return QaoaCheckpoint.Fix(
            qubits=sorted(term, key=lambda qubit: (len(self._terms_of[qubit]), qubit)), odd=odd
        )

    def fix(self, step: QaoaCheckpoint.Fix) -> None:
        removed, whole = step.qubits[0], frozenset(step.qubits)
        self._fixes.append((removed, whole, step.odd))
        for term in sorted(self._terms_of[removed], key=sorted):
            numerator = self.terms[term]
            self._add(term, -numerator)
            self._add(term ^ whole, -numerator if step.odd else numerator)

    def fix_the_rest_greedily(self) -> None:
        """Classically: each qubit in turn satisfies its heaviest term."""
        for qubit in range(self._original.qubit_count):
            if terms := sorted(self._terms_of[qubit], key=sorted):
                term = max(terms, key=lambda term: abs(self.terms[term]))
                self.fix(QaoaCheckpoint.Fix(qubits=[qubit, *term - {qubit}], odd=self.terms[term] > 0))

    def pauli(self) -> PauliTerms:
        """The terms in the order of `terms`, over the qubits that still matter, numbered afresh."""
        degrees = np.fromiter(map(len, self.terms), np.int64)
        left, qubits = np.unique(np.fromiter(chain.from_iterable(self.terms), np.int64), return_inverse=True)
        qubits = np.sort(np.repeat(np.arange(len(degrees)), degrees) * len(left) + qubits) % len(left)
        denominator = self._original.coefficients.denominator
        constant = self._original.constant + ratio(self._gained, denominator)
        coefficients = Rationals(integers(list(self.terms.values())), denominator)
        return PauliTerms(len(left), constant, np.concatenate(([0], degrees.cumsum())), qubits, coefficients)

    def answer(self) -> Shots:
        """The pattern that the fixes spell. A qubit that no longer matters is 0."""
        bits = np.zeros(self._original.qubit_count, dtype=np.uint8)
        for removed, whole, odd in reversed(self._fixes):
            bits[removed] = (int(bits[list(whole)].sum()) + odd) % 2
        return Shots.of(bits[None, :])


def recurse(plan: Plan, journal: Journal) -> Shots:
    """Go on from the trained angles. A run that is cut short is finished classically, and says so."""
    state, problem = journal.state, Shrinking(plan.pauli)
    for step in state.fixes:
        problem.fix(step)
    try:
        while problem.terms and state.stop_reason == result_pb2.STOP_REASON_COMPLETED:
            journal.pulse()
            if journal.out_of_time:
                raise Stop(result_pb2.STOP_REASON_TIME_LIMIT)
            if not _step(plan, journal, problem):
                journal.warn("as terms merged, their degree outgrew the closed form")
                break
    except Stop as stop:
        state.stop_reason = stop.reason
    if problem.terms:
        left = problem.pauli().qubit_count
        journal.warn(
            f"QAOA fixed {len(state.fixes):,} qubits, and a classical greedy rule the other {left:,}"
        )
        problem.fix_the_rest_greedily()
    journal.details.recursion_steps = len(state.fixes)
    return problem.answer()


def _step(plan: Plan, journal: Journal, problem: Shrinking) -> bool:
    """Fix one correlation, unless there is no way left to know them."""
    state, started, pauli = journal.state, time.monotonic(), problem.pauli()
    local = Local(pauli, Ansatz(pauli.qubit_count), journal, for_recursion=True)
    if local.source(state.layers) == qaoa_pb2.ANGLE_SOURCE_RAMP:
        return False
    angles = np.array(state.stage_start) if state.fixes else final_angles(journal.details)
    generator = journal.generator(Purpose.RECURSION, len(state.fixes))
    due = len(state.fixes) % max(int(_RETRAINING_SHARE * pauli.qubit_count), 1) == 0
    if state.fixes and due and plan.training != qaoa_pb2.TRAINING_NONE:
        angles = _retrained(local, angles, generator)
    correlations = local.correlations(angles)
    strengths = np.abs(correlations)
    strongest = int(generator.choice(np.flatnonzero(strengths >= strengths.max() * (1 - 1e-9))))
    step = problem.choose(list(problem.terms)[strongest], bool(correlations[strongest] < 0))
    problem.fix(step)
    state.fixes.append(step)
    state.stage_start[:] = angles.tolist()
    gammas, betas = angles.reshape(2, -1).tolist()
    progress = QaoaProgress(gammas=gammas, betas=betas, layers=state.layers, qubits=pauli.qubit_count)
    energy = local.scale.mean + float(correlations @ pauli.coefficients.floats())
    journal.record("shrinking", energy, progress, (time.monotonic() - started) * (pauli.qubit_count - 1) / 2)
    return True


def _retrained(local: Local, previous: Floats, generator: np.random.Generator) -> Floats:
    layers = len(previous) // 2
    source = local.source(layers)
    starts = chain([previous], local.scan(source) if layers == 1 else [local.scale.ramp(layers)])
    return refined(local.model(source, layers), starts, local.scale, _RETRAINING_BUDGET, generator)
