"""qaplib, maxcut, bqp, knapsack and mknap."""

from fractions import Fraction

import numpy as np
import pytest

from tests.support.format_samples import SAMPLES, optimum, outcomes, parsed, refusal


@pytest.mark.parametrize("header", ["4", "4 578", "4 578 500"])
def test_qaplib_sums_over_all_ordered_pairs_wherever_rows_wrap(header):
    a, b = np.random.default_rng(1).integers(0, 9, (2, 4, 4))
    numbers = [str(number) for number in (*a.flat, *b.flat)]
    text = header + "\n" + "\n".join(" ".join(numbers[start : start + 5]) for start in range(0, 32, 5))
    found = outcomes(parsed(text))
    assert found == {p: (a * b[np.ix_(p, p)]).sum() for p in found}


def test_the_same_lines_mean_one_thing_as_maxcut_and_another_as_bqp():
    text = "3 3  # size\n1 2 1.5\n3 2 -2\n3 3 7\n"
    cuts, energies = outcomes(parsed(text, "maxcut")), outcomes(parsed(text, "bqp"))
    assert cuts == {x: Fraction(3, 2) * (x[0] != x[1]) - 2 * (x[1] != x[2]) for x in cuts}
    assert energies == {x: 3 * x[0] * x[1] - 4 * x[1] * x[2] + 7 * x[2] for x in energies}
    assert optimum(parsed(text, "bqp", maximize=True)) == 7


def test_edges_without_weights_weigh_one():
    assert optimum(parsed("4 3\n1 2\n2 3\n1 3\n")) == 2


def test_an_or_library_bqp_file_holds_several_problems_to_maximise():
    text = "2\n2 2\n1 1 5\n1 2 -1\n3 2\n1 3 4\n2 2 1\n"
    assert [optimum(parsed(text, index=index)) for index in (1, 2)] == [5, 9]
    assert "holds 2 problems" in refusal(text)


@pytest.mark.parametrize(
    "text", ["2 0.3\n1 0.1\n2 0.2\n", "2 0.3\n1 .1\n2 .2\n1 1\n", "2\n0.3\n\n1 .1\n2 .2\n"]
)
def test_a_knapsack_is_exact_in_each_of_its_layouts(text):
    assert outcomes(parsed(text, "knapsack")) == {(0, 0): 0, (0, 1): 2, (1, 0): 1, (1, 1): 3}


def test_a_listing_of_knapsacks_needs_an_index():
    first = SAMPLES["knapsack-listing"].text
    text = first + "\n" + first.replace("c 10", "c 16")
    assert optimum(parsed(text, index=2)) == 19
    assert "holds 2 problems" in refusal(text)


def test_an_mknap_file_with_several_problems_says_how_many():
    text = " 2\n" + SAMPLES["mknap"].text + "2 1 0\n1.5 2\n3 3\n3\n"
    assert [optimum(parsed(text, index=index)) for index in (1, 2)] == [13, 2]
    assert "holds 2 problems; choose one with --index" in refusal(text)
    assert "--index is 3, but the file holds 2 problems" in refusal(text, index=3)


@pytest.mark.parametrize(
    "text", ["2 4\n6 5 8 1\n11 2\n5 4 7 9\n1 1 1 1\n13\n", "\n".join(SAMPLES["mknap"].text.split())]
)
def test_other_mknap_layouts_give_the_same_problem(text):
    assert outcomes(parsed(text)) == outcomes(parsed(SAMPLES["mknap"].text))


@pytest.mark.parametrize(
    ("format", "text", "message"),
    [
        (None, "4\n1 2 3 4\n1 2 3 4\n", "line 3: expected 32 numbers for two matrices of 4 by 4, found 8"),
        ("qaplib", "1\n1\n2\n3\n", "line 4: expected 2 numbers"),
        ("qaplib", "1\n1\nx\n", "line 3: expected a matrix entry, got 'x'"),
        ("maxcut", "3 2\n1 2 1\n", "line 2: the header declares 2 edges, but the file has 1"),
        ("maxcut", "3 2\n1 2 1\n2 3\n", "line 3: expected an edge 'I J WEIGHT', got '2 3'"),
        ("maxcut", "3 1\n0 2 1\n", "line 2: expected a vertex, from 1 to 3"),
        ("maxcut", "2 2\n1 2 1\n2 1 1\n", "line 3: expected each edge once"),
        ("bqp", "2 2\n1 2 1\n2 1 1\n", "line 3: expected entries of one triangle"),
        ("bqp", "2 1\n1 2 1\n2 2 1\n", "line 3: the header declares 1 entries, but the file has 2"),
        ("bqp", "2\n2 1\n1 2 1\n", "the header declares 2 problems, but the file has 1"),
        (None, "3 9\n1 2\n3 4\n", "line 3: the header declares 3 items, but the file has 2"),
        ("knapsack", "2 9\n1 2\n3 4\n5 6\n", "line 4: the header declares 2 items, but the file has 3"),
        ("mknap", "2\n1 1 0\n1\n1\n1\n", "the header declares 2 problems, but the file has 1"),
        ("mknap", "1 1 0\n1\n1\n1\n9\n", "line 5: expected 6 numbers"),
    ],
)
def test_a_fault_is_named_with_its_line(format, text, message):
    assert message in refusal(text, format)
