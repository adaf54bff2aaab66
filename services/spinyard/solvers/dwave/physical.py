"""From a QUBO to the fields and couplings of physical qubits, and from their spins back to samples.

Spins here are D-Wave's: +1 is the bit 1.
"""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import dimod
import numpy as np
from dwave.embedding import EmbeddedStructure
from dwave.embedding.chain_strength import uniform_torque_compensation
from numpy.typing import NDArray

from spinyard.errors import InputError
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.context import RunContext, Suspended
from spinyard.solvers.dwave.embedding.chains import Embedding, embed
from spinyard.solvers.dwave.embedding.graphs import Graph
from spinyard.solvers.dwave.limits import Properties, field_and_coupling_ranges
from spinyard.solvers.dwave.options import embedding_seconds
from spinyard.solvers.dwave.readout import Readout
from spinyard.solvers.options import start_assignment
from spinyard.solvers.samplers.sampling import to_finite_bqm
from spinyard.v1 import dwave_pb2
from spinyard.v1.solver_pb2 import Progress, SolverOptions

Spins: TypeAlias = NDArray[np.int8]

# The order of a QPU's error in setting a field or coupling, where the largest positive coupling is 1.
CONTROL_ERROR = 0.01
# Past this multiple of the largest coefficient, a chain strength leaves nothing of the problem.
_MAX_RELATIVE_STRENGTH = 1e9


def embed_for_run(
    formulation: Formulation, target: Graph, backend: str, options: SolverOptions, context: RunContext
) -> Embedding:
    """Raises `LimitError` also when a cancel ends the search."""

    def stop() -> bool:
        if context.must_hand_back():
            raise Suspended
        return context.cancelled()

    context.report(Progress(stage="embedding"))
    seconds, seed = embedding_seconds(options), options.dwave.embedding_seed
    return embed(formulation.qubo, target, backend, seconds, seed, stop)


def _default_strength(ising: Any) -> float:
    """Ocean's default, which takes a variable's couplings to pull at random, or more where they do not.

    Positive couplings that no field balances, as in a dense Max-Cut, all gain when every chain splits
    the same way. Half their sum would rule that out, and a little less leaves more range for the problem.
    """
    fields, (rows, columns, couplings), _ = ising.to_numpy_vectors()
    sums = sum(np.bincount(ends, couplings, len(fields)) for ends in (rows, columns))
    tearing = np.maximum(sums - np.abs(fields), 0).mean()
    return float(max(uniform_torque_compensation(ising), 0.42 * tearing))


