"""What each solver option means, from the protos' comments, which the generated type stubs carry."""

import ast
import itertools
from importlib import resources
from typing import Any

from spinyard.messages.enums import enum_words
from spinyard.solvers.registry import SolverSpec
from spinyard.v1.solver_pb2 import SolverOptions


def option_help(spec: SolverSpec) -> dict[str, str]:
    """The solver's own options, then those that all solvers take."""
    common = SolverOptions()
    own = [getattr(common, spec.options_field)] if spec.options_field else []
    found = {}
    for message in *own, common, common.formulation:
        comments = _field_comments(message.DESCRIPTOR)
        for field in message.DESCRIPTOR.fields:
            settable = field.message_type is None or field.is_repeated
            # These two have flags of their own, and no other spelling.
            if settable and field.name not in ("solver", "start"):
                words = f" One of: {', '.join(enum_words(field.enum_type))}." if field.enum_type else ""
                key = field.name.removesuffix("_seconds").replace("_", "-")
                unit = " In seconds." * field.name.endswith("_seconds")
                found[key] = " ".join(comments[field.name].split()) + unit + words
    return found


def _field_comments(descriptor: Any) -> dict[str, str]:
    stub = resources.files("spinyard").joinpath(
        descriptor.file.name.removeprefix("spinyard/").replace(".proto", "_pb2.pyi")
    )
    classes = (node for node in ast.parse(stub.read_bytes()).body if isinstance(node, ast.ClassDef))
    body = next(node.body for node in classes if node.name == descriptor.name)
    comments = {
        node.name: ast.get_docstring(node) or "" for node in body if isinstance(node, ast.FunctionDef)
    }
    for node, following in itertools.pairwise(body):
        match node, following:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                comments[name] = text
    return comments
