from itertools import pairwise

import dimod
import numpy as np
import pytest

from spinyard.errors import InputError
from spinyard.formats.objects.dimod_models import from_dimod
from tests.support.enumeration import every_solution


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
@pytest.mark.parametrize("labels", [[2, 0, 1], ["a", (0, 1), 7], []])
@pytest.mark.parametrize("dtype", [np.float64, np.float32, object])
def test_a_bqm_keeps_its_energies(vartype, labels, dtype):
    rng = np.random.default_rng(0)
    linear = {label: rng.normal() for label in labels}
    quadratic = {pair: rng.normal() for pair in pairwise(labels)}
    bqm = dimod.BQM(linear, quadratic, 1.5, vartype, dtype=dtype)
    for solution in every_solution(from_dimod(bqm)):
        values = solution.values
        sample = dict(enumerate(values["x"])) if "x" in values else {one: values[str(one)] for one in labels}
        assert float(solution.objective) == pytest.approx(bqm.energy(sample), abs=1e-5)


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_a_polynomial_keeps_its_energies(vartype):
    polynomial = dimod.BinaryPolynomial({"abc": -1.5, "ab": 2, "c": 0.25, (): 3}, vartype)
    for solution in every_solution(from_dimod(polynomial)):
        assert solution.objective == polynomial.energy(solution.values)


def test_a_cqm_keeps_its_energies_feasibility_and_soft_penalties():
    a, b, s = dimod.Binary("a"), dimod.Binary("b"), dimod.Spin("s")
    n, r = dimod.Integer("n", lower_bound=-1, upper_bound=2), dimod.Real("r", upper_bound=1)
    cqm = dimod.CQM()
    cqm.set_objective(n * n - 2 * a * s + r + 4)
    cqm.add_constraint(n * a + r <= 1.5, "hard")
    cqm.add_discrete(["a", "b"], "pick")
    for weight, soft in enumerate([a + s + 1 == 1, a + s <= 0, 2 * b + s >= 1], 1):
        cqm.add_constraint(soft, weight=weight, penalty="linear")
        cqm.add_constraint(soft, weight=10 * weight, penalty="quadratic")
    solutions = every_solution(from_dimod(cqm, step=0.5))
    samples = [{name: float(value) for name, value in one.values.items()} for one in solutions]
    theirs = dimod.SampleSet.from_samples_cqm(samples, cqm).record
    assert [one.objective for one in solutions] == theirs.energy.tolist()
    assert [one.feasible for one in solutions] == theirs.is_feasible.tolist()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (1 - dimod.Integer("n"), "'n' has no upper bound"),
        (-dimod.Real("r"), "'r' has no upper bound"),
        (dimod.BQM({1: 1, "1": 2}, {}, 0, "SPIN"), "both written '1'"),
        (dimod.BQM({0: float("nan")}, {}, 0, "SPIN"), "finite"),
        ({}, "got dict"),
    ],
)
def test_a_model_that_cannot_be_converted_is_refused(model, message):
    with pytest.raises(InputError, match=message):
        from_dimod(model)
