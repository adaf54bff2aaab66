import itertools
import random
from fractions import Fraction

import pytest

from spinyard.formats.reading import read_bytes
from tests.support.enumeration import every_solution


@pytest.mark.parametrize("seed", range(30))
def test_a_rounded_row_admits_exactly_the_points_within_the_tolerance(seed):
    rng = random.Random(seed)
    digits, sense = rng.choice([6, 7, 12]), rng.choice(["<=", ">=", "="])
    *weights, limit = (f"{rng.randint(1, 9) / rng.choice([3, 6, 7]):.{digits}f}" for _ in range(4))
    row = " + ".join(f"{weight} {name}" for weight, name in zip(weights, "abc", strict=True))
    text = f"min\n a + b + c\nst\n r: {row} {sense} {limit}\n"
    text += "bounds\n a <= 3\n b <= 3\n c <= 3\ngeneral\n a b c\nend"
    points = itertools.product(range(4), repeat=3)
    for point, found in zip(points, every_solution(read_bytes(text.encode(), "a.lp")), strict=True):
        gap = sum(Fraction(weight) * one for weight, one in zip(weights, point, strict=True)) - Fraction(
            limit
        )
        missed = {"<=": gap, ">=": -gap, "=": abs(gap)}[sense]
        assert found.feasible == (missed <= Fraction(1, 10**6))
        assert bool(found.tolerated) == (found.feasible and missed > 0)
