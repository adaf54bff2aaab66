"""The words of a text as arrays, so that millions of numbers are read exactly without a Python loop."""

import math
import re
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError, quoted
from spinyard.formats.limits import MAX_TOTAL_DIGITS, require_within
from spinyard.formats.text.decoding import line_at
from spinyard.problem.numbers import Number, Rationals, integers, multiplied, parse_number

# Positions of words: a slice, or an array of any shape.
Selection: TypeAlias = slice | NDArray[Any]

_BLOCK_BYTES = 1 << 17
_BLOCK_WORDS = 1 << 15
# Every word this short fits int64.
_SHORT_WORD = 18
_REMARK = re.compile(r"(?:[#%]|//).*")
_NUMBERS_LINE = re.compile(r"^[ \t,;]*+[-+.]?\d(?!.*[^\W\d]{3})", re.MULTILINE)
_BLANK_BETWEEN_NUMBERS = re.compile(r"\d[ \t]+[-+.\d]")


def decimal(word: str, what: str) -> Number:
    """One exact number. `what` says what was expected."""
    if len(word) <= _SHORT_WORD and word.isascii() and word.isdigit():
        return int(word)
    if "/" not in word:
        try:
            return parse_number(word)
        except InputError as error:
            if type(error) is not InputError:
                raise
    advice = "; write numbers with a decimal point and no commas" if re.search(r"\d,\d", word) else ""
    raise InputError(f"expected {what}, got {quoted(word)}{advice}")


def whole(word: str, what: str, lower: int = 0, upper: float = math.inf) -> int:
    """One whole number in a range."""
    number = decimal(word, what)
    if not isinstance(number, int) or not lower <= number <= upper:
        raise InputError(f"expected {_described(what, lower, upper)}, got {quoted(word)}")
    return number


def _described(what: str, lower: int, upper: float) -> str:
    return f"{what}, " + (f"{lower} or more" if upper == math.inf else f"from {lower} to {upper}")


def blanked(text: str, end: int) -> str:
    """The text from `end` on, with its lines still at their numbers."""
    return "\n" * text.count("\n", 0, end) + text[end:]


