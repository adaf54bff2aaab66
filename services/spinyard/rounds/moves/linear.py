"""The limits that are plain weighted sums of slots, which tell how far a move should go."""

import numpy as np

from spinyard.rounds.groups import Groups
from spinyard.rounds.landscape import Landscape


class LinearTerms:
    """The terms `coefficient * slot` of every row that a limit or a function reads."""

    def __init__(self, landscape: Landscape) -> None:
        spread, network = landscape.guide, landscape.network
        products = network.products
        is_read = (np.diff(landscape.limits.starts) > 0) | (np.diff(spread.readers.starts) > 0)
        plain = (products.degrees == 1) & (products.first_atoms < network.slot_count) & is_read[products.rows]
        terms = np.flatnonzero(plain)
        self.rows, self.slots = products.rows[terms], products.first_atoms[terms]
        self.coefficients = spread.coefficients[terms]
        self.of_slot = Groups.by(self.slots, network.slot_count)
        self.of_row = Groups.by(self.rows, spread.row_count)
        self.is_whole = np.diff(self.of_row.starts) == np.diff(spread.row_terms.starts)
        # Where each row starts to matter: its limits, or those of the bracket or distance that reads it.
        self.lower, self.upper = np.zeros((2, spread.row_count), dtype=spread.dtype)
        for atom, is_indicator in zip(network.derived, spread.is_indicator, strict=True):
            if not is_indicator:
                self.lower[atom.source], self.upper[atom.source] = atom.lower, atom.upper
        self.lower[landscape.limit_rows], self.upper[landscape.limit_rows] = landscape.lower, landscape.upper
