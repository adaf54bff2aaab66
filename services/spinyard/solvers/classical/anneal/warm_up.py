"""Compile every kernel of `anneal` ahead of time: python -m spinyard.solvers.classical.anneal.warm_up."""

from collections.abc import Iterator

import numpy as np

from spinyard.formulation.presolve.narrowing import untouched
from spinyard.problem.algebra.expressions import add
from spinyard.problem.algebra.packed import Table
from spinyard.problem.model import Problem
from spinyard.solvers.classical.anneal.network.normalise import normalise
from spinyard.solvers.classical.anneal.selection import fast_engines


def warm_up() -> list[str]:
    """Fill Numba's cache, which holds for this kind of processor only. Gives the engines' names."""
    names = []
    for problem in _one_of_each_shape():
        for engine in fast_engines(normalise(problem, untouched(problem))):
            engine.load()
            names.append(engine.name)
    return list(dict.fromkeys(names))


def _one_of_each_shape() -> Iterator[Problem]:
    # The Ising kernel is compiled for each width of integer.
    for coupling in 1, 10**3, 10**6, 10**12:
        problem = Problem()
        spins = problem.spin("spins", 3)
        problem.minimize(spins[0] * spins[1] + coupling * spins[1] * spins[2])
        yield problem

    problem = Problem()
    problem.minimize(problem.binary("bits", 3).prod())
    yield problem

    table = Table(np.arange(64).reshape(8, 8))
    for legs in 2, 8:
        problem = Problem()
        stops = problem.permutation("stops", 8)
        problem.minimize(add(*(table[stops[leg - 1], stops[leg]] for leg in range(legs))))
        yield problem

    problem = Problem()
    paints = problem.categorical("paints", range(8), 2)
    problem.minimize(table[paints[0], paints[1]])
    yield problem

    problem = Problem()
    counts = problem.integer("counts", 0, 9, 2)
    problem.maximize(counts.sum())
    problem.subject_to(2 * counts[0] + 3 * counts[1] <= 13)
    yield problem


if __name__ == "__main__":
    print("compiled:", ", ".join(warm_up()))
