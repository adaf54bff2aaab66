"""Swaps in a quadratic assignment, by tabu search or annealing, each priced from a table of fields."""

import math
from typing import Any, NamedTuple

from spinyard.solvers.classical.anneal.engines.base import record_type
from spinyard.solvers.kernels.jit import accepts, below, cooled, kernel, part

NOW = record_type(f8="cost best_cost hot cold temperature", i8="is_tabu first second")


class State(NamedTuple):
    """The cost is Σ unary[i, p[i]] + Σ flows[l, i, j] * distances[l, p[i], p[j]] / 2.

    Transposing both matrices of every layer gives the same layers, and all diagonals are 0.
    `fields[i, c]` is what item c would cost at position i, with all others where they are.
    """

    flows: Any
    distances: Any
    fields: Any
    items: Any
    best_items: Any
    # The step until which an item may not return to a position.
    barred_until: Any
    scratch: Any
    random: Any
    now: Any


@part
def _swap_price(state: State, first: int, second: int) -> float:
    fields, one, other = state.fields, state.items[first], state.items[second]
    price = fields[first, other] + fields[second, one] - fields[first, one] - fields[second, other]
    for layer in range(len(state.flows)):
        flow = state.flows[layer, first, second] + state.flows[layer, second, first]
        price += flow * state.distances[layer, other, one]
    return price


@part
def _swap(state: State, first: int, second: int) -> None:
    size, one, other = len(state.items), state.items[first], state.items[second]
    for layer in range(len(state.flows)):
        for item in range(size):
            state.scratch[item] = state.distances[layer, item, other] - state.distances[layer, item, one]
        for position in range(size):
            flow = state.flows[layer, position, first] - state.flows[layer, position, second]
            if flow != 0:
                for item in range(size):
                    state.fields[position, item] += flow * state.scratch[item]
    state.items[first], state.items[second] = other, one


@part
def _choose_by_tabu(state: State, step: int) -> float:
    """The best swap that is not barred. One that gives a record, or that is long overdue, comes first."""
    now, size = state.now[0], len(state.items)
    overdue = step - 5 * size * size
    best, is_forced, now.first = math.inf, False, -1
    for first in range(size):
        one = state.items[first]
        for second in range(first + 1, size):
            price = _swap_price(state, first, second)
            until = min(state.barred_until[first, state.items[second]], state.barred_until[second, one])
            if price < best or (until < overdue and not is_forced):
                forces = until < overdue or now.cost + price < now.best_cost
                if forces or (until < step and not is_forced):
                    best, is_forced, now.first, now.second = price, forces, first, second
    if now.first >= 0:
        for position in now.first, now.second:
            state.barred_until[position, state.items[position]] = (
                step + 1 + below(state.random, size + size // 4)
            )
    return best


@kernel
def run(state: State, first: int, end: int, origin: float, slope: float, goal: float) -> int:
    now, size = state.now[0], len(state.items)
    for step in range(first, end):
        if now.best_cost <= goal:
            return step + 1
        if now.is_tabu:
            price = _choose_by_tabu(state, step)
            if now.first < 0:
                continue
        else:
            if step % 64 == 0:
                now.temperature = cooled(now.hot, now.cold, origin + slope * step)
            now.second += 1
            if now.second >= size:
                now.first = (now.first + 1) % (size - 1)
                now.second = now.first + 1
            price = _swap_price(state, now.first, now.second)
            if not accepts(state.random, price, now.temperature) or (price == 0 and below(state.random, 4)):
                continue
        _swap(state, now.first, now.second)
        now.cost += price
        if now.cost < now.best_cost:
            now.best_cost = now.cost
            for position in range(size):
                state.best_items[position] = state.items[position]
            if now.cost <= goal:
                return step + 1
    return end
