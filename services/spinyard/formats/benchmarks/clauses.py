"""Clauses that each end in 0, as CNF and WCNF files list them."""

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError
from spinyard.formats.limits import MAX_ENTRIES
from spinyard.formats.text.dimacs import Header
from spinyard.formats.text.words import Words


def clause_ends(words: Words, zeros: NDArray[np.bool_], header: Header | None) -> NDArray[np.int64]:
    """The position of the word that ends each clause, checked against the header's count."""
    declared = header.count(1, "clauses", MAX_ENTRIES) if header else None
    ends = np.flatnonzero(zeros)
    if len(words) and not zeros[-1]:
        raise InputError("the file ends inside a clause; expected a literal or 0", words.place(len(words)))
    if declared is not None and len(ends) != declared:
        first_extra = int(ends[declared]) if declared < len(ends) else len(words)
        cause = f"the header declares {declared:,} clauses, but the file has {len(ends):,}"
        raise InputError(cause, words.place(first_extra))
    return ends
