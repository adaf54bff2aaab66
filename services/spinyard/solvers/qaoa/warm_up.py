"""Compiles the kernels, or loads them from Numba's cache, by running them on tiny polynomials."""

from functools import cache

import numpy as np

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.problem.numbers import Rationals
from spinyard.solvers.qaoa.ansatz.states import Ansatz
from spinyard.solvers.qaoa.simulator.closed_form import ClosedForm
from spinyard.solvers.qaoa.simulator.engine import Engine
from spinyard.solvers.qaoa.simulator.light_cones import light_cones
from spinyard.solvers.qaoa.simulator.memory import MAX_LEVELS, level_unit
from spinyard.solvers.qaoa.simulator.statevector import Statevector
from spinyard.solvers.qaoa.simulator.subspace import Subspace
from spinyard.solvers.qaoa.training.local import Local
from spinyard.v1.qaoa_pb2 import ANGLE_SOURCE_CLOSED_FORM, MIXER_GROVER, MIXER_XY, Mixer


def warm_up() -> None:
    """Fill the cache with every kernel, as an image's build does."""
    for flag in False, True:
        _closed_form(flag)
        _statevector(flag)
    for mixer in MIXER_XY, MIXER_GROVER:
        _subspace(mixer)
    _routing()


def compile_for(local: Local, layers: int) -> None:
    """Ready the kernels that a run will use, so that its time limit is not spent on them."""
    if local.needs.fits:
        compile_engine(local.ansatz, level_unit(local.pauli) is not None)
    if (local.needs.fits or layers == 1) and local.source(1) == ANGLE_SOURCE_CLOSED_FORM:
        _closed_form(bool(len(local.cones.offsets)))


def compile_engine(ansatz: Ansatz, with_table: bool) -> None:
    if ansatz.plain:
        _statevector(with_table)
    else:
        _subspace(MIXER_GROVER if ansatz.mixer == MIXER_GROVER else MIXER_XY)


def _routing() -> None:
    from spinyard.solvers.qaoa.routing.device import snapshot_device
    from spinyard.solvers.qaoa.routing.greedy import Operation, greedy_route

    greedy_route([Operation((0, 1), "zz", 2)], 2, snapshot_device("manila").region(2), 0, lambda: None)


def _tiny(degree: int = 2, coefficient: int = 1) -> PauliTerms:
    """Z₀ plus one product."""
    qubits = np.array([0, *range(degree)])
    return PauliTerms(degree, 0, np.array([0, 1, degree + 1]), qubits, Rationals.of([1, coefficient]))


@cache
def _closed_form(past_quadratic: bool) -> None:
    pauli = _tiny(2 + past_quadratic)
    ClosedForm(pauli, light_cones(pauli)).energy(0.1, 0.1)


@cache
def _statevector(with_table: bool) -> None:
    engine = Statevector(_tiny(coefficient=1 if with_table else MAX_LEVELS), 1)
    _exercise(engine)
    engine.correlations()


@cache
def _subspace(mixer: Mixer.ValueType) -> None:
    _exercise(Subspace(_tiny(), Ansatz(2, mixer), 1))


def _exercise(engine: Engine) -> None:
    engine.evolve([0.1], [0.1])
    engine.sample(1, np.random.default_rng(0))
    engine.gradient(0.5)
    engine.mean(engine.table(lambda bits: bits[:, 0].astype(float)))


if __name__ == "__main__":
    warm_up()
