"""What the DIMACS family of formats shares: comment lines, and a `p` line that declares the sizes."""

import re
from dataclasses import dataclass

from spinyard.errors import InputError, located, quoted
from spinyard.formats.limits import require_within
from spinyard.formats.text.decoding import line_at
from spinyard.formats.text.words import Words, whole

HEADER = re.compile(r"^[ \t]*+p[ \t,;]++(w?cnf|edges?|col|qubo)\b(.*)", re.MULTILINE | re.IGNORECASE)

# Each pattern starts at a line end, which a regular expression finds far faster than `^`.
_COMMENT = re.compile(r"\n[ \t]*+[cC#].*")
_END_MARK = re.compile(r"\n[ \t]*+%[ \t,;]*+(?:\n[\s,;]*+(?:0[\s,;]*+)?)?\Z")
_DATA = re.compile(
    r"^[ \t]*+[eh]?[ \t,;]*+-?\d++(?:[ \t,;]++[-\d.]++)++[ \t,;]*+$", re.MULTILINE | re.IGNORECASE
)


@dataclass(frozen=True)
class Header:
    """`fields` are the words after the format's name."""

    fields: list[str]
    place: str

    def count(self, position: int, things: str, limit: int) -> int:
        with located(self.place):
            count = whole(self.fields[position], f"the number of {things}")
            require_within(count, limit, things)
        return count


def without_comments(text: str) -> str:
    """SATLIB ends its files with a line `%` and a line `0`, which go too."""
    text = _COMMENT.sub("\n", "\n" + text)
    return (_END_MARK.sub("", text) if "%" in text else text)[1:]


def split_at_header(text: str, layout: str, kinds: tuple[str, ...], sizes: range) -> tuple[Header, Words]:
    """The `p` line of a text without comments, and the words below it. Lines above it are a title."""
    match = HEADER.search(text)
    early = _DATA.search(text, 0, match.start() if match else len(text))
    if early or not match:
        place = line_at(text, early.start() if early else len(text.rstrip()))
        raise InputError(f"expected the header {layout!r} before any data", place)
    header = Header(re.findall(r"[^\s,;]+", match[2]), line_at(text, match.start()))
    if match[1].lower() not in kinds or len(header.fields) not in sizes:
        raise InputError(f"expected the header {layout!r}, got {quoted(match[0].strip())}", header.place)
    return header, Words(text[match.end() :], first_line=text.count("\n", 0, match.start()) + 1)
