"""Options, the choice of solver and the reports of dwave-qpu, dwave-hybrid and dwave-sim."""

import itertools
import subprocess
import sys

import pytest

from spinyard.builders import max_cut
from spinyard.errors import InputError, LimitError, SolverError
from spinyard.formats.problem_file.reader import parse_problem_file
from spinyard.problem.model import Problem
from spinyard.problem.variables import Kind
from spinyard.solvers import pipeline
from spinyard.solvers.context import Suspended
from spinyard.solvers.options import build_options
from spinyard.v1.dwave_pb2 import HYBRID_MODEL_BQM, HYBRID_MODEL_CQM
from tests.support import leap_solvers
from tests.support.cases import case_optimum, case_path
from tests.support.leap_stand_in import TOKEN
from tests.support.parked_job import ParkedJob
from tests.support.solver_suite import RecordingContext, knapsack, lopsided, solve

PEGASUS, ZEPHYR = "stand_in_pegasus", "stand_in_zephyr"
WORST = {"a": 0, "b": 0, "c": 1, "d": 1, "e": 1}
EVERY_ROUTE = pytest.mark.parametrize(
    ("solver", "keywords"),
    [
        ("dwave-sim", {"topology_size": 3}),
        ("dwave-qpu", {}),
        ("dwave-hybrid", {}),
        ("dwave-hybrid", {"hybrid_model": "bqm"}),
    ],
)


def case(name):
    return parse_problem_file(case_path(name).read_text())


def choose_three_of_eight():
    problem = Problem()
    problem.minimize((problem.binary("x", 8).sum() - 3) ** 2)
    return problem


def simulate(problem, context=None, **keywords):
    return solve(problem, "dwave-sim", context, **{"topology_size": 3, "seed": 1, **keywords})


def sent(leap):
    return [problem.job["params"] for problem in leap.problems]


@EVERY_ROUTE
def test_the_offset_survives_every_backend(leap, solver, keywords):
    assert solve(case("offset-lost"), solver, seed=1, **keywords).best.objective == case_optimum(
        "offset-lost"
    )


@EVERY_ROUTE
def test_a_constant_problem_calls_no_backend(leap, solver, keywords):
    result = solve(case("empty-problem"), solver, **keywords)
    assert (result.best.objective, result.backend, leap.calls) == (6, "presolve", [])


@pytest.mark.parametrize(
    ("solver", "keywords"), [("dwave-qpu", {}), ("dwave-hybrid", {"hybrid_model": "bqm"})]
)
def test_lost_precision_is_announced_before_anything_is_sent(leap, solver, keywords):
    job, announced = ParkedJob(case("coefficient-range"), solver, presolve=False, **keywords), []
    leap.before("submit", lambda: announced.extend(report.stage for report in job.reports))
    leap.hold()
    job.attempt()
    leap.release()
    assert any("precision" in stage for stage in announced)
    assert any("precision" in warning for warning in job.finish().warnings)


def test_only_a_problem_that_needs_it_is_warned_of_precision(leap):
    assert solve(lopsided(), "dwave-qpu").warnings == simulate(lopsided()).warnings == ()
    assert "precision" in simulate(choose_three_of_eight(), chain_strength=1000, reads=1).warnings[0]


def test_cancelled_couplings_take_no_coupler(leap):
    leap.offer(leap_solvers.qpu("line", "path", 8))
    result = solve(case("embedding"), "dwave-qpu", backend="line", presolve=False)
    assert (result.best.objective, result.details.embedding.qubits) == (case_optimum("embedding"), 8)
    sizes = "8 variables and 28 couplings, and line has 8 qubits and 7 couplers"
    with pytest.raises(LimitError, match=f"{sizes}. Use dwave-hybrid"):
        solve(choose_three_of_eight(), "dwave-qpu", backend="line")
    assert len(leap.problems) == 1


@pytest.mark.parametrize("topology", ["chimera", "pegasus", "zephyr"])
def test_a_qpu_run_reports_its_embedding_and_time(leap, topology):
    leap.offer(leap_solvers.qpu("stand_in_chimera", "chimera", dead_qubits=[4, 30]))
    result = solve(choose_three_of_eight(), "dwave-qpu", topology=topology, reads=30)
    details, (problem,) = result.details, leap.problems
    assert (result.backend, result.execution, result.best.objective) == (f"stand_in_{topology}", "quantum", 0)
    assert details.topology.startswith(topology)
    assert details.embedding.qubits == len(problem.model.variables) > 8
    assert sum(details.embedding.chain_lengths.values()) == 8
    assert (details.reads, details.qpu_seconds, details.problem_ids) == (30, 0.018, [problem.id])


