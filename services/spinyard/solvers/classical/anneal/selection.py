"""Chooses the engines for a network."""

from dataclasses import replace

from spinyard.solvers.classical.anneal.engines.assignment import engine as assignment
from spinyard.solvers.classical.anneal.engines.base import Engine
from spinyard.solvers.classical.anneal.engines.branching import engine as branching
from spinyard.solvers.classical.anneal.engines.categories import engine as categories
from spinyard.solvers.classical.anneal.engines.clauses import engine as clauses
from spinyard.solvers.classical.anneal.engines.general.engine import GeneralModel
from spinyard.solvers.classical.anneal.engines.ising import engine as ising
from spinyard.solvers.classical.anneal.lifting import liftings
from spinyard.solvers.classical.anneal.network.network import AtomKind, Network
from spinyard.solvers.classical.anneal.tabulation import tabulated


def fast_engines(network: Network) -> list[Engine]:
    """The engines that take turns on a network that fits doubles."""
    found = ising.engines(network) or clauses.engines(network)
    is_special = bool(found)
    if options := [(lifting, tabulated(lifting.network)) for lifting in liftings(network)]:
        lifting, lifted = min(options, key=lambda option: len(option[1].lookups.rows))
        if not lifting.is_exact:
            found = found or _by_structure(tabulated(network))
        found += map(lifting.engine, _by_structure(lifted))
    elif found and any(atom.kind is AtomKind.POWER for atom in network.derived):
        # Single flips cross the walls of a squared penalty poorly, and chains step round them.
        found.append(GeneralModel(network).engine())
    # Branching goes first, as on a small problem it ends the run at once with a proof. On a large one
    # that has engines of its own, it would only take their time.
    wants_branching = not is_special or branching.fits_whole(network)
    found = found or _by_structure(tabulated(network))
    found = [*branching.engines(network), *found] if wants_branching else found
    # A lone engine spends every other read on improving the best answer so far.
    return found if len(found) > 1 else [*found, replace(found[0], resumes=True)]


def _by_structure(network: Network) -> list[Engine]:
    return assignment.engines(network) or categories.engines(network) or [GeneralModel(network).engine()]


def exact_engines(network: Network) -> list[Engine]:
    engine = GeneralModel(network, in_python=True).engine()
    return [replace(engine, resumes=True), engine]
