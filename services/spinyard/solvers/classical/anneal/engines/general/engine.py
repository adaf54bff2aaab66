"""The general engine: it takes every network, in doubles or, far more slowly, in exact integers."""

import math
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.problem.declarations import Assignment
from spinyard.solvers.classical.anneal.engines.base import (
    Engine,
    Score,
    first_temperature,
    random_assignment,
    random_state,
    records,
    resting_assignment,
    rounding_margins,
    temperatures,
)
from spinyard.solvers.classical.anneal.engines.general import kernel as general_kernel
from spinyard.solvers.classical.anneal.engines.general.state import (
    ATOM,
    LINK,
    LOOKUP,
    NOW,
    PRODUCT,
    ROW,
    WHOLE_FIELDS,
    State,
)
from spinyard.solvers.classical.anneal.network.network import AtomKind, Network, Products, starts_of

_SAMPLE_COUNT = 512
_PYTHON_SLOWDOWN = 150


class GeneralModel:
    """A network in the general kernel's records."""

    def __init__(self, network: Network, in_python: bool = False) -> None:
        self._network, self.in_python = network, in_python
        self._number: Any = object if in_python else np.float64
        self._atoms = self._records(ATOM, network.slot_count + len(network.derived), indicators_first=-1)
        self._rows = self._records(ROW, len(network.reaches), atom=-1, violated_at=-1, unit=1)
        self._rows["at_zero"] = self._numbers(network.constants)
        self._indicators = self._describe_atoms()
        products = network.products
        in_fields = (products.rows == network.objective) & (products.degrees <= 2)
        self._pairs = self._link_fields(products.where(in_fields))
        rest = products.where(~in_fields)
        self._linear = self._link_linear(rest.where(rest.degrees == 1))
        self._products, self._literals = self._link_products(rest.where(rest.degrees > 1))
        self._lookups, self._entries = self._link_lookups()
        self._members = self._link_members(products.where(products.rows != network.objective))
        self._set_wishes()
        self._set_limits()
        movable = np.zeros(network.slot_count, dtype=bool)
        movable[network.used_slots] = True
        for slots in network.permutations:
            movable[slots] = movable[slots].any()
        self._movable = np.flatnonzero(movable if movable.any() else network.lower < network.upper)

    def _records(self, dtype: np.dtype[Any], count: int, **columns: Any) -> NDArray[Any]:
        if self.in_python:
            dtype = np.dtype(
                [(name, object if name in WHOLE_FIELDS else dtype[name]) for name in dtype.names or ()]
            )
        return records(dtype, count, **columns)

    def _numbers(self, values: Any) -> NDArray[Any]:
        return np.asarray(values, dtype=self._number if isinstance(values, list) else None).astype(
            self._number
        )

    def _by_atom(self, dtype: np.dtype[Any], name: str, atoms: NDArray[np.int64], **columns: Any) -> Any:
        """Records sorted by atom and by where they lead; each atom's range is noted under `name`."""
        order = np.lexsort((columns["row" if "row" in columns else "target"], atoms))
        starts = starts_of(np.bincount(atoms, minlength=len(self._atoms)))
        self._atoms[f"{name}_first"], self._atoms[f"{name}_end"] = starts[:-1], starts[1:]
        return self._records(dtype, len(atoms), **{key: column[order] for key, column in columns.items()})

    def _describe_atoms(self) -> NDArray[np.int32]:
        network, atoms = self._network, self._atoms
        slots, derived = atoms[: network.slot_count], atoms[network.slot_count :]
        slots["lower"], slots["upper"] = self._numbers(network.lower), self._numbers(network.upper)
        slots["stride"] = self._numbers(network.stride)
        slots["ordered"] = network.is_ordered
        for group in network.permutations:
            slots["group_first"][group], slots["group_size"][group] = group.start, len(group)
        for position, name in enumerate(("kind", "source", "lower", "upper")):
            derived[name] = [atom[position] for atom in network.derived]
        indicators: list[int] = []
        for index, atom in enumerate(network.derived, network.slot_count):
            if atom.kind is not AtomKind.INDICATOR:
                self._rows["atom"][atom.source] = index
                continue
            lower, upper = int(network.lower[atom.source]), int(network.upper[atom.source])
            if slots["indicators_first"][atom.source] < 0:
                slots["indicators_first"][atom.source] = len(indicators)
                indicators += [-1] * (upper - lower + 1)
            indicators[slots["indicators_first"][atom.source] + atom.lower - lower] = index
        return np.array(indicators, dtype=np.int32)

    def _link_fields(self, terms: Products) -> Any:
        """The objective's terms of degree 1 and 2, multiplied out into slopes and pairs."""
        coefficients, linear = self._numbers(terms.coefficients), self._atoms["linear"]
        single = terms.degrees == 1
        np.add.at(linear, terms.first_atoms[single], coefficients[single])
        first, second = (
            terms.literals[terms.starts[:-1][~single]],
            terms.literals[terms.starts[1:][~single] - 1],
        )
        own, other = np.concatenate((first, second)), np.concatenate((second, first))
        self._rows["at_zero"][self._network.objective] += coefficients[~single][first & second & 1 == 1].sum()
        signed = np.tile(coefficients[~single], 2) * (1 - 2 * (own & 1))
        np.add.at(linear, own[other & 1 == 1] >> 1, signed[other & 1 == 1])
        keys, merged = np.unique((own >> 1) * len(linear) + (other >> 1), return_inverse=True)
        sums = np.zeros(len(keys), dtype=self._number)
        np.add.at(sums, merged, signed * (1 - 2 * (other & 1)))
        return self._by_atom(LINK, "pair", keys // len(linear), target=keys % len(linear), coefficient=sums)

    def _link_linear(self, terms: Products) -> Any:
        coefficients = self._numbers(terms.coefficients)
        return self._by_atom(LINK, "linear", terms.first_atoms, target=terms.rows, coefficient=coefficients)

    def _link_products(self, terms: Products) -> tuple[Any, NDArray[np.uint32]]:
        coefficients = self._numbers(terms.coefficients)
        owner = np.repeat(np.arange(len(terms.rows)), terms.degrees)
        all_negated = np.bincount(owner, 1 - (terms.literals & 1), len(terms.rows)) == 0
        np.add.at(self._rows["at_zero"], terms.rows[all_negated], coefficients[all_negated])
        links = self._by_atom(
            PRODUCT,
            "product",
            terms.literals >> 1,
            coefficient=coefficients[owner],
            row=terms.rows[owner],
            first=terms.starts[owner],
            end=terms.starts[owner + 1],
        )
        return links, terms.literals.astype(np.uint32)

    def _link_lookups(self) -> tuple[Any, NDArray[Any]]:
        lookups = self._network.lookups
        entries = np.concatenate(
            [self._numbers([]), *(self._numbers(one).ravel() for one in lookups.matrices)]
        )
        bases = np.cumsum([0, *(matrix.size for matrix in lookups.matrices)])[lookups.tables]
        widths = np.array([matrix.shape[1] for matrix in lookups.matrices], dtype=np.int64)[lookups.tables]
        weights, binary = self._numbers(lookups.weights), ~lookups.unary
        np.add.at(self._rows["at_zero"], lookups.rows, weights * entries[bases])

        def both(of_first: NDArray[Any], of_second: NDArray[Any]) -> NDArray[Any]:
            return np.concatenate((of_first, of_second[binary]))

        links = self._by_atom(
            LOOKUP,
            "lookup",
            both(*lookups.slots.T),
            other=both(*lookups.slots.T[::-1]),
            coefficient=both(weights, weights),
            base=both(bases, bases),
            row=both(lookups.rows, lookups.rows),
            stride=both(widths, binary),
            other_stride=both(binary, widths),
        )
        return links, entries

    def _link_members(self, terms: Products) -> Any:
        lookups = self._network.lookups
        looked_up = lookups.rows != self._network.objective
        rows = np.concatenate((np.repeat(terms.rows, terms.degrees), np.repeat(lookups.rows[looked_up], 2)))
        atoms = np.concatenate((terms.literals >> 1, lookups.slots[looked_up].ravel()))
        slopes = np.zeros(len(atoms), dtype=self._number)
        single = terms.degrees == 1
        slopes[terms.starts[:-1][single]] = self._numbers(terms.coefficients[single])
        keys, firsts, counts = np.unique(
            rows * len(self._atoms) + atoms, return_index=True, return_counts=True
        )
        starts = np.searchsorted(keys, np.arange(len(self._rows) + 1) * len(self._atoms))
        self._rows["member_first"], self._rows["member_end"] = starts[:-1], starts[1:]
        coefficients = np.where(counts == 1, slopes[firsts], 0)
        return self._records(LINK, len(keys), target=atoms[firsts], coefficient=coefficients)

    def _set_wishes(self) -> None:
        slopes = self._atoms["linear"][self._network.slot_count :].tolist()
        for atom, slope in zip(self._network.derived, slopes, strict=True):
            row = self._rows[atom.source : atom.source + 1]
            if atom.kind is AtomKind.BRACKET and slope < 0:
                row["is_wished"], row["lower"], row["upper"] = True, atom.lower, atom.upper
            elif atom.kind is AtomKind.POWER and atom.lower % 2 == 0 and slope > 0:
                row["is_wished"] = True

    def _set_limits(self) -> None:
        network, rows = self._network, self._rows
        hard = [limit.row for limit in network.limits]
        rows["lower"][hard] = self._numbers([limit.lower for limit in network.limits])
        rows["upper"][hard] = self._numbers([limit.upper for limit in network.limits])
        rows["weight"][hard] = 1.0
        # A violation is measured in mean coefficients, so that scaling a constraint changes nothing.
        sizes, counts = np.zeros(len(rows), dtype=self._number), np.zeros(len(rows), dtype=np.int64)
        lookups = network.lookups
        largest = self._numbers([int(np.abs(matrix).max()) for matrix in lookups.matrices])
        for owners, numbers in (
            (network.products.rows, self._numbers(network.products.coefficients)),
            (lookups.rows, self._numbers(lookups.weights) * largest[lookups.tables]),
        ):
            np.add.at(sizes, owners, np.abs(numbers))
            counts += np.bincount(owners, minlength=len(rows))
        least = self._numbers([max(reach >> 300, 1) for reach in network.reaches])
        rows["unit"] = np.maximum(sizes // self._numbers(np.maximum(counts, 1)), least)
        rows["is_narrow"] = rows["unit"] > 1000 * (rows["upper"] - rows["lower"] + 1)
        if not self.in_python and not network.is_exact_in_doubles:
            doubt = rounding_margins(network)
            rows["lower"] -= doubt
            rows["upper"] += doubt
            compares = self._atoms["kind"] == AtomKind.BRACKET
            self._atoms["lower"][compares] -= doubt[self._atoms["source"][compares]]
            self._atoms["upper"][compares] += doubt[self._atoms["source"][compares]]

    def state(self, seed: int, assignment: Assignment, hot: float, cold: float) -> State:
        network, atoms, rows = self._network, self._atoms.copy(), self._rows.copy()
        atoms["value"][: network.slot_count] = atoms["best"][: network.slot_count] = self._numbers(assignment)
        rows["weight"] *= 4 * hot
        limit_count = max(len(network.limits), 1)
        rounds = not self.in_python and not network.is_exact_in_doubles
        now = self._records(
            NOW,
            1,
            cost_unit=max(network.reaches[network.objective] >> 300, 1),
            hot=hot,
            cold=cold,
            weight_factor=1.0,
            most_growth=min(0.1, 8 / len(self._movable)),
            # No one setting suits all problems, so each read draws its own.
            agility=40 << seed // 2 % 5,
            early_lenience=min((1 << seed // 10 % 3) / limit_count, 0.5),
            late_lenience=0.5 / limit_count,
            stamp=1,
            best_violated=len(rows),
            objective=network.objective,
            sampled=-1,
            rounding=2.0**-50 * rounds,
            refresh_steps=(256 + 8 * len(atoms)) * rounds,
        )
        state = State(
            atoms,
            rows,
            **self._fixed_parts,
            queue=np.zeros(1 << len(atoms).bit_length(), dtype=np.uint32),
            changed_atoms=np.zeros(len(atoms), dtype=np.uint32),
            changed_rows=np.zeros(len(rows), dtype=np.uint32),
            violated=np.zeros(len(rows), dtype=np.uint32),
            unsaved=np.zeros(len(atoms), dtype=np.uint32),
            samples=np.zeros(_SAMPLE_COUNT),
            random=None,
            now=now,
        )
        if self.in_python:
            state = State(*(_as_python(array) if isinstance(array, np.ndarray) else array for array in state))
        return state._replace(random=random_state(seed))

    @cached_property
    def _fixed_parts(self) -> dict[str, Any]:
        parts = {
            "linear": self._linear,
            "pairs": self._pairs,
            "products": self._products,
            "lookups": self._lookups,
            "members": self._members,
            "literals": self._literals,
            "entries": self._entries,
            "indicators": self._indicators,
            "movable": self._movable.astype(np.uint32),
        }
        return {name: _as_python(part) for name, part in parts.items()} if self.in_python else parts

    @cached_property
    def _trial(self) -> tuple[float, float, float]:
        """The hot and cold temperatures and the seconds of a step, as a short descent suggests them."""
        network = self._network
        hot = float(min(network.reaches[network.objective] + 1, 2**300))
        read = _Read(self, self.state(0, random_assignment(network, 0), hot, 1e-3))
        read.now.sampled = 0
        most_work = 1e7 / (_PYTHON_SLOWDOWN if self.in_python else 1)
        read.advance(0, 1, 1.0, 0.0, -math.inf)
        read.now.work, steps = 0, 1
        while steps < max(8 * len(self._movable), 2 * _SAMPLE_COUNT) and read.now.work < most_work:
            steps = read.advance(steps, steps + 16 + steps // 4, 1.0, 0.0, -math.inf)
        seconds = (1.5e-7 + 1.2e-8 * read.now.work / steps) * (_PYTHON_SLOWDOWN if self.in_python else 1)
        return *temperatures(np.array(read.state.samples)), seconds

    @property
    def step_seconds(self) -> float:
        return self._trial[2]

    @property
    def slot_count(self) -> int:
        return self._network.slot_count

    def engine(self) -> Engine:
        network = self._network
        hot, cold, step_seconds = self._trial
        if network.limits:
            # Chains trade one change against another, and so have finer differences to settle.
            cold *= 0.4

        def begin(seed: int, start: Assignment | None) -> _Read:
            if start is not None and seed % 4 == 0:
                # Near an optimum of wide integers, the steps that are left are finer than any trial saw.
                return _Read(self, self.state(seed, start, cold, cold * 1e-30))
            first = first_temperature(hot, cold, seed, start)
            if start is None:
                start = random_assignment(network, seed) if seed % 2 else resting_assignment(network)
            return _Read(self, self.state(seed, start, first, cold))

        steps = len(self._movable)
        return Engine("general-exact" if self.in_python else "general", begin, steps, steps * step_seconds)

    def descended(self, seed: int, start: Assignment, steps: int) -> Assignment:
        """The best assignment of a short read at the schedule's frozen end, which repairs and improves."""
        read = _Read(self, self.state(seed, start, *self._trial[:2]))
        read.advance(0, steps, 1.0, 0.0, -math.inf)
        return read.best()


class _Read:
    is_exhausted = False

    def __init__(self, model: GeneralModel, state: State) -> None:
        self._model, self.state = model, state
        self.now = state.now[0] if model.in_python else state.now.view(np.recarray)[0]

    @property
    def score(self) -> Score:
        return float(self.now.best_violated), self.now.best_cost

    def advance(self, first: int, end: int, origin: float, slope: float, goal: float) -> int:
        if not self._model.in_python:
            return general_kernel.run(self.state, first, end, origin, slope, goal)
        with np.errstate(over="ignore"):  # The random generator wraps around on purpose.
            return general_kernel.run_in_python(self.state, first, end, origin, slope, goal)

    def best(self) -> Assignment:
        slots = self.state.atoms[: self._model.slot_count]
        return np.array([slot.best for slot in slots] if self._model.in_python else slots["best"], np.int64)

    def conclude(self, count: int) -> Assignment:
        return self.best()[None, :]


def _as_python(array: NDArray[Any]) -> list[Any]:
    names = array.dtype.names
    if names is None:
        return array.tolist()
    return [SimpleNamespace(**dict(zip(names, record, strict=True))) for record in array.tolist()]
