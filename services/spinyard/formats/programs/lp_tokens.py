"""The sections of an LP file, and the tokens of each."""

import re
from collections.abc import Container, Iterator
from typing import NamedTuple

from spinyard.errors import InputError, quoted

_SPELLINGS = {
    "minimize": r"min(?:imi[sz]e|imum)?",
    "maximize": r"max(?:imi[sz]e|imum)?",
    "constraints": r"subject[ \t]++to|such[ \t]++that|s\.t\.?|st\.?|user[ \t]++cuts"
    r"|lazy[ \t]++constraints(?:[ \t]++[123](?=[ \t]*+$))?",
    "functions": r"gen(?:eral)?[ \t]*+(?:constraints?|constrs?|cons)|g\.c\.",
    "unsupported": r"pwlobj|scenario",
    "pwl": r"pwl",
    "bounds": r"bounds?",
    "general": r"gen(?:erals?)?|integers?|ints?",
    "binary": r"bin(?:ary|aries)?",
    "semi": r"semi(?:s|[- ]?continuous)?",
    "sos": r"sos",
    "end": r"end",
}
# A word that a relation follows, or a colon and more, is a name and no heading.
_HEADING = re.compile(
    r"[ \t]*+(?:"
    + "|".join(f"(?P<{section}>{spellings})" for section, spellings in _SPELLINGS.items())
    + r")(?:[ \t]*+:?[ \t;]*+$|[ \t]++(?![:<>=]))",
    re.IGNORECASE,
)
_SENSE_WITH_COLON = re.compile(
    rf"[ \t]*+(?:(?P<minimize>{_SPELLINGS['minimize']})|(?P<maximize>{_SPELLINGS['maximize']}))[ \t]*+:", re.I
)
_PROSE = re.compile(r"[ \t]*+\w++[ \t]++[^\W\d][\w-]*+[ \t,]++\w")
_COMMENT = re.compile(r"\\\*(?:[^\\]|\\(?!\*))*?\*\\|\\.*")
# Elsewhere, brackets and commas may be part of a name.
_POINT = re.compile(r"(?<=[\s:)])\(([-+.\deE]++),[ \t]*+([-+.\deE]++)\)")
_NAME_CHARACTER = r"[^\s+\-*^<>=:\[\];]"
_TOKEN = re.compile(
    r"(?P<number>(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?)"
    r"|(?P<relation><(?!->)=?|>=?|=[<>=]?)"
    r"|(?P<symbol><?->|::|[-+*^\[\]:/])"
    rf"|(?P<name>(?![.,]){_NAME_CHARACTER}(?:{_NAME_CHARACTER}|;(?=[^\s;])|\[[^\s\[\]^*]*+\])*+)"
    r"|(?P<other>[^\s;])",
    re.ASCII,
)


class Token(NamedTuple):
    """`kind` is number, relation, name, other, section or the text of a symbol.

    The last token is of the kind exhausted, and its text says what is missing.
    """

    kind: str
    text: str
    line: int


def tokens(text: str, variables: Container[str]) -> Iterator[Token]:
    """From the objective's heading on. An indented word that is among `variables` is never a heading."""
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    started, current = False, ""
    for number, line in enumerate(text.split("\n"), 1):
        heading = _HEADING.match(line) or (None if started else _SENSE_WITH_COLON.match(line))
        section = heading.lastgroup if heading else None
        if not started:
            # Whatever stands above the objective is a title, unless it is clearly part of a model.
            started = section in ("minimize", "maximize") and not _PROSE.match(line)
            bare_heading = heading and heading.end() == len(line)
            if not started and (bare_heading or "<=" in line or ">=" in line):
                raise InputError(
                    f"expected Minimize or Maximize, got {quoted(line.strip())}", f"line {number}"
                )
            if not started:
                continue
        position = 0
        if heading and section and not (line[0].isspace() and heading[section] in variables):
            yield Token("section", section, number)
            position, current = heading.end(), section
        if current in ("functions", "pwl"):
            line = _POINT.sub(r" ( \1 , \2 ) ", line)
        for match in _TOKEN.finditer(line, position):
            kind = match.lastgroup or "other"
            yield Token(match[0] if kind == "symbol" else kind, match[0], number)
    cause = "the file ends; expected " + ("End" if started else "Minimize or Maximize")
    yield Token("exhausted", cause, text.rstrip().count("\n") + 1)
