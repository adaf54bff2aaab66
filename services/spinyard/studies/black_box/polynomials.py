"""Polynomials over a black box's slots, and the expressions that they stand for."""

from collections import defaultdict
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from spinyard.problem.algebra.expressions import Expression, Within, add, multiply
from spinyard.problem.algebra.packed import Table, TableTerms, Terms
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number

# A slot and a content: [slot == content] if it is a categorical or in a permutation, else slot - content.
Factor: TypeAlias = tuple[int, int]
# The coefficient of each product of factors.
Polynomial: TypeAlias = Mapping[tuple[Factor, ...], Number]


def expression_of(domain: Problem, polynomial: Polynomial) -> Expression:
    """Packed terms and tables wherever they fit, since those are what solvers are fastest on."""
    levelled, upper = domain.domains.indexes_tables.tolist(), domain.domains.upper
    # By the brackets in a product, the coefficient of each product of numeric slots beside them.
    groups: dict[tuple[Factor, ...], dict[tuple[int, ...], Number]] = defaultdict(lambda: defaultdict(int))
    for factors, coefficient in polynomial.items():
        expanded: list[tuple[tuple[int, ...], Number]] = [((), coefficient)]
        for slot, content in factors:
            if not levelled[slot]:
                shifted = [(slots, -content * value) for slots, value in expanded] if content else []
                expanded = [((*slots, slot), value) for slots, value in expanded] + shifted
        group = groups[tuple(factor for factor in factors if levelled[factor[0]])]
        for slots, value in expanded:
            group[slots] += value

    parts: list[Expression] = []
    tables: dict[tuple[int, ...], np.ndarray] = {}
    for brackets, group in groups.items():
        constant = group.pop((), 0)
        if constant and len(brackets) in (1, 2):
            slots, levels = zip(*brackets, strict=True)
            if slots not in tables:
                tables[slots] = np.zeros(upper[list(slots)] + 1, dtype=object)
            tables[slots][levels], constant = constant, 0
        terms = {slots: value for slots, value in group.items() if value}
        literals = [[2 * slot for slot in slots] for slots in terms]
        numeric = add(Terms.of_lists(literals, list(terms.values())) if terms else 0, constant)
        parts.append(
            multiply(numeric, *(Within(domain.slot(slot), level, level) for slot, level in brackets))
        )
    parts += [
        TableTerms(Table(entries, f"table{number}"), [slots], [1])
        for number, (slots, entries) in enumerate(tables.items(), 1)
    ]
    return add(*parts)
