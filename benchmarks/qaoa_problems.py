"""Seeded problems for the QAOA benchmarks."""

import math
import random
from collections.abc import Iterable
from itertools import combinations

import networkx
import numpy as np

from spinyard import builders
from spinyard.problem.model import Problem

KINDS = "knapsack-10", "portfolio-12", "tour-5", "independent-set-16", "colouring-5"


def max_cut(size: int, seed: int = 1) -> Problem:
    """On a random 3-regular graph."""
    return builders.max_cut(list(networkx.random_regular_graph(3, size, seed=seed).edges))


def cubic(size: int, seed: int = 1) -> Problem:
    """Fields, pairs and triples with real weights, which allow neither symmetry nor a table of phases."""
    generator, problem = np.random.default_rng(seed), Problem()
    s = problem.spin("s", size)
    products = [*s, *(s[generator.choice(size, degree, replace=False)].prod() for degree in (2, 3) * size)]
    problem.minimize(sum(round(generator.normal(), 6) * product for product in products))
    return problem


def signed(edges: Iterable[tuple[int, int]], size: int) -> Problem:
    """Spins with couplings of 1 or -1."""
    generator, problem = random.Random(1), Problem()
    s = problem.spin("s", size)
    problem.minimize(sum(generator.choice((-1, 1)) * s[u] * s[v] for u, v in sorted(edges)))
    return problem


def sherrington_kirkpatrick(size: int) -> Problem:
    return signed(combinations(range(size), 2), size)


def max_sat(size: int, clauses: int) -> Problem:
    generator, problem = random.Random(1), Problem()
    x = problem.binary("x", size)
    picked = (
        [(v, generator.choice((0, 1))) for v in generator.sample(range(size), 3)] for _ in range(clauses)
    )
    problem.minimize(sum(math.prod(1 - x[v] if sign else x[v] for v, sign in one) for one in picked))
    return problem


def constrained(kind: str, seed: int) -> Problem:
    """One of `KINDS`, at random."""
    generator, problem = np.random.default_rng(seed), Problem()
    if kind == "knapsack-10":
        x, weights = problem.binary("x", 10), generator.integers(5, 30, 10)
        problem.maximize(x @ generator.integers(10, 60, 10))
        problem.subject_to(x @ weights <= int(weights.sum()) // 2)
    elif kind == "portfolio-12":
        x, factors = problem.binary("x", 12), generator.integers(-3, 4, (12, 3))
        problem.minimize(x @ (factors @ factors.T) @ x - x @ generator.integers(5, 30, 12))
        problem.subject_to(x.sum() == 5)
    elif kind == "tour-5":
        points = generator.uniform(0, 60, (5, 2))
        return builders.tsp(np.linalg.norm(points[:, None] - points, axis=2).round().astype(int))
    elif kind == "independent-set-16":
        x = problem.binary("x", 16)
        problem.maximize(x.sum())
        for u, v in networkx.random_regular_graph(4, 16, seed=seed).edges:
            problem.subject_to(x[u] + x[v] <= 1)
    else:
        colour, prices = (
            problem.categorical("colour", ["red", "green", "blue"], 5),
            generator.integers(1, 9, (5, 3)).tolist(),
        )
        problem.minimize(
            sum(
                price * (colour[i] == c)
                for i in range(5)
                for c, price in zip(("red", "green", "blue"), prices[i], strict=True)
            )
        )
        for u, v in networkx.house_graph().edges:
            problem.subject_to(colour[u] != colour[v])
    return problem
