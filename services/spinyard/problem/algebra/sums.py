"""Long sums, packed into arrays as they are added up."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from spinyard.problem.algebra.expressions import (
    Constant,
    Expression,
    Product,
    Slot,
    Sum,
    add,
    as_expression,
    multiply,
)
from spinyard.problem.algebra.packed import Table, TableTerms, Terms
from spinyard.problem.numbers import Number, joined
from spinyard.problem.variables import Kind, Variable

# Arrays cost more than they save on fewer products than this.
_FEWEST_PACKED = 8


def total(operands: Iterable[Any]) -> Expression:
    """The sum of numbers and expressions, or of all the elements of an array, in linear time.

    Products of variables end up in one packed node, and lookups in one for each table.
    """
    items = operands.flat if isinstance(operands, np.ndarray) else operands
    pending: list[tuple[Number, Expression]] = [(1, as_expression(item)) for item in items]
    pending.reverse()
    constant: Number = 0
    products: list[list[int]] = []
    coefficients: list[Number] = []
    unpacked: list[tuple[Number, Expression]] = []
    packed: list[Terms] = []
    lookups: dict[Table, list[tuple[Number, TableTerms]]] = defaultdict(list)
    rest: list[Expression] = []
    sources: set[Variable] = set()
    while pending:
        scale, node = pending.pop()
        coefficient, factors = _factors(scale, node)
        only = factors[0] if len(factors) == 1 else None
        sources |= only.sources if only is not None else set()
        if not factors:
            constant = Constant(constant + coefficient).value
        elif isinstance(only, Sum):
            pending += [(coefficient, operand) for operand in reversed(only.operands)]
        elif isinstance(only, Terms):
            packed.append(Terms(only.offsets, only.literals, only.coefficients.times(coefficient)))
        elif isinstance(only, TableTerms):
            lookups[only.table].append((coefficient, only))
        elif min(literals := [_literal(factor, sources) for factor in factors]) >= 0:
            products.append(literals)
            coefficients.append(coefficient)
            unpacked.append((scale, node))
        else:
            rest.append(node if scale == 1 else multiply(scale, node))
    if products and (packed or len(products) >= _FEWEST_PACKED):
        packed.append(Terms.of_lists(products, coefficients))
    else:
        rest[:0] = [node if scale == 1 else multiply(scale, node) for scale, node in unpacked]
    merged: list[Expression] = [_merged_terms(packed)] if packed else []
    merged += [_merged_lookups(table, parts) for table, parts in lookups.items()]
    if merged:
        merged[0].sources = frozenset(sources)
    return add(*merged, *rest, constant)


def _factors(scale: Number, node: Expression) -> tuple[Number, list[Expression]]:
    """scale * node, as a number and the factors that are not numbers."""
    factors = []
    for factor in node.operands if isinstance(node, Product) else (node,):
        if isinstance(factor, Constant):
            scale *= factor.value
        else:
            factors.append(factor)
    return scale, factors


def _literal(factor: Expression, sources: set[Variable]) -> int:
    """The literal for a slot or for 1 minus a binary one; -1 for anything else. Notes its variable."""
    if isinstance(factor, Slot):
        sources.add(factor.variable)
        return 2 * factor.index
    if isinstance(factor, Sum) and factor.size == 5:
        match factor.operands:
            case (Product(operands=(Constant(value=-1), Slot() as slot)), Constant(value=1)):
                sources.add(slot.variable)
                return 2 * slot.index + 1 if slot.variable.kind is Kind.BINARY else -1
    return -1


def _merged_terms(parts: Sequence[Terms]) -> Terms:
    if len(parts) == 1:
        return parts[0]
    return Terms.of_degrees(
        np.concatenate([np.diff(part.offsets) for part in parts]),
        np.concatenate([part.literals for part in parts]),
        joined([part.coefficients for part in parts]),
    )


def _merged_lookups(table: Table, parts: Sequence[tuple[Number, TableTerms]]) -> TableTerms:
    weights = joined([part.weights.times(scale) for scale, part in parts])
    return TableTerms(table, np.concatenate([part.slots for _, part in parts]), weights)
