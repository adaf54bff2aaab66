"""Small seeded problems over every kind of variable, relation and node."""

import random
from fractions import Fraction

import numpy as np

from spinyard.problem.algebra.expressions import Slot, add, compare, multiply
from spinyard.problem.algebra.packed import Table, Terms
from spinyard.problem.model import Problem
from spinyard.problem.variables import Kind

RELATIONS = ("==", "!=", "<=", ">=", "<", ">")
KINDS = ("binary", "binary", "binary", "spin", "integer", "integer", "real", "categorical", "permutation")


class RandomProblem:
    def __init__(self, seed, kinds=KINDS, bits=9):
        self.rng = rng = random.Random(seed)
        self.problem = problem = Problem()
        self.numeric, self.levelled = [], []
        self.scale = rng.choice([1, 1, 1, 1, Fraction(1, 10), 10**24 + 7])
        bits = rng.randint(bits // 2, bits)
        while bits > 0:
            bits -= self._declare(f"v{len(problem.variables)}", rng.choice(kinds))
        objective = add(*(self.term(2) for _ in range(rng.randint(1, 5))), self.linear(), self.number())
        (problem.maximize if rng.random() < 0.3 else problem.minimize)(objective)
        for _ in range(rng.choice([0, 1, 1, 1, 2, 2, 3])):
            problem.subject_to(self.condition(2), cost=rng.randint(1, 9) if rng.random() < 0.15 else None)

    def _declare(self, name, kind):
        rng, problem, size = self.rng, self.problem, self.rng.randint(0, 3)
        if kind == "categorical":
            self.levelled.append(problem.categorical(name, ["a", "b", "c"][: rng.choice([1, 2, 3, 3, 3])]))
            return 3
        if kind == "permutation":
            positions = list(problem.permutation(name, rng.choice([1, 2, 3, 3])))
            self.levelled += positions
            self.numeric += positions
            return len(positions) ** 2
        if kind == "integer":
            lower = rng.randint(-3, 2)
            self.numeric.append(problem.integer(name, lower, lower + size + (size == 3) * rng.randint(0, 2)))
        elif kind == "real":
            self.numeric.append(problem.real(name, -0.5, -0.5 + size * 0.25, 0.25))
        else:
            self.numeric.append(getattr(problem, kind)(name))
        return size + 1 if kind in ("integer", "real") else 1

    def number(self):
        return self.rng.choice([-9, -4, -2, -1, -1, 1, 1, 2, 3, 7]) * self.scale

    def variable(self):
        return self.rng.choice(self.numeric) if self.numeric else self.lookup()

    def linear(self, unit=False):
        chosen = self.rng.sample(self.numeric, self.rng.randint(0, len(self.numeric))) or [self.variable()]
        signs = self.rng.choice([(1,), (1,), (1, -1)])
        return add(
            *(multiply(self.rng.choice(signs), 1 if unit else self.rng.randint(1, 5), x) for x in chosen)
        )

    def lookup(self):
        slots = self.rng.choices(self.levelled, k=self.rng.choice([1, 2, 2, 2]))
        shape = [slot.variable.upper + 1 for slot in slots]
        pool = self.rng.choice([range(-5, 6), range(9), (0, 0, 0, 1), (0, 0, 0, -3)])
        entries = np.array(self.rng.choices(pool, k=np.prod(shape))).reshape(shape)
        return Table(entries)[tuple(slots)]

    def packed(self):
        slots = [one.index for one in self.numeric if isinstance(one, Slot)]
        rows = [
            [2 * slot + self.rng.randint(0, 1) for slot in self.rng.choices(slots, k=self.rng.randint(0, 3))]
            for _ in range(self.rng.choice([1, 3, 10]) if slots else 0)
        ]
        return Terms.of_lists(rows, [self.number() for _ in rows])

    def term(self, depth):
        draw = self.rng.random()
        if self.levelled and draw < 0.35:
            return multiply(self.number(), self.lookup())
        if depth and draw < 0.5:
            return multiply(self.number(), self.condition(depth - 1))
        if depth and draw < 0.6:
            return multiply(self.term(depth - 1), self.variable())
        if draw < 0.7:
            return multiply(
                self.number(), add(self.linear(), self.rng.randint(-2, 2)) ** self.rng.choice([2, 2, 3])
            )
        if draw < 0.8:
            return self.packed()
        factors = [self.variable() for _ in range(self.rng.randint(1, 5))]
        return multiply(self.number(), *(1 - x if self.rng.random() < 0.3 else x for x in factors))

    def condition(self, depth):
        rng = self.rng
        draw = rng.random()
        if depth and draw < 0.2:
            first, second = self.condition(depth - 1), self.condition(depth - 1)
            return rng.choice([first & second, first | second, ~first | second, ~(first | second)])
        named = [slot for slot in self.levelled if slot.variable.kind is Kind.CATEGORICAL]
        if named and draw < 0.45:
            slot = rng.choice(named)
            return compare(slot, rng.choice(["==", "!="]), rng.choice([*named, *slot.variable.levels]))
        operand = rng.choice(
            [
                self.linear,
                self.linear,
                lambda: self.linear(unit=True),
                self.variable,
                lambda: self.term(depth and 1),
            ]
        )()
        limit = rng.choice([-1, 0, 1, 1, 2, 3, 5, Fraction(3, 2)])
        if rng.random() < 0.15:
            return operand.between(limit, limit + rng.randint(0, 4))
        return compare(operand, rng.choice((*RELATIONS, "<=", ">=")), limit)
