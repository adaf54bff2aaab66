"""Guessing beside one shot, and a user's own sampler."""

import dimod
import numpy as np
import pytest

import spinyard
from spinyard.errors import InputError, SolverError
from spinyard.solvers import baselines
from tests.support import random_models
from tests.support.enumeration import enumerated
from tests.support.solver_suite import knapsack, lopsided


@pytest.mark.parametrize("kind", [random_models.mixed, random_models.travelling, random_models.colouring])
def test_guesses_are_uniform_over_the_users_own_values(kind):
    for seed in range(4):
        everything, tally = enumerated(kind(seed)), baselines.guessed(kind(seed), 20_000, seed).tally
        assert tally.feasible_share == pytest.approx(everything.feasible.mean(), abs=0.015)
        if tally.feasible:
            middle = sorted(tally.feasible)[len(tally.feasible) // 2]
            share = np.mean(everything.feasible & (everything.minimized.floats() <= float(middle) + 1e-9))
            assert tally.share_as_good_as(middle) == pytest.approx(share, abs=0.015)


def test_a_random_sampler_is_no_better_than_guessing_and_an_annealer_is():
    guessed = spinyard.solve(lopsided(), dimod.RandomSampler(), reads=500, seed=1, presolve=False)
    assert (guessed.solver, guessed.backend, guessed.execution) == ("dimod", "RandomSampler", "external")
    assert (guessed.baselines.beats_guessing, guessed.baselines.guessing.sample_count) == (False, 500)
    assert "no better than guessing" in guessed.warnings[-1]
    annealed = spinyard.solve(lopsided(), "dwave-sim", seed=1, topology_size=2, presolve=False)
    assert annealed.baselines.beats_guessing


def test_an_own_sampler_takes_its_parameters_and_may_be_a_composite():
    result = spinyard.solve(knapsack(), dimod.TrackingComposite(tracked := dimod.ExactSolver()))
    assert (result.best.objective, tracked.parameters) == (9, {})
    with pytest.raises(InputError, match="instance of dimod"):
        spinyard.solve(knapsack(), dimod.ExactSolver)
    with pytest.raises(InputError, match="sweeps: ExactSolver lists no parameter"):
        spinyard.solve(knapsack(), dimod.ExactSolver(), sweeps=5)
    with pytest.raises(SolverError, match="a value for each"):
        spinyard.solve(knapsack(), Forgetful())


class Forgetful(dimod.ExactSolver):
    def sample(self, bqm, **_):
        return dimod.SampleSet.from_samples({0: 1}, "BINARY", 0)


def test_one_shot_is_plotted_beside_its_baselines(tmp_path):
    from spinyard.export.evidence_plot import plot_evidence

    plot_evidence(spinyard.solve(knapsack(), "sa", baseline=True, seed=1), path := tmp_path / "plot.svg")
    assert all(label in path.read_text() for label in ("as good as the answer", "guessing", "anneal"))
