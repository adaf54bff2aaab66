"""The entries of a square matrix in the Matrix Market format."""

import re

import numpy as np

from spinyard.errors import InputError
from spinyard.formats.limits import MAX_ENTRIES, MAX_TABLE_SIDE, MAX_VARIABLES
from spinyard.formats.tables.layouts import Entries
from spinyard.formats.text.sparse import mirrored, repeated
from spinyard.formats.text.words import Words
from spinyard.problem.numbers import Rationals, joined

_BANNER = re.compile(
    r"%%?MatrixMarket\s++matrix\s++(coordinate|array)\s++(real|double|integer|pattern)\s++(general|symmetric)\b",
    re.IGNORECASE,
)


def read_entries(text: str) -> Entries:
    if not (banner := _BANNER.search(text)):
        kinds = "a coordinate or array matrix that is real, integer or pattern, and general or symmetric"
        raise InputError(f"expected the line %%MatrixMarket for {kinds}", "line 1")
    layout, field, symmetry = (one.lower() for one in banner.groups())
    words, is_dense = Words.of_numbers(text), layout == "array"
    header = words.table(
        slice(1), 3 - is_dense, "the header 'ROWS COLUMNS" + " ENTRIES" * (not is_dense) + "'"
    )[0]
    size = words.count(header[0], "rows", MAX_TABLE_SIDE if is_dense else MAX_VARIABLES, least=1)
    words.integers(header[1:2], "as many columns as rows", size, size)
    width = 1 if is_dense else 2 if field == "pattern" else 3
    whole = size * size if symmetry == "general" else size * (size + 1) // 2
    words.require_rows(1, whole if is_dense else words.count(header[2], "entries", MAX_ENTRIES), "entries")
    lines = words.table(slice(1, None), width, "an entry")
    if is_dense:
        # Column after column, of the lower triangle if it is symmetric.
        listed = np.ones((size, size), dtype=bool)
        pairs = np.argwhere(listed if symmetry == "general" else np.triu(listed))[:, ::-1]
    else:
        pairs = words.integers(lines[:, :2], "a row or a column", 1, size) - 1
        words.refuse(lines[:, 0], repeated(pairs[:, 0] * size + pairs[:, 1]), "each entry once")
    values = (
        Rationals(np.ones(len(pairs), np.int64)) if width == 2 else words.numbers(lines[:, -1], "a value")
    )
    places = words.lines(lines[:, 0])
    if symmetry == "symmetric":
        words.refuse(lines[:, 0], mirrored(pairs), "entries of one triangle, without their mirrors")
        off = np.flatnonzero(pairs[:, 0] != pairs[:, 1])
        pairs, places = np.concatenate((pairs, pairs[off, ::-1])), np.concatenate((places, places[off]))
        values = joined((values, values.take(off)))
    return Entries(size, pairs, values, places, [], is_matrix=True, first_number=1, is_sparse=not is_dense)
