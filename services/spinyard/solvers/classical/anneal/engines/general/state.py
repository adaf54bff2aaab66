"""The general engine's state, and how a change of slots spreads through it.

A move assigns slots, then `propagate` updates the rows and atoms that depend on them and logs what
they held, until `commit` or `undo`. Nothing here converts a value to a double, so the same code is
exact at any size when Python runs it on its own integers.
"""

import math
from typing import Any, NamedTuple

from spinyard.solvers.classical.anneal.engines.base import record_type
from spinyard.solvers.classical.anneal.network.network import AtomKind
from spinyard.solvers.kernels.jit import part

SLOT, INDICATOR, POWER, BRACKET, DISTANCE = map(int, AtomKind)

# Fields of type f8 that hold values of atoms and rows, as opposed to weights and temperatures.
WHOLE_FIELDS = (
    *("value", "before", "wanted", "best", "field", "linear", "lower", "upper", "stride"),
    *("at_zero", "unit", "coefficient", "cost", "best_cost", "cost_unit"),
)

# `field` is the objective's slope in the atom, from its terms of degree 1 and 2. A slot's indicator for
# level k is `indicators[indicators_first + k - lower]`; its permutation, if any, fills `group_size` slots.
ATOM = record_type(
    f8="value before wanted field lower upper stride best linear",
    i8="stamp",
    i4="indicators_first",
    u4="source linear_first linear_end product_first product_end lookup_first lookup_end "
    "pair_first pair_end group_first group_size",
    u1="kind queued ordered unsaved",
)
# A row is a hard constraint if it has a `weight`, and feeds `atom` unless that is -1. It `is_narrow`
# if its range is tiny beside its coefficients, so that near misses must be told apart on a log scale.
# It `is_wished` if the objective pays for its leaving its range, as with a soft constraint or a square.
ROW = record_type(
    f8="value before lower upper weight unit at_zero",
    i8="stamp",
    i4="atom violated_at",
    u4="member_first member_end",
    u1="is_narrow is_wished",
)
# A coefficient towards an atom or a row.
LINK = record_type(f8="coefficient", u4="target")
# A term as one of its literals sees it; `first` and `end` bound all its literals.
PRODUCT = record_type(f8="coefficient", u4="row first end")
# A lookup as one of its slots sees it: entries[base + own * stride + other's value * other_stride].
LOOKUP = record_type(f8="coefficient", i8="base", u4="row other stride other_stride")
NOW = record_type(
    f8="cost best_cost cost_unit cost_change hot cold temperature weight_factor lenience growth "
    "early_lenience late_lenience most_growth agility doubt rounding",
    i8="stamp queue_head queue_size changed_atoms changed_rows violated best_violated unsaved worst_row "
    "objective idle sampled refresh_steps vacated work repairs_wishes",
)


class State(NamedTuple):
    atoms: Any
    rows: Any
    # By atom: the rows in which it is a linear term, and its partners in the objective's quadratic terms.
    linear: Any
    pairs: Any
    products: Any
    lookups: Any
    # By row: the atoms in it, with their coefficient where that is all there is to know, and else 0.
    members: Any
    literals: Any
    entries: Any
    indicators: Any
    movable: Any
    queue: Any
    changed_atoms: Any
    changed_rows: Any
    violated: Any
    unsaved: Any
    # The objective's changes in the latest moves, from which the temperatures are chosen.
    samples: Any
    random: Any
    now: Any


@part
def _enqueue(state: State, index: Any) -> None:
    atom, now = state.atoms[index], state.now[0]
    if not atom.queued:
        atom.queued = 1
        state.queue[(now.queue_head + now.queue_size) & (len(state.queue) - 1)] = index
        now.queue_size += 1


@part
def assign(state: State, slot: Any, value: Any) -> None:
    state.atoms[slot].wanted = value
    _enqueue(state, slot)


@part
def _shift(state: State, index: Any, amount: Any) -> None:
    row, now = state.rows[index], state.now[0]
    if row.stamp != now.stamp:
        row.stamp, row.before = now.stamp, row.value
        state.changed_rows[now.changed_rows] = index
        now.changed_rows += 1
    row.value += amount
    if row.atom >= 0:
        _enqueue(state, row.atom)


