"""A run at Leap that survives its process: plan, reserve, submit, poll, cancel and settle.

Any call to the context may unwind the run, which then starts again from the checkpoint, perhaps while
this process still runs. So each fact is stored before the call that depends on it, and storing is the
fence: it fails for a worker that has lost the job.
"""

import hashlib
import re
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Protocol, TypeVar

from google.protobuf.message import DecodeError

from spinyard.errors import BudgetError, InputError, SolverError, SpinyardError, require_known_version
from spinyard.problem.messages.problems import problem_to_message
from spinyard.problem.model import Problem
from spinyard.solvers.context import RunContext, Suspended
from spinyard.solvers.dwave.leap.calls import (
    Answer,
    Leap,
    RemoteProblem,
    Request,
    Solver,
    SolverUnavailableError,
    VendorError,
    says_offline,
)
from spinyard.solvers.dwave.leap.ledger import Ledger
from spinyard.solvers.dwave.leap.outage import end_outage, next_retry
from spinyard.solvers.dwave.readout import Readout, summed_up
from spinyard.solvers.result import Outcome
from spinyard.solvers.tracking.monitor import joined
from spinyard.v1 import result_pb2
from spinyard.v1.dwave_pb2 import DwaveCheckpoint, DwaveDetails, DwavePlan, DwaveSubmission
from spinyard.v1.solver_pb2 import Progress, SolverOptions

FORMAT_VERSION = 1
VENDOR = "dwave"
MAX_ROUNDS = 5
# For calls that cannot be left to a later attempt.
QUICK_PAUSES_SECONDS = (0.1, 0.5, 2.0)

_POLL_SECONDS = (0.2, 15.0)

_Value = TypeVar("_Value")


class Route(Protocol):
    """What differs between a QPU and a hybrid solver."""

    execution: result_pb2.Execution.ValueType

    def plan(self, leap: Leap) -> DwavePlan:
        """Choose a solver and the submissions, which get their labels later."""

    def fits(self, solver: Solver, plan: DwavePlan) -> bool:
        """Whether the solver, as it is now, still takes the plan."""

    def request(
        self, leap: Leap, solver: Solver, plan: DwavePlan, submission: DwaveSubmission
    ) -> Request: ...

    def read(self, plan: DwavePlan, submission: DwaveSubmission, answer: Answer) -> Readout: ...


def run_at_leap(route: Route, problem: Problem, options: SolverOptions, context: RunContext) -> Outcome:
    with Leap() as leap:
        return _Run(route, leap, problem, options, context).finish()


def ask_leap(question: Callable[[Leap], _Value], options: SolverOptions, context: RunContext) -> _Value:
    """Wait out an outage as a run does, for calls that submit nothing."""
    stored = context.load_checkpoint()
    state = read_checkpoint(stored) if stored else DwaveCheckpoint(format_version=FORMAT_VERSION)
    while True:
        try:
            with Leap() as leap:
                return question(leap)
        except VendorError as error:
            context.count_vendor_error(VENDOR, error.transient)
            if context.cancelled():
                raise
            pause, reason = next_retry(state, options.dwave, error)
        context.save_checkpoint(state.SerializeToString())
        context.wait_for_vendor(pause, reason)


def read_checkpoint(stored: bytes) -> DwaveCheckpoint:
    try:
        state = DwaveCheckpoint.FromString(stored)
    except DecodeError:
        raise SolverError("the job's checkpoint is damaged; submit the job again") from None
    require_known_version("checkpoint", state.format_version, FORMAT_VERSION)
    return state


def _label_prefix(problem: Problem, options: SolverOptions, run_id: str) -> str:
    """It follows from the run alone, so even a run that lost its checkpoint finds its problems."""
    digest = hashlib.sha256(run_id.encode())
    for message in options, problem_to_message(problem):
        digest.update(message.SerializeToString(deterministic=True))
    return f"spinyard-{re.sub(r'[^A-Za-z0-9_.-]', '_', run_id)[:80]}-{digest.hexdigest()[:10]}-"


