"""Classical repair and improvement of any solver's samples."""

import numpy as np

from spinyard.formulation.presolve.narrowing import untouched
from spinyard.problem.declarations import Assignment
from spinyard.problem.model import Problem
from spinyard.problem.solution import Samples, Scores
from spinyard.solvers.classical.anneal.engines.general.engine import GeneralModel
from spinyard.solvers.classical.anneal.network.normalise import normalise
from spinyard.solvers.context import RunContext
from spinyard.solvers.kernels.compiling import CompileClock
from spinyard.v1.solver_pb2 import Progress

MOST_POLISHED = 100
_SWEEPS = 20
_FEWEST_STEPS = 2000
_WORK_SECONDS = 3.0


def polish(problem: Problem, best_first: Assignment, seed: int, context: RunContext) -> Assignment:
    """The best few samples, each after a short descent from it. None comes back worse than it was."""
    network = normalise(problem, untouched(problem))
    raw = best_first[:MOST_POLISHED]
    if not len(network.used_slots):
        return raw
    model = GeneralModel(network, in_python=not network.fits_doubles)
    steps = max(_SWEEPS * len(network.used_slots), _FEWEST_STEPS)
    raw = raw[: max(int(_WORK_SECONDS / (steps * model.step_seconds)), 1)]
    seeds = np.random.SeedSequence(seed).generate_state(len(raw), np.uint64).tolist()
    improved = raw.copy()
    with CompileClock(lambda: context.report(Progress(stage="compiling")), lambda _: None).watching():
        for row, own_seed in enumerate(seeds):
            if not context.cancelled():
                improved[row] = model.descended(own_seed, raw[row], steps)
    # The descent judged in doubles, and exact arithmetic may disagree.
    places = np.argsort(Scores(problem, Samples.of(np.concatenate((raw, improved)))).ranking())
    return np.where((places[len(raw) :] < places[: len(raw)])[:, None], improved, raw)
