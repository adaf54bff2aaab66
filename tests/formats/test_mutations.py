"""Whatever is done to a file, reading gives a sound problem or our own error."""

import random
import re

import numpy as np
import pytest

from spinyard.errors import InputError
from spinyard.problem.messages.problems import problem_from_message, problem_to_message
from spinyard.problem.solution import solution_at
from spinyard.problem.variables import Kind
from tests.support.format_samples import SAMPLES, parsed

ROUNDS = 150
ODD_WORDS = (
    *("", "0", "-1", "1", "2", "7", "-0", "1.5", ".", "-", "+", "1e999", "1e-999", "1e99999", "1e30", "nan"),
    *(
        "inf",
        "-inf",
        "1/0",
        "1,5",
        "99999999999",
        "9" * 25,
        "9" * 5000,
        "²",
        "٣",
        "é",
        "\x1b",
        "\x1c",
        "\x85",
    ),
    *("\n", ";", ":", "[", "]", "*", "^", '"', "%", "\\", "h", "e", "x1", "~", "=", "<=", "->", "End"),
)
# The problem file has its own mutation tests.
OURS = [name for name, sample in SAMPLES.items() if name not in ("yaml", "json")]
# Nothing in these says how long they are.
WITHOUT_COUNTS = ("coo", "wcnf-2022", "csv-edges", "protobuf")


def mutated(text, rng):
    pieces = re.split(r"([\s,]+)", text) if rng.random() < 0.7 else text.splitlines(keepends=True)
    if rng.random() < 0.15:
        pieces = list(text)
    here, there = rng.randrange(len(pieces)), rng.randrange(len(pieces))
    match rng.randrange(6):
        case 0:
            del pieces[here]
        case 1:
            pieces.insert(here, pieces[there])
        case 2:
            pieces[here], pieces[there] = pieces[there], pieces[here]
        case 3:
            del pieces[here + 1 :]
        case _:
            pieces[here] = rng.choice(ODD_WORDS)
    return "".join(pieces) or " "


def is_accepted(data, format, options):
    try:
        problem = parsed(data, format, **options)
    except InputError as error:
        assert error.place.startswith("sample")
        assert str(error).isprintable()
        assert len(str(error)) < 600
        return False
    is_tour = any(variable.kind is Kind.PERMUTATION for variable in problem.variables)
    point = np.arange(problem.slot_count) if is_tour else problem.domains.upper
    assert solution_at(problem_from_message(problem_to_message(problem)), point) == solution_at(
        problem, point
    )
    return True


@pytest.mark.parametrize("name", OURS)
def test_a_mutated_file_gives_a_problem_or_our_own_error(name):
    sample, rng = SAMPLES[name], random.Random(name)
    accepted = 0
    for _ in range(ROUNDS):
        text = sample.text
        for _ in range(rng.choice((1, 1, 2, 4))):
            text = mutated(text, rng)
        accepted += is_accepted(text, rng.choice((sample.format, sample.format, None)), sample.options)
    assert 0 < accepted < ROUNDS


def test_a_mutated_binary_message_gives_a_problem_or_our_own_error():
    rng = random.Random(1)
    original = problem_to_message(parsed(SAMPLES["lp"].text)).SerializeToString()
    accepted = 0
    for _ in range(ROUNDS):
        data = bytearray(original)
        data[rng.randrange(len(data))] = rng.randrange(256)
        accepted += is_accepted(bytes(data), None, {})
    assert 0 < accepted < ROUNDS


@pytest.mark.parametrize("name", [name for name in OURS if name not in WITHOUT_COUNTS])
def test_a_file_cut_at_any_line_is_refused_with_a_line(name):
    sample = SAMPLES[name]
    lines = sample.text.removesuffix("EOF\n").splitlines(keepends=True)
    for count in range(len(lines)):
        # The sections after a tour's distances are optional.
        if not lines[count].startswith("FIXED"):
            with pytest.raises(InputError, match=r"^sample, line \d+"):
                parsed("".join(lines[:count]), sample.format, **sample.options)
