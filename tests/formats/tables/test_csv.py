from fractions import Fraction

import pytest

from spinyard.problem.solution import evaluate
from tests.support.format_samples import SAMPLES, optimum, outcomes, parsed, refusal

DISTANCES = [[0, 1, 9, 2], [1, 0, 3, 8], [9, 3, 0, 4], [2, 8, 4, 0]]
PLAIN = "0,1,9,2\n1,0,3,8\n9,3,0,4\n2,8,4,0\n"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",", ";"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "  "),
        PLAIN.replace("0", "-"),
        "sep=|\n" + PLAIN.replace(",", "|"),
        "Distances, in km\n\n" + PLAIN,
        "Distances,,,\n,,,\n" + PLAIN + ",,,\n",
        "# a remark\n" + PLAIN.replace("\n", ",\n"),
        'A,B,"C, the port",D\n' + PLAIN,
        "0,1,2,3\n" + PLAIN,
        ",0,1,2,3\n0,0,1,9,2\n1,1,0,3,8\n2,9,3,0,4\n3,2,8,4,0\n",
        "city,7,5,6,4\n7,0,1,9,2\n5,1,0,3,8\n6,9,3,0,4\n4,2,8,4,0\n",
        "A,0,1,9,2\nB,1,0,3,8\nC,9,3,0,4\nD,2,8,4,0\n",
        "A,B,C,D\nA,0,1,9,2\nB,1,0,3,8\nC,9,3,0,4\nD,2,8,4,0\n",
        ",U,V,W,X\nU,0,1,9,2\nV,1,0,3,8\nW,9,3,0,4\nX,2,8,4,0\n",
        "U,V,W,X\n" + PLAIN,
        "A,0\nB,1,0\nC,9,3,0\nD,2,8,4,0\n",
        "0\n1,0\n9,3,0\n2,8,4,0\n",
        ",A,B,C,D\nA,,1,9,2\nB,,,3,8\nC,,,,4\nD,,,,\n",
        "1,2,1\n1,3,9\n1,4,2\n2,3,3\n2,4,8\n3,4,4\n",
        ",u,v,w\n0,a,b,1\n1,a,c,9\n2,a,d,2\n3,b,c,3\n4,b,d,8\n5,c,d,4\n",
        "Roads\nkm;To;From\n1;2;1\n9;3;1\n2;4;1\n3;3;2\n8;4;2\n4;4;3\n",
        ",source,target,cost,note\n0,a,b,1,\n1,a,c,9,\n2,a,d,2,x\n3,b,c,3,\n4,b,d,8,\n5,c,d,4,\n",
    ],
)
def test_every_way_to_write_a_table_gives_the_same_tours(text):
    found = outcomes(parsed(text, "csv:tsp"))
    assert len(found) == 24
    assert found == {tour: sum(DISTANCES[tour[k - 1]][tour[k]] for k in range(4)) for tour in found}


def test_each_entry_of_a_qubo_or_ising_table_counts_once():
    for text in "0.5,-2\n1,3\n", "i,j,q\n0,0,0.5\n0,1,-2\n1,0,1\n1,1,3\n":
        for meaning in "qubo", "ising":
            found = outcomes(parsed(text, f"csv:{meaning}"))
            assert found == {x: Fraction(x[0], 2) - x[0] * x[1] + 3 * x[1] for x in found}
            assert min(found) == ((0, 0) if meaning == "qubo" else (-1, -1))


def test_a_symmetric_matrix_a_triangle_and_a_list_are_one_graph():
    expected = outcomes(parsed(SAMPLES["maxcut"].text, "maxcut"))
    symmetric, triangle = "0,3,1,0\n3,0,2,0\n1,2,0,-2\n0,0,-2,0\n", "0,3,1,0\n0,0,2,0\n0,0,0,-2\n0,0,0,0\n"
    for text in symmetric, triangle, SAMPLES["csv-edges"].text:
        assert outcomes(parsed(text, "maxcut", name="graph.csv")) == expected
        assert optimum(parsed(text, name="graph.csv", colors=2)) == 1
        assert optimum(parsed(text, "csv:independent-set")) == 2


