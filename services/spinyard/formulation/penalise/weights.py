"""Penalty weights: the textbook's, and the smallest that we can prove. docs/method.md has the proof."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import chain

import numpy as np

from spinyard.formulation.bits import sparse
from spinyard.formulation.bits.products import Products
from spinyard.formulation.penalise.penalties import Penalty
from spinyard.formulation.penalise.sensitivity import Sensitivity
from spinyard.problem.numbers import Number, ratio, simplest, total
from spinyard.v1.formulation_pb2 import GROUP_KIND_ONE_HOT, GROUP_KIND_PERMUTATION

# Past this many bits, a penalty with a local bound does not wait for the search behind the global one.
_SEARCHED_BITS = 400


@dataclass(frozen=True)
class Weight:
    value: Number
    # What it has to exceed, if it is proved, and where it comes from.
    bound: Number | None
    reason: str


def textbook_weight(expanded: Iterable[Products]) -> Weight:
    parts = (chunk.coefficients for chunk in expanded)
    bound = sum(ratio(total(np.abs(part.numerators)), part.denominator) for part in parts)
    return Weight(bound + 1, bound, "the sum of the objective's absolute coefficients")


class SafeWeights:
    """`gap` gives an upper bound on the optimum less a lower bound on the objective over all patterns."""

    def __init__(
        self, penalties: Sequence[Penalty], sensitivity: Sensitivity, gap: Callable[[], Number]
    ) -> None:
        self._penalties = penalties
        self._sensitivity = sensitivity
        self._find_gap = gap
        bits = np.fromiter(chain.from_iterable(penalty.bits for penalty in penalties), dtype=np.int64)
        touches = np.bincount(bits, minlength=len(sensitivity.fill))
        self._shared = set(np.flatnonzero(touches > 1).tolist())
        self._is_small = np.count_nonzero(touches) <= _SEARCHED_BITS

    def choose(self) -> list[Weight]:
        weights: dict[int, Weight] = {}
        # What constraints can give back while an encoding is broken, by component.
        refunds: dict[int, Number] = {}
        refund_in_all: Number = 0
        for index, penalty in sorted(enumerate(self._penalties), key=lambda pair: pair[1].structural):
            candidates = [local] if (local := self._local(penalty)) else []
            if not local or self._is_small:
                component = self._components[index]
                extra = (refund_in_all, refunds.get(component, 0)) if penalty.structural else (0, 0)
                # A matrix that is no permutation breaks at least two of its lines.
                group = penalty.part.group
                violation = 2 if group is not None and group.kind == GROUP_KIND_PERMUTATION else 1
                candidates += [
                    (
                        Fraction(self._gap + extra[0], violation),
                        "the optimum's upper bound less the least energy",
                    ),
                    (
                        Fraction(self._swings[component] + extra[1], violation),
                        "the cost of resetting the bits it ties",
                    ),
                ]
            bound, reason = min(candidates, key=lambda candidate: candidate[0])
            unit = self._sensitivity.unit
            weight = weights[index] = Weight(
                simplest((max(bound, 0) // unit + 1) * unit), simplest(bound), reason
            )
            if penalty.least:
                refund = -penalty.least * (penalty.user_weight or weight.value)
                refunds[self._components[index]] = refunds.get(self._components[index], 0) + refund
                refund_in_all += refund
        return [weights[index] for index in range(len(weights))]

    @cached_property
    def _gap(self) -> Number:
        return self._find_gap()

    def _local(self, penalty: Penalty) -> tuple[Number, str] | None:
        """The most that mending one unit of it costs, if that can be done without hurting another."""
        rise, group = self._sensitivity.rise, penalty.part.group
        cost: Number | None
        if penalty.indicator is not None:
            bit, reason = penalty.indicator, "the cost of flipping the indicator"
            cost = max(rise[2 * bit], rise[2 * bit + 1]) if bit not in self._shared else None
        elif penalty.grows_with is not None:
            cost, reason = self._dropping(penalty.grows_with), "the cost of dropping one literal"
        elif self._shared and not self._shared.isdisjoint(penalty.bits):
            return None
        elif group is not None and group.kind in (GROUP_KIND_ONE_HOT, GROUP_KIND_PERMUTATION):
            unset = max(0, *[rise[2 * bit + 1] for bit in penalty.bits])
            fills = [self._sensitivity.fill[bit] for bit in penalty.bits]
            if group.kind == GROUP_KIND_PERMUTATION:
                cost, reason = unset + Fraction(max(0, max(fills)), 2), "half the cost of placing one element"
            else:
                mean = Fraction(sum(self._sensitivity.fill_shares[bit] for bit in penalty.bits), len(fills))
                fill = min(mean, Fraction(min(fills)))
                cost, reason = max(Fraction(unset), fill), "the cost of setting or unsetting one level"
        else:
            flips = (rise[2 * bit + side] for bit in penalty.bits for side in (0, 1))
            cost, reason = max(flips) if penalty.unit_steps else None, "the cost of one flip"
        return None if cost is None else (Fraction(cost, self._sensitivity.denominator), reason)

    def _dropping(self, terms: sparse.Sparse) -> int | None:
        """The dearest product to falsify, each by its cheapest literal whose flip hurts no penalty."""
        dearest = 0
        for literals, value in sparse.with_positive_singles(terms).items():
            if literals:
                costs = [self._sensitivity.rise[one ^ 1] for one in literals if one ^ 1 not in self._harmful]
                if value < 0 or not costs:
                    return None
                dearest = max(dearest, min(costs))
        return dearest

    @cached_property
    def _harmful(self) -> set[int]:
        """The literals that may raise some penalty by becoming true."""
        harmful: set[int] = set()
        for penalty in self._penalties:
            if penalty.grows_with is None:
                harmful.update(2 * bit + side for bit in penalty.bits for side in (0, 1))
            else:
                harmful.update(one ^ (value < 0) for key, value in penalty.grows_with.items() for one in key)
        return harmful

    @cached_property
    def _components(self) -> list[int]:
        """For each penalty, a number that it shares with all those linked to it through common bits."""
        parents = list(range(len(self._penalties)))

        def root(index: int) -> int:
            while parents[index] != index:
                parents[index] = index = parents[parents[index]]
            return index

        first_user: dict[int, int] = {}
        for index, penalty in enumerate(self._penalties):
            for bit in penalty.bits:
                parents[root(first_user.setdefault(bit, index))] = root(index)
        return [root(index) for index in range(len(parents))]

    @cached_property
    def _swings(self) -> dict[int, Number]:
        """For each component, the most that changing all its bits adds to the objective."""
        bits: dict[int, set[int]] = {}
        for component, penalty in zip(self._components, self._penalties, strict=True):
            bits.setdefault(component, set()).update(penalty.bits)
        rise, denominator = self._sensitivity.rise, self._sensitivity.denominator
        return {
            component: ratio(sum(max(rise[2 * bit], rise[2 * bit + 1]) for bit in members), denominator)
            for component, members in bits.items()
        }
