"""One shot on an annealer: tailored, with safe weights, and by Ocean's usual route."""

import math
import statistics
from typing import Any

import numpy as np
from listed import argument_parser, print_header, print_row
from rounds import Case, files, machine, shown

import spinyard
from spinyard.errors import LimitError

FILES = (
    "knapsack/f1_ knapsack/f5_ mknap/weing1 mknap/mknap1#4 cnf/uf20-01 col/myciel3 col/queen5_5 "
    "lp/karate_linear lp/farm_quadratic lp/labs008_quadratic maxcut/g05_60.0 maxcut/G11. qubo/bqp100_2 "
    "mps/p0033 mps/stein27. wcnf/johnson8_2_4"
)


def ours(case: Case, solver: Any, **options: Any) -> tuple[float, str]:
    """The gap, and the qubits of one copy, its longest chain and the range of its couplers."""
    try:
        result = spinyard.solve(case.problem, solver, **options)
    except LimitError:
        return math.inf, "no embedding"
    details, gap = result.details, case.gap(result.best.objective if result.feasible else None)
    size = f"{details.embedding.qubits:,}; {details.embedding.longest_chain}; {details.coupling_range:,.0f}"
    return gap, size + f"; {details.copies} copies" * (details.copies > 1)


def ocean(case: Case, seed: int) -> str:
    """The same three sizes after `cqm_to_bqm` and `EmbeddingComposite`. Nothing is annealed."""
    import dimod
    import dwave.graphs
    from dwave.system import EmbeddingComposite

    graph = dwave.graphs.pegasus_graph(16)
    chip = dimod.TrackingComposite(dimod.StructureComposite(dimod.RandomSampler(), graph.nodes, graph.edges))
    try:
        bqm, _ = dimod.cqm_to_bqm(spinyard.to_cqm(case.problem).cqm)
        search = {"timeout": 30, "random_seed": seed}
        answer = EmbeddingComposite(chip, embedding_parameters=search).sample(bqm, return_embedding=True)
    except ValueError as error:
        return "no embedding" if "embedding" in str(error) else "not converted"
    lengths = list(map(len, answer.info["embedding_context"]["embedding"].values()))
    sizes = np.abs(list(chip.input["bqm"].spin.quadratic.values()))
    return f"{sum(lengths):,}; {max(lengths)}; {sizes.max() / sizes[sizes > 0].min():,.0f}"


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--machine", default="dwave-sim", help="dwave-sim or path-integral")
    parser.add_argument("--only", nargs="+", default=FILES.split(), help="files such as maxcut/G11.")
    parser.add_argument("--routes", nargs="+", default=["tailored", "safe"], help="and ocean")
    arguments = parser.parse_args()
    sampled = [route for route in arguments.routes if route != "ocean"]
    titles = [title for route in sampled for title in (route, "its size")]
    print_header("instance", *titles, *["Ocean's size"] * ("ocean" in arguments.routes))
    solver, table = machine(arguments.machine)[0], []
    for case in files(arguments.instances, arguments.only):
        runs = [ours(case, solver, seed=arguments.seed, tailor=route == "tailored") for route in sampled]
        table.append([gap for gap, _ in runs])
        peer = [ocean(case, arguments.seed)] if "ocean" in arguments.routes else []
        print_row([case.name, *(cell for gap, size in runs for cell in (shown(gap), size)), *peer])
    print_header("", "feasible", "within 5%", "at the optimum", "median gap")
    for route, gaps in zip(sampled, np.array(table).T, strict=True):
        counts = np.isfinite(gaps).sum(), (gaps <= 0.05).sum(), (gaps <= 1e-6).sum()
        print_row([route, *counts, shown(statistics.median(gaps))])


if __name__ == "__main__":
    main()
