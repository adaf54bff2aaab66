"""Where on a chip a run's QUBO goes."""

from collections.abc import Callable

from spinyard.errors import LimitError, located
from spinyard.formulation.bits.forms import Quadratic
from spinyard.solvers.context import RunContext, Suspended
from spinyard.solvers.dwave.chip import Chip
from spinyard.solvers.dwave.embedding.chains import Embedding, embed
from spinyard.solvers.dwave.embedding.cliques import clique, within_clique
from spinyard.solvers.dwave.embedding.graphs import is_native
from spinyard.solvers.dwave.options import embedding_seconds
from spinyard.v1.solver_pb2 import Progress, SolverOptions


def stopper(context: RunContext) -> Callable[[], bool]:
    """What a long search asks to learn whether it must give up."""

    def stop() -> bool:
        if context.must_hand_back():
            raise Suspended
        return context.cancelled()

    return stop


def place(qubo: Quadratic, chip: Chip, options: SolverOptions, context: RunContext) -> Embedding:
    """Raises `LimitError` also when a cancel ends the search."""
    own = options.dwave
    search = embedding_seconds(options), own.embedding_seed, stopper(context)
    if not own.clique_size:
        context.report(Progress(stage="embedding"))
        return embed(qubo, chip.graph, chip.name, *search)
    with located("clique_size"):
        if qubo.variable_count > own.clique_size:
            raise LimitError(f"the QUBO has {qubo.variable_count:,} variables, got {own.clique_size:,}")
        # A known family has a clique of each size at no extra cost, and a smaller one has shorter chains.
        size = qubo.variable_count if is_native(chip.graph) else own.clique_size
        return within_clique(qubo, clique(chip.graph, chip.name, size, *search), chip.graph)
