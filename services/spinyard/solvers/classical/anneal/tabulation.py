"""Gathers the objective's products of two indicators into tables, shared where they are proportional."""

from dataclasses import replace

import numpy as np

from spinyard.problem.numbers import Integers
from spinyard.solvers.classical.anneal.engines.tables import MAX_CELLS
from spinyard.solvers.classical.anneal.network.network import AtomKind, Lookups, Network


def tabulated(network: Network) -> Network:
    terms, lookups = network.products, network.lookups
    # For each literal, the slot and level that it indicates, or -1.
    slots, levels = np.full((2, 2 * len(network.atom_reaches)), -1)
    for index, atom in enumerate(network.derived, network.slot_count):
        if atom.kind is AtomKind.INDICATOR and network.lower[atom.source] >= 0:
            slots[2 * index], levels[2 * index] = atom.source, atom.lower
    first, second = terms.literals[terms.starts[:-1]], terms.literals[terms.starts[1:] - 1]
    chosen = (
        (terms.rows == network.objective) & (terms.degrees == 2) & (slots[first] >= 0) & (slots[second] >= 0)
    )
    if not chosen.any():
        return network
    group = np.arange(network.slot_count)
    for permutation in network.permutations:
        group[permutation] = permutation.start
    # Two levels of one slot never hold together, nor one level in two positions of a permutation.
    possible = np.where(
        levels[first] == levels[second],
        group[slots[first]] != group[slots[second]],
        slots[first] != slots[second],
    )
    first, second, numbers = (one[chosen & possible] for one in (first, second, terms.coefficients))
    first, second = np.where(slots[first] < slots[second], (first, second), (second, first))
    pairs, pair_of_term = np.unique(slots[first] * network.slot_count + slots[second], return_inverse=True)
    ends = np.column_stack(np.divmod(pairs, network.slot_count))
    width = int(network.upper[ends].max(initial=0)) + 1
    if len(pairs) * width**2 > MAX_CELLS:
        return network
    is_wide = network.reaches[network.objective] >= 2**62
    blocks = np.zeros((len(pairs), width, width), dtype=object if is_wide else np.int64)
    np.add.at(blocks, (pair_of_term, levels[first], levels[second]), numbers.astype(blocks.dtype))
    weights = np.maximum(np.gcd.reduce(blocks.reshape(len(pairs), width**2), axis=1), 1)
    matrices, known = list(lookups.matrices), {}
    tables = np.zeros(len(pairs), dtype=np.int64)
    for pair, block in enumerate(blocks // weights[:, None, None]):
        if (key := _identity(block)) not in known and (mirrored := _identity(block.T)) in known:
            key, ends[pair] = mirrored, ends[pair, ::-1].copy()
        if key not in known:
            known[key] = len(matrices)
            matrices.append(block)
        tables[pair] = known[key]
    gathered = Lookups(
        np.concatenate((lookups.rows, np.full(len(pairs), network.objective))),
        np.concatenate((lookups.tables, tables)),
        np.concatenate((lookups.slots, ends)),
        np.concatenate((lookups.weights, weights)),
        matrices,
    )
    return replace(network, products=terms.where(~chosen), lookups=gathered)


def _identity(block: Integers) -> object:
    return tuple(block.ravel().tolist()) if block.dtype == object else block.tobytes()
