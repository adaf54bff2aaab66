"""Recolouring, by tabu search or annealing, with the cost of every level of every variable kept."""

import math
from typing import Any, NamedTuple

from spinyard.solvers.classical.anneal.engines.base import record_type
from spinyard.solvers.kernels.jit import accepts, below, cooled, kernel, part

_CANDIDATES = 128

VARIABLE = record_type(i4="costly_at", u4="value best lower upper first end", u1="unsaved")
# As one end sees it: weight * entries[base + own * stride + other's * other_stride].
# A `base` of -1 stands for the table that is 1 where the two are equal, and else 0.
EDGE = record_type(f8="weight", i8="base", u4="other stride other_stride")
NOW = record_type(f8="cost best_cost hot cold temperature", i8="is_tabu tenure costly unsaved variable level")


class State(NamedTuple):
    """`fields[v, k]` is what level k would cost variable v, above the least that its terms can be."""

    variables: Any
    edges: Any
    entries: Any
    fields: Any
    barred_until: Any
    # The variables whose present field is above 0. No other can gain by a change.
    costly: Any
    unsaved: Any
    random: Any
    now: Any


@part
def _list_if_costly(state: State, index: Any) -> None:
    variable, now = state.variables[index], state.now[0]
    if state.fields[index, variable.value] > 0:
        if variable.costly_at < 0:
            variable.costly_at, state.costly[now.costly] = now.costly, index
            now.costly += 1
    elif variable.costly_at >= 0:
        now.costly -= 1
        last = state.costly[now.costly]
        state.costly[variable.costly_at], state.variables[last].costly_at = last, variable.costly_at
        variable.costly_at = -1


@part
def _spread(state: State, index: int, old: int, old_share: float) -> None:
    """Add a variable's present value to its neighbours' fields, and take a share of its old one away."""
    variable = state.variables[index]
    new = int(variable.value)
    for at in range(variable.first, variable.end):
        edge = state.edges[at]
        if edge.base < 0:
            state.fields[edge.other, old] -= old_share * edge.weight
            state.fields[edge.other, new] += edge.weight
        else:
            for level in range(state.variables[edge.other].upper + 1):
                base = edge.base + level * edge.other_stride
                change = (
                    state.entries[base + new * edge.stride]
                    - old_share * state.entries[base + old * edge.stride]
                )
                state.fields[edge.other, level] += edge.weight * change
        if state.now[0].is_tabu:
            _list_if_costly(state, edge.other)
    _list_if_costly(state, index)


@part
def _choose_by_tabu(state: State, step: int) -> float:
    now, best, ties = state.now[0], math.inf, 0
    first = below(state.random, now.costly - _CANDIDATES + 1) if now.costly > _CANDIDATES else 0
    for at in range(first, first + min(now.costly, _CANDIDATES)):
        index = state.costly[at]
        variable = state.variables[index]
        present = state.fields[index, variable.value]
        for level in range(variable.lower, variable.upper + 1):
            price = state.fields[index, level] - present
            if price > best or level == variable.value:
                continue
            if state.barred_until[index, level] <= step or now.cost + price < now.best_cost:
                ties = ties + 1 if price == best else 1
                if below(state.random, ties) == 0:
                    best, now.variable, now.level = price, index, level
    if ties:
        tenure = 1 + below(state.random, now.tenure) + 6 * min(now.costly, _CANDIDATES) // 10
        state.barred_until[now.variable, state.variables[now.variable].value] = step + tenure
    return best


@part
def _choose_by_annealing(state: State, step: int, progress: float) -> float:
    now = state.now[0]
    now.variable = now.variable + 1 if now.variable + 1 < len(state.variables) else 0
    if step % 64 == 1:
        now.temperature = cooled(now.hot, now.cold, progress)
    variable = state.variables[now.variable]
    if variable.lower == variable.upper:
        return math.inf
    now.level = variable.lower + below(state.random, variable.upper - variable.lower)
    now.level += now.level >= variable.value
    price = state.fields[now.variable, now.level] - state.fields[now.variable, variable.value]
    refuses = price == 0 and below(state.random, 16) == 0
    return price if not refuses and accepts(state.random, price, now.temperature) else math.inf


@kernel
def run(state: State, first: int, end: int, origin: float, slope: float, goal: float) -> int:
    """Before step 0 the fields hold only what does not depend on the other variables."""
    now = state.now[0]
    for step in range(first, end):
        if step == 0:
            for index in range(len(state.variables)):
                _spread(state, index, 0, 0.0)
            for index in range(len(state.variables)):
                now.cost += state.fields[index, state.variables[index].value] / 2
        else:
            if now.is_tabu:
                price = _choose_by_tabu(state, step)
            else:
                price = _choose_by_annealing(state, step, origin + slope * step)
            if price == math.inf:
                continue
            variable = state.variables[now.variable]
            old, variable.value = int(variable.value), now.level
            _spread(state, now.variable, old, 1.0)
            now.cost += price
            if not variable.unsaved:
                variable.unsaved, state.unsaved[now.unsaved] = 1, now.variable
                now.unsaved += 1
        if now.cost < now.best_cost:
            now.best_cost = now.cost
            for at in range(now.unsaved):
                variable = state.variables[state.unsaved[at]]
                variable.best, variable.unsaved = variable.value, 0
            now.unsaved = 0
            if now.cost <= goal:
                return step + 1
    return end
