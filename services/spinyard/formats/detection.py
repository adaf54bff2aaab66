"""Which format a file is in. Its content decides, and its name only where the content cannot."""

import re
from pathlib import PurePath

import numpy as np

from spinyard.errors import InputError
from spinyard.formats.text.dimacs import HEADER, without_comments
from spinyard.formats.text.words import Words

_HEAD_CHARACTERS, _DECLARING_CHARACTERS = 2**20, 2**14
_SUFFIXES = {
    "yaml": "yaml yml",
    "json": "json",
    "protobuf": "pb binpb txtpb textproto pbtxt",
    "cnf": "cnf",
    "wcnf": "wcnf",
    "col": "col clq",
    "tsplib": "tsp atsp hcp vrp",
    "qaplib": "qap",
    "maxcut": "mc maxcut",
    "bqp": "bqp qs",
    "coo": "coo",
    "mtx": "mtx",
    "dimod": "bqm cqm dqm",
    "qubo": "qubo",
    "qplib": "qplib",
    "knapsack": "kp knapsack",
    "mknap": "mknap",
    "mps": "mps qps",
    "lp": "lp",
    "opb": "opb wbo",
    "csv": "csv tsv",
}
_BY_SUFFIX = {suffix: format for format, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}
_FLAGS = re.MULTILINE | re.IGNORECASE
VARTYPE = re.compile(r"^[ \t]*+#[ \t]*+vartype[ \t]*+[=:][ \t]*+(\w*+)", _FLAGS)
OFFSET = re.compile(r"^[ \t]*+#[ \t]*+ObjectiveOffset\b(.*)", _FLAGS)
# Remarks in which a file of bare numbers says what it is.
_DECLARATIONS = {"mtx": re.compile(r"^[ \t]*+%%?MatrixMarket\b", _FLAGS), "coo": VARTYPE, "bqp": OFFSET}
_LP_SENSE = r"^[ \t]*+(?:min|max)(?:imi[sz]e|imum)?"
# In order: where several match, the first wins unless the file's name picks another.
_SIGNATURES = (
    ("json", r'\A\s*+\{\s*+["}]'),
    ("protobuf", r'^[ \t]*+variables\s*+(?:[{<]|:\s*+\[?\s*+[{<]\s*+name\s*+:\s*+"(?!binary|spin))'),
    ("yaml", r"""^[ \t{]*+["']?variables["']?[ \t]*+:(?![ \t]*+\d)"""),
    (
        "tsplib",
        r"^[ \t]*+(?:EDGE_WEIGHT_TYPE|NODE_COORD_SECTION|TYPE[ \t]*+:[ \t]*+(?:A?TSP|HCP|CVRP|TOUR)\b)",
    ),
    ("mps", r"^[ \t]*+ROWS\s*+(?:\*.*+\s*+)*+[NLGE][ \t]"),
    ("qplib", r"^[ \t]*+[LDCQ][CBMIG][NBLDCQ][ \t]*+(?:[#!%].*+)?\n\s*+(?:min|max)imi[sz]e\b"),
    ("opb", r"^[ \t]*+\*[ \t]*+#variable="),
    ("lp", _LP_SENSE + r"[ \t]*+(?:\\.*+)?$"),
    ("lp", r"^[ \t]*+(?:(?:subject|such)[ \t]++(?:to|that)|s\.t\.|st|bounds|binar(?:y|ies)|end)[ \t]*+$"),
    ("opb", r"^[ \t]*+(?:m(?:in|ax):[ \t]*+)?[-+]?\d++[ \t*]++~?x\d++.*;[ \t]*+$"),
    ("knapsack", r"^n[ \t]++\d++\s++c[ \t]++\d++"),
    ("wcnf", r"^[ \t]*+h(?:[ \t,;]++-?\d++)++[ \t,;]*+$"),
    ("yaml", r"^(?:minimize|maximize|objectives|subject_to|data|format_version):"),
)
_DIMACS_KINDS = {"cnf": "cnf", "wcnf": "wcnf", "edge": "col", "edges": "col", "col": "col", "qubo": "qubo"}
_LOOK_ALIKES = {
    "maxcut": "the edges of a graph to cut",
    "bqp": "a symmetric matrix Q, to minimise x'Qx",
    "qaplib": "a quadratic assignment",
    "knapsack": "a knapsack",
    "mknap": "a multidimensional knapsack",
    "wcnf": "weighted clauses",
}


def stem_and_suffix(name: str) -> tuple[str, str]:
    """Of a file's name, leaving out any suffix of compression. An unknown suffix stays in the stem."""
    path = PurePath(name)
    if path.suffix.lower() in (".gz", ".xz", ".bz2"):
        path = path.with_suffix("")
    suffix = path.suffix[1:].lower()
    return (path.stem, suffix) if suffix in _BY_SUFFIX or suffix in ("txt", "dat") else (path.name, "")


