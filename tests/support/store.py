"""The job store on a real Valkey, with the test playing the dispatcher and the workers."""

from spinyard.server.jobs.accounts import Accounts
from spinyard.server.jobs.connection import connect
from spinyard.server.jobs.intake import Intake, NewJob, ProblemBlob
from spinyard.server.jobs.leases import Queue
from spinyard.server.jobs.store import JobStore, Selection
from spinyard.server.settings import Settings
from spinyard.v1.account_pb2 import Limits
from spinyard.v1.job_pb2 import JobState
from spinyard.v1.solver_pb2 import SolverOptions


def selection(owner=None, states=(), labels=None, batch_id=""):
    return Selection(owner, states, labels or {}, batch_id)


def new_job(owner="ann", problem=b"problem", solver="exact", checked=True, **fields):
    return NewJob(ProblemBlob(owner, problem), SolverOptions(solver=solver), checked=checked, **fields)


class Bench:
    def __init__(self, platform, **settings):
        self.redis = platform.redis
        self.connection = connect(Settings(redis_url=platform.redis_url, redis_timeout_seconds=30))
        self.store, self.accounts = JobStore(self.connection), Accounts(self.connection)
        self.configure(**settings)

    def configure(self, **settings):
        self.intake = Intake(self.store, Settings(**settings))

    def claim(self, queue="annealer", lease_seconds=600):
        return Queue(self.connection, queue, lease_seconds).claim()

    def formulate_all(self):
        while lease := self.claim("formulator"):
            lease.write("formulated", blobs={"formulation": b"of " + lease.input(), "explanation": b""})

    def queued(self, *arguments, **fields):
        """The id of a new job that waits for a worker."""
        job = self.intake.submit(new_job(*arguments, **fields))
        self.formulate_all()
        return job.id

    def running(self, *arguments, **fields):
        self.queued(*arguments, **fields)
        return self.claim()

    def succeed(self, lease, result=b"result"):
        lease.write("succeed", blobs={"result": result}, summary=b"")

    def fail(self, lease):
        lease.write("fail", kind=2, place="", message="it broke")

    def expire(self, lease):
        self.redis.zadd("spinyard:leases", {lease.key.job_id: 0})
        return self.upkeep()

    def upkeep(self, retention_days=30):
        return self.store.upkeep(True, retention_days)[0]

    def job(self, job_id):
        return self.store.get(job_id, None)[0]

    def state(self, job_id):
        return JobState.Name(self.job(job_id).state).removeprefix("JOB_STATE_").lower()

    def usage(self, user="ann"):
        return self.accounts.usage(user, Limits())[0]
