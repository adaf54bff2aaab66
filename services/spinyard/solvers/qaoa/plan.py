"""The options of a run, checked and with their defaults filled in. No heavy library is imported."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinyard.errors import InputError, LimitError, quoted, unknown
from spinyard.formulation.bits.forms import PauliTerms
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.options import start_assignment
from spinyard.solvers.qaoa.ansatz.cost_layer import checked_angles, require_doubles
from spinyard.solvers.qaoa.ansatz.states import Ansatz, axis_values
from spinyard.solvers.qaoa.devices import snapshot_name, snapshot_qubits, snapshots
from spinyard.solvers.qaoa.simulator.light_cones import LightCones, light_cones
from spinyard.solvers.qaoa.simulator.memory import AMPLITUDE_BYTES, Footprint, footprint
from spinyard.v1 import qaoa_pb2
from spinyard.v1.formulation_pb2 import GROUP_KIND_PERMUTATION
from spinyard.v1.qaoa_pb2 import QaoaOptions
from spinyard.v1.solver_pb2 import SolverOptions

# Terms times layers, in a circuit that Qiskit has to build.
MAX_ROTATIONS = 500_000

_RANGES = {
    "layers": (1, 200),
    "shots": (1, 1_000_000),
    "max_iterations": (1, 100_000),
    "max_submissions": (2, 1000),
}
_TRAINING_FIELDS = ("optimizer", "cvar", "max_iterations", "train_on_backend")
_DEVICE = re.compile(r"[\w.-]{1,64}", re.ASCII)
_WITHOUT_SIMULATION = "an IBM backend, recursive=true, angles_only=true, or the solver anneal"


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

    def __str__(self) -> str:
        return f"{self.kind}:{self.device}" if self.device else self.kind


class Plan:
    """Making one raises `InputError` for options that contradict each other; `check_sizes` does the rest."""

    def __init__(self, formulation: Formulation, options: SolverOptions) -> None:
        self.formulation = formulation
        self.options = own = options.qaoa
        self.backend = BackendName.parse(own.backend)
        self.given = np.array(checked_angles(own.gammas, own.betas)).ravel()
        _check_ranges(own)
        asks_for_training = any(getattr(own, field) for field in _TRAINING_FIELDS)
        untrained = len(self.given) and not asks_for_training
        self.training = own.training or (
            qaoa_pb2.TRAINING_NONE if untrained else qaoa_pb2.TRAINING_INTERPOLATE
        )
        self.textbook = self.training == qaoa_pb2.TRAINING_TEXTBOOK
        self.shots = own.shots or (1000 if self.textbook else 4096)
        self.cvar = own.cvar or 1.0
        # The textbook samples its own backend, but only a user's word spends a device's time on training.
        self.trains_on_backend = own.train_on_backend or (
            self.textbook and self.backend == BackendName("aer") and not own.angles_only
        )
        self._check_combinations(warm=bool(options.start))
        self.ansatz = self._ansatz(options)

    def _check_combinations(self, warm: bool) -> None:
        own, on_ibm = self.options, self.backend.kind == "ibm"

        def refuse(when: object, fields: tuple[str, ...], cause: str) -> None:
            for field in fields:
                if when and getattr(own, field):
                    raise InputError(cause, field)

        refuse(
            not on_ibm,
            ("dynamical_decoupling", "twirling", "max_submissions"),
            "it is only for an IBM backend",
        )
        refuse(not own.train_on_backend, ("max_submissions",), "it is only for train_on_backend")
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

    def _ansatz(self, options: SolverOptions) -> Ansatz:
        formulation, mixer = self.formulation, self.options.mixer or qaoa_pb2.MIXER_X
        groups = () if mixer == qaoa_pb2.MIXER_X else formulation.groups
        if mixer == qaoa_pb2.MIXER_XY and any(group.kind == GROUP_KIND_PERMUTATION for group in groups):
            raise InputError("xy cannot keep a permutation valid; use grover", "mixer")
        assignment = start_assignment(formulation.problem, options)
        if assignment is None:
            return Ansatz(formulation.bit_count, mixer, groups)
        start = formulation.encode(assignment)
        for group in groups:
            axis_values(group, start)
        return Ansatz(formulation.bit_count, mixer, groups, start, self.options.start_spread or 0.25)

    @cached_property
    def pauli(self) -> PauliTerms:
        """Without the penalties that the mixer makes needless."""
        pauli = self.formulation.pauli(without=self.ansatz.groups)
        require_doubles(pauli)
        return pauli

    @cached_property
    def needs(self) -> Footprint:
        return footprint(self.ansatz, lambda: self.pauli)

    @cached_property
    def cones(self) -> LightCones:
        return light_cones(self.pauli)

    @property
    def layers(self) -> int:
        if asked := self.options.layers or len(self.options.gammas):
            return asked
        return 2 if self.textbook else 4 if not self.options.recursive and self.needs.fits else 1

    def check_sizes(self) -> None:
        """Refuse a problem that the device or the memory cannot hold."""
        own, qubits = self.options, self.ansatz.qubit_count
        if own.recursive:
            if not self.needs.fits and (self.layers > 1 or not self.cones.affordable):
                cause = "the closed form is for one layer" if self.layers > 1 else self.cones.excess()
                advice = "layers=1" if self.layers > 1 else "the solver anneal"
                raise LimitError(f"{self.needs.shortfall(qubits)}, and {cause}; try {advice}", "recursive")
            return
        if not own.angles_only:
            self._check_backend()
        if self.textbook and not self.trains_on_backend:
            self.needs.require(qubits, "textbook training takes samples, so try the default training")

    def _check_backend(self) -> None:
        qubits, (kind, device) = self.ansatz.qubit_count, (self.backend.kind, self.backend.device)
        if kind == "statevector":
            has_groups = (
                self.ansatz.mixer == qaoa_pb2.MIXER_X and not self.needs.fits and self.formulation.groups
            )
            other_mixer = "mixer=grover, which stores only valid states, " if has_groups else ""
            self.needs.require(qubits, f"try {other_mixer}{_WITHOUT_SIMULATION}")
            return
        if snapshot_name(device) in snapshots():
            require_qubits(qubits, snapshot_qubits(snapshot_name(device)), str(self.backend))
        elif kind == "ibm" and not device:
            require_qubits(qubits, max(map(snapshot_qubits, snapshots())), "the largest IBM device known")
        if kind == "aer":
            Footprint(qubits, AMPLITUDE_BYTES).require(qubits, f"try the statevector, {_WITHOUT_SIMULATION}")
        if (count := len(self.pauli.coefficients) * self.layers) > MAX_ROTATIONS:
            raise LimitError(
                f"the circuit has {count:,} rotations, and the limit is {MAX_ROTATIONS:,}; try fewer layers"
            )


def require_qubits(needed: int, offered: int, device: str) -> None:
    if needed > offered:
        raise LimitError(
            f"the problem needs {needed:,} qubits, and {device} has {offered:,}; "
            "try a larger device, recursive=true, angles_only=true, or the solver anneal"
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
    for field in "gammas", "betas":
        if (largest := max(map(abs, getattr(own, field)), default=0)) > 1e100:
            raise LimitError(f"expected angles of up to 10^100 in size, got {largest:g}", field)
