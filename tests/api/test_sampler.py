import unittest

import dimod
import dimod.testing
import pytest

import spinyard
from spinyard.errors import InputError


@dimod.testing.load_sampler_bqm_tests(spinyard.SpinyardSampler)
class TestDimodsOwnChecks(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(spinyard.SpinyardSampler())


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_the_ground_state_comes_back_under_the_users_labels(vartype):
    bqm = dimod.generators.gnp_random_bqm([3, "3", (0, 1), 0, "z"], 1, vartype, random_state=1)
    sampleset = spinyard.SpinyardSampler("exact").sample(bqm)
    assert sampleset.first.sample == dimod.ExactSolver().sample(bqm).first.sample
    assert (sampleset.info["solver"], sampleset.info["execution"]) == ("exact", "classical")


def test_dimods_parameter_names_work_and_every_read_is_kept():
    sampler = spinyard.SpinyardSampler("sa", reads=3, seed=1)
    sampleset = sampler.sample_ising({}, {(i, i + 1): 1 for i in range(30)}, num_reads=40, num_sweeps=1)
    assert sampleset.record.num_occurrences.sum() == 40
    assert {"num_reads", "time_limit", "penalty"} <= set(sampler.parameters)


def test_an_unknown_option_is_refused():
    with pytest.raises(InputError, match="did you mean 'seed'"):
        spinyard.SpinyardSampler(sead=1)