@part
def indicator_of(state: State, slot: Any, value: Any) -> int:
    """The atom that tells whether a slot's record holds this value, or -1."""
    if slot.indicators_first < 0 or not slot.lower <= value <= slot.upper:
        return -1
    return state.indicators[slot.indicators_first + int(value - slot.lower)]


@part
def _due_value(state: State, atom: Any) -> Any:
    if atom.kind == SLOT:
        return atom.wanted
    if atom.kind == INDICATOR:
        return 1 if state.atoms[atom.source].value == atom.lower else 0
    value = state.rows[atom.source].value
    if atom.kind == POWER:
        return value ** int(atom.lower)
    if atom.kind == BRACKET:
        return 1 if atom.lower <= value <= atom.upper else 0
    return max(atom.lower - value, value - atom.upper, 0)


@part
def looked_up_change(state: State, lookup: Any, old: Any, new: Any) -> Any:
    base = lookup.base + int(state.atoms[lookup.other].value) * lookup.other_stride
    entries = state.entries
    return lookup.coefficient * (
        entries[base + int(new) * lookup.stride] - entries[base + int(old) * lookup.stride]
    )


@part
def term_slope(state: State, term: Any, index: Any) -> Any:
    """A product's slope in one of its atoms."""
    slope = term.coefficient
    for at in range(term.first, term.end):
        literal = state.literals[at]
        if literal >> 1 == index:
            slope = -slope if literal & 1 else slope
        else:
            value = state.atoms[literal >> 1].value
            slope *= 1 - value if literal & 1 else value
            if slope == 0:
                break
    return slope


@part
def propagate(state: State) -> None:
    atoms, now = state.atoms, state.now[0]
    while now.queue_size:
        index = state.queue[now.queue_head]
        now.queue_head = (now.queue_head + 1) & (len(state.queue) - 1)
        now.queue_size -= 1
        atom = atoms[index]
        atom.queued = 0
        old, new = atom.value, _due_value(state, atom)
        if old == new:
            continue
        if atom.stamp != now.stamp:
            atom.stamp, atom.before = now.stamp, old
            state.changed_atoms[now.changed_atoms] = index
            now.changed_atoms += 1
        atom.value = new
        now.work += 2 + atom.linear_end - atom.linear_first + atom.lookup_end - atom.lookup_first
        now.work += atom.product_end - atom.product_first
        for at in range(atom.linear_first, atom.linear_end):
            _shift(state, state.linear[at].target, state.linear[at].coefficient * (new - old))
        for at in range(atom.product_first, atom.product_end):
            term = state.products[at]
            amount = term_slope(state, term, index) * (new - old)
            if amount != 0:
                _shift(state, term.row, amount)
        for at in range(atom.lookup_first, atom.lookup_end):
            amount = looked_up_change(state, state.lookups[at], old, new)
            if amount != 0:
                _shift(state, state.lookups[at].row, amount)
        for level in old, new:
            indicator = indicator_of(state, atom, level)
            if indicator >= 0:
                _enqueue(state, indicator)


@part
def penalty(row: Any, value: Any) -> float:
    """A hard row's weighted violation. The step at its limit makes even the least violation count."""
    distance = max(row.lower - value, value - row.upper)
    if distance <= 0:
        return 0.0
    return row.weight * (distance / row.unit + 0.02 * (math.log(distance + 2) if row.is_narrow else 1.0))


@part
def _pair_coefficient(state: State, atom: Any, other: Any) -> Any:
    # Partners are sorted and distinct, which leaves nothing to search when the objective is dense.
    end = int(atom.pair_end)
    low = max(int(atom.pair_first), min(end - len(state.atoms) + other, end - 1))
    high = min(end, int(atom.pair_first) + 1 + other)
    while high - low > 1:
        middle = (low + high) >> 1
        if state.pairs[middle].target <= other:
            low = middle
        else:
            high = middle
    return state.pairs[low].coefficient if state.pairs[low].target == other else 0


@part
def slope_after(state: State, atom: Any, changes: int) -> Any:
    """The objective's slope in an atom, once the first so many atoms of this move have changed."""
    slope = atom.field
    if atom.pair_first < atom.pair_end:
        for at in range(changes):
            index = int(state.changed_atoms[at])
            other = state.atoms[index]
            slope += _pair_coefficient(state, atom, index) * (other.value - other.before)
    return slope


