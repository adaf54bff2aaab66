"""What a hybrid solver is sent, and how its answer is read."""

from functools import cached_property
from typing import Any

import numpy as np
from dwave.cloud.coders import decode_bq, encode_problem_as_ref

from spinyard.errors import InputError, LimitError, SolverError, located
from spinyard.formulation.formulation import Formulation
from spinyard.interop.to_dimod import CqmModel, to_cqm
from spinyard.solvers.dwave.leap.calls import Answer, Leap, Request, Solver
from spinyard.solvers.dwave.readout import Readout
from spinyard.solvers.samplers.sampling import bits_of, to_finite_bqm
from spinyard.v1 import result_pb2
from spinyard.v1.dwave_pb2 import HYBRID_MODEL_BQM, HYBRID_MODEL_CQM, DwavePlan, DwaveSubmission
from spinyard.v1.solver_pb2 import SolverOptions

# From here on, doubles skip whole numbers.
_EXACT_DOUBLES = 2.0**53


class HybridRoute:
    """Nothing is built until it is needed, since a worker makes one for every poll."""

    execution = result_pb2.EXECUTION_HYBRID

    def __init__(self, formulation: Formulation, options: SolverOptions) -> None:
        self._formulation, self._options = formulation, options

    @cached_property
    def _constrained(self) -> CqmModel:
        return to_cqm(self._formulation.problem)

    @cached_property
    def _bqm(self) -> Any:
        return to_finite_bqm(self._formulation)

    def plan(self, leap: Leap) -> DwavePlan:
        own = self._options.dwave
        kinds = {HYBRID_MODEL_CQM: ["cqm"], HYBRID_MODEL_BQM: ["bqm"]}.get(own.hybrid_model, ["cqm", "bqm"])

        def suits(solver: Solver) -> bool:
            return solver.hybrid and not solver.supported_problem_types.isdisjoint(kinds)

        wanted = f"hybrid {' or '.join(kinds).upper()} solver"
        solvers = leap.solvers(own.backend, wanted, suits, "-properties.version")
        refusals = []
        for kind in kinds:
            if solver := next((one for one in solvers if kind in one.supported_problem_types), None):
                try:
                    with located(solver.name):
                        return self._plan_cqm(solver) if kind == "cqm" else self._plan_bqm(solver)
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
        constrained = plan.details.hybrid_model == HYBRID_MODEL_CQM
        with self._constrained.cqm.to_file() if constrained else self._bqm.to_file(version=2) as file:
            data = encode_problem_as_ref(leap.upload(solver, file))
        return Request("cqm" if constrained else "bqm", data, {"time_limit": plan.hybrid_seconds})

    def read(self, plan: DwavePlan, submission: DwaveSubmission, answer: Answer) -> Readout:
        try:
            sampleset = decode_bq(answer.message)["sampleset"]
            if plan.details.hybrid_model == HYBRID_MODEL_CQM:
                samples = self._constrained.decode(sampleset)
            else:
                bits, counts = bits_of(sampleset) > 0, sampleset.record.num_occurrences
                samples = self._formulation.decode_bits(bits.astype(np.uint8), counts.astype(np.int64))
        except (ValueError, IndexError, KeyError) as error:
            raise SolverError(f"the answer to problem {submission.problem_id} is unusable: {error}") from None
        return Readout(samples, int(samples.counts.sum()))


def _require_within(solver: Solver, **counts: int) -> None:
    for name, count in counts.items():
        if count > (most := solver.properties.get(f"maximum_number_of_{name}", count)):
            raise LimitError(f"it takes up to {most:,} {name.replace('_', ' ')}, and the model has {count:,}")


def _magnitude(part: Any) -> float:
    return sum(abs(term[-1]) for terms in (part.iter_linear(), part.iter_quadratic()) for term in terms)
