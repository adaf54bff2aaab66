"""TSPLIB and CVRPLIB: a tour (TSP, ATSP), a Hamiltonian cycle (HCP) or routes (CVRP). Cities count from 1."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard import builders
from spinyard.builders.planning import MAX_STOPS
from spinyard.errors import InputError, located, quoted, unknown
from spinyard.formats.benchmarks.tsplib_distances import DISTANCES, distance_matrix
from spinyard.formats.limits import MAX_TABLE_SIDE, require_within
from spinyard.formats.options import ReadOptions
from spinyard.formats.text.decoding import line_at
from spinyard.formats.text.sparse import repeated
from spinyard.formats.text.words import Words, decimal, whole
from spinyard.problem.algebra.expressions import Expression
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Rationals

_KEYWORDS = (
    *("NAME", "TYPE", "COMMENT", "DIMENSION", "CAPACITY", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT"),
    *("EDGE_DATA_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE", "EOF"),
    *("VEHICLES", "DISTANCE", "SERVICE_TIME"),
)
_SECTIONS = (
    *("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "EDGE_DATA_SECTION", "FIXED_EDGES_SECTION"),
    *("DISPLAY_DATA_SECTION", "TOUR_SECTION", "DEPOT_SECTION", "DEMAND_SECTION"),
)
# Whether each layout, read as rows, is the upper triangle, and whether it has the diagonal. The columns
# of one triangle of a symmetric matrix are the rows of the other.
_TRIANGLES = {
    f"{side}{'_DIAG' * diagonal}_{order}": ((side == "UPPER") == (order == "ROW"), diagonal)
    for side in ("UPPER", "LOWER")
    for order in ("ROW", "COL")
    for diagonal in (False, True)
}
_KEYWORD_LINE = re.compile(r"^[ \t]*+([^\W\d]\w*+)[ \t:;,]*+(.*)", re.MULTILINE)
# Doubles hold every distance between such points exactly.
_LARGEST_COORDINATE = 1e13


class _File:
    """The value of each keyword and the words of each section."""

    def __init__(self, text: str) -> None:
        self.values: dict[str, str] = {}
        self.places: dict[str, str] = {}
        self.sections: dict[str, Words] = {}
        self._end = line_at(text, len(text.rstrip()))
        line, position = 1, 0
        match = _KEYWORD_LINE.search(text)
        while match:
            line += text.count("\n", position, match.start())
            position, following = match.start(), _KEYWORD_LINE.search(text, match.end())
            end = following.start() if following else len(text)
            # linhp318, of the library itself, leaves out the last word.
            keyword = re.sub("^FIXED_EDGES$", "FIXED_EDGES_SECTION", match[1].upper())
            if keyword == "EOF":
                break
            if keyword in _SECTIONS or keyword in _KEYWORDS:
                self._add(keyword, match[2], text[match.end() : end], line)
            elif self.places:
                raise unknown("keyword", match[1], _KEYWORDS + _SECTIONS, f"line {line}")
            match = following

    def _add(self, keyword: str, value: str, below: str, line: int) -> None:
        if keyword in self.places and keyword != "COMMENT":
            raise InputError(f"{keyword} is given twice", f"line {line}")
        self.places[keyword] = f"line {line}"
        if keyword in _SECTIONS:
            self.sections[keyword] = Words(value + below, line)
            return
        self.values[keyword] = value.strip(" \t;,")
        if below.strip(" \t\n;,"):
            raise Words(below, line).bad_row(0, "a keyword, or the name of a section before its data")

    def missing(self, keyword: str) -> InputError:
        return InputError(f"the file ends; expected {keyword}", self._end)

    def value(self, keyword: str) -> str:
        if keyword not in self.values:
            raise self.missing(keyword)
        return self.values[keyword]

    def choice(self, keyword: str, choices: Collection[str]) -> str:
        """The first word of a value; some files add a remark."""
        word = "".join(self.value(keyword).upper().split()[:1])
        if word not in choices:
            cause = f"expected {keyword} to be one of {', '.join(choices)}, got {quoted(word)}"
            raise InputError(cause, self.places[keyword])
        return word

    def section(self, keyword: str) -> Words:
        if keyword not in self.sections:
            raise self.missing(keyword)
        return self.sections[keyword]


def parse(text: str, options: ReadOptions) -> Problem:
    file = _File(text)
    kind = file.choice("TYPE", ("TSP", "ATSP", "HCP", "CVRP")) if "TYPE" in file.values else "ATSP"
    dimension = file.value("DIMENSION")
    with located(file.places["DIMENSION"]):
        size = whole(dimension, "the number of cities", 1)
        require_within(size, MAX_TABLE_SIDE, "cities")
    if "DISPLAY_DATA_SECTION" in file.sections:
        # It is only for drawing, but shows whether the file is whole.
        file.sections["DISPLAY_DATA_SECTION"].require_rows(0, size, "cities")
    labels = range(1, size + 1)
    if kind == "CVRP":
        problem = _routing(file, size)
    elif "DEMAND_SECTION" in file.sections or "DISTANCE" in file.values:
        keyword = "DISTANCE" if "DISTANCE" in file.values else "DEMAND_SECTION"
        raise InputError(f"{keyword} is for TYPE: CVRP", file.places[keyword])
    elif kind == "HCP":
        problem = builders.tsp(~_marked(_graph_edges(file, size), size, directed=False), labels)
    else:
        distances, absent = _distances(file, size, symmetric=kind == "TSP"), None
        if "EDGE_DATA_SECTION" in file.sections:
            absent = ~_marked(_graph_edges(file, size), size, directed=kind == "ATSP")
        problem = builders.tsp(distances, labels, missing=absent)
    if "FIXED_EDGES_SECTION" in file.sections:
        directed = file.values.get("TYPE", "").upper().startswith("ATSP")
        fixed = _marked(_edge_list(file.sections["FIXED_EDGES_SECTION"], size), size, directed)
        problem.subject_to(_legs_among(fixed) >= int(fixed.sum()) // (1 if directed else 2), "fixed edges")
    problem.name = file.values.get("NAME", "")
    return problem


def _routing(file: _File, size: int) -> Problem:
    with located(file.places["DIMENSION"]):
        require_within(size, MAX_STOPS, "cities")
    if unread := {"FIXED_EDGES_SECTION", "EDGE_DATA_SECTION"} & file.sections.keys():
        raise InputError(f"{min(unread)} is not read for CVRP", file.places[min(unread)])
    words = file.section("DEMAND_SECTION")
    lines = words.table(slice(None), 2, "a city's number and its demand")
    words.require_rows(0, size, "cities")
    cities = words.integers(lines[:, 0], "a city", 1, size) - 1
    words.refuse(lines[:, 0], repeated(cities), "each city once")
    depots = _cities(file.section("DEPOT_SECTION"), size).tolist()
    if len(depots) != 1 or depots[0] < 0:
        raise InputError("expected one depot", file.places["DEPOT_SECTION"])
    order = np.array([*depots, *(city for city in range(size) if city != depots[0])])
    file.value("CAPACITY")
    stated: dict[str, Any] = {}
    for keyword in {"CAPACITY", "VEHICLES", "DISTANCE", "SERVICE_TIME"} & file.values.keys():
        with located(file.places[keyword]):
            stated[keyword] = decimal(file.values[keyword], "a number")
    return builders.vehicle_routing(
        _distances(file, size, symmetric=False).take(np.ix_(order, order)),
        words.numbers(lines[:, 1], "a demand").take(np.argsort(cities)[order]),
        stated["CAPACITY"],
        vehicles=stated.get("VEHICLES"),
        # A limit on the length of a route is a window that every city shares.
        windows=[(0, stated["DISTANCE"])] * size if "DISTANCE" in stated else None,
        service=[stated.get("SERVICE_TIME", 0)] * size,
        labels=order + 1,
    )


def _distances(file: _File, size: int, symmetric: bool) -> Rationals:
    kind = file.choice("EDGE_WEIGHT_TYPE", ("EXPLICIT", *DISTANCES))
    if kind != "EXPLICIT":
        if "EDGE_WEIGHT_SECTION" in file.sections:
            cause = f"EDGE_WEIGHT_TYPE is {kind}, but the file lists weights; expected EXPLICIT"
            raise InputError(cause, file.places["EDGE_WEIGHT_TYPE"])
        return Rationals(distance_matrix(kind, _points(file, size, DISTANCES[kind][0])))
    layout = file.choice("EDGE_WEIGHT_FORMAT", ("FULL_MATRIX", *_TRIANGLES))
    words = file.section("EDGE_WEIGHT_SECTION")
    contents = f"{layout} with DIMENSION {size}"
    if layout == "FULL_MATRIX":
        words.require_length(size * size, contents)
        weights = words.numbers(slice(None), "an edge weight")
        matrix = weights.numerators.reshape(size, size)
        if symmetric:
            lopsided = np.tril(matrix != matrix.T)
            words.refuse(slice(None), lopsided, "the same weight as across the diagonal, or TYPE: ATSP")
        return Rationals(matrix, weights.denominator)
    upper, diagonal = _TRIANGLES[layout]
    words.require_length(size * (size - 1) // 2 + size * diagonal, contents)
    weights = words.numbers(slice(None), "an edge weight")
    lower = np.tri(size, k=0 if diagonal else -1, dtype=bool)
    listed = lower.T if upper else lower
    matrix = np.zeros((size, size), dtype=weights.numerators.dtype)
    matrix[listed] = matrix.T[listed] = weights.numerators
    return Rationals(matrix, weights.denominator)


def _points(file: _File, size: int, axes: int) -> NDArray[np.float64]:
    words = file.section("NODE_COORD_SECTION")
    lines = words.table(slice(None), 1 + axes, f"a city's number and {axes} coordinates")
    words.require_rows(0, size, "cities")
    cities = words.integers(lines[:, 0], "a city", 1, size) - 1
    words.refuse(lines[:, 0], repeated(cities), "each city once")
    numbers = words.numbers(lines[:, 1:], "a coordinate")
    far = abs(numbers.numerators) > int(_LARGEST_COORDINATE) * numbers.denominator
    words.refuse(lines[:, 1:], far, "a coordinate within ±10^13")
    # One at a time, each becomes the double that its own digits round to.
    coordinates = np.array([float(number) for number in numbers.tolist()]).reshape(size, axes)
    return coordinates[np.argsort(cities)].T.copy()


def _cities(words: Words, size: int) -> NDArray[np.int64]:
    """The numbers of a section that ends in -1, counted from 0, with -1 left as it is."""
    numbers = words.integers(slice(None), "a city or -1", -1, size)
    words.refuse(slice(None), numbers == 0, "a city, numbered from 1")
    if not len(numbers) or numbers[-1] != -1:
        raise InputError("expected -1 to end the section", words.place(len(words)))
    return np.maximum(numbers - 1, -1)[:-1]


def _edge_list(words: Words, size: int) -> NDArray[np.int64]:
    cities = _cities(words, size)
    words.refuse(slice(None), cities < 0, "a city")
    if len(cities) % 2:
        raise InputError("expected the second city of an edge, got '-1'", words.place(len(cities)))
    return cities.reshape(-1, 2)


def _graph_edges(file: _File, size: int) -> NDArray[np.int64]:
    layout = file.choice("EDGE_DATA_FORMAT", ("EDGE_LIST", "ADJ_LIST"))
    words = file.section("EDGE_DATA_SECTION")
    if layout == "EDGE_LIST":
        return _edge_list(words, size)
    cities = _cities(words, size)
    is_head = np.concatenate(([True], cities < 0))[:-1]
    heads = cities[is_head][np.cumsum(is_head) - 1]
    return np.stack((heads, cities), axis=1)[~is_head & (cities >= 0)]


def _marked(edges: NDArray[np.int64], size: int, directed: bool) -> NDArray[np.bool_]:
    marks = np.zeros((size, size), dtype=bool)
    marks[edges[:, 0], edges[:, 1]] = True
    return marks if directed else marks | marks.T


def _legs_among(marked: NDArray[np.bool_]) -> Expression:
    """How many legs of the tour are marked edges."""
    return builders.tsp(marked).objective.expression
