import itertools

import numpy as np
import pandas as pd
import pytest

import spinyard
from spinyard import builders
from spinyard.formats.reading import read_bytes


def optimum(problem):
    result = spinyard.solve(problem, "exact")
    return result.best.objective if result.feasible else None


def best_routes(distances, demands, capacity, windows, service):
    """Over every order of the customers, and every way to cut it into routes."""

    def length(route):
        now, stops = windows[0][0], [0, *route, 0]
        for a, b in itertools.pairwise(stops):
            now = max(now + service[a] * bool(a) + distances[a][b], windows[b][0])
            if now > windows[b][1]:
                return np.inf
        fits = sum(demands[a] for a in route) <= capacity
        return sum(distances[a][b] for a, b in itertools.pairwise(stops)) if fits else np.inf

    count = len(demands) - 1
    best = min(
        sum(length(route.tolist()) for route in np.split(np.array(order), np.flatnonzero(cuts) + 1))
        for order in itertools.permutations(range(1, count + 1))
        for cuts in itertools.product((0, 1), repeat=count - 1)
    )
    return None if best == np.inf else best


@pytest.mark.parametrize("seed", range(6))
def test_routes_with_capacities_and_windows(seed):
    rng = np.random.default_rng(seed)
    distances, demands, service = rng.integers(1, 9, (5, 5)), rng.integers(1, 6, 5), rng.integers(0, 3, 5)
    windows = [(1, 40), *((early, early + 6) for early in rng.integers(2, 20, 4).tolist())]
    problem = builders.vehicle_routing(distances, demands, 8, windows=windows, service=service)
    assert optimum(problem) == best_routes(distances, demands, 8, windows, service)


def test_a_cvrplib_file_may_have_its_depot_anywhere():
    text = (
        "NAME : t\nTYPE : CVRP\nDIMENSION : 4\nEDGE_WEIGHT_TYPE : EUC_2D\nCAPACITY : 10\nNODE_COORD_SECTION\n"
        "1 3 0\n2 0 0\n3 3 4\n4 0 4\nDEMAND_SECTION\n1 6\n2 0\n3 4\n4 6\nDEPOT_SECTION\n 2\n -1\nEOF\n"
    )
    assert optimum(read_bytes(text.encode(), "t.vrp")) == 18
    assert optimum(read_bytes(text.replace("CAPACITY", "DISTANCE : 11\nCAPACITY").encode(), "t")) == 24


def test_job_shop_bins_and_parts():
    assert optimum(builders.job_shop([[("saw", 2), ("drill", 1)], [("saw", 1), ("drill", 3)]])) == 5
    assert optimum(builders.bin_packing([4, 4, 3, 3, 3, 3], 10)) == 2
    ring = [(v, (v + 1) % 6) for v in range(6)]
    assert optimum(builders.graph_partition(ring, 3, [9, 1, 9, 1, 9, 2])) == 4


def test_a_portfolio_matches_its_tables_by_label():
    returns = pd.Series({"a": 5, "b": 4, "c": 3})
    risk = pd.DataFrame([[1, 0, 0], [0, 2, 3], [0, 3, 2]], index=list("cab"), columns=list("cab"))
    best = spinyard.solve(builders.portfolio(returns, risk[["b", "c", "a"]], assets=2)).best
    assert (best.objective, best.values["x"], best.values["risk"]) == (5, {"a": 1, "b": 0, "c": 1}, 3)
    with pytest.raises(spinyard.InputError, match="missing: 'c'"):
        builders.portfolio(returns, risk.rename(index={"c": "d"}))


def test_the_older_builders_match_labels_too():
    values, weights = pd.Series({"a": 9, "b": 1}), pd.Series({"b": 1, "a": 5})
    assert optimum(builders.knapsack(values, weights, 2)) == 1
    table = pd.DataFrame([[0, 1, 9], [9, 0, 1], [1, 9, 0]], index=list("abc"), columns=list("abc"))
    assert optimum(builders.tsp(table[["b", "c", "a"]])) == 3
