"""Iterated 3-opt on a cycle: a double bridge, a descent through neighbour lists, and a Metropolis test."""

from typing import Any, NamedTuple

from spinyard.solvers.classical.anneal.engines.base import record_type
from spinyard.solvers.kernels.jit import accepts, below, cooled, kernel, part, uniform

# Reversing the shorter side of a cut may turn the whole array round, so the tour runs in `direction`.
NOW = record_type(f8="cost best_cost hot cold", i8="symmetric direction best_direction awake logged")


class State(NamedTuple):
    distances: Any
    # For each city, those from which it is nearest, the nearest first.
    neighbours: Any
    order: Any
    positions: Any
    best_order: Any
    # The cities from which an improving move may start.
    awake: Any
    is_awake: Any
    # The first position and the length of each reversal since the last accepted tour.
    log: Any
    # The moves to make next, four cities each.
    moves: Any
    random: Any
    now: Any


@part
def _after(state: State, city: int, direction: int) -> int:
    position = state.positions[city] + direction
    size = len(state.order)
    return int(state.order[0 if position == size else size - 1 if position < 0 else position])


@part
def _steps(state: State, start: int, city: int, direction: int) -> int:
    steps = (int(state.positions[city]) - int(state.positions[start])) * direction
    return steps + len(state.order) if steps < 0 else steps


