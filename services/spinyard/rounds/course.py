"""All that a run in rounds has done so far, which is also all that its checkpoint holds."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from spinyard.errors import require_known_version
from spinyard.problem.declarations import Assignment
from spinyard.problem.solution import Samples
from spinyard.rounds.choosing import Chooser
from spinyard.rounds.findings import Findings
from spinyard.rounds.landscape import Landscape
from spinyard.rounds.spread import Changes
from spinyard.rounds.stored import FORMAT_VERSION, array_of, array_text
from spinyard.rounds.subproblem import Subproblem
from spinyard.rounds.walk import Walk
from spinyard.solvers.machine import RoundPlan
from spinyard.solvers.result import Details, Outcome, details_field, details_in
from spinyard.solvers.tracking.nesting import as_bytes, as_text
from spinyard.v1 import result_pb2
from spinyard.v1.solver_pb2 import SolverOptions

_PLAIN = ("count", "largest_bits", "classical_seconds", "control_seconds", "backend", "execution", "warnings")
_MOST_WARNINGS = 5
# Each use of the seed has a stream of its own in every round, so a later attempt draws the same.
_CHOOSING, _WEIGHING, _SAMPLING, _CONTROL = range(2, 6)


class Course:
    """The walk that the sampler feeds, and beside it the control: the same walk, fed with random bits."""

    def __init__(
        self, landscape: Landscape, plan: RoundPlan, start: Assignment, seed: int, kept: int
    ) -> None:
        self.plan, self._seed = plan, seed
        self.chooser = Chooser(landscape, plan.bits)
        self.walk, self.control = (Walk(landscape, self.chooser, start) for _ in range(2))
        self.found, self.guessed = Findings(landscape, kept), Findings(landscape, 0)
        for findings in self.found, self.guessed:
            findings.add(self.walk.standing(), 0)
        self.start = start
        self.count = self.largest_bits = 0
        self.classical_seconds = self.control_seconds = 0.0
        self.backend, self.execution = "the start", result_pb2.EXECUTION_CLASSICAL
        self.warnings: list[str] = []
        self.details: Details | None = None
        # What the bits of the round in progress stand for. A vendor may already hold that round.
        self.moves: Changes | None = None

    def _rng(self, use: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, use, self.count])

    def ask(self) -> tuple[Subproblem, SolverOptions]:
        """The next sub-problem, and the options with which to sample it."""
        self.moves = self.moves or self.walk.moves(self._rng(_CHOOSING))
        options = SolverOptions()
        options.CopyFrom(self.plan.options)
        options.seed = int(self._rng(_SAMPLING).integers(2**31))
        return self.walk.subproblem(self.moves, self._rng(_WEIGHING)), options

    def follow(self, subproblem: Subproblem, outcome: Outcome) -> None:
        began = time.monotonic()
        samples: Samples = outcome.samples
        self.found.add(self.walk.follow(subproblem, samples.assignments, samples.counts), self.count + 1)
        middle = time.monotonic()
        self._guess(int(samples.counts.sum()))
        self.classical_seconds += middle - began
        self.control_seconds += time.monotonic() - middle
        self.largest_bits = max(self.largest_bits, subproblem.moves.count)
        self.backend, self.execution = outcome.backend, outcome.execution
        self.warnings = list(dict.fromkeys((*self.warnings, *outcome.warnings)))[:_MOST_WARNINGS]
        self.count, self.moves = self.count + 1, None

    def _guess(self, count: int) -> None:
        rng = self._rng(_CONTROL)
        subproblem = self.control.subproblem(self.control.moves(rng), rng)
        bits = rng.integers(0, 2, (count, subproblem.moves.count), dtype=np.int8)
        judged = self.control.follow(subproblem, bits, np.ones(count, dtype=np.int64))
        self.guessed.add(judged, self.count + 1, self.found.tally.best)

    def stored(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in _PLAIN}
        state |= {name: getattr(self, name).stored() for name in ("walk", "control", "found", "guessed")}
        if (moves := self.moves) is not None:
            state["moves"] = [moves.count, *map(array_text, (moves.owners, moves.slots, moves.steps))]
        return state | {
            "rounds_version": FORMAT_VERSION,
            "start": array_text(self.start),
            "plan": vars(self.plan) | {"options": as_text(self.plan.options.SerializeToString())},
            "details": as_text(result_pb2.Result(**details_field(self.details)).SerializeToString()),
        }

    @staticmethod
    def restored(landscape: Landscape, state: dict[str, Any], seed: int, kept: int) -> Course:
        require_known_version("checkpoint", state["rounds_version"], FORMAT_VERSION)
        options = SolverOptions.FromString(as_bytes(state["plan"]["options"]))
        plan = RoundPlan(**state["plan"] | {"options": options})
        course = Course(landscape, plan, array_of(state["start"]), seed, kept)
        for name in _PLAIN:
            setattr(course, name, state[name])
        for name in "walk", "control", "found", "guessed":
            getattr(course, name).restore(state[name])
        if "moves" in state:
            course.moves = Changes(state["moves"][0], *map(array_of, state["moves"][1:]))
        course.details = details_in(result_pb2.Result.FromString(as_bytes(state["details"])))
        return course
