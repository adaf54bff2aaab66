"""The defaults of the D-Wave options, and the checks that need no solver's properties."""

import json
import re
from itertools import pairwise
from typing import Any, TypeAlias

from spinyard.errors import InputError, LimitError, quoted
from spinyard.formulation.formulation import Formulation
from spinyard.messages.enums import enum_word
from spinyard.solvers.effort import MAX_READS, most_reads
from spinyard.v1.dwave_pb2 import Topology
from spinyard.v1.solver_pb2 import SolverOptions

# Microseconds and the anneal fraction at each corner.
Schedule: TypeAlias = list[tuple[float, float]]

DEFAULT_READS = 100
DEFAULT_REVERSAL_FRACTION = 0.45
DEFAULT_EMBEDDING_SECONDS = 30.0
# Several times any QPU. Past it, the QUBO is not worth building to find out its size.
MAX_BITS = 50_000
MAX_COPIES = 10_000

ROUNDS_ADVICE = "Solve it in parts with --rounds 200 (in Python, rounds=200)"

_EMBEDDING_SOLVERS = ("dwave-qpu", "dwave-sim", "dimod-structured")
_LEAP_SOLVERS = ("dwave-qpu", "dwave-hybrid")
# Every other option is for the solvers that embed.
_SOLVERS_OF = {
    "backend": _LEAP_SOLVERS,
    "retry_seconds": _LEAP_SOLVERS,
    "topology": ("dwave-qpu", "dwave-sim"),
    "topology_size": ("dwave-sim",),
    "control_noise": ("dwave-sim",),
    "hybrid_model": ("dwave-hybrid",),
    "parameters": ("dwave-qpu",),
}
_RANGES = {
    "topology_size": (2, 32),
    "reads": (1, MAX_READS),
    "spin_reversal_transforms": (0, 100),
    "control_noise": (0, 1),
    "clique_size": (0, 4096),
    "chain_factor": (0, 100),
    "set_share": (0, 1),
    "copies": (1, MAX_COPIES),
    "retry_seconds": (0, 10**7),
    "embedding_time_limit_seconds": (0, 86_400),
}
_POSITIVE = ("annealing_time_microseconds", "chain_strength", "chain_factor", "embedding_time_limit_seconds")
# Leap's parameters that follow from options of our own.
_OWN_PARAMETERS = {
    "num_reads": "reads",
    "annealing_time": "annealing_time",
    "anneal_schedule": "anneal_schedule",
    "initial_state": "start",
}
# The name becomes part of a URL.
_SOLVER_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,127}")


def check_own_options(options: SolverOptions) -> None:
    for field, value in options.dwave.ListFields():
        solvers = _SOLVERS_OF.get(field.name, _EMBEDDING_SOLVERS)
        if options.solver not in solvers:
            raise InputError(f"it is for {' and '.join(solvers)}, not for {options.solver}", field.name)
        if field.name in _POSITIVE and value <= 0:
            raise InputError(f"it must be positive, got {value:g}", field.name)
        if field.name in _RANGES and not (span := _RANGES[field.name])[0] <= value <= span[1]:
            raise InputError(f"expected {span[0]:,} to {span[1]:,}, got {value:,}", field.name)
    if options.dwave.backend and not _SOLVER_NAME.fullmatch(options.dwave.backend):
        raise InputError(f"{quoted(options.dwave.backend)} is not the name of a Leap solver", "backend")


def extra_parameters(options: SolverOptions) -> dict[str, Any]:
    """What the user passes on to a QPU."""

    def refuse(word: str) -> None:
        raise ValueError(word)

    try:
        given = json.loads(options.dwave.parameters or "{}", parse_constant=refuse)
    except (ValueError, RecursionError):
        given = None
    if not isinstance(given, dict):
        raise InputError("expected a JSON object, with finite numbers", "parameters")
    for name in given.keys() & _OWN_PARAMETERS.keys():
        raise InputError(f"give the option {_OWN_PARAMETERS[name]} instead of {name}", "parameters")
    return given


def check_anneal_options(options: SolverOptions, has_start: bool) -> None:
    check_own_options(options)
    extra_parameters(options)
    _check_schedule(options, has_start)
    reads, transforms = read_count(options), options.dwave.spin_reversal_transforms
    if transforms > reads:
        cause = f"each needs a read of its own, and there are {transforms} for {reads} reads"
        raise InputError(cause, "spin_reversal_transforms")
    if options.dwave.chain_factor and options.dwave.chain_strength:
        raise InputError("give it or chain_strength, not both", "chain_factor")


