# dimod's samplers warn of a keyword that they do not know, and go on.
import warnings

import dimod

import spinyard

bqm = dimod.BQM({"a": 1, "b": -2, "c": 0.5}, {("a", "b"): 3, ("b", "c"): -1, ("a", "c"): 2}, 4, "SPIN")
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    sampleset = spinyard.SpinyardSampler("sa", seed=1).sample(bqm, num_reads=20, label="first try")
assert sampleset.first.energy == -4.5, sampleset.first.energy
assert any("label" in str(warning.message) for warning in caught), "no warning"
