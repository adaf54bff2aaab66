"""Annealing of any network, by chains of moves under adaptive constraint weights.

A step changes one variable. While that leaves a constraint worse off, it goes on with the change that
best repairs it, which gives swaps in knapsacks and one-hot groups, and carries slack and defined
variables along. The chain is kept as soon as the whole of it passes the Metropolis test.
"""

import math
from typing import Any

from spinyard.solvers.classical.anneal.engines.general.state import (
    INDICATOR,
    SLOT,
    State,
    assign,
    commit,
    indicator_of,
    looked_up_change,
    penalty,
    price,
    propagate,
    restart,
    slope_after,
    term_slope,
    undo,
)
from spinyard.solvers.kernels.jit import below, cooled, kernel, part, uniform

_LONGEST_CHAIN = 200
_STEPS_PER_REWEIGHTING = 16
# A prime, so that stepping by a multiple of it visits a row's members in a scattered order.
_SCATTER = 1_000_003


@part
def _other_value(state: State, slot: Any) -> Any:
    """A random value for a slot's record: any other level, or a step of any scale for a number."""
    span = (slot.upper - slot.lower) // slot.stride
    if span <= 1:
        return slot.lower + slot.upper - slot.value
    if not slot.ordered or (span < 1024 and below(state.random, 4) == 0):
        value = slot.lower + below(state.random, int(span))
        return value + 1 if value >= slot.value else value
    distance = int(float(span + 1) ** (uniform(state.random) ** 2))
    if slot.value == slot.upper or (slot.value > slot.lower and below(state.random, 2) == 0):
        return max(slot.value - distance, slot.lower)
    return min(slot.value + distance, slot.upper)


@part
def _move_to(state: State, index: int, value: Any) -> None:
    """Give a slot a value; in a permutation, by a swap with the position that holds it."""
    slot = state.atoms[index]
    state.now[0].vacated = int(slot.value)
    for position in range(slot.group_first, slot.group_first + slot.group_size):
        if state.atoms[position].value == value:
            assign(state, position, slot.value)
            break
    assign(state, index, value)


@part
def _rearrange(state: State, index: int) -> None:
    """Swap two positions of a permutation, reverse the stretch between them, or rotate it."""
    atoms, slot = state.atoms, state.atoms[index]
    size = int(slot.group_size)
    reach = size - 1 if below(state.random, 2) else min(size - 1, 8)
    other = slot.group_first + (index - slot.group_first + 1 + below(state.random, reach)) % size
    first, length = min(index, other), abs(index - other) + 1
    kind = below(state.random, 8)
    if kind < 3:
        assign(state, index, atoms[other].value)
        assign(state, other, slot.value)
        return
    turn = 1 + below(state.random, length - 1 if kind == 7 else min(length - 1, 2))
    turn = turn if below(state.random, 2) else length - turn
    for at in range(length):
        source = length - 1 - at if kind < 5 else (at + turn) % length
        assign(state, first + at, atoms[first + source].value)


@part
def _row_effect(state: State, index: Any, change: Any) -> float:
    row, now = state.rows[index], state.now[0]
    if row.weight > 0:
        return (penalty(row, row.value + change) - penalty(row, row.value)) * now.weight_factor
    return change / now.cost_unit if index == now.objective else 0.0


@part
def _atom_effect(state: State, index: int, step: Any) -> float:
    """The price of changing one atom, through the rows that it is in but no further."""
    atom, now = state.atoms[index], state.now[0]
    now.work += 2 + atom.linear_end - atom.linear_first + atom.product_end - atom.product_first
    effect = slope_after(state, atom, min(now.changed_atoms, 4)) * step / now.cost_unit
    # Both lists are in the order of their rows, so one pass gathers each row's terms.
    link, term = int(atom.linear_first), int(atom.product_first)
    while link < atom.linear_end or term < atom.product_end:
        row = int(state.linear[link].target) if link < atom.linear_end else len(state.rows)
        row = min(row, int(state.products[term].row)) if term < atom.product_end else row
        slope = 0
        while link < atom.linear_end and state.linear[link].target == row:
            slope, link = slope + state.linear[link].coefficient, link + 1
        while term < atom.product_end and state.products[term].row == row:
            slope, term = slope + term_slope(state, state.products[term], index), term + 1
        effect += _row_effect(state, row, slope * step)
    return effect


@part
def _estimate(state: State, index: int, value: Any) -> float:
    """Roughly the price of a slot's new value: that of its own terms, its indicators and its lookups."""
    slot, effect = state.atoms[index], 0.0
    for side in range(3 if slot.indicators_first >= 0 else 1):
        atom = indicator_of(state, slot, slot.value if side == 1 else value) if side else index
        if atom >= 0:
            effect += _atom_effect(state, atom, 2 * side - 3 if side else value - slot.value)
    for at in range(slot.lookup_first, slot.lookup_end):
        lookup = state.lookups[at]
        effect += _row_effect(state, lookup.row, looked_up_change(state, lookup, slot.value, value))
    return effect


