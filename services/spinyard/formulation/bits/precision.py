"""Whether a machine can still tell the solutions of a QUBO apart."""

import math
from fractions import Fraction

import numpy as np

from spinyard.formulation.bits.forms import Quadratic
from spinyard.formulation.bits.products import common_divisor
from spinyard.problem.numbers import Rationals, magnitude, total

_EXACT_IN_DOUBLES = 2**53


def resolution(qubo: Quadratic) -> Fraction:
    """Any two energies differ by a multiple of this; 0 when all are equal."""
    denominator = math.lcm(qubo.linear.denominator, qubo.couplings.denominator)
    divisors = (common_divisor(part.over(denominator)) for part in (qubo.linear, qubo.couplings))
    return Fraction(math.gcd(*divisors), denominator)


def largest(*parts: Rationals) -> Fraction:
    return max(Fraction(magnitude(part.numerators), part.denominator) for part in parts)


def scientific(value: Fraction) -> str:
    """Three digits of a positive number, which may be past the range of floats."""
    exponent = math.floor(math.log10(value.numerator) - math.log10(value.denominator))
    return (
        f"{float(value):.3g}"
        if abs(exponent) < 300
        else f"{float(value / Fraction(10) ** exponent):.3g}e{exponent:+}"
    )


def float_warning(qubo: Quadratic) -> str:
    step, parts = resolution(qubo), (qubo.linear, qubo.couplings)
    offset = abs(Fraction(qubo.offset))
    room = step * _EXACT_IN_DOUBLES - offset
    if not step or largest(*parts) * sum(map(len, parts)) <= room:
        return ""
    reach = Fraction(sum(Fraction(total(np.abs(part.numerators)), part.denominator) for part in parts))
    if reach <= room:
        return ""
    return (
        f"The QUBO's energies reach {scientific(reach + offset)} in steps of {scientific(step)}, past the 53 "
        "bits of precision of a float, so a sampler may not tell solutions apart. Its answers are still "
        "evaluated exactly; the anneal and exact solvers do not use the QUBO."
    )


def hardware_warning(qubo: Quadratic, ising: Quadratic, relative_error: float) -> str:
    step, top = resolution(qubo), largest(ising.linear, ising.couplings)
    if step >= top * Fraction(relative_error):
        return ""
    return (
        f"Solutions can differ in energy by as little as {scientific(step)}, which is "
        f"{scientific(step / top)} of the largest coefficient, while the hardware's precision is about "
        f"{relative_error:g} of it. It may not tell them apart."
    )
