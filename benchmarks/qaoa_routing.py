"""Circuits for FakeFez beside Qiskit's level 3; then shots under its noise, and angles by light cones."""

import argparse
import math
import time

import networkx
from listed import print_header, print_row
from qaoa_problems import max_cut, max_sat, sherrington_kirkpatrick, signed
from qiskit.circuit.library import qaoa_ansatz
from qiskit.transpiler import generate_preset_pass_manager

import spinyard
from spinyard.solvers.qaoa.ansatz.circuits import size_of
from spinyard.solvers.qaoa.routing.device import snapshot_device
from spinyard.solvers.qaoa.warm_up import warm_up

PROBLEMS = {
    "reg3-40": lambda: max_cut(40),
    "reg3-100": lambda: max_cut(100),
    "sk-20": lambda: sherrington_kirkpatrick(20),
    "sk-40": lambda: sherrington_kirkpatrick(40),
    "hex-156": lambda: signed(snapshot_device("fez").couplers, 156),
    "sat-20": lambda: max_sat(20, 85),
}


def routing(layers: list[int]) -> None:
    device = snapshot_device("fez")
    print_header("problem", "layers", "way", "seconds", "gates; depth; dead; log10 fidelity", "Qiskit's")
    for name, build in PROBLEMS.items():
        for depth in layers:
            angles = {"gammas": [0.37] * depth, "betas": [-0.29] * depth}
            began = time.monotonic()
            ours = spinyard.solve(build(), "qaoa", angles_only=True, backend="aer:fez", seed=1, **angles)
            seconds = time.monotonic() - began
            plain = qaoa_ansatz(spinyard.formulate(build()).to_sparse_pauli_op(), depth)
            plain = plain.assign_parameters([*angles["betas"], *angles["gammas"]]).measure_all(inplace=False)
            peer = generate_preset_pass_manager(3, target=device.target, seed_transpiler=1).run(plain)
            cells = [
                f"{size.two_qubit_gates:,}; {size.two_qubit_depth}; {quality.dead_uses}; "
                f"{-quality.loss / math.log(10):.2f}"
                for size, quality in ((size_of(one), device.quality(one)) for one in (ours.circuit, peer))
            ]
            print_row([name, depth, ours.details.routing, f"{seconds:.1f}", *cells])


def noise() -> None:
    problem = sherrington_kirkpatrick(10)
    optimum = spinyard.solve(problem, "exact").best.objective
    print_header("sk-10, 4 layers", "two-qubit gates", "raw shots at the optimum", "with readout corrected")
    for backend in "statevector", "aer:fez":
        result = spinyard.solve(problem, "qaoa", backend=backend, layers=4, shots=20_000, seed=1)
        details, found = result.details, result.best.objective == optimum
        shares = details.best_probability, details.noise.corrected_best_probability
        print_row(
            [backend, details.two_qubit_gates, *(f"{one * found:.1%}" if one else "" for one in shares)]
        )


def light_cones() -> None:
    print_header("3-regular graph", "layers", "angles from", "cut share", "seconds")
    graphs = {"Foster, girth 10": networkx.LCF_graph(90, [17, -9, 37, -37, 9, -17], 15)}
    graphs |= {f"random, {size:,}": networkx.random_regular_graph(3, size, seed=1) for size in (100, 2000)}
    for name, graph in graphs.items():
        for layers in 2, 3:
            result = spinyard.solve(
                spinyard.builders.max_cut(list(graph.edges)), "qaoa", angles_only=True, layers=layers
            )
            cut = -result.details.energy / len(graph.edges)
            print_row([name, layers, result.backend, f"{cut:.4f}", f"{result.solve_seconds:.1f}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("routing", "noise", "cones"))
    parser.add_argument("--layers", type=int, nargs="+", default=[1, 2])
    arguments = parser.parse_args()
    warm_up()
    for name, part in (
        ("routing", lambda: routing(arguments.layers)),
        ("noise", noise),
        ("cones", light_cones),
    ):
        if arguments.only in (None, name):
            part()


if __name__ == "__main__":
    main()
