"""What a hybrid solver is sent, and how its answer is read."""

import io
from functools import cached_property
from typing import Any

import numpy as np
from dwave.cloud.coders import decode_bq, encode_problem_as_ref

from spinyard.errors import InputError, LimitError, located
from spinyard.formulation.formulation import Formulation
from spinyard.formulation.models.to_dimod import CqmModel, to_cqm
from spinyard.formulation.models.to_nonlinear import NonlinearModel, to_nonlinear
from spinyard.solvers.dwave.leap.calls import Leap, Request, Solver, message_of
from spinyard.solvers.dwave.readout import Readout
from spinyard.solvers.samplers.sampling import bits_of, to_finite_bqm
from spinyard.v1 import result_pb2
from spinyard.v1.dwave_pb2 import (
    HYBRID_MODEL_BQM,
    HYBRID_MODEL_CQM,
    HYBRID_MODEL_NL,
    DwavePlan,
    DwaveSubmission,
)
from spinyard.v1.solver_pb2 import SolverOptions

# From here on, doubles skip whole numbers.
_EXACT_DOUBLES = 2.0**53
_PROBLEM_TYPES = {HYBRID_MODEL_CQM: "cqm", HYBRID_MODEL_BQM: "bqm", HYBRID_MODEL_NL: "nl"}
# What Ocean assumes for a nonlinear solver that does not state it.
_LEAST_NONLINEAR_SECONDS = 5