def test_broken_chains_are_measured(leap):
    weak = solve(choose_three_of_eight(), "dwave-qpu", chain_strength=0.001, chain_break="discard")
    assert weak.details.broken_chain_share > 0.1
    assert weak.sample_count < weak.details.reads
    assert "chain_strength" in weak.warnings[-1]
    assert solve(choose_three_of_eight(), "dwave-qpu", chain_strength=5).details.broken_chain_share == 0


@pytest.mark.parametrize(
    ("configured", "solver", "keywords", "chosen"),
    [
        ("", "dwave-qpu", {}, PEGASUS),
        (ZEPHYR, "dwave-qpu", {}, ZEPHYR),
        ('{"topology__type": "zephyr"}', "dwave-qpu", {}, ZEPHYR),
        (ZEPHYR, "dwave-qpu", {"backend": PEGASUS}, PEGASUS),
        (ZEPHYR, "dwave-qpu", {"topology": "pegasus"}, PEGASUS),
        (ZEPHYR, "dwave-hybrid", {}, "stand_in_cqm"),
        ("stand_in_bqm", "dwave-hybrid", {}, "stand_in_bqm"),
        ("stand_in_bqm", "dwave-qpu", {}, PEGASUS),
    ],
)
def test_options_choose_the_solver_and_then_oceans_configuration(
    leap, monkeypatch, configured, solver, keywords, chosen
):
    monkeypatch.setenv("DWAVE_API_SOLVER", configured)
    assert solve(lopsided(), solver, **keywords).backend == chosen


def test_a_profile_of_oceans_configuration_file_is_used(leap, monkeypatch, tmp_path):
    (tmp_path / "dwave.conf").write_text(f"[other]\n[lab]\ntoken = {TOKEN}\nsolver = {ZEPHYR}\n")
    monkeypatch.setenv("DWAVE_CONFIG_FILE", str(tmp_path / "dwave.conf"))
    monkeypatch.setenv("DWAVE_PROFILE", "lab")
    monkeypatch.delenv("DWAVE_API_TOKEN")
    assert solve(lopsided(), "dwave-qpu").backend == ZEPHYR


@pytest.mark.parametrize(
    ("configured", "keywords"),
    [
        ("absent", {}),
        ("", {"topology": "chimera"}),
        ("", {"backend": "stand_in_bqm"}),
        ("", {"backend": "sw"}),
    ],
)
def test_nothing_stands_in_for_a_qpu_that_is_not_there(leap, monkeypatch, configured, keywords):
    leap.offer(leap_solvers.qpu("sw", category="software"))
    monkeypatch.setenv("DWAVE_API_SOLVER", configured)
    with pytest.raises(SolverError, match=f"has no .*QPU.*its solvers are: .*{PEGASUS}"):
        solve(lopsided(), "dwave-qpu", **keywords)
    assert leap.problems == []


@pytest.mark.parametrize(
    ("properties", "keywords", "reads"),
    [
        ({"num_reads_range": [1, 40]}, {"reads": 100}, [34, 33, 33]),
        ({"num_reads_range": [1, 40]}, {"reads": 101, "spin_reversal_transforms": 2}, [26, 25, 25, 25]),
        ({}, {"reads": 1000, "annealing_time": 2000}, [334, 333, 333]),
        ({"problem_timing_data": {}}, {"reads": 1000, "annealing_time": 2000}, [334, 333, 333]),
    ],
)
def test_a_run_past_the_solvers_limits_is_split(leap, properties, keywords, reads):
    leap.offer(leap_solvers.qpu(PEGASUS, **properties))
    result = solve(lopsided(), "dwave-qpu", **keywords)
    assert [parameters["num_reads"] for parameters in sent(leap)] == reads
    assert (result.sample_count, result.best.objective) == (sum(reads), -7)


def test_the_time_limit_bounds_the_qpu_time_that_is_asked_for(leap):
    leap.hold()
    job = ParkedJob(lopsided(), "dwave-qpu", reads=20_000, time_limit=0.05)
    job.attempt()
    assert 0.049 < sum(job.reserved.values()) <= 0.05
    leap.release()
    assert job.finish().stop_reason == "time-limit"


def test_every_transform_is_undone(leap):
    result = solve(lopsided(), "dwave-qpu", spin_reversal_transforms=4, seed=1)
    assert len({str(problem.model.linear) for problem in leap.problems}) > 2
    assert (result.best.objective, result.best.count) == (-7, 100)


