"""What rounds predict for moves, against evaluating the whole problem."""

import itertools

import numpy as np
import pytest

from spinyard.problem.solution import Samples, Scores
from spinyard.rounds.choosing import Chooser
from spinyard.rounds.landscape import Landscape
from spinyard.rounds.walk import Walk
from spinyard.solvers.baselines import uniform_assignments
from tests.support import random_models
from tests.support.enumeration import all_patterns
from tests.support.random_problems import RandomProblem

KINDS = [random_models.mixed, random_models.travelling, random_models.linear]
KINDS += [random_models.clausal, random_models.colouring, lambda seed: RandomProblem(seed).problem]


def walk_on(problem, bits, rng):
    landscape = Landscape(problem)
    return landscape, Walk(landscape, Chooser(landscape, bits), uniform_assignments(problem, 1, rng)[0])


@pytest.mark.parametrize("kind", KINDS)
def test_every_sample_is_judged_as_the_problem_itself_judges_it(kind):
    for seed in range(12):
        problem, rng = kind(seed), np.random.default_rng(seed)
        landscape, walk = walk_on(problem, 6, rng)
        for _ in range(4 * bool(len(landscape.slots))):
            subproblem = walk.subproblem(walk.moves(rng), rng)
            bits = all_patterns(subproblem.moves.count)
            judged = walk.follow(subproblem, bits, np.ones(len(bits), dtype=np.int64))
            rows = np.stack([judged.assignment(one) for one in range(judged.changes.count)])
            scores = Scores(problem, Samples.of(rows))
            assert ((rows >= problem.domains.lower) & (rows <= problem.domains.upper)).all()
            assert (judged.violation_counts == 0).tolist() == scores.feasible.tolist()
            expected = [problem.objective.sign * scores.solution(row).objective for row in range(len(rows))]
            assert list(map(landscape.minimized, judged.objective_rows)) == expected


@pytest.mark.parametrize("kind", [random_models.quadratic, random_models.assigning])
def test_the_model_of_a_quadratic_objective_is_exact_for_any_compatible_moves(kind):
    for seed in range(0, 12, 2):
        problem, rng = kind(seed), np.random.default_rng(seed)
        landscape, walk = walk_on(problem, 7, rng)
        subproblem, origin = walk.subproblem(walk.moves(rng), rng), walk.position.assignment
        made = subproblem.made(all_patterns(subproblem.moves.count))
        changes, rows = subproblem.changes(made), np.tile(origin, (len(made), 1))
        np.add.at(rows, (changes.owners, changes.slots), changes.steps)
        values, energies = Scores(problem, Samples.of(rows)).minimized.floats(), subproblem.energies(made)
        gains = values - values[0]
        assert not len(landscape.limit_rows)
        assert energies * np.ptp(gains) == pytest.approx(gains * np.ptp(energies), rel=1e-5, abs=1e-6)


def test_no_ground_state_of_a_subproblem_sets_two_rivals_without_need():
    problem, rng = random_models.assigning(3), np.random.default_rng(3)
    _, walk = walk_on(problem, 8, rng)
    subproblem = walk.subproblem(walk.moves(rng), rng)
    bits = all_patterns(subproblem.moves.count).astype(np.int64)
    best = bits[Scores(subproblem.problem(), Samples.of(bits)).minimized.floats().argmin()]
    rivals = subproblem.moves.rivals()
    assert rivals.any()
    assert not any(rivals[pair] for pair in itertools.combinations(np.flatnonzero(best), 2))
