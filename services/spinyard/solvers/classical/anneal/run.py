"""One run of `anneal`: choose the engines and the effort, search, and check the answer exactly."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse  # noqa: F401  Loaded here, before the clock starts.

from spinyard.formulation.presolve.narrowing import Presolved
from spinyard.problem.algebra.bounds import bounds
from spinyard.problem.declarations import Assignment
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number, total
from spinyard.problem.solution import Samples
from spinyard.solvers.classical.anneal.engines.base import Engine
from spinyard.solvers.classical.anneal.network.network import EXACT_REACH, Network
from spinyard.solvers.classical.anneal.network.normalise import normalise
from spinyard.solvers.classical.anneal.search import Plan, Search
from spinyard.solvers.classical.anneal.selection import exact_engines, fast_engines
from spinyard.solvers.context import RunContext
from spinyard.solvers.effort import most_reads
from spinyard.solvers.kernels.compiling import CompileClock
from spinyard.solvers.options import solution_count, start_assignment
from spinyard.solvers.result import Outcome
from spinyard.solvers.tracking.monitor import Monitor, joined
from spinyard.v1 import result_pb2
from spinyard.v1.anneal_pb2 import AnnealDetails
from spinyard.v1.solver_pb2 import SolverOptions

DEFAULT_READS = 8
ROUNDING_WARNING = (
    "the problem's numbers need more digits than doubles have, so anneal searched in exact "
    "arithmetic, which is far slower; smaller or rounder coefficients would avoid that"
)

# The work of a run with neither a time limit nor sweeps, by the engines' own estimates.
_DEFAULT_SECONDS_PER_SLOT = 0.01
_DEFAULT_SECONDS = (0.15, 6.0)
_FEWEST_DEFAULT_SWEEPS = 10
# Ends such a run where the estimates were far out, or the problem is huge.
_DEFAULT_CUTOFF_SECONDS = 30.0
# Setting up counts against the time limit, but a search always gets this share of it.
_LEAST_SHARE = 0.25


class Run:
    def __init__(
        self, problem: Problem, presolved: Presolved, options: SolverOptions, context: RunContext
    ) -> None:
        self._problem, self._options, self._threads = problem, options, context.threads
        self._monitor = monitor = Monitor(problem, options, context)
        self._compiling = CompileClock(lambda: monitor.report("compiling"), monitor.leave_out)
        self._network = network = normalise(problem, presolved)
        self._floor: Number = _interval_floor(problem, network)
        start = start_assignment(problem, options)
        self._start = None if start is None else np.clip(start, network.lower, network.upper)
        self._parts = [monitor.resumed.samples]
        self._searches: list[Search] = []
        self._warnings: list[str] = []

    def outcome(self) -> Outcome:
        network, limit = self._network, self._monitor.limit_seconds
        needs_exact = not network.fits_doubles
        if network.fits_doubles:
            needs_exact = _hides_terms(network)
            engines = self._ready(fast_engines)
            deadline = limit * (1 - _LEAST_SHARE * needs_exact)
            reach = network.reaches[network.objective]
            # Rows are whole numbers, so a little slack lets a kernel see the goal despite its own units.
            goal = min(max(self._goal, -2 * reach - 1), 2 * reach) + max(0.25, reach * 2.0**-52)
            is_right = self._search(engines, self._threads, deadline, goal)
            if is_right and self._searches[-1].met_goal and not self._is_settled:
                # Rounding made an answer look as good as the goal.
                is_right = self._search(engines, self._threads, deadline, -math.inf)
            needs_exact |= not is_right
        if needs_exact and not self._is_settled:
            self._warnings.append(ROUNDING_WARNING)
            self._search(self._ready(exact_engines), 1, limit, self._goal)
        return self._concluded()

    @property
    def _enough(self) -> Number:
        """The minimised objective at which to stop."""
        target = self._monitor.target
        return self._floor if target is None else max(target, self._floor)

    @property
    def _goal(self) -> int:
        """The same, as a value of the objective row."""
        return int((self._enough - self._network.offset) // self._network.scale)

    @property
    def _is_settled(self) -> bool:
        return self._monitor.cancelled or self._monitor.has_reached(self._enough)

    def _ready(self, choose: Callable[[Network], list[Engine]]) -> list[Engine]:
        """The engines, each with its kernel compiled."""
        with self._compiling.watching():
            engines = choose(self._network)
            for engine in engines:
                engine.load()
        floor = max(engine.floor for engine in engines)
        if math.isfinite(floor):
            value = self._network.offset + self._network.scale * math.ceil(floor)
            self._floor = max(self._floor, value)
        return engines

    def _search(self, engines: Sequence[Engine], threads: int, deadline: float, goal: float) -> bool:
        """Search. False if the best answer seemed feasible, and in exact arithmetic is not."""
        options, monitor, room = self._options, self._monitor, most_reads(self._problem.slot_count)
        counts_work = bool(options.anneal.ListFields()) or math.isinf(monitor.limit_seconds)
        reads = options.anneal.reads or min(DEFAULT_READS if counts_work else room, room)
        sweeps = [options.anneal.sweeps or self._default_sweeps(engine, reads) for engine in engines]
        seconds = monitor.limit_seconds - monitor.resumed.seconds
        if math.isinf(seconds) and not options.anneal.ListFields():
            deadline = monitor.elapsed + _DEFAULT_CUTOFF_SECONDS
        else:
            deadline = max(deadline, monitor.elapsed + _LEAST_SHARE * seconds)
        earlier = joined(self._problem, self._parts)
        plan = Plan(
            engines=engines,
            seed=options.seed + len(self._searches),
            threads=threads,
            deadline=deadline,
            reads=reads,
            sweeps=sweeps if counts_work else None,
            goal=goal,
            enough=self._enough,
            is_exact=self._network.is_exact_in_doubles,
            start=self._best_so_far(earlier),
            answers_per_read=min(solution_count(options), max(room // (reads if counts_work else 64), 1)),
            runs_every_read=bool(options.anneal.reads) and not options.target,
        )
        monitor.report("annealing")
        search = Search(plan, monitor, 0 if self._searches else monitor.resumed.position)
        search.run(earlier)
        self._searches.append(search)
        self._parts.append(search.samples)
        if (best := search.final_best) is None or best.score[0]:
            return True
        if monitor.see(Samples.of(best.assignment[None, :]), best.seconds, plan.is_exact).feasible[0]:
            return True
        if monitor.best_assignment is not None and not counts_work:
            # The read that held this answer may have given it up for the false one.
            self._parts.append(Samples.of(monitor.best_assignment[None, :]))
        return False

    def _best_so_far(self, samples: Samples) -> Assignment | None:
        if not len(samples):
            return self._start
        return samples.assignments[self._monitor.see(samples).ranking()[0]]

    def _default_sweeps(self, engine: Engine, reads: int) -> int:
        seconds = float(np.clip(_DEFAULT_SECONDS_PER_SLOT * len(self._network.used_slots), *_DEFAULT_SECONDS))
        return max(round(seconds / max(reads, DEFAULT_READS) / engine.sweep_seconds), _FEWEST_DEFAULT_SWEEPS)

    def _concluded(self) -> Outcome:
        monitor, searches = self._monitor, self._searches
        proof = ""
        if monitor.cancelled:
            stop_reason = result_pb2.STOP_REASON_CANCELLED
        elif monitor.has_reached(monitor.target):
            stop_reason = result_pb2.STOP_REASON_TARGET_REACHED
        elif monitor.has_reached(self._floor) or searches[-1].is_exhausted:
            stop_reason = result_pb2.STOP_REASON_PROVED
            if monitor.best_value is None:
                proof = "a complete branch-and-bound search found no assignment that meets every constraint"
        elif searches[-1].ran_out_of_time:
            stop_reason = result_pb2.STOP_REASON_TIME_LIMIT
        else:
            stop_reason = result_pb2.STOP_REASON_COMPLETED
        details = AnnealDetails(
            engines=list(dict.fromkeys(name for search in searches for name in search.engine_names)),
            reads=monitor.resumed.position + sum(search.read_count for search in searches),
            sweeps=sum(search.sweep_count for search in searches),
            best_found_seconds=monitor.best_found_seconds,
            compile_seconds=self._compiling.seconds,
        )
        monitor.report("annealing", details.sweeps, 1.0)
        samples, classical = joined(self._problem, self._parts), result_pb2.EXECUTION_CLASSICAL
        return Outcome(samples, "spinyard", classical, stop_reason, details, self._warnings, proof)


def _interval_floor(problem: Problem, network: Network) -> Number:
    """A lower bound on the minimised objective."""
    terms = network.products
    if network.derived or len(network.lookups.rows) or network.lower.min() < 0 or network.upper.max() > 1:
        return bounds(problem.minimized(), network.lower, network.upper)[0]
    lowering = terms.coefficients[(terms.rows == network.objective) & (terms.coefficients < 0)]
    return network.offset + network.scale * total(lowering)


def _hides_terms(network: Network) -> bool:
    """Whether the objective has terms so much smaller than the rest that doubles lose them."""
    reach, terms = network.reaches[network.objective], network.products
    terms = terms.where(terms.rows == network.objective)
    if reach < EXACT_REACH or not len(terms.rows):
        return False
    factors = np.array(network.atom_reaches, dtype=np.float64)[terms.literals >> 1]
    sizes = np.abs(terms.coefficients.astype(np.float64)) * np.multiply.reduceat(factors, terms.starts[:-1])
    return bool(np.quantile(sizes, 0.05) < reach * 2.0**-44)
