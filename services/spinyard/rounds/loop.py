"""The loop of a run in rounds: ask the sampler, follow its best sample, and save."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from spinyard.errors import BudgetError, SolverError, SpinyardError, counted
from spinyard.formulation.formulation import Formulation
from spinyard.problem.messages.solutions import solution_to_message, values_to_messages
from spinyard.problem.numbers import Number, to_float
from spinyard.problem.solution import Samples, Scores, solution_at
from spinyard.rounds.course import Course
from spinyard.rounds.landscape import Landscape
from spinyard.solvers import baselines, pipeline
from spinyard.solvers.context import RunContext, Suspended
from spinyard.solvers.evidence import Rounds
from spinyard.solvers.options import minimized_target, solution_count, start_assignment
from spinyard.solvers.registry import solver_spec
from spinyard.solvers.result import Outcome, Result, Sampled
from spinyard.solvers.tracking import nesting
from spinyard.solvers.tracking.monitor import REPORT_INTERVAL_SECONDS
from spinyard.v1 import result_pb2
from spinyard.v1.solver_pb2 import Progress, SolverOptions

STAGE = "sampling in rounds"

Stop: TypeAlias = result_pb2.StopReason.ValueType


class Loop:
    """One attempt at a run, which goes on from the context's checkpoint."""

    def __init__(self, formulation: Formulation, options: SolverOptions, context: RunContext) -> None:
        self._formulation, self._options, self._context = formulation, options, context
        self._problem, self._machine = formulation.problem, solver_spec(options.solver).machine()
        stored = context.load_checkpoint()
        # The second is the checkpoint of the round in progress, or before there is a plan, of the planning.
        state, self._inner = nesting.unpack(stored) if stored else ({}, None)
        self._origin = time.monotonic() - max(state.get("seconds", 0.0), context.earlier_seconds)
        self._limit_seconds = options.time_limit_seconds or math.inf
        self._target = minimized_target(self._problem, options)
        self._next_report = 0.0
        self._reported: Number | None = None
        self._last = Sampled()
        self._warnings: list[str] = []
        self._landscape = Landscape(self._problem)
        seed, kept = options.seed, solution_count(options)
        if "plan" in state:
            self._course = Course.restored(self._landscape, state, seed, kept)
            return
        planning = nesting.InnerContext(context, "plan", self._inner, dict)
        plan, self._inner = self._machine.plan_rounds(options, planning), None
        if (start := start_assignment(self._problem, options)) is None:
            start = baselines.uniform_assignments(self._problem, 1, np.random.default_rng([seed, 0]))[0]
        self._course = Course(self._landscape, plan, start, seed, kept)
        context.report(Progress(stage=self._most_spent(), elapsed_seconds=self._elapsed))

    @property
    def _elapsed(self) -> float:
        return time.monotonic() - self._origin

    def _most_spent(self) -> str:
        plan, rounds = self._course.plan, self._options.rounds
        cost = f"at most {rounds * plan.qpu_seconds:.4g} s of QPU time" if plan.qpu_seconds else ""
        return (
            f"at most {counted(rounds, 'round')} of {counted(plan.bits, 'bit')}{', and ' * bool(cost)}{cost}"
        )

    def run(self) -> Result:
        try:
            stop = self._until_stopped()
        except Exception:
            self._machine.end_rounds(self._course.plan.options, self._context)
            raise
        self._machine.end_rounds(self._course.plan.options, self._context)
        self._report(STAGE, is_last=True)
        return self._result(stop)

    def _until_stopped(self) -> Stop:
        course = self._course
        # A round with a checkpoint may be at a vendor, where only the solver can fetch it or call it off.
        while self._inner is not None or (stop := self._stop_reason()) is None:
            try:
                if (stop := self._round()) is not None:
                    return stop
            except SpinyardError as error:
                is_budget = isinstance(error, BudgetError)
                if not course.count or not (is_budget or course.plan.qpu_seconds):
                    raise
                # Earlier rounds were paid for, so their answer is kept.
                self._warnings.append(f"the run ended after {counted(course.count, 'round')}: {error}")
                return result_pb2.STOP_REASON_BUDGET if is_budget else result_pb2.STOP_REASON_SAMPLER_FAILED
            self._inner = None
            self._context.save_checkpoint(nesting.pack(self._state(), None))
            self._report(STAGE)
            if self._context.must_hand_back() and self._stop_reason() is None:
                raise Suspended
        return stop

    def _stop_reason(self) -> Stop | None:
        best = self._course.found.tally.best
        if self._context.cancelled():
            return result_pb2.STOP_REASON_CANCELLED
        if best is not None and self._target is not None and best <= self._target:
            return result_pb2.STOP_REASON_TARGET_REACHED
        if self._course.count >= self._options.rounds or not len(self._landscape.slots):
            return result_pb2.STOP_REASON_COMPLETED
        return result_pb2.STOP_REASON_TIME_LIMIT if self._elapsed >= self._limit_seconds else None

    def _round(self) -> Stop | None:
        """Why the run must end, if the sampler was stopped before it had a sample."""
        course, began = self._course, time.monotonic()
        subproblem, options = course.ask()
        asked = subproblem.problem()
        if course.plan.from_current:
            options.start.extend(values_to_messages(asked.values_of(np.zeros(asked.slot_count, np.int64))))
        formulation = pipeline.prepare(asked, options)
        course.classical_seconds += time.monotonic() - began
        context = _RoundContext(self._context, str(course.count), self._inner, self._state, self._relay)
        if not course.plan.qpu_seconds:
            context.is_late = lambda: self._elapsed >= self._limit_seconds
        outcome = pipeline.sample(formulation, options, context)
        course.details = self._machine.after_round(course.plan.options, course.details, outcome)
        self._last = Sampled(outcome.formulation or formulation, outcome.circuit)
        if len(outcome.samples):
            course.follow(subproblem, outcome)
            return None
        if (stop := self._stop_reason()) is None:
            raise SolverError(f"{outcome.backend} gave no sample in round {course.count + 1:,}")
        return stop

    def _state(self) -> dict[str, Any]:
        return self._course.stored() | {"seconds": self._elapsed}

    def _relay(self, progress: Progress) -> None:
        """What a long round is doing, but not its values, which are those of a sub-problem."""
        if progress.elapsed_seconds > 1 or self._course.plan.qpu_seconds:
            self._report(f"{STAGE}: {progress.stage}")

    def _report(self, stage: str, is_last: bool = False) -> None:
        course, began = self._course, self._elapsed
        if began < self._next_report and not is_last:
            return
        progress = Progress(stage=stage, iteration=course.count, elapsed_seconds=began)
        total = min(
            self._limit_seconds, began * self._options.rounds / course.count if course.count else math.inf
        )
        if math.isfinite(total):
            progress.remaining_seconds = 0.0 if is_last else max(total - began, 0.0)
        if (best := course.found.tally.best) is not None:
            progress.best_objective = to_float(self._problem.objective.sign * best)
            if best != self._reported:
                progress.best.CopyFrom(
                    solution_to_message(Scores(self._problem, course.found.samples(1)).solution(0))
                )
                self._reported = best
        self._context.report(progress)
        self._next_report = self._elapsed + max(REPORT_INTERVAL_SECONDS, 20 * (self._elapsed - began))

    def _result(self, stop: Stop) -> Result:
        course, problem, options = self._course, self._problem, self._options
        samples: Samples = course.found.samples()
        warnings = [*course.warnings, *self._warnings]
        if ignored := [one.name for one, _ in options.formulation.ListFields() if one.name != "tailor"]:
            warnings.append(f"rounds build their own sub-problems, and did not use: {', '.join(ignored)}")
        outcome = Outcome(samples, course.backend, course.execution, stop, course.details, warnings)
        outcome = replace(outcome, choices=course.chooser.choices())
        scores = Scores(problem, samples)
        result = pipeline.evaluated(self._formulation, outcome, scores, self._elapsed, options, self._context)
        start, sign, tally = solution_at(problem, course.start), problem.objective.sign, course.found.tally
        rounds = Rounds(
            count=course.count,
            start_objective=start.objective,
            start_feasible=start.feasible,
            largest_bits=course.largest_bits,
            trace=course.found.trace(course.count, sign),
            most_qpu_seconds=options.rounds * course.plan.qpu_seconds,
            classical_seconds=course.classical_seconds,
        )
        result = replace(
            result,
            rounds=rounds,
            sampled=self._last,
            sample_count=tally.count,
            feasible_share=tally.feasible_share,
        )
        method = f"the same {counted(course.count, 'round')}, fed with random bits"
        trace = course.guessed.trace(course.count, sign)
        control = baselines.Rival(course.guessed.tally, method, course.control_seconds, trace)
        return baselines.judged(result, problem, tally, control, options, self._context)


class _RoundContext(nesting.InnerContext):
    """The time limit cuts a round short, unless that round is being paid for."""

    is_late: Callable[[], bool] = staticmethod(lambda: False)

    def cancelled(self) -> bool:
        return super().cancelled() or self.is_late()
