"""The ways to write a problem in bits, among which a solver may choose for its machine."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product

from spinyard.errors import LimitError
from spinyard.formulation.formulation import Formulation
from spinyard.messages.enums import enum_word
from spinyard.problem.variables import Kind
from spinyard.v1 import formulation_options_pb2 as words
from spinyard.v1.formulation_options_pb2 import FormulationOptions

# Past this many values, an integer takes too many bits in any encoding but the binary one.
_MOST_UNARY_VALUES = 12
_CHOSEN = ("categorical_encoding", "integer_encoding", "reduction", "slack")


def forms(formulation: Formulation, quadratic: bool) -> list[Formulation]:
    """Those that differ in size, the given one first. What the user's options fix stays fixed."""
    options, variables, plain = formulation.options, formulation.problem.variables, formulation.unscanned
    if options.weights:
        return [formulation]
    spans = [one.upper - one.lower for one in variables if one.kind in (Kind.INTEGER, Kind.REAL)]
    choices: dict[str, list[int]] = {}
    if not options.categorical_encoding and any(one.kind is Kind.CATEGORICAL for one in variables):
        choices["categorical_encoding"] = [words.ENCODING_DOMAIN_WALL]
    if not options.integer_encoding and 1 < max(spans, default=0) < _MOST_UNARY_VALUES:
        choices["integer_encoding"] = [words.ENCODING_DOMAIN_WALL]
    if quadratic and not options.reduction and plain.qubo.variable_count > plain.bit_count:
        choices["reduction"] = [words.REDUCTION_LOCAL, words.REDUCTION_FEWEST]
    if quadratic and not options.HasField("slack") and formulation.prices_comparisons:
        choices["slack"] = [True]
    distinct: dict[tuple[int, int], Formulation] = {}
    for values in product(*([None, *some] for some in choices.values())):
        changes = {name: value for name, value in zip(choices, values, strict=True) if value is not None}
        with suppress(*[LimitError] * bool(changes)):
            form = formulation.changed(**changes) if changes else formulation
            size = form.unscanned.qubo if quadratic else None
            distinct.setdefault((size.variable_count, len(size.rows)) if size else (form.bit_count, 0), form)
    return list(distinct.values())


def differences(chosen: FormulationOptions, asked: FormulationOptions) -> Iterator[str]:
    """For people."""
    for field, value in chosen.ListFields():
        if field.name in _CHOSEN and value != getattr(asked, field.name):
            word = enum_word(field.enum_type, value) if field.enum_type else "kept, since it sampled better"
            yield f"the {field.name.replace('_', ' ')} is {word}"
