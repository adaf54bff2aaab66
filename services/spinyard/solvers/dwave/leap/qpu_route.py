"""What a QPU is sent, and how its answers are read."""

import math
import zlib
from dataclasses import replace
from typing import Any

import numpy as np
from dwave.cloud.coders import decode_qp_numpy, encode_problem_as_qp
from networkx import is_connected

from spinyard.errors import LimitError
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.context import RunContext
from spinyard.solvers.dwave.chip import Chip
from spinyard.solvers.dwave.embedding.graphs import working_graph
from spinyard.solvers.dwave.embedding.wiring import Wiring
from spinyard.solvers.dwave.leap.calls import Leap, Request, Solver, message_of
from spinyard.solvers.dwave.leap.parameters import on_qubits, run_parameters
from spinyard.solvers.dwave.limits import checked_schedule
from spinyard.solvers.dwave.options import even_shares, read_count, reads_by_transform, topology_word
from spinyard.solvers.dwave.physical import EmbeddedModel
from spinyard.solvers.dwave.readout import Readout
from spinyard.solvers.dwave.rounds import plan_on, require_one_call
from spinyard.solvers.dwave.tailoring import place
from spinyard.solvers.machine import RoundPlan
from spinyard.v1 import result_pb2
from spinyard.v1.dwave_pb2 import Chain, DwavePlan, DwaveSubmission
from spinyard.v1.solver_pb2 import SolverOptions

MAX_SUBMISSIONS = 400

_MICROSECONDS = 1e6
# Generous figures for a solver that has no timing model which Ocean knows.
_PROGRAMMING_MICROSECONDS, _READOUT_MICROSECONDS = 40_000.0, 400.0

# Rounds find a chip's cliques once, by the identity of its graph.
_chips: dict[str, Chip] = {}


