"""A user's own structured sampler."""

import dimod
import dwave.graphs
import networkx
import pytest
from dwave.samplers import SimulatedAnnealingSampler

from spinyard.errors import InputError
from spinyard.formulation.formulation import formulate
from spinyard.problem.model import Problem
from spinyard.problem.solution import Scores
from spinyard.solvers.context import OwnSampler, RunContext
from spinyard.solvers.dwave import structured
from spinyard.v1.dwave_pb2 import DwaveOptions
from spinyard.v1.result_pb2 import EXECUTION_EXTERNAL
from spinyard.v1.solver_pb2 import SolverOptions
from tests.support.path_integral_qpu import PathIntegralQpu


def on(graph, sampler=None):
    return dimod.StructureComposite(sampler or SimulatedAnnealingSampler(), list(graph), list(graph.edges))


def context_of(sampler):
    context = RunContext()
    context.own_sampler = OwnSampler(sampler, {})
    return context


def options_of(**own):
    return SolverOptions(solver="dimod-structured", seed=1, dwave=DwaveOptions(**{"reads": 20, **own}))


def two_of(size):
    problem = Problem()
    x = problem.binary("x", size)
    problem.minimize((x.sum() - 2) ** 2 - x[0] - x[1])
    return formulate(problem)


def best(formulation, outcome):
    return Scores(formulation.problem, outcome.samples).best(1)[0].objective


@pytest.mark.parametrize(
    ("sampler", "topology"),
    [
        (lambda: PathIntegralQpu(3), "pegasus 3"),
        (lambda: on(dwave.graphs.zephyr_graph(1)), "zephyr 1"),
        (lambda: on(dwave.graphs.pegasus_graph(2, coordinates=True)), "pegasus 2"),
        (lambda: on(networkx.relabel_nodes(dwave.graphs.chimera_graph(2), "q{}".format)), "unknown"),
        (lambda: on(networkx.complete_graph([*"abcd", 7, (1, 2)]), dimod.ExactSolver()), "unknown"),
    ],
)
def test_any_graph_and_labels_serve_for_one_shot_and_for_rounds(sampler, topology):
    context, formulation = context_of(sampler()), two_of(5)
    plan = structured.plan_rounds(options_of(), context)
    assert plan.bits >= 6
    for options in options_of(), plan.options:
        outcome = structured.solve(formulation, options, context)
        assert (best(formulation, outcome), outcome.details.topology) == (-2, topology)
    assert (outcome.backend, outcome.execution) == (context.own_sampler.name, EXECUTION_EXTERNAL)


def test_its_limits_are_kept_and_it_gets_only_what_it_lists():
    sampler = PathIntegralQpu(3)
    sampler.properties["num_reads_range"] = [1, 8]
    outcome = structured.solve(two_of(5), options_of(), context_of(sampler))
    assert (sampler.calls, outcome.details.reads) == (3, 20)
    with pytest.raises(InputError, match="PathIntegralQpu does not take annealing_time"):
        structured.solve(two_of(5), options_of(annealing_time_microseconds=5), context_of(sampler))
