"""Small seeded problems of each shape that anneal tells apart, and their optima by brute force."""

import random
from fractions import Fraction

import numpy as np

from spinyard.problem.algebra.expressions import AnyOf, add, as_condition, compare, multiply
from spinyard.problem.algebra.packed import Table, Terms
from spinyard.problem.model import Problem
from tests.support.enumeration import enumerated

LEVELS = ["r", "g", "b"]
RELATIONS = ["<=", ">=", "<", ">", "!=", "=="]


def least_value(problem):
    """The least minimised objective of a feasible assignment, or None."""
    scores = enumerated(problem)
    return scores.minimized.at(int(scores.ranking()[0])) if scores.feasible.any() else None


class Dice(random.Random):
    def number(self):
        return Fraction(self.choice([-9, -5, -3, -2, -1, 1, 1, 2, 3, 4, 7]), self.choice([1, 1, 1, 1, 2, 10]))

    def table(self, *shape, least=-5):
        return np.array([self.randint(least, 30) for _ in range(int(np.prod(shape)))]).reshape(shape)

    def weighted(self, parts):
        return add(*(self.number() * part for part in parts))

    def some(self, parts, most):
        return self.sample(list(parts), self.randint(1, min(most, len(parts))))

    def literal(self, bit):
        return self.choice([bit, 1 - bit])

    def finish(self, problem, objective):
        self.choice([problem.minimize, problem.maximize])(objective + self.number())
        return problem


def mixed(seed):
    """Any tree over every kind of variable, with hard and soft constraints."""
    dice, problem = Dice(seed), Problem()
    bits, spins = problem.binary("b", 3), problem.spin("s", dice.randint(1, 2))
    least = dice.randint(-3, 1)
    numbers = [*bits, *spins, problem.integer("z", least, least + dice.randint(0, 3))]
    numbers.append(problem.real("r", -0.5, 0.5, 0.5) if dice.random() < 0.5 else problem.integer("y", 0, 2))
    paints, order = problem.categorical("paint", LEVELS, dice.randint(1, 2)), problem.permutation("order", 3)
    indexes, matrix = [*paints, *order], Table(dice.table(3, 3) / 2)

    def expression(depth):
        kind = dice.randrange(9 if depth else 4)
        if kind < 2:
            return dice.choice([*numbers, order[0]])
        if kind == 2:
            return matrix[dice.choice(indexes), dice.choice([*indexes, 1])]
        if kind == 3:
            count, degree = dice.choice([2, 40]), dice.randint(1, 3)
            rows = [[dice.randrange(2 * (5 + len(spins))) for _ in range(degree)] for _ in range(count)]
            return Terms.of_lists(rows, [dice.number() for _ in rows])
        if kind < 6:
            return dice.weighted(expression(depth - 1) for _ in range(dice.randint(2, 3))) + dice.randint(
                0, 1
            )
        if kind == 6:
            return multiply(*(dice.literal(expression(depth - 1)) for _ in range(dice.randint(2, 3))))
        return expression(depth - 1) ** dice.randint(2, 3) if kind == 7 else condition(depth - 1)

    def condition(depth):
        kind = dice.randrange(9 if depth else 6)
        if kind == 0:
            return compare(dice.choice(paints), dice.choice(["==", "!="]), dice.choice([*LEVELS, paints[0]]))
        if kind == 1:
            return compare(
                dice.choice([*numbers, *order]), dice.choice(RELATIONS), dice.choice([*numbers, 0, 1])
            )
        if kind == 2:
            return compare(add(*map(dice.literal, bits)), dice.choice(RELATIONS), dice.randint(0, 3))
        if kind == 3:
            return expression(depth).between(-dice.randint(0, 4), dice.randint(0, 9))
        if kind < 6:
            return compare(expression(depth), dice.choice(RELATIONS[:5]), dice.number())
        one, other = condition(depth - 1), condition(depth - 1)
        return [one & other, one | other, ~(one & other)][kind - 6]

    for _ in range(dice.randint(0, 3)):
        problem.subject_to(condition(2), cost=dice.choice([None, None, 2.5]))
    return dice.finish(problem, dice.weighted(expression(2) for _ in range(4)))


def quadratic(seed):
    dice, problem = Dice(seed), Problem()
    parts = [*problem.binary("b", 5), *problem.spin("s", 4), problem.integer("z", 6, 7)]
    problem.integer("idle", 0, 2)
    scale = dice.choice([1, 1, 1000, 10**9, Fraction(10**20 + 1, 10**20)])
    terms = [dice.literal(dice.choice(parts)) * dice.choice(parts) for _ in range(12)]
    terms += [scale * parts[0] * parts[1], parts[2] != parts[3], parts[5] == parts[6], parts[7] == 1]
    if seed % 2:
        terms += [(dice.weighted(parts[:6]) - 2) ** 2, dice.weighted(parts[:4]) * dice.weighted(parts[3:])]
    return dice.finish(problem, dice.weighted(terms))


