"""Chooses a formulation and its chains by what the chip would see. It spends no QPU time.

Each form of the problem is embedded, and its weights are scanned with short runs of the simulation on those
very chains, so that their length and the range that they leave all count. The trials' samples are dropped.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from spinyard.errors import LimitError, counted
from spinyard.formulation.forms import differences, forms
from spinyard.formulation.formulation import Formulation
from spinyard.formulation.tailor.scan import merits
from spinyard.formulation.tailor.settings import Bits, Floats
from spinyard.problem.solution import Scores
from spinyard.solvers.context import RunContext
from spinyard.solvers.dwave.chip import Chip
from spinyard.solvers.dwave.embedding.chains import Embedding
from spinyard.solvers.dwave.embedding.wiring import Wiring
from spinyard.solvers.dwave.options import extra_parameters
from spinyard.solvers.dwave.physical import EmbeddedModel
from spinyard.solvers.dwave.placement import Placed, embedded, filled, stopper
from spinyard.solvers.dwave.simulation import annealed, inverse_temperatures
from spinyard.v1.solver_pb2 import Progress, SolverOptions

_MOST_EMBEDDED = 3
# A form with this many times the couplings of the leanest is not worth its search.
_MOST_GROWTH = 4
_CHAIN_FACTORS, _FIRST_FACTOR = (0.3, 0.45, 0.65, 0.9, 1.25, 1.7), 0.9
_TRIAL_SCHEDULE = [(0.0, 0.0), (4.0, 1.0)]
_TRIALS, _FEWEST_READS, _MOST_READS = 36, 6, 100
# Work is counted, not timed, so that a seed gives the same choices again.
_DEFAULT_SECONDS, _QUBIT_READS_A_SECOND = 10.0, 150_000


@dataclass(frozen=True, eq=False)
class _Tried:
    placed: Placed
    # The minimised objective of each feasible sample, and how many samples there were.
    values: Floats
    count: int
    # The mean number of constraints that a sample breaks, and the share of bits that it sets.
    violations: float
    set_share: float


def place(formulation: Formulation, chip: Chip, options: SolverOptions, context: RunContext) -> Placed:
    """Raises `LimitError` if it cannot be embedded, and also when a cancel ends the search."""
    if options.formulation.tailor:
        return _tailored(formulation, chip, options, context)
    return filled(Placed(formulation, embedded(formulation.qubo, chip, options, context), options), chip)


def _tailored(formulation: Formulation, chip: Chip, options: SolverOptions, context: RunContext) -> Placed:
    candidates = list(_embeddable(formulation, chip, options, context))
    seconds = (options.formulation.tuning_seconds or _DEFAULT_SECONDS) / len(candidates)
    tried = []
    for candidate, embedding in candidates:
        context.report(Progress(stage="tailoring"))
        tried.append(_Tuner(candidate, embedding, chip, options, context, seconds).best())
    placed = filled(_best(tried).placed, chip)
    summary, own = placed.embedding.summary(), placed.options.dwave
    copies = len(placed.embedding.all_chains) // summary.variables
    told = [
        f"of {counted(len(tried), 'form')} tried in simulation, one of {counted(summary.variables, 'bit')} "
        f"on {counted(summary.qubits, 'qubit')}, in chains of up to {summary.longest_chain}",
        *differences(placed.formulation.options, formulation.options),
        *[f"chains are {own.chain_factor:g} times as strong as the pull on them"] * bool(own.chain_factor),
        *[f"{copies:,} copies on the chip, so each read gives as many samples"] * (copies > 1),
    ]
    return replace(placed, choices=told)


def _embeddable(
    formulation: Formulation, chip: Chip, options: SolverOptions, context: RunContext
) -> Iterator[tuple[Formulation, Embedding]]:
    if extra_parameters(options).get("fast_anneal") and not formulation.options.HasField("remove_symmetry"):
        # A fixed bit leaves fields behind, which that protocol cannot set.
        formulation = formulation.changed(remove_symmetry=False)
    leanest_first = sorted(forms(formulation, quadratic=True), key=lambda one: len(one.unscanned.qubo.rows))
    least, found = len(leanest_first[0].unscanned.qubo.rows), False
    for candidate in leanest_first[:_MOST_EMBEDDED]:
        qubo = candidate.unscanned.qubo
        if found and len(qubo.rows) > _MOST_GROWTH * least + 50:
            return
        try:
            embedding = embedded(qubo, chip, options, context)
        except LimitError:
            if found:
                return
            raise
        found = True
        yield candidate, embedding


def _best(tried: list[_Tried]) -> _Tried:
    """By the feasible samples, or without any by how near the others come; then by the qubits taken."""
    scores = merits([(one.values, one.count) for one in tried])
    qubits = [one.placed.embedding.summary().qubits for one in tried]
    return tried[min(range(len(tried)), key=lambda k: (-scores[k], tried[k].violations, qubits[k]))]


class _Tuner:
    def __init__(
        self,
        formulation: Formulation,
        embedding: Embedding,
        chip: Chip,
        options: SolverOptions,
        context: RunContext,
        seconds: float,
    ) -> None:
        self._formulation, self._embedding, self._chip = formulation, embedding, chip
        self._options, self._context, self._stop = options, context, stopper(context)
        reads = seconds * _QUBIT_READS_A_SECOND / embedding.summary().qubits
        self._reads = int(np.clip(reads / (2 * _TRIALS), _FEWEST_READS, _MOST_READS))
        self._trials = int(np.clip(reads / (2 * self._reads), 8, _TRIALS))
        self._rng = np.random.default_rng(options.formulation.tuning_seed)

    def best(self) -> _Tried:
        first = self._tried(self._formulation.unscanned, self._chains(_FIRST_FACTOR, None), 1)
        options = self._chains(_FIRST_FACTOR, first.set_share)
        chosen = self._formulation.scanned(lambda one, _: self._bits(one, options, self._reads), self._trials)
        if not self._carries(chosen):
            self._embedding = embedded(chosen.qubo, self._chip, self._options, self._context)
        share = self._tried(chosen, options, 1).set_share
        settings = [self._chains(factor, share) for factor in _CHAIN_FACTORS]
        distinct = [one for at, one in enumerate(settings) if one not in settings[:at]]
        repeats = math.ceil(self._trials / len(_CHAIN_FACTORS))
        return _best([self._tried(chosen, one, repeats) for one in distinct])

    def _chains(self, factor: float, set_share: float | None) -> SolverOptions:
        """The run's options with these two, unless the user has chosen them."""
        options = SolverOptions()
        options.CopyFrom(self._options)
        own = options.dwave
        if not own.chain_strength and not own.chain_factor and self._embedding.summary().longest_chain > 1:
            own.chain_factor = factor
        if set_share is not None and not own.HasField("set_share"):
            own.set_share = 0.5 if extra_parameters(options).get("fast_anneal") else round(set_share, 2)
        return options

    def _carries(self, formulation: Formulation) -> bool:
        """Other weights can bring a coupling that had cancelled, or other auxiliaries."""
        qubo, chains = formulation.qubo, self._embedding.chains
        return qubo.variable_count == len(chains) and Wiring(qubo, chains, self._chip.graph).carries(qubo)

    def _bits(self, formulation: Formulation, options: SolverOptions, reads: int) -> Bits:
        if self._stop() or not self._carries(formulation):
            return np.zeros((0, formulation.qubo.variable_count), dtype=np.uint8)
        model, chip = EmbeddedModel(formulation, self._embedding.chains, options), self._chip
        physical, betas = (
            model.programmer(chip.graph, chip.properties)(0)[0],
            inverse_temperatures(_TRIAL_SCHEDULE),
        )
        spins = annealed(physical, model.qubits, reads, None, betas, chip.control_error, self._rng)
        return model.unembedded(spins, 0, self._rng)[0]

    def _tried(self, formulation: Formulation, options: SolverOptions, repeats: int) -> _Tried:
        bits = np.concatenate([self._bits(formulation, options, self._reads) for _ in range(repeats)])
        placed = Placed(formulation, self._embedding, options)
        if not len(bits):
            return _Tried(placed, np.zeros(0), 1, math.inf, 0.5)
        scores = Scores(formulation.problem, formulation.decode_bits(bits))
        values, broken = scores.minimized.floats()[scores.feasible], float(scores.violation_counts.mean())
        return _Tried(placed, values, len(bits), broken, float(bits.mean()))
