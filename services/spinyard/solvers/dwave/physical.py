"""From a QUBO to the fields and couplings of physical qubits, and from their spins back to samples.

Spins here are D-Wave's: +1 is the bit 1.
"""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import dimod
import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.dwave.embedding.chains import Embedding
from spinyard.solvers.dwave.embedding.coupling_sums import CouplingSums
from spinyard.solvers.dwave.embedding.graphs import Graph
from spinyard.solvers.dwave.embedding.wiring import Wiring
from spinyard.solvers.dwave.limits import Properties, field_and_coupling_ranges
from spinyard.solvers.dwave.readout import Readout
from spinyard.solvers.options import start_assignment
from spinyard.solvers.samplers.sampling import to_finite_bqm
from spinyard.v1 import dwave_pb2
from spinyard.v1.solver_pb2 import SolverOptions

Spins: TypeAlias = NDArray[np.int8]
Floats: TypeAlias = NDArray[np.float64]

# Past this multiple of the largest coefficient, a chain strength leaves nothing of the problem.
_MAX_RELATIVE_STRENGTH = 1e9
# Ocean's uniform torque compensation.
_TORQUE_FACTOR = 1.414
# Half would rule tearing out, and a little less leaves more range for the problem.
_TEARING_SHARE = 0.42


class EmbeddedModel:
    """A QUBO on its chains, once or in several copies. Matrices of spins have a column for each of `qubits`.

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
        qubo = formulation.qubo
        self.variable_count = qubo.variable_count
        self.copies = len(chains) // qubo.variable_count
        self._ising = to_finite_bqm(formulation).change_vartype(dimod.SPIN, inplace=False)
        fields = self._ising.to_numpy_vectors(range(qubo.variable_count))[0]
        couplings = qubo.couplings.floats() / 4
        # The model is kept with its largest coefficient at 1, so that squares cannot overflow.
        self._unit = float(max(np.abs(fields).max(), np.abs(couplings).max(initial=0))) or 1.0
        self._ising.scale(1 / self._unit)
        self._fields, self._couplings = fields / self._unit, couplings / self._unit
        own = options.dwave
        self._mean_spin = 2 * own.set_share - 1 if own.HasField("set_share") else 0.0
        self._strengths = self._chain_strengths()
        self._chain_break = own.chain_break or dwave_pb2.CHAIN_BREAK_MAJORITY

    def _by_variable(self, values: Floats) -> Floats:
        """The sums of a value of each coupling."""
        qubo = self._formulation.qubo
        return np.bincount(
            np.append(qubo.rows, qubo.columns), np.tile(values, 2), qubo.variable_count
        ).astype(float)

    def _chain_strengths(self) -> Floats:
        """Couplings mostly pull a chain at random, so by the root of the sum of their squares.

        But positive ones that no field balances, as in a dense Max-Cut, all gain when every chain splits
        the same way.
        """
        own, squares = self._options.dwave, self._by_variable(self._couplings**2)
        tearing = _TEARING_SHARE * np.maximum(self._by_variable(self._couplings) - np.abs(self._fields), 0)
        if own.chain_factor:
            return own.chain_factor * np.maximum(np.sqrt(squares), tearing)
        chosen = own.chain_strength / self._unit
        if chosen > _MAX_RELATIVE_STRENGTH:
            raise InputError(f"it dwarfs the largest coefficient, which is {self._unit:g}", "chain_strength")
        usual = max(_TORQUE_FACTOR * np.sqrt(squares.mean()), tearing.mean()) or 1.0
        return np.full(len(squares), chosen or usual)

    def details(self, embedding: Embedding, target: Graph, physical: Any) -> dwave_pb2.DwaveDetails:
        sizes = np.abs(physical.to_numpy_vectors(sort_labels=False)[1][2])
        return dwave_pb2.DwaveDetails(
            topology=target.name,
            embedding=embedding.summary(),
            chain_strength=self._strengths.max() * self._unit,
            chain_break=self._chain_break,
            copies=self.copies,
            coupling_range=sizes.max() / sizes[sizes > 0].min() if sizes.any() else 0,
        )

    def programmer(self, target: Graph, properties: Properties) -> Callable[[int], tuple[Any, float]]:
        """A function from a transform to its dimod model on qubits, filling the ranges, and the scale."""
        wiring = Wiring(self._formulation.qubo, self._chains, target)
        variables = wiring.owners % len(self._fields)
        shares = self._couplings[wiring.couplings] / wiring.sharers
        # Each qubit's field cancels the mean pull of its own couplers, so that the whole chain leans one way.
        pulls = self._mean_spin * np.bincount(wiring.couplers.ravel(), np.repeat(shares, 2), len(variables))
        net = self._fields + self._mean_spin * self._by_variable(self._couplings)
        fields = net[variables] / self._lengths[wiring.owners] - pulls
        links = -self._strengths[variables[wiring.links[:, 0]]]
        heads, tails = np.concatenate((wiring.couplers, wiring.links)).T
        ranges = field_and_coupling_ranges(properties)
        sums = CouplingSums(wiring.qubits[heads], wiring.qubits[tails], target, properties)

        def program(transform: int) -> tuple[Any, float]:
            signs = self._signs(transform)[wiring.owners]
            linear, pairs = fields * signs, np.append(shares, links) * signs[heads] * signs[tails]
            excess = max(
                max(values.min(initial=0) / low, values.max(initial=0) / high)
                for values, (low, high) in zip((linear, pairs), ranges, strict=True)
            )
            scale = 1 / max(excess, sums.excess(pairs)) if excess else 1.0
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
        return self.spread(2 * bits - 1) * self.qubit_signs(transform)

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """From a value for each variable to one for each of `qubits`."""
        return np.repeat(np.tile(values, self.copies), self._lengths)

    def qubit_signs(self, transform: int) -> Spins:
        return np.repeat(self._signs(transform), self._lengths)

    def read(self, spins: Spins, transform: int, random: np.random.Generator) -> Readout:
        bits, broken_shares = self.unembedded(spins, transform, random)
        return Readout(self._formulation.decode_bits(bits).distinct(), len(spins), broken_shares)

    def unembedded(
        self, spins: Spins, transform: int, random: np.random.Generator
    ) -> tuple[NDArray[np.uint8], float]:
        """The bits of each sample, and the share of broken chains, summed over the reads."""
        votes = np.add.reduceat(spins, self._starts, axis=1, dtype=np.int32) * self._signs(transform)
        # A row for each copy of each read.
        leanings = (votes / self._lengths).reshape(-1, len(self._fields))
        broken, values = np.abs(leanings) != 1, np.sign(leanings).astype(np.int8)
        if self._chain_break == dwave_pb2.CHAIN_BREAK_DISCARD:
            values = values[~broken.any(axis=1)]
        elif self._chain_break == dwave_pb2.CHAIN_BREAK_MINIMIZE_ENERGY:
            self._mend_greedily(values, broken)
        elif self._chain_break == dwave_pb2.CHAIN_BREAK_RANDOM:
            values[broken] = np.where(random.uniform(-1, 1, int(broken.sum())) < leanings[broken], 1, -1)
        ties = values == 0
        values[ties] = random.choice((-1, 1), int(ties.sum()))
        return (values > 0).astype(np.uint8), float(broken.mean(axis=1).sum()) / self.copies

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
