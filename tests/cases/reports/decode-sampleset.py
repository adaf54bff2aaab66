# decode() may give the best solution, a result, or the solutions with the best first.
import dimod

import spinyard

problem = spinyard.Problem()
a, z = problem.binary("a"), problem.integer("z", 0, 3)
problem.maximize(5 * a + 3 * z)
problem.subject_to(2 * a + z <= 4)
formulation = spinyard.formulate(problem)
decoded = formulation.decode(dimod.ExactSolver().sample(formulation.to_bqm()))
best = getattr(decoded, "best", decoded)
best = best if hasattr(best, "objective") else next(iter(best))
assert best.objective == 11, best.objective
