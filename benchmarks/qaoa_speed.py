"""One 4-layer expectation by QaoaSimulator, Aer and Qulacs, all in double precision and on all cores.

Each side is timed with its circuit or its table of energies already built, and every value is checked
against the others. Aer gets the better of its two fusion settings. Then come the memory bandwidth and the
peak memory at 28 qubits. Needs qulacs, and 8 GB of memory.
"""

import argparse
import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

import numpy as np
from listed import print_header, print_row
from qaoa_problems import cubic, max_cut

import spinyard
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.qaoa.ansatz.cost_layer import float_terms
from spinyard.solvers.qaoa.ansatz.states import Ansatz
from spinyard.solvers.qaoa.simulator.memory import AMPLITUDE_BYTES, footprint
from spinyard.solvers.qaoa.warm_up import warm_up
from spinyard.solvers.resources import available_threads

GAMMAS, BETAS = [0.39, 0.72, 0.83, 0.92], [-0.62, -0.54, -0.43, -0.23]
ONE_STEP = {"gammas": GAMMAS[:2], "betas": BETAS[:2], "max_iterations": 1}
PROBLEMS = {"Max-Cut": max_cut, "cubic": cubic}


def fastest(call: Callable[[], Any], seconds: float = 2.0) -> tuple[float, Any]:
    """The shortest of the runs that start within so many seconds, and the value."""
    times, deadline = [], time.perf_counter() + seconds
    while (began := time.perf_counter()) < deadline or not times:
        value = call()
        times.append(time.perf_counter() - began)
    return min(times), value


def on_aer(formulation: Formulation) -> tuple[float, float]:
    from qiskit_aer import AerSimulator

    circuit = formulation.to_circuit(GAMMAS, BETAS)
    circuit.save_expectation_value(formulation.to_sparse_pauli_op(), circuit.qubits)
    simulators = (AerSimulator(method="statevector", fusion_enable=fusion) for fusion in (True, False))
    return min(
        fastest(lambda one=one: one.run(circuit, shots=1).result().data()["expectation_value"])
        for one in simulators
    )


def on_qulacs(formulation: Formulation) -> tuple[float, float]:
    """With its own gate for a rotation about any product of Z, which beats ladders of CNOTs."""
    import qulacs

    pauli = formulation.pauli()
    terms, count = float_terms(pauli), pauli.qubit_count
    circuit, observable, state = (
        qulacs.QuantumCircuit(count),
        qulacs.Observable(count),
        qulacs.QuantumState(count),
    )
    for qubits, coefficient in terms.items():
        observable.add_operator(coefficient, " ".join(f"Z {qubit}" for qubit in qubits))
    for qubit in range(count):
        circuit.add_H_gate(qubit)
    for gamma, beta in zip(GAMMAS, BETAS, strict=True):
        for qubits, coefficient in terms.items():
            circuit.add_multi_Pauli_rotation_gate(qubits, [3] * len(qubits), -2 * gamma * coefficient)
        for qubit in range(count):
            circuit.add_RX_gate(qubit, -2 * beta)

    def expectation() -> float:
        state.set_zero_state()
        circuit.update_quantum_state(state)
        return float(pauli.constant) + observable.get_expectation_value(state)

    return fastest(expectation)


def on_ours(formulation: Formulation) -> tuple[float, float, float]:
    """The time to set up, the time of an expectation, and its value."""
    setup, simulator = fastest(lambda: spinyard.QaoaSimulator(formulation), 0)
    simulator.expectation(GAMMAS, BETAS)
    return setup, *fastest(lambda: simulator.expectation(GAMMAS, BETAS))


def traffic_bytes(formulation: Formulation) -> float:
    """Each pass reads and writes the state, and reads the energies."""
    needs = footprint(Ansatz(formulation.bit_count), formulation.pauli)
    return (len(GAMMAS) + 1) * 2**needs.state_bits * (needs.bytes_each + AMPLITUDE_BYTES)


