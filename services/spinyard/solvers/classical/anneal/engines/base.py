"""What the search needs of an engine, and what engines share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.declarations import Assignment
from spinyard.solvers.classical.anneal.network.network import EXACT_REACH, Network

# Violated rows, then the value of the objective row. Lower is better.
Score: TypeAlias = tuple[float, float]
Floats: TypeAlias = NDArray[np.float64]


class Read(Protocol):
    """One search. What it does depends on its seed and steps, never on how calls divide those steps."""

    @property
    def score(self) -> Score:
        """That of its best assignment so far."""

    @property
    def is_exhausted(self) -> bool:
        """Whether it has proved that no assignment is better than its best."""

    def advance(self, first: int, end: int, origin: float, slope: float, goal: float) -> int:
        """Take the steps from `first` up to `end`, and give the number of the next one.

        At step k the read is `origin + slope * k` of the way through its schedule, from 0 to 1. It stops
        early at a feasible assignment whose objective row is at most `goal`.
        """

    def best(self) -> Assignment: ...

    def conclude(self, count: int) -> Assignment:
        """End the read, and give up to `count` answers, one a row, the best first."""


@dataclass(frozen=True)
class Engine:
    """A method, made ready for one network. `begin` takes a seed and perhaps an assignment to start at."""

    name: str
    begin: Callable[[int, Assignment | None], Read]
    sweep_steps: int
    # A rough guess from the network's size alone, so that counted work does not depend on the machine.
    sweep_seconds: float
    # Whether it does best by going on from the best answer so far.
    resumes: bool = False
    # No value of the objective row is lower.
    floor: float = -math.inf
    # Compiles its kernel, if making the engine did not.
    load: Callable[[], object] = lambda: None


@dataclass(frozen=True)
class Units:
    """A kernel's cost c stands for `offset + scale * c`: the objective row, plus `violation` for each
    violated row. That is more than twice the objective's reach, so the two can be told apart."""

    offset: float = 0.0
    scale: float = 1.0
    violation: float = math.inf

    def score(self, cost: float) -> Score:
        value = self.offset + self.scale * cost
        violated = round(value / self.violation)
        return float(violated), value - violated * self.violation if violated else value

    def cost(self, goal: float) -> float:
        return (min(goal, self.violation / 2) - self.offset) / self.scale


class KernelRead:
    """A read by a kernel that keeps one best state, with its cost in `state.now[0].best_cost`."""

    is_exhausted = False

    def __init__(
        self, run: Callable[..., int], state: Any, best: Callable[[], Assignment], units: Units
    ) -> None:
        self._run, self._state, self._units = run, state, units
        self.best = best

    @property
    def score(self) -> Score:
        return self._units.score(float(self._state.now["best_cost"][0]))

    def advance(self, first: int, end: int, origin: float, slope: float, goal: float) -> int:
        return self._run(self._state, first, end, origin, slope, self._units.cost(goal))

    def conclude(self, count: int) -> Assignment:
        return self.best()[None, :]


def violation_cost(network: Network) -> float:
    return 4.0 * network.reaches[network.objective] + 1


def grain(network: Network) -> float:
    """A unit in which the objective's coefficients, once rounded, add up without any further rounding."""
    reach = network.reaches[network.objective]
    return 1.0 if reach < EXACT_REACH else reach / 2**44


def rounding_margins(network: Network) -> Floats:
    """For each row, how near a limit rounding leaves a comparison in doubt. It then counts as holding,
    and the exact check of the answer has the last word."""
    return np.array([0.0 if reach < EXACT_REACH else reach * 2.0**-47 for reach in network.reaches])


def first_temperature(hot: float, cold: float, seed: int, start: Assignment | None) -> float:
    """Where a read's schedule begins: partway down if it has a start to keep, and now and then far up,
    for problems in which a few terms are much heavier than the rest."""
    if start is None:
        return 5 * hot if seed % 5 == 2 else hot
    return cold * (hot / cold) ** (0.2 + 0.004 * (seed % 101))


def record_type(**fields: str) -> np.dtype[Any]:
    """A record with, for each NumPy type code, the fields named in its text."""
    widest_first = sorted(fields.items(), key=lambda item: -np.dtype(item[0]).itemsize)
    return np.dtype([(name, code) for code, names in widest_first for name in names.split()], align=True)


def records(dtype: np.dtype[Any], count: int = 1, **columns: Any) -> NDArray[Any]:
    """An array of records that is zero but for the given columns."""
    result = np.zeros(count, dtype=dtype)
    for name, column in columns.items():
        result[name] = column
    return result


def random_state(seed: int) -> NDArray[np.uint64]:
    return np.array([seed], dtype=np.uint64)


def resting_assignment(network: Network) -> Assignment:
    """Each slot at its value nearest to 0, and each permutation in order."""
    assignment = np.clip(0, network.lower, network.upper)
    assignment += (assignment - network.lower) % network.stride
    for slots in network.permutations:
        assignment[slots] = np.arange(len(slots))
    return assignment


def random_assignment(network: Network, seed: int) -> Assignment:
    random, stride = np.random.default_rng(seed), network.stride
    assignment = network.lower + stride * random.integers((network.upper - network.lower) // stride + 1)
    for slots in network.permutations:
        assignment[slots] = random.permutation(len(slots))
    return assignment


def freezing_temperature(changes: Floats) -> float:
    """The temperature at which one in a thousand of these moves away from a local minimum is taken."""
    sizes = np.abs(changes[changes != 0])
    if not len(sizes):
        return 0.1
    candidates = np.geomspace(sizes.min() / 8, sizes.max() / 4, 48)
    taken = np.exp(np.maximum(-sizes / candidates[:, None], -50)).mean(axis=1)
    return float(np.interp(math.log(1e-3), np.log(taken), candidates))


def temperatures(changes: Floats) -> tuple[float, float]:
    """The hot and cold ends of a schedule, from the sizes of moves away from a local minimum."""
    sizes = np.sort(np.abs(changes[changes != 0]))
    if not len(sizes):
        return 0.5, 0.1
    return float(sizes[len(sizes) // 2]) / 2, float(sizes[len(sizes) // 50]) / 8
