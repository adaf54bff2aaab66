"""The raw share of shots at the optimum, at 4 layers: tailored, by default and by guessing."""

import argparse
import statistics
from pathlib import Path
from typing import Any

from listed import print_header, print_row
from qaoa_problems import KINDS, constrained

import spinyard


def share(problem: spinyard.Problem, **options: Any) -> tuple[float, spinyard.Result]:
    optimum = spinyard.solve(problem, "exact").best.objective
    result = spinyard.solve(problem, "qaoa", layers=4, shots=20_000, seed=1, **options)
    return result.details.best_probability * (result.feasible and result.best.objective == optimum), result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", type=Path, help="a folder with KIND.yaml for each kind")
    parser.add_argument("--fresh", type=int, default=9, help="random problems of each kind")
    parser.add_argument("--only", nargs="+", default=KINDS)
    arguments = parser.parse_args()
    print_header(
        "problem", "tailored", "two-qubit gates", "seconds", "default", "guessing", "fresh: median", "least"
    )
    for kind in arguments.only:
        problem = spinyard.read(arguments.problems / f"{kind}.yaml")
        tailored, result = share(problem, tailor=True, backend="aer")
        plain = f"{share(problem)[0]:.2%}" if spinyard.formulate(problem).bit_count < 20 else "not run"
        fresh = [share(constrained(kind, seed), tailor=True)[0] for seed in range(100, 100 + arguments.fresh)]
        cells = [f"{tailored:.1%}", result.details.two_qubit_gates, f"{result.solve_seconds:.1f}", plain]
        cells.append(f"{result.baselines.guessing.best_probability:.2%}")
        print_row([kind, *cells, *(f"{pick(fresh or [0]):.1%}" for pick in (statistics.median, min))])


if __name__ == "__main__":
    main()