def is_binary_message(data: bytes) -> bool:
    """A protobuf Problem starts with the tag of its version, name or variables, all control characters."""
    return data[:1] in (b"\x08", b"\x12", b"\x1a")


def is_json_message(text: str) -> bool:
    """The protobuf Problem lists its variables, where the problem file maps names to them."""
    listed = re.search(r'"variables"\s*+:\s*+\[\s*+[{\]]', text)
    return bool(listed or re.search(r'"formatVersion"\s*+:|"expression"\s*+:\s*+\{', text))


def is_table(text: str, name: str, format: str) -> bool:
    """Whether a file said to be in `format` is in fact a CSV table of that kind of problem."""
    if _BY_SUFFIX.get(stem_and_suffix(name)[1]) != "csv":
        return False
    return format not in _by_signature(text[:_HEAD_CHARACTERS]) + _by_counts(_numbers(text))


def declared_format(text: str) -> str:
    """The format that a remark declares, in a file that has no other signature; else empty."""
    head = text[:_DECLARING_CHARACTERS]
    found = [format for format, pattern in _DECLARATIONS.items() if pattern.search(head)]
    return found[0] if found and not _by_signature(text[:_HEAD_CHARACTERS]) else ""


def detect(text: str, name: str) -> str:
    if declared := declared_format(text):
        return declared
    named = _BY_SUFFIX.get(stem_and_suffix(name)[1])
    signed = _by_signature(text[:_HEAD_CHARACTERS])
    # A table's row labelled h looks like a hard clause.
    if signed and (named, signed) != ("csv", ["wcnf"]):
        return named if named in signed and signed[0] not in ("json", "cnf", "wcnf") else signed[0]
    if named in ("csv", "yaml", "json", "cnf", "coo", "mtx", "dimod"):
        return named
    words = _numbers(text)
    candidates = _by_counts(words)
    if named and (named in candidates or not candidates):
        return named
    candidates = candidates or _by_layout(words, text)
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        choices = " or ".join(f"--format {format} ({_LOOK_ALIKES[format]})" for format in candidates)
        raise InputError(f"{' and '.join(candidates)} files look alike; say which this is with {choices}")
    raise InputError(f"cannot tell the format; give --format, one of {', '.join(_SUFFIXES)}")


def _by_signature(head: str) -> list[str]:
    header = HEADER.search(head)
    found = [_DIMACS_KINDS[header[1].lower()]] if header else []
    return found + [format for format, pattern in _SIGNATURES if re.search(pattern, head, _FLAGS)]


def _numbers(text: str) -> Words:
    try:
        return Words.of_numbers(without_comments(text))
    except InputError:
        return Words("")


def _by_counts(words: Words) -> list[str]:
    """The formats of bare numbers whose header would agree with the rest of the file."""
    sizes = [words.text(word) for word in range(min(len(words), 2))]
    if len(sizes) < 2 or not sizes[0].isdecimal() or max(map(len, sizes)) > 100:
        return []
    n, m = int(sizes[0]), int(sizes[1]) if sizes[1].isdecimal() else -1
    header, body = words.widths[0], words.widths[1:]
    listed = header == 2 and len(body) == m
    zeros = np.flatnonzero(words.are("0", slice(None)))
    fits = {
        "maxcut": listed and ((body == 3).all() or (body == 2).all()),
        "bqp": listed and (body == 3).all(),
        "qaplib": len(words) - 2 * n * n in (1, min(header, 3)),
        "knapsack": header == 2 and (body[:n] == 2).all() and body[n:].sum() in (0, n) and len(body) >= n,
        "mknap": m > 0 and len(words) == 3 + n + m + n * m,
        "wcnf": words.widths.min() > 1 and np.array_equal(zeros, words.rows[1:] - 1),
    }
    return [format for format, fit in fits.items() if fit]


def _by_layout(words: Words, text: str) -> list[str]:
    """The likeliest formats of a file with several problems or a fault, from the widths of its rows."""
    widths = words.widths[:50].tolist()
    if len(set(widths)) == 1 and widths[0] > 1 and re.search(r"[,;\t]", text[:_HEAD_CHARACTERS]):
        return ["csv"]
    if len(widths) < 2:
        return []
    if min(widths) > 1 and words.are("0", words.rows[1 : len(widths)] - 1).all():
        return ["wcnf"]
    usual = max(widths[1:], key=widths.count)
    if widths[0] == 1:
        if widths[1] == 2 and usual in (2, 3):
            return ["bqp" if 3 in widths else "knapsack"]
        return ["mknap" if widths[1] == 3 and usual != 3 else "qaplib"]
    if widths[0] == 2 and usual in (2, 3):
        return ["knapsack"] if usual == 2 else ["maxcut", "bqp"]
    return ["mknap"] if widths[0] == 3 and usual != 3 else []
