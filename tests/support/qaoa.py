"""Small problems and run contexts for the QAOA tests."""

import numpy as np

from spinyard.formats.problem_file.reader import parse_problem_file
from spinyard.problem.model import Problem
from spinyard.solvers.context import Suspended
from tests.support import solver_suite
from tests.support.cases import case_path


def qaoa(problem, context=None, **keywords):
    return solver_suite.solve(problem, "qaoa", context, **{"seed": 1, **keywords})


def case(name):
    return parse_problem_file(case_path(name).read_text())


def max_cut(size):
    """On a 3-regular graph: a ring with its diameters."""
    problem = Problem()
    s = problem.spin("s", size)
    edges = [(i, (i + 1) % size) for i in range(size)] + [(i, i + size // 2) for i in range(size // 2)]
    problem.maximize(sum((1 - s[u] * s[v]) / 2 for u, v in edges))
    return problem


def spin_glass(size, seed=0, degree=2, term_count=None):
    generator = np.random.default_rng(seed)
    problem = Problem()
    s = problem.spin("s", size)
    terms = (s[generator.choice(size, degree, replace=False)].prod() for _ in range(term_count or 3 * size))
    problem.minimize(sum(int(generator.choice([-3, -2, -1, 1, 2, 3])) * term for term in terms) + s[0])
    return problem


class Attempts(solver_suite.RecordingContext):
    """Stands for a job's store through several attempts, and notes what the solver asks of it."""

    def __init__(self):
        super().__init__()
        self.on_report = self.on_wait = lambda _: None
        self.leaving = False
        self.reserved, self.settled, self.vendor_errors, self.waits, self.saved = {}, {}, [], [], []

    def report(self, progress):
        super().report(progress)
        self.on_report(progress)

    def must_hand_back(self):
        return self.leaving

    def save_checkpoint(self, checkpoint):
        super().save_checkpoint(checkpoint)
        self.saved.append(checkpoint)

    def wait_for_vendor(self, seconds, reason):
        self.waits.append((seconds, reason))
        self.on_wait(reason)

    def reserve_qpu(self, submission, seconds):
        self.reserved[submission] = seconds

    def settle_qpu(self, submission, vendor, seconds):
        self.settled[submission] = seconds

    def count_vendor_error(self, vendor, transient):
        self.vendor_errors.append((vendor, transient))

    @property
    def iterations(self):
        return [report for report in self.reports if report.HasField("qaoa")]

    def hand_back_when(self, condition):
        def on_report(progress):
            self.leaving |= bool(condition(progress))

        self.on_report = on_report

    def cancel_at(self, iteration):
        self.on_report = lambda progress: progress.iteration == iteration and self.cancel()

    def run_to_the_end(self, problem, **keywords):
        """The result, and the number of attempts that it took."""
        for attempt in range(1, 1000):
            self.leaving = False
            try:
                return qaoa(problem, self, **keywords), attempt
            except Suspended:
                continue
        raise AssertionError("the job never ends")


def suspend(*_):
    raise Suspended
