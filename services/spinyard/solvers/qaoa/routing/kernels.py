"""Compiled loops that place bits on a chip and swap them until every gate has been applied.

A chip is (the ends of each coupler, its loss, the coupler between two sites or -1, their distance, each
site's readout loss). Losses are in usual two-qubit gates.
"""

from typing import Any

import numpy as np

from spinyard.solvers.kernels.jit import accepts, below, cooled, kernel, part, uniform

# The kinds of step. MOVE carries a bit from its first site to its second, which is empty.
GATE, SWAP, GATE_AND_SWAP, MOVE, DROPPED = range(5)
_DONE = -1


@kernel
def place(graph: Any, lengths: Any, readout: Any, order: Any, steps: int, hot: float, random: Any) -> None:
    """Anneal `order`, the site of each bit and then the empty ones, to bring partners near."""
    offsets, partners, weights = graph
    bit_count = len(offsets) - 1
    for step in range(steps):
        one, other = below(random, bit_count), below(random, len(order))
        change = 0.0
        for mover, partner in ((one, other), (other, one)):
            if mover < bit_count:
                here, there = order[mover], order[partner]
                change += readout[there] - readout[here]
                for k in range(offsets[mover], offsets[mover + 1]):
                    if partners[k] != partner:
                        site = order[partners[k]]
                        change += weights[k] * (lengths[there, site] - lengths[here, site])
        if accepts(random, change, cooled(hot, hot / 30, step / steps)):
            order[one], order[other] = order[other], order[one]


@part
def _open_run(gates: Any, room: Any, bit: int) -> None:
    """A run is a bit's next gates, as far as they commute on it."""
    _, offsets, lists, run_ends, _ = gates
    _, _, begins, ends, left, waiting, _, _, _, _ = room
    begins[bit] = ends[bit]
    if begins[bit] < offsets[bit + 1]:
        ends[bit] = run_ends[begins[bit]]
        left[bit] = ends[bit] - begins[bit]
        for k in range(begins[bit], ends[bit]):
            waiting[lists[k]] -= 1


@part
def _gain(gates: Any, room: Any, lengths: Any, here: int, there: int) -> float:
    """How much nearer the bit at a site would come to the partners that are ready for it."""
    pairs, _, lists, _, _ = gates
    sites, holders, begins, ends, _, waiting, _, _, _, _ = room
    bit, gain = holders[here], 0.0
    if bit >= 0:
        for k in range(begins[bit], ends[bit]):
            if waiting[lists[k]] == 0:
                site = sites[pairs[lists[k], 0] + pairs[lists[k], 1] - bit]
                gain += lengths[here, site] - lengths[there, site]
    return gain


@part
def _put(steps: Any, row: int, kind: int, gate: int, first: int, second: int) -> None:
    steps[row, 0], steps[row, 1], steps[row, 2], steps[row, 3] = kind, gate, first, second


