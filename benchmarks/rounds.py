"""Solve problems of ordinary size in rounds, beside guessing and, with --peer, dwave-hybrid's loop."""

import csv
import importlib.util
import json
import math
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from listed import argument_parser, instances_in, print_header, print_row

import spinyard
from spinyard.problem.numbers import Number

FILES = (
    "knapsack/f5_ knapsack/knapPI_1_100_1000_1 mknap/weing1 mknap/mknap1 cnf/uf50-01 cnf/uf250-01 "
    "col/queen5_5 col/anna maxcut/pw01_100.0 maxcut/G14. maxcut/G1. qubo/bqp500_5 qaplib/tai12a "
    "qaplib/tai20a qaplib/nug30 tsplib/fri26 tsplib/berlin52 mps/p0033 mps/stein27. "
    "lp/aves-sparrow-social_linear"
)
BITS, READS, SWEEPS = 64, 20, 300


@dataclass(frozen=True)
class Case:
    name: str
    problem: spinyard.Problem
    best: Number
    # What a gap is a share of: the best value, or for a file of clauses or edges, their number.
    scale: Number

    def gap(self, objective: Number | None) -> float:
        if objective is None:
            return math.inf
        return float(self.problem.objective.sign * (objective - self.best) / self.scale)


def files(root: Path, chosen: list[str]) -> Iterator[Case]:
    for prefix in chosen or FILES.split():
        name, _, number = prefix.partition("#")
        instance = instances_in(root, [name])[int(number or 0) - 1]
        scale = abs(instance.listed)
        if instance.folder in ("cnf", "col"):
            lines = [line.split() for line in instance.path.read_text().splitlines()]
            edges = {frozenset(words[1:3]) for words in lines if words[:1] == ["e"]}
            scale = len(edges) or next(int(words[3]) for words in lines if words[:1] == ["p"])
        yield Case(instance.name, instance.read(), instance.listed, scale)


