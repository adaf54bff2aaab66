"""Running jobs, in one of a worker's pool processes."""

import os
import signal
from contextlib import closing, suppress

from spinyard import running
from spinyard.errors import UnavailableError
from spinyard.formulation.formulation import Formulation
from spinyard.server.jobs.leases import Lease, LeaseLostError, Queue, failure_arguments
from spinyard.server.jobs.records import summarize
from spinyard.server.serving.logs import log, warn
from spinyard.server.settings import Settings
from spinyard.server.worker.context import JobContext, Parked
from spinyard.server.worker.slots import Slot
from spinyard.solvers.context import Suspended
from spinyard.v1 import formulation_pb2

SHUTDOWN_MESSAGE = "its worker shut down"
DEATH_MESSAGE = "its worker's process died, by a crash or for lack of memory"


def take_over(queue: Queue, slot: Slot) -> None:
    """If this slot's last process died with a job, and the heartbeat has not seen that yet, report it."""
    if held := slot.held():
        with suppress(UnavailableError):
            queue.give_up(held[1], "interrupt", DEATH_MESSAGE)
        slot.free()
    slot.draining = False


def drain(queue: Queue, slot: Slot, settings: Settings) -> None:
    """Run jobs until none is left or the worker must stop."""
    # Some supervisors signal the whole process group.
    previous = signal.signal(signal.SIGTERM, lambda *_: setattr(slot, "stopping", True))
    slot.pid, slot.draining = os.getpid(), True
    try:
        while not slot.stopping and (lease := queue.claim()):
            slot.hold(lease.key)
            log("job_started", job_id=lease.key.job_id, lease=lease.key.attempt)
            try:
                log(_run(lease, slot, settings), job_id=lease.key.job_id)
            except (Suspended, LeaseLostError):
                warn("lease_lost", job_id=lease.key.job_id, lease=lease.key.attempt)
            # Not in a `finally`: if this process is ending, its successor must find the job here.
            slot.free()
    except Exception:
        slot.free()
        raise
    finally:
        slot.draining = False
        signal.signal(signal.SIGTERM, previous)


def _run(lease: Lease, slot: Slot, settings: Settings) -> str:
    """Returns the event to log."""
    with closing(JobContext(lease, slot)) as context:
        stored = lease.input()
        try:
            formulation = Formulation.from_message(formulation_pb2.Formulation.FromString(stored))
            del stored
            result = running.run(formulation, lease.options(), context).to_message()
            content = result.SerializeToString()
            settings.require_size("the result", len(content), "options.max_solutions")
        except Parked:
            return "job_parked"
        except Suspended:
            context.write("hand_back", message=SHUTDOWN_MESSAGE)
            return "job_handed_back"
        except Exception as error:
            context.write("fail", **failure_arguments(error, lease.key.job_id))
            return "job_failed"
        summary = summarize(result).SerializeToString()
        context.write("succeed", {"result": content}, summary=summary)
        return "job_finished"
