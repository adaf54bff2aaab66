import dimod

import spinyard

bqm = dimod.BQM({"a": 1, "b": -2, "c": 0.5}, {("a", "b"): 3, ("b", "c"): -1, ("a", "c"): 2}, 4, "SPIN")
best = spinyard.solve(bqm).best
assert best.objective == -4.5, best.objective
