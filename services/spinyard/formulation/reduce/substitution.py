"""Rosenberg's reduction: an auxiliary stands for a pair of literals in every product that holds both."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise

from spinyard.formulation.bits.sparse import Sparse
from spinyard.problem.numbers import Number

Pair = tuple[int, int]

# A longer product offers only its neighbouring literals as pairs, or it would offer d² of them.
_ALL_PAIRS_DEGREE = 12


@dataclass(frozen=True)
class Substitute:
    """`bit` stands for the product of two literals, under weight * (xy - 2xz - 2yz + 3z)."""

    bit: int
    pair: Pair
    weight: Number

    def penalty(self) -> Iterator[tuple[tuple[int, ...], Number]]:
        (first, second), own = self.pair, 2 * self.bit
        for literals, factor in ((first, second), 1), ((first, own), -2), ((second, own), -2), ((own,), 3):
            yield literals, factor * self.weight


def _pairs(literals: Iterable[int]) -> Iterable[Pair]:
    ordered = sorted(literals)
    if len(ordered) <= _ALL_PAIRS_DEGREE:
        return combinations(ordered, 2) if len(ordered) > 2 else ()
    return pairwise(ordered)


def substitute(
    terms: Sparse, first_bit: int, worthwhile: Callable[[list[int]], bool], weight: Number | None = None
) -> tuple[Sparse, list[Substitute]]:
    """Replace the most shared pair, again and again, while the degrees of its products make that worthwhile.

    Without a given weight, each gets the most that a wrong value of its bit could gain.
    """
    products = [set(literals) for literals in terms]
    values = list(terms.values())
    holders: dict[Pair, set[int]] = defaultdict(set)
    for index, literals in enumerate(products):
        for pair in _pairs(literals):
            holders[pair].add(index)

    def rank(pair: Pair) -> tuple[int, int, int, int]:
        # Among equals, take the pair whose products have the fewest other pairs to share.
        sharing = holders[pair]
        rivals = 0
        if 1 < len(sharing) <= 3:
            rivals = sum(len(holders[other]) - 1 for index in sharing for other in _pairs(products[index]))
        return -len(sharing), rivals, -pair[1], -pair[0]

    queue = [rank(pair) for pair in holders]
    heapq.heapify(queue)
    substitutes: list[Substitute] = []
    while queue:
        entry = heapq.heappop(queue)
        pair = -entry[3], -entry[2]
        sharing = list(holders[pair])
        if sharing and -entry[0] != len(sharing):
            heapq.heappush(queue, rank(pair))
        elif sharing and worthwhile([len(products[index]) for index in sharing]):
            bit, gains = first_bit + len(substitutes), [values[index] for index in sharing]
            needed = max(sum(gain for gain in gains if gain > 0), -sum(gain for gain in gains if gain < 0))
            substitutes.append(Substitute(bit, pair, needed if weight is None else weight))
            fresh: set[Pair] = set()
            for index in sharing:
                before = set(_pairs(products[index]))
                products[index] = products[index].difference(pair) | {2 * bit}
                after = set(_pairs(products[index]))
                for gone in before - after:
                    holders[gone].remove(index)
                for new in after - before:
                    holders[new].add(index)
                fresh |= after - before
            for new in fresh:
                heapq.heappush(queue, rank(new))
    return {
        tuple(sorted(literals)): value for literals, value in zip(products, values, strict=True)
    }, substitutes
