"""The clock, the best answer and the link to the run context, as every local solver needs them."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from spinyard.problem.declarations import Assignment
from spinyard.problem.messages.solutions import solution_to_message
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number, to_float
from spinyard.problem.solution import Samples, Scores
from spinyard.solvers.context import RunContext, Suspended
from spinyard.solvers.options import minimized_target
from spinyard.solvers.tracking.checkpoint import Checkpoint
from spinyard.v1 import result_pb2
from spinyard.v1.solver_pb2 import Progress, SolverOptions

REPORT_INTERVAL_SECONDS = 0.25
CHECKPOINT_INTERVAL_SECONDS = 20.0

_SHORT_ANSWER = 200


class Monitor:
    """Follows one run, from where an earlier attempt left it. Only one thread may call the context."""

    def __init__(self, problem: Problem, options: SolverOptions, context: RunContext) -> None:
        self.problem = problem
        self._context = context
        self.limit_seconds = options.time_limit_seconds or math.inf
        self.target = minimized_target(problem, options)
        # The least minimised value among the feasible samples seen.
        self.best_value: Number | None = None
        self.best_assignment: Assignment | None = None
        self.best_found_seconds: float | None = None
        self._unreported: tuple[Scores, int] | None = None
        stored = context.load_checkpoint()
        self.resumed = Checkpoint.from_bytes(stored) if stored else Checkpoint(0.0, 0, joined(problem, []))
        self._origin = time.monotonic() - self.resumed.seconds
        self._next_report = 0.0
        self._next_checkpoint = self.elapsed + CHECKPOINT_INTERVAL_SECONDS
        if len(self.resumed.samples):
            self.see(self.resumed.samples)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._origin

    def leave_out(self, seconds: float) -> None:
        """Take time that was spent compiling off the clock."""
        self._origin += seconds

    def see(self, samples: Samples, found_seconds: float | None = None, are_feasible: bool = False) -> Scores:
        """Evaluate samples exactly, and note the best. Knowing them feasible saves most of that work."""
        problem = self.problem
        if are_feasible:
            problem = problem.copy()
            problem.constraints = [one for one in problem.constraints if one.cost is not None]
        scores = Scores(problem, samples)
        feasible = np.flatnonzero(scores.feasible)
        if len(feasible):
            row = int(feasible[np.argmin(scores.minimized.numerators[feasible])])
            value = scores.minimized.at(row)
            if self.best_value is None or value < self.best_value:
                self.best_value, self._unreported = value, (scores, row)
                self.best_assignment = samples.assignments[row]
                self.best_found_seconds = self.elapsed if found_seconds is None else found_seconds
        return scores

    def has_reached(self, value: Number | None) -> bool:
        return value is not None and self.best_value is not None and self.best_value <= value

    @property
    def report_is_due(self) -> bool:
        return self.elapsed >= self._next_report

    def report(
        self, stage: str, iteration: int = 0, share_done: float = 0.0, since: float = math.inf
    ) -> None:
        """`since` is when work on this report began. The longer reports take, the rarer they get."""
        elapsed = self.elapsed
        progress = Progress(stage=stage, iteration=iteration, elapsed_seconds=elapsed)
        total = min(self.limit_seconds, elapsed / share_done if share_done else math.inf)
        if math.isfinite(total):
            progress.remaining_seconds = max(total - elapsed, 0.0)
        if self.best_value is not None:
            progress.best_objective = to_float(self.problem.objective.sign * self.best_value)
        # The result follows the last report at once, so a long answer is not worth sending in it.
        if self._unreported is not None and (share_done < 1 or self.problem.slot_count <= _SHORT_ANSWER):
            scores, row = self._unreported
            progress.best.CopyFrom(solution_to_message(scores.solution(row)))
            self._unreported = None
        self._context.report(progress)
        self._next_report = self.elapsed + max(
            REPORT_INTERVAL_SECONDS, 10 * (self.elapsed - min(since, elapsed))
        )

    def keep_safe(self, work: Callable[[], tuple[int, Samples]]) -> None:
        """Store the position and samples that `work` gives, now and then and before handing the job back."""
        leaving = self._context.must_hand_back()
        if leaving or self.elapsed >= self._next_checkpoint:
            self._context.save_checkpoint(Checkpoint(self.elapsed, *work()).to_bytes())
            self._next_checkpoint = self.elapsed + CHECKPOINT_INTERVAL_SECONDS
        if leaving:
            raise Suspended

    @property
    def cancelled(self) -> bool:
        return self._context.cancelled()

    def stop_reason(self) -> result_pb2.StopReason.ValueType | None:
        """Why the run must end early, if it must."""
        if self.cancelled:
            return result_pb2.STOP_REASON_CANCELLED
        if self.has_reached(self.target):
            return result_pb2.STOP_REASON_TARGET_REACHED
        return result_pb2.STOP_REASON_TIME_LIMIT if self.elapsed >= self.limit_seconds else None


def joined(problem: Problem, parts: Sequence[Samples]) -> Samples:
    """All the samples of several parts, of which there may be none."""
    parts = [part for part in parts if len(part)]
    if not parts:
        return Samples.of(np.empty((0, problem.slot_count), dtype=np.int64))
    broken = None
    if any(part.broken is not None for part in parts):
        width = len(problem.variables)
        marks = [np.zeros((len(part), width), bool) if part.broken is None else part.broken for part in parts]
        broken = np.concatenate(marks)
    assignments = np.concatenate([part.assignments for part in parts])
    return Samples(assignments, np.concatenate([part.counts for part in parts]), broken)
