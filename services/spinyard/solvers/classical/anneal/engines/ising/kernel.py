"""Metropolis sweeps of LANES replicas of an Ising model at once, in the narrowest integers that fit."""

from typing import Any, NamedTuple

from spinyard.solvers.classical.anneal.engines.base import record_type
from spinyard.solvers.kernels.jit import below, cooled, kernel, part
from spinyard.solvers.kernels.lanes import (
    LANES,
    add,
    any_set,
    both,
    differing,
    greater,
    load,
    repeat,
    store,
    subtract,
    widen,
)

NOW = record_type(f8="hot cold best_cost least_threshold", i8="sweeps_per_record")


class State(NamedTuple):
    """Entry LANES * i + k of `spins` is 0 where spin i of replica k is +1, and -1 where it is -1.

    The energy is Σ bias·s + Σ coupling·s·s, and a spin's field is the energy's slope in it.
    """

    starts: Any
    neighbours: Any
    doubled_couplings: Any
    biases: Any
    # Exponential variates. Drawing a window of them for each sweep is far cheaper than one for each flip.
    noise: Any
    thresholds: Any
    spins: Any
    fields: Any
    best_spins: Any
    # Twice each replica's energy, now and at its best.
    energies: Any
    best_energies: Any
    improved: Any
    random: Any
    now: Any


@part
def _spread(state: State, spin: int, rising: Any, falling: Any) -> None:
    for edge in range(state.starts[spin], state.starts[spin + 1]):
        change, at = repeat(state.doubled_couplings[edge]), LANES * state.neighbours[edge]
        store(
            state.fields,
            at,
            subtract(add(load(state.fields, at), both(change, rising)), both(change, falling)),
        )


@part
def _times_spins(values: Any, spins: Any) -> Any:
    return subtract(differing(values, spins), spins)


@part
def _sweep(state: State, temperature: float) -> None:
    window = len(state.thresholds)
    noise = state.noise[below(state.random, len(state.noise) - window) :]
    least = state.now[0].least_threshold
    for at in range(window):
        # Rounds -temperature * noise / 2 down, by truncating a number that is not negative.
        state.thresholds[at] = -int(min(0.5 * temperature * noise[at] + 1.0, -least))
    for spin in range(len(state.biases)):
        spins = load(state.spins, LANES * spin)
        gain = _times_spins(load(state.fields, LANES * spin), spins)
        flips = greater(gain, load(state.thresholds, below(state.random, window - LANES)))
        if any_set(flips):
            store(state.spins, LANES * spin, differing(spins, flips))
            rising = both(flips, spins)
            _spread(state, spin, rising, differing(flips, rising))


@part
def _record(state: State) -> None:
    energies = load(state.energies, 0)
    energies = subtract(energies, energies)
    for spin in range(len(state.biases)):
        spins = load(state.spins, LANES * spin)
        energies = add(energies, widen(_times_spins(load(state.fields, LANES * spin), spins)))
        if state.biases[spin]:
            energies = add(energies, widen(_times_spins(repeat(state.biases[spin]), spins)))
    store(state.energies, 0, energies)
    if any_set(greater(load(state.best_energies, 0), energies)):
        now = state.now[0]
        for lane in range(LANES):
            state.improved[lane] = -1 if state.energies[lane] < state.best_energies[lane] else 0
            state.best_energies[lane] = min(state.best_energies[lane], state.energies[lane])
            now.best_cost = min(now.best_cost, state.energies[lane])
        improved = load(state.improved, 0)
        for at in range(0, len(state.spins), LANES):
            best = load(state.best_spins, at)
            store(
                state.best_spins, at, differing(best, both(improved, differing(best, load(state.spins, at))))
            )


@kernel
def run(state: State, first: int, end: int, origin: float, slope: float, goal: float) -> int:
    """Before step 0 the fields are those of spins that are all +1."""
    now = state.now[0]
    for step in range(first, end):
        progress = origin + slope * step
        if step == 0:
            for spin in range(len(state.biases)):
                spins = load(state.spins, LANES * spin)
                _spread(state, spin, differing(spins, spins), spins)
        else:
            _sweep(state, 0.0 if progress >= 1 else cooled(now.hot, now.cold, progress))
        if step % now.sweeps_per_record == 0 or progress >= 1:
            _record(state)
            if now.best_cost <= goal:
                return step + 1
    return end
