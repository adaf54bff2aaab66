"""What a solver hands back, and the result that the user gets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

from spinyard.errors import counted, require_known_version
from spinyard.formulation.formulation import Formulation
from spinyard.messages.enums import enum_number, enum_word
from spinyard.problem.display import (
    html_block,
    html_table,
    objectives_text,
    shortened,
    solution_html,
    values_text,
)
from spinyard.problem.messages.solutions import solution_from_message, solution_to_message
from spinyard.problem.numbers import format_number
from spinyard.problem.solution import Samples, Solution
from spinyard.solvers.evidence import Baselines, Rounds
from spinyard.v1 import result_pb2
from spinyard.v1.anneal_pb2 import AnnealDetails
from spinyard.v1.dwave_pb2 import DwaveDetails
from spinyard.v1.formulation_options_pb2 import FormulationOptions
from spinyard.v1.qaoa_pb2 import QaoaDetails

FORMAT_VERSION = 1

Details: TypeAlias = AnnealDetails | DwaveDetails | QaoaDetails

_DETAIL_FIELDS: dict[type, str] = {AnnealDetails: "anneal", DwaveDetails: "dwave", QaoaDetails: "qaoa"}
_SOLUTION_FIELDS = ("solutions", "polished", "front")
_LIST_FIELDS = ("warnings", "reference_point", "choices", "conflict", "objective_names")
_EVIDENCE_FIELDS: dict[str, Any] = {"rounds": Rounds, "baselines": Baselines}
_ENUM_FIELDS = {
    "execution": result_pb2.Execution.DESCRIPTOR,
    "stop_reason": result_pb2.StopReason.DESCRIPTOR,
    "feasibility": result_pb2.Feasibility.DESCRIPTOR,
}
_PLAIN_FIELDS = (
    "solver",
    "backend",
    "sample_count",
    "feasible_share",
    "seed",
    "solve_seconds",
    "infeasibility_proof",
    "hypervolume",
    "completion",
)


@dataclass(frozen=True)
class Outcome:
    """A solver's raw samples, before exact evaluation. There may be none, as after an early cancel."""

    samples: Samples
    backend: str
    execution: result_pb2.Execution.ValueType
    stop_reason: result_pb2.StopReason.ValueType
    details: Details | None = None
    warnings: Sequence[str] = ()
    infeasibility_proof: str = ""
    # The formulation that was sampled, where the solver tailored its own, and what it chose, for people.
    formulation: Formulation | None = None
    choices: Sequence[str] = ()
    # Builds the measured Qiskit circuit as the backend gets it.
    circuit: Callable[[], Any] | None = None


class Sampled:
    """What only the process that solved knows. A pickled or copied result leaves it behind."""

    def __init__(
        self, formulation: Formulation | None = None, circuit: Callable[[], Any] | None = None
    ) -> None:
        self.formulation, self._build_circuit = formulation, circuit

    @cached_property
    def circuit(self) -> Any:
        return self._build_circuit() if self._build_circuit else None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Sampled, ()


@dataclass(frozen=True)
class Result:
    """The answer to a problem. The fields are those of the `Result` message, with enums as words."""

    solver: str
    backend: str
    execution: str
    stop_reason: str
    feasibility: str
    solutions: tuple[Solution, ...]
    sample_count: int
    feasible_share: float
    seed: int
    solve_seconds: float
    polished: tuple[Solution, ...] = ()
    warnings: tuple[str, ...] = ()
    infeasibility_proof: str = ""
    details: Details | None = None
    front: tuple[Solution, ...] = ()
    hypervolume: float = 0.0
    reference_point: tuple[float, ...] = ()
    rounds: Rounds | None = None
    baselines: Baselines | None = None
    choices: tuple[str, ...] = ()
    tailored: FormulationOptions | None = None
    sampled: Sampled = field(default_factory=Sampled, compare=False)
    completion: str = ""
    conflict: tuple[str, ...] = ()
    objective_names: tuple[str, ...] = ()

    @property
    def formulation(self) -> Formulation | None:
        """The formulation that was sampled: with rounds, the last. None in a result from a server."""
        return self.sampled.formulation

    @property
    def circuit(self) -> Any:
        """After qaoa, the measured Qiskit circuit as the backend gets it. Classical bit i is bit i.

        A result from a server has it with `keep_circuit`, or with `angles_only` and a device.
        """
        if self.sampled.circuit is not None or not (text := getattr(self.details, "circuit_qasm", "")):
            return self.sampled.circuit
        from qiskit import qasm2

        return qasm2.loads(text, include_path=(), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)

    @property
    def best(self) -> Solution | None:
        """The best raw solution, which may be infeasible; None when there is no sample at all."""
        return self.solutions[0] if self.solutions else None

    @property
    def feasible(self) -> bool:
        return self.feasibility == "feasible"

    def __repr__(self) -> str:
        return _as_text(self)

    def _repr_html_(self) -> str:
        return _as_html(self)

    def to_message(self) -> result_pb2.Result:
        fields = {name: getattr(self, name) for name in (*_PLAIN_FIELDS, *_LIST_FIELDS, "tailored")}
        fields |= {name: one.to_message() for name in _EVIDENCE_FIELDS if (one := getattr(self, name))}
        fields |= {name: enum_number(enum, getattr(self, name)) for name, enum in _ENUM_FIELDS.items()}
        fields |= {name: map(solution_to_message, getattr(self, name)) for name in _SOLUTION_FIELDS}
        return result_pb2.Result(format_version=FORMAT_VERSION, **fields, **details_field(self.details))

    @staticmethod
    def from_message(message: result_pb2.Result) -> Result:
        require_known_version("result", message.format_version, FORMAT_VERSION)
        present = {one.name for one, _ in message.ListFields()}
        fields = {name: getattr(message, name) for name in _PLAIN_FIELDS}
        fields |= {name: enum_word(enum, getattr(message, name)) for name, enum in _ENUM_FIELDS.items()}
        fields |= {
            name: tuple(map(solution_from_message, getattr(message, name))) for name in _SOLUTION_FIELDS
        }
        fields["details"] = details_in(message)
        fields |= {name: tuple(getattr(message, name)) for name in _LIST_FIELDS}
        for name, kind in _EVIDENCE_FIELDS.items():
            fields[name] = kind.from_message(getattr(message, name)) if name in present else None
        return Result(**fields, tailored=message.tailored if "tailored" in present else None)


