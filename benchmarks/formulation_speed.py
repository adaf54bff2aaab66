"""The time from a model to its QUBO, beside Amplify, dimod and PyQUBO, and how it grows with size.

Each figure comes from a process of its own, so that peak memory is that builder's alone.
PyQUBO is left out of 3-SAT, where it takes minutes.
"""

import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import permutations, product
from multiprocessing import get_context
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from listed import argument_parser, instances_in, print_header, print_row
from numpy.typing import NDArray

import spinyard
from spinyard.problem.algebra.packed import TableTerms

Data = NDArray[np.int64]
Builder = Callable[[Data], Any]

REPEATS = 7
ROUNDS = 3
SLOW_SECONDS = 2


def spinyard_tour(distances: Data) -> Any:
    return spinyard.formulate(spinyard.builders.tsp(distances)).to_bqm()


def spinyard_arrays(distances: Data) -> Any:
    """Like Amplify's figure, this ends at the library's own QUBO, before any loading into dimod."""
    return spinyard.formulate(spinyard.builders.tsp(distances)).qubo


def amplify_tour(distances: Data) -> Any:
    import amplify

    x = amplify.VariableGenerator().array("Binary", *distances.shape)
    length = amplify.einsum("ij,ni,nj->", distances.astype(float), x, x.roll(-1, axis=0))
    rules = amplify.one_hot(x, axis=0) + amplify.one_hot(x, axis=1)
    return (length + rules * int(distances.max())).to_unconstrained_poly()


def dimod_tour(distances: Data) -> Any:
    import dimod

    size, rows = len(distances), distances.tolist()
    bqm, bits = dimod.BQM(size * size, "BINARY"), np.arange(size * size).reshape(size, size)
    for step, (one, other) in product(range(size), permutations(range(size), 2)):
        bqm.add_quadratic(step * size + one, (step + 1) % size * size + other, rows[one][other])
    for line in (*bits.tolist(), *bits.T.tolist()):
        bqm.add_linear_equality_constraint([(bit, 1) for bit in line], int(distances.max()), -1)
    return bqm


def pyqubo_tour(distances: Data) -> Any:
    import pyqubo

    size, rows = len(distances), distances.tolist()
    x = np.array(pyqubo.Array.create("x", (size, size), "BINARY").bit_list, dtype=object)
    steps = (
        sum(rows[i][j] * x[k - 1, i] * x[k, j] for i, j in permutations(range(size), 2)) for k in range(size)
    )
    rules = sum((sum(line) - 1) ** 2 for line in (*x, *x.T))
    return (sum(steps) + int(distances.max()) * rules).compile().to_bqm()


def spinyard_clauses(clauses: Data) -> Any:
    return spinyard.formulate(spinyard.builders.maxsat(clauses)).to_bqm()


def amplify_clauses(clauses: Data) -> Any:
    import amplify

    x = amplify.VariableGenerator().array("Binary", int(np.abs(clauses).max()))
    first, second, third = (
        x.take((np.abs(one) - 1).tolist()) * -np.sign(one) + (one > 0) * 1 for one in clauses.T
    )
    model = amplify.Model((first * second * third).sum())
    quadratic, _ = model.to_intermediate_model(amplify.AcceptableDegrees(objective={"Binary": "Quadratic"}))
    return quadratic.to_unconstrained_poly()


def dimod_clauses(clauses: Data) -> Any:
    import dimod

    terms: dict[frozenset[int], int] = {}
    for clause in clauses.tolist():
        for picks in product(*([(0, 1), (one, -1)] if one > 0 else [(-one, 1)] for one in clause)):
            key = frozenset(variable for variable, _ in picks if variable)
            terms[key] = terms.get(key, 0) + picks[0][1] * picks[1][1] * picks[2][1]
    return dimod.make_quadratic(terms, 2, "BINARY")


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def _measure(builder: Builder, data: Data) -> Cost:
    seconds: list[float] = []
    while len(seconds) < REPEATS and sum(seconds) < SLOW_SECONDS * 2:
        started = time.perf_counter()
        model = builder(data)
        seconds.append(time.perf_counter() - started)
        del model
    # The first run pays for imports.
    return Cost(median(seconds[1:] or seconds), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def cost(builder: Builder, data: Data) -> Cost:
    costs: list[Cost] = []
    while len(costs) < ROUNDS and not (costs and costs[0].seconds > SLOW_SECONDS):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            costs.append(pool.submit(_measure, builder, data).result())
    return sorted(costs)[len(costs) // 2]


def random_clauses(variables: int, rng: np.random.Generator) -> Data:
    shape = round(4.26 * variables), 3
    chosen = rng.integers(variables, size=shape[0])[:, None] + rng.integers(1, variables // 3, shape).cumsum(
        axis=1
    )
    return (chosen % variables + 1) * rng.choice((-1, 1), shape)


def random_distances(cities: int, rng: np.random.Generator) -> Data:
    points = rng.integers(0, 3000, (cities, 2))
    return np.rint(np.linalg.norm(points[:, None] - points, axis=2)).astype(np.int64)


def main() -> None:
    arguments, started = argument_parser(__doc__).parse_args(), time.monotonic()
    rng = np.random.default_rng(arguments.seed)
    terms = instances_in(arguments.instances, ["tsplib/kroA100"])[0].read().objective.expression
    assert isinstance(terms, TableTerms)
    tour, clauses = terms.table.entries.numerators, random_clauses(10_000, rng)
    models: dict[str, tuple[Data, list[Builder]]] = {
        "kroA100": (tour, [spinyard_tour, spinyard_arrays, amplify_tour, dimod_tour, pyqubo_tour]),
        "3-SAT, 42,600 clauses": (
            clauses,
            [spinyard_clauses, amplify_clauses, dimod_clauses],
        ),
    }
    print_header("Model", "Builder", "Seconds", "Times ours", "Peak MB")
    ours = {}
    for name, (data, builders) in models.items():
        for builder in builders:
            found = cost(builder, data)
            ratio = found.seconds / ours.setdefault(name, found).seconds
            print_row(
                [name, builder.__name__, f"{found.seconds:.3f}", f"{ratio:.2f}", f"{found.megabytes:.0f}"]
            )
    print_header("Ten times the terms", "Times the seconds", "Times the peak memory")
    larger = (spinyard_tour, random_distances(215, rng)), (spinyard_clauses, random_clauses(100_000, rng))
    for (name, small), (builder, data) in zip(ours.items(), larger, strict=True):
        large = cost(builder, data)
        print_row([name, f"{large.seconds / small.seconds:.1f}", f"{large.megabytes / small.megabytes:.1f}"])
    print(f"\nRun time: {time.monotonic() - started:.0f} s")


if __name__ == "__main__":
    main()
