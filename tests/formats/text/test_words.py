import random
from fractions import Fraction

import pytest

from spinyard.errors import InputError, LimitError
from spinyard.formats.text.words import Words


def random_number(rng):
    digits = "".join(rng.choices("0123456789", k=rng.choice((1, 2, 5, 17, 18, 19, 25))))
    point = rng.randrange(len(digits) + 1)
    body = rng.choice((digits, f"{digits[:point]}.{digits[point:]}"))
    return rng.choice(("", "-", "+")) + body + rng.choice(("", "", "", "e3", "E-04"))


@pytest.mark.parametrize("count", [1, 2, 50])
def test_numbers_are_read_exactly(count):
    rng = random.Random(count)
    for _ in range(100):
        texts = [random_number(rng) for _ in range(count)]
        assert Words(" ".join(texts)).numbers(slice(None), "").tolist() == [Fraction(text) for text in texts]


def test_words_are_whole_across_the_blocks_of_a_long_text():
    numbers = list(range(-40_000, 40_000))
    assert Words(" ".join(map(str, numbers))).integers(slice(None), "", -40_000, 40_000).tolist() == numbers


def test_whole_numbers_written_as_decimals_come_out_whole():
    assert Words("7.0 -3.000 1e2").numbers(slice(None), "").denominator == 1


@pytest.mark.parametrize(
    "word", ["-", ".", "1.2.3", "1-2", "--1", "1e", "nan", "inf", "0x1", "1/2", "1_0", "٣"]
)
def test_anything_else_is_refused_with_its_line(word):
    with pytest.raises(InputError, match="line 3: expected a weight"):
        Words(f"1 2\n\n3 {word} 4").numbers(slice(None), "a weight")


def test_a_comma_between_blank_separated_numbers_is_not_taken_for_a_separator():
    with pytest.raises(InputError, match="'1,5'; write numbers with a decimal point"):
        Words("2 1,5").numbers(slice(None), "a weight")


def test_one_long_number_cannot_lengthen_a_million_others():
    with pytest.raises(LimitError):
        Words("1e-999" + " 1" * 600_000).numbers(slice(None), "a weight")
