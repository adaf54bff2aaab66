"""The calls that bring problems in."""

import copy
import time
from collections import defaultdict
from dataclasses import replace
from typing import Any

from spinyard.errors import InputError, InternalError, LimitError
from spinyard.messages.failures import error_of, failure_of
from spinyard.server.gateway.access import Caller
from spinyard.server.gateway.calls.checks import check_enums, check_job, check_labels, check_priority
from spinyard.server.gateway.formulating import FormulatorClient
from spinyard.server.jobs.accounts import MAX_TEXT_CHARACTERS, check_text
from spinyard.server.jobs.intake import Intake, NewJob, ProblemBlob, batch_id_for
from spinyard.server.jobs.records import digest
from spinyard.server.jobs.store import JobStore
from spinyard.server.serving.logs import log
from spinyard.server.serving.opaque import opaque, parse
from spinyard.server.settings import Settings
from spinyard.v1 import gateway_pb2 as messages
from spinyard.v1.job_pb2 import Failure
from spinyard.v1.problem_pb2 import Problem
from spinyard.v1.solver_pb2 import Form

MAX_BATCH_ITEMS = 100_000
# A whole batch gets this many times the checking time of one problem.
_BATCH_CHECK_SHARE = 6
_REMEMBERED_CHECKS = 10_000


def _problem_name(content: bytes) -> str:
    return parse(opaque(Problem), content, "problem").name[:MAX_TEXT_CHARACTERS]


