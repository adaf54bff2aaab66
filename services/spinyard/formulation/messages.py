"""The forms of a formulation, to and from their protobuf messages."""

from itertools import pairwise
from typing import Any

import numpy as np

from spinyard.errors import InputError
from spinyard.formulation.bits.forms import BitGroup, Quadratic
from spinyard.formulation.bits.polynomial import Part, Polynomial, line_sets
from spinyard.formulation.bits.products import Products, from_entries, to_sparse, to_terms
from spinyard.formulation.bits.sparse import Sparse
from spinyard.formulation.encode.encoding import Layout
from spinyard.problem.messages.numbers import (
    array_of,
    extend,
    read_numbers,
    read_terms,
    write_numbers,
    write_terms,
)
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number, format_number, parse_computed
from spinyard.v1 import formulation_pb2, problem_pb2


def write_decoder(message: formulation_pb2.Decoder, layout: Layout, bit_count: int) -> None:
    message.SetInParent()
    for name in "encodings", "bases", "strides", "steps":
        extend(message, name, getattr(layout, name))
    message.helper_bit_count = bit_count - layout.bit_count


def read_decoder(message: formulation_pb2.Decoder, problem: Problem) -> Layout:
    lists = [array_of(one) for one in (message.encodings, message.bases, message.strides, message.steps)]
    if any(len(one) != problem.slot_count for one in lists):
        raise InputError(f"each list needs an entry for each of the {problem.slot_count} slots", "decoder")
    return Layout(problem, *lists)


def _linear_field(message: Any) -> Any:
    return message.fields if isinstance(message, formulation_pb2.Ising) else message.linear


def write_quadratic(message: formulation_pb2.Qubo | formulation_pb2.Ising, model: Quadratic) -> None:
    message.offset = format_number(model.offset)
    write_numbers(_linear_field(message), model.linear)
    extend(message, "rows", model.rows)
    extend(message, "columns", model.columns)
    write_numbers(message.couplings, model.couplings)


def read_quadratic(message: formulation_pb2.Qubo | formulation_pb2.Ising) -> Quadratic:
    rows, columns = np.array(message.rows, dtype=np.int32), np.array(message.columns, dtype=np.int32)
    linear, couplings = read_numbers(_linear_field(message)), read_numbers(message.couplings)
    if (
        not len(rows) == len(columns) == len(couplings)
        or ((rows >= columns) | (columns >= len(linear))).any()
    ):
        raise InputError(
            f"each coupling needs a row and a column, with row < column < {len(linear)}", "couplings"
        )
    return Quadratic(parse_computed(message.offset), linear, rows, columns, couplings)


def write_polynomial(message: formulation_pb2.Polynomial, polynomial: Polynomial) -> None:
    message.SetInParent()
    message.bit_count = polynomial.bit_count
    for weight, part in zip(polynomial.weights, polynomial.parts, strict=True):
        added = message.parts.add(weight=format_number(weight))
        terms, squares = (part.terms, part.squares) if part.group is None else _spelt_out(part.group)
        tables = [tiling.products() for block in part.blocks for tiling in block.tilings()]
        write_terms(added.terms, to_terms([*from_entries(terms.items()), *part.packed, *tables]))
        for scale, base in squares:
            write_terms(
                added.squares.add(scale=format_number(scale)).base, to_terms(from_entries(base.items()))
            )
        if part.group is not None:
            added.group.kind = part.group.kind
            extend(added.group, "bits", part.group.bits.ravel())


def _spelt_out(group: BitGroup) -> tuple[Sparse, list[tuple[Number, Sparse]]]:
    if group.kind == formulation_pb2.GROUP_KIND_DOMAIN_WALL:
        return {(2 * one + 1, 2 * other): 1 for one, other in pairwise(group.bits.tolist())}, []
    lines = np.vstack(line_sets(group)).tolist()
    return {}, [(1, {(): -1, **{(2 * bit,): 1 for bit in line}}) for line in lines]


def read_polynomial(message: formulation_pb2.Polynomial) -> Polynomial:
    parts = []
    for index, part in enumerate(message.parts):
        name = f"polynomial.parts[{index}]"
        if part.HasField("group"):
            bits = array_of(part.group.bits)
            if part.group.kind == formulation_pb2.GROUP_KIND_PERMUTATION:
                bits = bits.reshape(round(len(bits) ** 0.5), -1)
            parts.append(Part(name, group=BitGroup(part.group.kind, bits)))
        else:
            squares = [(parse_computed(one.scale), to_sparse(_products(one.base))) for one in part.squares]
            parts.append(Part(name, squares=squares, packed=_products(part.terms)))
    return Polynomial(message.bit_count, parts, [parse_computed(part.weight) for part in message.parts])


def _products(message: problem_pb2.Terms) -> list[Products]:
    return [Products(*chunk) for chunk in read_terms(message).by_degree]
