"""The steps of a formulation, told for people."""

from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import islice

import numpy as np

from spinyard.errors import counted, quoted
from spinyard.formulation.bits import precision
from spinyard.formulation.bits.forms import Quadratic
from spinyard.formulation.bits.polynomial import Polynomial
from spinyard.formulation.bits.products import monomials, to_sparse
from spinyard.formulation.encode.encoding import Layout
from spinyard.formulation.penalise.compilation import Lowered
from spinyard.formulation.penalise.weights import Weight
from spinyard.formulation.presolve.narrowing import Presolved
from spinyard.formulation.reduce.quadratize import Reduced, chosen_reduction
from spinyard.messages.enums import enum_word
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number, format_number
from spinyard.problem.variables import Variable
from spinyard.v1.formulation_options_pb2 import (
    ENCODING_BINARY,
    PENALTY_TUNED,
    Encoding,
    FormulationOptions,
    Reduction,
)
from spinyard.v1.formulation_pb2 import Explanation, Step

_LISTED = 40
_LATEX_BITS = 16
_LATEX_TERMS = 80


def _listed(lines: Iterable[str], count: int) -> list[str]:
    return [*islice(lines, _LISTED), *[f"... and {count - _LISTED:,} more"] * (count > _LISTED)]


def presolve_step(problem: Problem, presolved: Presolved, enabled: bool) -> Step:
    if not enabled:
        return Step(title="Presolve", lines=["switched off"])

    def told(index: int) -> str:
        slot = problem.slot(index)
        first, last = (
            slot.variable.element(int(limit[index])) for limit in (presolved.lower, presolved.upper)
        )
        low, high = (quoted(one) if isinstance(one, str) else format_number(one) for one in (first, last))
        return f"{quoted(slot.name)} is " + (
            f"fixed at {low}" if first == last else f"narrowed to {low} .. {high}"
        )

    narrowed = np.flatnonzero(
        (presolved.lower != problem.domains.lower) | (presolved.upper != problem.domains.upper)
    )
    needed = {constraint.name for constraint in presolved.constraints}
    dropped = [one.name for one in problem.hard_constraints if one.name not in needed]
    lines = _listed(map(told, narrowed.tolist()), len(narrowed))
    lines += _listed((f"{quoted(name)} now always holds, and is dropped" for name in dropped), len(dropped))
    return Step(title="Presolve", lines=lines or [presolved.infeasibility_proof or "nothing to simplify"])


def encoding_step(lowered: Lowered) -> Step:
    layout, lowering = lowered.lowering.layout, lowered.lowering
    variables = layout.problem.variables
    lines = _listed((_variable_line(variable, layout) for variable in variables), len(variables))
    indicators = len(lowering.indicators) + len(lowered.penalties.sides)
    slack = lowering.bit_count - layout.bit_count - indicators
    lines.append(
        f"in all {counted(lowering.bit_count, 'bit')}: {layout.bit_count:,} for variables, "
        f"{indicators:,} for indicators and {slack:,} for slack"
    )
    return Step(title="Encoding", lines=lines)


def _variable_line(variable: Variable, layout: Layout) -> str:
    first = variable.first_slot
    count = int(layout.widths[first : first + variable.slot_count].sum())
    line = f"{quoted(variable.name)} ({variable.kind.value}): {counted(count, 'bit')}"
    if count:
        line += f" from bit {layout.starts[first]}, {enum_word(Encoding.DESCRIPTOR, layout.encodings[first])}"
    else:
        line += ", as it is fixed or nothing depends on it"
    if count > 1 and not variable.shape and layout.encodings[first] == ENCODING_BINARY:
        weights = (
            format_number(variable.step * one) for one in layout.weights[layout.bits_of(first)].tolist()
        )
        least = variable.origin + variable.step * int(layout.bases[first])
        line += f", {format_number(least)} plus bits weighted {', '.join(weights)}"
    return line


def penalty_step(lowered: Lowered, weights: Sequence[Weight]) -> Step:
    def told(index: int) -> str:
        penalty, weight = lowered.penalties.built[index], weights[index]
        start = f"{penalty.part.name}: {penalty.form}; weight"
        if penalty.user_weight is not None:
            return f"{start} {format_number(penalty.user_weight)}, the user's own"
        if weight.bound is None:
            return f"{start} {format_number(weight.value)}, {weight.reason}"
        return f"{start} {format_number(weight.value)}, above {format_number(weight.bound)}: {weight.reason}"

    held = lowered.penalties.always_true
    lines = _listed(map(told, range(len(weights))), len(weights))
    lines += _listed((f"{name} always holds: no penalty and no slack" for name in held), len(held))
    return Step(title="Penalties", lines=lines or ["none needed"])


def tailoring_step(lowered: Lowered, options: FormulationOptions) -> Step:
    lines = []
    if priced := sum(penalty.excess is not None for penalty in lowered.penalties.built):
        lines.append(f"{counted(priced, 'comparison')} priced and squared, with no slack bits")
    if weights := options.weights:
        span = dict.fromkeys(f"{one:.4g}" for one in (min(weights), max(weights)))
        lines.append(
            f"{counted(len(weights), 'weight')} of {' to '.join(span)}; the ground state carries no proof"
        )
    return Step(title="Tailoring", lines=lines or ["there is no penalty to weigh"])


