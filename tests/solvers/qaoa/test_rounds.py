"""QAOA's side of a run in rounds."""

import pytest

from spinyard.errors import InputError
from spinyard.solvers import pipeline
from spinyard.solvers.options import build_options
from spinyard.solvers.qaoa import solver
from tests.support.qaoa import Attempts, spin_glass


def planned(**keywords):
    return solver.plan_rounds(build_options("qaoa", rounds=3, **keywords), Attempts())


def one_round(plan, seed, context=None):
    plan.options.seed = seed
    formulation = pipeline.prepare(spin_glass(plan.bits, seed), plan.options)
    return solver.solve(formulation, plan.options, context or Attempts())


@pytest.mark.parametrize("keywords", [{}, {"layers": 2}, {"training": "textbook", "max_iterations": 6}])
def test_a_round_hands_back_its_final_shots_and_nothing_from_training(keywords):
    plan = planned(shots=1, **keywords)
    assert (plan.bits, plan.qpu_seconds) == (16, 0)
    assert one_round(plan, 1).samples.counts.tolist() == [1]


def test_the_rounds_add_up():
    plan, total = planned(layers=1, subproblem_bits=6), None
    outcomes = [one_round(plan, seed) for seed in range(3)]
    for outcome in outcomes:
        total = solver.after_round(plan.options, total, outcome)
    assert total.iterations == sum(one.details.iterations for one in outcomes) > 0
    assert total.two_qubit_gates == max(one.details.two_qubit_gates for one in outcomes)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"angles_only": True}, "cannot be combined with rounds"),
        ({"mixer": "xy"}, "no constraint"),
        ({"backend": "aer", "training": "textbook"}, "many times"),
        ({"subproblem_bits": 60}, "subproblem_bits: simulating 60 qubits"),
        ({"subproblem_bits": 6, "backend": "aer:manila"}, "6 qubits were asked for, and aer:manila has 5"),
    ],
)
def test_what_rounds_cannot_take_is_refused(keywords, cause):
    with pytest.raises(InputError, match=cause):
        solver.check_rounds(build_options("qaoa", rounds=3, **keywords))
