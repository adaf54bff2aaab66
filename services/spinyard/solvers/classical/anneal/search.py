"""Runs the reads of `anneal` on plain threads, while the calling thread follows them."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spinyard.problem.declarations import Assignment
from spinyard.problem.numbers import Number
from spinyard.problem.solution import Samples
from spinyard.solvers.classical.anneal.engines.base import Engine, Read, Score
from spinyard.solvers.classical.anneal.pace import Pace
from spinyard.solvers.tracking.monitor import Monitor, joined

_POLL_SECONDS = 0.02
_FIRST_ROUND_SECONDS = 0.03
_FEWEST_SWEEPS = 30
# The length of a read by an engine that is behind, compared with that of one that has the best answer.
_TRAILING_SHARE = 0.35
_NOTHING: Score = (math.inf, math.inf)


@dataclass(frozen=True)
class Plan:
    """With `sweeps`, one entry for each engine, the work is counted; without, it fills the time."""

    engines: Sequence[Engine]
    seed: int
    threads: int
    deadline: float
    reads: int
    sweeps: Sequence[int] | None
    # Stop at a feasible assignment whose objective row is at most this.
    goal: float
    # The same in the problem's own numbers.
    enough: Number
    # Whether the engines judge feasibility without rounding.
    is_exact: bool
    start: Assignment | None
    answers_per_read: int
    # Whether the goal ends only the read that meets it, so that the others can find other solutions.
    runs_every_read: bool


@dataclass(frozen=True)
class Answer:
    score: Score
    assignment: Assignment
    seconds: float


@dataclass(frozen=True)
class _Task:
    number: int
    engine: int
    start: Assignment | None
    seconds: float


class Search:
    """Read k has the same seed and engine whichever thread takes it, and in counted work it is cut off
    only by an earlier read that met the goal. So the result does not depend on the threads."""

    def __init__(self, plan: Plan, monitor: Monitor, first_read: int = 0) -> None:
        self._plan, self._monitor = plan, monitor
        self._lock = threading.Lock()
        self._first_read = self._next_read = first_read
        # Reads after this one are stopped, and in counted work they are dropped.
        self._last_read = plan.reads - 1
        self._stopping = False
        self._failure: BaseException | None = None
        self._answers: dict[int, Assignment] = {}
        self._bests: dict[int, Answer] = {}
        self._sweeps: dict[int, int] = {}
        self._engine_scores = [_NOTHING] * len(plan.engines)
        self._closing_reads = 0
        self._names: dict[int, str] = {}
        self._shown: Answer | None = None
        self.best: Answer | None = None
        self.met_goal = False
        self.is_exhausted = False
        self.ran_out_of_time = False

    def run(self, earlier: Samples) -> None:
        """Search until the work is done or must stop. `earlier` goes into checkpoints with the new reads."""
        count = max(min(self._plan.threads, self._plan.reads - self._first_read), 0)
        threads = [threading.Thread(target=self._work, name="spinyard-anneal") for _ in range(count)]
        try:
            for thread in threads:
                thread.start()
            for thread in threads:
                while thread.is_alive():
                    thread.join(_POLL_SECONDS)
                    if thread.is_alive():
                        self._follow(earlier)
        finally:
            self._stopping = True
            for thread in threads:
                if thread.ident is not None:
                    thread.join()
        if self._failure is not None:
            raise self._failure

    @property
    def _kept(self) -> list[int]:
        with self._lock:
            counted = self._plan.sweeps is not None
            return sorted(number for number in self._answers if number <= self._last_read or not counted)

    @property
    def read_count(self) -> int:
        return len(self._kept)

    @property
    def sweep_count(self) -> int:
        return sum(self._sweeps[number] for number in self._kept)

    @property
    def engine_names(self) -> list[str]:
        return list(dict.fromkeys(self._names[number] for number in self._kept))

    @property
    def final_best(self) -> Answer | None:
        """The best answer of the reads that count."""
        bests = [self._bests[number] for number in self._kept]
        return min(bests, key=lambda answer: (answer.score, answer.seconds), default=None)

    @property
    def samples(self) -> Samples:
        return joined(self._monitor.problem, [Samples.of(self._answers[number]) for number in self._kept])

    def _follow(self, earlier: Samples) -> None:
        monitor, plan = self._monitor, self._plan
        monitor.keep_safe(lambda: self._saved_work(earlier))
        if monitor.cancelled:
            self._stopping = True
        elif monitor.report_is_due and monitor.elapsed < plan.deadline - 0.1:
            began = monitor.elapsed
            if (best := self.best) is not self._shown and best is not None and not best.score[0]:
                scores = monitor.see(Samples.of(best.assignment[None, :]), best.seconds, plan.is_exact)
                self._shown = best
                # Rounding can hide from a kernel that it has met the goal, or broken a constraint.
                if plan.sweeps is None and (monitor.has_reached(plan.enough) or not scores.feasible[0]):
                    self._stopping = True
            with self._lock:
                sweeps = sum(self._sweeps.values())
            planned = np.mean(plan.sweeps) * (plan.reads - self._first_read) if plan.sweeps else math.inf
            monitor.report("annealing", sweeps, min(float(sweeps / planned), 1.0), began)

    def _saved_work(self, earlier: Samples) -> tuple[int, Samples]:
        """The unbroken run of finished reads, and the best answer if it came from another."""
        position, best = self._first_read, self.best
        parts = [earlier]
        while position in self._answers:
            parts.append(Samples.of(self._answers[position]))
            position += 1
        if best is not None and not any(
            (one.assignments == best.assignment).all(axis=1).any() for one in parts
        ):
            parts.append(Samples.of(best.assignment[None, :]))
        return position, joined(self._monitor.problem, parts).distinct()

    def _work(self) -> None:
        try:
            while (task := self._next_task()) is not None:
                self._read(task)
        except BaseException as error:  # The calling thread raises it.
            self._failure, self._stopping = error, True

    def _next_task(self) -> _Task | None:
        plan = self._plan
        with self._lock:
            number, now = self._next_read, self._monitor.elapsed
            if self._stopping or number > self._last_read:
                return None
            if now >= plan.deadline and number > self._first_read:
                self.ran_out_of_time = True
                return None
            self._next_read += 1
            engine = number % len(plan.engines)
            turn = (number - self._first_read) // len(plan.engines)
            # Every other turn ignores the user's start, which may lie far from the best answers.
            start = plan.start if turn % 2 == 0 else None
            if plan.sweeps is not None:
                return _Task(number, engine, start, math.inf)
            seconds = self._read_seconds(number, engine)
            if now + 2 * seconds > plan.deadline:
                # Each thread's last read takes all the time left, and every other one goes to the leader.
                seconds, self._closing_reads = math.inf, self._closing_reads + 1
                if self._closing_reads % 2 and self._engine_scores[engine] < _NOTHING:
                    engine = min(engine, *range(len(plan.engines)), key=self._engine_scores.__getitem__)
            if plan.engines[engine].resumes and self.best is not None:
                start = self.best.assignment
            return _Task(number, engine, start, seconds)

    def _read_seconds(self, number: int, engine: int) -> float:
        """Lengths double from round to round, since nobody knows which length suits a problem."""
        plan = self._plan
        width = max(len(plan.engines), plan.threads)
        first = max(
            _FIRST_ROUND_SECONDS * plan.threads / width, _FEWEST_SWEEPS * plan.engines[engine].sweep_seconds
        )
        rounds = min(number // width, 40)
        trails = rounds > 2 and self._engine_scores[engine] > min(self._engine_scores)
        return first * 2**rounds * (_TRAILING_SHARE if trails else 1)

    def _read(self, task: _Task) -> None:
        plan, monitor = self._plan, self._monitor
        engine = plan.engines[task.engine]
        seed = int(np.random.SeedSequence([plan.seed, task.number]).generate_state(1, np.uint64)[0])
        read = engine.begin(seed, task.start)
        sweeps = plan.sweeps[task.engine] if plan.sweeps else None
        pace = Pace(engine, sweeps, task.seconds, monitor.elapsed, plan.deadline)
        first_score = None
        while True:
            pace.advance(read, monitor.elapsed, plan.goal)
            first_score = first_score or read.score
            if self._note(task, read, pace.sweeps) or pace.is_complete:
                break
            if monitor.elapsed >= plan.deadline:
                self.ran_out_of_time = True
                break
        self.ran_out_of_time |= pace.was_hurried
        answers = read.conclude(plan.answers_per_read)
        self._note(task, read, pace.sweeps)
        with self._lock:
            self._answers[task.number], self._names[task.number] = answers, engine.name
            if plan.sweeps is None and (task.start is None or read.score < (first_score or _NOTHING)):
                self._engine_scores[task.engine] = min(self._engine_scores[task.engine], read.score)

    def _note(self, task: _Task, read: Read, sweeps: int) -> bool:
        """Take in a read's progress, and tell whether it must end."""
        score = read.score
        with self._lock:
            self._sweeps[task.number] = sweeps
            if task.number not in self._bests or score < self._bests[task.number].score:
                self._bests[task.number] = Answer(score, read.best(), self._monitor.elapsed)
                if self.best is None or score < self.best.score:
                    self.best = self._bests[task.number]
            at_goal = not score[0] and score[1] <= self._plan.goal
            if at_goal or read.is_exhausted:
                self.met_goal |= at_goal
                self.is_exhausted |= read.is_exhausted
                if not self._plan.runs_every_read:
                    self._last_read = min(self._last_read, task.number)
                    self._stopping |= self._plan.sweeps is None
                return True
            return self._stopping or task.number > self._last_read
