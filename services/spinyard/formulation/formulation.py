"""A problem compiled to bits. Each form is built when it is first asked for."""

from __future__ import annotations

import pkgutil
import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError, counted, quoted, require_known_version
from spinyard.formats.objects.conversion import as_problem
from spinyard.formulation import messages
from spinyard.formulation.bits import precision
from spinyard.formulation.bits.forms import BitGroup, PauliTerms, Quadratic
from spinyard.formulation.bits.pauli import to_pauli
from spinyard.formulation.bits.polynomial import Polynomial
from spinyard.formulation.bits.quadratic import to_bqm, to_ising
from spinyard.formulation.encode.encoding import Layout, variable_encodings
from spinyard.formulation.encode.flattening import Flat, flattened
from spinyard.formulation.explain import explanation
from spinyard.formulation.explain.verification import Verification, verify
from spinyard.formulation.penalise.compilation import Lowered, has_slack, presolves
from spinyard.formulation.penalise.penalties import Penalty
from spinyard.formulation.penalise.weights import Weight
from spinyard.formulation.presolve.narrowing import Presolved, presolve, untouched
from spinyard.formulation.reals.resolution import resolved
from spinyard.formulation.reduce.quadratize import Reduced, quadratize
from spinyard.formulation.tailor import scan, symmetry, tuning
from spinyard.formulation.tailor.settings import Bits, Priced, Setting
from spinyard.messages.keywords import check_fields, set_keywords
from spinyard.problem.declarations import Assignment
from spinyard.problem.messages.problems import problem_from_message, problem_to_message
from spinyard.problem.model import Problem
from spinyard.problem.numbers import to_float
from spinyard.problem.solution import Samples, Scores, Solution
from spinyard.v1 import formulation_pb2, solver_pb2
from spinyard.v1.formulation_options_pb2 import PENALTY_TEXTBOOK, PENALTY_TUNED, FormulationOptions

FORMAT_VERSION = 1

_BEFORE_WEIGHTS = ("Continuous variables", "Presolve", "Helpers", "Symmetry", "Encoding")
_TRIAL_READS, _TRIAL_SWEEPS, _MOST_TRIALS = 32, 200, 60
# Circuits are the QAOA solver's, which is loaded by name here as it is in the registry.
_CIRCUIT_BUILDER = "spinyard.solvers.qaoa.ansatz.cost_layer:qaoa_circuit"


def formulate(problem: Any, penalty: str | None = "safe", **keywords: Any) -> Formulation:
    """Compile a problem, or a model that `solve` takes. `penalty` is "safe", "textbook" or "tuned".

    The other keywords are presolve, integer_encoding, categorical_encoding, encodings (by variable
    name), reduction, tuning_seconds, tuning_seed, tailor, slack, remove_symmetry, weights and prices.
    """
    options = FormulationOptions()
    set_keywords([options], {"penalty": penalty, **keywords})
    formulation = Formulation(as_problem(problem), options)
    formulation.build(solver_pb2.FORM_POLYNOMIAL)
    return formulation


