"""A job as a worker runs it: in attempts that share only a store, and that end at every wait for a vendor."""

from spinyard.errors import BudgetError
from spinyard.formulation.formulation import Formulation
from spinyard.rounds import entry
from spinyard.solvers import pipeline
from spinyard.solvers.context import RunContext, Suspended
from spinyard.solvers.options import build_options


class ParkedJob:
    """`on_call(name)` runs before and after each call to the context, and may raise `Suspended`."""

    def __init__(self, problem, solver, run_id="job", budget_seconds=float("inf"), **keywords):
        self.options = build_options(solver, **keywords)
        self.formulation = pipeline.prepare(problem, self.options).to_message()
        self.run_id, self.budget_seconds = run_id, budget_seconds
        self.attempts, self.checkpoint, self.cancelled, self.handing_back = 0, None, False, False
        self.reserved, self.settled = {}, {}
        self.vendor_errors, self.waits, self.reports = [], [], []
        self.on_call = lambda name: None

    def attempt(self):
        """The result, or None when the job was parked. Starting one makes all earlier ones stale."""
        self.attempts += 1
        try:
            return entry.run(Formulation.from_message(self.formulation), self.options, _Context(self))
        except Suspended:
            return None

    def finish(self):
        for _ in range(200):
            if (result := self.attempt()) is not None:
                return result
        raise AssertionError(f"the job does not end: {self.waits[-1]}")


def _fenced(method):
    def call(self, *arguments):
        self.job.on_call(method.__name__)
        if self.number != self.job.attempts:
            raise Suspended
        value = method(self, *arguments)
        self.job.on_call(method.__name__)
        return value

    return call


class _Context(RunContext):
    def __init__(self, job):
        super().__init__(job.run_id)
        self.job, self.number = job, job.attempts

    def cancelled(self):
        return self.job.cancelled

    def must_hand_back(self):
        return self.job.handing_back

    def load_checkpoint(self):
        return self.job.checkpoint

    @_fenced
    def report(self, progress):
        self.job.reports.append(progress)

    @_fenced
    def save_checkpoint(self, checkpoint):
        self.job.checkpoint = checkpoint

    @_fenced
    def wait_for_vendor(self, seconds, reason):
        self.job.waits.append((seconds, reason))
        raise Suspended

    @_fenced
    def reserve_qpu(self, submission, seconds):
        job = self.job
        if sum((job.settled | job.reserved | {submission: seconds}).values()) > job.budget_seconds:
            raise BudgetError("the QPU budget is spent")
        job.reserved[submission] = seconds

    @_fenced
    def settle_qpu(self, submission, vendor, seconds):
        self.job.reserved.pop(submission, None)
        self.job.settled[submission] = seconds

    @_fenced
    def count_vendor_error(self, vendor, transient):
        self.job.vendor_errors.append((vendor, transient))
