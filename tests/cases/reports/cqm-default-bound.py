import dimod

import spinyard

a, b = dimod.Integer("a"), dimod.Integer("b")
cqm = dimod.ConstrainedQuadraticModel()
cqm.set_objective(-5 * a - 8 * b)
cqm.add_constraint(3 * a + 5 * b <= 22)
best = spinyard.solve(spinyard.from_dimod(cqm)).best
assert best.objective == -36, best.objective
