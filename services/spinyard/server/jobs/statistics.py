"""The figures of the whole deployment that the store keeps for monitoring."""

from dataclasses import dataclass

from spinyard.server.jobs.connection import Connection
from spinyard.v1.solver_pb2 import Progress

# The upper bounds of the buckets that `observe` in lua/records.lua fills; one more holds the rest.
BUCKET_SECONDS = tuple(0.01 * 4**power for power in range(12))


@dataclass(frozen=True)
class Statistics:
    # By name and labels, such as ("jobs", "running", "qaoa").
    counters: dict[tuple[str, ...], int]
    queue_depths: dict[str, int]
    queue_age_seconds: dict[str, float]
    # For each job under a lease: its queue, and the time since it last reported or saved a checkpoint.
    silences: list[tuple[str, float]]
    qaoa_progress: dict[str, Progress]
    parked_jobs: int
    memory_used_bytes: int
    memory_limit_bytes: int


def read_statistics(connection: Connection) -> Statistics:
    counters, queues, silences, reports, parked, used, limit = connection.run("statistics")
    return Statistics(
        {tuple(name.decode().split()): int(n) for name, n in zip(counters[::2], counters[1::2], strict=True)},
        {queue.decode(): depth for queue, depth, _ in queues},
        {queue.decode(): age_ms / 1000 for queue, _, age_ms in queues},
        [(queue.decode(), silence_ms / 1000) for queue, silence_ms in silences],
        {gauge.decode(): Progress.FromString(progress) for gauge, progress in reports},
        parked,
        used,
        limit,
    )
