# Right: the true optimum, or an answer that claims no proof beyond its grid.
import re
import tempfile
from pathlib import Path

import spinyard

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "model.lp")
    path.write_text("""Minimize
 cost: span
Subject To
 first: 2.2 a + 3.1 b + 4.3 c - span <= 0
 second: 2.2 a + 3.1 b + 4.3 c + span >= 9.6
Binary
 a b c
End
""")
    result = spinyard.solve(spinyard.read(path, step="1"))
exact = result.feasible and abs(result.best.objective - 5.3) < 1e-6
claims = result.stop_reason == "proved" or result.feasibility == "proved-infeasible"
said = " ".join([*result.warnings, result.infeasibility_proof or ""]).lower()
assert exact or not claims or re.search(r"grid|\bstep\b", said), (
    result.feasibility,
    result.stop_reason,
    result.feasible and result.best.objective,
)