def families(root: Path, chosen: list[str]) -> Iterator[Case]:
    """The medium size of each, against the better value that RESULTS.tsv lists."""
    spec = importlib.util.spec_from_file_location("families", root / "families.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    with (root / "RESULTS.tsv").open(newline="") as table, tempfile.TemporaryDirectory() as folder:
        for row in csv.DictReader(table, delimiter="\t"):
            if row["size"] == "medium" and row["family"] in (chosen or module.FAMILIES):
                path = Path(folder, "problem.json")
                path.write_text(json.dumps(module.problem(row["family"], "medium", 1)))
                best = min(int(row[name]) for name in ("spinyard_objective", "cpsat_objective"))
                yield Case(row["family"], spinyard.read(path), best, best)


def machine(name: str) -> tuple[Any, dict[str, Any]]:
    """A solver, and its options for one round."""
    if name == "sa":
        from dwave.samplers import SimulatedAnnealingSampler

        return SimulatedAnnealingSampler(), {"subproblem_bits": BITS, "reads": READS, "num_sweeps": SWEEPS}
    if name == "path-integral":
        sys.path.insert(0, str(Path(__file__).parents[1]))
        from tests.support.path_integral_qpu import PathIntegralQpu

        return PathIntegralQpu(), {"reads": READS}
    return name, {"subproblem_bits": 16} if name == "qaoa" else {"reads": READS}


def energy_impact(case: Case, rounds: int, seed: int) -> Number | None:
    """dwave-hybrid's loop on the default QUBO, with the same sampler. Its best feasible state counts."""
    import hybrid
    from dwave.samplers import SimulatedAnnealingSampler

    formulation = spinyard.formulate(case.problem)
    bqm, rng = formulation.to_bqm(warn=False), np.random.default_rng(seed)
    decomposer = hybrid.EnergyImpactDecomposer(
        min(BITS, bqm.num_variables), rolling_history=0.85, traversal="bfs"
    )
    start = dict(zip(bqm.variables, rng.integers(0, 2, bqm.num_variables).tolist(), strict=True))
    state, found = hybrid.State.from_sample(start, bqm), []
    for _ in range(rounds):
        asked = decomposer.next(state)
        answer = SimulatedAnnealingSampler().sample(
            asked.subproblem, num_reads=READS, num_sweeps=SWEEPS, seed=int(rng.integers(2**31))
        )
        new = hybrid.SplatComposer().next(asked.updated(subsamples=answer.truncate(1)))
        if new.samples.first.energy <= state.samples.first.energy:
            state = new
            if (solution := formulation.decode(dict(state.samples.first.sample))).feasible:
                found.append(solution.objective)
    return min(found, key=case.gap, default=None)


def shown(gap: float) -> str:
    return "infeasible" if math.isinf(gap) else f"{gap:.1%}"


def time_one_round(root: Path, seed: int) -> None:
    """On G55, and on ten copies of it."""
    from spinyard.formats.reading import read

    lines = (root / "maxcut" / "G55.txt").read_text().splitlines()
    size, edges = int(lines[0].split()[0]), [line.split() for line in lines[1:] if line.strip()]
    print_header("vertices", "classical ms a round", "the control's ms", "all but the sampler, ms")
    with tempfile.TemporaryDirectory() as folder:
        for copies in 1, 10:
            rows = [
                f"{int(u) + k * size} {int(v) + k * size} {w}" for k in range(copies) for u, v, w in edges
            ]
            (path := Path(folder, "graph.txt")).write_text("\n".join([f"{copies * size} {len(rows)}", *rows]))
            sampler, options = machine("sa")
            gaps, sample = [], sampler.sample

            def timed(bqm: Any, gaps: list[float] = gaps, sample: Any = sample, **parameters: Any) -> Any:
                gaps.append(-time.monotonic())
                answer = sample(bqm, **parameters)
                gaps.append(time.monotonic())
                return answer

            sampler.sample = timed
            result = spinyard.solve(read(path, "maxcut"), sampler, rounds=100, seed=seed, **options)
            between = -sum(gaps[1:-1]) / 99
            seconds = result.rounds.classical_seconds / 100, result.baselines.guessing.seconds / 100, between
            print_row([f"{copies * size:,}", *(f"{1000 * one:.1f}" for one in seconds)])


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--machine", default="sa", help="sa, dwave-sim, path-integral, qaoa or tabu")
    parser.add_argument("--rounds", type=int, default=200)
    parser.add_argument("--only", nargs="+", default=[], help="files such as maxcut/G1., or families")
    parser.add_argument("--families", action="store_true", help="the folder holds families.py instead")
    parser.add_argument("--peer", action="store_true", help="also run dwave-hybrid's energy-impact loop")
    parser.add_argument("--timing", action="store_true", help="only time the classical work of a round")
    arguments = parser.parse_args()
    if arguments.timing:
        return time_one_round(arguments.instances, arguments.seed)
    titles = ["rounds", "guessing", *["dwave-hybrid"] * arguments.peer]
    print_header("instance", *titles, "first feasible round", "seconds", "classical seconds")
    table = []
    for case in (families if arguments.families else files)(arguments.instances, arguments.only):
        solver, options = machine(arguments.machine)
        result = spinyard.solve(case.problem, solver, rounds=arguments.rounds, seed=arguments.seed, **options)
        found = [result.best.objective if result.feasible else None, result.baselines.guessing.objective]
        found += [energy_impact(case, arguments.rounds, arguments.seed)] if arguments.peer else []
        table.append([case.gap(one) for one in found])
        first = result.rounds.trace.count(None) + 1 if result.feasible else ""
        seconds = result.solve_seconds, result.rounds.classical_seconds
        print_row([case.name, *map(shown, table[-1]), first, *(f"{one:.1f}" for one in seconds)])
    print_header("", "feasible", "within 5%", "median gap")
    for title, gaps in zip(titles, np.array(table).T, strict=True):
        print_row([title, np.isfinite(gaps).sum(), (gaps <= 0.05).sum(), shown(statistics.median(gaps))])
    return None


if __name__ == "__main__":
    main()