class HybridRoute:
    """Nothing is built until it is needed, since a worker makes one for every poll."""

    execution = result_pb2.EXECUTION_HYBRID

    def __init__(self, formulation: Formulation, options: SolverOptions) -> None:
        self._formulation, self._options = formulation, options

    @cached_property
    def _constrained(self) -> CqmModel:
        return to_cqm(self._formulation.stated)

    @cached_property
    def _bqm(self) -> Any:
        return to_finite_bqm(self._formulation)

    @cached_property
    def _nonlinear(self) -> NonlinearModel:
        return to_nonlinear(self._formulation.problem)

    def sampled(self, plan: DwavePlan) -> Formulation:
        return self._formulation

    def plan(self, leap: Leap) -> DwavePlan:
        own = self._options.dwave
        kinds = [_PROBLEM_TYPES[own.hybrid_model]] if own.hybrid_model else ["cqm", "bqm"]

        def suits(solver: Solver) -> bool:
            return solver.hybrid and not solver.supported_problem_types.isdisjoint(kinds)

        wanted = f"hybrid {' or '.join(kinds).upper()} solver"
        solvers = leap.solvers(own.backend, wanted, suits, "-properties.version")
        refusals = []
        for kind in kinds:
            if solver := next((one for one in solvers if kind in one.supported_problem_types), None):
                try:
                    with located(solver.name):
                        return {"cqm": self._plan_cqm, "bqm": self._plan_bqm, "nl": self._plan_nl}[kind](
                            solver
                        )
                except InputError as refusal:
                    refusals.append(refusal)
        raise refusals[-1]

    def _plan_cqm(self, solver: Solver) -> DwavePlan:
        cqm, properties = self._constrained.cqm, solver.properties
        variables, constraints, biases = len(cqm.variables), len(cqm.constraints), cqm.num_biases()
        quadratic = cqm.num_quadratic_variables(include_objective=False)
        _require_within(
            solver, variables=variables, constraints=constraints, biases=biases, quadratic_variables=quadratic
        )
        needed = (
            properties.get("num_variables_multiplier", 0) * variables
            + properties.get("num_biases_multiplier", 0) * biases
            + properties.get("num_constraints_multiplier", 0) * variables * constraints
        )
        plan = self._plan_for(solver, max(needed, properties["minimum_time_limit_s"]))
        plan.details.hybrid_model = HYBRID_MODEL_CQM
        parts = (cqm.objective, *(constraint.lhs for constraint in cqm.constraints.values()))
        if any(_magnitude(part) >= _EXACT_DOUBLES for part in parts):
            plan.warnings.append("the CQM's coefficients add up past 2^53, where its floats lose precision")
        return plan

    def _plan_bqm(self, solver: Solver) -> DwavePlan:
        _require_within(solver, variables=self._formulation.bit_count)
        variables = self._bqm.num_variables
        _require_within(solver, variables=variables, biases=variables + self._bqm.num_interactions)
        sizes, seconds = zip(*solver.properties["minimum_time_limit"], strict=True)
        plan = self._plan_for(solver, float(np.interp(variables, sizes, seconds)))
        plan.details.hybrid_model = HYBRID_MODEL_BQM
        # The attempt that reads the answer builds no QUBO, and so would not know its warnings.
        precision = self._formulation.precision_warning(float(np.finfo(np.float64).eps))
        plan.warnings.extend(filter(None, (*self._formulation.warnings, precision)))
        return plan

    def _plan_nl(self, solver: Solver) -> DwavePlan:
        model, properties = self._nonlinear.model, solver.properties
        nodes, size = model.num_nodes(), model.state_size()
        _require_within(solver, nodes=nodes)
        for name, count in ("state_size", size), ("decision_state_size", model.decision_state_size()):
            if count > (most := properties.get(f"maximum_{name}", count)):
                raise LimitError(f"it takes a {name.replace('_', ' ')} of {most:,} bytes, got {count:,}")
        needed = (
            properties.get("num_nodes_multiplier", 0) * nodes
            + properties.get("state_size_multiplier", 0) * size
            + properties.get("num_nodes_state_size_multiplier", 0) * nodes * size
            + properties.get("offset", properties.get("time_constant", 0))
        )
        plan = self._plan_for(solver, max(needed, properties.get("min_time_limit", _LEAST_NONLINEAR_SECONDS)))
        plan.details.hybrid_model = HYBRID_MODEL_NL
        return plan

    def _plan_for(self, solver: Solver, least_seconds: float) -> DwavePlan:
        asked = self._options.time_limit_seconds
        seconds = max(asked, least_seconds)
        if seconds > (most := solver.properties.get("maximum_time_limit_hrs", np.inf) * 3600):
            raise LimitError(f"it runs for at most {most:,g} s, got {seconds:,g}", "time_limit_seconds")
        rate = solver.properties.get("quota_conversion_rate") or 1
        plan = DwavePlan(backend=solver.name, hybrid_seconds=seconds, quota_conversion_rate=rate)
        plan.submissions.add(reserved_seconds=seconds / rate)
        if 0 < asked < seconds:
            plan.warnings.append(f"the time limit was raised to {seconds:g} s, the least for {solver.name}")
        return plan

    def fits(self, solver: Solver, plan: DwavePlan) -> bool:
        return True

    def request(self, leap: Leap, solver: Solver, plan: DwavePlan, submission: DwaveSubmission) -> Request:
        kind = _PROBLEM_TYPES[plan.details.hybrid_model]
        if kind == "nl":
            file = self._nonlinear.model.to_file(max_num_states=0)
        else:
            file = self._constrained.cqm.to_file() if kind == "cqm" else self._bqm.to_file(version=2)
        with file:
            data = encode_problem_as_ref(leap.upload(solver, file))
        return Request(kind, data, {"time_limit": plan.hybrid_seconds})

    def read(self, plan: DwavePlan, submission: DwaveSubmission) -> Readout:
        if plan.details.hybrid_model == HYBRID_MODEL_NL:
            self._nonlinear.model.states.from_file(io.BytesIO(submission.answer.file), check_header=False)
            samples = self._nonlinear.samples()
        else:
            sampleset = decode_bq(message_of(submission.answer))["sampleset"]
            if plan.details.hybrid_model == HYBRID_MODEL_CQM:
                samples = self._constrained.decode(sampleset)
                if not self._constrained.flat:
                    samples = self._formulation.resolved.samples_of(self._formulation.stated, samples)
            else:
                bits, counts = bits_of(sampleset) > 0, sampleset.record.num_occurrences
                samples = self._formulation.decode_bits(bits.astype(np.uint8), counts.astype(np.int64))
        return Readout(samples, int(samples.counts.sum()))


def _require_within(solver: Solver, **counts: int) -> None:
    for name, count in counts.items():
        if count > (most := solver.properties.get(f"maximum_number_of_{name}", count)):
            raise LimitError(f"it takes up to {most:,} {name.replace('_', ' ')}, and the model has {count:,}")


def _magnitude(part: Any) -> float:
    return sum(abs(term[-1]) for terms in (part.iter_linear(), part.iter_quadratic()) for term in terms)
