"""Training, its stream and its checkpoints."""

from pathlib import Path

import pytest

import spinyard
from spinyard.errors import InputError, SolverError
from spinyard.solvers.context import Suspended
from spinyard.solvers.qaoa import journal
from spinyard.solvers.qaoa.training import stages as training
from spinyard.v1 import qaoa_pb2
from spinyard.v1.qaoa_pb2 import QaoaCheckpoint
from tests.support.qaoa import Attempts, max_cut, qaoa, spin_glass, suspend

STORED = Path(__file__).parents[2] / "stored" / "qaoa-checkpoint-v1.pb"


def test_depth_grows_and_each_depth_does_better():
    details = qaoa(spin_glass(8), layers=6).details
    depths = list(dict.fromkeys(point.layers for point in details.trace))
    lowest = [min(point.energy for point in details.trace if point.layers == depth) for depth in depths]
    assert depths == [1, 2, 3, 4, 6]
    assert lowest == sorted(set(lowest), reverse=True)
    assert (details.energy, len(details.gammas)) == (lowest[-1], 6)


@pytest.mark.parametrize("optimizer", ["cobyla", "spsa"])
def test_the_optimisers_agree(optimizer):
    expected = qaoa(max_cut(8), layers=2).details.energy
    details = qaoa(max_cut(8), layers=2, optimizer=optimizer, max_iterations=60).details
    assert details.energy == pytest.approx(expected, rel=0.005)
    assert sum(point.layers == 2 for point in details.trace) <= 60


def test_without_room_for_a_second_state_gradients_come_from_differences(monkeypatch):
    expected = qaoa(spin_glass(8), layers=2).details.energy
    monkeypatch.setenv("SPINYARD_MEMORY_BYTES", str(2**8 * 24))
    monkeypatch.setattr("spinyard.solvers.qaoa.simulator.engine.Engine.gradient", None)
    monkeypatch.setattr("spinyard.solvers.qaoa.run.compile_for", lambda *_: None)
    assert qaoa(spin_glass(8), layers=2).details.energy == pytest.approx(expected, rel=1e-5)


def test_cvar_trades_the_mean_for_the_best_answers_probability():
    mean, tail = (qaoa(spin_glass(9), layers=2, cvar=share, shots=40_000).details for share in (1, 0.05))
    assert tail.energy > mean.energy
    assert tail.best_probability > mean.best_probability


def test_the_textbook_recipe_is_cobyla_from_a_tenth_on_a_thousand_shots():
    context = Attempts()
    result = qaoa(max_cut(6), context, training="textbook", max_iterations=8)
    first, second = (report.qaoa for report in context.iterations[:2])
    assert [*first.gammas, *first.betas, second.gammas[0]] == [0.1, 0.1, 0.1, 0.1, 1.1]
    assert (result.sample_count, result.details.iterations) == (1000, 8)


def test_each_iteration_is_streamed_and_traced():
    context = Attempts()
    result = qaoa(spin_glass(8), context, layers=2)
    reports, trace = context.iterations, result.details.trace
    assert [report.iteration for report in reports] == list(range(1, result.details.iterations + 1))
    assert [report.energy for report in reports] == [point.energy for point in trace]
    assert all(report.HasField("remaining_seconds") and report.qaoa.gammas for report in reports)
    assert all(report.HasField("best_objective") for report in reports)
    assert [report.best.objective for report in reports if report.HasField("best")][
        -1
    ] == result.best.objective


def test_a_long_trace_is_thinned_evenly(monkeypatch):
    monkeypatch.setattr(journal, "MAX_TRACE_POINTS", 10)
    details = qaoa(max_cut(6), layers=1, optimizer="spsa", max_iterations=60).details
    assert details.iterations == 3 + 60  # The scan of an unweighted graph stops after three.
    assert [point.iteration for point in details.trace] == list(range(1, 64, 8))


def test_a_cancel_keeps_the_best_answer_and_angles_so_far():
    context = Attempts()
    context.cancel_at(15)
    result = qaoa(spin_glass(10), context)
    assert (result.stop_reason, result.details.iterations) == ("cancelled", 15)
    assert result.best.objective == context.iterations[-1].best_objective
    assert result.details.energy == min(report.energy for report in context.iterations)


def test_samples_from_local_training_are_never_passed_off_as_the_backends():
    context = Attempts()
    context.cancel_at(15)
    result = qaoa(max_cut(4), context, backend="aer:manila")
    assert (result.backend, result.feasible) == ("statevector", True)
    assert "local training" in result.warnings[0]
    assert [one.count for one in qaoa(spin_glass(10), backend="aer", layers=1, shots=1).solutions] == [1]


def test_an_answer_that_only_training_met_is_kept_with_no_count():
    result = qaoa(spin_glass(10), layers=1, shots=1)
    assert [one.count for one in result.solutions] == [0, 1]
    assert (result.sample_count, result.details.best_probability) == (1, 0)


