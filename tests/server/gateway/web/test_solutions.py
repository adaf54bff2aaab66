from fractions import Fraction

import numpy as np
import pytest

from spinyard.problem.messages.solutions import values_to_messages
from spinyard.server.gateway.web import results, solutions
from spinyard.server.gateway.web.responses import json_response
from spinyard.server.gateway.web.solutions import solution_view
from spinyard.server.serving.opaque import opaque
from spinyard.v1.gateway_pb2 import GetResultResponse
from spinyard.v1.result_pb2 import Result
from spinyard.v1.solution_pb2 import Solution


def view_of(values, **fields):
    return solution_view(Solution(values=values_to_messages(values), **fields))


def test_values_of_every_kind_are_exact_text():
    view = view_of({"z": -(10**30), "r": Fraction(1, 3), "paint": "<b>", "tour": ["b", "a"]})
    assert [one.get("value") for one in view["variables"]] == [str(-(10**30)), "1/3", "<b>", None]
    assert view["variables"][3]["rows"] == [{"index": (), "cells": ["b", "a"]}]


@pytest.mark.parametrize("shape", [(0,), (3,), (1500,), (2, 0), (2, 3), (60, 70), (2, 3, 4), (8, 9, 2)])
def test_an_array_is_cut_with_each_cell_under_its_own_index(shape):
    array = np.arange(np.prod(shape)).reshape(shape)
    (view,) = view_of({"x": array.tolist()})["variables"]
    shown = {(*row["index"], at): cell for row in view["rows"] for at, cell in enumerate(row["cells"])}
    assert all(cell == str(array[index]) for index, cell in shown.items())
    assert (view["shape"], view["left_out"]) == (list(shape), array.size - len(shown))
    assert (len(shown) == array.size) == (array.size < 100)


def test_many_arrays_share_the_room_and_all_are_named():
    view = view_of({f"x{number}": [1] * 900 for number in range(8)})
    assert sum(900 - one["left_out"] for one in view["variables"]) == solutions.MAX_CELLS
    assert len(view["variables"]) == 8


@pytest.mark.parametrize(("every", "rest_are_zero"), [(100, True), (2, False)])
def test_among_too_many_variables_the_zeros_go_first(every, rest_are_zero):
    view = view_of({f"x{number}": int(number % every == 0) for number in range(1000)})
    wanted = [f"x{number}" for number in range(0, 1000, every)][: solutions.MAX_VARIABLES]
    assert [one["name"] for one in view["variables"]] == wanted
    assert (view["variable_count"], view["rest_are_zero"]) == (1000, rest_are_zero)


def test_violations_are_cut_and_counted():
    violations = view_of({}, violations=[{"constraint": "row", "amount": "0.5"}] * 150)["violations"]
    assert violations == {"shown": [{"constraint": "row", "amount": "0.5"}] * 100, "total": 150}


class StoredResult:
    def __init__(self, result):
        self.response = opaque(GetResultResponse)(result=result.SerializeToString())

    def call(self, request):
        return self.response


def test_a_large_result_is_listed_only_in_part(monkeypatch):
    one = Solution(values=values_to_messages({"x": [1] * 100}), objectives=["7"], count=2)
    monkeypatch.setattr(results, "MAX_LISTED_BYTES", 3 * one.ByteSize())
    overview = results.overview(StoredResult(Result(solutions=[one] * 50, polished=[one])), "job")
    sizes = {kind: (len(overview[kind]["rows"]), overview[kind]["total"]) for kind in results.KINDS}
    assert sizes == {"solutions": (3, 50), "polished": (1, 1), "front": (0, 0)}


def test_json_holds_no_number_that_javascript_would_change():
    content = {"numbers": [2**53 - 1, 2**53 + 1, float("inf"), 0.5, True]}
    assert json_response(content).json == {"numbers": [2**53 - 1, str(2**53 + 1), None, 0.5, True]}
