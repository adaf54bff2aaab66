"""How a study stores its own state together with the checkpoint of the run inside it."""

import base64
import json
from collections.abc import Callable, Mapping
from typing import Any

from spinyard.errors import SolverError, require_known_version
from spinyard.solvers.context import RunContext
from spinyard.v1.solver_pb2 import Progress

FORMAT_VERSION = 1
INTERVAL_SECONDS = 10.0


def pack(state: Mapping[str, Any], inner: bytes | None) -> bytes:
    """One line of JSON, then the inner run's checkpoint."""
    return json.dumps({"format_version": FORMAT_VERSION, **state}).encode() + b"\n" + (inner or b"")


def unpack(checkpoint: bytes) -> tuple[dict[str, Any], bytes | None]:
    line, _, inner = checkpoint.partition(b"\n")
    try:
        state = json.loads(line)
        version = state.pop("format_version")
    except (ValueError, KeyError, TypeError, AttributeError):
        raise SolverError("the job's checkpoint is damaged; submit the job again") from None
    require_known_version("checkpoint", version, FORMAT_VERSION)
    return state, inner or None


def as_text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def as_bytes(text: str) -> bytes:
    return base64.b64decode(text)


class InnerContext(RunContext):
    """The context of a run inside another. Its id is its own, and the same in every attempt.

    Its checkpoint is stored in the outer one, after whatever `state` gives at that moment.
    """

    def __init__(
        self,
        outer: RunContext,
        name: str,
        checkpoint: bytes | None,
        state: Callable[[], Mapping[str, Any]],
        report: Callable[[Progress], None] | None = None,
    ) -> None:
        super().__init__(f"{outer.run_id}-{name}")
        self.threads, self.own_sampler = outer.threads, outer.own_sampler
        self._outer, self._checkpoint, self._state = outer, checkpoint, state
        self._report = report or outer.report

    def report(self, progress: Progress) -> None:
        self._report(progress)

    def cancelled(self) -> bool:
        return self._outer.cancelled()

    def must_hand_back(self) -> bool:
        return self._outer.must_hand_back()

    def save_checkpoint(self, checkpoint: bytes) -> None:
        self._outer.save_checkpoint(pack(self._state(), checkpoint))
        super().save_checkpoint(checkpoint)

    def wait_for_vendor(self, seconds: float, reason: str) -> None:
        self._outer.wait_for_vendor(seconds, reason)

    def reserve_qpu(self, submission: str, seconds: float) -> None:
        self._outer.reserve_qpu(submission, seconds)

    def settle_qpu(self, submission: str, vendor: str, seconds: float) -> None:
        self._outer.settle_qpu(submission, vendor, seconds)

    def count_vendor_error(self, vendor: str, transient: bool) -> None:
        self._outer.count_vendor_error(vendor, transient)
