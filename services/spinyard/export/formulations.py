"""A formulation in the files of other tools. Every one of them is to be minimised."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from spinyard.errors import InputError, unknown
from spinyard.export.json_text import decimal_text
from spinyard.problem.model import Problem
from spinyard.problem.numbers import format_number
from spinyard.solvers.qaoa.ansatz.cost_layer import append_cost_layer, cost_gates

if TYPE_CHECKING:
    from spinyard.formulation.formulation import Formulation
    from spinyard.problem.numbers import Rationals
    from spinyard.v1 import formulation_pb2

# LP readers limit the length of a line, comments included.
_LONGEST_LABEL = 200


def write_formulation(
    formulation: Formulation,
    to: str,
    *,
    gammas: Sequence[float] | None = None,
    betas: Sequence[float] | None = None,
) -> bytes:
    """The file's content, in one of `FORMATS`.

    "qasm" is the measured QAOA circuit at the given angles, or without them one layer with the inputs
    gamma and beta. The others hold the QUBO, whose variable i is the formulation's bit i.
    """
    if isinstance(formulation, Problem):
        raise InputError("expected a Formulation, got a Problem; compile it with spinyard.formulate")
    if to not in FORMATS:
        raise unknown("output format", to, FORMATS)
    if to == "qasm":
        return _qasm(formulation, gammas, betas).encode()
    if gammas is not None or betas is not None:
        raise InputError(f"gammas and betas are for qasm, not for {to}")
    return _QUBO_WRITERS[to](formulation)


def _message(formulation: Formulation) -> formulation_pb2.Formulation:
    # A message holds the forms that have been built.
    _ = formulation.qubo, formulation.ising
    return formulation.to_message()


def _protobuf(formulation: Formulation) -> bytes:
    return _message(formulation).SerializeToString(deterministic=True)


def _json(formulation: Formulation) -> bytes:
    from google.protobuf.json_format import MessageToJson

    return (
        MessageToJson(_message(formulation), preserving_proto_field_name=True, indent=None) + "\n"
    ).encode()


def _dimod(formulation: Formulation) -> bytes:
    with formulation.to_bqm().to_file() as file:
        return file.read()


def _texts(numbers: Rationals) -> list[str]:
    if numbers.denominator == 1:
        return list(
            map(format_number if numbers.numerators.dtype == object else str, numbers.numerators.tolist())
        )
    numerators = numbers.numerators.tolist()
    rows = {numerator: row for row, numerator in enumerate(numerators)}
    texts = {numerator: decimal_text(numbers.at(row)) for numerator, row in rows.items()}
    return [texts[numerator] for numerator in numerators]


def _legend(formulation: Formulation, prefix: str) -> Iterator[str]:
    yield "A QUBO written by Spinyard, to be minimised."
    if formulation.problem.objective.maximize:
        yield "The problem is a maximisation, so the energy is its objective negated."
    for bit, label in enumerate(formulation.labels):
        yield f"{prefix}{bit}: {json.dumps(label)[:_LONGEST_LABEL]}"


def _file(lines: Sequence[str]) -> bytes:
    return ("\n".join(lines) + "\n").encode()


def _qbsolv(formulation: Formulation) -> bytes:
    qubo = formulation.qubo
    lines = [f"c {line}" for line in _legend(formulation, "node ")]
    lines.append(
        f"c The format has no constant. Add this offset to every energy: {decimal_text(qubo.offset)}"
    )
    lines.append(f"p qubo 0 {qubo.variable_count} {qubo.variable_count} {len(qubo.couplings)}")
    lines += [f"{bit} {bit} {bias}" for bit, bias in enumerate(_texts(qubo.linear))]
    lines += map("{} {} {}".format, qubo.rows.tolist(), qubo.columns.tolist(), _texts(qubo.couplings))
    return _file(lines)


def _signed(text: str) -> str:
    return f"- {text[1:]}" if text[0] == "-" else f"+ {text}"


def _lp(formulation: Formulation) -> bytes:
    qubo = formulation.qubo
    lines = [*(f"\\ {line}" for line in _legend(formulation, "x")), "Minimize", " energy:"]
    lines += [f" {_signed(bias)} x{bit}" for bit, bias in enumerate(_texts(qubo.linear))]
    if len(qubo.couplings):
        doubled = map(_signed, _texts(qubo.couplings.times(2)))
        lines += [
            " + [",
            *map(" {} x{} * x{}".format, doubled, qubo.rows.tolist(), qubo.columns.tolist()),
            " ] / 2",
        ]
    lines += [f" {_signed(decimal_text(qubo.offset))}", "Subject To", "Binaries"]
    return _file([*lines, *(f" x{bit}" for bit in range(qubo.variable_count)), "End"])


def _qasm(formulation: Formulation, gammas: Sequence[float] | None, betas: Sequence[float] | None) -> str:
    from qiskit import ClassicalRegister, qasm3

    if (gammas is None) != (betas is None):
        raise InputError("give both gammas and betas, or neither")
    if gammas is not None and betas is not None:
        circuit = formulation.to_circuit(gammas, betas)
    else:
        circuit = _open_layer(formulation)
    if circuit.num_qubits:
        circuit.add_register(ClassicalRegister(circuit.num_qubits, "bits"))
        circuit.measure(circuit.qubits, circuit.clbits)
    return qasm3.dumps(circuit, disable_constants=True)


def _open_layer(formulation: Formulation) -> Any:
    from qiskit.circuit import Parameter

    circuit = formulation.to_circuit([], [])
    append_cost_layer(circuit, cost_gates(formulation.pauli()), Parameter("gamma"))
    beta = Parameter("beta")
    for qubit in circuit.qubits:
        circuit.rx(2 * beta, qubit)
    return circuit


_QUBO_WRITERS: dict[str, Callable[[Formulation], bytes]] = {
    "protobuf": _protobuf,
    "json": _json,
    "qbsolv": _qbsolv,
    "lp": _lp,
    "dimod": _dimod,
}
FORMATS = (*_QUBO_WRITERS, "qasm")
