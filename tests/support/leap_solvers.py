"""The solvers of the Leap stand-in: their descriptions, what they refuse, and classical answers."""

import base64
import functools
import io
import itertools

import dimod
import numpy as np
from dwave.cloud.testing import mocks
from dwave.optimization import Model, symbols
from dwave.samplers import SimulatedAnnealingSampler

QPU_PARAMETERS = (
    "num_reads",
    "annealing_time",
    "anneal_schedule",
    "initial_state",
    "reinitialize_state",
    *("auto_scale", "answer_mode", "max_answers", "fast_anneal", "h_gain_schedule", "anneal_offsets"),
    *("flux_biases", "flux_drift_compensation", "readout_thermalization", "programming_thermalization"),
)
PROGRAMMING_MICROSECONDS, READ_MICROSECONDS = 15_000, 100
HYBRID_QPU_MICROSECONDS = 30_000


def qpu(name, topology="pegasus", size=3, *, dead_qubits=(), **properties):
    """A QPU's description. The topology "path" is a line of `size` qubits."""
    if topology == "path":
        couplers = list(itertools.pairwise(range(size)))
        solver = mocks.structured_solver_data(qubits=list(range(size)), couplers=couplers, topology={})
    else:
        solver = getattr(mocks, f"qpu_{topology}_solver_data")(size)
    own = solver["properties"]
    own["qubits"] = [qubit for qubit in own["qubits"] if qubit not in dead_qubits]
    own["couplers"] = [pair for pair in own["couplers"] if set(pair).isdisjoint(dead_qubits)]
    own |= {
        "h_range": [-4.0, 4.0],
        "annealing_time_range": [0.5, 2000.0],
        "default_annealing_time": 20.0,
        "max_anneal_schedule_points": 12,
        "problem_run_duration_range": [0, 1_000_000],
        "problem_timing_data": mocks.qpu_problem_timing_data(),
        "fast_anneal_time_range": [0.005, 2000.0],
        "h_gain_schedule_range": [-3.0, 3.0],
        "max_h_gain_schedule_points": 20,
        "readout_thermalization_range": [0.0, 10_000.0],
        "anneal_offset_ranges": [[-0.2, 0.1]] * own["num_qubits"],
        **{"pegasus": {"per_qubit_coupling_range": [-18, 15]}}.get(topology, {}),
        **{"zephyr": {"per_group_coupling_range": [-13, 10]}}.get(topology, {}),
        "parameters": dict.fromkeys(QPU_PARAMETERS, ""),
        **properties,
    }
    solver["identity"] = {"name": name, "version": {"graph_id": f"without{len(dead_qubits)}"}}
    return solver


def hybrid(name, kind, **properties):
    return getattr(mocks, f"hybrid_{kind}_solver_data")(name=name, **properties)


@functools.cache
def usual_solvers():
    return [
        qpu("stand_in_zephyr", "zephyr", 1),
        qpu("stand_in_pegasus", dead_qubits=range(20, 140, 17)),
        hybrid("stand_in_bqm", "bqm"),
        hybrid("stand_in_cqm", "cqm"),
        hybrid("stand_in_stride", "nl"),
    ]


def read_model(solver, job, uploads):
    """The dimod model of a submitted job. Raises `ValueError` for what Leap would refuse."""
    properties, parameters = solver["properties"], job["params"]
    if job["type"] not in properties["supported_problem_types"]:
        raise ValueError(f"the solver takes no {job['type']} problem")
    if unknown := parameters.keys() - properties["parameters"].keys():
        raise ValueError(f"unknown parameters {unknown}")
    if not 1 <= len(job["label"].encode("cp1252")) <= 1024:
        raise ValueError("bad label")
    if job["type"] == "nl":
        return Model.from_file(io.BytesIO(uploads[job["data"]["data"]]))
    if job["type"] != "ising":
        least = properties.get("minimum_time_limit_s") or properties["minimum_time_limit"][0][1]
        if parameters["time_limit"] < least:
            raise ValueError("the time limit is too short")
        kind = dimod.CQM if job["type"] == "cqm" else dimod.BQM
        return kind.from_file(io.BytesIO(uploads[job["data"]["data"]]))
    if job["solver"]["version"]["graph_id"] != solver["identity"]["version"]["graph_id"]:
        raise ValueError("the working graph has changed")
    if not properties["num_reads_range"][0] <= parameters["num_reads"] <= properties["num_reads_range"][1]:
        raise ValueError("num_reads is out of range")
    linear, quadratic = (np.frombuffer(base64.b64decode(job["data"][key]), "<f8") for key in ("lin", "quad"))
    pairs = zip(properties["qubits"], linear, strict=True)
    fields = {qubit: field for qubit, field in pairs if not np.isnan(field)}
    couplers = [tuple(pair) for pair in properties["couplers"] if pair[0] in fields and pair[1] in fields]
    for values, (low, high) in (
        (fields.values(), properties["h_range"]),
        (quadratic, properties["extended_j_range"]),
    ):
        if not all(low <= value <= high for value in values):
            raise ValueError("a coefficient is out of range")
    if state := parameters.get("initial_state"):
        active = {qubit for qubit, spin in enumerate(state) if spin in (-1, 1)}
        if len(state) != properties["num_qubits"] or active != fields.keys():
            raise ValueError("initial_state does not cover the active qubits")
    couplings = {pair: value for pair, value in zip(couplers, quadratic, strict=True) if value}
    _check_anneal(properties, parameters)
    _check_biases(properties, parameters, fields, couplings)
    return dimod.BQM.from_ising(fields, couplings)