class EmbeddedModel:
    """A QUBO on its chains. Matrices of spins have a column for each entry of `qubits`.

    A spin-reversal transform flips whole chains. Flipping single qubits would turn chain couplings
    positive, where the hardware has half the range.
    """

    def __init__(
        self, formulation: Formulation, chains: Sequence[Sequence[int]], options: SolverOptions
    ) -> None:
        self._formulation, self._chains, self._options = formulation, chains, options
        self._lengths = np.array([len(chain) for chain in chains])
        self._starts = np.cumsum(self._lengths) - self._lengths
        self.qubits = [qubit for chain in chains for qubit in chain]
        self._ising = to_finite_bqm(formulation).change_vartype(dimod.SPIN, inplace=False)
        fields, (_, _, couplings), _ = self._ising.to_numpy_vectors()
        # The model is kept with its largest coefficient at 1, so that squares cannot overflow.
        self._unit = float(max(np.abs(fields).max(), np.abs(couplings).max(initial=0))) or 1.0
        self._ising.scale(1 / self._unit)
        chosen = options.dwave.chain_strength / self._unit
        if chosen > _MAX_RELATIVE_STRENGTH:
            raise InputError(f"it dwarfs the largest coefficient, which is {self._unit:g}", "chain_strength")
        self._strength = chosen or _default_strength(self._ising)
        self._chain_break = options.dwave.chain_break or dwave_pb2.CHAIN_BREAK_MAJORITY

    def details(self, embedding: Embedding, target: Graph) -> dwave_pb2.DwaveDetails:
        return dwave_pb2.DwaveDetails(
            topology=target.name,
            embedding=embedding.summary(),
            chain_strength=self._strength * self._unit,
            chain_break=self._chain_break,
        )

    def programmer(self, target: Graph, properties: Properties) -> Callable[[int], tuple[Any, float]]:
        """A function from a transform to its dimod model on qubits, filling the ranges, and the scale."""
        structure = EmbeddedStructure(target.edges(self.qubits), dict(enumerate(self._chains)))
        fields, (rows, columns, couplings), _ = self._ising.to_numpy_vectors(range(len(self._chains)))
        ranges = field_and_coupling_ranges(properties)

        def program(transform: int) -> tuple[Any, float]:
            signs = self._signs(transform)
            quadratic = rows, columns, couplings * signs[rows] * signs[columns]
            logical = dimod.BQM.from_numpy_vectors(fields * signs, quadratic, 0.0, dimod.SPIN)
            physical = structure.embed_bqm(logical, chain_strength=self._strength)
            linear, (heads, tails, pairs), _ = physical.to_numpy_vectors(self.qubits)
            excess = max(
                max(values.min(initial=0) / low, values.max(initial=0) / high)
                for values, (low, high) in zip((linear, pairs), ranges, strict=True)
            )
            scale = 1 / excess if excess else 1.0
            # Rounding must not take a value past its range.
            linear, pairs = np.clip(linear * scale, *ranges[0]), np.clip(pairs * scale, *ranges[1])
            scaled = dimod.BQM.from_numpy_vectors(
                linear, (heads, tails, pairs), 0.0, dimod.SPIN, variable_order=self.qubits
            )
            return scaled, float(scale)

        return program

    def precision_warnings(self, control_error: float, scale: float) -> list[str]:
        """`scale` is the size on the hardware of the largest coefficient, which strong chains shrink."""
        relative_error = max(control_error / scale, float(np.finfo(np.float64).eps))
        warning = self._formulation.precision_warning(float(f"{relative_error:.2g}"))
        return [warning] if warning else []

    def start_spins(self, transform: int) -> Spins | None:
        start = start_assignment(self._formulation.problem, self._options)
        if start is None:
            return None
        bits = self._formulation.encode(start, auxiliaries=True).astype(np.int8)
        return np.repeat((2 * bits - 1) * self._signs(transform), self._lengths)

    def read(self, spins: Spins, transform: int, random: np.random.Generator) -> Readout:
        votes = np.add.reduceat(spins, self._starts, axis=1, dtype=np.int32) * self._signs(transform)
        broken = np.abs(votes) != self._lengths
        values = np.sign(votes).astype(np.int8)
        if self._chain_break == dwave_pb2.CHAIN_BREAK_DISCARD:
            values = values[~broken.any(axis=1)]
        elif self._chain_break == dwave_pb2.CHAIN_BREAK_MINIMIZE_ENERGY:
            self._mend_greedily(values, broken)
        elif self._chain_break == dwave_pb2.CHAIN_BREAK_RANDOM:
            leaning = (votes / self._lengths)[broken]
            values[broken] = np.where(random.uniform(-1, 1, len(leaning)) < leaning, 1, -1)
        ties = values == 0
        values[ties] = random.choice((-1, 1), int(ties.sum()))
        samples = self._formulation.decode_bits((values > 0).astype(np.uint8)).distinct()
        return Readout(samples, len(spins), float(broken.mean(axis=1).sum()))

    def _mend_greedily(self, values: Spins, broken: NDArray[np.bool_]) -> None:
        values[broken] = 0
        for variable in np.flatnonzero(broken.any(axis=0)).tolist():
            rows, couplings = np.flatnonzero(broken[:, variable]), dict(self._ising.adj[variable])
            others = values[np.ix_(rows, list(couplings))] @ np.array(list(couplings.values()))
            values[rows, variable] = np.where(self._ising.linear[variable] + others > 0, -1, 1)

    def _signs(self, transform: int) -> Spins:
        if not transform:
            return np.ones(len(self._chains), dtype=np.int8)
        # Not from NumPy's generators, whose streams may differ in the release that reads the answer.
        stream = hashlib.shake_128(f"{self._options.seed} {transform}".encode()).digest(len(self._chains))
        return np.where(np.frombuffer(stream, np.uint8) & 1, 1, -1).astype(np.int8)
