"""Where on a chip a run's QUBO goes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from spinyard.errors import LimitError, located
from spinyard.formulation.bits.forms import Quadratic
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.context import RunContext, Suspended
from spinyard.solvers.dwave.chip import Chip
from spinyard.solvers.dwave.embedding.chains import Embedding, embed
from spinyard.solvers.dwave.embedding.cliques import clique, within_clique
from spinyard.solvers.dwave.embedding.copies import with_copies
from spinyard.solvers.dwave.embedding.graphs import is_native
from spinyard.solvers.dwave.options import MAX_COPIES, embedding_seconds, read_count
from spinyard.solvers.effort import MAX_SAMPLE_CELLS
from spinyard.v1.solver_pb2 import Progress, SolverOptions


@dataclass(frozen=True, eq=False)
class Placed:
    """What is to be sampled and where, with the options and, for people, what tailoring chose."""

    formulation: Formulation
    embedding: Embedding
    options: SolverOptions
    choices: Sequence[str] = ()


def filled(placed: Placed, chip: Chip) -> Placed:
    """With the copies that the options ask for, as far as they fit the chip and their samples a run."""
    qubo, options = placed.formulation.qubo, placed.options
    width = max(qubo.variable_count, placed.formulation.problem.slot_count)
    wanted = options.dwave.copies or (MAX_COPIES if options.formulation.tailor else 1)
    if (most := min(wanted, MAX_SAMPLE_CELLS // (width * read_count(options)))) < 2:
        return placed
    return replace(placed, embedding=with_copies(qubo, placed.embedding, chip.graph, most))


def stopper(context: RunContext) -> Callable[[], bool]:
    """What a long search asks to learn whether it must give up."""

    def stop() -> bool:
        if context.must_hand_back():
            raise Suspended
        return context.cancelled()

    return stop


def embedded(qubo: Quadratic, chip: Chip, options: SolverOptions, context: RunContext) -> Embedding:
    """Raises `LimitError` also when a cancel ends the search."""
    own = options.dwave
    search = embedding_seconds(options), own.embedding_seed, stopper(context)
    if not own.clique_size:
        context.report(Progress(stage="embedding"))
        return embed(
            qubo, chip.graph, chip.name, *search, insist=own.HasField("embedding_time_limit_seconds")
        )
    with located("clique_size"):
        if qubo.variable_count > own.clique_size:
            raise LimitError(f"the QUBO has {qubo.variable_count:,} variables, got {own.clique_size:,}")
        # A known family has a clique of each size at no extra cost, and a smaller one has shorter chains.
        size = qubo.variable_count if is_native(chip.graph) else own.clique_size
        return within_clique(qubo, clique(chip.graph, chip.name, size, *search), chip.graph)
