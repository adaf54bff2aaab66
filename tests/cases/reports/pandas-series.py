# The labels are in another order than the levels. Right: match them, or refuse and say why.
import pandas as pd

import spinyard

fare = pd.Series({"tram": 9, "bus": 2, "taxi": 5})
problem = spinyard.Problem()
ride = problem.categorical("ride", ["bus", "taxi", "tram"])
try:
    problem.minimize(spinyard.Table(fare, "fare")[ride] + 4 * (ride == "bus"))
    best = spinyard.solve(problem).best
except spinyard.InputError as error:
    assert "label" in str(error).lower(), error
else:
    assert best.objective == 5, best.objective
