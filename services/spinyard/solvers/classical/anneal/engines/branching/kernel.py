"""Compound moves for linear problems: free some columns, and search them by branch and bound.

The number of free columns follows what a few hundred nodes can settle. Now and then all are free, and if
that search ends, the best answer is proved optimal. A step is one piece of a node's work.
"""

import math
from typing import Any

from spinyard.solvers.classical.anneal.engines.branching.simplex import (
    INFEASIBLE,
    PIVOTED,
    Relaxation,
    pivot,
    proved_bound,
    reset,
    rest_at_bounds,
)
from spinyard.solvers.classical.anneal.engines.branching.state import State, choose_neighbourhood, is_violated
from spinyard.solvers.kernels.jit import below, cooled, kernel, part, uniform

_CHOOSING, _ENTERING, _SOLVING, _LEAVING = range(4)
_PROPAGATION_PASSES = 3
_PIVOTS_BEFORE_RESET = 2000
_NO_BOUND = -1e300


@part
def _narrow(state: State, lp: Relaxation, index: int, lower: float, upper: float) -> None:
    now, variable = state.now[0], lp.variables[index]
    change = state.trail[now.trail_size]
    change.variable, change.lower, change.upper = index, variable.lower, variable.upper
    now.trail_size += 1
    variable.lower, variable.upper = lower, upper


