import math

import numpy as np
import pytest

from spinyard import InputError, LimitError, SolverError, builders
from spinyard.formats.problem_file.reader import parse_problem_file
from spinyard.studies.compare import report
from spinyard.studies.compare.comparison import Comparison, compare
from spinyard.studies.compare.rows import Entry, Row, Run
from spinyard.studies.compare.statistics import (
    is_smaller,
    success_rate,
    time_to_first_success,
    time_to_solution,
)
from spinyard.studies.compare.variants import Variant, variants_of
from spinyard.studies.runner import LocalRunner
from tests.support.fronts import knapsack

TRIANGLE = builders.max_cut([(0, 1), (1, 2), (0, 2)])
QUICK = {"reads": 4, "sweeps": 5}


def names(problem, **fixed):
    return [variant.name for variant in variants_of(problem, fixed)[0]]


def test_only_transformations_that_change_the_qubo_are_tried():
    assert names(TRIANGLE) == ["defaults"]
    colours = names(builders.coloring([(0, 1), (1, 2)], 3), penalty="safe")
    assert colours == ["defaults", "domain-wall categories"]
    clauses = names(builders.maxsat([[1, 2, 3], [1, -2, 4], [-1, 2, -4], [2, 3, 4]]))
    assert "substitution reduction" in clauses and not any(
        "tuned" in name or "integers" in name for name in clauses
    )


def test_a_wide_integer_is_not_spelt_out_and_a_note_says_so():
    variants, notes = variants_of(
        parse_problem_file("variables: {z: {integer: [0, 9999]}}\nminimize: z^2 - 9*z"), {}
    )
    assert len(variants) == 1 and "integer encodings" in notes[0]


def test_time_to_solution_of_a_worked_example():
    time = time_to_solution([25] * 4, [50] * 4, [5.0] * 4)
    assert time.value == pytest.approx(0.1 * math.log(0.01) / math.log(0.5))
    assert time.low < time.value < time.high
    never = time_to_solution([0] * 4, [50] * 4, [5.0] * 4)
    assert (never.value, never.high) == (math.inf, math.inf)
    assert never.low == pytest.approx(0.1 * 200 * math.log(0.01) / math.log(0.025))
    assert time_to_solution([50] * 8, [50] * 8, [900.0] + [5.0] * 7).value == pytest.approx(0.1)


def test_few_seeds_widen_the_interval_and_one_gives_none():
    two = time_to_solution([50] * 2, [50] * 2, [5.0, 7.0])
    assert two.low < 0.05 and two.high > 0.3
    one = time_to_solution([50], [50], [5.0])
    assert (one.low, one.value, one.high) == (0, 0.1, math.inf)


def test_the_interval_of_a_search_covers_its_true_time():
    totals = np.random.default_rng(0).exponential(2.0, (300, 8)).sum(axis=1)
    times = [time_to_first_success(8, total) for total in totals]
    assert sum(time.low < 2.0 * math.log(100) < time.high for time in times) >= 0.93 * 300
    assert time_to_first_success(0, 1.0).low == pytest.approx(math.log(0.01) / math.log(0.025))


@pytest.mark.parametrize("spread", [0, 0.15])
def test_the_interval_covers_the_rate_also_when_seeds_differ(spread):
    random, covered = np.random.default_rng(0), 0
    for _ in range(300):
        rate = success_rate(random.binomial(64, random.uniform(0.2 - spread, 0.2 + spread, 8)), [64] * 8)
        covered += rate.low <= 0.2 <= rate.high
    assert covered >= 0.92 * 300


def test_gaps_differ_only_by_more_than_chance():
    assert is_smaller([1, 2, 3, 4, 5], [6, 7, None, None, 8])
    assert not is_smaller([1, 2], [3, 4]) and not is_smaller([None] * 8, [None] * 8)
    assert not is_smaller([1, 5, 3, 7, 9], [2, 4, 6, 8, 10])


def comparison_of(*outcomes):
    """The first is the baseline. Each row has eight runs of 100 samples, with these counts at each cost."""
    rows = []
    for number, costs in enumerate(outcomes):
        runs = [Run(seed, costs, 100, 1.0, 1.0, 1.0, False, "here", "classical") for seed in range(8)]
        variant = Variant({"reduction": f"way {number}"}, None) if number else None
        rows.append(Row.of(Entry({"solver": "sa" if number else "anneal"}, variant, runs), None, 0))
    return Comparison(TRIANGLE, [rows[0], *sorted(rows[1:], key=lambda row: row.rank)], 0, range(8), [], "")


@pytest.mark.parametrize(
    ("outcomes", "said"),
    [
        (
            ({0: 1}, {0: 5}, {0: 60}),
            "Winner: sa with way 2 reduction, by time to solution. It beats the classical",
        ),
        (({0: 1}, {0: 30}, {0: 32}, {0: 1}), "within the noise for: sa with way 1 reduction. More"),
        (
            ({0: 1}, {9: 1}, {5: 1}, {}),
            "Winner: sa with way 2 reduction, by gap. The classical baseline, which",
        ),
        (({0: 1}, {}, {}), "No winner. Only the classical baseline"),
    ],
)
def test_the_verdict_claims_no_more_than_the_runs_show(outcomes, said):
    assert said in " ".join(report.verdict(comparison_of(*outcomes)))


def test_each_seed_is_a_batch_and_neither_a_failed_row_nor_ctrl_c_loses_the_rest():
    class Runner:
        def __init__(self):
            self.batches = []

        def run_all(self, parts):
            self.batches.append([(options.solver, options.seed) for _, options in parts])
            if len(self.batches) == 3:
                raise KeyboardInterrupt
            return [*LocalRunner().run_all(parts[:2]), *[SolverError("down")] * len(parts[2:])]

    runner = Runner()
    comparison = compare(TRIANGLE, keywords=QUICK, runner=runner)
    assert runner.batches[:2] == [[("anneal", 1), ("sa", 1), ("tabu", 1)], [("anneal", 2), ("sa", 2)]]
    assert [report.standing(comparison, row) for row in comparison.rows] == ["baseline", "winner", "failed"]
    assert (comparison.reference, comparison.seeds) == (2, range(1, 3)) and "interrupted" in comparison.notes[
        0
    ]


def test_a_target_sets_what_counts_as_solved():
    comparison = compare(TRIANGLE, ["tabu"], range(2), QUICK, target="2.5", embedding_seconds=0)
    assert [(row.successes, row.gaps) for row in comparison.rows] == [(0, [0.5, 0.5])] * 2


@pytest.mark.parametrize(
    ("problem", "arguments", "error", "message"),
    [
        (knapsack(3, 0)[0], (), InputError, "one objective"),
        (TRIANGLE, (["anneal"],), InputError, "besides the baseline"),
        (TRIANGLE, (["sa"], range(0)), InputError, "seeds"),
        (TRIANGLE, (["sa"], range(2), {"layers": 2}), InputError, "layers"),
        (TRIANGLE, (["dwave-qpu"], range(25)), LimitError, "max_runs=25"),
    ],
)
def test_bad_requests_are_refused(problem, arguments, error, message):
    with pytest.raises(error, match=message):
        compare(problem, *arguments)