@part
def _remedy(state: State, member: Any, need: Any) -> tuple[int, Any]:
    """A slot and a value for it that may move a row by `need` through this member. The slot is -1 if none."""
    index, coefficient = int(member.target), member.coefficient
    atom = state.atoms[index]
    while atom.kind > INDICATOR:
        # Follow the atom down to one of the slots that it depends on.
        row = state.rows[atom.source]
        if row.member_first == row.member_end:
            return -1, need
        member = state.members[row.member_first + below(state.random, row.member_end - row.member_first)]
        need, coefficient = 0, 0
        if atom.kind > INDICATOR + 1 and not atom.lower <= row.value <= atom.upper:
            need = atom.lower - row.value if row.value < atom.lower else atom.upper - row.value
            coefficient = member.coefficient
        index = int(member.target)
        atom = state.atoms[index]
    rises = (need > 0) == (coefficient > 0)
    if coefficient != 0 and atom.value == (
        (atom.upper if rises else atom.lower) if atom.kind == SLOT else (1 if rises else 0)
    ):
        return -1, need
    index = index if atom.kind == SLOT else int(atom.source)
    slot, vacated = state.atoms[index], state.now[0].vacated
    if slot.stamp == state.now[0].stamp or slot.lower == slot.upper:
        return -1, need
    if atom.kind == INDICATOR and atom.value == 0:
        return index, atom.lower
    if atom.kind == SLOT and coefficient != 0:
        distance = -(-abs(need) // abs(coefficient * slot.stride)) * slot.stride
        return index, min(slot.value + distance, slot.upper) if rises else max(
            slot.value - distance, slot.lower
        )
    can_trade = not slot.ordered and slot.lower <= vacated <= slot.upper and slot.value != vacated
    if can_trade and below(state.random, 2):
        return index, vacated
    return index, _other_value(state, slot)


@part
def _repair(state: State, row: Any) -> bool:
    """Make the best of a few changes that may help a violated row. False if there is none."""
    count = int(row.member_end) - int(row.member_first)
    if count == 0:
        return False
    need = row.lower - row.value if row.value < row.lower else row.upper - row.value
    wanted = 1 << below(state.random, 5)
    at, stride = below(state.random, count), 1 if below(state.random, 2) else _SCATTER % count
    best_slot, best_value, best_effect = -1, need, math.inf
    for _ in range(count):
        at = at + stride - count if at + stride >= count else at + stride
        state.now[0].work += 1
        slot, value = _remedy(state, state.members[row.member_first + at], need)
        if slot >= 0:
            effect = _estimate(state, slot, value)
            if best_slot < 0 or effect < best_effect:
                best_slot, best_value, best_effect = slot, value, effect
            wanted -= 1
            if wanted == 0:
                break
    if best_slot >= 0:
        _move_to(state, best_slot, best_value)
    return best_slot >= 0


@part
def _reweigh(state: State) -> None:
    """Violated rows gain weight and all lose some, so each is violated about `lenience` of the time."""
    now = state.now[0]
    largest = 0.0
    for at in range(now.violated):
        row = state.rows[state.violated[at]]
        row.weight = max(row.weight, 0.01 * now.cold / now.weight_factor) * (1 + now.growth)
        largest = max(largest, row.weight * now.weight_factor)
    now.weight_factor *= 1 - now.growth * (now.lenience if now.violated else max(now.lenience, 0.3))
    if largest > 1e12 * now.hot:
        now.weight_factor *= 0.5
    if now.weight_factor < 1e-30:
        for index in range(len(state.rows)):
            row = state.rows[index]
            if row.weight > 0:
                row.weight = max(row.weight * now.weight_factor, 1e-3 * now.cold)
        now.weight_factor = 1.0


@part
def _step(state: State, recomputes: bool) -> None:
    now, random = state.now[0], state.random
    allowance = -now.temperature * math.log(uniform(random))
    if now.violated and now.idle > 200 + 4 * len(state.movable):
        allowance = math.inf
    row, now.repairs_wishes = -1, below(random, 2)
    if recomputes:
        restart(state)
    elif now.violated and below(random, 4) == 0:
        row = int(state.violated[below(random, now.violated)])
    else:
        index = int(state.movable[below(random, len(state.movable))])
        if state.atoms[index].group_size:
            _rearrange(state, index)
        else:
            _move_to(state, index, _other_value(state, state.atoms[index]))
    lowest = math.inf
    for _ in range(_LONGEST_CHAIN):
        if row >= 0 and not _repair(state, state.rows[row]):
            break
        propagate(state)
        change = 0.0 if recomputes else price(state)
        if change <= allowance:
            commit(state)
            now.idle = 0
            return
        row = now.worst_row
        if row < 0 or below(random, 16) < (1 if change < lowest else 5):
            break
        lowest = change
    if now.cost_change != 0 and now.sampled >= 0:
        state.samples[now.sampled & (len(state.samples) - 1)] = now.cost_change / now.cost_unit
        now.sampled += 1
    now.idle += 1
    undo(state)


def run_in_python(state: State, first: int, end: int, origin: float, slope: float, goal: Any) -> int:
    now = state.now[0]
    for step in range(first, end):
        if step % _STEPS_PER_REWEIGHTING == 0:
            progress = origin + slope * step
            now.temperature = cooled(now.hot, now.cold, progress)
            if progress > 0.96:
                now.temperature = 0.0
            now.lenience = cooled(now.early_lenience, now.late_lenience, progress)
            # Weights that swing act as heat, so a long read that has been feasible moves them slowly.
            now.growth = now.most_growth
            if now.best_violated == 0 and slope > 0:
                now.growth = min(now.growth, now.agility * _STEPS_PER_REWEIGHTING * slope)
            _reweigh(state)
        _step(state, step == 0 or (now.refresh_steps > 0 and step % now.refresh_steps == 0))
        if now.best_violated == 0 and now.best_cost <= goal:
            return step + 1
    return end


run = kernel(run_in_python)