@part
def _reverse(state: State, first: int, length: int) -> None:
    order, size = state.order, len(state.order)
    last = (first + length - 1) % size
    for _ in range(length // 2):
        one, other = order[first], order[last]
        order[first], order[last] = other, one
        state.positions[other], state.positions[one] = first, last
        first, last = 0 if first == size - 1 else first + 1, size - 1 if last == 0 else last - 1


@part
def _wake(state: State, city: int) -> None:
    if not state.is_awake[city]:
        state.is_awake[city], state.awake[state.now[0].awake] = 1, city
        state.now[0].awake += 1


@part
def _make_moves(state: State, count: int) -> None:
    """Each move (a, b, c, d) reverses the path from b to c, which lies between a and d."""
    now, size = state.now[0], len(state.order)
    for move in range(count):
        for end in range(4):
            _wake(state, state.moves[move, end])
        b, c = state.moves[move, 1], state.moves[move, 2]
        if _after(state, state.moves[move, 0], 1) != b:
            b, c = c, b
        first, length = int(state.positions[b]), _steps(state, b, c, 1) + 1
        if 2 * length > size:
            first, length, now.direction = (first + length) % size, size - length, -now.direction
        _reverse(state, first, length)
        if now.logged < len(state.log):
            state.log[now.logged, 0], state.log[now.logged, 1] = first, length
        now.logged += 1


@part
def _plan(state: State, move: int, a: int, b: int, c: int, d: int) -> None:
    state.moves[move, 0], state.moves[move, 1], state.moves[move, 2], state.moves[move, 3] = a, b, c, d


@part
def _improve(state: State, t1: int, direction: int) -> int:
    """Plan a shortening exchange of two or three edges that starts with the one after t1.

    Edges (t1, t2), (t3, t4) and (t5, t6) go; (t3, t2), (t5, t4) and (t1, t6) come. Only the exchange of two
    adjacent paths reverses nothing, so it alone is tried when distances depend on the direction.
    """
    distances, now = state.distances, state.now[0]
    t2 = _after(state, t1, direction)
    for near in range(state.neighbours.shape[1]):
        t3 = int(state.neighbours[t2, near])
        opened = distances[t1, t2] - distances[t3, t2]
        if opened <= 0:
            break
        reach = _steps(state, t2, t3, direction)
        for side in range(1 + now.symmetric):
            t4 = _after(state, t3, -direction if side else direction)
            if t4 == t2:
                continue
            gain = opened + distances[t3, t4]
            if side and gain > distances[t1, t4]:
                now.cost -= gain - distances[t1, t4]
                _plan(state, 0, t1, t2, t4, t3)
                return 1
            for nearer in range(state.neighbours.shape[1]):
                t5 = int(state.neighbours[t4, nearer])
                left = gain - distances[t5, t4]
                if left <= 0:
                    break
                inside = _steps(state, t2, t5, direction) < reach
                if side:
                    t6 = _after(state, t5, direction if inside else -direction)
                    if t5 != t3 and t5 != t1 and t6 != t4 and left + distances[t5, t6] > distances[t1, t6]:
                        now.cost -= left + distances[t5, t6] - distances[t1, t6]
                        _plan(state, 0, t1, t2, t4, t3)
                        _plan(state, 1, t1, t4, t6, t5)
                        return 2
                elif inside:
                    t6 = _after(state, t5, direction)
                    if left + distances[t5, t6] > distances[t1, t6]:
                        now.cost -= left + distances[t5, t6] - distances[t1, t6]
                        _plan(state, 0, t1, t2, t3, t4)
                        _plan(state, 1, t1, t3, t6, t5)
                        _plan(state, 2, t3, t5, t2, t4)
                        return 3
                    t6 = _after(state, t5, -direction)
                    if now.symmetric and t5 != t2 and left + distances[t5, t6] > distances[t1, t6]:
                        now.cost -= left + distances[t5, t6] - distances[t1, t6]
                        _plan(state, 0, t1, t2, t6, t5)
                        _plan(state, 1, t2, t5, t3, t4)
                        return 2
    return 0


@part
def _next_cut(state: State, city: int) -> int:
    size = len(state.order)
    length = (
        int((size // 3) ** uniform(state.random)) if size > 30 else 1 + below(state.random, (size - 2) // 3)
    )
    return int(state.order[(state.positions[city] + state.now[0].direction * length) % size])


@part
def _kick(state: State) -> int:
    """Plan to visit three adjacent paths in the opposite order, which no 3-opt move undoes."""
    distances, now = state.distances, state.now[0]
    a = below(state.random, len(state.order))
    b = _next_cut(state, a)
    c = _next_cut(state, b)
    d = _next_cut(state, c)
    a2, b2 = _after(state, a, now.direction), _after(state, b, now.direction)
    c2, d2 = _after(state, c, now.direction), _after(state, d, now.direction)
    now.cost += distances[a, c2] + distances[d, b2] + distances[c, a2] + distances[b, d2]
    now.cost -= distances[a, a2] + distances[b, b2] + distances[c, c2] + distances[d, d2]
    _plan(state, 0, a, a2, d, d2)
    _plan(state, 1, a, d, c2, c)
    _plan(state, 2, d, c, b2, b)
    _plan(state, 3, c, b, a2, d2)
    return 4


@kernel
def run(state: State, first: int, end: int, origin: float, slope: float, goal: float) -> int:
    """Step 0 descends from the first tour, with every city awake."""
    now = state.now[0]
    for step in range(first, end):
        cost, direction, now.logged = now.cost, now.direction, 0
        planned = _kick(state) if step else 0
        while planned or now.awake:
            _make_moves(state, planned)
            now.awake -= 1
            city, planned = int(state.awake[now.awake]), 0
            state.is_awake[city] = 0
            for side in range(1 + now.symmetric):
                planned = planned or _improve(state, city, -now.direction if side else now.direction)
        if now.cost < now.best_cost:
            now.best_cost, now.best_direction = now.cost, now.direction
            for position in range(len(state.order)):
                state.best_order[position] = state.order[position]
            if now.cost <= goal:
                return step + 1
        temperature = cooled(now.hot, now.cold, origin + slope * step)
        if now.logged <= len(state.log) and not accepts(state.random, now.cost - cost, temperature):
            for at in range(now.logged - 1, -1, -1):
                _reverse(state, state.log[at, 0], state.log[at, 1])
            now.cost, now.direction = cost, direction
    return end
