"""The branching engine: a linear objective under linear constraints, over integers and categories."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.declarations import Assignment
from spinyard.solvers.classical.anneal.engines import tables
from spinyard.solvers.classical.anneal.engines.base import (
    Engine,
    Score,
    random_state,
    records,
    resting_assignment,
    rounding_margins,
    temperatures,
)
from spinyard.solvers.classical.anneal.engines.branching.kernel import run
from spinyard.solvers.classical.anneal.engines.branching.simplex import ENTRY, SIZES, VARIABLE, Relaxation
from spinyard.solvers.classical.anneal.engines.branching.state import BRANCH, CHANGE, COLUMN, NOW, ROW, State
from spinyard.solvers.classical.anneal.network.network import Network, starts_of

_TABLEAU_CELLS = 1_000_000
_MOST_LEVEL_COLUMNS = 200_000


def fits_whole(network: Network) -> bool:
    return len(network.limits) * len(network.used_slots) < _TABLEAU_CELLS


def engines(network: Network) -> list[Engine]:
    if not network.limits or not tables.is_tabular(network) or not network.lookups.unary.all():
        return []
    levelled = np.zeros(network.slot_count, dtype=bool)
    levelled[[atom.source for atom in network.derived]] = levelled[network.lookups.slots] = True
    for slots in network.permutations:
        levelled[slots] = True
    sizes = (network.upper - network.lower) // network.stride + 1
    if sizes[levelled].sum() + sizes[network.lookups.slots[:, 0]].sum() > _MOST_LEVEL_COLUMNS:
        return []
    widths = np.where(levelled, sizes, 0)
    widths[np.setdiff1d(network.used_slots, np.flatnonzero(levelled))] = 1
    return [_Model(network, levelled, widths).engine()] if widths.any() else []


class _Model:
    """A slot is one column that counts its steps, or if `levelled`, a binary column for each value."""

    def __init__(self, network: Network, levelled: NDArray[np.bool_], widths: NDArray[np.int64]) -> None:
        self._network, self._levelled = network, levelled
        self._firsts = starts_of(widths)
        self._slots = np.repeat(np.arange(network.slot_count), widths)
        self._stride = network.stride[self._slots]
        self._is_level = levelled[self._slots]
        self._lowest = network.lower[self._slots] + self._stride * (
            np.arange(len(self._slots)) - self._firsts[self._slots]
        )
        spans = np.where(self._is_level, 1, (network.upper - network.lower)[self._slots] // self._stride)
        matrix, constants = self._matrix()
        hard, margins = [limit.row for limit in network.limits], rounding_margins(network)
        lower, upper = (np.array([float(limit[side]) for limit in network.limits]) for side in (1, 2))
        choices = list(range(len(constants), matrix.shape[0]))
        lower = np.concatenate((lower - constants[hard] - margins[hard], np.ones(len(choices))))
        upper = np.concatenate((upper - constants[hard] + margins[hard], np.ones(len(choices))))
        self._offset, costs = constants[network.objective], matrix[[network.objective]].toarray()[0]
        self._by_row = by_row = matrix[hard + choices]
        by_column = by_row.tocsc()
        self._rows = records(
            ROW, len(lower), lower=lower, upper=upper, first=by_row.indptr[:-1], end=by_row.indptr[1:]
        )
        ends = {"first": by_column.indptr[:-1], "end": by_column.indptr[1:]}
        self._columns = records(COLUMN, len(spans), cost=costs, span=spans, place=-1, **ends)
        self._column_entries, self._row_entries = [
            records(ENTRY, by_row.nnz, coefficient=one.data, target=one.indices)
            for one in (by_column, by_row)
        ]
        self._cells = min((len(lower) + 1) * len(spans), _TABLEAU_CELLS)
        self._cost_step = max(1.0, 64 * margins[network.objective])

    def _matrix(self) -> tuple[Any, NDArray[np.float64]]:
        """The network's rows over the columns, then one for each choice of a level; and the constants."""
        from scipy import sparse

        network, count = self._network, len(self._slots)
        products, lookups, stride = network.products, network.lookups, network.stride
        columns, levels = np.arange(count), np.flatnonzero(self._is_level)
        indicators = [
            self._firsts[atom.source] + (atom.lower - network.lower[atom.source]) // stride[atom.source]
            for atom in network.derived
        ]
        atom_count = network.slot_count + len(indicators)
        atom_values = sparse.csr_array(
            (
                np.concatenate(
                    (np.where(self._is_level, self._lowest, self._stride), np.ones(len(indicators)))
                ),
                (
                    np.concatenate((self._slots, np.arange(network.slot_count, atom_count))),
                    np.concatenate((columns, np.array(indicators, dtype=np.int64))),
                ),
            ),
            shape=(atom_count, count),
        )
        terms = (products.coefficients.astype(np.float64), (products.rows, products.first_atoms))
        by_atom = sparse.csr_array(terms, shape=(len(network.reaches), atom_count))
        constants = by_atom[:, : network.slot_count] @ np.where(self._levelled, 0.0, network.lower)

        row_count = len(network.reaches)
        _, choice = np.unique(self._slots[levels], return_inverse=True)
        extra = [(row_count + choice, levels, np.ones(len(levels)))]
        row_count += choice.max(initial=-1) + 1
        for slots in network.permutations:
            own = np.arange(self._firsts[slots.start], self._firsts[slots.stop])
            extra.append((row_count + self._lowest[own], own, np.ones(len(own))))
            row_count += len(slots)
        for row, table, slot, weight in zip(
            lookups.rows, lookups.tables, lookups.slots[:, 0], lookups.weights, strict=True
        ):
            own = np.arange(self._firsts[slot], self._firsts[slot + 1])
            entries = lookups.matrices[table][self._lowest[own], 0].astype(np.float64)
            extra.append((np.full(len(own), row), own, float(weight) * entries))
        rows, columns, values = map(np.concatenate, zip(*extra, strict=True))
        matrix = by_atom @ atom_values
        matrix.resize((row_count, count))
        matrix = matrix + sparse.csr_array((values, (rows, columns)), shape=matrix.shape)
        matrix.eliminate_zeros()
        return matrix, constants

    def engine(self) -> Engine:
        count = len(self._columns)
        step_seconds = 2e-7 + 1e-9 * min(self._cells / 8 + self._by_row.nnz, 30_000)
        return Engine("branching", self._begin, count, count * step_seconds, resumes=True, load=self._load)

    def _load(self) -> None:
        self._begin(0, None).advance(0, 0, 0.0, 0.0, 0.0)

    def _begin(self, seed: int, start: Assignment | None) -> "_Read":
        network, columns, rows = self._network, self._columns.copy(), self._rows.copy()
        steps = (
            (resting_assignment(network) if start is None else start)[self._slots] - self._lowest
        ) // self._stride
        columns["value"] = columns["best"] = np.where(self._is_level, steps == 0, steps)
        rows["activity"] = self._by_row @ columns["value"]
        violated = np.count_nonzero((rows["activity"] < rows["lower"]) | (rows["activity"] > rows["upper"]))
        cost, count = (columns["cost"] * columns["value"]).sum(), len(columns)
        hot = temperatures(columns["cost"])[0] * 2.0 ** -(2 + seed % 7)
        now = records(
            NOW,
            cost=cost,
            best_cost=cost,
            cost_step=self._cost_step,
            violated=violated,
            best_violated=violated,
            hot=hot,
            cold=hot / 10,
            size=min(30, count),
            whole_fits=(len(rows) + 1) * count <= self._cells,
            can_prove=network.is_exact_in_doubles,
        )
        branches, trail = records(BRANCH, 2 * count + 2000), records(CHANGE, 16 * count + 20_000)
        lp = Relaxation(
            records(VARIABLE, count + len(rows)),
            records(ENTRY, self._by_row.nnz),
            np.zeros(self._cells),
            np.zeros(len(rows), dtype=np.uint32),
            np.zeros(count, dtype=np.uint32),
            records(SIZES),
        )
        return _Read(
            self,
            State(
                columns,
                rows,
                self._column_entries,
                self._row_entries,
                branches,
                trail,
                random_state(seed),
                now,
            ),
            lp,
            self._offset,
        )

    def assignment(self, values: NDArray[np.float64]) -> Assignment:
        assignment, counts = resting_assignment(self._network), values.astype(np.int64)
        decides = ~self._is_level | (counts == 1)
        assignment[self._slots[decides]] = (
            self._lowest + np.where(self._is_level, 0, counts * self._stride)
        )[decides]
        return assignment


class _Read:
    def __init__(self, model: _Model, state: State, lp: Relaxation, offset: float) -> None:
        self._model, self._state, self._lp, self._offset = model, state, lp, offset

    @property
    def is_exhausted(self) -> bool:
        return bool(self._state.now["is_exhausted"][0])

    @property
    def score(self) -> Score:
        now = self._state.now[0]
        return float(now["best_violated"]), float(now["best_cost"] + self._offset)

    def advance(self, first: int, end: int, origin: float, slope: float, goal: float) -> int:
        return run(self._state, self._lp, first, end, origin, slope, goal - self._offset)

    def best(self) -> Assignment:
        return self._model.assignment(self._state.columns["best"])

    def conclude(self, count: int) -> Assignment:
        return self.best()[None, :]
