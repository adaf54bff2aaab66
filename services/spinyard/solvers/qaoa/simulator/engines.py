"""Which engine simulates which circuit."""

from collections.abc import Callable

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.solvers.qaoa.ansatz.states import Ansatz
from spinyard.solvers.qaoa.simulator.engine import Engine
from spinyard.solvers.qaoa.simulator.statevector import Statevector
from spinyard.solvers.qaoa.simulator.subspace import Subspace


def engine_for(
    pauli: PauliTerms, ansatz: Ansatz, threads: int, pulse: Callable[[], None], whole: bool = False
) -> Engine:
    return (
        Statevector(pauli, threads, pulse, whole) if ansatz.plain else Subspace(pauli, ansatz, threads, pulse)
    )