def check_embedded_run(formulation: Formulation, options: SolverOptions) -> None:
    """The checks of one shot on an annealer."""
    check_anneal_options(options, bool(options.start))
    reads = read_count(options)
    if (bits := formulation.bit_count) > MAX_BITS:
        raise LimitError(
            f"the problem cannot be embedded: it has {bits:,} bits, and {options.solver} takes up to "
            f"{MAX_BITS:,}, which is far more than a QPU has qubits. {ROUNDS_ADVICE}, "
            "or use dwave-hybrid or anneal"
        )
    if reads > (room := most_reads(max(bits, formulation.problem.slot_count))):
        raise LimitError(f"at most {room:,} reads of this problem fit in a run, got {reads:,}", "reads")


def _check_schedule(options: SolverOptions, has_start: bool) -> None:
    own, place = options.dwave, "anneal_schedule"
    if own.HasField("reversal_fraction"):
        if not 0 < own.reversal_fraction < 1:
            raise InputError(f"it lies between 0 and 1, got {own.reversal_fraction:g}", "reversal_fraction")
        if not has_start:
            raise InputError("a reverse anneal needs a solution to start from", "reversal_fraction")
    if not own.anneal_schedule:
        return
    for other in "annealing_time_microseconds", "reversal_fraction":
        if own.HasField(other):
            raise InputError(f"give it or {other}, not both", place)
    times = [point.microseconds for point in own.anneal_schedule]
    fractions = [point.fraction for point in own.anneal_schedule]
    if len(times) < 2 or times[0] != 0 or any(later <= earlier for earlier, later in pairwise(times)):
        raise InputError("it needs two points or more, with times that rise from 0", place)
    if min(fractions) < 0 or max(fractions) > 1 or fractions[-1] != 1:
        raise InputError("its fractions lie from 0 to 1, and the last is 1", place)
    if has_start and fractions[0] != 1:
        raise InputError("a reverse anneal from a given solution begins at fraction 1", place)
    if not has_start and (fractions[0] != 0 or fractions != sorted(fractions)):
        raise InputError("without a solution to start from, it begins at fraction 0 and never falls", place)


def reverses(options: SolverOptions) -> bool:
    """Whether the options ask for a reverse anneal, as a start alone also does."""
    own = options.dwave
    return own.HasField("reversal_fraction") or any(point.fraction == 1 for point in own.anneal_schedule[:1])


def read_count(options: SolverOptions) -> int:
    return options.dwave.reads or DEFAULT_READS


def reads_by_transform(options: SolverOptions) -> dict[int, int]:
    """Transforms count from 1; transform 0 flips nothing."""
    reads, transforms = read_count(options), options.dwave.spin_reversal_transforms
    return dict(enumerate(even_shares(reads, transforms), 1)) if transforms else {0: reads}


def even_shares(total: int, parts: int) -> list[int]:
    return [total // parts + (part < total % parts) for part in range(parts)]


def topology_word(options: SolverOptions) -> str:
    """Empty when none was chosen."""
    return enum_word(Topology.DESCRIPTOR, options.dwave.topology) if options.dwave.topology else ""


def embedding_seconds(options: SolverOptions) -> float:
    share = max(options.time_limit_seconds / 2, 1.0) if options.time_limit_seconds else float("inf")
    return options.dwave.embedding_time_limit_seconds or min(DEFAULT_EMBEDDING_SECONDS, share)


def schedule_of(options: SolverOptions, default_microseconds: float) -> Schedule:
    """The user's schedule; else a straight one, or from a start a reverse one that pauses half the time."""
    own = options.dwave
    if own.anneal_schedule:
        return [(point.microseconds, point.fraction) for point in own.anneal_schedule]
    length = own.annealing_time_microseconds or default_microseconds
    if not (options.start or reverses(options)):
        return [(0.0, 0.0), (length, 1.0)]
    fraction = own.reversal_fraction or DEFAULT_REVERSAL_FRACTION
    return [(0.0, 1.0), (length / 4, fraction), (3 * length / 4, fraction), (length, 1.0)]
