"""What a run will do with its problem, and whether that fits. No heavy library is imported."""

from dataclasses import replace
from functools import cached_property

from spinyard.errors import LimitError
from spinyard.formulation.bits.forms import PauliTerms
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.options import start_assignment
from spinyard.solvers.qaoa.ansatz.cost_layer import require_doubles
from spinyard.solvers.qaoa.ansatz.kept import Kept
from spinyard.solvers.qaoa.ansatz.states import Ansatz, axis_values
from spinyard.solvers.qaoa.devices import snapshot_name, snapshot_qubits, snapshots
from spinyard.solvers.qaoa.settings import Settings
from spinyard.solvers.qaoa.simulator.light_cones import LightCones, light_cones
from spinyard.solvers.qaoa.simulator.memory import AMPLITUDE_BYTES, Footprint, footprint
from spinyard.v1 import qaoa_pb2
from spinyard.v1.solver_pb2 import SolverOptions

# Terms times layers, in a circuit that Qiskit has to build.
MAX_ROTATIONS = 500_000

_WITHOUT_SIMULATION = "--rounds 100, an IBM backend, recursive=true, angles_only=true, or the solver anneal"


class Plan(Settings):
    """Making one raises `InputError` for options that contradict each other; `check_sizes` does the rest."""

    def __init__(self, formulation: Formulation, options: SolverOptions) -> None:
        self.formulation, self.solver_options = formulation, options
        super().__init__(options.qaoa, warm=bool(options.start))
        mixer = self.options.mixer or qaoa_pb2.MIXER_X
        self.kept = Kept(formulation, mixer, warm=bool(options.start))
        self.ansatz = Ansatz(
            formulation.bit_count, mixer, self.kept.groups, set_share=self.options.set_share or 0.5
        )
        if (assignment := start_assignment(formulation.problem, options)) is not None:
            start = formulation.encode(assignment)
            for group in self.kept.groups:
                axis_values(group, start)
            self.ansatz = replace(self.ansatz, start=start, spread=self.options.start_spread or 0.25)

    @cached_property
    def pauli(self) -> PauliTerms:
        """Without the penalties that the mixer makes needless."""
        pauli = self.kept.pauli()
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

    @property
    def rotations(self) -> int:
        ansatz = self.ansatz
        is_complete = ansatz.mixer == qaoa_pb2.MIXER_XY_COMPLETE
        hops = sum(group.bits.size**2 // 2 for group in ansatz.groups) if is_complete else 0
        return (len(self.pauli.coefficients) + hops) * self.layers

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
        if self.aims_at_best:
            self.needs.with_goal.require(qubits, "the goal best needs the statevector, so try goal=mean")
        if self.textbook and not self.trains_on_backend:
            self.needs.require(qubits, "textbook training takes samples, so try the default training")

    def _check_backend(self) -> None:
        qubits, (kind, device) = self.ansatz.qubit_count, (self.backend.kind, self.backend.device)
        if kind == "statevector":
            has_groups = (
                self.ansatz.mixer == qaoa_pb2.MIXER_X and not self.needs.fits and self.formulation.groups
            )
            other_mixer = "--tailor or mixer=grover, which store only valid states, " if has_groups else ""
            self.needs.require(qubits, f"try {other_mixer}{_WITHOUT_SIMULATION}")
            return
        if snapshot_name(device) in snapshots():
            require_qubits(qubits, snapshot_qubits(snapshot_name(device)), str(self.backend))
        elif kind == "ibm" and not device:
            require_qubits(qubits, max(map(snapshot_qubits, snapshots())), "the largest IBM device known")
        if kind == "aer":
            Footprint(qubits, AMPLITUDE_BYTES).require(qubits, f"try the statevector, {_WITHOUT_SIMULATION}")
        if self.rotations > MAX_ROTATIONS:
            raise LimitError(
                f"the circuit has {self.rotations:,} rotations, and the limit is {MAX_ROTATIONS:,}; "
                "try --rounds 100"
            )


def require_qubits(needed: int, offered: int, device: str) -> None:
    if needed > offered:
        raise LimitError(
            f"the problem needs {needed:,} qubits, and {device} has {offered:,}; "
            "try --rounds 100, a larger device, recursive=true, angles_only=true, or the solver anneal"
        )
