"""The Ising engine: a quadratic objective in variables of two values, without constraints."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.declarations import Assignment
from spinyard.solvers.classical.anneal.engines.base import (
    Engine,
    Floats,
    KernelRead,
    Units,
    first_temperature,
    freezing_temperature,
    random_state,
    records,
    resting_assignment,
    temperatures,
)
from spinyard.solvers.classical.anneal.engines.ising.kernel import NOW, State, run
from spinyard.solvers.classical.anneal.network.network import AtomKind, Network
from spinyard.solvers.kernels.lanes import LANES

# Past this, squared sums are better left as they are.
_MOST_EXPANDED_COUPLINGS = 20_000_000
_NOISE_COUNT = 1 << 15
_QUENCH_SWEEPS = 3


def engines(network: Network) -> list[Engine]:
    used, products = network.used_slots, network.products
    spans = (network.upper - network.lower)[used] // network.stride[used]
    if network.limits or len(network.lookups.rows) or not len(used) or spans.max() > 1:
        return []
    if not 1 <= products.degrees.max(initial=0) <= 2 or network.permutations:
        return []
    form = _quadratic_form(network)
    return [] if form is None else [_Model(network, form).engine()]


def _quadratic_form(network: Network) -> Any:
    """The sparse symmetric Q for which the objective row is v·Q·v / 8, where v is the spins and then 1."""
    from scipy import sparse

    products, slot_count = network.products, network.slot_count
    atom_count = slot_count + len(network.derived)
    coefficients = products.coefficients.astype(np.float64)
    in_objective = products.rows == network.objective
    first, second = products.literals[products.starts[:-1]], products.literals[products.starts[1:] - 1]
    exponents = np.ones(atom_count, dtype=np.int64)
    is_sum = np.zeros(atom_count, dtype=bool)
    for index, atom in enumerate(network.derived, slot_count):
        if atom.kind is AtomKind.POWER:
            exponents[index], is_sum[index] = atom.lower, True
        elif atom.kind is not AtomKind.INDICATOR:
            return None
    degrees = exponents[first >> 1] + np.where(products.degrees == 2, exponents[second >> 1], 0)
    inner = ~in_objective
    if degrees.max() > 2 or (degrees[inner] > 1).any() or is_sum[first[inner] >> 1].any():
        return None
    literals = _doubled_literals(network, coefficients, inner)
    # A lone literal is multiplied by 1, and a square, which is its own first and second, by itself.
    second = np.where(degrees == 1, 2 * atom_count, second)
    first, second = first[in_objective], second[in_objective]
    lengths = np.diff(literals.indptr).astype(np.float64)
    if (
        lengths.max() > 2
        and np.minimum(lengths[first] @ lengths[second], literals.shape[1] ** 2) > _MOST_EXPANDED_COUPLINGS
    ):
        return None
    between = sparse.csr_array((coefficients[in_objective], (first, second)), shape=(literals.shape[0],) * 2)
    form = literals.T @ (between @ literals)
    return (form + form.T).tocsr()


def _doubled_literals(network: Network, coefficients: Floats, inner: NDArray[np.bool_]) -> Any:
    """Twice each literal, and last twice 1, in terms of v. A power counts as its base."""
    from scipy import sparse

    used, products, slot_count = network.used_slots, network.products, network.slot_count
    one, atom_count = len(used), slot_count + len(network.derived)
    columns, slopes, middles = (
        np.zeros(atom_count, dtype=np.int64),
        np.zeros(atom_count),
        np.zeros(atom_count),
    )
    columns[used], slopes[used] = np.arange(one), (network.upper - network.lower)[used]
    middles[used] = (network.upper + network.lower)[used]
    atom_of_row = np.zeros(len(network.constants), dtype=np.int64)
    for index, atom in enumerate(network.derived, slot_count):
        if atom.kind is AtomKind.POWER:
            atom_of_row[atom.source], middles[index] = index, 2 * network.constants[atom.source]
        else:
            columns[index], middles[index] = columns[atom.source], 1
            slopes[index] = 1 if atom.lower == network.upper[atom.source] else -1
    sums, parts = atom_of_row[products.rows[inner]], products.first_atoms[inner]
    middles += np.bincount(sums, coefficients[inner] * middles[parts], atom_count)
    atoms = np.concatenate((np.arange(atom_count), sums))
    columns = np.concatenate((columns, columns[parts]))
    slopes = np.concatenate((slopes, coefficients[inner] * slopes[parts]))
    rows = np.concatenate((2 * atoms, 2 * atoms + 1, np.arange(2 * atom_count + 1)))
    columns = np.concatenate((columns, columns, np.full(2 * atom_count + 1, one)))
    values = np.concatenate((slopes, -slopes, np.column_stack((middles, 2 - middles)).ravel(), [2]))
    return sparse.csr_array((values, (rows, columns)), shape=(2 * atom_count + 1, one + 1))


@cache
def _noise() -> NDArray[np.float32]:
    """Exponential variates, less a little: a flip that changes nothing must sometimes be refused, or
    in a fixed sweep order domain walls would travel together and never meet."""
    return np.random.default_rng(0).standard_exponential(_NOISE_COUNT, dtype=np.float32) - np.float32(0.02)


class _Model:
    def __init__(self, network: Network, form: Any) -> None:
        self._network, self._count = network, len(network.used_slots)
        self._resting = resting_assignment(network)
        count = self._count
        rows, columns = np.repeat(np.arange(count + 1), np.diff(form.indptr)), form.indices
        offset = form.data[rows == columns].sum() / 8
        kept = (rows != columns) & (rows < count) & (form.data != 0)
        rows, columns, values = rows[kept], columns[kept], form.data[kept]
        unit = _unit(values, np.bincount(rows, np.abs(values), count).max(), network.is_exact_in_doubles)
        values = np.rint(values / unit)
        widest = np.bincount(rows, np.abs(values), count).max()
        self._type = next(
            one for one in (np.int8, np.int16, np.int32, np.int64) if widest <= np.iinfo(one).max
        )
        coupled = columns < count
        self._biases = np.bincount(rows[~coupled], values[~coupled], count).astype(self._type)
        self._level_fields = np.bincount(rows, values, count).astype(self._type)
        self._starts = np.searchsorted(rows[coupled], np.arange(count + 1)).astype(np.uint32)
        self._neighbours = columns[coupled].astype(np.uint32)
        self._doubled = (2 * values[coupled].astype(np.int64)).astype(self._type)
        self.units = Units(offset, unit / 8)
        self._floor = offset - unit / 8 * (np.abs(values).sum() + np.abs(values[~coupled]).sum())

    def engine(self) -> Engine:
        quench = _Read(self, 0, None, 1.0, 1.0)
        quench.advance(0, _QUENCH_SWEEPS + 1, 1.0, 0.0, -math.inf)
        fields = quench.state.fields
        changes = 2.0 * fields[:: len(fields) // 1024 | 1]
        hot, cold = 0.85 * temperatures(changes)[0], freezing_temperature(changes)

        def begin(seed: int, start: Assignment | None) -> _Read:
            return _Read(self, seed, start, first_temperature(hot, cold, seed, start), cold)

        width = np.dtype(self._type).itemsize
        seconds = 3e-7 + 1e-8 * self._count + (3e-10 + 3e-10 * width) * len(self._neighbours)
        floor = self._floor if self._network.is_exact_in_doubles else -math.inf
        return Engine("ising", begin, 1, seconds, floor=floor)

    def state(self, seed: int, start: Assignment | None, hot: float, cold: float) -> Any:
        network, size = self._network, self._count * LANES
        spins, fields, best_spins = (_aligned(size, self._type) for _ in range(3))
        if start is None:
            bits = np.unpackbits(np.frombuffer(np.random.default_rng(seed).bytes(size // 8), dtype=np.uint8))
        else:
            bits = np.repeat((start == network.lower)[network.used_slots], LANES)
        np.negative(bits, out=spins, dtype=self._type, casting="unsafe")
        fields.reshape(-1, LANES)[:] = self._level_fields[:, None]
        now = records(
            NOW,
            hot=hot,
            cold=cold,
            best_cost=math.inf,
            least_threshold=max(np.iinfo(self._type).min, -(2**62)),
            sweeps_per_record=1 if self._count <= 100 else 8,
        )
        return State(
            *(self._starts, self._neighbours, self._doubled, self._biases, _noise()),
            np.zeros(min(4 * self._count + 4 * LANES, 1024), dtype=self._type),
            *(spins, fields, best_spins),
            np.zeros(LANES, dtype=np.int64),
            np.full(LANES, np.iinfo(np.int64).max),
            np.zeros(LANES, dtype=self._type),
            random_state(seed),
            now,
        )

    def answers(self, state: Any, count: int) -> Assignment:
        """The assignments of the best few replicas."""
        network, used = self._network, self._network.used_slots
        lanes = np.argsort(state.best_energies, kind="stable")[:count]
        spins = state.best_spins.reshape(self._count, -1)[:, lanes].T
        values = network.upper[used] + spins * (network.upper - network.lower)[used]
        if len(used) == network.slot_count:
            return np.ascontiguousarray(values)
        assignments = np.tile(self._resting, (len(lanes), 1))
        assignments[:, used] = values
        return assignments


class _Read(KernelRead):
    def __init__(self, model: _Model, seed: int, start: Assignment | None, hot: float, cold: float) -> None:
        self._model, self.state = model, model.state(seed, start, hot, cold)
        super().__init__(run, self.state, lambda: model.answers(self.state, 1)[0], model.units)

    def conclude(self, count: int) -> Assignment:
        self.advance(1, 1 + _QUENCH_SWEEPS, 1.0, 0.0, -math.inf)
        return self._model.answers(self.state, count)


def _unit(values: Floats, widest: float, is_exact: bool) -> float:
    """The unit of the couplings: their common divisor, or where they are rounded anyway, what fits best."""
    if not len(values):
        return 1.0
    sizes = np.abs(values)
    if is_exact:
        return float(sizes[0] if sizes.min() == sizes.max() else np.gcd.reduce(sizes.astype(np.int64)))
    fine = float(sizes.sum()) / 2**52
    return max(widest / 2**30, fine) if np.quantile(sizes, 0.01) > widest / 2**22 else fine


def _aligned(size: int, dtype: Any) -> NDArray[Any]:
    """An array that starts on a cache line, so that no vector of it straddles two."""
    width = np.dtype(dtype).itemsize
    raw = np.zeros(size * width + 64, dtype=np.uint8)
    skipped = -raw.ctypes.data % 64
    return raw[skipped : skipped + size * width].view(dtype)
