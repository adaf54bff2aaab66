"""The branching engine's state, and how it picks the variables that one compound move may change."""

import math
from typing import Any, NamedTuple

from spinyard.solvers.classical.anneal.engines.base import record_type
from spinyard.solvers.classical.anneal.engines.branching.simplex import Relaxation
from spinyard.solvers.kernels.jit import below, part, uniform

# A column takes the whole numbers from 0 to `span`. `regret` is what the relaxation of the whole problem
# charges for moving it from `relaxed`. The gains are sums of the bound's rise per unit of branching.
COLUMN = record_type(
    f8="cost span value best relaxed regret gain_down gain_up tries_down tries_up",
    i4="place",
    u4="first end",
)
ROW = record_type(f8="lower upper activity", i8="stamp", u4="first end")
# The other side of a branch is `split` and below if `went_up`, else the values above it.
BRANCH = record_type(f8="split bound distance", i8="trail_size", u4="variable", u1="went_up is_last")
CHANGE = record_type(f8="lower upper", u4="variable")
NOW = record_type(
    f8="cost best_cost cutoff fixed_cost cost_step hot cold temperature size typical_regret mean_gain",
    i8="phase violated best_violated moves nodes node_limit all_nodes next_whole is_whole whole_fits "
    "depth trail_size node_pivots is_exhausted can_prove seed_row is_guided",
)


class State(NamedTuple):
    columns: Any
    rows: Any
    # Entries by column, towards rows, and by row, towards columns.
    column_entries: Any
    row_entries: Any
    branches: Any
    # The earlier bounds of the variables that the open branches have narrowed.
    trail: Any
    random: Any
    now: Any


@part
def is_violated(row: Any) -> bool:
    return not row.lower <= row.activity <= row.upper


@part
def _free(state: State, lp: Relaxation, index: int) -> None:
    column, sizes = state.columns[index], lp.sizes[0]
    if column.place < 0:
        variable = lp.variables[sizes.width]
        variable.source, variable.lower, variable.upper, variable.cost = index, 0.0, column.span, column.cost
        variable.scale, variable.first, variable.end = 1.0, 0, 0
        column.place = sizes.width
        sizes.width += 1


@part
def _choose_columns(state: State, lp: Relaxation) -> None:
    """All columns; or some that share rows, or that are cheap to move in the relaxation, or any at all."""
    now, sizes, random, count = state.now[0], lp.sizes[0], state.random, len(state.columns)
    wanted = count if now.is_whole else min(int(now.size), count)
    way = below(random, 5)
    row_index, row_left = now.seed_row, wanted // 4 + 1
    for attempt in range(count if wanted == count else 50 * wanted):
        index = attempt if wanted == count else below(random, count)
        column = state.columns[index]
        if wanted < count and (way < 2 or now.seed_row >= 0):
            if row_left <= 0 and sizes.width:
                column = state.columns[lp.variables[below(random, sizes.width)].source]
                if column.first < column.end:
                    at = column.first + below(random, column.end - column.first)
                    row_index, row_left = int(state.column_entries[at].target), 2 * wanted // 3
            if row_index >= 0 and state.rows[row_index].first < state.rows[row_index].end:
                row = state.rows[row_index]
                row_left = min(row_left, 2 * (row.end - row.first))
                index = int(state.row_entries[row.first + below(random, row.end - row.first)].target)
            else:
                row_left = 0
            row_left -= 1
            column = state.columns[index]
        weighs_regret = (
            wanted < count and way % 2 and now.seed_row < 0 and abs(column.value - column.relaxed) < 0.1
        )
        if weighs_regret and uniform(random) * (now.typical_regret + 20 * column.regret) > now.typical_regret:
            continue
        _free(state, lp, index)
        if sizes.width >= wanted:
            break


@part
def _add_row(state: State, lp: Relaxation, index: int, used: int) -> int:
    """Add a row unless the free columns cannot violate it, and give the number of entries then in use."""
    row, now, sizes = state.rows[index], state.now[0], lp.sizes[0]
    fixed, least, greatest, largest, end = row.activity, 0.0, 0.0, 0.0, used
    for at in range(row.first, row.end):
        entry = state.row_entries[at]
        column = state.columns[entry.target]
        if column.place >= 0:
            fixed -= entry.coefficient * column.value
            least += min(entry.coefficient, 0.0) * column.span
            greatest += max(entry.coefficient, 0.0) * column.span
            largest = max(largest, abs(entry.coefficient))
            lp.entries[end].target, lp.entries[end].coefficient = column.place, entry.coefficient
            end += 1
    lower, upper = row.lower, row.upper
    if not now.is_whole and index != now.seed_row:
        # Other violated rows must only get no worse.
        lower, upper = min(lower, row.activity), max(upper, row.activity)
    if lower - fixed <= least and greatest <= upper - fixed:
        return used
    variable = lp.variables[sizes.width + sizes.height]
    variable.lower, variable.upper = max(lower - fixed, least), min(upper - fixed, greatest)
    variable.source, variable.first, variable.end, variable.scale = index, used, end, 1 / largest
    sizes.height += 1
    return end


@part
def choose_neighbourhood(state: State, lp: Relaxation) -> bool:
    """Set up the relaxation of some free columns, with the rest at their values. False if it is too large."""
    now, sizes = state.now[0], lp.sizes[0]
    for place in range(sizes.width):
        state.columns[lp.variables[place].source].place = -1
    sizes.width = sizes.height = 0
    now.moves += 1
    now.is_whole = now.whole_fits and now.all_nodes >= now.next_whole
    now.node_limit = 200 + (len(state.columns) + now.all_nodes // 2 if now.is_whole else 0)
    now.is_guided = now.violated == 0 and below(state.random, 2)
    now.seed_row = -1
    if now.violated and not now.is_whole:
        now.seed_row = below(state.random, len(state.rows))
        for _ in range(len(state.rows)):
            if not is_violated(state.rows[now.seed_row]):
                now.seed_row = (now.seed_row + 1) % len(state.rows)
    _choose_columns(state, lp)
    used, now.fixed_cost = 0, now.cost
    for place in range(sizes.width):
        column = state.columns[lp.variables[place].source]
        now.fixed_cost -= column.cost * column.value
        for at in range(column.first, column.end):
            index = state.column_entries[at].target
            if state.rows[index].stamp != now.moves:
                state.rows[index].stamp = now.moves
                used = _add_row(state, lp, index, used)
    now.cutoff = math.inf if now.violated else now.cost - now.cost_step
    if now.is_whole:
        now.cutoff = math.inf if now.best_violated else now.best_cost - now.cost_step
    elif not now.violated and sizes.width and below(state.random, 2):
        # A Metropolis move: force one column to change, and take the best way to, if it is good enough.
        variable = lp.variables[below(state.random, sizes.width)]
        value = state.columns[variable.source].value
        if value == variable.upper or (value > 0 and below(state.random, 2)):
            variable.upper = value - 1
        else:
            variable.lower = value + 1
        now.cutoff = now.cost - now.temperature * math.log(uniform(state.random))
    return (sizes.height + 1) * sizes.width <= len(lp.tableau)
