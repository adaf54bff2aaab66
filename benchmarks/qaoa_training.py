"""How much sooner default training reaches the textbook recipe's energy; and one layer past simulation.

The recipe is written out here with Qiskit alone: COBYLA from angles of 0.1, on the mean of 1,000 shots
from Aer. Its final energy is the exact one at the angles that it ends with. Our time runs from the call
of `solve`, formulating included, to the first iteration that is as low. Both sides are warmed up first.
"""

import statistics
import time
from pathlib import Path

import numpy as np
from listed import argument_parser, print_header, print_row
from qaoa_problems import max_cut
from qiskit_aer import AerSimulator
from scipy.optimize import minimize

import spinyard
from spinyard.problem.model import Problem
from spinyard.solvers.qaoa.ansatz.cost_layer import float_terms
from spinyard.solvers.qaoa.warm_up import warm_up
from spinyard.solvers.resources import available_threads
from spinyard.v1.solver_pb2 import Progress

QUBITS, SHOTS, GRAPHS = 16, 1000, 5


def textbook(problem: Problem, layers: int, seed: int) -> tuple[float, int, float]:
    """The recipe's time, evaluations and final energy."""
    formulation, simulator = spinyard.formulate(problem), AerSimulator()
    terms, seeds = float_terms(formulation.pauli()), np.random.default_rng(seed)
    masks = np.array([sum(1 << qubit for qubit in qubits) for qubits in terms])

    def sample_mean(angles: np.ndarray) -> float:
        circuit = formulation.to_circuit(*angles.reshape(2, -1))
        circuit.measure_all()
        counts = (
            simulator.run(circuit, shots=SHOTS, seed_simulator=seeds.integers(2**31)).result().get_counts()
        )
        odd = np.bitwise_count(np.array([int(key, 2) for key in counts])[:, None] & masks) % 2
        return list(counts.values()) @ (1.0 - 2 * odd) @ list(terms.values()) / SHOTS

    start = np.full(2 * layers, 0.1)
    sample_mean(start)
    began = time.perf_counter()
    found = minimize(sample_mean, start, method="COBYLA")
    seconds = time.perf_counter() - began
    return seconds, found.nfev, spinyard.QaoaSimulator(formulation).expectation(*found.x.reshape(2, -1))


def default(problem: Problem, layers: int, energy: float) -> tuple[float, float, float]:
    """The time to reach the energy, the whole time, and the final energy."""
    reached = []

    def note(progress: Progress) -> None:
        if progress.HasField("energy") and progress.energy <= energy:
            reached.append(time.perf_counter())

    began = time.perf_counter()
    result = spinyard.solve(problem, "qaoa", layers=layers, seed=1, progress=note)
    return min(reached, default=np.inf) - began, time.perf_counter() - began, result.details.energy


def compare_training() -> None:
    print_header(
        *("layers", "graph", "textbook energy", "evaluations", "textbook (ms)"),
        *("ours reaches it (ms)", "times sooner", "our final energy", "our whole solve (ms)"),
    )
    ratios: dict[int, list[float]] = {2: [], 4: []}
    for layers, found in ratios.items():
        for seed in range(1, GRAPHS + 1):
            problem = max_cut(QUBITS, seed)
            seconds, evaluations, energy = textbook(problem, layers, seed)
            sooner, whole, final = sorted(default(problem, layers, energy) for _ in range(5))[2]
            found.append(seconds / sooner)
            theirs = f"{energy:.3f}", evaluations, f"{1e3 * seconds:,.0f}"
            print_row(
                [
                    layers,
                    seed,
                    *theirs,
                    f"{1e3 * sooner:.1f}",
                    f"{found[-1]:.0f}",
                    f"{final:.3f}",
                    f"{1e3 * whole:.0f}",
                ]
            )
    for layers, found in ratios.items():
        median, least = statistics.median(found), min(found)
        print(f"\nWith {layers} layers: a median of {median:.0f} times sooner, and {least:.0f} at least.")


def one_layer(instances: Path) -> None:
    print_header("instance", "qubits", "task", "time (s)", "expected objective", "answer")
    for name, keywords in [
        ("maxcut/G55.txt", {"angles_only": True}),
        ("cnf/uf250-01.cnf", {"angles_only": True}),
        ("maxcut/G11.txt", {"recursive": True}),
        ("maxcut/G14.txt", {"recursive": True}),
    ]:
        problem = spinyard.read(instances / name, name.partition("/")[0])
        began = time.perf_counter()
        result = spinyard.solve(problem, "qaoa", seed=1, **keywords)
        seconds, expected = time.perf_counter() - began, problem.objective.sign * result.details.energy
        task, answer = ("recursive QAOA", result.best.objective) if result.best else ("one-layer angles", "")
        print_row([name, result.details.qubits, task, f"{seconds:.2f}", f"{expected:.1f}", answer])


def main() -> None:
    arguments, began = argument_parser(__doc__).parse_args(), time.monotonic()
    warm_up()
    compare_training()
    one_layer(arguments.instances)
    print(f"\nOn {available_threads()} threads. Ran for {time.monotonic() - began:.0f} s.")


if __name__ == "__main__":
    main()
