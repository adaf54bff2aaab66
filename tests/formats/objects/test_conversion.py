from types import SimpleNamespace

import dimod
import pytest

import spinyard
from spinyard.formats.reading import read_bytes


def models():
    x, y = dimod.Integer("x", upper_bound=3), dimod.Real("y", upper_bound=2)
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(-x - y)
    cqm.add_constraint(x / 3 + y <= 1.5)
    dqm = dimod.DiscreteQuadraticModel()
    dqm.set_linear(dqm.add_variable(3), [2, -1, 0])
    return [
        (dimod.BQM({"a": 1}, {("a", "b"): 2}, 0, "SPIN"), -3),
        (x * x - 4 * x, -4),
        (cqm, -3.5),
        (dqm, -1),
    ]


@pytest.mark.parametrize(("model", "optimum"), models())
def test_a_model_solves_as_it_is_and_from_its_file_and_a_cut_file_is_refused(model, optimum):
    with model.to_file() as file:
        content = file.read()
    for one in model, read_bytes(content, "saved"):
        assert float(spinyard.solve(one).best.objective) == pytest.approx(optimum)
    assert spinyard.formulate(model).bit_count
    for length in range(9, len(content) - 70, 37):
        with pytest.raises(spinyard.InputError):
            read_bytes(content[:length], "saved")


def test_a_header_that_asks_for_more_than_its_file_holds_is_refused():
    with dimod.BQM({0: 1}, {}, 0, "SPIN").to_file() as file:
        content = file.read().replace(b"[1, 0]", b"[1,9999999999]")
    with pytest.raises(spinyard.InputError):
        read_bytes(content, "a.bqm")


def test_a_quadratic_program_is_read_through_its_public_attributes():
    def named(name):
        return SimpleNamespace(name=name)

    def terms(linear, **more):
        return SimpleNamespace(linear=SimpleNamespace(to_dict=lambda: linear), **more)

    square = SimpleNamespace(to_dict=lambda: {(0, 1): 2.0})
    program = SimpleNamespace(
        name="p",
        variables=[
            SimpleNamespace(name="b", vartype=named("BINARY"), lowerbound=0, upperbound=1),
            SimpleNamespace(name="n", vartype=named("INTEGER"), lowerbound=0, upperbound=1e20),
        ],
        objective=terms({1: 1.0}, quadratic=square, constant=5, sense=named("MAXIMIZE")),
        linear_constraints=[terms({0: 1.0, 1: 1.0}, name="c", sense=named("LE"), rhs=4)],
        quadratic_constraints=[],
    )
    assert spinyard.solve(program).best.objective == 14


def test_an_option_of_another_tool_is_answered_with_ours():
    with pytest.raises(spinyard.InputError, match="did you mean 'layers'"):
        spinyard.solve({(0, 0): 1}, "qaoa", reps=2)
