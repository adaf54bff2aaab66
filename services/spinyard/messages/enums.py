"""Protobuf enum values as the words that users type: ENCODING_ONE_HOT is "one-hot"."""

from functools import cache
from typing import Any

from spinyard.errors import unknown


@cache
def enum_words(enum: Any) -> dict[str, int]:
    """The number of each word of an enum descriptor, without the unspecified zero."""
    prefix = enum.values_by_number[0].name.removesuffix("UNSPECIFIED")
    named = (value for value in enum.values if value.number)
    return {value.name.removeprefix(prefix).lower().replace("_", "-"): value.number for value in named}


def enum_word(enum: Any, number: int) -> str:
    return next((word for word, known in enum_words(enum).items() if known == number), "unspecified")


def enum_number(enum: Any, word: str) -> Any:
    words = enum_words(enum)
    spelt = str(word).lower().replace("_", "-")
    if spelt not in words:
        raise unknown(enum.name.lower(), word, words)
    return words[spelt]
