"""The memory that a worker's main process shares with the processes that run its jobs.

A solver may hold its interpreter for minutes, so the main process sends the heartbeats. It learns here which
leases to renew, and leaves here what the store said about them.
"""

import ctypes
import mmap

from spinyard.server.jobs.leases import LeaseKey
from spinyard.server.jobs.records import ID_LENGTH


class Slot(ctypes.Structure):
    """Each field has one writer.

    `turn` is odd while a job is held, and the flags name the turn they are for.
    """

    _fields_ = (
        # Written by the job's process.
        ("pid", ctypes.c_int64),
        ("turn", ctypes.c_int64),
        ("attempt", ctypes.c_int64),
        ("job_id", ctypes.c_char * ID_LENGTH),
        # From before its first claim until after its last job.
        ("draining", ctypes.c_bool),
        # Written by the main process, but for a stop signal that reaches the job's process itself.
        ("cancelled_turn", ctypes.c_int64),
        ("lost_turn", ctypes.c_int64),
        ("stopping", ctypes.c_bool),
    )

    def hold(self, key: LeaseKey) -> None:
        self.job_id, self.attempt = key.job_id.encode(), key.attempt
        self.turn += 1

    def free(self) -> None:
        self.turn += self.turn % 2

    def held(self) -> tuple[int, LeaseKey] | None:
        turn = self.turn
        key = LeaseKey(self.job_id.decode(), self.attempt)
        return (turn, key) if turn % 2 and turn == self.turn else None

    @property
    def cancelled(self) -> bool:
        return self.cancelled_turn == self.turn

    @property
    def lost(self) -> bool:
        return self.lost_turn == self.turn


def shared_slots(count: int) -> list[Slot]:
    """Slots that processes forked later see too."""
    size = ctypes.sizeof(Slot)
    memory = mmap.mmap(-1, count * size)
    return [Slot.from_buffer(memory, index * size) for index in range(count)]
