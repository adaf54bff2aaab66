"""The search for a front, as rounds of independent parts. It runs nothing itself."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from spinyard.errors import InputError, SpinyardError
from spinyard.problem.messages.solutions import values_to_messages
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Integers, integers, to_float
from spinyard.problem.solution import Scores
from spinyard.solvers.options import MAX_SOLUTIONS, solution_count
from spinyard.solvers.registry import solver_spec
from spinyard.solvers.result import Result
from spinyard.studies.front.archive import Archive, samples_of
from spinyard.studies.front.costs import Costs, Probe
from spinyard.studies.front.hypervolume import ESTIMATE_SAMPLES, hypervolume
from spinyard.studies.front.probes import Prober
from spinyard.studies.front.zones import Cut, Zones
from spinyard.studies.runner import Part, is_paid, working_seconds
from spinyard.v1.solver_pb2 import Progress, SolverOptions

PAID_RUNS = 12
UNPROVED_RUNS = 48
MAX_RUNS = 2000

_ROUND_PARTS = 16
_PATIENCE_RUNS = 16
# Each part may take this share of the time limit; those that end early leave room for more.
_PART_SHARE = 1 / 32
# What a part may be charged for being set up. More than that is formulating or queueing.
_SETUP_SECONDS = 0.1
# The answers asked of `anneal`, which lists as many as it is asked for.
_ANNEAL_SOLUTIONS = 64
_MOST_WARNINGS = 6


@dataclass
class Tally:
    rounds: int = 0
    runs: int = 0
    unproved_runs: int = 0
    seconds: float = 0.0
    samples: int = 0
    feasible_samples: int = 0
    weighing: bool = True
    runs_at_last_gain: int = 0
    backends: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    infeasibility_proof: str = ""
    stop_reason: str = ""


class Search:
    """Call `parts`, run them, and `absorb` their outcomes, until there are no parts.

    A zone is closed by a probe that finds nothing in it. Zones that were closed without a proof are
    opened again, until many runs in a row have found no new point.
    """

    def __init__(
        self, problem: Problem, options: SolverOptions, stored: dict[str, Any] | None = None
    ) -> None:
        self._problem, self._options = problem, options
        self._solver = solver_spec(options.solver).name
        self._costs = costs = Costs(problem)
        self._prober = Prober(costs, breaks_ties=self._solver == "anneal")
        self._raw, self._polished = (Archive(problem, solution_count(options)) for _ in range(2))
        self._cuts: list[Cut] = []
        self._pending = self._prober.extremes()
        self.tally = Tally()
        self._limit_seconds = options.time_limit_seconds or math.inf
        self._most_runs = options.max_runs or (max(PAID_RUNS, len(costs)) if is_paid(options) else MAX_RUNS)
        is_open_ended = not (options.max_runs or options.time_limit_seconds)
        self._most_unproved = UNPROVED_RUNS if is_open_ended else self._most_runs
        if stored is not None:
            self._restore(stored)
        self._points = self._front_costs()
        self._zones = Zones(costs.unlimited, self._points, self._cuts)

    def stored(self) -> dict[str, Any]:
        return {
            "tally": asdict(self.tally),
            "cuts": [[cut.probe.weights, cut.probe.limits, cut.least, cut.proved] for cut in self._cuts],
            "pending": [[probe.weights, probe.limits] for probe in self._pending],
            "raw": self._raw.stored(),
            "polished": self._polished.stored(),
        }

    def _restore(self, stored: dict[str, Any]) -> None:
        self.tally = Tally(**stored["tally"])
        self._cuts = [
            Cut(Probe(tuple(weights), tuple(limits)), least, proved)
            for weights, limits, least, proved in stored["cuts"]
        ]
        self._pending = [Probe(tuple(weights), tuple(limits)) for weights, limits in stored["pending"]]
        self._raw.restore(stored["raw"])
        self._polished.restore(stored["polished"])

    def parts(self) -> list[Part]:
        numbered = enumerate(self._pending, self.tally.runs)
        return [
            (self._costs.scalarised(probe), self._options_for(probe, number)) for number, probe in numbered
        ]

    @property
    def _part_seconds(self) -> float:
        """The same in every round and attempt, since a vendor's labels follow from a part's options."""
        options = self._options
        if options.max_runs or is_paid(options):
            return self._limit_seconds / self._most_runs
        return self._limit_seconds * min(_PART_SHARE, 1 / len(self._costs))

    def _options_for(self, probe: Probe, number: int) -> SolverOptions:
        options = SolverOptions()
        options.CopyFrom(self._options)
        options.ClearField("max_runs")
        options.seed = (options.seed + number) % 2**64
        options.max_solutions = MAX_SOLUTIONS
        if options.time_limit_seconds:
            options.time_limit_seconds = self._part_seconds
        if self._solver == "anneal":
            options.max_solutions = _ANNEAL_SOLUTIONS
            if (best := self._best_within(probe)) is not None:
                values = self._problem.values_of(self._raw.scores.samples.assignments[best[1]])
                options.ClearField("start")
                options.start.extend(values_to_messages(values))
        return options

    def _front_costs(self) -> Integers:
        return self._costs.of(self._raw.scores)[self._raw.scores.feasible]

    def _best_within(self, probe: Probe) -> tuple[int, int] | None:
        """The least weighted sum among the known points within a probe's limits, and that point's row."""
        rows = np.flatnonzero((self._points < integers(probe.limits)).all(axis=1))
        sums = self._points[rows].astype(object) @ np.array(probe.weights, dtype=object)
        return min(zip(sums.tolist(), rows.tolist(), strict=True), default=None)

    def absorb(
        self, outcomes: Sequence[Result | SpinyardError], wall_seconds: float, cancelled: bool
    ) -> None:
        """Take in a round, and plan the next. Raises the error of a first round that gave no result."""
        tally = self.tally
        results = [outcome for outcome in outcomes if isinstance(outcome, Result)]
        errors = [outcome for outcome in outcomes if isinstance(outcome, SpinyardError)]
        cancelled = cancelled or any(result.stop_reason == "cancelled" for result in results)
        if errors and not results and not tally.rounds and not cancelled:
            raise errors[0]
        for result in results:
            self._take_samples(result)
        known = set(map(tuple, self._points.tolist()))
        self._points = self._front_costs()
        gains = [point for point in self._points if tuple(point.tolist()) not in known]
        for probe, outcome in zip(self._pending, outcomes, strict=False):
            if isinstance(outcome, Result):
                self._take_verdict(probe, outcome)
        self._zones.update(gains, self._cuts)
        tally.seconds += self._charge(results, wall_seconds)
        tally.weighing &= bool(gains) and not self._has_used(1 / 3)
        tally.runs_at_last_gain = tally.runs if gains else tally.runs_at_last_gain
        tally.rounds += 1
        self._pending = []
        if cancelled:
            tally.stop_reason = "cancelled"
        elif tally.infeasibility_proof:
            tally.stop_reason = "proved"
        elif errors:
            kind = "was refused" if isinstance(errors[0], InputError) else "failed"
            tally.warnings.insert(0, f"the search for the front ended early, as a run {kind}: {errors[0]}")
            tally.stop_reason = "completed"
        else:
            self._plan()

    def _take_samples(self, result: Result) -> None:
        tally = self.tally
        samples = samples_of(self._problem, result.solutions)
        # A sample that breaks only an ε-constraint is a feasible answer to the user's problem.
        rescued = Scores(self._problem, samples).feasible
        rescued &= ~np.array([one.feasible for one in result.solutions], dtype=bool)
        tally.samples += result.sample_count
        tally.feasible_samples += round(result.feasible_share * result.sample_count)
        tally.feasible_samples += int(samples.counts[rescued].sum())
        self._raw.add(samples)
        if result.polished:
            self._polished.add(samples_of(self._problem, result.polished))
        if result.sample_count:
            tally.backends[result.backend] = result.execution
        for warning in result.warnings:
            if len(tally.warnings) < _MOST_WARNINGS and _wording(warning) not in map(
                _wording, tally.warnings
            ):
                tally.warnings.append(warning)

    def _take_verdict(self, probe: Probe, result: Result) -> None:
        proved, best = result.stop_reason == "proved", self._best_within(probe)
        self._cuts.append(Cut(probe, None if best is None else best[0], proved))
        self.tally.runs += 1
        self.tally.unproved_runs += not proved
        if probe.limits == self._costs.unlimited and result.infeasibility_proof:
            self.tally.infeasibility_proof = result.infeasibility_proof

    def _charge(self, results: Sequence[Result], wall_seconds: float) -> float:
        """A round's share of the time limit, which leaves out queueing, loading and compiling."""
        worked = [working_seconds(result) for result in results]
        if not self.tally.rounds or is_paid(self._options):
            # A solver's libraries load in its first run, and a vendor has a queue of its own.
            return sum(min(seconds, self._part_seconds) for seconds in worked)
        compiling = sum(result.solve_seconds for result in results) - sum(worked)
        return min(max(wall_seconds - compiling, *worked, 0.0), sum(worked) + _SETUP_SECONDS * len(worked))

    def _has_used(self, share: float) -> bool:
        tally = self.tally
        return (
            tally.runs >= share * self._most_runs
            or tally.unproved_runs >= share * self._most_unproved
            or tally.seconds >= share * self._limit_seconds
        )

    def _plan(self) -> None:
        tally = self.tally
        room = min(self._most_runs - tally.runs, self._most_unproved - tally.unproved_runs)
        if math.isfinite(self._limit_seconds) and not is_paid(self._options):
            each = max(self._part_seconds, tally.seconds / tally.runs)
            room = min(room, round((self._limit_seconds - tally.seconds) / each))
        # A small budget is spent in small rounds, so that each can learn from the last.
        self._pending = self._probes(min(max(math.ceil(room / 3), 1), _ROUND_PARTS))
        if not self._pending:
            self._cuts = [cut for cut in self._cuts if cut.proved]
            self._zones = Zones(self._costs.unlimited, self._points, self._cuts)
            if not len(self._zones.corners) and not self._zones.any_dropped:
                tally.stop_reason = "proved"
            elif tally.runs - tally.runs_at_last_gain < _PATIENCE_RUNS and room > 0:
                self._pending = self._probes(min(room, _ROUND_PARTS))
        elif room <= 0:
            self._pending = []
            if min(self._most_runs - tally.runs, self._most_unproved - tally.unproved_runs) > 0:
                tally.stop_reason = "time-limit"
            else:
                tally.warnings.insert(
                    0,
                    f"the search stopped after {tally.runs:,} runs with gaps in the front unexplored; "
                    "the option max_runs allows more",
                )

    def _probes(self, count: int) -> list[Probe]:
        tried = {cut.probe for cut in self._cuts}
        probes = self._prober.next(self._zones.corners, self._points, tried, self.tally.weighing, count)
        if not probes and self.tally.weighing:
            self.tally.weighing = False
            return self._probes(count)
        return probes

    def progress(self, stage: str, round_seconds: float) -> Progress:
        elapsed = self.tally.seconds + round_seconds
        progress = Progress(stage=stage, iteration=self.tally.runs, elapsed_seconds=elapsed)
        if math.isfinite(self._limit_seconds):
            progress.remaining_seconds = max(self._limit_seconds - elapsed, 0.0)
        if self._raw.feasible:
            progress.best_objective = to_float(self._raw.scores.objectives[0].at(0))
        return progress

    def result(self) -> Result:
        tally = self.tally
        backends = tally.backends or {"none": "classical"}
        executions = [execution for execution in backends.values() if execution != "classical"]
        result = Result(
            solver=self._solver,
            backend=" + ".join(backends),
            execution=next(iter(executions), "classical"),
            stop_reason=tally.stop_reason or "completed",
            feasibility="proved-infeasible" if tally.infeasibility_proof else "none-found",
            solutions=(),
            sample_count=tally.samples,
            feasible_share=tally.feasible_samples / max(tally.samples, 1),
            seed=self._options.seed,
            solve_seconds=tally.seconds,
            polished=self._polished.solutions(),
            warnings=tuple(tally.warnings),
            infeasibility_proof=tally.infeasibility_proof,
        )
        return with_front(result, self._problem, self._raw, solution_count(self._options))


def with_front(result: Result, problem: Problem, archive: Archive, solution_count: int) -> Result:
    """The result with the archive as its solutions and, if they are feasible, as its front."""
    solutions = archive.solutions()
    result = replace(result, solutions=solutions[:solution_count])
    if not archive.feasible:
        return result
    measure = hypervolume([one.objectives for one in solutions], [one.sign for one in problem.objectives])
    estimated = f"the hypervolume is an estimate from {ESTIMATE_SAMPLES:,} random points"
    return replace(
        result,
        feasibility="feasible",
        front=solutions,
        hypervolume=measure.volume,
        reference_point=measure.reference_point,
        warnings=result.warnings + (estimated,) * measure.is_estimate,
    )


def _wording(warning: str) -> str:
    """Parts repeat a warning, each with numbers of its own."""
    return re.sub(r"[\d.,e+-]+", "", warning)
