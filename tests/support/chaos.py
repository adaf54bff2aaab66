"""A seeded run of jobs on a platform whose processes are killed and paused, and whose replies are lost.

Everything in it is a process or a socket of its own, on loopback.
"""

import contextlib
import importlib
import json
import random
import socket
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import grpc

from spinyard.server.jobs.records import FINAL_STATES
from spinyard.v1 import gateway_pb2 as messages
from spinyard.v1.gateway_pb2_grpc import GatewayStub
from spinyard.v1.job_pb2 import JOB_STATE_SUCCEEDED
from spinyard.v1.solver_pb2 import SolverOptions
from tests.support.calls import EXACT, ring_problem, tiny_problem
from tests.support.ibm_stand_in import IbmStandIn
from tests.support.leap_stand_in import LeapStandIn
from tests.support.platform import CHANNEL_OPTIONS, Platform, eventually

FAULTS = ("kill worker", "kill gateway", "kill formulator", "kill redis", "pause worker")
LEASE_SECONDS = 2
GATEWAYS = ("gateway", "gateway-2")
ANNEALERS = ("annealer", "annealer-2")
_RETRIED = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED, grpc.StatusCode.CANCELLED)


class LossyProxy:
    """Passes every request on, and now and then closes the connection in place of the reply."""

    def __init__(self, port, share, seed):
        self._port, self._draw, self.share, self.dropped = port, random.Random(seed), share, 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()

    def _serve(self, near):
        with contextlib.suppress(OSError), near, socket.create_connection(("127.0.0.1", self._port)) as far:
            for end in near, far:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            requests = threading.Thread(target=self._pass_on, args=(near, far, False), daemon=True)
            requests.start()
            self._pass_on(far, near, True)
            requests.join()

    def _pass_on(self, source, sink, is_reply):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                if is_reply and self._draw.random() < self.share:
                    self.dropped += 1
                    break
                sink.sendall(data)
        for end in source, sink:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


@dataclass
class Report:
    jobs: Counter = field(default_factory=Counter)
    faults: Counter = field(default_factory=Counter)
    dropped_replies: int = 0
    expired_leases: int = 0
    stale_attempts_stopped: int = 0
    cancelled_duplicates: int = 0
    # What went wrong, by kind.
    violations: Counter = field(default_factory=Counter)


def _request(kind, number):
    """A job, and the objective that it must reach if that is known."""
    problem, options, optimum = {
        "tiny": (tiny_problem(number), EXACT, 0),
        "slow": (ring_problem(23), SolverOptions(solver="exact", time_limit_seconds=0.7), None),
        "qaoa": (ring_problem(5), SolverOptions(solver="qaoa"), -3),
        "ibm": (ring_problem(5), SolverOptions(solver="qaoa", qaoa={"backend": "ibm:ibmq_manila"}), None),
        "dwave": (ring_problem(5), SolverOptions(solver="dwave-qpu", dwave={"reads": 10}), None),
    }[kind]
    key = f"job {number}"
    return messages.SubmitJobRequest(problem=problem, options=options, name=key, idempotency_key=key), optimum