def _check_anneal(properties, parameters):
    fast, length = parameters.get("fast_anneal"), parameters.get("annealing_time", 20)
    points = parameters.get("anneal_schedule", [[0, 0], [length, 1]])
    times, fractions = np.array(points, dtype=float).T
    times, reverse = times if fast else times.round(2), fractions[0] == 1
    shortest, longest = properties["fast_anneal_time_range" if fast else "annealing_time_range"]
    gains = parameters.get("h_gain_schedule")
    faults = {
        "annealing_time and anneal_schedule": {"annealing_time", "anneal_schedule"} <= parameters.keys(),
        "the number of points": len(points)
        > (2 if fast else properties["max_anneal_schedule_points"] + reverse),
        "the times": times[0] != 0 or (np.diff(times) <= 0).any() or times[-1] > longest,
        "a slope": (np.abs(np.diff(fractions)) * shortest > np.diff(times) + 1e-9).any(),
        "initial_state": reverse != ("initial_state" in parameters),
        "h_gain_schedule": gains and (fast or gains[0][0] != 0 or gains[-1][0] != times[-1]),
        "the run's duration": parameters["num_reads"] * times[-1]
        > properties["problem_run_duration_range"][1],
    }
    for name in filter(faults.get, faults):
        raise ValueError(f"not accepted: {name}")


def _check_biases(properties, parameters, fields, couplings):
    sums, (low, high) = (
        dict.fromkeys(fields, 0),
        properties.get("per_qubit_coupling_range", (-np.inf, np.inf)),
    )
    for pair, value in couplings.items():
        for qubit in pair:
            sums[qubit] += value
    scaled, lists = parameters.get("auto_scale", True), parameters.keys() & {"flux_biases", "anneal_offsets"}
    offsets = zip(parameters.get("anneal_offsets", ()), properties["anneal_offset_ranges"], strict=False)
    faults = {
        "a qubit's sum of couplings": not scaled and not all(low <= one <= high for one in sums.values()),
        "flux_biases with auto_scale": scaled and "flux_biases" in parameters,
        "a list's length": any(len(parameters[name]) != properties["num_qubits"] for name in lists),
        "anneal_offsets": any(not least <= one <= most for one, (least, most) in offsets),
        "fields in a fast anneal": parameters.get("fast_anneal") and any(fields.values()),
    }
    for name in filter(faults.get, faults):
        raise ValueError(f"not accepted: {name}")


def searched_states(model, tries=300):
    """The file of states that the nonlinear solver answers with: the best of some random ones."""
    random, decisions, found = np.random.default_rng(1), list(model.iter_decisions()), []
    model.lock()
    model.states.resize(1)
    for _ in range(tries):
        states = [
            random.permutation(one.shape()[0])
            if isinstance(one, symbols.ListVariable)
            else random.integers(np.int64(one.lower_bound()), np.int64(one.upper_bound()) + 1, one.shape())
            for one in decisions
        ]
        for decision, state in zip(decisions, states, strict=True):
            decision.set_state(0, state)
        found.append((not model.feasible(0), float(model.objective.state(0)), states))
    for decision, state in zip(decisions, min(found, key=lambda one: one[:2])[2], strict=True):
        decision.set_state(0, state)
    with model.states.to_file() as file:
        return file.read()


def answer(solver, job, model):
    if job["type"] == "ising":
        return _qpu_answer(solver, job["params"], model)
    if job["type"] == "cqm":
        every = dimod.ExactCQMSolver().sample_cqm(model)
        rows = np.lexsort((every.record.energy, ~every.record.is_feasible))[:5]
        samples = every.record.sample[rows].astype(float), every.variables
        sampleset = dimod.SampleSet.from_samples(samples, "INTEGER", every.record.energy[rows])
    else:
        sampleset = _anneal(model, 20).truncate(1)
    microseconds = job["params"]["time_limit"] * 1e6
    sampleset.info.clear()
    sampleset.info.update(qpu_access_time=HYBRID_QPU_MICROSECONDS, charge_time=microseconds)
    return {"format": "bq", "data": sampleset.to_serializable(pack_samples=job["type"] == "bqm")}


def _anneal(model, reads, **parameters):
    largest = max(map(abs, [*model.linear.values(), *model.quadratic.values()])) or 1
    parameters.setdefault("beta_range", (0.2 / largest, 200 / largest))
    return SimulatedAnnealingSampler().sample(model, num_reads=reads, num_sweeps=200, seed=1, **parameters)


def _qpu_answer(solver, parameters, model):
    reads, qubits, reverse = parameters["num_reads"], sorted(model.variables), {}
    if state := parameters.get("initial_state"):
        start = {qubit: state[qubit] for qubit in qubits}
        reverse = {"initial_states": start, "initial_states_generator": "tile", "beta_range": (100, 100)}
    sampleset = _anneal(model, min(reads, 50), **reverse)
    spins = sampleset.record.sample[:, [sampleset.variables.index(qubit) for qubit in qubits]]
    spins, counts = np.unique(spins[np.arange(reads) % len(spins)], axis=0, return_counts=True)
    arrays = {
        "active_variables": np.array(qubits, "<i4"),
        "energies": model.energies((spins, qubits)).astype("<f8"),
        "num_occurrences": counts.astype("<i4"),
        "solutions": np.packbits(spins > 0, axis=1),
    }
    if parameters.get("answer_mode", "raw" if state else "histogram") == "raw":
        arrays |= {name: np.repeat(arrays[name], counts, axis=0) for name in ("energies", "solutions")}
        del arrays["num_occurrences"]
    return {
        "format": "qp",
        "num_variables": solver["properties"]["num_qubits"],
        "timing": {"qpu_access_time": PROGRAMMING_MICROSECONDS + READ_MICROSECONDS * reads},
        **{name: base64.b64encode(array.tobytes()).decode() for name, array in arrays.items()},
    }