@part
def _propagate(state: State, lp: Relaxation) -> bool:
    """Narrow the columns to what each row allows. False if some row cannot hold."""
    sizes, now = lp.sizes[0], state.now[0]
    for _ in range(_PROPAGATION_PASSES):
        before = now.trail_size
        for index in range(sizes.width, sizes.width + sizes.height):
            row = lp.variables[index]
            least = greatest = widest = 0.0
            for at in range(row.first, row.end):
                coefficient, variable = lp.entries[at].coefficient, lp.variables[lp.entries[at].target]
                one, other = coefficient * variable.lower, coefficient * variable.upper
                least, greatest = least + min(one, other), greatest + max(one, other)
                widest = max(widest, abs(one - other))
            rise, fall = row.upper - least, greatest - row.lower
            if min(rise, fall) < 0:
                return False
            if widest <= min(rise, fall) or now.trail_size + 4 * sizes.width > len(state.trail):
                continue
            for at in range(row.first, row.end):
                coefficient, target = lp.entries[at].coefficient, int(lp.entries[at].target)
                lower, upper, size = lp.variables[target].lower, lp.variables[target].upper, abs(coefficient)
                if size * (upper - lower) > min(rise, fall):
                    above, under = (rise, fall) if coefficient > 0 else (fall, rise)
                    lower, upper = max(lower, upper - under // size), min(upper, lower + above // size)
                    if lower > upper:
                        return False
                    _narrow(state, lp, target, lower, upper)
        if now.trail_size == before:
            break
    return True


@part
def _rounded(variable: Any) -> float:
    return min(max(float(math.floor(variable.value + 0.5)), variable.lower), variable.upper)


@part
def _try_rounding(state: State, lp: Relaxation) -> None:
    """Move to the rounded solution of the relaxation, if it keeps the rows and is cheap enough."""
    sizes, now = lp.sizes[0], state.now[0]
    cost = now.fixed_cost
    for index in range(sizes.width):
        cost += lp.variables[index].cost * _rounded(lp.variables[index])
    if cost > now.cutoff:
        return
    for index in range(sizes.width, sizes.width + sizes.height):
        row, activity = lp.variables[index], 0.0
        for at in range(row.first, row.end):
            activity += lp.entries[at].coefficient * _rounded(lp.variables[lp.entries[at].target])
        if not row.lower <= activity <= row.upper:
            return
    for index in range(sizes.width):
        column = state.columns[lp.variables[index].source]
        change = _rounded(lp.variables[index]) - column.value
        if change != 0:
            column.value += change
            for at in range(column.first, column.end):
                row = state.rows[state.column_entries[at].target]
                now.violated -= is_violated(row)
                row.activity += state.column_entries[at].coefficient * change
                now.violated += is_violated(row)
    now.cost, now.cutoff = cost, cost - now.cost_step
    if now.violated < now.best_violated or (now.violated == now.best_violated and cost < now.best_cost):
        now.best_violated, now.best_cost = now.violated, cost
        for index in range(len(state.columns)):
            state.columns[index].best = state.columns[index].value


@part
def _learn(state: State, lp: Relaxation, bound: float) -> None:
    """Note what the last branch gained, or at the root of the whole problem, each column's regret."""
    now = state.now[0]
    if now.depth and state.branches[now.depth - 1].bound > _NO_BOUND:
        branch = state.branches[now.depth - 1]
        column = state.columns[lp.variables[branch.variable].source]
        gain = max(min(bound, now.cutoff + now.cost_step) - branch.bound, 0.0) / max(branch.distance, 0.01)
        now.mean_gain += (gain - now.mean_gain) / 64
        if branch.went_up:
            column.gain_up, column.tries_up = column.gain_up + gain, column.tries_up + 1
        else:
            column.gain_down, column.tries_down = column.gain_down + gain, column.tries_down + 1
    elif now.is_whole and not now.depth:
        now.typical_regret = 0.0
        for index in range(lp.sizes[0].width):
            column = state.columns[lp.variables[index].source]
            column.relaxed, column.regret = lp.variables[index].value, abs(lp.variables[index].slope)
            now.typical_regret += column.regret / len(state.columns)


@part
def _branch(state: State, lp: Relaxation, bound: float) -> bool:
    """Fix what the bound rules out, and branch on the most promising column. False if none is left."""
    now, chosen, best = state.now[0], -1, -math.inf
    room = now.cutoff - bound
    for index in range(lp.sizes[0].width):
        variable = lp.variables[index]
        if abs(variable.slope) * (variable.upper - variable.lower) > room:
            steps = room * (1 + 1e-9) // abs(variable.slope)
            lower = variable.lower if variable.slope > 0 else max(variable.upper - steps, variable.lower)
            _narrow(state, lp, index, lower, min(lower + steps, variable.upper))
        if variable.lower == variable.upper:
            continue
        column, share = state.columns[variable.source], variable.value - math.floor(variable.value)
        promise = -1.0
        if 1e-6 < share < 1 - 1e-6:
            prior = now.mean_gain + 1e-6
            down = share * (column.gain_down + 0.2 * prior) / (column.tries_down + 0.2)
            up = (1 - share) * (column.gain_up + 0.2 * prior) / (column.tries_up + 0.2)
            promise = down * up * (1 + 0.2 * uniform(state.random))
        if chosen < 0 or promise > best:
            chosen, best = index, promise
    if chosen >= 0:
        variable, branch = lp.variables[chosen], state.branches[now.depth]
        branch.split = min(max(float(math.floor(variable.value)), variable.lower), variable.upper - 1)
        share = min(max(variable.value - branch.split, 0.0), 1.0)
        guide = state.columns[variable.source].value
        branch.went_up = guide > branch.split if now.is_guided else share > 0.1 * (2 + below(state.random, 4))
        branch.variable, branch.bound, branch.trail_size, branch.is_last = chosen, bound, now.trail_size, 0
        branch.distance = 1 - share if branch.went_up else share
        now.depth += 1
    return chosen >= 0


@part
def _conclude_node(state: State, lp: Relaxation, is_blocked: bool) -> int:
    now = state.now[0]
    bound = proved_bound(lp, is_blocked)
    is_sound = math.isfinite(bound) and (bound > 0 or not is_blocked)
    if not is_sound:
        # The tableau has drifted. It is reset at the next node, and this one is split without a bound.
        lp.sizes[0].pivots, bound = _PIVOTS_BEFORE_RESET + 20 * lp.sizes[0].height, _NO_BOUND
        for index in range(lp.sizes[0].width):
            lp.variables[index].slope, lp.variables[index].value = 0.0, lp.variables[index].lower
    elif is_blocked:
        if now.depth:
            _learn(state, lp, state.branches[now.depth - 1].bound + 2 * now.mean_gain + 1)
        return _LEAVING
    else:
        bound += now.fixed_cost
        _learn(state, lp, bound)
    if bound > now.cutoff:
        return _LEAVING
    splits = _branch(state, lp, bound)
    _try_rounding(state, lp)
    return _ENTERING if splits and bound <= now.cutoff else _LEAVING


@part
def _enter_node(state: State, lp: Relaxation) -> int:
    now, sizes = state.now[0], lp.sizes[0]
    now.nodes, now.all_nodes, now.node_pivots = now.nodes + 1, now.all_nodes + 1, 0
    if now.depth:
        branch = state.branches[now.depth - 1]
        variable = lp.variables[branch.variable]
        lower = branch.split + 1 if branch.went_up else variable.lower
        _narrow(state, lp, int(branch.variable), lower, variable.upper if branch.went_up else branch.split)
    if not _propagate(state, lp):
        return _LEAVING
    if sizes.pivots >= _PIVOTS_BEFORE_RESET + 20 * sizes.height:
        reset(lp, state.random)
    rest_at_bounds(lp)
    return _SOLVING


@part
def _leave_node(state: State, lp: Relaxation) -> bool:
    """Go back to the latest branch with a side left to search. False if there is none."""
    now = state.now[0]
    while now.depth:
        branch = state.branches[now.depth - 1]
        while now.trail_size > branch.trail_size:
            now.trail_size -= 1
            change = state.trail[now.trail_size]
            lp.variables[change.variable].lower, lp.variables[change.variable].upper = (
                change.lower,
                change.upper,
            )
        if not branch.is_last and branch.bound <= now.cutoff:
            branch.is_last, branch.went_up, branch.distance = 1, 1 - branch.went_up, 1 - branch.distance
            return True
        now.depth -= 1
    return False


@part
def _end_move(state: State, is_settled: bool) -> int:
    now = state.now[0]
    if now.is_whole:
        now.is_exhausted = is_settled and now.can_prove
        now.next_whole = 2 * now.all_nodes + 1000
    else:
        now.size = min(now.size * 1.03 + 0.2, len(state.columns)) if is_settled else max(now.size * 0.9, 4.0)
    return _CHOOSING


@kernel
def run(state: State, lp: Relaxation, first: int, end: int, origin: float, slope: float, goal: float) -> int:
    now, sizes = state.now[0], lp.sizes[0]
    for step in range(first, end):
        if now.phase == _CHOOSING:
            now.temperature = cooled(now.hot, now.cold, origin + slope * step)
            now.phase = _ENTERING if choose_neighbourhood(state, lp) else _end_move(state, False)
            now.nodes = now.depth = now.trail_size = 0
            sizes.pivots = _PIVOTS_BEFORE_RESET + 20 * sizes.height
        elif now.phase == _SOLVING:
            now.node_pivots += 1
            status = pivot(lp)
            if status != PIVOTED or now.node_pivots > 100 + 20 * sizes.height:
                now.phase = _conclude_node(state, lp, status == INFEASIBLE)
        elif now.phase == _LEAVING:
            now.phase = _ENTERING if _leave_node(state, lp) else _end_move(state, True)
        elif (
            now.nodes > now.node_limit
            or now.depth + 1 >= len(state.branches)
            or now.trail_size + 2 * sizes.width > len(state.trail)
        ):
            now.phase = _end_move(state, False)
        else:
            now.phase = _enter_node(state, lp)
        if now.is_exhausted or (now.best_violated == 0 and now.best_cost <= goal):
            return step + 1
    return end