class QpuRoute:
    """Nothing is built until it is needed, since a worker makes one for every poll."""

    execution = result_pb2.EXECUTION_QUANTUM

    def __init__(self, formulation: Formulation, options: SolverOptions, context: RunContext) -> None:
        self._formulation, self._options, self._context = formulation, options, context
        self._built: tuple[list[list[int]], EmbeddedModel] | None = None
        self._tailored = formulation

    def sampled(self, plan: DwavePlan) -> Formulation:
        if not plan.HasField("formulation"):
            return self._formulation
        if self._tailored.options != plan.formulation:
            self._tailored = Formulation(self._formulation.stated, plan.formulation)
        return self._tailored

    def plan(self, leap: Leap) -> DwavePlan:
        solver = _chosen_solver(leap, self._options)
        chip, parameters = _chip(solver), run_parameters(solver, self._options)
        placed, target = place(self._formulation, chip, self._options, self._context), chip.graph
        plan = DwavePlan(
            backend=solver.name,
            graph_id=solver.graph_id or "",
            chains=[Chain(qubits=chain) for chain in placed.embedding.all_chains],
            quota_conversion_rate=solver.properties.get("quota_conversion_rate", 1),
        )
        if placed.choices:
            plan.formulation.CopyFrom(placed.formulation.options)
            plan.options.CopyFrom(placed.options.dwave)
            plan.choices.extend(placed.choices)
            self._tailored = placed.formulation
        model = self._model(plan)
        physical, scale = model.programmer(target, solver.properties)(0)
        on_qubits(parameters, model, physical, 0, solver.properties)
        plan.details.CopyFrom(model.details(placed.embedding, target, physical))
        plan.warnings.extend(model.precision_warnings(chip.control_error, scale))
        self._split(plan, solver, *_timing(solver, len(model.qubits), parameters, self._options))
        return plan

    def _split(self, plan: DwavePlan, solver: Solver, programming: float, per_read: float) -> None:
        """Share the reads among problems that the solver takes, as far as the time limit pays for them."""
        most = _most_reads(solver, programming, per_read)
        left = (self._options.time_limit_seconds or math.inf) * _MICROSECONDS
        for transform, total in reads_by_transform(self._options).items():
            for share in even_shares(total, math.ceil(total / most)):
                reads = int(min(share, (left - programming) / per_read))
                if reads < 1 and plan.submissions:
                    break
                microseconds = programming + max(reads, 1) * per_read
                seconds = microseconds / _MICROSECONDS / (plan.quota_conversion_rate or 1)
                plan.submissions.add(reads=max(reads, 1), transform=transform, reserved_seconds=seconds)
                left -= microseconds
        plan.cut_by_time_limit = sum(one.reads for one in plan.submissions) < read_count(self._options)
        if (count := len(plan.submissions)) > MAX_SUBMISSIONS:
            cause = f"{solver.name} would need {count:,} problems for them; the limit is {MAX_SUBMISSIONS}"
            raise LimitError(cause, "reads")

    def fits(self, solver: Solver, plan: DwavePlan) -> bool:
        if (solver.graph_id or "") == plan.graph_id:
            return True
        chains, target, qubo = _chains(plan), _chip(solver).graph, self.sampled(plan).qubo
        if not all(set(chain) <= target.nodes and is_connected(target.subgraph(chain)) for chain in chains):
            return False
        return Wiring(qubo, chains, target).carries(qubo, len(chains) // qubo.variable_count)

    def request(self, leap: Leap, solver: Solver, plan: DwavePlan, submission: DwaveSubmission) -> Request:
        model = self._model(plan)
        physical, _ = model.programmer(_chip(solver).graph, solver.properties)(submission.transform)
        parameters = {"num_reads": submission.reads, **run_parameters(solver, self._options)}
        parameters = on_qubits(parameters, model, physical, submission.transform, solver.properties)
        if parameters.get("fast_anneal"):
            physical.add_linear_from((qubit, -field) for qubit, field in list(physical.linear.items()))
        solver.reformat_parameters("ising", parameters, solver.properties, inplace=True)
        data = encode_problem_as_qp(
            solver, dict(physical.linear), dict(physical.quadratic), undirected_biases=True
        )
        return Request("ising", dict(data), parameters)

    def read(self, plan: DwavePlan, submission: DwaveSubmission) -> Readout:
        model, decoded = self._model(plan), decode_qp_numpy(message_of(submission.answer))
        # A raw answer has a row for each read, and no counts.
        spins = np.repeat(decoded["solutions"][:, model.qubits], decoded.get("num_occurrences", 1), axis=0)
        if not spins.all():
            raise ValueError("it lacks qubits that were sent")
        random = np.random.default_rng([self._options.seed, zlib.crc32(submission.label.encode())])
        return model.read(spins, submission.transform, random)

    def _model(self, plan: DwavePlan) -> EmbeddedModel:
        chains = _chains(plan)
        if self._built is None or self._built[0] != chains:
            options = SolverOptions()
            options.CopyFrom(self._options)
            options.dwave.CopyFrom(plan.options if plan.choices else self._options.dwave)
            self._built = chains, EmbeddedModel(self.sampled(plan), chains, options)
        return self._built[1]


def plan_qpu_rounds(leap: Leap, options: SolverOptions, context: RunContext) -> RoundPlan:
    solver = _chosen_solver(leap, options)
    chip = _chip(solver)
    programming, per_read = _timing(solver, len(chip.graph), run_parameters(solver, options), options)
    require_one_call(options, _most_reads(solver, programming, per_read), solver.name)
    plan = plan_on(chip, options, context)
    plan.options.dwave.backend = solver.name
    seconds = (programming + read_count(options) * per_read) / _MICROSECONDS
    return replace(plan, qpu_seconds=seconds / (solver.properties.get("quota_conversion_rate") or 1))


def _chosen_solver(leap: Leap, options: SolverOptions) -> Solver:
    topology = topology_word(options)

    def suits(solver: Solver) -> bool:
        family = solver.properties.get("topology", {}).get("type")
        return solver.qpu and "ising" in solver.supported_problem_types and topology in ("", family)

    return leap.solvers(options.dwave.backend, f"{topology} QPU".strip(), suits, "-num_active_qubits")[0]


def _chip(solver: Solver) -> Chip:
    known = _chips.get(solver.name)
    if known is None or known.properties != solver.properties:
        known = _chips[solver.name] = Chip(solver.name, working_graph(solver.properties), solver.properties)
    return known


def _timing(
    solver: Solver, qubits: int, parameters: dict[str, Any], options: SolverOptions
) -> tuple[float, float]:
    """The microseconds of QPU access that a problem takes with no read, and that each read adds."""
    try:
        none, one = (
            solver.estimate_qpu_access_time(qubits, reads, initial_state=True, **parameters)
            for reads in (0, 1)
        )
    except (KeyError, ValueError):
        length = checked_schedule(options, solver.properties, solver.name)[-1][0]
        return _PROGRAMMING_MICROSECONDS, _READOUT_MICROSECONDS + length
    return float(none), float(one - none)


def _most_reads(solver: Solver, programming: float, per_read: float) -> int:
    longest = solver.properties.get("problem_run_duration_range", (0, _MICROSECONDS))[1]
    most = min(solver.properties["num_reads_range"][1], int((longest - programming) // per_read))
    if most < 1:
        raise LimitError(f"one read would take longer than the {longest:,.0f} µs that {solver.name} allows")
    return most


def _chains(plan: DwavePlan) -> list[list[int]]:
    return [list(chain.qubits) for chain in plan.chains]