class Words:
    """Words are split at blanks and semicolons, and at commas where nothing else separates numbers.

    A row is a line that holds a word. Row r has the words from `rows[r]` up to `rows[r + 1]`.
    """

    def __init__(self, text: str, first_line: int = 1) -> None:
        by_commas = "," in text and ";" not in text and not _BLANK_BETWEEN_NUMBERS.search(text)
        self._data = f" {text} ".encode()
        self._bytes = np.frombuffer(self._data, dtype=np.uint8)
        self._first_line = first_line
        self._starts, self._ends = _word_edges(self._data, b" \t\n," if by_commas else b" \t\n;")

    @staticmethod
    def of_numbers(text: str) -> "Words":
        """The words of a file that holds only numbers, without its title and remarks."""
        if "#" in text or "%" in text or "//" in text:
            text = _REMARK.sub("", text)
        header = _NUMBERS_LINE.search(text)
        if header is None:
            raise InputError("expected a line of numbers, found none", line_at(text, len(text.rstrip())))
        return Words(blanked(text, header.start()))

    def __len__(self) -> int:
        return len(self._starts)

    @cached_property
    def _line_ends(self) -> NDArray[np.int32]:
        return np.flatnonzero(self._bytes == ord("\n")).astype(np.int32)

    @cached_property
    def rows(self) -> NDArray[np.int64]:
        firsts = np.concatenate(([0], np.searchsorted(self._starts, self._line_ends), [len(self)]))
        return firsts[np.diff(firsts, prepend=-1) > 0]

    @cached_property
    def widths(self) -> NDArray[np.int64]:
        return np.diff(self.rows)

    def text(self, word: int) -> str:
        return self._data[self._starts[word] : self._ends[word]].decode()

    def row_text(self, row: int) -> str:
        return self._data[self._starts[self.rows[row]] : self._ends[self.rows[row + 1] - 1]].decode()

    def line(self, word: int) -> int:
        """Past the end, the line of the last word."""
        position = self._starts[min(word, len(self) - 1)] if len(self) else np.int32(0)
        return self._first_line + int(np.searchsorted(self._line_ends, position))

    def lines(self, words: NDArray[np.int64]) -> NDArray[np.int64]:
        """`line`, for many words."""
        return self._first_line + np.searchsorted(self._line_ends, self._starts[words]).astype(np.int64)

    def place(self, word: int) -> str:
        return f"line {self.line(word)}"

    def are(self, character: str, selection: Selection) -> NDArray[np.bool_]:
        """Which of the words are this one character, in either case."""
        starts = self._starts[selection]
        initials = self._bytes[starts]
        same = (initials == ord(character)) | (initials == ord(character.upper()))
        return same & (self._ends[selection] - starts == 1)

    def count(self, word: int, things: str, limit: int, least: int = 0) -> int:
        """A count that the file declares."""
        what = f"the number of {things}"
        if word >= len(self):
            raise InputError(f"the file ends; expected {what}", self.place(word))
        try:
            count = whole(self.text(word), what, least)
        except InputError as error:
            raise type(error)(error.cause, self.place(word)) from None
        require_within(count, limit, things, self.place(word))
        return count

    def require_length(self, length: int, contents: str, first: int = 0) -> None:
        """Require that the words from `first` to the end number `length`, as the header implies."""
        found = len(self) - first
        if found != length:
            cause = f"expected {length:,} numbers for {contents}, found {found:,}"
            raise InputError(cause, self.place(first + length))

    def require_rows(self, first_row: int, count: int, things: str) -> None:
        """Require that the rows from `first_row` to the end number `count`, as the header says."""
        found = len(self.widths) - first_row
        if found != count:
            cause = f"the header declares {count:,} {things}, but the file has {found:,}"
            raise InputError(cause, self.place(self.rows[first_row + min(count, found)]))

    def table(self, rows: Selection, width: int, layout: str) -> NDArray[np.int64]:
        """The positions of the words of some rows, one row each, which must all have this width."""
        misfits = self.widths[rows] != width
        if misfits.any():
            raise self.bad_row(int(np.arange(len(self.widths))[rows][misfits.argmax()]), layout)
        return self.rows[:-1][rows, None] + np.arange(width)

    def bad_row(self, row: int, layout: str) -> InputError:
        return InputError(f"expected {layout}, got {quoted(self.row_text(row))}", self.place(self.rows[row]))

    def integers(self, selection: Selection, what: str, lower: int, upper: int) -> NDArray[np.int64]:
        what = _described(what, lower, upper)
        numbers = self.numbers(selection, what)
        values, scale = numbers.numerators, numbers.denominator
        wrong = (values < lower * scale) | (values > upper * scale)
        if scale > 1:
            wrong |= values.astype(object) % scale != 0
        self.refuse(selection, wrong, what)
        return (values if scale == 1 else values // scale).astype(np.int64, copy=False)

    def refuse(self, selection: Selection, wrong: NDArray[np.bool_], what: str) -> None:
        """Raise for the first of the selected words that `wrong` marks."""
        if wrong.any():
            word = self._position(selection, int(wrong.argmax()))
            raise InputError(f"expected {what}, got {quoted(self.text(word))}", self.place(word))

    def _position(self, selection: Selection, index: int) -> int:
        return range(len(self))[selection][index] if isinstance(selection, slice) else selection.flat[index]

    def numbers(self, selection: Selection, what: str) -> Rationals:
        """The selected words as exact numbers, in the shape of the selection."""
        starts, ends = self._starts[selection], self._ends[selection]
        shape, starts, ends = starts.shape, starts.reshape(-1), ends.reshape(-1)
        digits = np.zeros(len(starts), dtype=np.int64)
        places = np.zeros(len(starts), dtype=np.int8)
        for first in range(0, len(starts), _BLOCK_WORDS):
            block = slice(first, first + _BLOCK_WORDS)
            digits[block], places[block] = _short_decimals(self._bytes, starts[block], ends[block])
        unread = np.flatnonzero(places < 0)
        others = [self._number(self._position(selection, index), what) for index in unread.tolist()]
        digits[unread] = places[unread] = 0
        most_places = int(places.max(initial=0))
        denominator = math.lcm(10**most_places, *{other.denominator for other in others})
        total_digits = len(starts) * len(str(denominator))
        require_within(total_digits, MAX_TOTAL_DIGITS, "digits, over the numbers' common denominator,")
        if denominator > 1:
            digits = multiplied(
                digits, integers([denominator // 10**k for k in range(most_places + 1)])[places]
            )
        if others:
            wide = integers([other.numerator * (denominator // other.denominator) for other in others])
            digits = digits.astype(np.result_type(digits, wide), copy=False)
            digits[unread] = wide
        return _reduced(digits.reshape(shape), denominator)

    def _number(self, word: int, what: str) -> Number:
        try:
            return decimal(self.text(word), what)
        except InputError as error:
            raise type(error)(error.cause, self.place(word)) from None


def _word_edges(data: bytes, separators: bytes) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Where words start and end, in data that starts and ends with a separator. Blocks stay in cache."""
    in_word = bytes(byte not in separators for byte in range(256))
    blocks = []
    for first in range(0, len(data), _BLOCK_BYTES):
        inside = np.frombuffer(data[first : first + _BLOCK_BYTES + 1].translate(in_word), dtype=bool)
        blocks.append(np.flatnonzero(inside[1:] != inside[:-1]).astype(np.int32) + (first + 1))
    edges = np.concatenate(blocks)
    return edges[::2], edges[1::2]


def _reduced(numerators: NDArray[Any], denominator: int) -> Rationals:
    """Files often write whole numbers as 7.0."""
    if denominator == 1 or not numerators.any():
        return Rationals(numerators)
    common = math.gcd(int(np.gcd.reduce(numerators, axis=None)), denominator)
    numerators = numerators // common
    return Rationals(
        integers(numerators) if numerators.dtype == object else numerators, denominator // common
    )


def _short_decimals(
    data: NDArray[np.uint8], starts: NDArray[np.int32], ends: NDArray[np.int32]
) -> tuple[NDArray[np.int64], NDArray[np.int8]]:
    """Each word's digits and its number of decimal places, or -1 places for any other kind of word."""
    negative = data[starts] == ord("-")
    starts = starts + (negative | (data[starts] == ord("+")))
    lengths = ends - starts
    digits = np.zeros(len(starts), dtype=np.int64)
    places, points, figures = np.zeros((3, len(starts)), dtype=np.int8)
    for offset in range(min(int(lengths.max()), _SHORT_WORD)):
        character = data[np.minimum(starts + offset, ends)]
        figure = character - np.uint8(ord("0"))
        is_figure = figure < 10
        digits = np.where(is_figure, digits * 10 + figure, digits)
        figures += is_figure
        places += is_figure & (points > 0)
        points += character == ord(".")
    places[(figures + points != lengths) | (points > 1) | (figures == 0)] = -1
    return np.where(negative, -digits, digits), places