def two_valleys():
    problem = Problem()
    x = problem.binary("x", 6)
    problem.minimize(x.sum() + 10 * sum((one - other) ** 2 for one, other in itertools.combinations(x, 2)))
    return problem


def test_a_reverse_anneal_starts_from_the_given_solution(leap):
    result = solve(two_valleys(), "dwave-qpu", start={"x": [1] * 6}, spin_reversal_transforms=2)
    assert (result.best.values, result.best.count) == ({"x": [1] * 6}, 100)
    assert sent(leap)[0]["anneal_schedule"] == [[0, 1], [5, 0.45], [15, 0.45], [20, 1]]
    assert sent(leap)[0]["reinitialize_state"]


def test_a_simulated_reverse_anneal_leaves_its_start_only_when_deep():
    shallow, deep = (simulate(two_valleys(), start={"x": [1] * 6}, reversal_fraction=s) for s in (0.9, 0.05))
    assert (shallow.best.objective, deep.best.objective) == (6, 0)


def test_a_schedule_is_sent_as_given(leap):
    solve(lopsided(), "dwave-qpu", anneal_schedule="0:0, 10:0.4, 60:0.4, 70:1")
    assert sent(leap) == [{"num_reads": 100, "anneal_schedule": [[0, 0], [10, 0.4], [60, 0.4], [70, 1]]}]


@pytest.mark.parametrize(
    ("properties", "keywords", "message"),
    [
        ({}, {"annealing_time": 5000}, "anneals for 0.5 to 2000 µs, got 5000"),
        ({}, {"anneal_schedule": "0:0,0.1:0.9,5:1"}, "by at most 2 a µs"),
        ({"max_anneal_schedule_points": 2}, {"start": WORST}, "up to 3 points"),
        ({"parameters": {"num_reads": ""}}, {"start": WORST}, "does not take anneal_schedule"),
        ({"problem_run_duration_range": [0, 100]}, {}, "one read would take longer"),
        ({"num_reads_range": [1, 1]}, {"reads": 500}, "would need 500 problems"),
        ({}, {"chain_strength": 1e300}, "dwarfs"),
    ],
)
def test_what_the_solver_would_refuse_is_not_sent(leap, properties, keywords, message):
    leap.offer(leap_solvers.qpu(PEGASUS, **properties))
    with pytest.raises(InputError, match=message):
        solve(lopsided(), "dwave-qpu", **keywords)
    assert set(leap.calls) == {"solvers"}


@pytest.mark.parametrize(
    ("solver", "keywords", "message"),
    [
        ("dwave-qpu", {"reads": 0}, "reads: expected 1 to 100,000"),
        ("dwave-qpu", {"chain_strength": -1}, "chain_strength: it must be positive"),
        ("dwave-qpu", {"reads": 2, "spin_reversal_transforms": 3}, "a read of its own"),
        ("dwave-qpu", {"backend": "two words"}, "not the name of a Leap solver"),
        ("dwave-qpu", {"control_noise": 0}, "for dwave-sim, not for dwave-qpu"),
        ("dwave-qpu", {"anneal_schedule": "0:0,5:1", "annealing_time": 5}, "not both"),
        ("dwave-qpu", {"anneal_schedule": "0:0,5:0.5,5:1"}, "times that rise"),
        ("dwave-qpu", {"anneal_schedule": "0:0,5:0.9"}, "the last is 1"),
        ("dwave-qpu", {"anneal_schedule": "0:1,5:0.5,9:1"}, "without a solution"),
        ("dwave-qpu", {"anneal_schedule": "0:0,5:1", "start": WORST}, "begins at fraction 1"),
        ("dwave-qpu", {"reversal_fraction": 0.5}, "needs a solution"),
        ("dwave-qpu", {"reversal_fraction": 1, "start": WORST}, "between 0 and 1"),
        ("dwave-sim", {"backend": PEGASUS}, "not for dwave-sim"),
        ("dwave-sim", {"topology_size": 1000}, "expected 2 to 32"),
        ("dwave-sim", {"annealing_time": 1e9}, "anneals for"),
        ("dwave-hybrid", {"reads": 5}, "not for dwave-hybrid"),
    ],
)
def test_bad_options_are_refused_offline(solver, keywords, message):
    with pytest.raises(InputError, match=message):
        pipeline.check(lopsided(), build_options(solver, **keywords))


def test_a_problem_far_past_any_qpu_is_refused_before_its_qubo_is_built():
    problem = Problem()
    problem.declare("x", Kind.BINARY, 0, 1, 60_000)
    with pytest.raises(LimitError, match="cannot be embedded: it has 60,000 bits"):
        pipeline.check(problem, build_options("dwave-qpu", presolve=False))


