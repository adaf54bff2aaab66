"""The functions of `Machine` that the annealers share. Like `check`, they load no SDK until they must."""

from __future__ import annotations

from typing import TYPE_CHECKING

from spinyard.errors import InputError, LimitError, located
from spinyard.solvers.context import RunContext
from spinyard.solvers.dwave.options import (
    check_anneal_options,
    embedding_seconds,
    extra_parameters,
    read_count,
    reverses,
)
from spinyard.solvers.machine import RoundPlan
from spinyard.solvers.result import Details, Outcome
from spinyard.v1.dwave_pb2 import DwaveDetails
from spinyard.v1.solver_pb2 import SolverOptions

if TYPE_CHECKING:
    from spinyard.solvers.dwave.chip import Chip

# Chosen on sub-problems of cuts, assignments and knapsacks, with the simulation and a path-integral model.
CHAIN_FACTOR, SET_SHARE = 0.8, 0.25

_TOTALS = ("reads", "samples", "qpu_seconds", "charged_seconds", "duplicates_found", "duplicates_cancelled")


def check_rounds(options: SolverOptions) -> None:
    check_anneal_options(options, has_start=reverses(options))
    own = options.dwave
    if own.spin_reversal_transforms > 1:
        cause = "a round is one problem, so it takes at most 1, which gives each round new signs"
        raise InputError(cause, "spin_reversal_transforms")
    if extra_parameters(options).get("fast_anneal"):
        raise InputError("it cannot set fields, and the sub-problems of rounds have some", "fast_anneal")
    if 0 < own.clique_size < options.subproblem_bits:
        raise InputError(f"it must hold the {options.subproblem_bits:,} subproblem_bits", "clique_size")


def require_one_call(options: SolverOptions, most_reads: int, backend: str) -> None:
    if (reads := read_count(options)) > most_reads:
        raise LimitError(
            f"a round is one call, in which {backend} makes {most_reads:,}, got {reads:,}", "reads"
        )


def plan_on(chip: Chip, options: SolverOptions, context: RunContext) -> RoundPlan:
    from spinyard.solvers.dwave.embedding.cliques import clique, usual_size
    from spinyard.solvers.dwave.limits import checked_schedule
    from spinyard.solvers.dwave.placement import stopper

    each = SolverOptions(solver=options.solver, dwave=options.dwave)
    own, stop = each.dwave, stopper(context)
    checked_schedule(each, chip.properties, chip.name)
    bits = options.subproblem_bits or own.clique_size or usual_size(chip.graph, own.embedding_seed, stop)
    if not own.HasField("clique_size"):
        own.clique_size = bits
    if own.clique_size:
        with located("clique_size" if options.dwave.clique_size else "subproblem_bits"):
            seconds = embedding_seconds(options)
            clique(chip.graph, chip.name, own.clique_size, seconds, own.embedding_seed, stop)
    if not own.chain_strength:
        own.chain_factor = own.chain_factor or CHAIN_FACTOR
    if not own.HasField("set_share"):
        own.set_share = SET_SHARE
    return RoundPlan(bits, each, from_current=reverses(options))


def after_round(options: SolverOptions, total: Details | None, outcome: Outcome) -> Details | None:
    """Counts are added up. The embedding and the chain strength are those of the largest round."""
    new = outcome.details
    if not isinstance(total, DwaveDetails) or not isinstance(new, DwaveDetails):
        return new if total is None else total
    summed = DwaveDetails()
    summed.CopyFrom(max(total, new, key=lambda details: details.embedding.qubits))
    for name in _TOTALS:
        setattr(summed, name, getattr(total, name) + getattr(new, name))
    broken = sum(details.broken_chain_share * details.reads for details in (total, new))
    summed.broken_chain_share = broken / max(summed.reads, 1)
    summed.problem_ids[:] = [*total.problem_ids, *new.problem_ids]
    return summed


def end_rounds(options: SolverOptions, context: RunContext) -> None:
    """Leap holds nothing between problems."""
