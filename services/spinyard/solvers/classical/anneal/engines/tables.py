"""Networks made of costs on single slots and on pairs of them, as tours, assignments and colourings are."""

import numpy as np
from numpy.typing import NDArray

from spinyard.solvers.classical.anneal.engines.base import Floats
from spinyard.solvers.classical.anneal.network.network import AtomKind, Network

MAX_CELLS = 50_000_000


def is_tabular(network: Network) -> bool:
    """Whether every term is a lookup, a slot or an indicator."""
    only_indicators = all(atom.kind is AtomKind.INDICATOR for atom in network.derived)
    return only_indicators and network.products.degrees.max(initial=1) == 1


def term_slots(network: Network) -> NDArray[np.int64]:
    """For each product of a tabular network, the slot on which it depends."""
    slots = np.array([*range(network.slot_count), *(atom.source for atom in network.derived)])
    return slots[network.products.first_atoms]


def unary_costs(network: Network, chosen: NDArray[np.bool_], width: int, by_row: bool = False) -> Floats:
    """What the terms of one slot in the chosen rows add up to at each value: for each slot, or each row."""
    products, lookups = network.products, network.lookups
    costs = np.zeros((len(chosen) if by_row else network.slot_count, width))
    keys, numbers = products.rows if by_row else term_slots(network), products.coefficients.astype(np.float64)
    indicates = products.first_atoms >= network.slot_count
    terms = chosen[products.rows] & ~indicates
    if terms.any():
        costs += np.bincount(keys[terms], numbers[terms], len(costs))[:, None] * np.arange(width)
    terms = chosen[products.rows] & indicates
    levels = np.array([atom.lower for atom in network.derived], dtype=np.int64)
    np.add.at(costs, (keys[terms], levels[products.first_atoms[terms] - network.slot_count]), numbers[terms])
    keys = lookups.rows if by_row else lookups.slots[:, 0]
    for at in np.flatnonzero(chosen[lookups.rows] & lookups.unary):
        column = lookups.matrices[lookups.tables[at]][:width, 0].astype(np.float64)
        costs[keys[at], : len(column)] += float(lookups.weights[at]) * column
    return costs


def objective_costs(network: Network, width: int) -> Floats:
    return unary_costs(network, np.arange(len(network.reaches)) == network.objective, width)


def violation_counts(network: Network, width: int) -> Floats | None:
    """For each slot and value, the constraints on that slot alone that fail. None if there are others."""
    is_hard = np.arange(len(network.reaches)) != network.objective
    lookups = network.lookups
    if (is_hard[lookups.rows] & ~lookups.unary).any() or len(is_hard) * width > MAX_CELLS:
        return None
    rows = np.concatenate((network.products.rows, lookups.rows))
    slots = np.concatenate((term_slots(network), lookups.slots[:, 0]))
    slot_of_row = np.zeros(len(is_hard), dtype=np.int64)
    slot_of_row[rows] = slots
    if (is_hard[rows] & (slot_of_row[rows] != slots)).any():
        return None
    values, counts = unary_costs(network, is_hard, width, by_row=True), np.zeros((network.slot_count, width))
    for row, lower, upper in network.limits:
        counts[slot_of_row[row]] += (values[row] < float(lower)) | (values[row] > float(upper))
    return counts
