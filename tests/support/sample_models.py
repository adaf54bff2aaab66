"""Seeded models over every kind of variable, each with its meaning in plain Python arithmetic."""

import operator
import random
from fractions import Fraction

import numpy as np

from spinyard.problem.algebra.evaluation import Evaluator
from spinyard.problem.algebra.packed import Table, Terms
from spinyard.problem.algebra.sums import total
from spinyard.problem.model import Problem
from spinyard.problem.variables import Kind
from tests.support.enumeration import solutions_at

RELATIONS = [operator.eq, operator.ne, operator.le, operator.ge, operator.lt, operator.gt]
NUMBERS = [0, 1, -1, 2, -3, 7, Fraction(1, 10), Fraction(-2, 3), 10**25 + 1]
LEVELS = ["red", 'gr"een', "010"]
ODD = "a b`\\: #\n"


def some_assignments(problem, count, seed=0):
    rng = np.random.default_rng(seed)
    columns = [
        np.argsort(rng.random((count, one.slot_count)))
        if one.kind is Kind.PERMUTATION
        else one.lower
        + one.stride * rng.integers((one.upper - one.lower) // one.stride + 1, size=(count, one.slot_count))
        for one in problem.variables
    ]
    return np.hstack([np.empty((count, 0), dtype=np.int64), *columns])


def assert_means(problem, expression, meaning, count=12):
    """The expression has the value of `meaning(values)` at some random assignments."""
    assignments = some_assignments(problem, count)
    expected = [meaning(problem.values_of(row)) for row in assignments]
    assert Evaluator(assignments).value(expression).tolist() == expected


def assert_same_problem(first, second):
    def description(problem):
        constraints = [(one.name, one.weight, one.cost) for one in problem.constraints]
        senses = [one.maximize for one in problem.objectives]
        fields = operator.attrgetter("name", "kind", "lower", "upper", "shape", "levels", "origin", "step")
        return problem.name, list(map(fields, problem.variables)), senses, constraints

    def outcomes(problem):
        solutions = solutions_at(problem, some_assignments(first, 12))
        return [
            (one.objectives, [v.constraint for v in one.violations + one.soft_violations])
            for one in solutions
        ]

    assert description(first) == description(second)
    assert outcomes(first) == outcomes(second)


class SampleModel:
    """`number` and `condition` give an expression together with a function of the variables' values."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.problem = problem = Problem("null")
        self.x = problem.binary("x", (2, 2))
        self.s = problem.spin("not")
        self.z = problem.integer(ODD, -3, 4)
        self.r = problem.real("r", "-0.5", 1, "0.25", 2)
        self.paint = problem.categorical("paint", LEVELS, 2)
        self.other = problem.categorical("other", ["010", "red"])
        self.tour = problem.permutation("tour", ["A", "B", "no"])
        self.entries = [[self.rng.choice(NUMBERS) for _ in range(3)] for _ in range(3)]
        self.table = Table(self.entries, "x")

    def _leaf(self):
        i, j, number = self.rng.randrange(2), self.rng.randrange(2), self.rng.choice(NUMBERS)

        def city(values, step):
            return ["A", "B", "no"].index(values["tour"][step])

        return self.rng.choice(
            [
                (self.x[i, j], lambda v: v["x"][i][j]),
                (1 - self.x[i, j], lambda v: 1 - v["x"][i][j]),
                (self.s, lambda v: v["not"]),
                (number * self.z, lambda v: number * v[ODD]),
                (self.r[i], lambda v: v["r"][i]),
                (self.tour[i], lambda v: city(v, i)),
                (self.table[self.tour[i], self.tour[2]], lambda v: self.entries[city(v, i)][city(v, 2)]),
                (self.table[j, self.paint[i]], lambda v: self.entries[j][LEVELS.index(v["paint"][i])]),
                (
                    Terms.of_lists([[1, 10], [], [13, 16]], [number, 5, 2]),
                    lambda v: (
                        number * (1 - v["x"][0][0]) * v[ODD]
                        + 5
                        + 2 * (1 - (4 * v["r"][0] + 2)) * LEVELS.index(v["paint"][0])
                    ),
                ),
            ]
        )

    def number(self, depth):
        if depth == 0:
            return self._leaf()
        kind = self.rng.randrange(7)
        if kind == 0:
            return self.condition(depth - 1)
        if kind == 1:
            parts = [self.number(self.rng.randrange(depth)) for _ in range(self.rng.choice([3, 20]))]
            return total(part for part, _ in parts), lambda v: sum(meaning(v) for _, meaning in parts)
        (left, f), (right, g), number = (
            self.number(depth - 1),
            self.number(depth - 1),
            self.rng.choice(NUMBERS[1:]),
        )
        if kind == 2:
            return left**2 / number - number, lambda v: Fraction(f(v) ** 2) / number - number
        operation = [operator.add, operator.sub, operator.mul, operator.mul][kind - 3]
        return operation(left, right), lambda v: operation(f(v), g(v))

    def condition(self, depth):
        relation, level = self.rng.choice(RELATIONS), self.rng.choice(LEVELS)
        if depth == 0:
            return self.rng.choice(
                [
                    (self.paint[0] == level, lambda v: v["paint"][0] == level),
                    (self.paint[0] != self.paint[1], lambda v: v["paint"][0] != v["paint"][1]),
                    (self.paint[1] == self.other, lambda v: v["paint"][1] == v["other"]),
                    (self.tour[1] != "no", lambda v: v["tour"][1] != "no"),
                    (relation(self.r[0], 0.25), lambda v: relation(v["r"][0], Fraction(1, 4))),
                    (self.z.between(-1, 2.5), lambda v: -1 <= v[ODD] <= 2),
                ]
            )
        kind = self.rng.randrange(4)
        part = self.number if kind == 0 else self.condition
        (left, f), (right, g) = part(depth - 1), part(depth - 1)
        if kind == 1:
            return ~left, lambda v: not f(v)
        operation = [relation, None, operator.and_, operator.or_][kind]
        return operation(left, right), lambda v: operation(f(v), g(v))

    def finished(self):
        for sense in self.rng.choices(["minimize", "maximize"], k=self.rng.randrange(3)):
            self.problem.add_objective(**{sense: self.number(3)[0]})
        for name in self.rng.choices(["", "", "cost", ODD, "twice", "x" * 2000], k=3):
            price = self.rng.choice([{}, {}, {"weight": 2.5}, {"cost": Fraction(1, 3)}])
            self.problem.subject_to(self.condition(2)[0], name, **price)
        return self.problem
