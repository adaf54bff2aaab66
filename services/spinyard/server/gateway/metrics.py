"""Prometheus metrics. No label names a user or a job, and docs/service.md describes each metric."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, product

from prometheus_client import CollectorRegistry, Counter, Histogram, disable_created_metrics
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.process_collector import ProcessCollector
from prometheus_client.registry import Collector

from spinyard.errors import UnavailableError
from spinyard.server.gateway.calls.users import Users
from spinyard.server.jobs.records import FORMULATOR, STATES, WORKERS
from spinyard.server.jobs.statistics import BUCKET_SECONDS, Statistics, read_statistics
from spinyard.server.jobs.store import JobStore, Worker
from spinyard.solvers.registry import SOLVERS
from spinyard.v1.account_pb2 import Usage

_QUEUES = (FORMULATOR, *WORKERS)
_VENDORS = ("dwave", "ibm")
_CALL_BUCKETS = (0.001, 0.004, 0.016, 0.064, 0.25, 1, 4, 16, 64)


def _gauge(name: str, meaning: str, values: float | Mapping[str, float], label: str = "queue") -> Metric:
    if not isinstance(values, Mapping):
        return GaugeMetricFamily(f"spinyard_{name}", meaning, values)
    family = GaugeMetricFamily(f"spinyard_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


class Metrics(Collector):
    def __init__(
        self, store: JobStore, users: Users, formulator_is_up: Callable[[], bool], watches: Callable[[], int]
    ) -> None:
        self._store, self._users = store, users
        self._formulator_is_up, self._watches = formulator_is_up, watches
        disable_created_metrics()
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(namespace="spinyard", registry=self.registry)
        self._calls = Counter(
            "spinyard_rpc_requests",
            "Calls that this gateway has ended.",
            ["method", "code"],
            registry=self.registry,
        )
        self._call_seconds = Histogram(
            "spinyard_rpc_seconds",
            "Durations of this gateway's successful unary calls.",
            ["method"],
            buckets=_CALL_BUCKETS,
            registry=self.registry,
        )

    def count_call(self, method: str, code: str) -> None:
        self._calls.labels(method, code).inc()

    def observe_call(self, method: str, seconds: float) -> None:
        self._call_seconds.labels(method).observe(seconds)

    def collect(self) -> Iterable[Metric]:
        try:
            statistics, workers = read_statistics(self._store.connection), self._store.workers()
            shared = [*_counted(statistics), *_current(statistics, workers, self._users.usages(None))]
        except UnavailableError:
            shared = []
        return [
            _gauge("redis_up", "Whether this gateway reaches Redis.", bool(shared)),
            _gauge("formulator_up", "Whether this gateway reaches the formulator.", self._formulator_is_up()),
            _gauge("open_watches", "Calls that wait on this gateway for a change.", self._watches()),
            *shared,
        ]


def _counted(statistics: Statistics) -> Iterator[Metric]:
    """Every series is there from the start, so that a rate sees its first increase."""

    def family(
        metric_class: type[CounterMetricFamily | GaugeMetricFamily],
        name: str,
        meaning: str,
        stored_as: str,
        scale: float = 1,
        **labels: Sequence[str],
    ) -> Metric:
        made = metric_class(f"spinyard_{name}", meaning, labels=list(labels))
        for values in product(*labels.values()):
            made.add_metric(values, statistics.counters.get((stored_as, *values), 0) * scale)
        return made

    counter, solvers = CounterMetricFamily, list(SOLVERS)
    yield family(GaugeMetricFamily, "jobs", "Stored jobs.", "jobs", state=STATES, solver=solvers)
    yield family(
        counter, "jobs_finished", "Jobs that have ended.", "finished", state=STATES[3:], solver=solvers
    )
    yield family(counter, "attempts", "Leases given out.", "attempts", queue=_QUEUES)
    yield family(
        counter, "interruptions", "Attempts that lost their process.", "interruptions", queue=_QUEUES
    )
    yield family(counter, "expired_leases", "Leases that ran out.", "expired_leases", queue=_QUEUES)
    yield family(
        counter, "formulations_reused", "Jobs that took an identical problem's formulation.", "reused"
    )
    kinds = ("transient", "permanent")
    yield family(
        counter, "vendor_errors", "Failed calls to vendors.", "vendor_errors", vendor=_VENDORS, kind=kinds
    )
    yield family(counter, "qpu_seconds", "QPU time charged.", "qpu", 1e-6, vendor=(*_VENDORS, "unsettled"))
    bounds = [*(f"{seconds:g}" for seconds in BUCKET_SECONDS), "+Inf"]
    for name, meaning in ("wait", "Times spent in a queue."), ("run", "Times spent under a lease."):
        histogram = HistogramMetricFamily(f"spinyard_job_{name}_seconds", meaning, labels=["queue"])
        for queue in _QUEUES:
            counts = accumulate(statistics.counters.get((name, queue, str(k)), 0) for k in range(len(bounds)))
            total = statistics.counters.get((name, queue, "ms"), 0) / 1000
            histogram.add_metric([queue], list(zip(bounds, counts, strict=True)), total)
        yield histogram


def _current(statistics: Statistics, workers: Sequence[Worker], usages: Sequence[Usage]) -> Iterator[Metric]:
    silences = {
        name: [seconds for queue, seconds in statistics.silences if queue == name] for name in _QUEUES
    }
    slots = {name: [worker.slots for worker in workers if worker.queue == name] for name in WORKERS}
    yield _gauge("queue_depth", "Jobs that wait for their turn.", statistics.queue_depths)
    yield _gauge(
        "queue_oldest_seconds", "The longest that any of them has waited.", statistics.queue_age_seconds
    )
    yield _gauge("leases", "Jobs being worked on.", {queue: len(held) for queue, held in silences.items()})
    yield _gauge(
        "job_silence_seconds",
        "The longest that any of them has gone without a report or a checkpoint.",
        {queue: max(held, default=0) for queue, held in silences.items()},
    )
    yield _gauge("parked_jobs", "Jobs that wait for a vendor.", statistics.parked_jobs)
    yield _gauge("workers", "Live workers.", {queue: len(sizes) for queue, sizes in slots.items()})
    yield _gauge(
        "worker_slots",
        "Jobs that they can run at once.",
        {queue: sum(sizes) for queue, sizes in slots.items()},
    )
    shares = [
        (usage.qpu_used_seconds + usage.qpu_reserved_seconds) / usage.limits.qpu_budget_seconds
        for usage in usages
        if usage.limits.qpu_budget_seconds
    ]
    yield _gauge(
        "qpu_budget_used_ratio", "The largest share of any user's budget in use.", max(shares, default=0)
    )
    yield _gauge("redis_memory_used_bytes", "Redis's memory in use.", statistics.memory_used_bytes)
    yield _gauge(
        "redis_memory_limit_bytes", "Redis's maxmemory; 0 if it has none.", statistics.memory_limit_bytes
    )
    reports = statistics.qaoa_progress
    for field, meaning in {
        "iteration": "Training steps of each running QAOA job.",
        "elapsed_seconds": "Solver time of each running QAOA job.",
        "remaining_seconds": "Estimated time left of each running QAOA job.",
    }.items():
        known = {
            gauge: getattr(report, field)
            for gauge, report in reports.items()
            if field != "remaining_seconds" or report.HasField("remaining_seconds")
        }
        yield _gauge(f"qaoa_{field}", meaning, known, "slot")