def test_checking_imports_no_sdk():
    modules = ", ".join(f"spinyard.solvers.dwave.{name}" for name in ("qpu", "hybrid", "simulated"))
    code = f"import sys, {modules}; sys.exit(bool({{'dwave', 'dimod', 'minorminer'}} & sys.modules.keys()))"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_hybrid_run_keeps_constraints_and_is_charged_at_the_conversion_rate(leap):
    leap.hold()
    job = ParkedJob(knapsack(), "dwave-hybrid", time_limit=4)
    job.attempt()
    assert list(job.reserved.values()) == [4 / 20]
    leap.release()
    details, (problem,) = job.finish().details, leap.problems
    assert (details.hybrid_model, list(problem.model.constraints)) == (HYBRID_MODEL_CQM, ["capacity"])
    assert (details.qpu_seconds, details.charged_seconds) == (0.03, 4 / 20)


def cubic():
    problem = Problem()
    a, b, c = (problem.binary(name) for name in "abc")
    problem.minimize(a + b + c - 5 * a * b * c)
    return problem


@pytest.mark.parametrize(
    ("problem", "properties"), [(cubic, {}), (knapsack, {"maximum_number_of_constraints": 0})]
)
def test_what_fits_no_cqm_goes_as_a_bqm_unless_a_cqm_was_asked_for(leap, problem, properties):
    leap.offer(leap_solvers.hybrid("stand_in_cqm", "cqm", **properties))
    result = solve(problem(), "dwave-hybrid")
    assert (result.backend, result.details.hybrid_model) == ("stand_in_bqm", HYBRID_MODEL_BQM)
    with pytest.raises(InputError, match="stand_in_cqm"):
        solve(problem(), "dwave-hybrid", hybrid_model="cqm")


def test_a_hybrid_solvers_limits_are_kept(leap):
    result = solve(lopsided(), "dwave-hybrid", time_limit=0.1)
    assert (sent(leap), "raised to 1 s" in result.warnings[0]) == ([{"time_limit": 1}], True)
    with pytest.raises(LimitError, match="at most 3,600 s"):
        solve(lopsided(), "dwave-hybrid", time_limit=4000)
    leap.offer(leap_solvers.hybrid("stand_in_bqm", "bqm", maximum_number_of_variables=2))
    with pytest.raises(LimitError, match="up to 2 variables, and the model has 3"):
        solve(cubic(), "dwave-hybrid")


@pytest.mark.parametrize("topology", ["chimera", "pegasus", "zephyr"])
def test_a_simulation_says_that_it_is_one(topology):
    result = simulate(choose_three_of_eight(), topology=topology, reads=21, spin_reversal_transforms=2)
    assert (result.backend, result.execution) == (f"simulated {topology} 3", "simulated")
    assert (result.best.objective, result.sample_count, result.details.qpu_seconds) == (0, 21, 0)
    assert result.details.embedding.longest_chain > 1


def test_the_default_chain_strength_holds_where_oceans_lets_a_dense_max_cut_tear():
    problem = max_cut(list(itertools.combinations(range(40), 2)))
    keywords = {"topology": "zephyr", "reads": 10}
    ours, oceans = (simulate(problem, chain_strength=one, **keywords) for one in (None, 0.707 * 39**0.5))
    assert ours.details.broken_chain_share < 0.1 < 0.3 < oceans.details.broken_chain_share


def test_control_noise_spoils_answers():
    quiet, noisy = (simulate(lopsided(), control_noise=noise) for noise in (0, 1))
    assert quiet.best.count == 100 > 70 > noisy.best.count


@pytest.mark.parametrize(
    ("keywords", "reason"), [({"target": -7}, "target-reached"), ({"time_limit": 0.01}, "time-limit")]
)
def test_a_simulation_stops_early(keywords, reason):
    context = RecordingContext()
    result = simulate(lopsided(), context, reads=100_000, **keywords)
    assert (result.stop_reason, result.sample_count) == (reason, result.details.reads)
    assert result.sample_count < 100_000
    assert context.reports[-1].best_objective == result.best.objective


def test_a_simulation_that_is_handed_back_goes_on_to_the_same_result():
    keywords = {"reads": 50, "spin_reversal_transforms": 2, "control_noise": 0.5}
    context, calls = RecordingContext(), itertools.count()
    context.must_hand_back = lambda: next(calls) == 4
    with pytest.raises(Suspended):
        simulate(lopsided(), context, **keywords)
    assert simulate(lopsided(), context, **keywords).solutions == simulate(lopsided(), **keywords).solutions
    assert next(calls) == 7
