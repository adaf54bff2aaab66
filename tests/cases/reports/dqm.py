import dimod

import spinyard

dqm = dimod.DiscreteQuadraticModel()
dqm.add_variable(3, "u")
dqm.add_variable(2, "v")
dqm.set_linear("u", [2, -1, 0])
dqm.set_linear("v", [1, 3])
dqm.set_quadratic("u", "v", {(1, 0): 4, (2, 1): -5})
best = spinyard.solve(spinyard.from_dimod(dqm)).best
assert best.objective == -2, best.objective
