import itertools
import math
import random
import tracemalloc

import pytest

from spinyard.formats.benchmarks.tsplib_distances import DISTANCES
from spinyard.problem.solution import evaluate
from tests.support.format_samples import SAMPLES, optimum, outcomes, parsed, refusal


def nint(value):
    return int(value + 0.5)


def gaps(a, b):
    return [abs(p - q) for p, q in zip(a, b, strict=True)]


def att(a, b):
    exact = math.sqrt(sum(gap * gap for gap in gaps(a, b)) / 10)
    return nint(exact) + (nint(exact) < exact)


def geo(a, b):
    """By the spherical law of cosines, which is not how the specification arranges it."""
    north, east, other_north, other_east = (3.141592 * (int(x) + (x - int(x)) / 0.6) / 180 for x in (*a, *b))
    level = math.cos(north) * math.cos(other_north) * math.cos(east - other_east)
    return int(6378.388 * math.acos(math.sin(north) * math.sin(other_north) + level) + 1)


def xray(a, b, speeds):
    phi, chi, theta = gaps(a, b)
    return nint(100 * max(min(phi, abs(phi - 360)) / speeds[0], chi / speeds[1], theta / speeds[2]))


FORMULAS = {
    "EUC": lambda a, b: nint(math.dist(a, b)),
    "CEIL": lambda a, b: math.ceil(math.dist(a, b)),
    "MAN": lambda a, b: nint(sum(gaps(a, b))),
    "MAX": lambda a, b: max(map(nint, gaps(a, b))),
    "ATT": att,
    "GEO": geo,
    "XRAY1": lambda a, b: xray(a, b, (1, 1, 1)),
    "XRAY2": lambda a, b: xray(a, b, (1.25, 1.5, 1.15)),
}
CELLS = {
    "UPPER": lambda i, j: i < j,
    "LOWER": lambda i, j: i > j,
    "UPPER_DIAG": lambda i, j: i <= j,
    "LOWER_DIAG": lambda i, j: i >= j,
}


def assert_tour_lengths(problem, distance):
    found = outcomes(problem)
    assert found == {tour: sum(distance(tour[k - 1], tour[k]) for k in range(len(tour))) for tour in found}


def with_coordinates(kind, points):
    lines = [f"{city + 1:03} " + " ".join(f"{x:.5e}" for x in point) for city, point in enumerate(points)]
    header = f"TYPE : TSP (a remark)\nDIMENSION:{len(points)}\nEDGE_WEIGHT_TYPE {kind}\nNODE_COORD_SECTION\n"
    return header + "\n".join(reversed(lines))


def explicit(kind, layout, numbers):
    drawing = "".join(f"{city} 0 0\n" for city in range(1, 6))
    header = f"TYPE: {kind}\nDIMENSION: 5\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
    return f"{header}EDGE_WEIGHT_SECTION\n{' '.join(map(str, numbers))}\nDISPLAY_DATA_SECTION\n{drawing}EOF\n"


@pytest.mark.parametrize("kind", DISTANCES)
def test_every_distance_type_follows_its_formula(kind):
    rng = random.Random(kind)
    reaches = (85, 175) if kind == "GEO" else (179, 20, 20)[: 3 if kind.endswith(("3D", "1", "2")) else 2]
    points = [[round(rng.uniform(-reach, reach), 2) for reach in reaches] for _ in range(5)]
    formula = FORMULAS[kind.partition("_")[0]]
    assert_tour_lengths(parsed(with_coordinates(kind, points)), lambda a, b: formula(points[a], points[b]))


def test_a_half_rounds_up():
    assert optimum(parsed(with_coordinates("EUC_2D", [(0, 0), (1.5, 2)]))) == 6


@pytest.mark.parametrize("order", ["ROW", "COL"])
@pytest.mark.parametrize("triangle", CELLS)
def test_every_matrix_layout_gives_the_same_tours(triangle, order):
    def distance(i, j):
        return 2 ** (5 * min(i, j) + max(i, j))

    cells = [cell if order == "ROW" else cell[::-1] for cell in itertools.product(range(5), repeat=2)]
    numbers = [distance(*cell) for cell in cells if CELLS[triangle](*cell)]
    assert_tour_lengths(parsed(explicit("TSP", f"{triangle}_{order}", numbers)), distance)


def test_a_full_matrix_leads_from_row_to_column_and_must_suit_the_type():
    numbers = [2**cell for cell in range(25)]
    assert_tour_lengths(parsed(explicit("ATSP", "FULL_MATRIX", numbers)), lambda i, j: 2 ** (5 * i + j))
    assert "or TYPE: ATSP" in refusal(explicit("TSP", "FULL_MATRIX", numbers))


def test_cities_keep_their_numbers():
    assert evaluate(parsed(SAMPLES["tsplib"].text), {"tour": [1, 3, 2, 4]}).objective == 14


@pytest.mark.parametrize(
    "edges",
    [
        "EDGE_LIST\nEDGE_DATA_SECTION\n1 2\n2 3\n3 4\n4 1\n-1",
        "ADJ_LIST\nEDGE_DATA_SECTION\n1 2 4 -1\n3 2 4 -1\n-1",
    ],
)
def test_a_sparse_graph_allows_only_its_edges(edges):
    ring = {(0, 1), (1, 2), (2, 3), (0, 3)}
    cycle = parsed(f"TYPE: HCP\nDIMENSION: 4\nEDGE_DATA_FORMAT: {edges}")
    assert_tour_lengths(cycle, lambda a, b: (min(a, b), max(a, b)) not in ring)
    assert optimum(parsed(SAMPLES["tsplib"].text.replace("EOF", f"EDGE_DATA_FORMAT: {edges}"))) == 18


def test_a_thousand_cities_take_little_more_memory_than_their_matrix():
    text = with_coordinates("GEO", [(city % 80, city // 80) for city in range(1000)])
    parsed(SAMPLES["tsplib"].text)
    tracemalloc.start()
    problem = parsed(text)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert problem.slot_count == 1000
    assert peak < 2 * 8 * 1000**2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("DIMENSION: 4", "DIMENSION: 5", "line 10: the header declares 5 cities, but the file has 4"),
        ("DIMENSION: 4", "DIMENSON: 4", "line 4: unknown keyword 'DIMENSON'; did you mean 'DIMENSION'?"),
        ("TYPE: TSP", "TYPE: SOP", "line 3: expected TYPE to be one of TSP, ATSP, HCP, CVRP, got 'SOP'"),
        ("EUC_2D", "SPECIAL", "line 5: expected EDGE_WEIGHT_TYPE to be one of"),
        ("EUC_2D", "EUC_3D", "line 7: expected a city's number and 3 coordinates"),
        ("EOF", "DISPLAY_DATA_SECTION\n1 0 0", "line 12: the header declares 4 cities, but the file has 1"),
        ("3 3 0", "2 3 0", "line 9: expected each city once"),
        ("3 3 0", "3 1e300 0", "line 9: expected a coordinate within"),
        ("NODE_COORD_SECTION\n", "", "line 6: expected a keyword"),
    ],
)
def test_a_fault_is_named_with_its_line(old, new, message):
    assert message in refusal(SAMPLES["tsplib"].text.replace(old, new))
