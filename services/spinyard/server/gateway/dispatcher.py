"""Drives jobs through the formulating stage, each under a lease like any worker's."""

import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from spinyard.errors import BusyError, UnavailableError
from spinyard.server.gateway.formulating import FormulatorClient
from spinyard.server.jobs.changes import Changes
from spinyard.server.jobs.connection import Connection
from spinyard.server.jobs.leases import Lease, LeaseLostError, Queue, failure_arguments
from spinyard.server.jobs.records import FORMULATOR
from spinyard.server.serving.hangup import Hangup
from spinyard.server.serving.logs import log, log_fault
from spinyard.server.serving.opaque import opaque
from spinyard.server.settings import Settings
from spinyard.v1.formulation_pb2 import Formulation

_POLL_SECONDS = 1.0
_BEAT_SECONDS = 0.2


class Dispatcher:
    """It leaves some of the formulator's processes free for submits, and gives no user more than a few."""

    def __init__(
        self, connection: Connection, changes: Changes, formulator: FormulatorClient, settings: Settings
    ) -> None:
        self._queue = Queue(connection, FORMULATOR, settings.lease_seconds)
        self._changes, self._formulator = changes, formulator
        self._beat_seconds = min(_BEAT_SECONDS, settings.lease_seconds / 8)
        self._most = settings.formulator_processes * 3 // 4
        self._most_per_user = max(settings.formulator_processes // 4, 1)
        self._executor = ThreadPoolExecutor(self._most, thread_name_prefix="formulating")
        self._held: dict[Lease, Hangup] = {}
        # Whether the last claim may have left jobs waiting for want of room.
        self._held_back = False
        self._stopping = False

    def start(self) -> None:
        for loop in self._claim_forever, self._beat_forever:
            threading.Thread(target=loop, name="dispatcher", daemon=True).start()

    def stop(self) -> None:
        """Hand back the jobs in hand, for another gateway to formulate."""
        self._stopping = True
        for lease, hangup in self._held.copy().items():
            with suppress(UnavailableError):
                self._queue.give_up(lease.key, "hand_back", "its gateway shut down")
            hangup.set()

    def _claim_forever(self) -> None:
        with self._changes.subscribed(FORMULATOR) as changed:
            while not self._stopping:
                changed.clear()
                try:
                    self._claim()
                except Exception as error:
                    log_fault("dispatcher_fault", error)
                changed.wait(_POLL_SECONDS)

    def _claim(self) -> None:
        """Take one job. The store sends another notice if more are waiting."""
        self._held_back = True  # A job that ends while we count must wake us too.
        held = Counter(lease.owner for lease in self._held.copy())
        skipped = [user for user, count in held.items() if count >= self._most_per_user]
        self._held_back = bool(skipped) or held.total() >= self._most
        if held.total() < self._most and self._formulator.is_up() and (lease := self._queue.claim(skipped)):
            self._held[lease] = Hangup()
            self._executor.submit(self._work, lease)

    def _work(self, lease: Lease) -> None:
        try:
            log(self._formulate(lease), job_id=lease.key.job_id)
        except LeaseLostError:
            log("formulating_stopped", job_id=lease.key.job_id)
        except Exception as error:
            log_fault("dispatcher_fault", error, job_id=lease.key.job_id)
        finally:
            del self._held[lease]
            if self._held_back:
                self._changes.notify([FORMULATOR])

    def _formulate(self, lease: Lease) -> str:
        """Returns the event to log."""
        problem = lease.input()
        try:
            formulation = self._formulator.prepare(problem, lease.options(), lease.owner, self._held[lease])
            explanation = opaque(Formulation).FromString(formulation).explanation
        except UnavailableError as error:
            # A formulator that turns the call away in good order costs the job no attempt.
            lease.write("hand_back" if isinstance(error, BusyError) else "interrupt", message=str(error))
            return "job_interrupted"
        except Exception as error:
            lease.write("fail", **failure_arguments(error, lease.key.job_id))
            return "job_failed"
        lease.write("formulated", blobs={"formulation": formulation, "explanation": explanation})
        return "job_formulated"

    def _beat_forever(self) -> None:
        while True:
            time.sleep(self._beat_seconds)
            if not (held := self._held.copy()):
                continue
            try:
                standings = self._queue.heartbeat([lease.key for lease in held])
            except UnavailableError:
                continue
            except Exception as error:
                log_fault("dispatcher_fault", error)
                continue
            for hangup, standing in zip(held.values(), standings, strict=True):
                if standing == "lost":
                    hangup.set()
