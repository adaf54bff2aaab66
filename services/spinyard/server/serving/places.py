"""Make the place of an input error start with the path of a request's field."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from google.protobuf.message import Message

from spinyard.errors import InputError
from spinyard.solvers.registry import DEFAULT_SOLVER, SOLVERS
from spinyard.v1.formulation_options_pb2 import FormulationOptions
from spinyard.v1.solver_pb2 import SolverOptions

_PATH = re.compile(r"([a-z_]+)(\.[a-z_]+|\[\d+\])*(, |$)")


def _placed(error: InputError, field: str, is_path: bool) -> InputError:
    place = f"{field}{'.' if is_path else ', '}{error.place}" if error.place else field
    return type(error)(error.cause, place)


@contextmanager
def in_field(field: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise _placed(error, field, bool(_PATH.match(error.place))) from None


@contextmanager
def in_options_or_problem(options: SolverOptions | FormulationOptions) -> Iterator[None]:
    """Blame the options if the error names one of them, and else the problem."""
    try:
        yield
    except InputError as error:
        groups: dict[str, Message] = {"options": options}
        if isinstance(options, SolverOptions):
            solver = SOLVERS.get(options.solver or DEFAULT_SOLVER)
            for field in filter(None, (solver.options_field if solver else None, "formulation")):
                groups[f"options.{field}"] = getattr(options, field)
        path = _PATH.match(error.place)
        for field, group in groups.items():
            if path and path[1] in group.DESCRIPTOR.fields_by_name:
                raise _placed(error, field, True) from None
        raise _placed(error, "problem", False) from None
