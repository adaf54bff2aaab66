"""A problem from whatever `solve` and `formulate` are given."""

from collections.abc import Mapping
from typing import Any

from spinyard.errors import InputError, located, quoted
from spinyard.problem.model import Problem
from spinyard.problem.numbers import exact


def as_problem(model: Any) -> Problem:
    if isinstance(model, Problem):
        return model
    libraries = {one.__module__.partition(".")[0] for one in type(model).__mro__}
    if "dimod" in libraries or isinstance(model, Mapping):
        from spinyard.formats.objects.dimod_models import from_dimod

        return from_dimod(model if "dimod" in libraries else _qubo(model))
    if hasattr(model, "linear_constraints") and hasattr(model, "quadratic_constraints"):
        from spinyard.formats.objects.qiskit_programs import from_quadratic_program

        return from_quadratic_program(model)
    raise InputError(
        "expected a Problem, a model of dimod, a dict QUBO or a QuadraticProgram, "
        f"got {type(model).__name__}; read a file with spinyard.read"
    )


def _qubo(entries: Mapping[Any, Any]) -> Any:
    """A polynomial, since that keeps fractions and large integers exact."""
    import dimod

    for key in entries:
        if not isinstance(key, tuple) or len(key) != 2:
            raise InputError(f"the keys of a dict QUBO are pairs of variables, got {quoted(key)}")
    with located("the dict QUBO"):
        return dimod.BinaryPolynomial({key: exact(value) for key, value in entries.items()}, "BINARY")
