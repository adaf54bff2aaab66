"""OR-Tools CP-SAT on the same problems, each in the model that is usual for its kind.

A tour is a circuit constraint; an assignment and a colouring are one-hot booleans; clauses and rows are
clauses and rows; and each product of literals is one more boolean. Building the model is not timed.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from listed import Answer, Instance
from ortools.sat.python import cp_model

from spinyard.formulation.presolve.narrowing import presolve
from spinyard.problem.model import Problem
from spinyard.problem.solution import solution_at
from spinyard.solvers.classical.anneal.network.network import AtomKind, Network, grouped
from spinyard.solvers.classical.anneal.network.normalise import normalise

# Its portfolio needs this many to include the LP, core and local-search workers, whatever the cores.
WORKERS = 8


class Translation:
    """`slots` holds an expression for each slot, and `objective` is the network's objective row."""

    def __init__(self, network: Network, is_tour: bool) -> None:
        self.model, self._network, self._is_tour = cp_model.CpModel(), network, is_tour
        self.slots: list[Any] = []
        self._products: dict[tuple[int, ...], Any] = {}
        if is_tour:
            self.objective = self._circuit()
        elif len(network.lookups.rows):
            self.objective = self._one_hot()
        else:
            self.objective = self._polynomial()
        self.model.minimize(self.objective)

    def assignment(self, solver: cp_model.CpSolver) -> list[int]:
        if not self._is_tour:
            return [solver.value(slot) for slot in self.slots]
        following = {origin: to for origin, to, arc in self._arcs if solver.value(arc)}
        tour = [0]
        while len(tour) < len(following):
            tour.append(following[tour[-1]])
        return tour

    def _circuit(self) -> Any:
        lookups, cities = self._network.lookups, range(self._network.slot_count)
        distances = lookups.matrices[0] * lookups.weights[0]
        self._arcs = [(one, to, self.model.new_bool_var("")) for one in cities for to in cities if one != to]
        self.model.add_circuit(self._arcs)
        return _weighted([(int(distances[one, to]), arc) for one, to, arc in self._arcs])

    def _one_hot(self) -> Any:
        network, model, lookups = self._network, self.model, self._network.lookups
        levels = [[model.new_bool_var("") for _ in range(upper + 1)] for upper in network.upper]
        for bits in (*levels, *(zip(*levels, strict=True) if network.permutations else ())):
            model.add_exactly_one(bits)
        self.slots = [_weighted(list(enumerate(bits))) for bits in levels]
        pairs: dict[tuple[int, int], Any] = defaultdict(int)
        terms = []
        for table, (one, other), weight in zip(lookups.tables, lookups.slots, lookups.weights, strict=True):
            matrix = lookups.matrices[table] * weight
            if one == other:
                terms += zip(matrix[:, 0].tolist(), levels[one], strict=True)
            else:
                pairs[min(one, other), max(one, other)] += matrix if one < other else matrix.T
        for (one, other), matrix in pairs.items():
            if network.permutations:
                cost = model.new_int_var(int(matrix.min()), int(matrix.max()), "")
                for bit, row in zip(levels[one], matrix.tolist(), strict=True):
                    model.add(cost == _weighted(list(zip(row, levels[other], strict=True)))).only_enforce_if(
                        bit
                    )
                terms.append((1, cost))
            else:
                conflict = model.new_bool_var("")
                for first, second in zip(levels[one], levels[other], strict=True):
                    model.add_bool_or([~first, ~second, conflict])
                terms.append((int(matrix[0, 0]), conflict))
        return _weighted(terms)

    def _polynomial(self) -> Any:
        network, model = self._network, self.model
        self.slots = [
            model.new_int_var(int(low), int(high), "")
            for low, high in zip(network.lower, network.upper, strict=True)
        ]
        self._atoms = list(self.slots)
        self._order, self._starts = grouped(network.products.rows, len(network.reaches))
        for atom in network.derived:
            if atom.kind is not AtomKind.POWER:
                raise NotImplementedError(f"no CP-SAT model for an atom of kind {atom.kind.name}")
            self._atoms.append(
                self._multiplied(
                    [self._row(atom.source)] * atom.lower, network.atom_reaches[len(self._atoms)]
                )
            )
        for limit in network.limits:
            self._limit(*limit)
        return self._row(network.objective)

    def _limit(self, row: int, lower: int, upper: int) -> None:
        terms = self._terms(row)
        if self._network.reaches[row] >= 2**62 and all(number > 0 for number, _ in terms):
            # Past 64 bits. In a sum that must reach a bound, no coefficient needs to exceed that bound.
            self.model.add(_weighted([(min(number, lower), part) for number, part in terms]) >= lower)
        else:
            self.model.add_linear_constraint(_weighted(terms), lower, upper)

    def _terms(self, row: int) -> list[tuple[int, Any]]:
        products = self._network.products
        return [
            (
                int(products.coefficients[term]),
                self._product(products.literals[products.starts[term] : products.starts[term + 1]]),
            )
            for term in self._order[self._starts[row] : self._starts[row + 1]]
        ]

    def _row(self, row: int) -> Any:
        return _weighted(self._terms(row)) + self._network.constants[row]

    def _product(self, literals: Any) -> Any:
        network, key = self._network, tuple(sorted(literals.tolist()))
        if len(key) == 1:
            return self._atoms[key[0] >> 1]
        if key not in self._products:
            atoms = [literal >> 1 for literal in key]
            if all(
                atom < network.slot_count and 0 <= network.lower[atom] <= network.upper[atom] <= 1
                for atom in atoms
            ):
                parts = [~self._atoms[one >> 1] if one & 1 else self._atoms[one >> 1] for one in key]
                self._products[key] = product = self.model.new_bool_var("")
                self.model.add_bool_and(parts).only_enforce_if(product)
                self.model.add_bool_or([product, *(~part for part in parts)])
            else:
                parts = [1 - self._atoms[one >> 1] if one & 1 else self._atoms[one >> 1] for one in key]
                self._products[key] = self._multiplied(
                    parts, math.prod(network.atom_reaches[atom] + 1 for atom in atoms)
                )
        return self._products[key]

    def _multiplied(self, factors: Sequence[Any], reach: int) -> Any:
        product = self.model.new_int_var(-reach, reach, "")
        self.model.add_multiplication_equality(product, factors)
        return product


