"""A small file of each format, and helpers to see what a reader made of a text."""

from dataclasses import dataclass, field

import pytest

from spinyard.errors import InputError
from spinyard.formats.reading import read_bytes
from tests.support.enumeration import enumerated


@dataclass(frozen=True)
class Sample:
    format: str
    text: str
    optimum: object
    options: dict = field(default_factory=dict)


def parsed(text, format=None, name="sample", **options):
    return read_bytes(text if isinstance(text, bytes) else text.encode(), name, format, **options)


def refusal(text, format=None, name="sample", **options):
    with pytest.raises(InputError) as caught:
        parsed(text, format, name, **options)
    return str(caught.value)


def outcomes(problem):
    """From each assignment to its objective, or to None where it is infeasible."""
    scores = enumerated(problem)
    rows = map(tuple, scores.samples.assignments.tolist())
    values = zip(scores.objectives[0].tolist(), scores.feasible, strict=True)
    return {row: value if feasible else None for row, (value, feasible) in zip(rows, values, strict=True)}


def optimum(problem):
    values = [value for value in outcomes(problem).values() if value is not None]
    return (max if problem.objective.maximize else min)(values, default=None)


def ranges(problem):
    return {variable.name: (variable.lower, variable.upper) for variable in problem.variables}


SAMPLES = {
    "cnf": Sample("cnf", "c café\np cnf 3 5\n1 2 0\n-1 2 0\n1 -2 3 0\n-2 0\n-3 1 0\n", 1),
    "wcnf": Sample("wcnf", "c café\np wcnf 3 4 20\n20 1 2 0\n3 -1 0\n5 -2 0\n2 -1 3 0\n", 3),
    "wcnf-2022": Sample("wcnf", "c café\nh 1 2 0\n3 -1 0\n5 -2 0\n2 -1 3 0\n", 3),
    "col": Sample("col", "c café\np edge 4 4\ne 1 2\ne 2 3\ne 1 3\ne 3 4\n", 1, {"colors": 2}),
    "tsplib": Sample(
        "tsplib",
        "NAME: box\nCOMMENT: café\nTYPE: TSP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EUC_2D\n"
        "NODE_COORD_SECTION\n1 0 0\n2 3.0 4.0\n3 3 0\n4 0 4\nEOF\n",
        14,
    ),
    "tsplib-matrix": Sample(
        "tsplib",
        "NAME: kite\nTYPE: TSP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: UPPER_ROW\n"
        "EDGE_WEIGHT_SECTION\n1 9 2\n3 8\n4\nFIXED_EDGES_SECTION\n1 3\n-1\nEOF\n",
        22,
    ),
    "qaplib": Sample("qaplib", "3\n\n0 5 0\n0 0 2\n0 0 0\n\n0 1 7\n9 0 3\n9 9 0\n", 11),
    "maxcut": Sample("maxcut", "4 4\n1 2 3\n2 3 2\n1 3 1\n3 4 -2\n", 5),
    "bqp": Sample("bqp", "3 4\n1 1 -3\n1 2 1\n2 2 -4\n2 3 5\n", -5),
    "qubo": Sample("qubo", "c café\np qubo 0 3 2 2\n0 0 -3.0\n1 1 -4.0\n0 1 2.0\n1 2 0.5\n", -5),
    "qplib": Sample(
        "qplib",
        "pair # café\nQBL\nminimize\n3 # variables\n1 # constraints\n1\n2 1 -6.0\n1.0\n1\n3 -4.0\n2.0\n"
        "3\n1 1 1.0\n1 2 1.0\n1 3 1.0\n1.0E+30\n-1.0E+30\n0\n2.0\n0\n0.0\n0\n0.0\n0\n0.0\n0\n0\n0\n",
        -2,
    ),
    "knapsack": Sample("knapsack", "3 10\n6 5\n5 4\n8 7\n", 11),
    "knapsack-listing": Sample(
        "knapsack", "first\nn 3\nc 10\nz 11\ntime 0.00\n1,6,5,1\n2,5,4,1\n3,8,7,0\n-----\n", 11
    ),
    "mknap": Sample("mknap", "4 2 13\n6 5 8 1\n5 4 7 9\n1 1 1 1\n11 2\n", 13),
    "mps": Sample(
        "mps",
        "* café\nNAME tiny\nROWS\n N cost\n G need\n L room\nCOLUMNS\n M 'MARKER' 'INTORG'\n"
        " a cost 3 need 2\n a room 1\n b cost 4 need 3\n b room 1\n M 'MARKER' 'INTEND'\n"
        "RHS\n rhs need 7 room 4\nRANGES\n rng room 3\nBOUNDS\n UP bnd a 4\n PL bnd b\nENDATA\n",
        10,
    ),
    "lp": Sample(
        "lp",
        "\\ café\nMaximize\n gain: 3 a + 2 b + c + [ - 2 a ^ 2 ] / 2\nSubject To\n room: a + b + c <= 4\n"
        " link: c = 1 -> a >= 3\nBounds\n 0 <= b <= 2\nGeneral\n a b\nBinary\n c\nEnd\n",
        6,
    ),
    "opb": Sample(
        "opb",
        "* #variable= 3 #constraint= 2\n* café\nmin: +2 x1 +3 x2 -1 x1 ~x3;\n"
        "+1 x1 +1 x2 >= 1;\n+1 x3 -1 x1 = 0;\n",
        2,
    ),
    "csv-matrix": Sample("csv:tsp", ",A,B,C,D\nA,0,1,9,2\nB,1,0,3,8\nC,9,3,0,4\nD,2,8,4,0\n", 10),
    "csv-edges": Sample("csv:maxcut", "from,to,weight\nAn,Bé,3\nBé,Cy,2\nAn,Cy,1\nCy,Di,-2\n", 5),
    "coo": Sample("coo", "# vartype=SPIN\n0 0 1.5\n0 1 3\n1 2 -1\n", -5.5),
    "mtx": Sample(
        "mtx:qubo", "%%MatrixMarket matrix coordinate real symmetric\n3 3 3\n1 1 -3\n2 1 -2\n3 3 1.5\n", -7
    ),
    "protobuf": Sample(
        "protobuf",
        '# café\nvariables { name: "z" integer { lower: -3 upper: 3 } }\n'
        'objectives { expression { text: "z^3 - 6*z" } }\n',
        -9,
    ),
    "protobuf-json": Sample(
        "json",
        '{"variables": [{"name": "z", "integer": {"lower": -3, "upper": 3}}],\n'
        '"objectives": [{"expression": {"text": "z^3 - 6*z"}}]}\n',
        -9,
    ),
    "yaml": Sample("yaml", "# café\nvariables:\n  z: {integer: [-3, 3]}\nminimize: z^3 - 6*z\n", -9),
    "json": Sample("json", '{"variables": {"z": {"integer": [-3, 3]}},\n"minimize": "z^3 - 6*z"}\n', -9),
}