class Submitting:
    """A job whose check gives no verdict in time is accepted, and fails with the reason if it is bad."""

    def __init__(
        self, store: JobStore, intake: Intake, formulator: FormulatorClient, settings: Settings
    ) -> None:
        self._store, self._intake, self._formulator = store, intake, formulator
        self._check_seconds = settings.check_seconds
        # Digests of problems with options that have passed their check. Forgetting them costs only time.
        self._passed: set[str] = set()

    def _problem(self, caller: Caller, request: Any) -> bytes:
        if request.HasField("problem") == request.HasField("file"):
            raise InputError("set exactly one of problem and file", "problem")
        if request.HasField("problem"):
            return request.problem
        check_text(request.file.name, "file.name", 1000)
        return self._formulator.read(request.file, caller.user, caller.hangup)

    def submit_job(self, caller: Caller, request: Any) -> messages.SubmitJobResponse:
        check_job(request.options, request.name, request.labels)
        check_priority(request.priority)
        check_text(request.idempotency_key, "idempotency_key")
        content = self._problem(caller, request)
        name = request.name or _problem_name(content)
        new = NewJob(
            ProblemBlob(caller.user, content), request.options, name, request.labels, request.priority
        )
        refusals = self._verdicts(caller, new.problem, {0: new}, self._check_seconds)
        if refusals:
            raise error_of(refusals[0])
        new = replace(new, checked=refusals is not None)
        job = self._intake.submit(new, request.idempotency_key)
        log("job_submitted", job_id=job.id, user=caller.user, solver=job.options.solver)
        return messages.SubmitJobResponse(job=job)

    def formulate_problem(self, caller: Caller, request: Any) -> Any:
        check_enums(request.forms, Form, "forms")
        problem, forms = self._problem(caller, request), list(dict.fromkeys(request.forms))
        formulation = self._formulator.formulate(problem, request.options, forms, caller.user, caller.hangup)
        return opaque(messages.FormulateProblemResponse)(formulation=formulation)

    def submit_batch(self, caller: Caller, request: Any) -> messages.SubmitBatchResponse:
        if not 1 <= len(request.items) <= MAX_BATCH_ITEMS:
            raise LimitError(f"expected 1 to {MAX_BATCH_ITEMS:,} items, got {len(request.items):,}", "items")
        check_text(request.name, "name")
        check_labels(request.labels, "labels")
        check_priority(request.priority)
        check_text(request.idempotency_key, "idempotency_key")
        jobs, refusals = self._items(caller, request)
        batch_id = batch_id_for(caller.user, request.idempotency_key)
        fingerprint = digest(request.SerializeToString(deterministic=True))
        stored = self._intake.submit_batch(batch_id, request.name, fingerprint, dict(sorted(jobs.items())))
        response, accepted = messages.SubmitBatchResponse(), 0
        for position in range(len(request.items)):
            outcome = stored.get(position)
            if isinstance(outcome, str):
                response.outcomes.add(job_id=outcome)
                accepted += 1
            else:
                response.outcomes.add(refusal=failure_of(outcome) if outcome else refusals[position])
        if accepted:
            response.batch.CopyFrom(self._store.batch(batch_id, caller.user))
            log("batch_submitted", batch_id=batch_id, user=caller.user, jobs=accepted)
        return response

    def _items(self, caller: Caller, request: Any) -> tuple[dict[int, NewJob], dict[int, Failure]]:
        """The jobs to store and the refusals, each by position."""
        refusals: dict[int, Failure] = {}
        by_problem: dict[int, dict[int, NewJob]] = defaultdict(dict)
        problems: dict[int, ProblemBlob] = {}
        for position, item in enumerate(request.items):
            index, labels = item.problem_index, {**request.labels, **item.labels}
            try:
                if index >= len(request.problems):
                    raise InputError(
                        f"{index} is not among the {len(request.problems):,} problems", "problem_index"
                    )
                check_job(item.options, item.name, labels)
            except InputError as error:
                refusals[position] = failure_of(error)
                continue
            if index not in problems:
                problems[index] = ProblemBlob(caller.user, request.problems[index])
            by_problem[index][position] = NewJob(
                problems[index], item.options, item.name, labels, request.priority
            )
        jobs: dict[int, NewJob] = {}
        deadline = time.monotonic() + _BATCH_CHECK_SHARE * self._check_seconds
        for index, group in by_problem.items():
            seconds = min(self._check_seconds, deadline - time.monotonic())
            try:
                name = _problem_name(problems[index].content)
                verdicts = self._verdicts(caller, problems[index], group, seconds)
            except (InputError, InternalError) as error:
                refusals |= dict.fromkeys(group, failure_of(error))
                continue
            refusals |= verdicts or {}
            for position, job in group.items():
                if position not in refusals:
                    jobs[position] = replace(job, name=job.name or name, checked=verdicts is not None)
        return jobs, refusals

    def _verdicts(
        self, caller: Caller, problem: ProblemBlob, group: dict[int, NewJob], seconds: float
    ) -> dict[int, Failure] | None:
        """The refusals among the jobs of one problem. A sweep over seeds needs one check."""
        alike: dict[str, list[int]] = defaultdict(list)
        for position, job in group.items():
            unseeded = copy.copy(job.options)
            unseeded.ClearField("seed")
            alike[digest(problem.name, unseeded.SerializeToString(deterministic=True))].append(position)
        if not (kinds := [kind for kind in alike if kind not in self._passed]):
            return {}
        options = [group[alike[kind][0]].options for kind in kinds]
        refused = self._formulator.check(problem.content, options, caller.user, caller.hangup, seconds)
        if refused is None:
            return None
        if len(self._passed) > _REMEMBERED_CHECKS:
            self._passed.clear()
        self._passed.update(kind for index, kind in enumerate(kinds) if index not in refused)
        return {position: failure for index, failure in refused.items() for position in alike[kinds[index]]}

    def retry_batch(self, caller: Caller, request: messages.RetryBatchRequest) -> messages.RetryBatchResponse:
        retried = self._intake.retry_batch(request.batch_id, caller.reach)
        log("batch_retried", batch_id=request.batch_id, user=caller.user, jobs=retried)
        return messages.RetryBatchResponse(
            batch=self._store.batch(request.batch_id, caller.reach), retried=retried
        )
