"""Arrays to and from packed protobuf fields."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinyard.errors import InputError, quoted
from spinyard.problem.algebra.packed import Terms
from spinyard.problem.numbers import Rationals, format_number, integers, parse_computed
from spinyard.v1 import number_pb2, problem_pb2


def array_of(field: Any) -> NDArray[np.int64]:
    return np.array(field, dtype=np.int64)


def extend(message: Any, field: str, values: NDArray[np.integer[Any]]) -> None:
    """Add to a packed integer field. Parsing its wire form is several times faster than converting each."""
    if len(values) < 1000:
        getattr(message, field).extend(values.tolist())
        return
    descriptor = message.DESCRIPTOR.fields_by_name[field]
    signed = descriptor.type in (descriptor.TYPE_SINT32, descriptor.TYPE_SINT64)
    wide = values.astype(np.int64, copy=False)
    payload = _varints((wide << 1 ^ wide >> 63 if signed else wide).view(np.uint64))
    length_delimited = descriptor.number << 3 | 2
    message.MergeFromString(_varints(np.array([length_delimited, len(payload)], dtype=np.uint64)) + payload)


def _varints(values: NDArray[np.uint64]) -> bytes:
    """Seven bits a byte, least first, the top bit set on all but the last. Readers accept zero padding."""
    width = max(-(-int(values.max()).bit_length() // 7), 1)
    encoded = np.empty((len(values), width), dtype=np.uint8)
    for place in range(width):
        encoded[:, place] = values >> np.uint64(7 * place)
    encoded[:, :-1] |= 0x80
    return encoded.tobytes()


def write_numbers(message: number_pb2.Numbers, numbers: Rationals) -> None:
    message.SetInParent()
    if numbers.numerators.dtype == object:
        message.big_numerators.extend(map(format_number, numbers.numerators.flat))
    else:
        extend(message, "numerators", numbers.numerators.ravel())
    if numbers.denominator != 1:
        message.denominator = format_number(numbers.denominator)


def read_numbers(message: number_pb2.Numbers) -> Rationals:
    denominator = _integer(message.denominator or "1")
    if denominator <= 0:
        raise InputError(f"the denominator must be positive, got {denominator}")
    if message.numerators and message.big_numerators:
        raise InputError("set numerators or big_numerators, not both")
    if message.big_numerators:
        return Rationals(integers([_integer(text) for text in message.big_numerators]), denominator)
    return Rationals(Rationals.of(array_of(message.numerators)).numerators, denominator)


def _integer(text: str) -> int:
    number = parse_computed(text)
    if not isinstance(number, int):
        raise InputError(f"expected an integer, got {quoted(text)}")
    return number


def write_terms(message: problem_pb2.Terms, terms: Terms) -> None:
    extend(message, "degrees", np.diff(terms.offsets))
    extend(message, "literals", terms.literals)
    write_numbers(message.coefficients, terms.coefficients)


def read_terms(message: problem_pb2.Terms) -> Terms:
    coefficients = read_numbers(message.coefficients)
    return Terms.of_degrees(array_of(message.degrees), array_of(message.literals), coefficients)
