"""The QPU's other parameters, which the user passes on. Ocean sends anything, so they are checked here."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError, located, quoted, unknown
from spinyard.solvers.dwave.leap.calls import Solver
from spinyard.solvers.dwave.limits import Properties, anneal_parameters, checked_schedule
from spinyard.solvers.dwave.options import extra_parameters
from spinyard.solvers.dwave.physical import EmbeddedModel
from spinyard.v1.solver_pb2 import SolverOptions

_FLAGS = (
    "auto_scale",
    "fast_anneal",
    "flux_drift_compensation",
    "reduce_intersample_correlation",
    "reinitialize_state",
)
_BY_QUBIT = ("anneal_offsets", "flux_biases")


def run_parameters(solver: Solver, options: SolverOptions) -> dict[str, Any]:
    """All that is the same for every problem of a run, in Leap's words."""
    extra, properties = extra_parameters(options), solver.properties
    for name, value in extra.items():
        if name not in solver.parameters or name == "label":
            raise unknown(f"parameter of {solver.name}", name, sorted(solver.parameters))
        with located(name):
            _check(name, value, properties, checked_schedule(options, properties, solver.name)[-1][0])
    parameters = anneal_parameters(options, properties, solver.parameters, solver.name)
    if "anneal_schedule" in parameters and parameters["anneal_schedule"][0][1] == 1:
        # With a starting state the default is raw, which repeats every duplicate.
        parameters |= {"answer_mode": "histogram"} if "answer_mode" in solver.parameters else {}
    elif "reinitialize_state" in extra:
        raise InputError("it is for a reverse anneal, which needs a start", "reinitialize_state")
    if extra.get("fast_anneal") and "h_gain_schedule" in extra:
        raise InputError("a fast anneal has no fields to scale", "h_gain_schedule")
    if "flux_biases" in extra:
        if extra.get("auto_scale"):
            raise InputError("Leap does not take it together with flux_biases", "auto_scale")
        parameters["auto_scale"] = False
    return parameters | extra


def _check(name: str, value: Any, properties: Properties, microseconds: float) -> None:
    if name in _FLAGS and not isinstance(value, bool):
        raise InputError(f"expected true or false, got {quoted(value)}")
    if name == "answer_mode" and value not in ("histogram", "raw"):
        raise InputError(f"expected histogram or raw, got {quoted(value)}")
    if name == "max_answers" and (type(value) is not int or value < 1):
        raise InputError(f"expected a whole number of 1 or more, got {quoted(value)}")
    if name in _BY_QUBIT:
        _numbers(value, (0, 1), "a number or a list of numbers")
    elif name == "h_gain_schedule":
        _check_gains(_numbers(value, (2,), "points of microseconds and gain"), properties, microseconds)
    elif span := properties.get(f"{name}_range"):
        _require_within(_numbers(value, (0,), "a number"), span)


def _numbers(value: Any, dimensions: tuple[int, ...], expected: str) -> NDArray[np.float64]:
    try:
        array = np.array(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "if" or array.ndim not in dimensions or not np.isfinite(array).all():
        raise InputError(f"expected {expected}, got {quoted(value)}")
    return array.astype(float)


def _require_within(values: NDArray[np.float64], span: list[float]) -> None:
    if len(outside := values[(values < span[0]) | (values > span[1])]):
        raise InputError(f"the solver takes {span[0]:g} to {span[1]:g}, got {outside[0]:g}")


def _check_gains(points: NDArray[np.float64], properties: Properties, microseconds: float) -> None:
    most = properties.get("max_h_gain_schedule_points", len(points))
    if points.shape[1] != 2 or not 2 <= len(points) <= most:
        raise InputError(f"expected 2 to {most} points of microseconds and gain")
    times = points[:, 0].round(2)
    if times[0] != 0 or times[-1] != microseconds or any(later <= one for one, later in pairwise(times)):
        raise InputError(f"its times rise from 0 to the end of the anneal, at {microseconds:g} µs")
    _require_within(points[:, 1], properties.get("h_gain_schedule_range", [-np.inf, np.inf]))


def on_qubits(
    parameters: dict[str, Any], model: EmbeddedModel, physical: Any, transform: int, properties: Properties
) -> dict[str, Any]:
    """The parameters of one problem. A value for all bits, or one for each, goes to their chains."""
    if parameters.get("fast_anneal") and any(abs(field) > 1e-12 for field in physical.linear.values()):
        raise InputError("it cannot set fields, and this problem's Ising form has some", "fast_anneal")
    placed, qubits, bits = dict(parameters), properties["num_qubits"], model.variable_count
    for name in parameters.keys() & _BY_QUBIT:
        given, values = np.array(parameters[name], dtype=float), np.zeros(qubits)
        if given.shape == (qubits,):
            values[:] = given
        elif given.shape in ((), (bits,)):
            values[model.qubits] = model.spread(np.broadcast_to(given, bits))
        else:
            cause = f"expected one number, {bits:,} for the QUBO's bits or {qubits:,} for the qubits"
            raise InputError(f"{cause}; got {len(given):,}", name)
        if name == "flux_biases":
            values[model.qubits] *= model.qubit_signs(transform)
        else:
            _check_offsets(values, properties)
        placed[name] = values.tolist()
    if (start := model.start_spins(transform)) is not None:
        placed["initial_state"] = dict(zip(model.qubits, start.tolist(), strict=True))
    return placed


def _check_offsets(offsets: NDArray[np.float64], properties: Properties) -> None:
    if "anneal_offset_ranges" not in properties:
        raise InputError("the solver states no ranges for them", "anneal_offsets")
    for qubit in np.flatnonzero(offsets):
        with located(f"anneal_offsets, qubit {qubit}"):
            _require_within(offsets[[qubit]], properties["anneal_offset_ranges"][qubit])
