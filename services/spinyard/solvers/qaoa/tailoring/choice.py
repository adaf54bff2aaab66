"""Tries the candidates in simulation, and says what it chose. It spends no QPU time."""

import math
import time
from contextlib import suppress

from spinyard.errors import counted
from spinyard.formulation.forms import differences
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.context import RunContext, Suspended
from spinyard.solvers.qaoa.plan import Plan
from spinyard.solvers.qaoa.report import logical_size
from spinyard.solvers.qaoa.tailoring.candidates import candidates
from spinyard.solvers.qaoa.tailoring.weighing import Spent, Weighed, Weighing
from spinyard.solvers.qaoa.training.optimizers import one_blas_thread
from spinyard.solvers.qaoa.warm_up import compile_engine
from spinyard.v1 import qaoa_pb2
from spinyard.v1.qaoa_pb2 import QaoaCheckpoint
from spinyard.v1.solver_pb2 import Progress, SolverOptions

_DEFAULT_SECONDS = 10.0
# Work is counted, not timed, so that the same options give the same choices again.
_EVALUATION_SECONDS, _AMPLITUDE_SECONDS, _PLAIN_AMPLITUDE_SECONDS = 3e-4, 1.5e-9, 2.5e-10
_FEWEST_EVALUATIONS = 60
_MOST_SEARCHED_BITS, _MOST_AIMED_BITS = 22, 24
# On a device, each two-qubit gate of the plain circuit costs about this share of the good shots.
_GATE_LOSS = 0.005
_MIXERS = {
    qaoa_pb2.MIXER_XY: "xy",
    qaoa_pb2.MIXER_XY_COMPLETE: "xy-complete",
    qaoa_pb2.MIXER_GROVER: "grover",
}


def tailored(formulation: Formulation, options: SolverOptions, context: RunContext) -> QaoaCheckpoint:
    """The first checkpoint of a tailored run."""
    context.report(Progress(stage="tailoring"))
    offered = candidates(formulation, options)
    seconds = options.formulation.tuning_seconds or _DEFAULT_SECONDS
    searched = [pair for pair in offered if _evaluations(pair[1], seconds) >= _FEWEST_EVALUATIONS]
    while searched and _evaluations(searched[-1][1], seconds / len(searched)) < _FEWEST_EVALUATIONS:
        searched.pop()
    for _, plan in searched:
        compile_engine(plan.ansatz, with_table=False)
    started = time.monotonic()
    with one_blas_thread():
        tried = _tried(searched, seconds, started + (options.time_limit_seconds / 2 or math.inf), context)
    weighed, plan = min(tried, key=_loss) if tried else (None, offered[0][1])
    is_cut_short = bool(searched) or context.cancelled()
    chosen = weighed.formulation if weighed else plan.formulation if is_cut_short else offered[0][0].scanned()
    tailoring = QaoaCheckpoint.Tailoring(formulation=chosen.options, options=plan.options)
    if _may_aim_at_best(plan):
        tailoring.options.goal = qaoa_pb2.TRAINING_GOAL_BEST
    if weighed and tailoring.options.goal == qaoa_pb2.TRAINING_GOAL_BEST and not plan.textbook:
        tailoring.angles[:] = weighed.angles.tolist()
    tailoring.choices[:] = [
        *_told(plan, tailoring, len(tried)),
        *differences(chosen.options, formulation.options),
    ]
    return QaoaCheckpoint(tailoring=tailoring, elapsed_seconds=time.monotonic() - started)


def _evaluations(plan: Plan, seconds: float) -> float:
    ansatz = plan.ansatz
    if ansatz.state_bits > _MOST_SEARCHED_BITS or not plan.needs.with_goal.fits or plan.options.recursive:
        return 0
    passes = len(ansatz.free_bits) + sum(one.bits.size * max(one.count / 2, 1) / 2 for one in ansatz.groups)
    each = _PLAIN_AMPLITUDE_SECONDS if ansatz.plain else _AMPLITUDE_SECONDS
    return seconds / (_EVALUATION_SECONDS + each * plan.layers * (passes + 8) * 2**ansatz.state_bits)


def _tried(
    searched: list[tuple[Formulation, Plan]], seconds: float, deadline: float, context: RunContext
) -> list[tuple[Weighed, Plan]]:
    def pulse() -> None:
        if context.must_hand_back():
            raise Suspended
        if context.cancelled() or time.monotonic() > deadline:
            raise Spent

    tried, goal, queue = [], None, list(searched)
    with suppress(Spent):
        for form, plan in queue:
            weighing = Weighing(form, plan.solver_options, goal, context.threads, pulse)
            if goal is None and (
                tilted := _tilted(plan, weighing.goal.set_share, seconds / (len(queue) + 1))
            ):
                queue.append((form, tilted))
            goal = weighing.goal
            if weighed := weighing.best(plan.layers, _evaluations(plan, seconds / len(queue))):
                tried.append((weighed, plan))
    return tried


def _tilted(plan: Plan, feasible_share: float, seconds: float) -> Plan | None:
    """Where feasible answers set few bits or many, a start that lies halfway there."""
    options, share = SolverOptions(), round((0.5 + feasible_share) / 2, 2)
    if not plan.ansatz.plain or plan.options.set_share or abs(share - 0.5) < 0.05:
        return None
    options.CopyFrom(plan.solver_options)
    options.qaoa.set_share = share
    tilted = Plan(plan.formulation, options)
    return tilted if _evaluations(tilted, seconds) >= _FEWEST_EVALUATIONS else None


def _loss(tried: tuple[Weighed, Plan]) -> float:
    weighed, plan = tried
    if not plan.backend.is_device:
        return weighed.value
    return weighed.value + _GATE_LOSS * logical_size(plan, weighed.angles).two_qubit_gates


def _may_aim_at_best(plan: Plan) -> bool:
    own = plan.options
    is_open = not (own.goal or own.cvar or own.recursive) and plan.training == qaoa_pb2.TRAINING_INTERPOLATE
    return is_open and plan.ansatz.state_bits <= _MOST_AIMED_BITS and plan.needs.with_goal.fits


def _told(plan: Plan, tailoring: QaoaCheckpoint.Tailoring, tried: int) -> list[str]:
    ansatz, told = plan.ansatz, []
    if tried:
        qubits = counted(ansatz.qubit_count, "qubit")
        told.append(f"of {counted(tried, 'circuit')} tried in classical simulation, one on {qubits}")
    if ansatz.groups:
        dicke = ", from a Dicke state" * any(group.count > 1 for group in ansatz.groups)
        groups = counted(len(ansatz.groups), "group")
        told.append(f"the mixer is {_MIXERS[ansatz.mixer]}, which keeps {groups} valid{dicke}")
    if ansatz.set_share != 0.5:
        told.append(f"the set share is {ansatz.set_share:g}: each bit starts as 1 with that probability")
    if tailoring.options.goal == qaoa_pb2.TRAINING_GOAL_BEST:
        told.append(
            "the goal is best: the angles are trained for good feasible samples, and not for the mean"
        )
    return told
