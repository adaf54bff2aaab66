from fractions import Fraction

import numpy as np
import pytest
from scipy import io, sparse

import spinyard
from spinyard.formats.problem_file.reader import parse_problem_file
from spinyard.formats.problem_file.writer import problem_to_yaml
from spinyard.formats.reading import read_bytes
from spinyard.formats.tables.data import data_in
from tests.support.enumeration import every_solution


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("7", 7),
        ("Weights of 2026,\n\nitem,kg\na,1\nb,2", {"a": 1, "b": 2}),
        ("1,2,3", [1, 2, 3]),
        ("kg\n1\n2", [1, 2]),
        ("1,2\n3,4", [[1, 2], [3, 4]]),
        ("1,2,3\n4,,\n5,6,", [[1, 2, 3], [4], [5, 6]]),
        ("a;0,5\nb;2", {"a": Fraction(1, 2), "b": 2}),
        ("item,kg,worth\na,1,2\nb,3,4", {"a": {"kg": 1, "worth": 2}, "b": {"kg": 3, "worth": 4}}),
        (",x,y\n7,1,2\n9,3,4", {"7": {"x": 1, "y": 2}, "9": {"x": 3, "y": 4}}),
        ("u,v,w\n0,1,5\n1,2,6", [{"u": 0, "v": 1, "w": 5}, {"u": 1, "v": 2, "w": 6}]),
        ("city\nAue\nBach", ["Aue", "Bach"]),
    ],
)
def test_a_table_becomes_the_data_that_it_looks_like(text, value):
    assert data_in(text.encode(), "city") == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,1\na,2", "twice"),
        ("a,1\nb,2\nTotal,3", "total"),
        ("Aue\nBach", "header"),
        ("id,kg\n1,5\n2,3", "labels or values"),
        ("a;1.200\nb;850", "thousands"),
        (",x,y\na,1,\nb,3,4", "2 values"),
        ("a,1\nb,x1\nc,2", "a number"),
        ("1," * 2_000_001, "limit"),
    ],
    ids=lambda one: one[:20],
)
def test_a_doubtful_table_is_refused(text, cause):
    with pytest.raises(spinyard.InputError, match=cause):
        data_in(text.encode(), "city")


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("layout", [np.asarray, sparse.coo_array])
def test_a_matrix_that_scipy_wrote_is_its_quadratic_form(tmp_path, symmetry, layout):
    matrix = np.random.default_rng(1).integers(-3, 4, (4, 4))
    matrix = matrix + matrix.T if symmetry == "symmetric" else matrix
    io.mmwrite(tmp_path / "q.mtx", layout(matrix), symmetry=symmetry)
    for one in every_solution(spinyard.read(tmp_path / "q.mtx", "mtx:qubo")):
        assert one.objective == np.array(one.values["x"]) @ matrix @ one.values["x"]
    with pytest.raises(spinyard.InputError, match="contradicts"):
        spinyard.read(tmp_path / "q.mtx", "knapsack")


def test_an_assignment_keeps_its_row_names():
    problem = read_bytes(b",paint,weld\nAnn,9,1\nBo,2,8\n", "a.csv", "csv:assignment")
    for one in problem, parse_problem_file(problem_to_yaml(problem)):
        values = spinyard.solve(one).best.values
        assert values == {"task": ["weld", "paint"], "assigned": {"Ann": "weld", "Bo": "paint"}}