class _Run:
    def __init__(
        self, route: Route, leap: Leap, problem: Problem, options: SolverOptions, context: RunContext
    ) -> None:
        self._route, self._leap, self._problem = route, leap, problem
        self._options, self._context = options, context
        if stored := context.load_checkpoint():
            self._state = read_checkpoint(stored)
        else:
            prefix = _label_prefix(problem, options, context.run_id)
            self._state = DwaveCheckpoint(format_version=FORMAT_VERSION, label_prefix=prefix)
        self._stored = self._state.SerializeToString(deterministic=True)
        self._ledger = Ledger(leap, self._state)

    def finish(self) -> Outcome:
        error: SpinyardError | None = None
        try:
            if not self._state.failure and (answers := self._wait_for_answers()) is not None:
                return self._outcome(answers, cancelled=False)
        except (SolverError, InputError) as caught:
            error, self._state.failure = caught, str(caught)
            self._state.budget_spent = isinstance(caught, BudgetError)
            self._save()
        return self._wind_up(error)

    def _wait_for_answers(self) -> dict[str, Answer] | None:
        """None after a cancel."""
        while not self._context.cancelled():
            try:
                if self._advance():
                    return self._fetch_answers()
                end_outage(self._state)
                pause, reason = self._next_poll()
            except VendorError as error:
                self._context.count_vendor_error(VENDOR, error.transient)
                pause, reason = next_retry(self._state, self._options.dwave, error)
            if self._state.SerializeToString(deterministic=True) != self._stored:
                self._save()
            self._leap.forget_solvers()
            if not self._context.cancelled():
                done = sum(one.reads for one in self._state.plan.submissions if self._is_completed(one))
                self._context.report(Progress(stage=reason, iteration=done))
                self._context.wait_for_vendor(pause, reason)
        return None

    def _save(self) -> None:
        self._stored = self._state.SerializeToString(deterministic=True)
        self._context.save_checkpoint(self._stored)

    def _advance(self) -> bool:
        """Do all that can be done without waiting. True once every submission is answered."""
        if not self._state.HasField("plan"):
            self._make_plan()
        submissions = self._state.plan.submissions
        self._ledger.refresh()
        self._react()
        if unsent := [submission for submission in submissions if not submission.problem_id]:
            if (solver := self._planned_solver()) is None:
                return False
            # All at once, so that a budget that is too small refuses the run before any of it is paid for.
            for submission in unsent:
                self._context.reserve_qpu(submission.label, submission.reserved_seconds)
            for submission in unsent:
                if self._context.must_hand_back():
                    raise Suspended
                if not submission.problem_id and not self._context.cancelled():
                    self._send(solver, submission)
        return all(map(self._is_completed, submissions))

    def _is_completed(self, submission: DwaveSubmission) -> bool:
        problem = self._ledger.of(submission)
        return problem is not None and problem.completed

    def _make_plan(self) -> None:
        plan = self._route.plan(self._leap)
        # Answers to another plan cannot be read with this one's chains, so they must not share its labels.
        essence = DwavePlan(backend=plan.backend, chains=plan.chains, submissions=plan.submissions)
        digest = hashlib.sha256(essence.SerializeToString(deterministic=True)).hexdigest()[:6]
        for number, submission in enumerate(plan.submissions, 1):
            submission.label = f"{self._state.label_prefix}{digest}-{number}.0"
        self._state.plan.CopyFrom(plan)
        self._save()
        for warning in plan.warnings:
            self._context.report(Progress(stage=f"warning: {warning}"))

    def _react(self) -> None:
        """To problems of earlier plans and rounds, and to problems that ended without an answer."""
        if strays := [problem for problem in self._ledger.duplicates() if problem.live]:
            # To a stale worker the present plan's problems look like strays, so prove not to be one.
            self._save()
            self._ledger.cancel(strays.__contains__)
        offline = False
        for submission in self._state.plan.submissions:
            problem = self._ledger.of(submission)
            if problem is None:
                continue
            if problem.live or problem.completed:
                submission.sent = True
            elif (not submission.sent or says_offline(problem.error)) and submission.round < MAX_ROUNDS:
                offline |= submission.sent
                self._context.settle_qpu(submission.label, VENDOR, 0.0)
                submission.round += 1
                submission.label = f"{submission.label.rpartition('.')[0]}.{submission.round}"
                submission.sent, submission.problem_id = False, ""
                self._save()
            else:
                raise VendorError(_why_unanswered(problem))
        if offline:
            raise VendorError(f"the D-Wave solver {self._state.plan.backend} went offline", transient=True)

    def _planned_solver(self) -> Solver | None:
        """None when the plan was dropped, so that the next step makes another."""
        plan = self._state.plan
        try:
            solver = self._leap.solver(plan.backend)
            if not self._route.fits(solver, plan):
                raise SolverUnavailableError(f"qubits or couplers of {plan.backend} were lost during the run")
        except SolverUnavailableError:
            if any(submission.problem_id for submission in plan.submissions):
                raise
            for submission in plan.submissions:
                self._context.settle_qpu(submission.label, VENDOR, 0.0)
            self._state.ClearField("plan")
            self._save()
            return None
        return solver

    def _send(self, solver: Solver, submission: DwaveSubmission) -> None:
        request = self._route.request(self._leap, solver, self._state.plan, submission)
        sent_before, submission.sent = submission.sent, True
        self._state.first_sent_unix_seconds = self._state.first_sent_unix_seconds or time.time()
        self._save()
        # The lease may run out from here on, so duplicates are cancelled before the next context call.
        try:
            submission.problem_id = self._leap.submit(solver, request, submission.label).id
        except VendorError as error:
            if 400 <= error.status < 500:
                submission.sent = sent_before
            else:
                with suppress(VendorError):
                    self._insist(self._ledger.refresh)
            raise
        with suppress(VendorError):
            self._insist(self._ledger.refresh)
        end_outage(self._state)
        self._save()

    def _insist(self, call: Callable[[], _Value]) -> _Value:
        """Retry a few times within this attempt. Every error is counted, but only at the end."""
        errors: list[VendorError] = []
        try:
            while True:
                try:
                    return call()
                except VendorError as error:
                    errors.append(error)
                    if not error.transient or len(errors) > len(QUICK_PAUSES_SECONDS):
                        raise
                time.sleep(QUICK_PAUSES_SECONDS[len(errors) - 1])
        finally:
            for counted in errors:
                self._context.count_vendor_error(VENDOR, counted.transient)

    def _next_poll(self) -> tuple[float, str]:
        plan, (shortest, longest) = self._state.plan, _POLL_SECONDS
        if not plan.submissions:
            return shortest, "waiting to choose another D-Wave solver"
        waited = time.time() - self._state.first_sent_unix_seconds
        done = f"{sum(map(self._is_completed, plan.submissions))} of {len(plan.submissions)} problems done"
        return min(max(waited / 4, shortest), longest), f"waiting for D-Wave ({plan.backend}, {done})"

    def _fetch_answers(self) -> dict[str, Answer]:
        """By problem id. A duplicate's is fetched for its cost alone."""
        problems = [*map(self._ledger.of, self._state.plan.submissions), *self._ledger.duplicates()]
        return {one.id: self._leap.answer(one) for one in problems if one is not None and one.completed}

    def _wind_up(self, error: SpinyardError | None) -> Outcome:
        """After a cancel or a failure: stop what can be stopped, and keep the answers that were paid for."""

        def cancel_all() -> dict[str, Answer]:
            self._ledger.refresh()
            self._ledger.cancel(lambda _: True)
            return self._fetch_answers()

        answers: dict[str, Answer] = {}
        reached = True
        if self._state.first_sent_unix_seconds:
            try:
                answers = self._insist(cancel_all)
            except SolverError:
                reached = False
        cancelled, failure = self._context.cancelled(), self._state.failure
        notes = []
        if any(self._may_cost(one, reached) for one in self._state.plan.submissions):
            labels = f"{self._state.label_prefix}*"
            notes.append(f"problems labelled {labels} could not be cancelled, and may still run at Leap")
        if failure and not cancelled:
            notes.append(f"only some submissions were answered: {failure}")
        outcome = self._outcome(answers, cancelled, reached, notes)
        if failure and not cancelled and not len(outcome.samples):
            kind = BudgetError if self._state.budget_spent else SolverError
            raise error if error and len(notes) == 1 else kind("; ".join([failure, *notes[:-1]]))
        return outcome

    def _may_cost(self, submission: DwaveSubmission, reached: bool) -> bool:
        """Whether Leap may charge for it although we have no answer."""
        problem = self._ledger.of(submission)
        if problem is None:
            return submission.sent and not reached
        return problem.live or problem.status == "MISSING" or (problem.completed and not reached)

    def _settle(self, details: DwaveDetails, answers: dict[str, Answer], reached: bool) -> None:
        """What may still run is charged at its estimate, and what never ran costs nothing."""
        plan = self._state.plan
        costs = {id_: one.charged_seconds / (plan.quota_conversion_rate or 1) for id_, one in answers.items()}
        charges = {
            one.label: costs.get(one.problem_id, one.reserved_seconds * self._may_cost(one, reached))
            for one in plan.submissions
        }
        estimate = max((one.reserved_seconds for one in plan.submissions), default=0.0)
        for duplicate in self._ledger.duplicates():
            details.duplicates_found += 1
            if duplicate.status == "CANCELLED":
                details.duplicates_cancelled += 1
            else:
                charges[f"{duplicate.label}/{duplicate.id}"] = costs.get(duplicate.id, estimate)
        for key, seconds in charges.items():
            self._context.settle_qpu(key, VENDOR, seconds)
        details.charged_seconds = sum(charges.values())

    def _outcome(
        self, answers: dict[str, Answer], cancelled: bool, reached: bool = True, notes: Sequence[str] = ()
    ) -> Outcome:
        plan, details = self._state.plan, DwaveDetails()
        details.CopyFrom(plan.details)
        self._settle(details, answers, reached)
        answered = [(one, answers[one.problem_id]) for one in plan.submissions if one.problem_id in answers]
        readouts = [self._route.read(plan, *pair) for pair in answered]
        details.qpu_seconds = sum(answer.qpu_seconds for _, answer in answered)
        details.problem_ids.extend(one.problem_id for one in plan.submissions if one.problem_id)
        warnings = [*plan.warnings, *summed_up(details, readouts), *notes]
        if ran := details.duplicates_found - details.duplicates_cancelled:
            warnings.append(f"{ran} duplicate problem(s) ran before they could be cancelled, and are charged")
        stop_reason = result_pb2.STOP_REASON_COMPLETED
        if cancelled or plan.cut_by_time_limit:
            stop_reason = result_pb2.STOP_REASON_CANCELLED if cancelled else result_pb2.STOP_REASON_TIME_LIMIT
        samples = joined(self._problem, [readout.samples for readout in readouts])
        details.samples = int(samples.counts.sum())
        return Outcome(samples, plan.backend or "none", self._route.execution, stop_reason, details, warnings)


def _why_unanswered(problem: RemoteProblem) -> str:
    if problem.status == "CANCELLED":
        return f"problem {problem.id} was cancelled at Leap, and not by this job"
    if problem.status == "MISSING":
        return f"Leap no longer knows problem {problem.id}; it has expired, or the token's account changed"
    return f"problem {problem.id} failed at Leap: {problem.error or 'no reason was given'}"
