"""Where the parts of a study run."""

import time
from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

from spinyard.errors import InputError, SolverError, SpinyardError
from spinyard.formulation.formulation import Formulation
from spinyard.problem.model import Problem
from spinyard.rounds import entry
from spinyard.solvers import pipeline
from spinyard.solvers.context import RunContext, Suspended
from spinyard.solvers.registry import solver_spec
from spinyard.solvers.result import Result
from spinyard.solvers.tracking import nesting as checkpoint
from spinyard.v1 import result_pb2
from spinyard.v1.anneal_pb2 import AnnealDetails
from spinyard.v1.solver_pb2 import SolverOptions

Part: TypeAlias = tuple[Problem, SolverOptions]


class Runner(Protocol):
    def run_all(self, parts: Sequence[Part]) -> list[Result | SpinyardError]:
        """Each part's result, in order, or the error for which that part alone was refused or failed."""


def is_paid(options: SolverOptions) -> bool:
    """Whether a run uses a vendor's machines."""
    return options.solver in ("dwave-qpu", "dwave-hybrid") or options.qaoa.backend.startswith("ibm")


def working_seconds(result: Result) -> float:
    """The solver's time without compiling."""
    compiling = result.details.compile_seconds if isinstance(result.details, AnnealDetails) else 0.0
    return max(result.solve_seconds - compiling, 0.0)


class LocalRunner:
    """Runs parts of one objective each in this process, one after the other.

    With a context, it is good for one call: repeating that call in a later attempt goes on from the
    context's checkpoint, and runs no paid part twice. Where all parts share one problem, `formulations`
    of it that are built already save building them again.
    """

    def __init__(self, context: RunContext | None = None, formulations: Sequence[Formulation] = ()) -> None:
        self._context = context
        self._formulations = formulations

    def run_all(self, parts: Sequence[Part]) -> list[Result | SpinyardError]:
        context = self._context or RunContext()
        stored = context.load_checkpoint()
        state, inner = checkpoint.unpack(stored) if stored else ({"finished": []}, None)
        outcomes = [_restored(one) for one in state["finished"]]

        def finished() -> dict[str, Any]:
            state["finished"] += map(_stored, outcomes[len(state["finished"]) :])
            return state

        saved_at = time.monotonic()
        for problem, options in parts[len(outcomes) :]:
            # A part with a checkpoint may have work at a vendor, which only the solver can call off.
            if context.cancelled() and inner is None:
                outcomes.append(SolverError("the run was cancelled before this part began"))
                continue
            own = checkpoint.InnerContext(context, str(len(outcomes)), inner, finished)
            outcomes.append(self._run(problem, options, own))
            inner, leaving = None, context.must_hand_back()
            if leaving or is_paid(options) or time.monotonic() - saved_at > checkpoint.INTERVAL_SECONDS:
                context.save_checkpoint(checkpoint.pack(finished(), None))
                saved_at = time.monotonic()
            if leaving:
                raise Suspended
        return outcomes

    def _run(self, problem: Problem, options: SolverOptions, context: RunContext) -> Result | SpinyardError:
        try:
            return entry.run(self._prepared(problem, options), options, context)
        except (InputError, SolverError) as error:
            return error

    def _prepared(self, problem: Problem, options: SolverOptions) -> Formulation:
        for formulation in self._formulations:
            if formulation.options == options.formulation and not options.rounds:
                solver_spec(options.solver).load().check(formulation, options)
                return formulation
        return pipeline.prepare(problem, options)


def _stored(outcome: Result | SpinyardError) -> dict[str, str]:
    if isinstance(outcome, Result):
        return {"result": checkpoint.as_text(outcome.to_message().SerializeToString())}
    return {"refusal" if isinstance(outcome, InputError) else "failure": str(outcome)}


def _restored(stored: dict[str, str]) -> Result | SpinyardError:
    if "result" in stored:
        return Result.from_message(result_pb2.Result.FromString(checkpoint.as_bytes(stored["result"])))
    return InputError(stored["refusal"]) if "refusal" in stored else SolverError(stored["failure"])
