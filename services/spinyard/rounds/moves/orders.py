"""Moves within a permutation: a bit swaps two elements, reverses a stretch, or moves one elsewhere."""

from dataclasses import dataclass

import numpy as np

from spinyard.problem.numbers import Integers
from spinyard.rounds.groups import Indexes, spans
from spinyard.rounds.landscape import Landscape
from spinyard.rounds.position import Position
from spinyard.rounds.spread import Changes

# A move's cost to build grows with its stretch.
_LONGEST_STRETCH = 1000
_MOST_DRAWS = 24
_MOST_COMPANIONS = 4
_PLAIN_SHARE = 0.5
_SWAP_SHARE, _REVERSAL_SHARE = 0.15, 0.45


@dataclass(frozen=True, eq=False)
class _Order:
    slots: range
    # Whether its tables join mostly neighbouring positions, as in a tour. Else only swaps change little.
    is_sequence: bool
    # The cost of one element next to another, where there is such a table.
    costs: Integers | None
    # The share of moves that are swaps at any distance, which disturb constraints on positions least.
    plain_share: float
    # The first slots of other arrays of its length, such as a time for each stop, which may move along.
    companions: list[int]


class Orders:
    told = "swaps two elements of a permutation, reverses a stretch or moves one elsewhere"

    def __init__(self, landscape: Landscape) -> None:
        self._is_permuted, lookups = landscape.is_permuted, landscape.network.lookups
        self._orders = []
        for span in landscape.network.permutations:
            inside = ((lookups.slots >= span.start) & (lookups.slots < span.stop)).all(
                axis=1
            ) & ~lookups.unary
            adjacent = np.flatnonzero(inside & (np.abs(np.diff(lookups.slots)[:, 0]) == 1))
            costs = None
            if len(adjacent):
                costs = lookups.matrices[lookups.tables[adjacent[0]]] * (
                    1 if lookups.weights[adjacent[0]] > 0 else -1
                )
            is_sequence, plain_share = (
                2 * len(adjacent) >= inside.sum(),
                _PLAIN_SHARE * bool(len(landscape.limit_rows)),
            )
            self._orders.append(_Order(span, is_sequence, costs, plain_share, _companions(landscape, span)))
        self._starts = np.array([one.slots.start for one in self._orders], dtype=np.int64)

    def claims(self, slots: Indexes) -> np.ndarray:
        return self._is_permuted[slots]

    def offer(self, position: Position, slots: Indexes, each: int, rng: np.random.Generator) -> Changes:
        owners = np.searchsorted(self._starts, slots, "right") - 1
        parts = []
        for number in np.unique(owners):
            order, firsts = self._orders[number], np.repeat(slots[owners == number], each)
            parts.append(_moves(order, position.assignment, firsts, rng))
        return Changes.joined(parts)


def _companions(landscape: Landscape, span: range) -> list[int]:
    lower, upper = landscape.network.lower, landscape.network.upper
    arrays = (one.slots for one in landscape.problem.variables if one.slot_count == len(span))
    return [
        slots.start
        for slots in arrays
        if not landscape.is_permuted[slots.start] and not np.ptp(lower[slots]) and not np.ptp(upper[slots])
    ][:_MOST_COMPANIONS]


def _moves(order: _Order, assignment: Indexes, firsts: Indexes, rng: np.random.Generator) -> Changes:
    elements = assignment[order.slots.start : order.slots.stop]
    here, size = firsts - order.slots.start, len(elements)
    is_plain = rng.random(len(here)) < order.plain_share
    distances = (size ** rng.random(len(here))).astype(np.int64) * rng.choice((-1, 1), len(here))
    there = np.where(is_plain, (here + distances) % size, _partners(order, elements, here, rng))
    low, high = np.minimum(here, there), np.maximum(here, there)
    kinds = rng.random(len(here)) * order.is_sequence * (~is_plain | (rng.random(len(here)) < 0.5))
    is_swap = (kinds < _SWAP_SHARE) | (high - low < 2) | (high - low > _LONGEST_STRETCH)
    is_reversal = kinds < _SWAP_SHARE + _REVERSAL_SHARE
    # The stretch leaves out one of the two elements, so that the other ends up beside it.
    from_right = rng.random(len(here)) < 0.5
    low, high = low + (~is_swap & from_right), high - (~is_swap & ~from_right)
    lengths = np.where(is_swap, 2, high - low + 1)
    carried = np.minimum(rng.integers(1, 4, len(here)), lengths - 1)
    turns = np.where(from_right, -carried, carried)
    owners = np.repeat(np.arange(len(here)), lengths)
    offsets, low, high = spans(np.zeros_like(lengths), lengths), low[owners], high[owners]
    places = np.where(is_swap[owners] & (offsets == 1), high, low + offsets)
    rotated = low + (offsets + turns[owners]) % lengths[owners]
    origins = np.where((is_swap | is_reversal)[owners], low + high - places, rotated)
    along = (rng.random(len(here)) < 0.5)[owners]
    parts = [(owners, places + order.slots.start, origins % size + order.slots.start)]
    parts += [
        (owners[along], places[along] + first, origins[along] % size + first) for first in order.companions
    ]
    owners, places, origins = map(np.concatenate, zip(*parts, strict=True))
    steps = assignment[origins] - assignment[places]
    return Changes(len(here), owners[steps != 0], places[steps != 0], steps[steps != 0])


def _partners(order: _Order, elements: Indexes, here: Indexes, rng: np.random.Generator) -> Indexes:
    """Another position for each. In a sequence it is the best neighbour among a few random ones."""
    draws = min(len(elements) // 4 + 1, _MOST_DRAWS) if order.is_sequence and order.costs is not None else 1
    drawn = (here[:, None] + rng.integers(1, len(elements), (len(here), draws))) % len(elements)
    if order.costs is None:
        return drawn[:, 0]
    ranks = np.argsort(order.costs[elements[here, None], elements[drawn]], axis=1)
    chosen = ranks[np.arange(len(here)), (draws * rng.random(len(here)) ** 4).astype(np.int64)]
    return drawn[np.arange(len(here)), chosen]
