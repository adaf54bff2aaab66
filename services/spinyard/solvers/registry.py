"""The solvers on offer. A solver's module, and with it any vendor SDK, is imported only when used."""

import importlib
from dataclasses import dataclass
from types import ModuleType
from typing import Protocol, cast

from spinyard.errors import unknown
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.context import RunContext
from spinyard.solvers.machine import Machine
from spinyard.solvers.result import Outcome
from spinyard.v1 import solver_pb2
from spinyard.v1.solver_pb2 import FORM_POLYNOMIAL, FORM_QUBO, FORM_STRUCTURED, Form, SolverOptions

DEFAULT_SOLVER = "anneal"


class SolverModule(Protocol):
    def check(self, formulation: Formulation, options: SolverOptions) -> None:
        """Raise `InputError` for options or sizes it cannot take. Quick, offline, and free of vendor SDKs."""

    def solve(self, formulation: Formulation, options: SolverOptions, context: RunContext) -> Outcome:
        """Sample a checked formulation that has at least one free variable. The seed is always set."""


@dataclass(frozen=True)
class SolverSpec:
    name: str
    worker: str
    form: Form.ValueType
    module: str
    # The field of SolverOptions that holds its own options.
    options_field: str | None
    takes_start: bool
    description: str
    has_rounds: bool = False
    # With `tailor` it chooses its own formulation, so the formulator scans no weights for it.
    tailors: bool = False

    def load(self) -> SolverModule:
        return cast(SolverModule, _module(self.module))

    def machine(self) -> Machine:
        """The classical samplers share theirs."""
        shared = self.module.startswith("samplers.")
        return cast(Machine, _module("samplers.in_rounds" if shared else self.module))

    def to_message(self) -> solver_pb2.Solver:
        own = getattr(SolverOptions(), self.options_field).DESCRIPTOR.fields if self.options_field else ()
        return solver_pb2.Solver(
            name=self.name,
            worker=self.worker,
            form=self.form,
            description=self.description,
            options=[field.name for field in own],
        )


# fmt: off
SOLVERS = {spec.name: spec for spec in (
    SolverSpec("anneal", "annealer", FORM_STRUCTURED, "classical.anneal.solver", "anneal", True,
               "Classical annealing on the problem's own structure"),
    SolverSpec("exact", "annealer", FORM_STRUCTURED, "classical.exact", None, False,
               "Classical enumeration of every assignment, in exact arithmetic"),
    SolverSpec("sa", "annealer", FORM_QUBO, "samplers.sa", "sampler", True,
               "Classical simulated annealing of the QUBO, by dwave-samplers", has_rounds=True),
    SolverSpec("tabu", "annealer", FORM_QUBO, "samplers.tabu", "sampler", True,
               "Classical tabu search of the QUBO, by dwave-samplers", has_rounds=True),
    SolverSpec("dwave-sim", "annealer", FORM_QUBO, "dwave.simulated", "dwave", True,
               "Classical simulation of the D-Wave path: embedding, control noise and unembedding",
               has_rounds=True, tailors=True),
    SolverSpec("dwave-qpu", "annealer", FORM_QUBO, "dwave.qpu", "dwave", True,
               "Quantum annealing on a D-Wave QPU, through Leap", has_rounds=True, tailors=True),
    SolverSpec("dwave-hybrid", "annealer", FORM_STRUCTURED, "dwave.hybrid", "dwave", False,
               "Leap's hybrid CQM solver where the problem fits it, else its hybrid BQM solver"),
    SolverSpec("qaoa", "gate", FORM_POLYNOMIAL, "qaoa.solver", "qaoa", True,
               "QAOA on a simulator or on IBM hardware", has_rounds=True, tailors=True),
)}
# For a sampler that the run's context holds, so they are on offer only in the user's own process.
OWN_SOLVERS = {spec.name: spec for spec in (
    SolverSpec("dimod", "", FORM_QUBO, "samplers.own", "sampler", True,
               "The user's own dimod sampler", has_rounds=True),
    SolverSpec("dimod-structured", "", FORM_QUBO, "dwave.structured", "dwave", True,
               "The user's own structured dimod sampler, by minor embedding", has_rounds=True, tailors=True),
)}
# fmt: on


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"spinyard.solvers.{name}")


def solver_spec(name: str) -> SolverSpec:
    name = name or DEFAULT_SOLVER
    if name not in SOLVERS and name not in OWN_SOLVERS:
        raise unknown("solver", name, SOLVERS, "solver")
    return SOLVERS.get(name) or OWN_SOLVERS[name]