def details_field(details: Details | None) -> dict[str, Any]:
    """The keyword that puts a solver's report in a `Result` message."""
    return {} if details is None else {_DETAIL_FIELDS[type(details)]: details}


def details_in(message: result_pb2.Result) -> Details | None:
    name = message.WhichOneof("details")
    return getattr(message, name) if name else None


def _origin(result: Result) -> str:
    return f"{result.solver} on {result.backend} ({result.execution})"


def evidence_told(result: Result) -> list[tuple[str, str]]:
    """The rounds, the baselines and what tailoring chose, as labelled lines for people."""
    lines = [("sub-problems" if result.rounds else "tailored", choice) for choice in result.choices]
    lines += [("continuous variables", result.completion)] * bool(result.completion)
    lines += [("these conflict", "; ".join(result.conflict))] * bool(result.conflict)
    if rounds := result.rounds:
        start = f"{format_number(rounds.start_objective)}{'' if rounds.start_feasible else ' (infeasible)'}"
        size = counted(rounds.largest_bits, "bit")
        lines.append(("rounds", f"{rounds.count:,}, of up to {size}, from a start at {start}"))
    if baselines := result.baselines:
        lines.append(("guessing", f"{baselines.guessing.told}; the answer is {baselines.verdict} it"))
        if not rounds and result.feasible:
            ours, theirs = 100 * baselines.best_probability, 100 * baselines.guessing.best_probability
            lines.append(("as good as the answer", f"{ours:.3g}% of samples, and {theirs:.3g}% of guesses"))
        if baselines.classical:
            lines.append(("classical baseline", baselines.classical.told))
    return lines


def _as_text(result: Result) -> str:
    parts = [f"{result.feasibility}, from {shortened(_origin(result))}", f"stopped: {result.stop_reason}"]
    parts += [f"best {result.best!r}"] * bool(result.best)
    parts += [f"a front of {counted(len(result.front), 'point')}"] * bool(result.front)
    parts += [counted(len(result.warnings), "warning")] * bool(result.warnings)
    return f"<Result: {'; '.join(parts)}>"


def _solutions(caption: str, solutions: Sequence[Solution]) -> str:
    rows = (
        (objectives_text(one), "yes" if one.feasible else "no", one.count, values_text(one))
        for one in solutions
    )
    return html_table(caption, ("objective", "feasible", "count", "values"), rows, len(solutions))


def _as_html(result: Result) -> str:
    facts = [
        ("solver", _origin(result)),
        (
            "feasibility",
            result.feasibility + f": {result.infeasibility_proof}" * bool(result.infeasibility_proof),
        ),
        ("stopped", f"{result.stop_reason}, after {result.solve_seconds:.3g} s"),
        ("samples", f"{result.sample_count:,}, of which {result.feasible_share:.0%} feasible"),
        ("seed", result.seed),
        *evidence_told(result),
        *[("hypervolume", f"{result.hypervolume:g}")] * bool(result.front),
        *(("warning", warning) for warning in result.warnings),
    ]
    return html_block(
        html_table("Result", (), facts, len(facts)),
        solution_html(result.best, "Best raw solution") if result.best else "",
        _solutions("Pareto front", result.front),
        _solutions("Raw solutions", result.solutions if len(result.solutions) > 1 else ()),
        _solutions("After classical polish", result.polished),
    )
