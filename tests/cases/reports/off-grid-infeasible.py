# Right: the true optimum, or an answer that claims no proof beyond its grid.
import re
import tempfile
from pathlib import Path

import spinyard

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "model.lp")
    path.write_text("""Minimize
 cost: 2 n + level
Subject To
 low: 3 level - n >= 0.5
 high: 3 level - n <= 0.9
Bounds
 1 <= n <= 2
General
 n
End
""")
    result = spinyard.solve(spinyard.read(path, step="1"))
exact = result.feasible and abs(result.best.objective - 2.5) < 1e-6
claims = result.stop_reason == "proved" or result.feasibility == "proved-infeasible"
said = " ".join([*result.warnings, result.infeasibility_proof or ""]).lower()
assert exact or not claims or re.search(r"grid|\bstep\b", said), (
    result.feasibility,
    result.stop_reason,
    result.feasible and result.best.objective,
)
