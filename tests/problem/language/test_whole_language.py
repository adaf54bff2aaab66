"""Random problems with every construct, against plain Python, through each solver and each stored form."""

import itertools
import random
from fractions import Fraction

import dimod
import pytest

import spinyard
from spinyard.formats.problem_file.reader import parse_problem_file
from spinyard.formats.problem_file.writer import problem_to_yaml
from spinyard.problem.messages.problems import problem_from_message, problem_to_message
from spinyard.problem.solution import evaluate
from tests.support.command import EXAMPLES
from tests.support.enumeration import enumerated
from tests.support.ground_states import check_ground_states

TABLE = [4, -1, 2]
HEAD = f"""
data: {{cost: {TABLE}}}
variables: {{p: binary, q: binary, z: {{integer: [0, 2], shape: 2}}, k: {{integer: [0, 1]}}}}
define:
  run[0]: z[0] + p
  run[i]: max(run[i - 1], z[i]) - q for i in range(1, 2)
"""
POINTS = [
    {"p": p, "q": q, "z": [a, b], "k": k}
    for p, q, a, b, k in itertools.product((0, 1), (0, 1), range(3), range(3), (0, 1))
]
LEAVES = [
    ("p", lambda v: v["p"]),
    ("z[0]", lambda v: v["z"][0]),
    ("(z[1] - 1)", lambda v: v["z"][1] - 1),
    ("z[k]", lambda v: v["z"][v["k"]]),
    ("cost[z[1]]", lambda v: TABLE[v["z"][1]]),
    ("cost[z[k]]", lambda v: TABLE[v["z"][v["k"]]]),
    ("run[1]", lambda v: max(v["z"][0] + v["p"], v["z"][1]) - v["q"]),
    ("(6 / (z[0] + 1))", lambda v: Fraction(6, v["z"][0] + 1)),
]


def number(rng, depth):
    if not depth:
        return rng.choice(LEAVES)
    (a, f), (b, g), (c, h) = number(rng, depth - 1), number(rng, 0), condition(rng, 0)
    return rng.choice(
        [
            (f"abs({a} - 1)", lambda v: abs(f(v) - 1)),
            (f"max({a}, {b})", lambda v: max(f(v), g(v))),
            (f"min({a}, {b}, 1)", lambda v: min(f(v), g(v), 1)),
            (f"({a} - 2 * {b})", lambda v: f(v) - 2 * g(v)),
            (f"({a} if {c} else {b})", lambda v: f(v) if h(v) else g(v)),
        ]
    )


def condition(rng, depth):
    if not depth:
        return rng.choice(
            [
                ("q", lambda v: v["q"] == 1),
                ("all_different(z[0], z[1], k)", lambda v: len({*v["z"], v["k"]}) == 3),
                ("all_different(z)", lambda v: len(set(v["z"])) == 2),
                ("no_overlap(z, [2, 1])", lambda v: v["z"][0] + 2 <= v["z"][1] or v["z"][1] < v["z"][0]),
            ]
        )
    (a, f), (c, h), limit = number(rng, depth), condition(rng, 0), rng.randint(0, 2)
    return rng.choice(
        [
            (f"{a} <= {limit}", lambda v: f(v) <= limit),
            (f"{a} == {limit}", lambda v: f(v) == limit),
            (f"{c} -> {a} > {limit}", lambda v: not h(v) or f(v) > limit),
            (f"{a} >= {limit} <-> {c}", lambda v: (f(v) >= limit) == h(v)),
        ]
    )


def drawn(seed):
    rng = random.Random(seed)
    (goal, objective), (rule, holds) = number(rng, 1 + seed % 2), condition(rng, rng.randint(0, 1))
    sense, best = rng.choice([("minimize", min), ("maximize", max)])
    problem = parse_problem_file(f"{HEAD}{sense}: {goal}\nsubject_to:\n  - {rule}\n")
    return problem, objective, holds, best(map(objective, filter(holds, POINTS)), default=None)


@pytest.mark.parametrize("seed", range(40))
def test_every_form_and_solver_agrees_with_plain_python(seed):
    problem, objective, holds, optimum = drawn(seed)
    copies = parse_problem_file(problem_to_yaml(problem)), problem_from_message(problem_to_message(problem))
    for one in problem, *copies:
        for values in POINTS[seed % 3 :: 3]:
            found = evaluate(one, values)
            assert (found.objective, found.feasible) == (objective(values), holds(values))
    for solver in "exact", "anneal":
        result = spinyard.solve(problem, solver, seed=seed)
        assert (result.best.objective if result.feasible else None) == optimum


def test_the_ground_states_of_the_safe_forms_are_the_optima():
    checked = 0
    for seed in range(150):
        problem, _, _, optimum = drawn(seed)
        formulation = spinyard.formulate(problem)
        if formulation.bit_count <= 15:
            check_ground_states(formulation, enumerated(problem))
        if seed < 40:
            assert formulation.verify().passed
        if optimum is not None and 0 < formulation.qubo.variable_count <= 15:
            ground = dimod.ExactSolver().sample(formulation.to_bqm()).lowest()
            found = [formulation.decode(sample) for sample in ground.samples()]
            assert {(one.feasible, one.objective) for one in found} == {(True, optimum)}
            checked += 1
    assert checked >= 25


@pytest.mark.parametrize("seed", range(12))
def test_rounds_and_the_nonlinear_model_take_them_too(seed):
    from spinyard.formulation.models.to_nonlinear import to_nonlinear

    problem, objective, holds, optimum = drawn(seed)
    result = spinyard.solve(problem, "sa", rounds=8, seed=seed)
    assert result.feasible == (optimum is not None)
    assert not result.feasible or result.rounds.trace[-1] == objective(result.best.values)
    model = to_nonlinear(problem).model
    model.states.resize(1)
    for values in POINTS[::5]:
        for decision, value in zip(model.iter_decisions(), values.values(), strict=True):
            decision.set_state(0, value if isinstance(value, list) else [value])
        assert model.feasible(0) == holds(values)
        assert model.objective.state(0) == pytest.approx(problem.objective.sign * objective(values))


def test_sympy_and_python_spell_the_same_functions():
    import sympy

    problem = spinyard.Problem()
    a, b = problem.integer("a", -2, 2), problem.integer("b", 1, 3)
    u, v = sympy.symbols("a b")
    problem.add_objective(minimize=spinyard.maximum(a, 0) + abs(a) / b, name="own")
    problem.add_objective(minimize=sympy.Max(u, 0) + sympy.Abs(u) / v)
    for x, y in itertools.product(range(-2, 3), range(1, 4)):
        assert evaluate(problem, {"a": x, "b": y}).objectives == (max(x, 0) + Fraction(abs(x), y),) * 2


# The optima of the same data in models with helper variables.
FAMILIES = {
    "cvrp": 2358,
    "tsptw": 61,
    "jobshop": 6,
    "binpacking": 3,
    "rostering": 119,
    "portfolio": 3752,
    "facility": 221,
    "assignment": 48,
    "partition": 8,
    "paintshop": 3,
}


@pytest.mark.parametrize("name", FAMILIES)
def test_each_family_is_stated_with_one_variable(name):
    problem = spinyard.read(EXAMPLES / "families" / f"{name}.yaml")
    assert len(problem.variables) == 1
    # Enumerating the roster's 24 bits takes too long.
    options = {"seed": 1, "target": 119} if name == "rostering" else {"solver": "exact"}
    assert spinyard.solve(problem, **options).best.objective == FAMILIES[name]
