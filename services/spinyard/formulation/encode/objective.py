"""The objective over bits, with its large sums, tables and squares kept in their compact forms."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from spinyard.formulation.bits import sparse
from spinyard.formulation.bits.polynomial import Block, Part
from spinyard.formulation.bits.products import Products, from_entries, merged
from spinyard.formulation.bits.sparse import Sparse
from spinyard.formulation.encode.lowering import Lowering
from spinyard.problem.algebra.expressions import Expression, Power
from spinyard.problem.algebra.packed import Table, TableTerms, Terms
from spinyard.problem.algebra.structure import summands
from spinyard.problem.numbers import Number, Rationals, joined

OBJECTIVE = "the objective"


def lower_objective(expression: Expression, lowering: Lowering) -> Part:
    packed: list[Products] = []
    squares: list[tuple[Number, Sparse]] = []
    small: list[tuple[Number, Sparse]] = []
    by_table: dict[Table, list[tuple[Number, TableTerms]]] = defaultdict(list)
    for factor, node in summands(expression):
        if isinstance(node, Terms) and len(node.coefficients) > 8:
            packed += [chunk.times(factor) for chunk in lowering.packed.terms(node)]
        elif isinstance(node, TableTerms):
            by_table[node.table].append((factor, node))
        elif isinstance(node, Power) and node.exponent == 2:
            base = lowering.polynomial(node.base)
            if len(base) > 2:
                squares.append((factor, base))
            else:
                small.append((factor, lowering.product([base, base], node)))
        else:
            small.append((factor, lowering.polynomial(node)))
    blocks: list[Block] = []
    for table, parts in by_table.items():
        slots = np.vstack([terms.slots for _, terms in parts])
        weights = joined([terms.weights.times(factor) for factor, terms in parts])
        whole = lowering.layout.one_hot[slots] & (lowering.layout.widths[slots] == table.shape)
        whole = whole.all(axis=1) & (slots[:, 0] != slots[:, -1])
        if not whole.all():
            packed += lowering.packed.table_terms(TableTerms(table, slots[~whole], weights.take(~whole)))
        if whole.any():
            blocks += _blocks(TableTerms(table, slots[whole], weights.take(whole)), lowering)
    packed += from_entries(sparse.combination(small).items())
    return Part(OBJECTIVE, squares=squares, packed=merged(packed), blocks=blocks)


def _blocks(terms: TableTerms, lowering: Lowering) -> Iterator[Block]:
    layout, weights = lowering.layout, terms.weights.numerators
    owners = layout.problem.domains.owner[terms.slots]
    # Two positions of one permutation never hold the same element, whatever the diagonal says.
    distinct = (owners[:, 0] == owners[:, -1]) & np.isin(owners[:, 0], list(layout.permutations))
    for sign in 1, -1:
        for hollow in False, True:
            chosen = (weights * sign > 0) & ((distinct & (not lowering.textbook)) == hollow)
            if chosen.any():
                table = terms.table.entries.numerators * sign
                if hollow:
                    np.fill_diagonal(table, 0)
                rows, columns = layout.starts[terms.slots[chosen]].T
                yield Block(
                    table, rows, columns, Rationals(weights[chosen] * sign, terms.denominator), hollow
                )
