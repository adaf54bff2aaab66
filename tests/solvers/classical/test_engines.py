"""Each engine against brute force, and its running totals against exact evaluation."""

import math
from itertools import pairwise, permutations

import numpy as np
import pytest

from spinyard.formulation.presolve.narrowing import presolve, untouched
from spinyard.problem.model import Problem
from spinyard.problem.solution import Samples, Scores
from spinyard.solvers.classical.anneal.engines.base import random_assignment
from spinyard.solvers.classical.anneal.engines.branching import engine as branching
from spinyard.solvers.classical.anneal.engines.general.engine import GeneralModel
from spinyard.solvers.classical.anneal.network.normalise import normalise
from spinyard.solvers.classical.anneal.selection import fast_engines
from tests.support import random_models
from tests.support.random_models import least_value


def network_of(problem, seed=0):
    presolved = presolve(problem)
    return normalise(problem, untouched(problem) if seed % 2 or presolved.infeasibility_proof else presolved)


def read_of(engine, seed, steps, start=None, calls=1):
    read = engine.begin(seed, start)
    cuts = [steps * call // calls for call in range(calls + 1)]
    for first, end in pairwise(cuts):
        if not read.is_exhausted:
            read.advance(first, end, 0.0, 1 / steps, -math.inf)
    return read


def checked_value(problem, network, read):
    """The exact value of a read's best assignment, or None if that is infeasible."""
    scores = Scores(problem, Samples.of(read.best()[None, :]))
    violated, row = read.score
    assert scores.feasible[0] == (violated == 0)
    if violated:
        return None
    value = scores.minimized.at(0)
    margin = 0 if network.is_exact_in_doubles else network.reaches[network.objective] * 1e-8
    assert abs((value - network.offset) / network.scale - row) <= margin
    return value


def best_of(problem, network, engine, steps, reads=4):
    starts = [None, random_assignment(network, 1), *[None] * (reads - 2)]
    values = [
        checked_value(problem, network, read_of(engine, seed, steps, start))
        for seed, start in enumerate(starts)
    ]
    return min((value for value in values if value is not None), default=None)


FAMILIES = [
    (random_models.quadratic, "ising", 200),
    (random_models.clausal, "clause", 3000),
    (random_models.travelling, "tour", 1000),
    (random_models.assigning, "assignment", 3000),
    (random_models.colouring, "category", 3000),
]


@pytest.mark.parametrize(("family", "name", "steps"), FAMILIES)
def test_a_special_shape_gets_its_engines_and_each_finds_the_optimum(family, name, steps):
    for seed in range(12):
        problem = family(seed)
        network, least = network_of(problem, seed), least_value(problem)
        engines = [engine for engine in fast_engines(network) if engine.name.startswith(name)]
        assert engines, seed
        for engine in engines:
            found = best_of(problem, network, engine, steps)
            assert found == (least if network.is_exact_in_doubles else pytest.approx(least)), (
                seed,
                engine.name,
            )
            assert least is None or network.offset + network.scale * max(engine.floor, -1e300) <= least


@pytest.mark.parametrize("seeds", [range(first, first + 30) for first in (0, 30)], ids=str)
def test_the_general_engine_finds_the_optimum_of_any_tree(seeds):
    for seed in seeds:
        problem = random_models.mixed(seed)
        network = network_of(problem, seed)
        assert best_of(problem, network, GeneralModel(network).engine(), 3000, 8) == least_value(problem), (
            seed
        )


@pytest.mark.parametrize("family", [family for family, _, _ in FAMILIES] + [random_models.linear])
def test_the_general_engine_keeps_exact_totals_on_the_special_shapes_too(family):
    for seed in range(6):
        problem = family(seed)
        network = network_of(problem)
        engine = GeneralModel(network).engine()
        assert best_of(problem, network, engine, 3000) is not None or least_value(problem) is None


def test_the_general_engine_in_python_keeps_exact_totals():
    for seed in range(5):
        problem = random_models.mixed(seed)
        network = network_of(problem)
        found = best_of(problem, network, GeneralModel(network, in_python=True).engine(), 200, 2)
        assert found is not None or least_value(problem) is None


def test_branching_proves_the_optimum_or_that_there_is_none():
    outcomes = set()
    for seed in range(100):
        problem = random_models.linear(seed)
        network = network_of(problem, seed // 2)
        for engine in branching.engines(network):
            read = read_of(engine, seed, 100_000)
            assert read.is_exhausted
            assert checked_value(problem, network, read) == least_value(problem), seed
            outcomes.add(read.score[0] == 0)
    assert outcomes == {True, False}


@pytest.mark.parametrize("family", [family for family, _, _ in FAMILIES] + [random_models.linear])
def test_a_read_does_not_depend_on_how_calls_divide_it(family):
    for engine in fast_engines(network_of(family(1))):
        for seed in range(5):
            whole, divided = (read_of(engine, seed, 23, calls=calls) for calls in (1, 7))
            assert whole.conclude(5).tolist() == divided.conclude(5).tolist()


@pytest.mark.parametrize("seed", range(16))
def test_one_hot_binaries_are_searched_as_what_they_encode(seed):
    problem, name = random_models.one_hot(seed)
    network, least = network_of(problem), least_value(problem)
    engines = [engine for engine in fast_engines(network) if engine.name.startswith(name)]
    assert best_of(problem, network, engines[-1], 2000) == least


@pytest.mark.parametrize("city_first", [False, True])
def test_a_one_hot_matrix_with_distances_is_a_tour(city_first):
    problem, distances = Problem(), random_models.Dice(0).table(9, 9)
    visits = problem.binary("visits", (9, 9))
    for line in *visits, *visits.T:
        problem.subject_to(line.sum() == 1)
    visits = visits.T if city_first else visits
    problem.subject_to(visits[0, 0] == 1)
    problem.minimize(sum(visits[at - 1] @ distances @ visits[at] for at in range(9)))
    network = network_of(problem)
    engine = fast_engines(network)[0]
    tours = np.array([(0, *rest) for rest in permutations(range(1, 9))])
    assert engine.name == "tour"
    assert (
        best_of(problem, network, engine, 2000)
        == distances[np.roll(tours, 1, axis=1), tours].sum(axis=1).min()
    )
