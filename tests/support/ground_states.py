"""A formulation's polynomial against the enumerated problem."""

import numpy as np

from spinyard.formulation.bits.products import to_terms
from spinyard.problem.algebra.evaluation import Evaluator
from spinyard.problem.solution import Scores
from tests.support.enumeration import all_patterns


def polynomial_at(formulation, bits):
    return Evaluator(bits.astype(np.int64)).value(to_terms(formulation.polynomial.products()))


def check_ground_states(formulation, truth):
    patterns = all_patterns(formulation.bit_count)
    values = polynomial_at(formulation, patterns)
    ground = np.flatnonzero(values.numerators == values.numerators.min())
    scores = Scores(formulation.problem, formulation.decode_bits(patterns[ground]))
    if not truth.feasible.any():
        assert not scores.feasible.any()
        return
    optimum = truth.minimized.at(int(truth.ranking()[0]))
    assert not formulation.infeasibility_proof
    assert scores.feasible.all()
    assert set(scores.minimized.tolist()) == {optimum} == {values.at(int(ground[0]))}
