"""Local search on hard and weighted clauses, with each variable's score kept up to date."""

from typing import Any, NamedTuple

import numpy as np

from spinyard.solvers.classical.anneal.engines.base import record_type
from spinyard.solvers.kernels.jit import accepts, below, cooled, kernel, part, uniform

# Descend, and at a local minimum make the failing clauses heavier.
WEIGHTING = 0
# Flip in a failing clause, favouring variables that break few others.
WALKING = 1
# Anneal the true weights, with hard clauses just heavy enough to hold.
ANNEALING = 2

_CANDIDATES = 40

# `score` is the fall in failing weight if the variable flips; `breaks` counts the clauses that rest on it.
VARIABLE = record_type(i8="score flipped_at", u4="breaks first end", u1="value best listed unsaved")
# `holders` is the exclusive or of its true literals' variables, so it names the one when there is just one.
# `cost` is 0 for a hard clause; `base` is the least `weight` that a clause can have.
CLAUSE = record_type(f8="cost", i8="weight base", u4="true_count holders failing_at first end")
NOW = record_type(
    f8="cost best_cost hard_cost hot cold temperature",
    i8="method hard_failing soft_failing promising unsaved hard_step soft_cap added smooth_after",
)


class State(NamedTuple):
    """Literal 2k is true when variable k is 1. An occurrence is 2 * clause, plus 1 if negated there."""

    variables: Any
    clauses: Any
    literals: Any
    occurrences: Any
    # The failing hard clauses from the front, and the failing soft ones from the back.
    failing: Any
    # Every variable with a positive score, and some that no longer have one.
    promising: Any
    unsaved: Any
    # By number of broken clauses, the odds of a variable in a walk.
    odds: Any
    random: Any
    now: Any


@part
def _variable_at(state: State, at: Any) -> Any:
    return np.int64(state.literals[at] >> 1)


@part
def _credit(state: State, index: Any, amount: int) -> None:
    variable, now = state.variables[index], state.now[0]
    variable.score += amount
    if variable.score > 0 and not variable.listed:
        variable.listed, state.promising[now.promising] = 1, index
        now.promising += 1


@part
def _credit_all(state: State, clause: Any, amount: int) -> None:
    for at in range(clause.first, clause.end):
        _credit(state, _variable_at(state, at), amount)


@part
def _fail(state: State, index: int) -> None:
    clause, now = state.clauses[index], state.now[0]
    if clause.cost:
        now.soft_failing += 1
        clause.failing_at = len(state.failing) - now.soft_failing
    else:
        clause.failing_at = now.hard_failing
        now.hard_failing += 1
    state.failing[clause.failing_at] = index
    now.cost += clause.cost


@part
def _hold(state: State, clause: Any) -> None:
    now = state.now[0]
    if clause.cost:
        last = state.failing[len(state.failing) - now.soft_failing]
        now.soft_failing -= 1
    else:
        now.hard_failing -= 1
        last = state.failing[now.hard_failing]
    state.failing[clause.failing_at], state.clauses[last].failing_at = last, clause.failing_at
    now.cost -= clause.cost


@part
def _flip(state: State, index: int) -> None:
    variable, now = state.variables[index], state.now[0]
    variable.value ^= 1
    score = variable.score
    for at in range(variable.first, variable.end):
        occurrence = state.occurrences[at]
        clause = state.clauses[occurrence >> 1]
        if occurrence & 1 != variable.value:
            clause.true_count += 1
            if clause.true_count == 1:
                _hold(state, clause)
                _credit_all(state, clause, -clause.weight)
                variable.breaks += 1
            elif clause.true_count == 2:
                state.variables[clause.holders].breaks -= 1
                _credit(state, clause.holders, clause.weight)
            clause.holders ^= index
        else:
            clause.true_count -= 1
            clause.holders ^= index
            if clause.true_count == 0:
                _fail(state, occurrence >> 1)
                _credit_all(state, clause, clause.weight)
                variable.breaks -= 1
            elif clause.true_count == 1:
                state.variables[clause.holders].breaks += 1
                state.variables[clause.holders].score -= clause.weight
    _credit(state, index, -score - variable.score)
    if not variable.unsaved:
        variable.unsaved, state.unsaved[now.unsaved] = 1, index
        now.unsaved += 1


@part
def _reweigh(state: State, clause: Any, change: int) -> None:
    clause.weight += change
    if clause.true_count == 0:
        _credit_all(state, clause, change)
    elif clause.true_count == 1:
        _credit(state, clause.holders, -change)


@part
def _smooth(state: State, kept: float) -> None:
    for index in range(len(state.clauses)):
        clause = state.clauses[index]
        if clause.weight > clause.base:
            _reweigh(state, clause, clause.base + int(kept * (clause.weight - clause.base)) - clause.weight)


