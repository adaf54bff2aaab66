"""QAOA as the machine of a run in rounds: what one round is, and what all of them add up to."""

from spinyard.errors import InputError, LimitError
from spinyard.solvers.context import RunContext
from spinyard.solvers.machine import RoundPlan
from spinyard.solvers.qaoa.devices import (
    LONGEST_DELAY_SECONDS,
    cap_seconds,
    job_seconds,
    snapshot_name,
    snapshot_qubits,
    snapshots,
)
from spinyard.solvers.qaoa.ibm.account import require_account
from spinyard.solvers.qaoa.settings import Settings
from spinyard.solvers.qaoa.simulator.memory import AMPLITUDE_BYTES, Footprint
from spinyard.solvers.result import Details, Outcome
from spinyard.v1 import qaoa_pb2
from spinyard.v1.qaoa_pb2 import QaoaDetails
from spinyard.v1.solver_pb2 import SolverOptions

_SIMULATED_BITS = 16
# Without noise, a long ramp finds an optimum more often than a short trained circuit, and sooner.
_RAMP_LAYERS = 24
_TRAINED_LAYERS, _DEVICE_LAYERS = 4, 2
# More shots of that ramp give no better answers. IBM charges a job about as much for one as for a thousand.
_RAMP_SHOTS, _SIMULATED_SHOTS, _IBM_SHOTS = 4, 32, 1000
# More than any device takes to route and apply one pair's term.
_PAIR_SECONDS = 3e-6


def check_rounds(options: SolverOptions) -> None:
    own = options.qaoa
    for field in "angles_only", "recursive", "train_on_backend", "start_spread", "vendor_batch":
        if getattr(own, field):
            raise InputError("it cannot be combined with rounds, which each sample one circuit once", field)
    if own.mixer in (qaoa_pb2.MIXER_XY, qaoa_pb2.MIXER_XY_COMPLETE):
        raise InputError("the sub-problems of rounds have no constraint for xy to keep", "mixer")
    settings = Settings(own, warm=False)
    if settings.trains_on_backend:
        raise InputError("textbook samples Aer many times, and a round may do so once", "training")
    bits, kind, device = (
        options.subproblem_bits,
        settings.backend.kind,
        snapshot_name(settings.backend.device),
    )
    if device in snapshots() and bits > snapshot_qubits(device):
        cause = f"{bits:,} qubits were asked for, and {settings.backend} has {snapshot_qubits(device)}"
        raise LimitError(cause, "subproblem_bits")
    needs = Footprint(bits, AMPLITUDE_BYTES + 8)
    if kind != "ibm" and not needs.fits:
        raise LimitError(needs.shortfall(bits), "subproblem_bits")


def plan_rounds(options: SolverOptions, context: RunContext) -> RoundPlan:
    check_rounds(options)
    settings, each = (
        Settings(options.qaoa, warm=False),
        SolverOptions(solver=options.solver, qaoa=options.qaoa),
    )
    own, backend = each.qaoa, settings.backend
    on_device = backend.is_device
    own.final_shots_only = True
    if not (on_device or own.training or own.layers or own.gammas or settings.asks_for_training):
        own.training, own.shots = qaoa_pb2.TRAINING_NONE, own.shots or _RAMP_SHOTS
    own.shots = own.shots or (_IBM_SHOTS if backend.kind == "ibm" else _SIMULATED_SHOTS)
    ramp = own.training == qaoa_pb2.TRAINING_NONE
    usual = _DEVICE_LAYERS if on_device else _RAMP_LAYERS if ramp else _TRAINED_LAYERS
    own.layers = own.layers or len(own.gammas) or usual
    if not on_device:
        return RoundPlan(options.subproblem_bits or _SIMULATED_BITS, each)
    name = snapshot_name(backend.device)
    bits = options.subproblem_bits or min(10, snapshot_qubits(name) if name in snapshots() else 10)
    if backend.kind != "ibm":
        return RoundPlan(bits, each)
    require_account()
    own.vendor_batch = "new"
    longest = job_seconds(own.shots, LONGEST_DELAY_SECONDS, own.layers * bits**2 * _PAIR_SECONDS)
    return RoundPlan(bits, each, cap_seconds(longest))


def after_round(options: SolverOptions, total: Details | None, outcome: Outcome) -> Details | None:
    """The costs of all rounds, with the angles and the sizes of the round that had the largest circuit."""
    last, total = outcome.details, total or QaoaDetails()
    if not isinstance(last, QaoaDetails):
        return total
    assert isinstance(total, QaoaDetails)
    summed = QaoaDetails()
    summed.CopyFrom(max(last, total, key=lambda details: details.two_qubit_gates))
    for field in "trace", "counts", "distribution", "energy", "sampled_energy", "best_probability", "noise":
        summed.ClearField(field)
    if last.instance and last.device:
        # Later rounds keep to this device, instance and batch.
        own = options.qaoa
        own.backend, own.instance, own.vendor_batch = (
            f"ibm:{last.device}",
            last.instance,
            last.vendor_batch_id,
        )
    summed.iterations = total.iterations + last.iterations
    summed.qpu_seconds = total.qpu_seconds + last.qpu_seconds
    summed.vendor_job_ids[:] = [*total.vendor_job_ids, *last.vendor_job_ids]
    return summed


def end_rounds(options: SolverOptions, context: RunContext) -> None:
    """Each round has settled its own job, so only their batch is left."""
    if options.qaoa.vendor_batch not in ("", "new"):
        from spinyard.solvers.qaoa.ibm.calls import close_batch

        close_batch(context.run_id, options.qaoa.instance, options.qaoa.vendor_batch)
