"""The passes from a presolved problem to its penalised polynomial."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import located
from spinyard.formulation.bits import sparse
from spinyard.formulation.bits.polynomial import Part, Polynomial, alone, require_expandable
from spinyard.formulation.bits.products import monomials
from spinyard.formulation.encode.encoding import Layout
from spinyard.formulation.encode.lowering import Lowering
from spinyard.formulation.encode.objective import OBJECTIVE, lower_objective
from spinyard.formulation.penalise.grouping import grouped
from spinyard.formulation.penalise.penalties import Penalties
from spinyard.formulation.penalise.recentring import minima, recentred
from spinyard.formulation.penalise.sensitivity import Sensitivity
from spinyard.formulation.penalise.weights import SafeWeights, Weight, textbook_weight
from spinyard.formulation.presolve.feasible_point import feasible_point
from spinyard.formulation.presolve.narrowing import Presolved
from spinyard.problem.algebra.bounds import bounds
from spinyard.problem.algebra.structure import slot_groups
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number
from spinyard.problem.variables import Kind
from spinyard.v1.formulation_options_pb2 import PENALTY_TEXTBOOK, FormulationOptions


def presolves(options: FormulationOptions) -> bool:
    return options.presolve if options.HasField("presolve") else options.penalty != PENALTY_TEXTBOOK


def has_slack(options: FormulationOptions) -> bool:
    return options.slack if options.HasField("slack") else not options.tailor


def _fixed(presolved: Presolved, slots: NDArray[np.bool_]) -> Presolved:
    return replace(presolved, upper=np.where(slots, presolved.lower, presolved.upper))


def _unmentioned_slots(problem: Problem, presolved: Presolved) -> NDArray[np.bool_]:
    """Those in neither the objective nor a needed constraint. Permutations stay whole."""
    whole = np.array([variable.kind is Kind.PERMUTATION for variable in problem.variables], dtype=bool)
    unmentioned = (presolved.lower < presolved.upper) & ~whole[problem.domains.owner]
    for slots in slot_groups(problem.minimized()):
        unmentioned[slots] = False
    for constraint in presolved.constraints if unmentioned.any() else ():
        for slots in slot_groups(constraint.condition):
            unmentioned[slots] = False
    return unmentioned


@dataclass(frozen=True, eq=False)
class Lowered:
    """A problem over bits, before its penalties have weights."""

    presolved: Presolved
    lowering: Lowering
    objective: Part
    penalties: Penalties

    @staticmethod
    def of(problem: Problem, options: FormulationOptions, presolved: Presolved) -> Lowered:
        if presolves(options):
            presolved = _fixed(presolved, _unmentioned_slots(problem, presolved))
        lowered = Lowered._once(problem, options, presolved)
        # Only lowering shows which slots cancel out.
        if presolves(options) and (idle := lowered._idle_slots()).any():
            lowered = Lowered._once(problem, options, _fixed(presolved, idle))
        lowered.penalties.built = grouped(lowered.penalties.built)
        lowered.penalties.add_encodings()
        require_expandable([lowered.objective, *(penalty.part for penalty in lowered.penalties.built)])
        return lowered

    @staticmethod
    def _once(problem: Problem, options: FormulationOptions, presolved: Presolved) -> Lowered:
        layout = Layout.of(problem, options, presolved.lower, presolved.upper)
        lowering = Lowering(layout, presolved.lower, presolved.upper, options.penalty == PENALTY_TEXTBOOK)
        with located(OBJECTIVE):
            objective = lower_objective(problem.minimized(), lowering)
        penalties = Penalties(lowering, has_slack(options))
        for constraint in presolved.constraints:
            penalties.add_constraint(constraint)
        penalties.add_ties()
        return Lowered(presolved, lowering, objective, penalties)

    def _idle_slots(self) -> NDArray[np.bool_]:
        """The slots that have bits, yet on which nothing depends."""
        layout, objective = self.lowering.layout, self.objective
        used = np.zeros(self.lowering.bit_count, dtype=bool)
        for chunk in objective.packed:
            used[chunk.literals >> 1] = True
        for bits in (
            *layout.permutations.values(),
            *(b for one in objective.blocks for b in (one.rows, one.columns)),
        ):
            used[bits] = True
        used[[bit for _, base in objective.squares for bit in sparse.bits_in(base)]] = True
        used[[bit for penalty in self.penalties.built for bit in penalty.bits]] = True
        idle = layout.widths > 0
        idle[layout.owners[used[: layout.bit_count]]] = False
        return idle

    def weighted(self) -> tuple[Part, list[Weight]]:
        """The objective as it is to be used, and for each penalty a weight that is proved to suffice."""
        lowering, penalties = self.lowering, self.penalties.built
        if not penalties:
            return self.objective, []
        if lowering.textbook:
            expanded = monomials(alone(self.objective, lowering.bit_count).products())
            return self.objective, [textbook_weight(expanded)] * len(penalties)
        objective = recentred(self.objective, lowering.layout, minima)
        groups = [penalty.part.group for penalty in penalties if penalty.part.group is not None]
        sensitivity = Sensitivity.of(objective, lowering.bit_count, groups)
        return objective, SafeWeights(penalties, sensitivity, lambda: self._gap(sensitivity.least)).choose()

    def _gap(self, least: Number) -> Number:
        problem = self.lowering.layout.problem
        valid_least, valid_greatest = bounds(problem.minimized(), self.presolved.lower, self.presolved.upper)
        if not any(penalty.structural for penalty in self.penalties.built):
            least = max(least, valid_least)
        found = feasible_point(problem, self.presolved)
        return (valid_greatest if found is None else found[0]) - least

    def polynomial(self, objective: Part, weights: list[Number]) -> Polynomial:
        """The user's own weights take the place of those given."""
        penalties = self.penalties.built
        used = [penalty.user_weight or weight for penalty, weight in zip(penalties, weights, strict=True)]
        return Polynomial(self.lowering.bit_count, [objective, *(one.part for one in penalties)], [1, *used])

    def with_helpers(self, slot_bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """The slots' bits, followed by the indicator and slack bits that suit them."""
        bits = np.zeros(self.lowering.bit_count, dtype=np.uint8)
        bits[: len(slot_bits)] = slot_bits
        if len(bits) == len(slot_bits):
            return bits
        true_literals = set((2 * np.arange(len(slot_bits)) + 1 - slot_bits).tolist())
        for indicator in (*self.lowering.indicators.values(), *self.penalties.sides):
            holds = sparse.value_at(indicator.ceiling.terms, true_literals) <= indicator.ceiling.upper
            bits[indicator.bit] = holds
            true_literals.add(2 * indicator.bit + (not holds))
        for slack in (penalty.slack for penalty in self.penalties.built if penalty.slack is not None):
            left, below = sparse.value_at(slack.target, true_literals), sum(slack.weights) + slack.tolerance
            for bit, weight in zip(reversed(slack.bits), reversed(slack.weights), strict=True):
                below -= weight
                if left > below:
                    bits[bit], left = 1, left - weight
        return bits