@part
def price(state: State) -> float:
    """The change in objective and penalties since the last commit. Notes the row that suffered most."""
    atoms, now = state.atoms, state.now[0]
    objective = state.rows[now.objective]
    change = objective.value - objective.before if objective.stamp == now.stamp else 0
    for at in range(now.changed_atoms):
        atom = atoms[state.changed_atoms[at]]
        change += slope_after(state, atom, at) * (atom.value - atom.before)
    now.cost_change, now.worst_row = change, -1
    penalties = worst = 0.0
    for at in range(now.changed_rows):
        row = state.rows[state.changed_rows[at]]
        if row.weight > 0:
            rise = penalty(row, row.value) - penalty(row, row.before)
            penalties += rise
            if rise > worst:
                worst, now.worst_row = rise, state.changed_rows[at]
        elif row.is_wished and now.repairs_wishes and now.worst_row < 0:
            distance = max(row.lower - row.value, row.value - row.upper)
            if distance > max(row.lower - row.before, row.before - row.upper, 0):
                now.worst_row = state.changed_rows[at]
    return change / now.cost_unit + penalties * now.weight_factor


@part
def _end_move(state: State) -> None:
    now = state.now[0]
    now.stamp += 1
    now.changed_atoms = now.changed_rows = 0


@part
def undo(state: State) -> None:
    now = state.now[0]
    for at in range(now.changed_atoms):
        atom = state.atoms[state.changed_atoms[at]]
        atom.value = atom.before
    for at in range(now.changed_rows):
        row = state.rows[state.changed_rows[at]]
        row.value = row.before
    _end_move(state)


@part
def commit(state: State) -> None:
    atoms, now = state.atoms, state.now[0]
    objective = state.rows[now.objective]
    if objective.stamp == now.stamp:
        now.cost += objective.value - objective.before
    for at in range(now.changed_atoms):
        index = state.changed_atoms[at]
        atom = atoms[index]
        change = atom.value - atom.before
        now.cost += atom.field * change
        now.work += (atom.pair_end - atom.pair_first) // 4
        for pair in range(atom.pair_first, atom.pair_end):
            atoms[state.pairs[pair].target].field += state.pairs[pair].coefficient * change
        if atom.kind == SLOT and not atom.unsaved:
            atom.unsaved = 1
            state.unsaved[now.unsaved] = index
            now.unsaved += 1
    for at in range(now.changed_rows):
        index = state.changed_rows[at]
        row = state.rows[index]
        is_violated = row.weight > 0 and not row.lower <= row.value <= row.upper
        if is_violated and row.violated_at < 0:
            row.violated_at, state.violated[now.violated] = now.violated, index
            now.violated += 1
        elif not is_violated and row.violated_at >= 0:
            now.violated -= 1
            last = state.violated[now.violated]
            state.violated[row.violated_at], state.rows[last].violated_at = last, row.violated_at
            row.violated_at = -1
    _end_move(state)
    cost = now.cost
    if now.rounding:
        # A cost that may be too low by rounding must not keep out the better ones that follow.
        now.doubt = max(now.doubt, now.rounding * abs(cost))
        cost += now.doubt
    if now.violated < now.best_violated or (now.violated == now.best_violated and cost < now.best_cost):
        now.best_violated, now.best_cost = now.violated, cost
        for at in range(now.unsaved):
            atom = atoms[state.unsaved[at]]
            atom.best, atom.unsaved = atom.value, 0
        now.unsaved = 0


@part
def restart(state: State) -> None:
    """Open a move from the state in which every atom is 0 to the slots' present values.

    Propagating it recomputes everything, which also sheds any rounding that has built up.
    """
    now = state.now[0]
    now.cost, now.doubt = state.rows[now.objective].at_zero, 0.0
    for index in range(len(state.atoms)):
        atom = state.atoms[index]
        atom.wanted, atom.value, atom.field = atom.value, 0, atom.linear
        _enqueue(state, index)
    for index in range(len(state.rows)):
        state.rows[index].value = state.rows[index].at_zero
        _shift(state, index, 0)
