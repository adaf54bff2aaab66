"""Spinyard: state a combinatorial problem in your own variables; solve it by annealing or QAOA.

The names exported here are public; every other module is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spinyard import builders as builders
    from spinyard.api.sampler import SpinyardSampler as SpinyardSampler
    from spinyard.api.solving import solve as solve
    from spinyard.client.client import Client as Client
    from spinyard.errors import InputError as InputError
    from spinyard.errors import LimitError as LimitError
    from spinyard.errors import SolverError as SolverError
    from spinyard.errors import SpinyardError as SpinyardError
    from spinyard.export.formulations import write_formulation as write_formulation
    from spinyard.export.results import result_to_csv as result_to_csv
    from spinyard.export.results import result_to_json as result_to_json
    from spinyard.formats.problem_file.writer import problem_to_yaml as problem_to_yaml
    from spinyard.formats.reading import read as read
    from spinyard.formulation.formulation import Formulation as Formulation
    from spinyard.formulation.formulation import formulate as formulate
    from spinyard.interop.from_dimod import from_dimod as from_dimod
    from spinyard.interop.from_matrix import from_matrix as from_matrix
    from spinyard.interop.from_networkx import from_networkx as from_networkx
    from spinyard.interop.from_qiskit import from_sparse_pauli_op as from_sparse_pauli_op
    from spinyard.interop.to_dimod import to_cqm as to_cqm
    from spinyard.messages.failures import AccessError as AccessError
    from spinyard.messages.failures import ConflictError as ConflictError
    from spinyard.messages.failures import NotFoundError as NotFoundError
    from spinyard.messages.failures import StateError as StateError
    from spinyard.messages.failures import UnavailableError as UnavailableError
    from spinyard.problem.algebra.packed import Table as Table
    from spinyard.problem.algebra.sums import total as total
    from spinyard.problem.model import Problem as Problem
    from spinyard.problem.solution import Solution as Solution
    from spinyard.problem.solution import evaluate as evaluate
    from spinyard.solvers.qaoa.simulator.public import QaoaSimulator as QaoaSimulator
    from spinyard.solvers.result import Result as Result
    from spinyard.studies.black_box.box import BlackBox as BlackBox
    from spinyard.studies.black_box.box import FitError as FitError
    from spinyard.studies.black_box.box import fit as fit

# Each is imported at its first use, so that `import spinyard` loads neither NumPy nor gRPC.
_EXPORTS = {
    "api.solving": ["solve"],
    "client.client": ["Client"],
    "interop.from_dimod": ["from_dimod"],
    "interop.from_matrix": ["from_matrix"],
    "interop.from_networkx": ["from_networkx"],
    "interop.from_qiskit": ["from_sparse_pauli_op"],
    "interop.to_dimod": ["to_cqm"],
    "errors": ["InputError", "LimitError", "SolverError", "SpinyardError"],
    "export.formulations": ["write_formulation"],
    "export.results": ["result_to_csv", "result_to_json"],
    "formats.reading": ["read"],
    "formats.problem_file.writer": ["problem_to_yaml"],
    "formulation.formulation": ["Formulation", "formulate"],
    "problem.model": ["Problem"],
    "problem.algebra.packed": ["Table"],
    "problem.solution": ["Solution", "evaluate"],
    "problem.algebra.sums": ["total"],
    "api.sampler": ["SpinyardSampler"],
    "messages.failures": ["AccessError", "ConflictError", "NotFoundError", "StateError", "UnavailableError"],
    "solvers.qaoa.simulator.public": ["QaoaSimulator"],
    "solvers.result": ["Result"],
    "studies.black_box.box": ["BlackBox", "FitError", "fit"],
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names}

if not TYPE_CHECKING:  # Type checkers would take `__getattr__` to mean that any name exists.
    __all__ = sorted([*_MODULES, "builders"])

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version(__name__)
        if name == "builders":
            return importlib.import_module(f"{__name__}.builders")
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
else:
    __version__: str
