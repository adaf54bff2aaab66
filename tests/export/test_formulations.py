import itertools
from fractions import Fraction

import dimod
import highspy
import numpy as np
import pytest
from google.protobuf import json_format
from qiskit import qasm3
from qiskit.quantum_info import Statevector

from spinyard.errors import InputError
from spinyard.export.formulations import FORMATS, write_formulation
from spinyard.formats.problem_file.reader import parse_problem_file
from spinyard.formulation.formulation import Formulation, formulate
from spinyard.v1 import formulation_pb2

TEXT = """
variables: {"a\\nEnd": binary, b: binary, z: {integer: [-1, 2]}}
maximize: "0.25*`a\\nEnd`*b*z - z^2/3 + 2*b + 7"
subject_to: [z + b <= 2]
"""


@pytest.fixture
def formulation():
    return formulate(parse_problem_file(TEXT))


def assert_same_energies(formulation, linear, quadratic, offset):
    theirs, ours = dimod.BQM(linear, quadratic, offset, "BINARY"), formulation.to_bqm()
    assert set(theirs.variables) == set(ours.variables)
    samples = np.array(list(itertools.product([0, 1], repeat=ours.num_variables))), range(ours.num_variables)
    assert theirs.energies(samples) == pytest.approx(ours.energies(samples), abs=1e-9)


@pytest.mark.parametrize("to", ["protobuf", "json"])
def test_a_message_holds_the_qubo_and_decodes(formulation, to):
    data, message = write_formulation(formulation, to), formulation_pb2.Formulation()
    message.ParseFromString(data) if to == "protobuf" else json_format.Parse(data, message)
    qubo = message.qubo
    linear, couplings = (
        np.array(one.numerators) / int(one.denominator or 1) for one in (qubo.linear, qubo.couplings)
    )
    pairs = dict(zip(zip(qubo.rows, qubo.columns, strict=True), couplings, strict=True))
    assert_same_energies(formulation, dict(enumerate(linear)), pairs, float(Fraction(qubo.offset)))
    ground = dimod.ExactSolver().sample(formulation.to_bqm()).first.sample
    assert Formulation.from_message(message).decode(ground).objective == 9


def test_dimod_reads_its_own_format(formulation):
    assert dimod.BQM.from_file(write_formulation(formulation, "dimod")) == formulation.to_bqm()


def test_qbsolv(formulation):
    lines = write_formulation(formulation, "qbsolv").decode().splitlines()
    offset = float(next(line for line in lines if "offset" in line).split()[-1])
    header, *rows = (line.split() for line in lines if not line.startswith("c "))
    nodes, couplers = rows[: int(header[4])], rows[int(header[4]) :]
    assert (header[:4], len(couplers)) == (["p", "qubo", "0", str(len(nodes))], int(header[5]))
    assert all(int(i) < int(j) for i, j, _ in couplers)
    pairs = {(int(i), int(j)): float(bias) for i, j, bias in couplers}
    assert_same_energies(formulation, {int(i): float(bias) for i, _, bias in nodes}, pairs, offset)


def test_highs_and_dimod_read_the_lp_file(formulation, tmp_path):
    path = tmp_path / "qubo.lp"
    path.write_bytes(write_formulation(formulation, "lp"))
    cqm = dimod.lp.load(str(path))
    assert {cqm.vartype(one) for one in cqm.variables} == {dimod.BINARY}
    linear = {int(name[1:]): bias for name, bias in cqm.objective.linear.items()}
    pairs = {(int(u[1:]), int(v[1:])): bias for (u, v), bias in cqm.objective.quadratic.items()}
    assert_same_energies(formulation, linear, pairs, cqm.objective.offset)
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    assert highs.getHessianNumNz() >= len(pairs) > 0


@pytest.mark.parametrize("angles", [{"gammas": [0.3], "betas": [0.7]}, {}])
def test_the_qasm_circuit_prepares_the_qaoa_state(formulation, angles):
    circuit = qasm3.loads(write_formulation(formulation, "qasm", **angles).decode())
    assert circuit.count_ops()["measure"] == circuit.num_qubits
    circuit.remove_final_measurements()
    circuit = circuit if angles else circuit.assign_parameters({"gamma": 0.3, "beta": 0.7})
    assert Statevector(circuit).equiv(Statevector(formulation.to_circuit([0.3], [0.7])))


def test_a_problem_with_no_bits_is_written_in_every_format():
    empty = formulate(parse_problem_file("variables: {}\nminimize: 6"))
    files = {to: write_formulation(empty, to) for to in FORMATS}
    assert dimod.lp.loads(files["lp"].decode()).objective.offset == 6
    assert dimod.BQM.from_file(files["dimod"]).offset == 6
    assert files["qbsolv"].endswith(b"p qubo 0 0 0 0\n")


@pytest.mark.parametrize(
    ("to", "angles", "message"),
    [
        ("qbslov", {}, "did you mean 'qbsolv'"),
        ("lp", {"betas": [1]}, "for qasm"),
        ("qasm", {"betas": [1]}, "both"),
    ],
)
def test_a_wrong_request_is_refused(formulation, to, angles, message):
    with pytest.raises(InputError, match=message):
        write_formulation(formulation, to, **angles)


def test_a_problem_in_place_of_its_formulation_is_refused():
    with pytest.raises(InputError, match=r"spinyard\.formulate"):
        write_formulation(parse_problem_file(TEXT), "lp")
