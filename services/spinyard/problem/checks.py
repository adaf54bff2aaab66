"""What an expression must meet to join a problem: it uses that problem's slots, and its values stay short."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError, quoted
from spinyard.problem.algebra.expressions import Expression, Power, Product, Slot, Sum, walk
from spinyard.problem.algebra.packed import TableTerms, Terms
from spinyard.problem.algebra.piecewise import Named, Piecewise
from spinyard.problem.declarations import Declarations
from spinyard.problem.numbers import magnitude, require_digits

# A result's numbers have room for this many digits above the limit, so short sums skip the count.
_HARMLESS_DIGITS = 200


class _Owned:
    """The quantities of a problem, whose definitions were checked when they were named."""

    def __init__(self, problem: Declarations) -> None:
        self._quantities = problem.quantities

    def __contains__(self, node: object) -> bool:
        assert isinstance(node, Named)
        if self._quantities.get(node.name, {}).get(node.key) is not node:
            raise InputError(f"the quantity {quoted(node.label)} belongs to another problem")
        return True


def check_expression(expression: Expression, problem: Declarations) -> list[Piecewise]:
    """Gives the nodes that are no polynomials."""
    literal_count, multiplies, piecewise = 0, False, []
    for node in walk(expression, _Owned(problem)):
        for variable in (node.variable,) if isinstance(node, Slot) else node.sources:
            if not problem.owns(variable):
                raise InputError(f"variable {quoted(variable.name)} belongs to another problem")
        if isinstance(node, Sum | Product | Power):
            _ = node.denominator  # Refuses one that is too long, before a solver meets it.
            multiplies = multiplies or not isinstance(node, Sum)
        elif isinstance(node, Terms):
            _check_slots(node.literals >> 1, problem)
            literal_count += len(node.literals)
        elif isinstance(node, TableTerms):
            _check_table_terms(node, problem)
        elif isinstance(node, Piecewise):
            piecewise.append(node)
    # Packed terms do not know their slots' ranges, so the tree's own count of digits leaves those out.
    hidden = literal_count * math.log10(problem.largest_bound)
    if hidden and (multiplies or hidden > _HARMLESS_DIGITS):
        _digits(expression, problem)
    return piecewise


def _digits(node: Expression, problem: Declarations) -> float:
    """The digits that its value can have; refused past the limit."""
    parts = [_digits(operand, problem) for operand in node.operands]
    match node:
        case Terms():
            slots, domains = node.literals >> 1, problem.domains
            largest = max(magnitude(domains.lower[slots]), magnitude(domains.upper[slots]), 1)
            digits = node.digits + int(np.diff(node.offsets).max(initial=0)) * math.log10(largest)
        case Sum():
            digits = max(parts, default=0.0)
        case Product():
            digits = sum(parts)
        case Power():
            digits = parts[0] * node.exponent
        case _:
            digits = max([node.digits, *parts]) if isinstance(node, Piecewise) else node.digits
    require_digits(digits, "the expression")
    return digits


def _check_slots(slots: NDArray[np.int64], problem: Declarations) -> None:
    # As unsigned, a negative slot is a huge one.
    if slots.size and slots.view(np.uint64).max() >= problem.slot_count:
        raise InputError(f"a packed term names a slot outside 0 to {problem.slot_count - 1}")


def _check_table_terms(terms: TableTerms, problem: Declarations) -> None:
    _check_slots(terms.slots, problem)
    domains = problem.domains
    for slots, length in zip(terms.slots.T, terms.table.shape, strict=True):
        misfits = slots[~domains.indexes_tables[slots] | (domains.upper[slots] != length - 1)]
        if len(misfits):
            slot = problem.slot(int(misfits[0]))
            if not slot.variable.indexes_tables:
                raise InputError(f"{quoted(slot.name)} is {slot.variable.kind.value}: it indexes no table")
            terms.table.require_length(length, slot.variable.upper + 1, slot.name)
