"""What a QPU accepts, read from its properties. Ocean sends anything, and Leap refuses it later."""

from collections.abc import Container, Mapping
from itertools import pairwise
from typing import Any, TypeAlias

from spinyard.errors import InputError
from spinyard.solvers.dwave.options import Schedule, extra_parameters, reverses, schedule_of
from spinyard.v1.solver_pb2 import SolverOptions

Properties: TypeAlias = Mapping[str, Any]
Range: TypeAlias = tuple[float, float]

_USUAL_MICROSECONDS = 20.0

# Those typical of an Advantage system.
ADVANTAGE: Properties = {
    "h_range": [-4.0, 4.0],
    "extended_j_range": [-2.0, 1.0],
    "annealing_time_range": [0.5, 2000.0],
    "default_annealing_time": _USUAL_MICROSECONDS,
    "max_anneal_schedule_points": 12,
}


def checked_schedule(options: SolverOptions, properties: Properties, backend: str) -> Schedule:
    """By Leap's rules, and with its times rounded as Leap rounds them."""
    schedule = schedule_of(options, properties.get("default_annealing_time", _USUAL_MICROSECONDS))
    place = "anneal_schedule" if options.dwave.anneal_schedule else "annealing_time_microseconds"
    is_reverse, times = schedule[0][1] == 1, properties.get("annealing_time_range")
    if extra_parameters(options).get("fast_anneal") is True:
        if len(schedule) > 2 or is_reverse:
            raise InputError("a fast anneal has two points, so it neither pauses nor reverses", "fast_anneal")
        times = properties.get("fast_anneal_time_range")
    else:
        schedule = [(round(time, 2), fraction) for time, fraction in schedule]
        if len(dict(schedule)) < len(schedule):
            raise InputError(f"{backend} rounds times to 0.01 µs, which makes two of them equal", place)
    if len(schedule) > (most := properties.get("max_anneal_schedule_points", len(schedule)) + is_reverse):
        raise InputError(f"{backend} takes up to {most} points, got {len(schedule)}", place)
    if times is None:
        return schedule
    (shortest, longest), length = times, schedule[-1][0]
    if length > longest or (length < shortest and not is_reverse):
        raise InputError(f"{backend} anneals for {shortest:g} to {longest:g} µs, got {length:g}", place)
    for (start, before), (end, after) in pairwise(schedule):
        if round(abs(after - before) * shortest / (end - start), 10) > 1:
            raise InputError(
                f"{backend} moves the anneal fraction by at most {1 / shortest:g} a µs, "
                f"and from {start:g} to {end:g} µs it would move by {abs(after - before):g}",
                place,
            )
    return schedule


def anneal_parameters(
    options: SolverOptions, properties: Properties, listed: Container[str], backend: str
) -> dict[str, Any]:
    """What the options ask of the solver, beyond reads and the starting state, in Leap's words."""
    own, reverse = options.dwave, bool(options.start) or reverses(options)
    schedule = checked_schedule(options, properties, backend)
    parameters: dict[str, Any] = {}
    if own.anneal_schedule or reverse:
        parameters["anneal_schedule"] = [list(point) for point in schedule]
    elif own.annealing_time_microseconds:
        parameters["annealing_time"] = own.annealing_time_microseconds
    for name in (*parameters, *["initial_state"] * reverse):
        if name not in listed:
            raise InputError(f"{backend} does not take {name}", "start" if options.start else name)
    if reverse and "reinitialize_state" in listed:
        parameters["reinitialize_state"] = True
    return parameters


def field_and_coupling_ranges(properties: Properties) -> tuple[Range, Range]:
    """The extended range has twice the room for negative couplings, which is what chains need."""
    return properties["h_range"], properties.get("extended_j_range") or properties["j_range"]
