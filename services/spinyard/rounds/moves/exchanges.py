"""Moves that keep linear equalities: a bit changes one variable, and others that make up for it.

The partners are drawn at random among those that can. The objective has no say in that.
"""

import random
from functools import cache

import numpy as np

from spinyard.rounds.groups import Indexes
from spinyard.rounds.landscape import Landscape
from spinyard.rounds.moves.linear import LinearTerms
from spinyard.rounds.position import Position
from spinyard.rounds.spread import Changes

_MOST_SLOTS = 6
_MOST_PARTNERS = 2000
_TRIED_PARTNERS = 3
_TO_THE_END = 0.4


class Exchanges:
    """Inequalities of two variables are kept too, since they tie an amount to its switch."""

    told = "changes one of them, and others that keep its equalities"

    def __init__(self, landscape: Landscape, linear: LinearTerms) -> None:
        self.network, self.linear = landscape.network, linear
        is_limit = linear.is_whole & (np.diff(landscape.limits.starts) > 0)
        is_equality = is_limit & (linear.lower == linear.upper) & (np.diff(linear.of_row.starts) > 1)
        self._is_claimed = np.zeros(self.network.slot_count, dtype=bool)
        self._is_claimed[linear.slots[is_equality[linear.rows]]] = True
        self._is_claimed &= ~landscape.is_permuted
        self.is_movable = ~landscape.is_permuted & self.network.is_ordered
        spans = (self.network.upper - self.network.lower)[linear.slots]
        has_amount = np.bincount(linear.rows, spans > 2, len(is_limit)) > 0
        self._is_kept = is_equality | (is_limit & (np.diff(linear.of_row.starts) <= 2) & has_amount)
        self.kept_rows = cache(self._kept_rows)

    def _kept_rows(self, slot: int) -> list[tuple[int, float, float, float]]:
        """Each with the slot's coefficient, and the row's limits."""
        linear, terms = self.linear, self.linear.of_slot[slot]
        terms = terms[self._is_kept[linear.rows[terms]]]
        rows = linear.rows[terms]
        columns = rows, linear.coefficients[terms], linear.lower[rows], linear.upper[rows]
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def claims(self, slots: Indexes) -> np.ndarray:
        return self._is_claimed[slots] & self.is_movable[slots]

    def offer(self, position: Position, slots: Indexes, each: int, rng: np.random.Generator) -> Changes:
        network, slots = self.network, np.repeat(slots, min(each, 4))
        old, stride = position.assignment[slots], network.stride[slots]
        rise, fall = (network.upper[slots] - old) // stride, (old - network.lower[slots]) // stride
        upwards = (fall == 0) | ((rise > 0) & (rng.random(len(slots)) < 0.5))
        room = np.where(upwards, rise, fall)
        lengths = np.clip(((room + 1.0) ** rng.random(len(slots)) ** 2).astype(np.int64), 1, room)
        if (is_amount := rise + fall > 2).any():
            # Best amounts lie at corners, and only there is a switch freed.
            lengths = np.where(is_amount & (rng.random(len(slots)) < _TO_THE_END), room, lengths)
        steps = np.where(upwards, lengths, -lengths) * stride
        chains = _Chains(self, position, random.Random(int(rng.integers(2**62))))
        moves = [chains.starting_with(*first) for first in zip(slots.tolist(), steps.tolist(), strict=True)]
        entries = [(owner, *one) for owner, move in enumerate(moves) for one in move.items() if one[1]]
        return Changes(len(moves), *np.array(entries, dtype=np.int64).reshape(-1, 3).T)


class _Chains:
    def __init__(self, kind: Exchanges, position: Position, draws: random.Random) -> None:
        self._kind, self._position, self._draws = kind, position, draws
        self._partners = cache(self._able_partners)

    def starting_with(self, slot: int, step: int) -> dict[int, int]:
        """The first change alone, where a few others cannot make up for it."""
        move, shifts = {slot: step}, dict[int, float]()
        broken = self._shifted(shifts, {}, slot, step)
        while broken and len(move) < _MOST_SLOTS:
            row, needed = next(reversed(broken.items()))
            options = []
            partners = self._partners(row, needed > 0)
            for other, coefficient, room in self._draws.sample(partners, min(len(partners), _TRIED_PARTNERS)):
                if other not in move:
                    stride = int(self._kind.network.stride[other])
                    amount = min(-int(-abs(needed) // (abs(coefficient) * stride)) * stride, abs(room))
                    amount, after = amount if room > 0 else -amount, dict(shifts)
                    options.append((self._shifted(after, broken, other, amount), after, other, amount))
            if not options:
                break
            broken, shifts, other, move[other] = min(options, key=lambda option: len(option[0]))
        return {slot: step} if broken else move

    def _shifted(
        self, shifts: dict[int, float], broken: dict[int, float], slot: int, step: int
    ) -> dict[int, float]:
        """The rows that are then further from their limits than before the move, and what each needs."""
        broken, contents = dict(broken), self._position.guide.rows
        for row, coefficient, lower, upper in self._kind.kept_rows(slot):
            shifts[row] = shifts.get(row, 0) + coefficient * step
            old = contents[row]
            new = old + shifts[row]
            broken.pop(row, None)
            if needed := min(max(new, min(lower, old)), max(upper, old)) - new:
                broken[row] = needed
        return broken

    def _able_partners(self, row: int, raising: bool) -> list[tuple[int, float, int]]:
        """The slots that can move the row that way, each with its coefficient and how far it can go."""
        linear, network = self._kind.linear, self._kind.network
        terms = linear.of_row[row]
        first = self._draws.randrange(max(len(terms) - _MOST_PARTNERS, 0) + 1)
        terms = terms[first : first + _MOST_PARTNERS]
        slots, coefficients = linear.slots[terms], linear.coefficients[terms]
        ends = np.where((coefficients > 0) == raising, network.upper[slots], network.lower[slots])
        rooms = ends - self._position.assignment[slots]
        able = (rooms != 0) & self._kind.is_movable[slots]
        return list(zip(slots[able].tolist(), coefficients[able].tolist(), rooms[able].tolist(), strict=True))