class Formulation:
    """Every form is to be minimised; at a feasible ground state its energy is the minimised objective."""

    def __init__(self, problem: Problem, options: FormulationOptions | None = None) -> None:
        if not isinstance(problem, Problem):
            raise InputError(
                f"expected a Problem, got {type(problem).__name__}; read a file with spinyard.read"
            )
        # A copy, since later changes to the problem must not reach the forms that are built on demand.
        self.stated = problem.copy()
        self.resolved = resolved(self.stated)
        # What solvers see: there, continuous variables are computed or on a grid.
        self.problem = self.resolved.problem
        self.options = options or FormulationOptions()
        check_fields(self.options)
        if self.options.HasField("tuning_seconds") and self.options.tuning_seconds <= 0:
            raise InputError(f"it must be positive, got {self.options.tuning_seconds:g}", "tuning_seconds")
        if self.options.penalty == PENALTY_TEXTBOOK and self._is_scanned:
            raise InputError("the textbook's rules fix the slack and the weights; leave out one", "penalty")
        if self.options.prices and not self.options.weights:
            raise InputError("give weights with them", "prices")
        variable_encodings(problem, self.options)
        self._notes = formulation_pb2.Explanation()

    @property
    def _is_scanned(self) -> bool:
        return self.options.tailor or not has_slack(self.options) or bool(self.options.weights)

    def build(self, form: solver_pb2.Form.ValueType) -> None:
        names = {
            solver_pb2.FORM_POLYNOMIAL: "polynomial",
            solver_pb2.FORM_QUBO: "qubo",
            solver_pb2.FORM_ISING: "ising",
        }
        getattr(self, names.get(form, "presolved"))

    def _note(self, step: formulation_pb2.Step, *cautions: str, proof: str = "") -> None:
        if all(step.title != known.title for known in self._notes.steps):
            self._notes.steps.append(step)
        self._notes.warnings.extend([one for one in cautions if one and one not in self._notes.warnings])
        self._notes.infeasibility_proof = self._notes.infeasibility_proof or proof

    @cached_property
    def presolved(self) -> Presolved:
        enabled = presolves(self.options)
        if lines := [*self.resolved.told, *filter(None, [self.resolved.caution])]:
            self._note(formulation_pb2.Step(title="Continuous variables", lines=lines), self.resolved.caution)
        presolved = presolve(self.problem) if enabled else untouched(self.problem)
        self._note(
            explanation.presolve_step(self.problem, presolved, enabled), proof=presolved.infeasibility_proof
        )
        return presolved

    @cached_property
    def _flat(self) -> Flat:
        return flattened(self.problem)

    @cached_property
    def _flat_presolved(self) -> Presolved:
        presolved, problem = self.presolved, self._flat.problem
        if problem is self.problem:
            return presolved
        presolved = presolve(problem) if presolves(self.options) else untouched(problem)
        line = (
            f"{counted(len(self._flat.helpers), 'helper variable')} for abs, min, max, division and indexing"
        )
        self._note(formulation_pb2.Step(title="Helpers", lines=[line]), proof=presolved.infeasibility_proof)
        return presolved

    @cached_property
    def _symmetries(self) -> list[symmetry.Symmetry]:
        wanted = symmetry.removes_symmetry(self.options)
        return symmetry.symmetries(self._flat.problem, self.options, self._flat_presolved) if wanted else []

    @cached_property
    def _lowered(self) -> Lowered:
        problem, presolved = self._flat.problem, self._flat_presolved
        if found := self._symmetries:
            presolved = symmetry.narrowed(problem, presolved, found, presolves(self.options))
            self._note(formulation_pb2.Step(title="Symmetry", lines=[one.told for one in found]))
        lowered = Lowered.of(problem, self.options, presolved)
        self._note(
            explanation.encoding_step(lowered),
            explanation.objectives_warning(self.problem),
            proof=lowered.penalties.infeasibility_proof,
        )
        return lowered

    @cached_property
    def layout(self) -> Layout:
        return self._lowered.lowering.layout

    @cached_property
    def bit_count(self) -> int:
        """The bits of the polynomial. Those of the QUBO are these, and then the auxiliaries."""
        return self._lowered.lowering.bit_count

    @cached_property
    def polynomial(self) -> Polynomial:
        lowered = self._lowered
        if self._is_scanned and lowered.penalties.built:
            reason = "as given" if self.options.weights else "from trial runs"
            self.options = self.options if self.options.weights else self.scanned().options
            objective, values = self._priced.exact(self.options.weights, self.options.prices)
            weights = [Weight(value, None, reason) for value in values]
        else:
            objective, weights = lowered.weighted()
            if self.options.penalty == PENALTY_TUNED and weights:
                objective, weights = tuning.tune(lowered, objective, weights, self.options)
        if self._is_scanned:
            self._note(explanation.tailoring_step(lowered, self.options))
        self._note(
            explanation.penalty_step(lowered, weights),
            *explanation.weight_warnings(lowered, weights, self.options),
        )
        return lowered.polynomial(objective, [weight.value for weight in weights])

    @cached_property
    def _priced(self) -> Priced:
        return Priced(self._lowered)

    @property
    def penalties(self) -> Sequence[Penalty]:
        """In the order of their weights, and of the polynomial's parts after the objective."""
        return self._lowered.penalties.built

    @property
    def prices_comparisons(self) -> bool:
        """Whether it has a comparison that would take slack bits, and takes none."""
        return any(one.excess and one.excess.least != one.excess.most for one in self.penalties)

    def changed(self, **fields: Any) -> Formulation:
        """The same problem, with other values of some fields of its options."""
        options = FormulationOptions()
        options.CopyFrom(self.options)
        options.MergeFrom(FormulationOptions(**fields))
        return Formulation(self.stated, options)

    def weighted(self, weights: Iterable[float], prices: Iterable[float] = ()) -> Formulation:
        """The same bits and penalties, with these weights and prices. Its `options` build it again."""
        options = FormulationOptions()
        options.CopyFrom(self.options)
        options.weights[:], options.prices[:] = list(weights), list(prices)
        other = Formulation(self.problem, options)
        for name in "stated", "resolved", "presolved", "_flat", "_symmetries", "_lowered", "_priced":
            setattr(other, name, getattr(self, name))
        other._notes.infeasibility_proof = self._notes.infeasibility_proof
        other._notes.steps.extend(one for one in self._notes.steps if one.title in _BEFORE_WEIGHTS)
        return other

    @cached_property
    def unscanned(self) -> Formulation:
        """One of the same shape that needs no trial runs: with the weights that a scan would start from."""
        if not self._is_scanned or self.options.weights or not self.penalties:
            return self
        return self.weighted(scan.first_setting(self._priced).weights)

    def scanned(
        self, trial: Callable[[Formulation, int], Bits] | None = None, trials: int = 40
    ) -> Formulation:
        """With the weights and prices whose feasible samples were best, unless the options give some.

        `trial` takes a candidate and a seed, and gives a row of bits for each sample. By default it is a
        short classical anneal of the QUBO, as often as `tuning_seconds` allows.
        """
        if self.unscanned is self:
            return self
        if trial is None:
            trial, trials = self._annealing_trial, self._affordable_trials()
        sampled = trial

        def tried(setting: Setting, seed: int) -> Bits:
            return sampled(self.weighted(setting.weights, setting.prices), seed)

        best = scan.scan(self._priced, tried, trials, self.options.tuning_seed)
        return self.weighted(best.weights, best.prices)

    @staticmethod
    def _annealing_trial(candidate: Formulation, seed: int) -> Bits:
        qubo = candidate.qubo
        if precision.largest(qubo.linear, qubo.couplings) > 1e250:
            return np.zeros((0, qubo.variable_count), dtype=np.uint8)
        return tuning.annealed(qubo, _TRIAL_READS, _TRIAL_SWEEPS, seed)

    def _affordable_trials(self) -> int:
        qubo = self.unscanned.qubo
        each = tuning.trial_overhead_seconds(qubo, len(self.penalties))
        each += tuning.sweep_seconds(qubo) * _TRIAL_READS * _TRIAL_SWEEPS
        return min(int((self.options.tuning_seconds or tuning.DEFAULT_SECONDS) / each), _MOST_TRIALS)

    @property
    def choices(self) -> tuple[str, ...]:
        """What tailoring chose, for people."""
        steps = (step for step in self._notes.steps if step.title in ("Symmetry", "Tailoring"))
        return tuple(line for step in steps for line in step.lines)

    @cached_property
    def _quadratized(self) -> tuple[Quadratic, Reduced]:
        return quadratize(self.polynomial, self.options)

    @cached_property
    def qubo(self) -> Quadratic:
        qubo, reduced = self._quadratized
        self._note(explanation.reduction_step(reduced, self.bit_count, self.options))
        return qubo

    @cached_property
    def _float_warning(self) -> str:
        return precision.float_warning(self.qubo)

    @cached_property
    def ising(self) -> Quadratic:
        """With x = (1 - s)/2, as Pauli Z has it. dimod uses the opposite sign."""
        return to_ising(self.qubo)

    def pauli(self, without: Collection[BitGroup] = ()) -> PauliTerms:
        """The polynomial multiplied out, leaving out the penalties of the groups in `without`."""
        firsts, parts = {group.bits.flat[0] for group in without}, enumerate(self.polynomial.parts)
        dropped = {place: () for place, one in parts if one.group and one.group.bits.flat[0] in firsts}
        return to_pauli(self.polynomial.replaced(dropped)) if dropped else self._pauli

    @cached_property
    def _pauli(self) -> PauliTerms:
        return to_pauli(self.polynomial)

    @property
    def groups(self) -> list[BitGroup]:
        return self.polynomial.groups

    @property
    def is_constant(self) -> bool:
        """Whether every bit pattern has the same energy, so that there is nothing to sample."""
        if "qubo" in vars(self):
            return not len(self.qubo.couplings) and not self.qubo.linear.numerators.any()
        return not self.groups and not any(chunk.degree for chunk in self.polynomial.products())

    @property
    def infeasibility_proof(self) -> str:
        """Why no answer exists, when the passes so far have proved that; otherwise empty."""
        if not self._notes.steps:
            self.build(solver_pb2.FORM_STRUCTURED)
        return self._notes.infeasibility_proof

    @property
    def warnings(self) -> tuple[str, ...]:
        lost = self._float_warning if "qubo" in vars(self) else ""
        return tuple(dict.fromkeys(filter(None, (*self._notes.warnings, lost))))

    def precision_warning(self, relative_error: float) -> str:
        """A warning if an error of this share of the largest coefficient can hide the best answer."""
        return precision.hardware_warning(self.qubo, self.ising, relative_error)

    @cached_property
    def labels(self) -> list[str]:
        """A name for each bit of the QUBO."""
        helpers = [f"helper#{bit}" for bit in range(self.layout.bit_count, self.bit_count)]
        auxiliaries = [f"auxiliary#{bit}" for bit in range(self.bit_count, self.qubo.variable_count)]
        return [*self.layout.labels(), *helpers, *auxiliaries]

    def to_bqm(self, *, warn: bool = True) -> Any:
        """The QUBO as a BINARY dimod model over variables 0 to n - 1. It warns if floats lose exactness."""
        if warn and self._float_warning:
            warnings.warn(self._float_warning, stacklevel=2)
        return to_bqm(self.qubo)

    def to_circuit(self, gammas: Sequence[float], betas: Sequence[float]) -> Any:
        """The unmeasured Qiskit circuit: Hadamards, then exp(-iγH) and exp(-iβΣX) for each layer."""
        return pkgutil.resolve_name(_CIRCUIT_BUILDER)(self.pauli(), gammas, betas)

    def to_sparse_pauli_op(self) -> Any:
        """The polynomial as a Qiskit operator, in which qubit i stands for bit i."""
        from qiskit.quantum_info import SparsePauliOp

        pauli = self.pauli()
        qubits = np.split(pauli.qubits, pauli.offsets[1:-1])
        terms = [
            ("Z" * len(some), some, value)
            for some, value in zip(qubits, pauli.coefficients.floats(), strict=False)
        ]
        if pauli.constant or not terms:
            terms.append(("", qubits[0][:0], to_float(pauli.constant)))
        return SparsePauliOp.from_sparse_list(terms, pauli.qubit_count)

    def decode_bits(self, bits: NDArray[Any], counts: NDArray[Any] | None = None) -> Samples:
        """From a matrix with a row of bits for each sample."""
        assignments, broken = self.layout.decode(np.asarray(bits, dtype=np.uint8))
        seen = (
            np.ones(len(assignments), dtype=np.int64)
            if counts is None
            else np.asarray(counts, dtype=np.int64)
        )
        return self._flat.restricted(Samples(assignments, seen, broken))

    def decode(self, sample: Any) -> Solution:
        """The exactly evaluated solution that a sample of the BQM spells; of a dimod SampleSet, the best."""
        if hasattr(sample, "record"):
            return self._best_of(sample)
        bits = []
        for variable in range(self.layout.bit_count):
            try:
                bits.append(sample[variable])
            except (KeyError, IndexError):
                raise InputError(f"the sample has no value for variable {variable}") from None
            if bits[-1] not in (0, 1):
                raise InputError(f"expected a bit, 0 or 1, got {quoted(bits[-1])}", f"variable {variable}")
        return Scores(self.problem, self.decode_bits(np.array([bits]))).solution(0)

    def _best_of(self, sampleset: Any) -> Solution:
        if missing := [bit for bit in range(self.layout.bit_count) if bit not in sampleset.variables]:
            raise InputError(f"the samples have no value for variable {missing[0]}")
        if not len(sampleset) or sampleset.vartype.name not in ("BINARY", "SPIN"):
            raise InputError("expected at least one sample of bits or spins")
        columns = [sampleset.variables.index(bit) for bit in range(self.layout.bit_count)]
        samples = self.decode_bits(sampleset.record.sample[:, columns] > 0, sampleset.record.num_occurrences)
        return Scores(self.problem, samples.distinct()).best(1)[0]

    def encode(self, assignment: Assignment, auxiliaries: bool = False) -> NDArray[np.uint8]:
        """The bits of an assignment, with the helper bits, and on request the auxiliaries, that suit it."""
        assignment = self._flat.extended(assignment)
        for one in self._symmetries:
            assignment = assignment.copy()
            one.move(assignment)
        bits = self.layout.encode(assignment)
        if self.bit_count > len(bits):
            bits = _fitted(self._lowered.with_helpers(bits), self.bit_count)
        if auxiliaries and self.qubo.variable_count > len(bits):
            bits = _fitted(self._quadratized[1].with_auxiliaries(bits), self.qubo.variable_count)
        return bits

    def explanation(self) -> formulation_pb2.Explanation:
        """The steps behind the forms built so far."""
        self.build(solver_pb2.FORM_POLYNOMIAL if "polynomial" in vars(self) else solver_pb2.FORM_STRUCTURED)
        if "qubo" in vars(self):
            self._note(explanation.qubo_step(self.qubo))
        if "polynomial" in vars(self) and not self._notes.latex:
            self._notes.latex = explanation.latex(self.polynomial)
        notes = formulation_pb2.Explanation()
        notes.CopyFrom(self._notes)
        notes.warnings[:] = self.warnings
        return notes

    def explain(self) -> str:
        """Each step from the problem to its QUBO, as text."""
        self.build(solver_pb2.FORM_QUBO)
        return explanation.as_text(self.explanation())

    def verify(self, seed: int = 0) -> Verification:
        """Check the QUBO against the original problem: exhaustively when it is small, else by sampling."""
        if self.prices_comparisons:
            raise InputError("without slack, energies are not objectives, so there is nothing to verify")
        if not self._flat.helpers:
            return verify(self, seed)
        # A state may hold a helper above its value, so energies match only the problem with its helpers.
        flat = Formulation(self._flat.problem, self.options)
        flat.qubo = self.qubo
        found = verify(flat, seed)
        return replace(found, summary=f"{found.summary} The helper variables counted as variables.")

    def to_message(self) -> formulation_pb2.Formulation:
        """The problem, the decoder and the forms built so far."""
        message = formulation_pb2.Formulation(
            format_version=FORMAT_VERSION,
            problem=problem_to_message(self.stated),
            options=self.options,
            explanation=self.explanation(),
        )
        forms = [name for name in ("qubo", "ising") if name in vars(self)]
        for name in forms:
            messages.write_quadratic(getattr(message, name), getattr(self, name))
        if forms or "polynomial" in vars(self):
            messages.write_decoder(message.decoder, self.layout, self.bit_count)
            # A QUBO without auxiliaries says all that the polynomial would, at half the size.
            if not forms or self.qubo.variable_count > self.bit_count or len(self.qubo.couplings) < 10_000:
                messages.write_polynomial(message.polynomial, self.polynomial)
        return message

    @staticmethod
    def from_message(message: formulation_pb2.Formulation) -> Formulation:
        require_known_version("formulation", message.format_version, FORMAT_VERSION)
        formulation = Formulation(problem_from_message(message.problem), message.options)
        formulation._notes.CopyFrom(message.explanation)
        if message.HasField("decoder"):
            formulation.layout = messages.read_decoder(message.decoder, formulation._flat.problem)
            formulation.bit_count = formulation.layout.bit_count + message.decoder.helper_bit_count
        for name in "qubo", "ising":
            if message.HasField(name):
                setattr(formulation, name, messages.read_quadratic(getattr(message, name)))
        if message.HasField("polynomial"):
            formulation.polynomial = messages.read_polynomial(message.polynomial)
        return formulation


def _fitted(bits: NDArray[np.uint8], count: int) -> NDArray[np.uint8]:
    """A formulation stored by another release may have other helper bits than this one would give it."""
    return np.pad(bits[:count], (0, max(count - len(bits), 0)))
