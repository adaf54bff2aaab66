import os
import signal
import subprocess
import sys
import threading

import pytest

import spinyard
from tests.support.command import EXAMPLES
from tests.support.endless import frustrated_problem


def test_every_export_loads_and_none_that_was_released_is_gone():
    released = """
        AccessError BlackBox Client ConflictError FitError Formulation InputError LimitError NotFoundError
        Problem QaoaSimulator Result Solution SolverError SpinyardError SpinyardSampler StateError Table
        UnavailableError builders evaluate fit formulate from_dimod from_matrix from_networkx
        from_sparse_pauli_op problem_to_yaml read result_to_csv result_to_json solve to_cqm total
        write_formulation"""
    assert set(released.split()) <= set(spinyard.__all__)
    assert all(getattr(spinyard, name) for name in spinyard.__all__)
    with pytest.raises(AttributeError, match="solev"):
        _ = spinyard.solev


def test_importing_the_package_or_the_command_loads_nothing_heavy():
    code = "import sys, spinyard.cli.main; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "grpc", "google.protobuf", "rich", "pydantic", "redis"} & set(loaded.split())


@pytest.mark.parametrize("name", ["knapsack", "maxcut", "timetable", "tour"])
def test_each_example_gives_the_optimum_that_it_states(name):
    path = EXAMPLES / f"{name}.yaml"
    stated = int(path.read_text().splitlines()[0].split()[-1].rstrip("."))
    result = spinyard.solve(spinyard.read(path), seed=1)
    assert (result.feasible, result.best.objective, result.solver) == (True, stated, "anneal")


def test_an_unknown_option_is_named_with_the_nearest_match():
    with pytest.raises(spinyard.InputError, match=r"'time_limt'.*'time_limit'"):
        spinyard.solve(spinyard.Problem(), time_limt=1)


def test_a_path_in_place_of_a_problem_is_explained():
    with pytest.raises(spinyard.InputError, match=r"spinyard\.read"):
        spinyard.solve("problem.yaml")


@pytest.fixture
def default_interrupts():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_keeps_the_best_answer_so_far(default_interrupts):
    reported = []

    def interrupt_once(progress):
        if progress.HasField("best_objective") and not reported:
            reported.append(progress.best_objective)
            os.kill(os.getpid(), signal.SIGINT)

    result = spinyard.solve(frustrated_problem(), time_limit=200, progress=interrupt_once)
    assert result.stop_reason == "cancelled"
    assert result.best.objective >= reported[0]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_programs_own_signal_handler_is_left_alone(default_interrupts):
    def own(*_):
        pass

    signal.signal(signal.SIGINT, own)
    during = []
    spinyard.solve(
        frustrated_problem(),
        time_limit=0.4,
        progress=lambda _: during.append(signal.getsignal(signal.SIGINT)),
    )
    assert set(during) == {own}


def test_solve_works_outside_the_main_thread():
    results = []
    thread = threading.Thread(
        target=lambda: results.append(spinyard.solve(spinyard.read(EXAMPLES / "knapsack.yaml")))
    )
    thread.start()
    thread.join()
    assert results[0].best.objective == 31