def test_the_time_limit_and_the_target_end_training_but_shots_are_still_taken():
    late = qaoa(max_cut(8), time_limit=1e-9)
    assert (late.stop_reason, late.details.iterations, late.sample_count) == ("time-limit", 1, 4096)
    reached = qaoa(max_cut(8), target=10)
    assert (reached.stop_reason, reached.best.objective) == ("target-reached", 10)


@pytest.mark.parametrize(
    "keywords",
    [
        {"layers": 3},
        {"layers": 2, "optimizer": "spsa", "max_iterations": 25},
        {"training": "textbook", "max_iterations": 12},
        {"layers": 1, "train_on_backend": True, "backend": "aer", "max_iterations": 5, "shots": 50},
        {"recursive": True},
    ],
)
def test_a_job_that_is_handed_back_again_and_again_ends_as_if_it_never_was(keywords, monkeypatch):
    monkeypatch.setattr(training, "MAX_REPLAYED", 10)
    whole, context = qaoa(spin_glass(7), **keywords), Attempts()
    context.hand_back_when(lambda progress: progress.HasField("qaoa") and progress.iteration % 4 == 0)
    result, attempts = context.run_to_the_end(spin_glass(7), **keywords)
    assert attempts > 3
    assert [report.iteration for report in context.iterations] == list(range(1, whole.details.iterations + 1))
    assert [point.energy for point in result.details.trace] == [point.energy for point in whole.details.trace]
    assert (result.solutions, result.details.gammas) == (whole.solutions, whole.details.gammas)


def killed_at(iteration, monkeypatch, problem, **keywords):
    monkeypatch.setattr(journal.Journal, "pulse", lambda self: self.save())
    context = Attempts()
    context.on_report = lambda progress: progress.iteration == iteration and suspend()
    with pytest.raises(Suspended):
        qaoa(problem, context, **keywords)
    monkeypatch.undo()
    context.on_report = lambda _: None
    return context


def test_an_optimiser_that_takes_another_path_goes_on_from_its_best(monkeypatch):
    context = killed_at(10, monkeypatch, max_cut(8), layers=2)
    state = QaoaCheckpoint.FromString(context.load_checkpoint())
    state.evaluations[1].angles[0] += 1e-12
    context.save_checkpoint(state.SerializeToString())
    details = qaoa(max_cut(8), context, layers=2).details
    assert details.resumed_iteration == 9
    assert details.energy == pytest.approx(qaoa(max_cut(8), layers=2).details.energy, rel=1e-5)


def test_the_stored_checkpoint_still_resumes():
    context = Attempts()
    context.save_checkpoint(STORED.read_bytes())
    result = qaoa(max_cut(8), context, layers=2)
    assert (result.details.resumed_iteration, context.iterations[0].iteration) == (15, 16)
    assert result.details.energy == pytest.approx(qaoa(max_cut(8), layers=2).details.energy, rel=1e-5)


@pytest.mark.parametrize(
    ("stored", "kind", "cause"),
    [
        (QaoaCheckpoint(format_version=3).SerializeToString(), InputError, "upgrade"),
        (b"\xff", SolverError, "damaged"),
    ],
)
def test_a_checkpoint_that_cannot_be_read_is_refused(stored, kind, cause):
    context = Attempts()
    context.save_checkpoint(stored)
    with pytest.raises(kind, match=cause):
        qaoa(max_cut(4), context)


@pytest.mark.parametrize(("degree", "layers"), [(2, 1), (3, 1), (2, 2)])
def test_recursion_finds_small_optima(degree, layers):
    problem = spin_glass(9, 1, degree)
    result = qaoa(problem, recursive=True, layers=layers)
    assert result.best.objective == spinyard.solve(problem, "exact").best.objective
    assert (result.best.count, result.sample_count, result.warnings) == (1, 1, ())
    assert result.details.recursion_steps >= 8


def test_recursion_keeps_a_better_answer_that_training_met():
    context = Attempts()
    context.cancel_at(3)
    result = qaoa(spin_glass(7, 2, 3), context, recursive=True)
    assert result.best.objective == context.iterations[-1].best_objective
    assert (result.backend, result.best.count) == ("statevector", 0)


def test_recursion_needs_no_statevector():
    result = qaoa(max_cut(62), recursive=True)
    assert (result.backend, result.best.objective) == ("closed-form", 93)
    assert result.details.angle_source == qaoa_pb2.ANGLE_SOURCE_CLOSED_FORM


def test_a_recursion_that_is_cut_short_says_what_was_classical():
    context = Attempts()
    context.on_report = lambda progress: progress.qaoa.qubits == 53 and context.cancel()
    result = qaoa(max_cut(62), context, recursive=True)
    assert (result.stop_reason, result.details.recursion_steps) == ("cancelled", 10)
    assert result.warnings == ("QAOA fixed 10 qubits, and a classical greedy rule the other 52",)
    assert result.best.objective > 0.8 * 93
    assert qaoa(max_cut(62), recursive=True, time_limit=1e-9).execution == "classical"
