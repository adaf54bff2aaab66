import numpy as np

import spinyard

problem = spinyard.Problem()
x = problem.integer("x", 0, 4, shape=2)
loads = np.array([[3, 2], [-4, -1], [0, 5]]) @ x + np.array([0, 20, 1])
problem.minimize(loads.max())
best = spinyard.solve(problem).best
assert best.objective == 9, best.objective