class Chaos:
    """`mix` gives the number of jobs of each kind.

    Each round takes every one of `faults` once, in a drawn order.
    """

    def __init__(self, folder, seed, mix, rounds=1, faults=FAULTS, lost_share=0.01, launcher=("-m",)):
        self.draw, self.report = random.Random(seed), Report(jobs=Counter(mix))
        self.kinds = self.draw.sample(list(self.report.jobs.elements()), self.report.jobs.total())
        self.plan = [fault for _ in range(rounds) for fault in self.draw.sample(faults, len(faults))]
        self.workers = (*ANNEALERS, *["gate"] * ("qaoa" in mix or "ibm" in mix))
        self.gateways = GATEWAYS if "kill gateway" in faults else GATEWAYS[:1]
        self.leap, self.ibm = LeapStandIn(queue_seconds=3), IbmStandIn()
        env = {
            "SPINYARD_LEASE_SECONDS": LEASE_SECONDS,
            "SPINYARD_MAX_ATTEMPTS": 1000,
            **self.leap.environment(folder),
            **self.ibm.environment(),
        }
        self.platform = Platform(folder, env, (*self.gateways, "formulator", *self.workers), launcher)
        ports = [self.platform.port(name) for name in ("redis", *self.gateways)]
        self.proxies = [LossyProxy(port, lost_share, seed + index) for index, port in enumerate(ports)]
        self.platform.env["SPINYARD_REDIS_URL"] = f"redis://{self.proxies[0].address}/0"
        self.channels = [grpc.insecure_channel(proxy.address, CHANNEL_OPTIONS) for proxy in self.proxies[1:]]
        self.accepted, self.first_results = {}, {}

    def run(self):
        if "ibm" in self.kinds:
            # Qiskit crashes once the thread that imported it has ended, as the stand-in's threads do.
            importlib.import_module("qiskit")
        with contextlib.ExitStack() as stack:
            for resource in *self.proxies, *self.channels:
                stack.callback(resource.close)
            stack.enter_context(self.leap)
            # Its queue has no length of its own, so its jobs stay there until the faults are over.
            stack.enter_context(self.ibm).hold()
            stack.enter_context(self.platform)
            self._endure()
            self._audit()
        return self.report

    def _endure(self):
        """Each fault strikes while its share of the jobs is arriving and running."""
        numbers = range(len(self.kinds))
        for step, fault in enumerate(self.plan):
            share = numbers[step :: len(self.plan)]
            with ThreadPoolExecutor(2) as clients:
                submitted = clients.map(self._submit, share)
                time.sleep(self.draw.uniform(0, 0.5))
                self._strike(fault)
                list(submitted)
            self.report.faults[fault] += 1
        self.ibm.release()
        for number in sorted(self.accepted):
            self._await(number)

    def _call(self, method, request):
        """Retry on any gateway, as a client does."""

        def attempt():
            try:
                return [getattr(GatewayStub(random.choice(self.channels)), method)(request, timeout=20)]
            except grpc.RpcError as error:
                if error.code() not in _RETRIED:
                    raise
                return None

        return eventually(attempt, 280, f"{method} {request}")[0]

    def _submit(self, number):
        self.accepted[number] = self._call("SubmitJob", _request(self.kinds[number], number)[0]).job.id

    def _await(self, number):
        response = self._call("GetResult", messages.GetResultRequest(job_id=self.accepted[number], wait=True))
        self.first_results.setdefault(number, response)

    def _strike(self, fault):
        if fault == "pause worker":
            return self._pause(self.draw.choice(ANNEALERS))
        kind = fault.removeprefix("kill ")
        name = self.draw.choice({"worker": self.workers, "gateway": self.gateways}.get(kind, [kind]))
        self.platform.kill(name)
        time.sleep(self.draw.uniform(0, 0.5))
        return self.platform.start(name)

    def _entries(self, worker):
        lines = self.platform.log(worker).splitlines()
        return [json.loads(line) for line in lines if line.startswith("{") and line.endswith("}")]

    def _in_hand(self, worker):
        """The jobs that the worker's log says it is running, and that the store has leased."""
        jobs = {}
        for entry in self._entries(worker):
            jobs = {} if entry["event"] == "ready" else jobs | {entry.get("job_id"): entry["event"]}
        leased = {job_id.decode() for job_id in self.platform.redis.zrange("spinyard:leases", 0, -1)}
        return {job_id for job_id, event in jobs.items() if event == "job_started"} & leased

    def _pause(self, worker):
        """Freeze a worker in mid-job until another has finished that job. Slow jobs are added if need be."""
        while True:
            self.platform.pause(worker)
            held = self._in_hand(worker)
            if slow := [
                n for n, job_id in self.accepted.copy().items() if job_id in held and self.kinds[n] != "tiny"
            ]:
                break
            self.platform.resume(worker)
            if self.platform.redis.zcard("spinyard:waiting:annealer") == 0:
                self.kinds.append("slow")
                self.report.jobs["slow"] += 1
                self._submit(len(self.kinds) - 1)
            time.sleep(0.1)
        if self.kinds[slow[0]] == "slow":
            self._await(slow[0])
        else:  # Back while the vendor's queue still holds the job, when a duplicate could be sent.
            time.sleep(LEASE_SECONDS + 1)
        self.platform.resume(worker)
        eventually(lambda: not self._unended(worker, held))

    def _unended(self, worker, job_ids):
        last = {entry.get("job_id"): entry["event"] for entry in self._entries(worker)}
        return [job_id for job_id in job_ids if last[job_id] == "job_started"]

    def _audit(self):
        report, stub, wrong = self.report, self.platform.stub, self.report.violations
        for proxy in self.proxies:
            proxy.share = 0
            report.dropped_replies += proxy.dropped
        self.platform.wait_ready("gateway")
        stored = Counter(one.archive.job.name for one in stub.ExportJobs(messages.ExportJobsRequest()))
        entries = [entry for worker in self.workers for entry in self._entries(worker)]
        finishes = Counter(entry["job_id"] for entry in entries if entry["event"] == "job_finished")
        labels = self.leap.uncancelled() + Counter(
            {tag: len(ids) for tag, ids in self.ibm.uncancelled().items()}
        )
        for number, kind in enumerate(self.kinds):
            job_id, (request, optimum) = self.accepted[number], _request(kind, number)
            response = stub.GetResult(messages.GetResultRequest(job_id=job_id))
            updates = stub.WatchJob(messages.WatchJobRequest(job_id=job_id))
            events = [update.event for update in updates if update.HasField("event")]
            solved = response.job.state == JOB_STATE_SUCCEEDED and response.result.solutions
            wrong["lost or failed"] += not solved
            wrong["wrong answer"] += bool(solved) and optimum not in (None, solved[0].objective)
            wrong["stored twice"] += stored[request.name] != 1
            ends = sum(event.state in FINAL_STATES for event in events)
            wrong["two results"] += (
                ends != 1 or finishes[job_id] > 1 or response != self.first_results[number]
            )
            remote = [count for label, count in labels.items() if job_id in label]
            wrong["not one remote job"] += remote != ([1] if kind in ("dwave", "ibm") else [])
        wrong["left behind"] += self.platform.redis.exists(
            *(f"spinyard:{key}" for key in ("leases", "parked", "holders"))
        )
        report.violations = +wrong
        report.expired_leases = int(self.platform.metric("spinyard_expired_leases_total"))
        report.stale_attempts_stopped = sum(entry["event"] == "lease_lost" for entry in entries)
        report.cancelled_duplicates = len(self.leap.problems) + len(self.ibm.jobs) - labels.total()
