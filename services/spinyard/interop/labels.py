"""Variables for the labels that other libraries use."""

from collections.abc import Hashable, Sequence
from typing import Any

from spinyard.errors import InputError, quoted
from spinyard.problem.model import Problem
from spinyard.problem.variables import Kind


def are_indexes(labels: Sequence[Hashable]) -> bool:
    return all(label == index for index, label in enumerate(labels))


def in_slot_order(labels: Any) -> list[Hashable]:
    """0 to n - 1 in rising order, and any other labels as they come."""
    ordered = list(labels)
    return list(range(len(ordered))) if set(ordered) == set(range(len(ordered))) else ordered


def names_of(labels: Sequence[Hashable]) -> list[str]:
    names: dict[str, Hashable] = {}
    for label in labels:
        if names.setdefault(str(label), label) is not label:
            raise InputError(f"two labels are both written {quoted(label)}; relabel one of them")
    return list(names)


def two_valued_problem(labels: Sequence[Hashable], *, spin: bool) -> Problem:
    """The array `x` for the labels 0 to n - 1; otherwise one variable named after each label."""
    problem = Problem()
    domain = (Kind.SPIN, -1, 1) if spin else (Kind.BINARY, 0, 1)
    if labels and are_indexes(labels):
        problem.declare("x", *domain, len(labels))
    else:
        for name in names_of(labels):
            problem.declare(name, *domain)
    return problem
