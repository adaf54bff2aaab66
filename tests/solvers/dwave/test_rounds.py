"""What the annealers offer to rounds."""

import itertools

import networkx
import numpy as np
import pytest
from dwave.embedding import verify_embedding

from spinyard.errors import BudgetError, InputError, LimitError
from spinyard.formulation.formulation import formulate
from spinyard.problem.model import Problem
from spinyard.solvers.context import RunContext, Suspended
from spinyard.solvers.dwave import qpu, simulated
from spinyard.solvers.dwave.embedding.cliques import clique, within_clique
from spinyard.solvers.dwave.embedding.graphs import ideal_graph
from spinyard.solvers.options import build_options
from tests.support.parked_job import ParkedJob
from tests.support.solver_suite import lopsided


def subproblem(graph):
    problem, random = Problem(), np.random.default_rng(1)
    x = problem.binary("x", len(graph))
    problem.minimize(sum(int(random.choice((-3, 2, 5))) * x[i] * x[j] for i, j in graph.edges) - x.sum())
    return formulate(problem, presolve=False)


def planned(machine, solver, bits=0, **keywords):
    options = build_options(solver, **keywords)
    if bits:
        options.subproblem_bits = bits
    machine.check_rounds(options)
    return machine.plan_rounds(options, RunContext())


@pytest.mark.parametrize("topology", ["chimera", "pegasus", "zephyr"])
def test_a_sparse_subproblem_takes_only_the_part_of_the_clique_that_it_needs(topology):
    target, source = ideal_graph(topology, 5), networkx.gnm_random_graph(20, 16, seed=2)
    whole = clique(target, "it", 20, 1, 0, bool)
    part = within_clique(subproblem(source).qubo, whole, target)
    assert verify_embedding(dict(enumerate(part.chains)), source, target)
    assert part.summary().qubits < 0.8 * sum(map(len, whole.chains[:20]))


def test_rounds_at_leap_are_one_problem_each_with_no_search_and_add_up(leap, monkeypatch):
    plan, total = planned(qpu, "dwave-qpu", reads=20), None
    assert (10 < plan.bits < 30, leap.problems) == (True, [])
    monkeypatch.delattr("minorminer.find_embedding")
    monkeypatch.delattr("minorminer.busclique.busgraph_cache")
    for size in plan.bits, 3, 9:
        outcome = qpu.solve(subproblem(networkx.complete_graph(size)), plan.options, RunContext())
        assert 0 < outcome.details.qpu_seconds <= plan.qpu_seconds
        total = qpu.after_round(plan.options, total, outcome)
    assert total.problem_ids == [problem.id for problem in leap.problems]
    assert (total.reads, total.embedding.variables) == (60, plan.bits)
    assert total.qpu_seconds == pytest.approx(3 * outcome.details.qpu_seconds)


def test_planning_waits_out_an_outage(leap):
    leap.fail("solvers", 503)
    assert planned(qpu, "dwave-qpu").options.dwave.backend == "stand_in_pegasus"


@pytest.mark.parametrize("keywords", [{"reversal_fraction": 0.4}, {"anneal_schedule": "0:1,5:0.4,9:1"}, {}])
def test_reverse_anneals_start_from_the_current_answer(keywords):
    assert planned(simulated, "dwave-sim", topology_size=3, **keywords).from_current == bool(keywords)


def test_what_a_round_cannot_be_is_refused(leap):
    with pytest.raises(LimitError, match=r"subproblem_bits: .* holds at most 24 fully coupled bits, got 25"):
        planned(simulated, "dwave-sim", 25, topology_size=3)
    with pytest.raises(LimitError, match="reads: a round is one call"):
        planned(qpu, "dwave-qpu", reads=50_000)
    with pytest.raises(InputError, match="a round is one problem"):
        planned(qpu, "dwave-qpu", spin_reversal_transforms=2)


def test_a_spent_budget_keeps_its_type_wherever_the_run_is_unwound(leap):
    for point in range(12):
        job, counter = ParkedJob(lopsided(), "dwave-qpu", budget_seconds=0), itertools.count()

        def unwind(_, counter=counter, point=point):
            if next(counter) == point:
                raise Suspended

        job.on_call = unwind
        with pytest.raises(BudgetError):
            job.finish()