def machine_bandwidth() -> float:
    """Bytes read and written in a second, by scaling 2 GB in place on all cores."""
    numbers, threads = np.ones(1 << 28), available_threads()
    with ThreadPoolExecutor(threads) as pool:
        parts = np.array_split(numbers, threads)
        seconds, _ = fastest(lambda: list(pool.map(lambda part: np.negative(part, out=part), parts)))
    return 2 * numbers.nbytes / seconds


def largest(name: str, whole_solve: bool) -> tuple[float, float, float]:
    """In a process of its own: seconds, bytes moved and peak bytes at 28 qubits."""
    os.environ["SPINYARD_MEMORY_BYTES"] = str(8 * 10**9)
    problem = PROBLEMS[name](28)
    if whole_solve:
        seconds, moved = spinyard.solve(problem, "qaoa", **ONE_STEP).solve_seconds, 0.0
    else:
        formulation = spinyard.formulate(problem)
        seconds, moved = on_ours(formulation)[1], traffic_bytes(formulation)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, moved, peak * (1 if sys.platform == "darwin" else 1024)


def in_new_process(call: Callable[..., Any], *arguments: Any) -> Any:
    """No side then meets another's idle threads, or its memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(call, *arguments).result()


def measured(side: Callable[[Formulation], Any], name: str, qubits: int) -> Any:
    warm_up()
    return side(spinyard.formulate(PROBLEMS[name](qubits)))


def compare(cases: list[tuple[str, int]]) -> None:
    print_header(
        "problem",
        "qubits",
        "set-up (ms)",
        "ours (ms)",
        "Aer (ms)",
        "Qulacs (ms)",
        "Aer / ours",
        "Qulacs / ours",
    )
    for name, qubits in cases:
        (setup, ours, value), *peers = (
            in_new_process(measured, side, name, qubits) for side in (on_ours, on_aer, on_qulacs)
        )
        if any(abs(other - value) > 1e-8 for _, other in peers):
            sys.exit(f"the values differ: {value} and {peers}")
        times = [setup, ours, *(seconds for seconds, _ in peers)]
        print_row(
            [
                name,
                qubits,
                *(f"{1e3 * one:,.1f}" for one in times),
                *(f"{one / ours:.0f}" for one in times[2:]),
            ]
        )


def memory() -> None:
    bandwidth = in_new_process(machine_bandwidth)
    print_header(
        "28 qubits, told of 8 GB", "time (s)", "peak memory (GB)", "traffic (GB/s)", "of the machine's"
    )
    for name in PROBLEMS:
        seconds, moved, peak = in_new_process(largest, name, False)
        rates = f"{moved / seconds / 1e9:.1f}", f"{moved / seconds / bandwidth:.0%}"
        print_row([f"{name}, one expectation", f"{seconds:.1f}", f"{peak / 1e9:.2f}", *rates])
        seconds, _, peak = in_new_process(largest, name, True)
        print_row(
            [
                f"{name}, a solve: 2 layers, 1 gradient, 4,096 shots",
                f"{seconds:.1f}",
                f"{peak / 1e9:.2f}",
                "",
                "",
            ]
        )
    print(f"\nThe machine reads and writes {bandwidth / 1e9:.1f} GB/s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("peers", "memory"))
    parser.add_argument("--qubits", type=int, nargs="+", default=[20, 22, 24], help="even sizes of Max-Cut")
    arguments, began = parser.parse_args(), time.monotonic()
    warm_up()
    if arguments.only != "memory":
        compare(
            [*(("Max-Cut", qubits) for qubits in arguments.qubits), ("cubic", min(22, max(arguments.qubits)))]
        )
    if arguments.only != "peers":
        memory()
    print(f"\nOn {available_threads()} threads. Ran for {time.monotonic() - began:.0f} s.")


if __name__ == "__main__":
    main()