def clausal(seed):
    dice, problem = Dice(seed), Problem()
    bits = problem.binary("b", 11)
    for _ in range(dice.randint(1, 6)):
        chosen = dice.sample(list(bits), 3)
        as_words = AnyOf(dice.choice([as_condition(bit), ~bit]) for bit in chosen)
        problem.subject_to(dice.choice([as_words, add(*map(dice.literal, chosen)) >= 1]))
    if seed % 3 == 0:
        forbidden = [[2 * slot + 1 for slot in dice.sample(range(11), 3)] for _ in range(40)]
        problem.subject_to(Terms.of_lists([*forbidden, [3], [4]], [2] * 42) == 0)
    terms = [multiply(*map(dice.literal, dice.some(bits, 4))) for _ in range(20)]
    return dice.finish(problem, dice.weighted(terms))


def travelling(seed):
    """Cycles and paths, in either direction, with a depot or a fixed stop."""
    dice, problem = Dice(seed), Problem()
    stops, distances = problem.permutation("stops", 8), dice.table(8, 8)
    table = Table(distances if seed % 2 else distances + distances.T)
    is_cycle = seed // 2 % 2
    length = add(*(table[stops[at - 1], stops[at]] for at in range(1 - is_cycle, 8)))
    if seed // 4 % 3 == 1:
        problem.subject_to(stops[3 * is_cycle] == 5)
    elif seed // 4 % 3 == 2 and not is_cycle:
        length += table[0, stops[0]] + Table(dice.table(8))[stops[7]]
        problem.subject_to(stops[7] != 2)
    return dice.finish(problem, length / 4)


def assigning(seed):
    dice, problem = Dice(seed), Problem()
    places, distances, flows = problem.permutation("places", 6), dice.table(6, 6), dice.table(6, 6)
    table, other = Table(distances + distances.T * (seed % 3 == 0)), Table(dice.table(6, 6))
    flows = flows + flows.T * (seed % 3 == 1)
    terms = [int(flows[one, two]) * table[places[one], places[two]] for one in range(6) for two in range(6)]
    terms += [other[places[0], places[3]], 9 * places[2], 30 * (places[4] == 1)]
    if seed % 2:
        problem.subject_to(places[1] >= 3)
        problem.subject_to(places[2] != 4)
    return dice.finish(problem, add(*terms))


def colouring(seed):
    dice, problem = Dice(seed), Problem()
    paints, table = problem.categorical("paint", LEVELS, 7), Table(dice.table(3, 3))
    pairs = [dice.sample(list(paints), 2) for _ in range(11)]
    if seed % 3 == 0:
        for one, other in pairs:
            problem.subject_to(one != other)
        problem.subject_to(paints[0] != "g")
        return problem
    terms = [dice.choice([one == other, one != other, table[one, other]]) for one, other in pairs]
    return dice.finish(problem, dice.weighted([*terms, paints[2] == "b", table[1, paints[3]]]))


def one_hot(seed):
    """Groups or a matrix of one-hot binaries, by constraints or penalties; and the engine that suits."""
    dice, problem = Dice(seed), Problem()
    is_matrix, is_penalised, has_more = seed % 2, seed // 2 % 2, seed // 4 % 2
    extra = problem.integer("extra", 0, 2) if has_more else 0
    bits = problem.binary("bits", (3, 3) if is_matrix else (4, 3))
    lines = [*bits, *bits.T] if is_matrix else list(bits)
    objective = add(
        *(bits[at - 1] @ dice.table(3, 3) @ bits[at] for at in range(3)), dice.weighted(bits.flat)
    )
    if has_more:
        objective += 9 * (extra == 1) * bits[0, 1] + (dice.weighted(bits[1]) - extra) ** 2
        problem.subject_to(extra + bits[2, 2] + bits[0, 0] >= 2)
    for line in dice.sample(lines, len(lines)):
        if is_penalised:
            objective += 1000 * dice.choice([line.sum() - 1, 1 - line.sum()]) ** 2
        else:
            problem.subject_to(line.sum() == 1)
    problem.minimize(objective)
    return problem, "general" if has_more else "assignment" if is_matrix else "category"


def linear(seed):
    dice, problem = Dice(seed), Problem()
    parts = [*problem.binary("b", 4), problem.spin("s"), *problem.integer("z", -1, 2, 2)]
    if seed % 2:
        paint, order = problem.categorical("paint", LEVELS), problem.permutation("order", 3)
        parts += [paint == "r", Table(dice.table(3))[paint], order[0], order[1] == 2]
    for _ in range(dice.randint(2, 4)):
        row = add(*(dice.randint(-6, 6) * part for part in dice.sample(parts, 5)))
        problem.subject_to(compare(row, dice.choice(["<=", ">", "=="]), dice.randint(-3, 3)))
    return dice.finish(problem, dice.weighted(parts))