@kernel
def route(
    chip: Any,
    gates: Any,
    start: Any,
    swaps: Any,
    lengths: Any,
    style: Any,
    room: Any,
    steps: Any,
    random: Any,
) -> Any:
    """The numbers of steps and swaps, the loss and the depth; or no steps once the loss passes the bound.

    `gates` is (each gate's two bits, which are equal for a gate on one; each bit's gates in compressed rows;
    for each entry of those, the end of its run; and each gate's cost). `style` is (how much an early swap is
    preferred, the randomness, the bound, how many of `swaps` are given). The couplers of the others are put
    there too. Swaps of bits that nothing has touched yet only change `start`.
    """
    couplers, losses, between, distances, readout = chip
    pairs, offsets, lists, _, costs = gates
    sites, holders, begins, ends, left, waiting, dirty, clocks, last_steps, touched = room
    haste, jitter, bound, given = style
    for site in range(len(holders)):
        holders[site], clocks[site], touched[site] = -1, 0, 0
    for coupler in range(len(couplers)):
        last_steps[coupler] = -1
    for gate in range(len(pairs)):
        waiting[gate] = 1 if pairs[gate, 0] == pairs[gate, 1] else 2
    for bit in range(len(start)):
        sites[bit], holders[start[bit]], ends[bit], dirty[bit] = start[bit], bit, offsets[bit], 1
        _open_run(gates, room, bit)
    count, swapped, done, loss, forced = 0, 0, 0, 0.0, -1
    while True:
        changed = True
        while changed:
            changed = False
            for bit in range(len(start)):
                if not dirty[bit]:
                    continue
                dirty[bit] = 0
                for k in range(begins[bit], ends[bit]):
                    gate = lists[k]
                    one, other = pairs[gate, 0], pairs[gate, 1]
                    first, second = sites[one], sites[other]
                    if waiting[gate] != 0 or (one != other and between[first, second] < 0):
                        continue
                    _put(steps, count, GATE, gate, first, second)
                    waiting[gate], count, done = _DONE, count + 1, done + 1
                    clocks[first] = clocks[second] = max(clocks[first], clocks[second]) + costs[gate]
                    # A site's mark is the step after which its last run began.
                    touched[first], touched[second] = max(touched[first], 1), max(touched[second], 1)
                    if one != other:
                        loss += costs[gate] * losses[between[first, second]]
                        last_steps[between[first, second]] = count - 1
                    for end in range(1 if one == other else 2):
                        owner = pairs[gate, end]
                        left[owner] -= 1
                        if left[owner] == 0 and ends[owner] < offsets[owner + 1]:
                            _open_run(gates, room, owner)
                            dirty[owner], changed, touched[sites[owner]] = 1, True, count + 1
        if done == len(pairs):
            break
        if loss > bound or count + len(pairs) - done >= len(steps) or swapped == len(swaps):
            return 0, swapped, loss, 0
        if forced >= 0 and waiting[forced] == _DONE:
            forced = -1
        best, best_score = swaps[swapped] if swapped < given else -1, -np.inf
        for coupler in range(len(couplers) if forced < 0 and best < 0 else 0):
            first, second = couplers[coupler, 0], couplers[coupler, 1]
            gain = _gain(gates, room, lengths, first, second) + _gain(gates, room, lengths, second, first)
            if gain > 1e-9:
                cost = _swap_cost(room, steps, costs, coupler, first, second) + 0.1
                score = gain / (cost * losses[coupler]) * (1 + jitter * uniform(random))
                score -= haste * max(clocks[first], clocks[second])
                if score > best_score:
                    best, best_score = coupler, score
        if best < 0:
            # No swap helps on the whole, so the nearest pair is brought together.
            forced = _nearest(pairs, sites, waiting, distances) if forced < 0 else forced
            here, goal, shortest = sites[pairs[forced, 0]], sites[pairs[forced, 1]], np.inf
            for site in range(len(holders)):
                if between[here, site] >= 0 and distances[here, site] + distances[site, goal] < shortest:
                    best, shortest = between[here, site], distances[here, site] + distances[site, goal]
        swaps[swapped], swapped = best, swapped + 1
        first, second = couplers[best, 0], couplers[best, 1]
        if holders[first] < 0:
            first, second = second, first
        one, other, cost = (
            holders[first],
            holders[second],
            _swap_cost(room, steps, costs, best, first, second),
        )
        if not touched[first] and not touched[second]:
            start[one] = second
            if other >= 0:
                start[other] = first
        else:
            if _is_fusable(room, best, first, second):
                earlier = last_steps[best]
                steps[earlier, 0] = DROPPED
                _put(steps, count, GATE_AND_SWAP, steps[earlier, 1], steps[earlier, 2], steps[earlier, 3])
            else:
                _put(steps, count, SWAP if other >= 0 else MOVE, -1, first, second)
            count, loss = count + 1, loss + cost * losses[best]
            clocks[first] = clocks[second] = max(clocks[first], clocks[second]) + cost
            touched[first] = touched[second] = count + 1
        holders[first], holders[second], sites[one], dirty[one] = other, one, second, 1
        if other >= 0:
            sites[other], dirty[other] = first, 1
    for bit in range(len(start)):
        loss += readout[sites[bit]]
    return count, swapped, loss, _depth(steps, count, costs, clocks)


@part
def _is_fusable(room: Any, coupler: int, first: int, second: int) -> bool:
    """Whether the coupler's last gate commutes with all that both sites have done since."""
    last_steps, touched = room[8], room[9]
    return bool(last_steps[coupler] + 1 >= max(touched[first], touched[second], 1))


@part
def _swap_cost(room: Any, steps: Any, costs: Any, coupler: int, first: int, second: int) -> int:
    """Any gate and a swap on the same pair take three CNOTs together."""
    holders, last_steps, touched = room[1], room[8], room[9]
    if not touched[first] and not touched[second]:
        return 0
    if _is_fusable(room, coupler, first, second):
        return int(3 - costs[steps[last_steps[coupler], 1]])
    return 2 if min(holders[first], holders[second]) < 0 else 3


@part
def _nearest(pairs: Any, sites: Any, waiting: Any, distances: Any) -> int:
    nearest, least = -1, np.inf
    for gate in range(len(pairs)):
        if waiting[gate] == 0 and distances[sites[pairs[gate, 0]], sites[pairs[gate, 1]]] < least:
            nearest, least = gate, distances[sites[pairs[gate, 0]], sites[pairs[gate, 1]]]
    return nearest


@part
def _depth(steps: Any, count: int, costs: Any, clocks: Any) -> int:
    for site in range(len(clocks)):
        clocks[site] = 0
    depth = 0
    for row in range(count):
        kind, first, second = steps[row, 0], steps[row, 2], steps[row, 3]
        if kind != DROPPED:
            cost = costs[steps[row, 1]] if kind == GATE else 2 if kind == MOVE else 3
            clocks[first] = clocks[second] = max(clocks[first], clocks[second]) + cost
            depth = max(depth, clocks[first])
    return depth
