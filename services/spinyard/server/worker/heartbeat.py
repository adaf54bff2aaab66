"""The thread in a worker's main process that renews its leases and watches over its jobs' processes."""

import math
import os
import signal
import socket
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

import psutil

from spinyard.errors import UnavailableError
from spinyard.server.jobs.leases import LeaseKey, Queue
from spinyard.server.serving.logs import log, log_fault, warn
from spinyard.server.settings import Settings
from spinyard.server.worker.runner import DEATH_MESSAGE, SHUTDOWN_MESSAGE
from spinyard.server.worker.slots import Slot

# Often enough for a cancel to feel immediate.
_BEAT_SECONDS = 0.2
_STUCK_SECONDS = 60
# How long a worker that must stop waits for an absent Redis to take its last writes.
_LAST_WRITES_SECONDS = 3


def _status(pid: int) -> str:
    try:
        return psutil.Process(pid).status()
    except psutil.NoSuchProcess:
        return psutil.STATUS_ZOMBIE


class Heartbeat:
    def __init__(self, queue: Queue, slots: Sequence[Slot], settings: Settings) -> None:
        self._queue, self._slots, self._settings = queue, slots, settings
        self._name = f"{socket.gethostname()} {os.getpid()} {len(slots)}"
        self._trouble = "starting"
        self._beaten_at = time.monotonic()
        self._stop_at = math.inf
        # When each lease that should be ending must have ended.
        self._deadlines: dict[LeaseKey, float] = {}

    def start(self) -> None:
        threading.Thread(target=self._beat_forever, name="heartbeat", daemon=True).start()

    def begin_shutdown(self) -> None:
        """Ask every job to hand itself back. Safe in a signal handler."""
        self._stop_at = min(self._stop_at, time.monotonic() + self._settings.shutdown_seconds)
        for slot in self._slots:
            slot.stopping = True

    def sign_off(self) -> None:
        self.begin_shutdown()
        with suppress(UnavailableError):
            self._queue.heartbeat([], self._name)

    def unready(self) -> str:
        return "shutting down" if self._stop_at < math.inf else self._trouble

    def stuck(self) -> str:
        started = self._trouble != "starting"
        return "the heartbeat has stopped" * (started and time.monotonic() - self._beaten_at > _STUCK_SECONDS)

    def _beat_forever(self) -> None:
        while True:
            try:
                self._beat()
                self._trouble = ""
            except UnavailableError as error:
                self._trouble = str(error)
            except Exception as error:
                log_fault("heartbeat_fault", error)
            self._beaten_at = time.monotonic()
            if self._stop_at < math.inf:
                self._exit_when_done()
            time.sleep(min(_BEAT_SECONDS, self._settings.lease_seconds / 8))

    def _exit_when_done(self) -> None:
        """Celery's own shutdown takes seconds, and has no end while Redis is away."""
        working = any(slot.draining and _status(slot.pid) != psutil.STATUS_ZOMBIE for slot in self._slots)
        if working and time.monotonic() < self._stop_at + _LAST_WRITES_SECONDS:
            return
        self.sign_off()
        log("stopped", forced=working)
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                child.kill()
        os._exit(0)

    def _beat(self) -> None:
        busy = []
        for slot in self._slots:
            if held := slot.held():
                if (status := _status(slot.pid)) == psutil.STATUS_ZOMBIE:
                    self._queue.give_up(held[1], "interrupt", DEATH_MESSAGE)
                else:
                    busy.append((slot, *held, status))
        # The lease of a frozen process is left to expire.
        running = [key for _, _, key, status in busy if status != psutil.STATUS_STOPPED]
        alive_seconds = self._settings.lease_seconds if self._stop_at == math.inf else 0
        standings = dict(zip(running, self._queue.heartbeat(running, self._name, alive_seconds), strict=True))
        now, deadlines = time.monotonic(), {}
        for slot, turn, key, _ in busy:
            standing = standings.get(key)
            if standing == "cancelled":
                slot.cancelled_turn = turn
            elif standing == "lost":
                slot.lost_turn = turn
            if standing != "held":
                deadlines[key] = self._deadlines.get(key, now + self._settings.cancel_seconds)
            if now > self._stop_at:
                self._evict(slot, turn, key, "hand_back", SHUTDOWN_MESSAGE)
            elif now > deadlines.get(key, math.inf):
                self._evict(slot, turn, key, "interrupt", "its solver did not stop in time")
        self._deadlines = deadlines

    def _evict(
        self, slot: Slot, turn: int, key: LeaseKey, how: Literal["hand_back", "interrupt"], cause: str
    ) -> None:
        self._queue.give_up(key, how, cause)
        if slot.turn == turn:
            warn("job_process_killed", job_id=key.job_id, cause=cause)
            with suppress(ProcessLookupError):
                os.kill(slot.pid, signal.SIGKILL)
