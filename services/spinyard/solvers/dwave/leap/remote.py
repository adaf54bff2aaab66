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
from dataclasses import replace
from typing import Protocol, TypeVar
from zipfile import BadZipFile

from google.protobuf.message import DecodeError

from spinyard.errors import BudgetError, InputError, SolverError, SpinyardError, require_known_version
from spinyard.formulation.formulation import Formulation
from spinyard.problem.messages.problems import problem_to_message
from spinyard.problem.model import Problem
from spinyard.solvers.context import RunContext, Suspended
from spinyard.solvers.dwave.leap.calls import (
    PROBLEMS_A_REQUEST,
    GarbledAnswerError,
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
from spinyard.v1.dwave_pb2 import DwaveAnswer, DwaveCheckpoint, DwaveDetails, DwavePlan, DwaveSubmission
from spinyard.v1.solver_pb2 import Progress, SolverOptions

FORMAT_VERSION = 2
VENDOR = "dwave"
MAX_ROUNDS = 5
# Leap keeps a user's last 1,000 problems, so a job leaves room for others and fetches answers as they come.
MOST_AT_LEAP = 100
_MOST_GARBLED = 3
# For calls that cannot be left to a later attempt.
QUICK_PAUSES_SECONDS = (0.1, 0.5, 2.0)

_POLL_SECONDS = (0.2, 15.0)

_Value = TypeVar("_Value")


class _NoAnswerError(SolverError):
    """All has been settled, and every answer was lost."""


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

    def read(self, plan: DwavePlan, submission: DwaveSubmission) -> Readout:
        """Of its stored answer. It may raise whatever the decoders do."""

    def sampled(self, plan: DwavePlan) -> Formulation: ...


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
        self._state.format_version = FORMAT_VERSION
        self._stored = self._state.SerializeToString(deterministic=True)
        self._ledger = Ledger(leap, self._state)
        # What each duplicate that ran was charged, in the solver's own seconds.
        self._duplicate_seconds: dict[str, float] = {}

    def finish(self) -> Outcome:
        error: SpinyardError | None = None
        try:
            if not self._state.failure and self._wait_for_answers():
                return self._outcome(cancelled=False)
        except _NoAnswerError:
            raise
        except (SolverError, InputError) as caught:
            error, self._state.failure = caught, str(caught)
            self._state.budget_spent = isinstance(caught, BudgetError)
            self._save()
        return self._wind_up(error)

    def _wait_for_answers(self) -> bool:
        """False after a cancel."""
        while not self._context.cancelled():
            try:
                if self._advance():
                    return True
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
        return False

    def _save(self) -> None:
        self._stored = self._state.SerializeToString(deterministic=True)
        self._context.save_checkpoint(self._stored)

    def _advance(self) -> bool:
        """Do all that can be done without waiting. True once every submission is answered."""
        if not self._state.HasField("plan"):
            self._make_plan()
        submissions = self._state.plan.submissions
        self._ledger.refresh()
        self._keep_answers()
        self._react()
        unsent = [submission for submission in submissions if not submission.problem_id]
        room = MOST_AT_LEAP - sum(bool(one.problem_id) and not one.HasField("answer") for one in submissions)
        if unsent and room > 0:
            if (solver := self._planned_solver()) is None:
                return False
            # All at once, so that a budget that is too small refuses the run before any of it is paid for.
            for submission in unsent:
                self._context.reserve_qpu(submission.label, submission.reserved_seconds)
            if self._context.must_hand_back():
                raise Suspended
            if not self._context.cancelled():
                self._send(solver, unsent[:room])
                self._keep_answers()
        return all(submission.HasField("answer") for submission in submissions)

    def _keep_answers(self) -> None:
        """Fetch and store those that have completed. A duplicate's is fetched for its cost alone."""
        submissions = self._state.plan.submissions
        due = [one for one in submissions if self._is_completed(one) and not one.HasField("answer")]
        try:
            for submission in due:
                submission.answer.CopyFrom(self._fetched(submission))
        finally:
            if due:
                self._save()
        for duplicate in self._ledger.duplicates():
            is_new = duplicate.completed and duplicate.id not in self._duplicate_seconds
            if is_new and not (answer := self._leap.answer(duplicate.id)).loss:
                self._duplicate_seconds[duplicate.id] = answer.charged_seconds

    def _fetched(self, submission: DwaveSubmission) -> DwaveAnswer:
        try:
            return self._leap.answer(submission.problem_id)
        except GarbledAnswerError:
            submission.garbled_replies += 1
            if submission.garbled_replies < _MOST_GARBLED:
                raise
            return DwaveAnswer(loss=f"it is unusable, as {_MOST_GARBLED} replies were no JSON")

    def _is_completed(self, submission: DwaveSubmission) -> bool:
        problem = self._ledger.of(submission)
        return problem is not None and problem.completed

    def _make_plan(self) -> None:
        plan = self._route.plan(self._leap)
        # Answers to another plan cannot be read with this one's chains, so they must not share its labels.
        essence = DwavePlan(backend=plan.backend, chains=plan.chains, submissions=plan.submissions)
        if plan.choices:
            essence.MergeFrom(DwavePlan(formulation=plan.formulation, options=plan.options))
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

    def _send(self, solver: Solver, batch: list[DwaveSubmission]) -> None:
        plan, unsent = self._state.plan, [one for one in batch if not one.sent]
        requests = {one.label: self._route.request(self._leap, solver, plan, one) for one in batch}
        for submission in batch:
            submission.sent = True
        self._state.first_sent_unix_seconds = self._state.first_sent_unix_seconds or time.time()
        self._save()
        # The lease may run out from here on, so duplicates are cancelled before the next context call.
        errors: list[VendorError] = []
        doubtful: set[str] = set()
        while batch and not errors:
            part, batch = batch[:PROBLEMS_A_REQUEST], batch[PROBLEMS_A_REQUEST:]
            try:
                replies = self._leap.submit(solver, {one.label: requests[one.label] for one in part})
            except VendorError as error:
                replies = [error] * len(part)
            for submission, reply in zip(part, replies, strict=True):
                if isinstance(reply, RemoteProblem):
                    submission.problem_id = reply.id
                    continue
                errors.append(reply)
                if not 400 <= reply.status < 500:
                    doubtful.add(submission.label)
        for submission in unsent:
            submission.sent = bool(submission.problem_id) or submission.label in doubtful
        if doubtful or any(one.problem_id for one in plan.submissions if one.label in requests):
            with suppress(VendorError):
                self._insist(self._ledger.refresh)
        if any(one.problem_id for one in unsent) or not errors:
            end_outage(self._state)
        self._save()
        if errors:
            raise min(errors, key=lambda error: error.transient)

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

    def _wind_up(self, error: SpinyardError | None) -> Outcome:
        """After a cancel or a failure: stop what can be stopped, and keep the answers that were paid for."""

        def cancel_all() -> None:
            self._ledger.refresh()
            self._ledger.cancel(lambda _: True)
            self._keep_answers()

        reached = True
        if self._state.first_sent_unix_seconds:
            try:
                self._insist(cancel_all)
            except SolverError:
                reached = False
        cancelled, failure = self._context.cancelled(), self._state.failure
        notes = []
        if any(self._may_cost(one, reached) for one in self._state.plan.submissions):
            labels = f"{self._state.label_prefix}*"
            notes.append(f"problems labelled {labels} could not be cancelled, and may still run at Leap")
        if failure and not cancelled:
            notes.append(f"only some submissions were answered: {failure}")
        outcome = self._outcome(cancelled, reached, notes)
        if failure and not cancelled and not len(outcome.samples):
            kind = BudgetError if self._state.budget_spent else SolverError
            raise error if error and len(notes) == 1 else kind("; ".join([failure, *notes[:-1]]))
        return outcome

    def _may_cost(self, submission: DwaveSubmission, reached: bool) -> bool:
        """Whether Leap may charge for it although we have no answer."""
        problem = self._ledger.of(submission)
        if submission.HasField("answer"):
            return False
        if problem is None:
            return submission.sent and not reached
        return problem.live or problem.status == "MISSING" or (problem.completed and not reached)

    def _settle(self, details: DwaveDetails, reached: bool) -> None:
        """What may still run or was lost is charged at its estimate, and what never ran costs nothing."""
        plan = self._state.plan
        billed = {
            one.problem_id: one.answer.charged_seconds for one in plan.submissions if one.answer.message
        }
        rate = plan.quota_conversion_rate or 1
        costs = {id_: one / rate for id_, one in (billed | self._duplicate_seconds).items()}
        charges = {
            one.label: costs.get(
                one.problem_id, one.reserved_seconds * bool(one.answer.loss or self._may_cost(one, reached))
            )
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

    def _readouts(self) -> tuple[list[Readout], list[str]]:
        """Of the answers that can be read, and why the others cannot."""
        plan, readouts, losses = self._state.plan, [], []
        for submission in plan.submissions:
            loss = submission.answer.loss
            if submission.answer.message:
                try:
                    readouts.append(self._route.read(plan, submission))
                except (ValueError, LookupError, TypeError, RuntimeError, BadZipFile) as error:
                    loss = f"it is unusable ({error})"
            losses += [f"the answer to problem {submission.problem_id} is lost: {loss}"] * bool(loss)
        more = f"; so are {len(losses) - 1} more" * (len(losses) > 1)
        return readouts, [loss + more for loss in losses[:1]]

    def _outcome(self, cancelled: bool, reached: bool = True, notes: Sequence[str] = ()) -> Outcome:
        plan, details = self._state.plan, DwaveDetails()
        details.CopyFrom(plan.details)
        self._settle(details, reached)
        readouts, losses = self._readouts()
        if losses and not (readouts or cancelled or self._state.failure):
            raise _NoAnswerError(losses[0])
        details.qpu_seconds = sum(one.answer.qpu_seconds for one in plan.submissions)
        details.problem_ids.extend(one.problem_id for one in plan.submissions if one.problem_id)
        warnings = [*plan.warnings, *summed_up(details, readouts), *losses, *notes]
        if ran := details.duplicates_found - details.duplicates_cancelled:
            warnings.append(f"{ran} duplicate problem(s) ran before they could be cancelled, and are charged")
        stop_reason = result_pb2.STOP_REASON_COMPLETED
        if cancelled or plan.cut_by_time_limit:
            stop_reason = result_pb2.STOP_REASON_CANCELLED if cancelled else result_pb2.STOP_REASON_TIME_LIMIT
        samples = joined(self._problem, [readout.samples for readout in readouts])
        details.samples = int(samples.counts.sum())
        outcome = Outcome(
            samples, plan.backend or "none", self._route.execution, stop_reason, details, warnings
        )
        return replace(outcome, formulation=self._route.sampled(plan), choices=plan.choices)


def _why_unanswered(problem: RemoteProblem) -> str:
    if problem.status == "CANCELLED":
        return f"problem {problem.id} was cancelled at Leap, and not by this job"
    if problem.status == "MISSING":
        return f"Leap no longer knows problem {problem.id}; it has expired, or the token's account changed"
    return f"problem {problem.id} failed at Leap: {problem.error or 'no reason was given'}"
