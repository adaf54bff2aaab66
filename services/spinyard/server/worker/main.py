"""A worker process: a Celery prefork pool, and a heartbeat beside it."""

import os
import signal
import warnings
from typing import Any

import billiard.util
from celery import signals
from celery.exceptions import SecurityWarning
from celery.worker import state as celery_state

from spinyard.server.jobs.connection import connect
from spinyard.server.jobs.leases import Queue, persistently
from spinyard.server.jobs.store import JobStore
from spinyard.server.serving.http import probe_routes, routed, serve_http
from spinyard.server.serving.logs import log
from spinyard.server.settings import Settings
from spinyard.server.worker import runner
from spinyard.server.worker.celery_app import WAKE_TASK, celery_app
from spinyard.server.worker.heartbeat import Heartbeat
from spinyard.server.worker.slots import Slot, shared_slots
from spinyard.solvers.resources import available_memory_bytes, available_threads


def serve_worker(name: str, settings: Settings) -> None:
    resources = {"threads": available_threads(), "memory_bytes": available_memory_bytes()}
    connection = connect(settings)
    slots = shared_slots(settings.worker_slots)
    heartbeat = Heartbeat(Queue(connection, name, settings.lease_seconds), slots, settings)
    # The pool gets a connection that this process never uses, so no child is forked with its lock held.
    queue = Queue(connect(settings), name, settings.lease_seconds)
    if settings.probe_port:
        routes = routed(probe_routes(heartbeat.unready, heartbeat.stuck))
        probes = serve_http(settings.host, settings.probe_port, "SPINYARD_PROBE_PORT", routes)
        os.register_at_fork(after_in_child=probes.socket.close)
    # Celery would wait too, but ever longer between tries.
    persistently(JobStore(connection).workers)

    def own_slot() -> Slot:
        return slots[billiard.current_process().index]

    def on_stop(*_: Any, **__: Any) -> None:
        heartbeat.begin_shutdown()
        celery_state.should_stop = 0

    def on_ready(**_: Any) -> None:
        # Celery's own handlers print a line that is not JSON, and on a second Ctrl-C drop the jobs.
        for number in signal.SIGTERM, signal.SIGINT:
            signal.signal(number, on_stop)
        billiard.util.get_logger().propagate = True
        heartbeat.start()
        log("ready", slots=len(slots), **resources)

    app = celery_app(settings, name)

    @app.task(name=WAKE_TASK, shared=False)
    def wake() -> None:
        runner.drain(queue, own_slot(), settings)

    # A receiver for setup_logging keeps Celery from replacing our handlers.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.worker_process_init.connect(lambda **_: runner.take_over(queue, own_slot()), weak=False)
    signals.worker_ready.connect(on_ready, weak=False)
    signals.worker_shutting_down.connect(on_stop, weak=False)
    # Its warning about running as root concerns pickle, which we refuse.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    worker = app.Worker(
        hostname=name, quiet=True, without_gossip=True, without_mingle=True, without_heartbeat=True
    )
    worker.start()
    asked_to_stop = slots[0].stopping
    heartbeat.sign_off()
    if not asked_to_stop:
        raise SystemExit(1)
