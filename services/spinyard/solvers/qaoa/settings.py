"""The options of a run, checked against each other and with their defaults filled in."""

import re
from dataclasses import dataclass

import numpy as np

from spinyard.errors import InputError, LimitError, quoted, unknown
from spinyard.solvers.qaoa.ansatz.cost_layer import checked_angles
from spinyard.solvers.qaoa.devices import snapshot_name, snapshots
from spinyard.v1 import qaoa_pb2
from spinyard.v1.qaoa_pb2 import QaoaOptions

_RANGES = {
    "layers": (1, 200),
    "shots": (1, 1_000_000),
    "max_iterations": (1, 100_000),
    "max_submissions": (2, 1000),
}
_TRAINING_FIELDS = ("optimizer", "cvar", "goal", "max_iterations", "train_on_backend")
_DEVICE = re.compile(r"[\w.-]{1,64}", re.ASCII)


@dataclass(frozen=True)
class BackendName:
    """`kind` is "statevector", "aer" or "ibm". A device of Aer's is named by its snapshot."""

    kind: str
    device: str = ""

    @staticmethod
    def parse(text: str) -> "BackendName":
        kind, colon, device = (text or "statevector").partition(":")
        if kind not in ("statevector", "aer", "ibm") or (kind == "statevector" and colon):
            raise unknown("backend", text, ("statevector", "aer", "aer:DEVICE", "ibm", "ibm:NAME"), "backend")
        if colon and not _DEVICE.fullmatch(device):
            raise InputError(f"expected a device's name after the colon, got {quoted(text)}", "backend")
        if kind == "aer" and device:
            device = snapshot_name(device)
            if device not in snapshots():
                raise unknown("device", device, snapshots(), "backend")
        return BackendName(kind, device)

    @property
    def is_device(self) -> bool:
        return self.kind == "ibm" or bool(self.device)

    def __str__(self) -> str:
        return f"{self.kind}:{self.device}" if self.device else self.kind


class Settings:
    """All that can be known without the problem. `warm` says whether there is a start solution."""

    def __init__(self, own: QaoaOptions, warm: bool) -> None:
        self.options = own
        self.backend = BackendName.parse(own.backend)
        self.given = np.array(checked_angles(own.gammas, own.betas)).ravel()
        _check_ranges(own)
        self.asks_for_training = any(getattr(own, field) for field in _TRAINING_FIELDS)
        untrained = len(self.given) and not self.asks_for_training
        self.training = own.training or (
            qaoa_pb2.TRAINING_NONE if untrained else qaoa_pb2.TRAINING_INTERPOLATE
        )
        self.textbook = self.training == qaoa_pb2.TRAINING_TEXTBOOK
        self.shots = own.shots or (1000 if self.textbook else 4096)
        self.cvar = own.cvar or 1.0
        self.aims_at_best = own.goal == qaoa_pb2.TRAINING_GOAL_BEST
        # The textbook samples its own backend, but only a user's word spends a device's time on training.
        self.trains_on_backend = own.train_on_backend or (
            self.textbook and self.backend == BackendName("aer") and not own.angles_only
        )
        self._check_combinations(warm)

    def _check_combinations(self, warm: bool) -> None:
        own, on_ibm = self.options, self.backend.kind == "ibm"

        def refuse(when: object, fields: tuple[str, ...], cause: str) -> None:
            for field in fields:
                if when and getattr(own, field):
                    raise InputError(cause, field)

        refuse(
            not on_ibm,
            ("dynamical_decoupling", "twirling", "max_submissions", "instance", "vendor_batch"),
            "it is only for an IBM backend",
        )
        refuse(not own.train_on_backend, ("max_submissions",), "it is only for train_on_backend")
        refuse(self.aims_at_best, ("cvar", "recursive"), "it cannot be combined with goal=best")
        if own.vendor_batch and not _DEVICE.fullmatch(own.vendor_batch):
            raise InputError(
                f"expected a batch's id or 'new', got {quoted(own.vendor_batch)}", "vendor_batch"
            )
        refuse(warm or own.recursive, ("set_share",), "it cannot be combined with start or recursive")
        refuse(not warm, ("start_spread",), "it needs a start solution")
        refuse(
            self.training == qaoa_pb2.TRAINING_NONE, _TRAINING_FIELDS, "it has no use when training is none"
        )
        refuse(own.angles_only, ("train_on_backend", "recursive"), "it cannot be combined with angles_only")
        refuse(
            on_ibm and not own.max_submissions,
            ("train_on_backend",),
            "each iteration is a job at IBM, so set max_submissions to the most that may be sent",
        )
        refuse(
            own.optimizer == qaoa_pb2.OPTIMIZER_LBFGS and (self.textbook or own.train_on_backend),
            ("optimizer",),
            "lbfgs needs exact energies, and this training uses samples; choose cobyla or spsa",
        )
        refuse(
            self.backend.kind != "statevector"
            or own.mixer > qaoa_pb2.MIXER_X
            or warm
            or self.textbook
            or own.train_on_backend
            or self.cvar < 1,
            ("recursive",),
            "it needs exact means and the x mixer: leave out backend, mixer, start, cvar and training",
        )


def _check_ranges(own: QaoaOptions) -> None:
    for field, (least, most) in _RANGES.items():
        value = getattr(own, field)
        if own.HasField(field) and not least <= value <= most:  # type: ignore[arg-type]
            kind, bound = (LimitError, most) if value > most else (InputError, least)
            raise kind(f"expected {least:,} to {most:,}, got {value:,}; try {bound:,}", field)
    if len(own.gammas) > _RANGES["layers"][1]:
        raise LimitError(f"expected up to {_RANGES['layers'][1]} layers, got {len(own.gammas):,}", "gammas")
    if own.gammas and own.layers not in (0, len(own.gammas)):
        raise InputError(
            f"{own.layers} layers were asked for, but the angles are for {len(own.gammas)}", "layers"
        )
    for field, top in ("cvar", 1.0), ("start_spread", 0.5):
        if own.HasField(field) and not 0 < getattr(own, field) <= top:  # type: ignore[arg-type]
            raise InputError(
                f"expected a share above 0 and at most {top:g}, got {getattr(own, field):g}", field
            )
    if own.HasField("set_share") and not 0 < own.set_share < 1:
        raise InputError(f"expected a share above 0 and below 1, got {own.set_share:g}", "set_share")
    for field in "gammas", "betas":
        if (largest := max(map(abs, getattr(own, field)), default=0)) > 1e100:
            raise LimitError(f"expected angles of up to 10^100 in size, got {largest:g}", field)