def objectives_warning(problem: Problem) -> str:
    if len(problem.objectives) < 2:
        return ""
    return (
        f"Only the first of the {len(problem.objectives)} objectives is formulated; solve gives their front."
    )


def weight_warnings(lowered: Lowered, weights: Sequence[Weight], options: FormulationOptions) -> list[str]:
    if options.weights and weights:
        return ["Tailored weights carry no proof: a ground state may be infeasible or not optimal."]
    if options.penalty == PENALTY_TUNED and weights:
        return ["Tuned weights carry no proof: a ground state may be infeasible or not optimal."]
    light = [
        f"The weight {format_number(penalty.user_weight)} of {penalty.part.name} carries no proof, "
        f"as it is not above {format_number(weight.bound)}: a ground state may violate the constraint."
        for penalty, weight in zip(lowered.penalties.built, weights, strict=True)
        if penalty.user_weight is not None
        and weight.bound is not None
        and penalty.user_weight <= weight.bound
    ]
    return light[:3] + [f"The same holds for {len(light) - 3:,} more weights."] * (len(light) > 3)


def reduction_step(reduced: Reduced, bit_count: int, options: FormulationOptions) -> Step:
    if reduced.bit_count == bit_count:
        return Step(title="Reduction", lines=["the polynomial is quadratic already"])

    def literal(code: int) -> str:
        return f"(1 - x{code >> 1})" if code & 1 else f"x{code >> 1}"

    word = enum_word(Reduction.DESCRIPTOR, chosen_reduction(options))
    lines = [f"{word}: {counted(reduced.bit_count - bit_count, 'auxiliary', 'auxiliaries')}"]
    substituted = (
        f"x{one.bit} stands for {'*'.join(map(literal, one.pair))}; weight {format_number(one.weight)}"
        for one in reduced.substitutes
    )
    lines += _listed(substituted, len(reduced.substitutes))
    shapes: Counter[tuple[int, bool, int]] = Counter()
    for one in reduced.local:
        shapes[one.terms.degree, one.terms.coefficients.at(0) > 0, len(one.gadget.own)] += len(
            one.terms.literals
        )
    local = (
        f"{counted(count, ('positive' if positive else 'negative') + ' product')} of {degree} literals: "
        f"{counted(each, 'auxiliary', 'auxiliaries')} each, weighted by the product's own coefficient"
        for (degree, positive, each), count in sorted(shapes.items())
    )
    return Step(title="Reduction", lines=lines + _listed(local, len(shapes)))


def qubo_step(qubo: Quadratic) -> Step:
    size, couplings = qubo.variable_count, len(qubo.couplings)
    density = 2 * couplings / max(size * (size - 1), 1)
    lines = [f"{counted(size, 'variable')} and {counted(couplings, 'coupling')}; density {density:.3g}"]
    parts = [(np.abs(part.numerators), part.denominator) for part in (qubo.linear, qubo.couplings)]
    if sizes := [Fraction(int(values[values > 0].min()), below) for values, below in parts if values.any()]:
        least, top = min(sizes), precision.largest(qubo.linear, qubo.couplings)
        low, high, spread = map(precision.scientific, (least, top, top / least))
        lines.append(f"coefficient range: {low} to {high} in size, a ratio of {spread}")
    return Step(title="QUBO", lines=[*lines, f"offset {format_number(qubo.offset)}"])


def latex(polynomial: Polynomial) -> str:
    """Empty for all but small models."""
    if (
        polynomial.bit_count > _LATEX_BITS
        or sum(one.term_counts()[0] for one in polynomial.parts) > 20 * _LATEX_TERMS
    ):
        return ""
    terms = to_sparse(monomials(polynomial.products()))
    if len(terms) > _LATEX_TERMS:
        return ""
    text = " ".join(_latex_term(literals, value) for literals, value in terms.items())
    return f"H = {text.removeprefix('+ ') or 0}".replace("= - ", "= -")


def _latex_term(literals: tuple[int, ...], value: Number) -> str:
    size = format_number(-value if value < 0 else value)
    if "/" in size:
        size = rf"\frac{{{abs(value.numerator)}}}{{{value.denominator}}}"
    factors = [f"(1 - x_{{{one >> 1}}})" if one & 1 else f"x_{{{one >> 1}}}" for one in literals]
    return " ".join(["-" if value < 0 else "+", *[size] * (size != "1" or not factors), *factors])


def as_text(explanation: Explanation) -> str:
    sections = [(step.title, list(step.lines)) for step in explanation.steps]
    sections += [
        ("Polynomial, in LaTeX", [explanation.latex]),
        ("Infeasible", [explanation.infeasibility_proof]),
    ]
    sections.append(("Warnings", list(explanation.warnings)))
    return "\n".join("\n  ".join([title, *lines]) for title, lines in sections if any(lines))