class _Watcher(cp_model.CpSolverSolutionCallback):
    def __init__(self, enough: float) -> None:
        super().__init__()
        self.seconds, self._enough = 0.0, enough

    def on_solution_callback(self) -> None:
        self.seconds = self.wall_time
        if self.objective_value <= self._enough:
            self.stop_search()


def _weighted(terms: Sequence[tuple[int, Any]]) -> Any:
    return cp_model.LinearExpr.weighted_sum([part for _, part in terms], [number for number, _ in terms])


def cp_sat(instance: Instance, problem: Problem, seconds: float, seed: int, stops: bool) -> Answer:
    """CP-SAT's answer, evaluated exactly on the problem as it was read."""
    network, sign = normalise(problem, presolve(problem)), problem.objective.sign
    translation, solver = Translation(network, instance.folder == "tsplib"), cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.random_seed, solver.parameters.num_workers = seed, WORKERS
    listed = float((sign * instance.listed - network.offset) / network.scale)
    watcher = _Watcher(listed + 0.5 if stops else -math.inf)
    status = solver.solve(translation.model, watcher)
    if status == cp_model.MODEL_INVALID:
        raise ValueError(f"{instance.name}: {translation.model.validate()}")
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Answer(instance, sign, None, seconds)
    solution = solution_at(problem, np.array(translation.assignment(solver), dtype=np.int64))
    return Answer(instance, sign, solution.objective if solution.feasible else None, watcher.seconds)
