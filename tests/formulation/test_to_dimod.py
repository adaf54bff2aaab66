import dimod
import numpy as np
import pytest

from spinyard import builders
from spinyard.errors import InputError
from spinyard.formats.problem_file.reader import parse_problem_file
from spinyard.formulation.models.to_dimod import to_cqm
from spinyard.problem.solution import Scores
from tests.support.enumeration import every_solution

VARIABLES = (
    "variables: {a: binary, b: binary, s: spin, z: {integer: [-1, 1]}, r: {real: [1, 2], step: 0.5}}\n"
)
LEVELLED = "variables: {c: {categorical: [u, v], shape: 2}, p: {permutation: 2}, a: binary}\n"
PROBLEMS = [
    VARIABLES + "maximize: (a + s - z)^2 + r*(1 - b) + s^2*a*b + 3*[s < 0 or a] + [a < b]",
    VARIABLES + "subject_to: [0.1*a + 0.2*b <= 0.3*z, -1 < z*r <= 1.5, not z + s < 0, a != b]",
    VARIABLES + "subject_to: [a or not b or s == 1, not (a and b), not (z > 0 or r < 1.5), 1 <= 2]",
    VARIABLES + "subject_to: [{condition: a and s == 1, cost: 5}, 2*z == 1]",
    LEVELLED + "minimize: 2*[c[0] == c[1]] + a*[c[0] != 'u'] + sum(p[i]*(1 - a)*(i + 1) for i in range(2))",
    LEVELLED + "subject_to:\n - c[0] != c[1]\n - p[0] < p[1] or a",
    builders.tsp([[0, 1, 5], [2, 0, 3], [4, 7, 0]]),
    builders.linear_assignment([[1, 2], [5, 3]]),
    builders.maxsat([[1, -2], [2, 3], [-1], []], hard=[[-3, 1]]),
]


@pytest.mark.parametrize("source", PROBLEMS, ids=range(len(PROBLEMS)))
def test_the_cqm_has_the_same_feasible_points_and_objectives(source):
    problem = parse_problem_file(source) if isinstance(source, str) else source
    model = to_cqm(problem)
    sampleset = dimod.ExactCQMSolver().sample_cqm(model.cqm)
    scores = Scores(problem, model.decode(sampleset))
    feasible = sampleset.record.is_feasible
    assert scores.feasible.tolist() == feasible.tolist()
    assert scores.minimized.floats()[feasible].tolist() == sampleset.record.energy[feasible].tolist()
    ours, theirs = every_solution(problem), model.solutions(sampleset)
    assert sorted(repr(one) for one in ours if one.feasible) == sorted(
        repr(one) for one in theirs if one.feasible
    )


def test_a_sample_that_spells_no_permutation_is_broken_but_in_range():
    model = to_cqm(builders.tsp(np.ones((3, 3))))
    samples = model.decode(dimod.SampleSet.from_samples(dict.fromkeys(model.labels, 0), "INTEGER", 0))
    assert (samples.broken.tolist(), sorted(samples.assignments[0])) == ([[True]], [0, 1, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("minimize: a*b*z", "the objective: .*at most two"),
        ("subject_to: {odd: z + a != 1}", "'odd': .*!="),
        ("objectives: [{minimize: a}, {minimize: b}]", "one objective"),
        ("minimize: 1e400*a", "too large"),
    ],
)
def test_a_problem_that_does_not_fit_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        to_cqm(parse_problem_file(VARIABLES + text))