@part
def _is_better(state: State, index: int, best: int) -> bool:
    if best < 0:
        return True
    one, other = state.variables[index], state.variables[best]
    return one.score > other.score or (one.score == other.score and one.flipped_at < other.flipped_at)


@part
def _failing_clause(state: State) -> Any:
    now = state.now[0]
    if now.hard_failing:
        return state.clauses[state.failing[below(state.random, now.hard_failing)]]
    return state.clauses[state.failing[len(state.failing) - 1 - below(state.random, now.soft_failing)]]


@part
def _by_weighting(state: State) -> int:
    now, best, tried = state.now[0], -1, 0
    samples = now.promising > _CANDIDATES
    while tried < min(now.promising, _CANDIDATES):
        at = below(state.random, now.promising) if samples else tried
        index = int(state.promising[at])
        if state.variables[index].score <= 0:
            now.promising -= 1
            state.variables[index].listed, state.promising[at] = 0, state.promising[now.promising]
        else:
            best = index if _is_better(state, index, best) else best
            tried += 1
    if best >= 0:
        return best
    count = now.hard_failing or min(now.soft_failing, 4 * _CANDIDATES)
    for at in range(count):
        if now.hard_failing:
            _reweigh(state, state.clauses[state.failing[at]], now.hard_step)
            continue
        soft = at if count == now.soft_failing else below(state.random, now.soft_failing)
        clause = state.clauses[state.failing[len(state.failing) - 1 - soft]]
        if clause.weight < now.soft_cap * clause.base:
            _reweigh(state, clause, 1 + clause.base // 4)
    now.added += count
    if now.added > now.smooth_after:
        now.added = 0
        _smooth(state, 0.7)
    clause = _failing_clause(state)
    if below(state.random, 64) == 0:
        return _variable_at(state, clause.first + below(state.random, clause.end - clause.first))
    for at in range(clause.first, clause.end):
        index = _variable_at(state, at)
        best = index if _is_better(state, index, best) else best
    return best


@part
def _by_walking(state: State) -> int:
    clause = _failing_clause(state)
    total, chosen = 0.0, -1
    for at in range(clause.first, clause.end):
        index = _variable_at(state, at)
        odds = state.odds[min(state.variables[index].breaks, len(state.odds) - 1)]
        total += odds
        if uniform(state.random) * total <= odds:
            chosen = index
    return chosen


@part
def _by_annealing(state: State, step: int, progress: float) -> int:
    now = state.now[0]
    index = step % len(state.variables)
    if index == 0 or now.temperature == 0:
        now.temperature = cooled(now.hot, now.cold, progress)
        for at in range(now.hard_failing):
            clause = state.clauses[state.failing[at]]
            _reweigh(state, clause, 1 + int(0.02 * min(clause.weight, 1e12) + 0.05 * now.temperature))
        now.added += 1
        if now.added > now.smooth_after:
            now.added = 0
            _smooth(state, 0.97)
    change = float(-state.variables[index].score)
    # Always taking a flip that changes nothing would make the sweep order periodic.
    refuses = change == 0 and below(state.random, 8) == 0
    return index if not refuses and accepts(state.random, change, now.temperature) else -1


@part
def _begin(state: State) -> None:
    """Count the true literals and the scores, which start at 0."""
    for index in range(len(state.clauses)):
        clause = state.clauses[index]
        for at in range(clause.first, clause.end):
            literal = state.literals[at]
            if literal & 1 != state.variables[literal >> 1].value:
                clause.true_count += 1
                clause.holders ^= literal >> 1
        if clause.true_count == 0:
            _fail(state, index)
        elif clause.true_count == 1:
            state.variables[clause.holders].breaks += 1
        _reweigh(state, clause, clause.base)


@kernel
def run(state: State, first: int, end: int, origin: float, slope: float, goal: float) -> int:
    now = state.now[0]
    for step in range(first, end):
        if step == 0:
            _begin(state)
        else:
            if now.hard_failing + now.soft_failing == 0:
                return end
            if now.method == ANNEALING:
                index = _by_annealing(state, step, origin + slope * step)
            else:
                index = _by_walking(state) if now.method == WALKING else _by_weighting(state)
            if index < 0:
                continue
            _flip(state, index)
            state.variables[index].flipped_at = step
        cost = now.cost + now.hard_cost * now.hard_failing
        if cost < now.best_cost:
            now.best_cost = cost
            for at in range(now.unsaved):
                variable = state.variables[state.unsaved[at]]
                variable.best, variable.unsaved = variable.value, 0
            now.unsaved = 0
            if cost <= goal:
                return step + 1
    return end
