"""A run's problems at Leap, found by label. Nothing here calls the run's context.

Leap has no idempotency key, so a lost reply or a stale worker can put several problems under one label.
The first that completed stands for the submission, or else the first that was submitted. Every process
picks the same one without asking the others, so even a worker that has lost its job may cancel the rest.
"""

import math
from collections.abc import Callable

from spinyard.solvers.dwave.leap.calls import Leap, RemoteProblem
from spinyard.v1.dwave_pb2 import DwaveCheckpoint, DwaveSubmission


class Ledger:
    def __init__(self, leap: Leap, state: DwaveCheckpoint) -> None:
        self._leap, self._state = leap, state
        self._problems: dict[str, RemoteProblem] = {}

    def refresh(self) -> None:
        """List the run's problems, put each submission's id in the state, and cancel its duplicates."""
        submissions = self._state.plan.submissions
        listed = {problem.id: problem for problem in self._leap.find(self._state.label_prefix)}
        for one in submissions:
            if one.HasField("answer"):
                # It stands, whatever else has completed and whatever Leap has forgotten since.
                listed[one.problem_id] = RemoteProblem(one.problem_id, one.label, "COMPLETED", -math.inf)
            elif one.problem_id and one.problem_id not in listed:
                # Leap lists only recent problems, and may be slow to list a new one.
                listed[one.problem_id] = self._leap.look_up(one.problem_id, one.label)
        self._problems = listed
        by_label = {submission.label: submission for submission in submissions}
        for problem in sorted(listed.values(), key=_rank, reverse=True):
            if problem.label in by_label:
                by_label[problem.label].problem_id = problem.id
        chosen = {submission.problem_id for submission in submissions}
        self.cancel(lambda problem: problem.label in by_label and problem.id not in chosen)

    def of(self, submission: DwaveSubmission) -> RemoteProblem | None:
        return self._problems.get(submission.problem_id)

    def duplicates(self) -> list[RemoteProblem]:
        """Those that stand for no submission, including any left from an earlier plan or round."""
        chosen = {submission.problem_id for submission in self._state.plan.submissions}
        return [one for one in self._problems.values() if one.id not in chosen and one.status != "FAILED"]

    def cancel(self, doomed: Callable[[RemoteProblem], bool]) -> None:
        for problem in list(self._problems.values()):
            if problem.live and doomed(problem):
                self._problems[problem.id] = self._leap.cancel(problem)


def _rank(problem: RemoteProblem) -> tuple[bool, float, str]:
    return not problem.completed, problem.submitted, problem.id
