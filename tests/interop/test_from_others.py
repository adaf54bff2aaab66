import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from qiskit.quantum_info import SparsePauliOp

from spinyard.errors import InputError
from spinyard.interop.from_matrix import from_matrix
from spinyard.interop.from_networkx import from_networkx
from spinyard.interop.from_qiskit import from_sparse_pauli_op
from tests.support.enumeration import every_solution

MATRIX = np.array([[1, -2, 0], [0.5, 0, 3], [4, 0, -1]])
GRAPH = nx.Graph([("b", "a", {"weight": 2.5}), ("a", (1, 2)), ((1, 2), "b", {"weight": -1})])


@pytest.mark.parametrize("spin", [False, True])
@pytest.mark.parametrize(
    "form", [np.array, np.ndarray.tolist, scipy.sparse.csr_array, scipy.sparse.dok_matrix]
)
def test_a_matrix_is_its_quadratic_form(form, spin):
    problem = from_matrix(form(MATRIX), [1, 0, -3], 7, spin=spin, maximize=True)
    assert problem.objective.maximize
    for solution in every_solution(problem):
        x = np.array(solution.values["x"])
        assert solution.objective == x @ MATRIX @ x + x @ [1, 0, -3] + 7


def test_a_pauli_operator_is_its_diagonal_with_qubit_0_as_the_lowest_bit():
    operator = SparsePauliOp(
        ["IIIIZ", "IZIZI", "ZIZZI", "ZZZIZ", "IIIII", "-IIIZZ", "XIIII"], [1, -2, 0.5, 3, 4, 8, 0]
    )
    diagonal = operator.to_matrix().diagonal().real
    for solution in every_solution(from_sparse_pauli_op(operator)):
        assert (
            solution.objective
            == diagonal[sum(bit << qubit for qubit, bit in enumerate(solution.values["x"]))]
        )


def test_a_cut_agrees_with_networkx_in_the_names_of_the_nodes():
    for solution in every_solution(from_networkx(GRAPH, "max-cut")):
        side = [node for node in GRAPH if solution.values[str(node)]]
        assert solution.objective == nx.cut_size(GRAPH, side, weight="weight")


def test_numbered_nodes_index_the_array_whatever_their_order():
    graph = nx.Graph([(2, 1), (1, 0)])
    graph.add_node(3)
    graph.nodes[1]["weight"] = 5
    feasible = [one for one in every_solution(from_networkx(graph, "independent-set")) if one.feasible]
    assert max(feasible, key=lambda one: one.objective).values == {"x": [0, 1, 0, 1]}


def test_colouring_and_tours():
    colourings = every_solution(from_networkx(GRAPH, "coloring", colors=["red", "green"]))
    assert sorted(one.objective for one in colourings) == [1] * 6 + [3] * 2
    directed = GRAPH.to_directed()
    directed["a"]["b"]["weight"] = 10
    lengths = {
        tuple(one.values["tour"]): one.objective for one in every_solution(from_networkx(directed, "tsp"))
    }
    assert (lengths["a", "b", "(1, 2)"], lengths["b", "a", "(1, 2)"]) == (10, 2.5)


@pytest.mark.parametrize(
    ("convert", "message"),
    [
        (lambda: from_matrix(np.ones((2, 3))), "square"),
        (lambda: from_matrix(MATRIX * 1j), "expected a number"),
        (lambda: from_matrix(MATRIX, [1]), "linear: expected 3"),
        (lambda: from_sparse_pauli_op(SparsePauliOp(["ZI", "IY"])), "'IY' is not diagonal"),
        (lambda: from_sparse_pauli_op(SparsePauliOp("iZ")), "complex"),
        (lambda: from_networkx(GRAPH, "max cat"), "did you mean 'max-cut'"),
        (lambda: from_networkx(GRAPH, "coloring"), "needs colors"),
    ],
)
def test_what_cannot_be_converted_is_refused(convert, message):
    with pytest.raises(InputError, match=message):
        convert()