def test_answers_use_the_table_s_own_names():
    cut = parsed("a,b\nb,c\n", "csv:maxcut")
    assert evaluate(cut, {"a": 0, "b": 1, "c": 0}).objective == 2
    sparse_numbers = parsed("10,20\n20,35\n35,7\n", "csv:maxcut")
    assert [variable.name for variable in sparse_numbers.variables] == ["7", "10", "20", "35"]
    tasks = ",cook,wash\nAl,1,5\nBo,3,4\n"
    assert evaluate(parsed(tasks, "csv:assignment"), {"task": ["wash", "cook"]}).objective == 8
    assert optimum(parsed(tasks, "csv:assignment", maximize=True)) == 8


def test_a_name_is_one_vertex_however_its_accent_is_stored():
    data = "from,to\ne\u0301,a\né,b\n".encode() + "é,#c\n#c,€\n".encode("cp1252")
    assert [variable.name for variable in parsed(data, "csv:maxcut").variables] == ["é", "a", "b", "#c", "€"]


def test_a_decimal_comma_is_read_only_where_it_cannot_separate_thousands():
    assert optimum(parsed("-1,5;0\n0;-1,250\n", "csv:qubo")) == Fraction(-11, 4)
    assert "line 2: expected a number, got '-1,250'" in refusal("-1;0\n0;-1,250\n", "csv:qubo")
    assert "thousands or decimals" in refusal("-1,5;0\n0;-1.250\n", "csv:qubo")


def test_three_rows_of_three_may_need_their_layout_named():
    text = "0,1,5\n1,2,6\n0,2,7\n"
    assert "add :matrix or :edges" in refusal(text, "csv:qubo")
    assert outcomes(parsed(text, "csv:qubo:edges"))[1, 1, 1] == 18
    assert outcomes(parsed(text, "csv:qubo:matrix"))[1, 1, 1] == 24


@pytest.mark.parametrize(
    ("format", "text", "message"),
    [
        (None, PLAIN, "give --format, one of csv:qubo"),
        ("csv:tsp", PLAIN.replace("0", ""), "line 1: this row could be labels or values"),
        ("csv:col", "from,to\nAl,Bo\nbo,Cy\n", "line 3: 'bo' and 'Bo' are nearly the same name"),
        ("csv:tps", PLAIN, "did you mean 'tsp'"),
        ("csv:tsp", PLAIN[:-3], "line 4: expected 4 values, as the matrix has 4 rows, got 3"),
        ("csv:tsp", PLAIN.replace("3,8", "3,x"), "line 2: expected a number, got 'x'"),
        ("csv:tsp", PLAIN.replace("3,8", "3,8 0"), "line 2: expected a number, got '8 0'"),
        ("csv:tsp", ",a,b,c\na,0,1,\nb,1,0,1\nc,,1,0\n", "there is none from 'a' to 'c'"),
        ("csv:tsp", "from,to,km\na,b,1\na,b,2\n", "line 3: expected each pair of cities once"),
        ("csv:tsp", ",A,B\nB,0,1\nA,1,0\n", "line 2: expected the row of 'A', got 'B'"),
        ("csv:maxcut", PLAIN.replace("3,8", "3,7"), "line 2: expected a symmetric matrix"),
        ("csv:maxcut", "u,v\n1,2\n2,1\n", "line 3: expected each edge once"),
        ("csv:maxcut", "u,v,w\n1,2,1\n2,3\n", "line 3: expected 3 cells"),
        ("csv:maxcut", "Person,Friend\nAl,Bo\nBo,Cy\nCy,Al\n", "could be a header or an edge"),
    ],
)
def test_a_fault_is_named(format, text, message):
    assert message in refusal(text, format)


@pytest.mark.parametrize("word", ["inf", "NA", "NaN", "#N/A"])
def test_the_diagonal_of_distances_may_say_that_there_is_none(word):
    bare = PLAIN.replace("0", word)
    labelled = ",A,B,C,D\n" + "".join(
        f"{city},{row}\n" for city, row in zip("ABCD", bare.split(), strict=True)
    )
    for text in bare, "A,B,C,D\n" + bare, labelled:
        assert optimum(parsed(text, "csv:tsp")) == 10
    assert f"expected a number, got '{word}'" in refusal(PLAIN.replace("8", word), "csv:tsp")


def test_an_edge_list_as_networkx_writes_it():
    assert optimum(parsed("0 1 {'weight': 3}\n1 2 {'weight': 4.5}\n", "csv:maxcut:edges")) == Fraction(15, 2)
    assert optimum(parsed("0 1 {}\n1 2 {}\n2 0 {}\n", "csv:maxcut:edges")) == 2
